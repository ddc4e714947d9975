"""Prints a digest of each variable of each built-in model, for comparing one machine with another.

    python tests/kernel_digests.py [MODEL[:GROUP] ...]

It needs neither pytest nor Dask, since it also runs under an emulator.
"""

import hashlib
import sys
from itertools import product

import numpy as np

from sweep184.protocol.batch import Batch
from sweep184.protocol.model import all_parameters, completed, ensembles_of, groups_of, stream_key
from sweep184.protocol.registry import BUILTINS, builtin

SEEDS = range(3, 14)
# Below a word, a whole word, whole vectors, and long with a ragged end.
SIZES = [7, 64, 1024, 30_001]
RING = {"density": [0.002, 0.3, 0.5, 0.61], "lattice_size": SIZES}
CORRELATED = {"density": [0.5], "lattice_size": SIZES, "correlation": [-0.4, 0.3]}
NOISY = {"max_speed": [1, 5], "slowdown": [0, 0.3], "steps": [70]}
GRIDS = {
    "rule184": [RING, CORRELATED],
    "fukui_ishibashi": [RING | {"max_speed": [1, 2, 3, 5, 70]}, CORRELATED | {"max_speed": [2]}],
    "nagel_schreckenberg": [
        RING | NOISY | {"lattice_size": [7, 64, 1001], "max_speed": [1, 5, 300]},
        CORRELATED | NOISY | {"lattice_size": [300], "width_threshold": [1.5]},
    ],
    "open_block": [RING, CORRELATED],
    "driven_road": [
        {"entry_rate": [0.3, 1], "exit_rate": [0.3, 0.7], "lattice_size": [7, 64, 300]},
        {"entry_rate": [0.4], "exit_rate": [0.4], "lattice_size": [70], "max_steps": [50]},
    ],
    "biham_middleton_levine": [
        {"density": [0.15, 0.35, 0.7], "lattice_size": [5, 16, 64, 70], "steps": [2000]},
        {"density": [0.3], "lattice_size": [13], "height": [8], "steps": [2000]},
    ],
}


def batches(model, groups):
    for ensemble, grid in product(ensembles_of(model) or [""], GRIDS[model.name]):
        if ensemble == "bernoulli" or "correlation" not in grid:
            for values in product(*grid.values()):
                point = completed(model, dict(zip(grid, values, strict=True)))
                yield Batch(point, ensemble, SEEDS, groups, stream_key(model, ensemble, 0, point))


def lines(name, group=None):
    model = builtin(name)
    varied = {parameter for grid in GRIDS[name] for parameter in grid}
    assert all(p.name in varied for p in all_parameters(model) if p.opt_in), "add it to GRIDS"
    groups = frozenset([group] if group else groups_of(model))
    # The main group may have a faster kernel for when it is wanted alone.
    for wanted in dict.fromkeys([groups, groups & {"ring"} or groups]):
        for batch in batches(model, wanted):
            results = model.kernel(batch)
            for variable in (v.name for v in model.variables if v.group in wanted):
                # As text, since the sign of a NaN differs between machines, and sums may be huge.
                text = repr(np.asarray(results[variable]).tolist())
                digest = hashlib.sha256(text.encode()).hexdigest()[:16]
                yield f"{name} {batch.ensemble} {batch.point} {variable} {digest}"


if __name__ == "__main__":
    for choice in sys.argv[1:] or BUILTINS:
        print(*lines(*choice.split(":")), sep="\n")
