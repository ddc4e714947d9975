"""How often the error bars of `collapse` cover the truth.

    python benchmarks/scaling_coverage.py [--repeats 100] [--first 0] [CASE ...]

`zoo` stands for the cases of solved_models.py and scaling_zoo.py. `fixed` and
`bernoulli` are rule 184, straight from the kernels, on a grid in the scaled variable. `tails` and
`correlated-tails` are one large ring at p = ½. `flank` is a grid of rule 184 that ends at p_c.

Each repeat has its own random numbers. One standard error should cover 68% or more. A fit misleads
if it is not poor, and yet misses by over three. The exit status is 1 if over 2% of all fits
mislead, or 6% of one case's. It is 1 too if, in a case that should be sharp, over 10% are poor or
the median error is over twice the rms miss. Those two leave out ω, which may well be left open.
"""

import argparse
import sys
import tempfile
import zlib
from collections import defaultdict
from functools import partial

import numpy as np
import xarray as xr
from scaling_zoo import SHARP, ZOO

from sweep184 import Scaling, collapse, run, scaling
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import stream_key
from sweep184.protocol.registry import resolve
from sweep184.protocol.ring import DENSITY
from sweep184.spec.scaled import Window

RULE184 = {"critical_point": 0.5, "z": 1, "nu": 2}
TAILS = dict.fromkeys(["lifetime_tail", "cluster_lifetime_tail", "cluster_delay_tail"], 1.5)


def from_the_zoo(name: str, repeat: int) -> tuple[Scaling, dict[str, float]]:
    rng = np.random.default_rng([repeat, zlib.crc32(name.encode())])
    family = ZOO[name](rng)
    return collapse(family.draw(rng)), family.truth


def rule184(ensemble: str, repeat: int) -> xr.DataArray:
    model, columns = resolve("rule184"), []
    scaled = [0, *(side * x for side in (-1, 1) for x in (0.125, 0.25, 0.5, 1, 1.5, 2))]
    for size, seeds in {64: 4000, 256: 4000, 1024: 4000, 4096: 1000, 16384: 500}.items():
        densities, rows = Window(DENSITY).values(scaled, 0.5, 2, size, ensemble), []
        for density in densities:
            point = {"density": density, "lattice_size": size, "correlation": 0}
            key = stream_key(model, ensemble, repeat, point)
            batch = Batch(point, ensemble, range(seeds), frozenset({"ring"}), key)
            rows.append(model.kernel(batch)["relaxation_time"])
        column = xr.DataArray(np.array(rows, float), {"density": densities, "seed": range(seeds)})
        columns.append(column.expand_dims(lattice_size=[size]))
    return xr.concat(columns, "lattice_size", join="outer").assign_attrs(ensemble=ensemble)


def swept(repeat: int, group: str, held: float | None = None, **grid: object) -> Scaling:
    sweep = {"observables": [group], "entropy": repeat, "grid": [grid]}
    with tempfile.TemporaryDirectory() as store:
        return scaling(run(sweep, store, progress=False), critical_density=held)


def tails(repeat: int, **grid: object) -> Scaling:
    return swept(repeat, "jams", 0.5, density=0.5, **grid)


def flank(repeat: int) -> Scaling:
    sizes = [25, 50, 75, 100, 250, 500]
    return swept(repeat, "ring", density=np.linspace(0.4, 0.5, 11), lattice_size=sizes, seeds=30)


CASES = {
    **{name: partial(from_the_zoo, name) for name in ZOO},
    "fixed": lambda n: (collapse(rule184("fixed", n)), RULE184),
    "bernoulli": lambda n: (collapse(rule184("bernoulli", n)), RULE184),
    "tails": lambda n: (tails(n, lattice_size=10**5, seeds=200), TAILS),
    "correlated-tails": lambda n: (tails(n, lattice_size=10**6, seeds=100, correlation=0.8), TAILS),
    "flank": lambda n: (flank(n), RULE184),
}


def measure(case: str, repeats: range) -> tuple[bool, float]:
    """Prints a row for each number. Returns whether all are sharp, and the share that mislead."""
    rows, good, misleading = defaultdict(list), True, np.zeros(len(repeats), bool)
    for fit, truths in map(CASES[case], repeats):
        for name, truth in truths.items():
            unquoted = fit[name].poor or (name == "omega" and fit[name].imprecise)
            rows[name].append((fit[name].value - truth, fit[name].error, unquoted))
    for name, found in rows.items():
        miss, error, poor = np.array(found).T
        rms, misleads = np.sqrt(np.mean(miss**2)), (abs(miss) > 3 * error) & (poor == 0)
        misleading |= misleads
        sharp = case in (*SHARP, "fixed", "bernoulli") and name != "omega"
        bad = sharp and (poor.mean() > 0.1 or np.median(error) > 2 * rms)
        print(
            f"{case:18} {name:21} {miss.mean():+.1e}  {rms:.1e}  {np.median(error):.1e}  "
            f"{np.median(error) / rms:5.2f}  {np.mean(abs(miss) <= error):4.0%}  "
            f"{np.mean(abs(miss) <= 2 * error):4.0%}  {poor.mean():4.0%}  {misleads.mean():8.0%}"
            f"{'  FAILS' if bad else ''}",
            flush=True,
        )
        good &= not bad
    return good, misleading.mean()


def main() -> None:
    cases = list(CASES)
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", default=cases, metavar="CASE", help=", ".join(cases))
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first repeat's entropy")
    args = parser.parse_args()
    chosen = [case for given in args.cases for case in (ZOO if given == "zoo" else [given])]
    if unknown := set(chosen) - set(cases):
        parser.error(f"there is no case {min(unknown)}: choose from {', '.join(cases)}")

    print(f"{'case':18} {'name':21} bias      rms      error    ratio    1σ    2σ  poor  misleads")
    repeats = range(args.first, args.first + args.repeats)
    sharp, shares = np.transpose([measure(case, repeats) for case in chosen])
    print(f"{shares.mean():.1%} mislead, and {shares.max():.0%} of {chosen[shares.argmax()]}")
    sys.exit(not (sharp.all() and shares.mean() <= 0.02 and shares.max() <= 0.06))


if __name__ == "__main__":
    main()
