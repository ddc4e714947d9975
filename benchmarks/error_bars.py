"""How often the error bars of `estimate` miss, and whether `target_error` meets its target.

    python benchmarks/error_bars.py [PART…] [--repeats 1000] [--entropy 0]

The parts are critical, targets, laws, sums and statistics. Samples are drawn from laws whose means
are known. T_R at p = ½ in `fixed` is drawn from its exact distribution, which is much quicker than
drawing rings. Exits with 1 if a figure that is marked with ! is out of bounds.
"""

import argparse
import math
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep184 import estimate, theory
from sweep184.errors import SweepWarning
from sweep184.execution.work.target_error import next_seeds
from sweep184.protocol.declarations import BLOCKS
from sweep184.spec.sweep import Target
from sweep184.statistics.tally import Tally

SIZES = (10**3, 10**4, 10**5, 10**6)
LEGEND = "% NaN, % of the finite over three errors off, % within one, median error / rms miss"


class Law(NamedTuple):
    draw: Any
    """Of a generator and a shape."""
    mean: float
    light: bool = False


def lognormal(sigma):
    return Law(lambda rng, shape: rng.lognormal(0, sigma, shape), math.exp(sigma**2 / 2))


def pareto(alpha):
    return Law(lambda rng, shape: 1 + rng.pareto(alpha, shape), alpha / (alpha - 1))


def coin(chance):
    return Law(lambda rng, shape: 1.0 * (rng.random(shape) < chance), chance)


LAWS = {
    "normal": Law(lambda rng, shape: rng.normal(5, 1, shape), 5, light=True),
    "uniform": Law(lambda rng, shape: rng.random(shape), 0.5, light=True),
    "Gumbel": Law(lambda rng, shape: rng.gumbel(3, 1, shape), 3 + np.euler_gamma, light=True),
    "exponential": Law(lambda rng, shape: rng.exponential(1, shape), 1, light=True),
    "Poisson, 30": Law(lambda rng, shape: 1.0 * rng.poisson(30, shape), 30, light=True),
    "0/1, 0.005": coin(0.005),
    "0/1, 0.96": coin(0.96),
    "rare, large": Law(
        lambda rng, shape: (rng.random(shape) < 0.03) * rng.exponential(1000, shape), 30
    ),
    "lognormal, 1": lognormal(1),
    "lognormal, 2": lognormal(2),
    "Pareto, 2.5": pareto(2.5),
    "Pareto, 1.5": pareto(1.5),
    "−Pareto, 1.5": Law(lambda rng, shape: -1 - rng.pareto(1.5, shape), -3),
}


@cache
def critical_cdf(size):
    """P(T_R ≤ t) for every t, interpolated between some hundreds of exact values."""
    cars = size // 2
    near = [np.arange(64), np.geomspace(64, cars / 2 - 2, 300)]
    short_of = np.unique(np.concatenate([*near, np.linspace(0.5, 0.93, 10) * cars]).astype(int))
    times = (cars - 1 - short_of)[::-1]
    return np.interp(np.arange(cars), times, theory.relaxation_time_cdf(times, size, cars), left=0)


def critical_law(size):
    cdf = critical_cdf(size)
    return Law(lambda rng, shape: 1.0 * np.searchsorted(cdf, rng.random(shape)), (1 - cdf).sum())


def by_seed(values, size=None):
    """Repeats lie along an axis. With a size, this is rule 184's T_R, whose range is known."""
    ds = xr.Dataset({"relaxation_time": (("seed", "repeat"), values)})
    if size:
        ds = ds.assign_coords(density=0.5, lattice_size=size)
        ds = ds.assign_attrs(model="rule184", ensemble="fixed")
    return ds


def by_block(values):
    blocks = range(min(BLOCKS, len(values)))
    sums = [np.round(1000 * values[block::BLOCKS]).sum(axis=0) for block in blocks]
    return xr.Dataset(
        {
            "relaxation_time": (("block", "repeat"), sums, {"group": "sums"}),
            "rings_in_sums": ("block", [float(len(values[block::BLOCKS])) for block in blocks]),
        }
    )


class Score(NamedTuple):
    withheld: float
    off: float
    covered: float
    width: float

    @classmethod
    def of(cls, ds, exact, **options):
        found = estimate(ds, "relaxation_time", **options)
        miss, error = abs(found.value.values - exact), found.error.values
        finite = np.isfinite(error)
        if not finite.any():
            return cls(1, 0, math.nan, math.nan)
        width = np.median(error[finite]) / np.sqrt(np.nanmean(miss**2))
        miss, error = miss[finite], error[finite]
        return cls(1 - finite.mean(), np.mean(miss > 3 * error), np.mean(miss <= error), width)

    def __str__(self):
        shares = f"{100 * self.withheld:3.0f} {100 * self.off:4.1f} {100 * self.covered:3.0f}"
        return f"{shares} {self.width:4.{3 if self.width > 99 else 2}g}"


