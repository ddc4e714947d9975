"""How often the one-sigma bars of `estimate` cover the exact value, for rule 184.

    python benchmarks/calibration.py [--sweeps 200]

Each sweep has its own entropy. The sweeps go through both ensembles, four sizes and seven numbers
of seeds, in every combination. They come straight from the kernels, with no store in between.
Exits with 1 if the coverage is outside 62 to 74%.
"""

import argparse
import json
from collections import defaultdict
from functools import cache
from itertools import cycle, product

import numpy as np
import xarray as xr

from sweep184 import estimate, theory
from sweep184.compiled.ensembles import fixed_cars
from sweep184.execution.worker.kernel_call import compute
from sweep184.protocol.declarations import BLOCKS
from sweep184.protocol.model import all_variables, default_groups
from sweep184.protocol.registry import resolve
from sweep184.store.format.record import Work

DENSITIES = (0.1, 0.3, 0.45, 0.49, 0.5, 0.51, 0.55, 0.8)
SETTINGS = list(product((100, 255, 1000, 4096), (20, 33, 50, 100, 200, 500, 2000), (False, True)))

# What is compared with its exact value, and at which labels.
COVERED = {
    "relaxation_time": {},
    "total_delay": {},
    "stopping_probability": {"time": [1, 3, 10]},
    "first_stop": {"time": [1, 3, 10]},
    "last_stop": {"time": [1, 3, 10]},
    "stop_count": {"stops": [0, 1, 3]},
    "mean_first_stop": {},
    "mean_last_stop": {},
    "variance_stop_count": {},
    "mean_last_stop_given_count": {"stops": [1, 2]},
    "mean_count_given_last_stop": {"time": [2, 3]},
    "stop_correlation": {},
}


def sweep(
    entropy, ensemble, size, seeds, densities=DENSITIES, model="rule184", groups=None, **others
):
    """What open_sweep would return."""
    model, others = resolve(model), {"correlation": 0.0} | others
    points = [{"density": p, "lattice_size": size} | others for p in densities]
    work = Work(0, seeds, tuple(dict.fromkeys(groups or default_groups(model))))
    results = [compute(model, ensemble, entropy, point, work) for point in points]
    attrs = {"model": model.name, "model_version": model.version, "ensemble": ensemble}
    ds = xr.Dataset(
        coords={"density": list(densities), "lattice_size": size},
        attrs=attrs | {"defaults": json.dumps(others)},
    )
    variables = {}
    for variable in (v for v in all_variables(model) if v.group in work.groups):
        labels = {
            axis.name: [x for x in axis.labels if not axis.reach or x <= axis.reach(points[0])]
            for axis in variable.axes
        }
        rows, length = ("block", BLOCKS) if variable.summed else ("seed", seeds)
        values = np.zeros((len(points), length, *map(len, labels.values())))
        for i, result in enumerate(results):
            values[i][tuple(map(slice, result[variable.name].shape))] = result[variable.name]
        variables[variable.name] = (("density", rows, *labels), values, {"group": variable.group})
        ds = ds.assign_coords(labels)
    return ds.assign(variables)


@cache
def exact(name, ensemble, size):
    p = xr.DataArray(list(DENSITIES), dims="density")
    cars = p.copy(data=[fixed_cars(density, size) for density in DENSITIES])
    ring = {"cars": cars} if ensemble == "fixed" else {"p": p}
    labels = [xr.DataArray(values, dims=axis) for axis, values in COVERED[name].items()]
    law = getattr(theory, name if hasattr(theory, name) else f"mean_{name}")
    return law(*labels, lattice_size=size, **ring)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sweeps", type=int, default=200)
    count = parser.parse_args().sweeps

    covered = defaultdict(list)
    for entropy, (size, seeds, fixed) in zip(range(count), cycle(SETTINGS)):
        ensemble = "fixed" if fixed else "bernoulli"
        ds = sweep(entropy, ensemble, size, seeds)
        for name, labels in COVERED.items():
            found = estimate(ds, name).sel(labels)
            # Every bar that is shown counts, those of empty bins too.
            distance = (abs(found.value - exact(name, ensemble, size)) / found.error).values
            inside = distance[np.isfinite(distance)] <= 1
            for key in (name, f"{seeds:5} seeds", "all"):
                covered[key].extend(inside)

    print("one-sigma bars that cover the exact value:")
    for key in [*COVERED, *sorted(covered.keys() - {*COVERED, "all"}), "all"]:
        print(f"  {key:28}{np.mean(covered[key]):6.1%} of {len(covered[key]):,}")
    return int(not 0.62 <= np.mean(covered["all"]) <= 0.74)


if __name__ == "__main__":
    raise SystemExit(main())
