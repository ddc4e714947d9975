"""How often the error bars of `estimate` mislead, and whether `target_error` meets its target.

    python benchmarks/error_bars.py [PART…] [--repeats 2000] [--entropies 10] [--entropy 0]

Samples are drawn from laws whose means are known. T_R in `fixed` is drawn from its exact
distribution, which is much quicker than drawing rings. The repeats of all entropies are pooled.
Exits with 1 if a row that is marked with ! misses its target.
"""

import argparse
import math
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from sweep184 import estimate, theory
from sweep184.execution.work.target_error import next_seeds
from sweep184.protocol.declarations import BLOCKS
from sweep184.spec.sweep import Target
from sweep184.statistics.tally import Tally

LEGEND = """off: % over three errors off.  misleading: the same, and called reliable.
unreliable: % marked so.  cover: % within one error.  median, 95%: error over the rms miss."""


class Law(NamedTuple):
    draw: Any
    """Of a generator and a shape."""
    mean: float


LAWS = {
    "normal": Law(lambda rng, shape: rng.normal(5, 1, shape), 5),
    "exponential": Law(lambda rng, shape: rng.exponential(1, shape), 1),
    "lognormal 1": Law(lambda rng, shape: rng.lognormal(0, 1, shape), math.exp(0.5)),
    "lognormal 2": Law(lambda rng, shape: rng.lognormal(0, 2, shape), math.exp(2)),
    "Pareto 2.5": Law(lambda rng, shape: 1 + rng.pareto(2.5, shape), 2.5 / 1.5),
    "Pareto 1.5": Law(lambda rng, shape: 1 + rng.pareto(1.5, shape), 3),
    "Bernoulli 0.003": Law(lambda rng, shape: 1.0 * (rng.random(shape) < 0.003), 0.003),
    "Bernoulli 0.5": Law(lambda rng, shape: 1.0 * (rng.random(shape) < 0.5), 0.5),
    "Poisson 0.05": Law(lambda rng, shape: 1.0 * rng.poisson(0.05, shape), 0.05),
}
RARE = ("Bernoulli 0.003", "Poisson 0.05")