def row(label, entries):
    """Prints pairs of an entry and whether it is within bounds."""
    entries = list(entries)
    print(f"{label:24}", *(f"{entry!s:>17}{' ' if ok else '!'}|" for entry, ok in entries))
    return all(ok for _, ok in entries)


def heading(label, columns):
    print()
    row(label, ((f"{column:,}", True) for column in columns))


def critical(rng, repeats):
    counts = (20, 50, 100, 320, 1000, 3200, 10_000)
    heading("T_R at ½, seeds:", counts)
    for size in SIZES:
        law = critical_law(size)
        samples = [law.draw(rng, (count, repeats)) for count in counts]
        for label, known in [("", size), (", no range", None)]:
            entries = []
            for values in samples:
                score = Score.of(by_seed(values, known), law.mean)
                enough = len(values) >= 10 * math.sqrt(size)
                sharp = not enough or (score.withheld == 0 and score.width <= 2)
                entries.append((score, score.off <= 0.02 and sharp))
            yield row(f"L = {size:,}{label}", entries)


def stopped(law, rng, target):
    """The relative miss and the seeds of one run to a target."""
    tally, seeds = Tally.of([]), target.seeds
    while seeds > tally.count:
        tally += Tally.of(law.draw(rng, seeds - int(tally.count)))
        seeds = next_seeds(target, tally)
    return float(tally.average) / law.mean - 1, seeds


def targets(rng, repeats):
    def entry(law, error, bounded):
        runs = [stopped(law, rng, Target(20, error, 10**6)) for _ in range(repeats // 5)]
        misses, seeds = np.transpose(runs)
        rms = np.sqrt(np.mean(misses**2)) / error
        # The rms of so few runs is itself uncertain.
        return f"{rms:.2f} {np.median(seeds):7,.0f}", not bounded or rms <= 1 + 2 / len(runs) ** 0.5

    print("\nfrom 20 seeds to a target: rms miss / target, and the median of the seeds", end="")
    heading("target:", errors := (0.01, 0.001, 0.0003))
    for size in SIZES:
        yield row(f"T_R, L = {size:,}", (entry(critical_law(size), e, True) for e in errors))
    heading("target:", errors := (0.1, 0.02))
    for name in (
        "normal",
        "exponential",
        "0/1, 0.96",
        "rare, large",
        "lognormal, 1",
        "Pareto, 2.5",
    ):
        yield row(name, (entry(LAWS[name], error, True) for error in errors))


def coverage(rng, repeats, label, laws, dataset, scale=1):
    counts = (20, 50, 100, 320, 1000, 3200)
    heading(label, counts)
    slack = 2 * math.sqrt(0.68 * 0.32 / repeats)
    for name, law in laws.items():
        samples = (law.draw(rng, (count, repeats)) for count in counts)
        scores = (Score.of(dataset(values), scale * law.mean) for values in samples)
        yield row(
            name, ((s, not law.light or abs(s.covered - 0.68) < 0.05 + slack) for s in scores)
        )


def laws(rng, repeats):
    return coverage(rng, repeats, "no range, seeds:", LAWS, by_seed)


def sums(rng, repeats):
    def in_thousandths(values):
        return by_block(values / 1000 if np.isin(values, (0, 1)).all() else values)

    chosen = {
        name: law._replace(mean=law.mean / 1000) if name.startswith("0/1") else law
        for name, law in LAWS.items()
    }
    chosen |= {f"T_R, L = {size:,}": critical_law(size) for size in SIZES[::2]}
    return coverage(rng, repeats, "summed, seeds:", chosen, in_thousandths, scale=1000)


def statistics(rng, repeats):
    counts = (20, 100, 1000, 3200)
    heading("statistics, seeds:", counts)
    centred = Law(lambda rng, shape: rng.normal(0, 1, shape), 0)
    cdf = critical_cdf(10**4)
    spread = np.diff(cdf, prepend=0) @ (np.arange(len(cdf)) - (1 - cdf).sum()) ** 2
    for label, law, statistic, exact, size in [
        ("variance, normal", centred, "variance", 1, None),
        ("variance, uniform", LAWS["uniform"], "variance", 1 / 12, None),
        ("variance, exponential", LAWS["exponential"], "variance", 1, None),
        ("variance, lognormal 1", lognormal(1), "variance", math.e * (math.e - 1), None),
        ("variance, T_R, 10⁴", critical_law(10**4), "variance", spread, 10**4),
        ("Binder, normal", centred, "binder", 0, None),
        ("Binder, uniform", LAWS["uniform"], "binder", 0.4, None),
    ]:
        samples = (by_seed(law.draw(rng, (count, repeats // 2)), size) for count in counts)
        yield row(label, ((Score.of(ds, exact, statistic=statistic), True) for ds in samples))


PARTS = {part.__name__: part for part in (critical, targets, laws, sums, statistics)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--entropy", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore", SweepWarning)
    print(LEGEND)
    within = []
    for number, (name, part) in enumerate(PARTS.items()):
        if name in options.parts or not options.parts:
            within += part(np.random.default_rng([options.entropy, number]), options.repeats)
    return int(not all(within))


if __name__ == "__main__":
    raise SystemExit(main())
