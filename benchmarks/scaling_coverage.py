"""How often the error bars of `collapse` cover the truth.

    python benchmarks/scaling_coverage.py [--repeats 100] [--first 0] [CASE ...]

`synthetic` is a lopsided peak with other exponents than rule 184's, on a plain grid. `fixed` and
`bernoulli` are rule 184, straight from the kernels, on a grid in the scaled variable. `tails` and
`correlated-tails` are one large ring at p = ½. `one-sided` is a grid that ends at p_c, whose fits
should be poor or else right. Each repeat has its own random numbers. One standard error should
cover 68%, and two 95%. A fit misleads if it is not poor, and yet misses by over three.
"""

import argparse
import tempfile

import numpy as np
import xarray as xr

from sweep184 import Scaling, collapse, run, scaling
from sweep184.protocol.batch import Batch, stream_key
from sweep184.protocol.registry import resolve
from sweep184.protocol.ring import DENSITY
from sweep184.spec.scaled import Window

RULE184 = {"critical_density": 0.5, "z": 1, "nu": 2}
SYNTHETIC = {"critical_density": 0.59, "z": 1.58, "nu": 4 / 3}
TAILS = dict.fromkeys(["lifetime_tail", "cluster_lifetime_tail", "cluster_delay_tail"], 1.5)


def synthetic(repeat: int) -> xr.DataArray:
    grid = xr.Coordinates(
        {"density": np.linspace(0.503, 0.683, 37), "lattice_size": 2 ** np.arange(4, 10)}
    )
    p, size = grid["density"], grid["lattice_size"]
    x = (p - SYNTHETIC["critical_density"]) * size ** (1 / SYNTHETIC["nu"])
    shape = (1 + 0.4 * np.tanh(x / 2)) / (1 + x**2 / 2)
    mean = size ** SYNTHETIC["z"] * shape * (1 - size**-0.8 * (1 + 0.3 * np.tanh(x)))
    scatter = np.random.default_rng(repeat).gamma(10, 1 / 10, (p.size, size.size, 10_000))
    return mean * xr.DataArray(scatter, dims=("density", "lattice_size", "seed"))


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


def one_sided(repeat: int) -> Scaling:
    sizes = [25, 50, 75, 100, 250, 500]
    return swept(repeat, "ring", density=np.linspace(0.4, 0.5, 11), lattice_size=sizes, seeds=30)


CASES = {
    "synthetic": (lambda n: collapse(synthetic(n)), SYNTHETIC),
    "fixed": (lambda n: collapse(rule184("fixed", n)), RULE184),
    "bernoulli": (lambda n: collapse(rule184("bernoulli", n)), RULE184),
    "tails": (lambda n: tails(n, lattice_size=10**5, seeds=200), TAILS),
    "correlated-tails": (lambda n: tails(n, lattice_size=10**6, seeds=100, correlation=0.8), TAILS),
    "one-sided": (one_sided, RULE184),
}


def main() -> None:
    cases = list(CASES)
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", default=cases, metavar="CASE", help=", ".join(cases))
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first repeat's entropy")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(cases):
        parser.error(f"there is no case {min(unknown)}: choose from {', '.join(cases)}")

    print(
        f"{'case':16} {'name':21} bias      rms      error    1σ stat  1σ total  2σ total  poor  "
        "misleads"
    )
    for case in args.cases:
        fit, truths = CASES[case]
        fits = [fit(repeat) for repeat in range(args.first, args.first + args.repeats)]
        for name, truth in truths.items():
            miss, statistical, total, poor = np.array(
                [
                    (f[name].value - truth, f[name].statistical_error, f[name].error, f[name].poor)
                    for f in fits
                ]
            ).T
            shares = [np.mean(abs(miss) <= bar) for bar in (statistical, total, 2 * total)]
            print(
                f"{case:16} {name:21} {miss.mean():+.1e}  {np.sqrt(np.mean(miss**2)):.1e}  "
                f"{np.median(total):.1e}  {shares[0]:7.0%}  {shares[1]:8.0%}  {shares[2]:8.0%}  "
                f"{poor.mean():4.0%}  {np.mean((abs(miss) > 3 * total) & (poor == 0)):8.0%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