@cache
def relaxation_cdf(size, cars):
    """P(T_R ≤ t) for every t. The far tail of a large ring is interpolated."""
    if cars <= 512:
        return theory.relaxation_time_cdf(np.arange(cars), size, cars)
    times = np.append(np.linspace(0.07, 0.5, 44) * cars, np.arange(cars // 2, cars)).astype(int)
    return np.interp(np.arange(cars), times, theory.relaxation_time_cdf(times, size, cars), left=0)


def relaxation(size, cars):
    cdf = relaxation_cdf(size, cars)
    return Law(lambda rng, shape: 1.0 * np.searchsorted(cdf, rng.random(shape)), (1 - cdf).sum())


def by_seed(**values):
    """Repeats lie along an axis."""
    return xr.Dataset({name: (("seed", "repeat"), rows) for name, rows in values.items()})


def by_block(values):
    sums, counts = ([x[b::BLOCKS].sum(0) for b in range(BLOCKS)] for x in (values, 1 + 0 * values))
    y = ("block", "repeat"), sums, {"group": "sums"}
    return xr.Dataset({"y": y, "rings_in_sums": ("block", np.array(counts)[:, 0])})


def row(label, results, truth, **most):
    """Prints the scores, each of which may have a limit. Returns whether all hold."""
    found = xr.concat(list(results), "repeat")
    miss, error = abs(found.value.values - truth), found.error.values
    ratio = error / np.sqrt(np.mean(miss**2))
    scores = {
        "off": 100 * np.mean(miss > 3 * error),
        "misleading": 100 * np.mean((miss > 3 * error) & found.reliable.values),
        "unreliable": 100 * np.mean(~found.reliable.values),
        "cover": 100 * np.mean(miss <= error),
        "median": np.median(ratio),
        "widest": np.quantile(ratio, 0.95),
    }
    holds = all(scores[name] <= limit for name, limit in most.items())
    holds &= "cover" not in most or scores["cover"] >= 65
    print(f"{label:44}", *(f"{score:10.2f}" for score in scores.values()), "!" * (not holds))
    return holds


def laws(rngs, repeats):
    for (name, law), n in product(LAWS.items(), (20, 100, 1000)):
        results = (estimate(by_seed(y=law.draw(rng, (n, repeats))), "y") for rng in rngs)
        most = {"misleading": 3.5} | ({} if name in RARE and n == 20 else {"widest": 4})
        if name == "normal":
            most |= {"cover": 71} | ({"unreliable": 1} if n >= 100 else {})
        yield row(f"mean, {name}, {n:,} seeds", results, law.mean, **most)


def critical(rngs, repeats):
    for size, n in product((1024, 65536), (20, 50, 500, 5000)):
        law = relaxation(size, size // 2)
        results = (estimate(by_seed(y=law.draw(rng, (n, repeats))), "y") for rng in rngs)
        most = ({"off": 1} if n >= 50 else {}) | ({"widest": 4} if n > 50 else {})
        yield row(f"T_R at ½, L = {size:,}, {n:,} seeds", results, law.mean, **most)


def moments(rngs, repeats):
    law, cdf = relaxation(1000, 400), relaxation_cdf(1000, 400)
    m1, m2, m4 = (np.diff(cdf, prepend=0) @ np.arange(400.0) ** k for k in (1, 2, 4))
    exact = {"variance": m2 - m1**2, "binder": 1 - m4 / (3 * m2**2)}
    for name, n in product(exact, (40, 200, 1000)):
        samples = (by_seed(y=law.draw(rng, (n, repeats // 2))) for rng in rngs)
        results = (estimate(ds, "y", statistic=name) for ds in samples)
        misleading = 3.5 if name == "variance" else 3 if n >= 200 else 100
        label = f"{name} of T_R at 0.4, {n:,} seeds"
        yield row(label, results, exact[name], misleading=misleading, widest=4)
    for n in (200, 1000):  # no target: its fourth moment rests on a tail that leaves no trace
        samples = (by_seed(y=rng.normal(size=(n, repeats // 2))) for rng in rngs)
        results = (estimate(ds, "y", statistic="binder") for ds in samples)
        yield row(f"binder, normal, {n:,} seeds", results, 0)


def chains(rngs, repeats):
    def binder(m2, m4):
        return 1 - m4 / (3 * m2**2)

    def result(rng, p, steps, n):
        m = rng.binomial(100, p, (steps, n, repeats // 4)) - 50.0
        return estimate(by_seed(m2=np.mean(m**2, 0), m4=np.mean(m**4, 0)), binder)

    levels = np.arange(101)
    for (name, p, steps), n in product([("Gaussian", 0.5, 10), ("peaked", 0.6, 50)], (16, 100)):
        truth = binder(*(stats.binom.pmf(levels, 100, p) @ (levels - 50.0) ** k for k in (2, 4)))
        results = (result(rng, p, steps, n) for rng in rngs)
        yield row(f"Binder of {n} chains, {name}", results, truth, misleading=5, widest=4)


def sums(rngs, repeats):
    """No target: 32 sums say less of a tail than the samples do."""
    for name, n in product(("exponential", "lognormal 2", "Poisson 0.05"), (100, 1000)):
        results = (estimate(by_block(LAWS[name].draw(rng, (n, repeats))), "y") for rng in rngs)
        yield row(f"summed, {name}, {n:,} seeds", results, LAWS[name].mean)


def stopped(law, rng, target):
    """The relative miss and the seeds of one run to a target."""
    tally, seeds = Tally.of([]), target.seeds
    while seeds > tally.count:
        tally += Tally.of(law.draw(rng, seeds - int(tally.count)))
        seeds = next_seeds(target, tally)
    return float(tally.average) / law.mean - 1, seeds


def targets(rngs, repeats):
    print("\nfrom 20 seeds to a target: % over three targets off, rms miss / target, median seeds")
    for name, law, error in [
        *(
            (f"T_R at ½, L = {size:,}", relaxation(size, size // 2), 0.001)
            for size in (1024, 65536)
        ),
        ("normal", LAWS["normal"], 0.02),
        ("lognormal 1", LAWS["lognormal 1"], 0.1),
        ("Pareto 1.5", LAWS["Pareto 1.5"], 0.1),
    ]:
        target = Target(20, error, 30_000)
        runs = [stopped(law, rng, target) for rng in rngs for _ in range(repeats // 10)]
        misses, seeds = np.transpose(runs)
        off, rms = 100 * np.mean(abs(misses) > 3 * error), np.sqrt(np.mean(misses**2)) / error
        holds = off <= 2 or name == "Pareto 1.5"
        figures = f"{off:10.2f} {rms:10.2f} {np.median(seeds):10,.0f}"
        print(f"{f'{name}, to {error}':44}", figures, "!" * (not holds))
        yield holds


PARTS = {part.__name__: part for part in (laws, critical, moments, chains, sums, targets)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--repeats", type=int, default=2000, help="for each entropy")
    parser.add_argument("--entropies", type=int, default=10)
    parser.add_argument("--entropy", type=int, default=0, help="the first")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    columns = ("off", "misleading", "unreliable", "cover", "median", "95%")
    print(f"{LEGEND}\n\n{'':44}", *(f"{column:>10}" for column in columns))
    entropies, within = range(options.entropy, options.entropy + options.entropies), []
    for number, (name, part) in enumerate(PARTS.items()):
        if name in options.parts or not options.parts:
            within += part([np.random.default_rng([e, number]) for e in entropies], options.repeats)
    return int(not all(within))


if __name__ == "__main__":
    raise SystemExit(main())
