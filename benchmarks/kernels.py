"""Rows that time the kernels in this process, drawing included."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from statistics import median

import numpy as np
from timing import SIZE, Row, beside_yardstick, per_cell, timed, yardstick

from sweep184.models.rule184.model import MODEL
from sweep184.protocol.batch import Batch, byte_rings
from sweep184.protocol.model import stream_key

RING, ALL = frozenset({"ring"}), frozenset({"ring", "jams", "stops"})
NAMES = {RING: "`ring`", ALL: "all groups"}


def batch(ensemble: str, groups: frozenset[str], size: int, density: float, seeds: range) -> Batch:
    point = {"density": density, "lattice_size": size, "correlation": 0}
    return Batch(point, ensemble, seeds, groups, stream_key(MODEL, ensemble, 0, point))


def _run(
    ensemble: str, groups: frozenset[str], size: int, density: float, rings: int, repeat: int
) -> int:
    """New seeds every time, since a CPU can learn the branches of a ring that it has seen."""
    seeds = range(repeat * rings, (repeat + 1) * rings)
    MODEL.kernel(batch(ensemble, groups, size, density, seeds))
    return rings * size


def _stepping(
    stepper: Callable[[np.ndarray], int], ensemble: str, size: int, rings: int
) -> tuple[float, float]:
    """Median seconds a cell at p = ½ for a stepper, which must agree, and for `ring`."""
    stepper(np.repeat(np.uint8([0, 1]), 32))  # compiles or imports
    drawn, times = batch(ensemble, RING, size, 0.5, range(rings)), []
    for cells, expected in zip(
        byte_rings(drawn), MODEL.kernel(drawn)["relaxation_time"], strict=True
    ):
        start = time.thread_time()
        found = stepper(cells)
        times.append((time.thread_time() - start) / size)
        if found != expected:
            sys.exit(f"{stepper.__name__} gives T_R = {found}, but the kernel gives {expected}")
    ours, _ = beside_yardstick(partial(_run, ensemble, RING, size, 0.5, 2**26 // size))
    return median(times), ours


def baselines(ensemble: str) -> Iterator[Row]:
    from baselines import cellpylib_stepping, numpy_stepping, packed_stepping

    yield Row("D: `rng.random(L) < p`, L = 2²⁰", "", yardstick() * 1e9, " ns a cell")
    steppers = [("NumPy stepping", numpy_stepping, 2**14, "2¹⁴", 5, None)]
    if find_spec("cellpylib"):
        steppers.append(("CellPyLib", cellpylib_stepping, 2**9, "2⁹", 3, None))
    else:
        print('CellPyLib is left out. To add it: pip install ".[bench]"', file=sys.stderr)
    steppers.append(("the bit-packed stepper", packed_stepping, SIZE, "2²⁰", 3, 5000))
    for name, stepper, size, label, rings, must in steppers:
        theirs, ours = _stepping(stepper, ensemble, size, rings)
        measure = f"`ring`, L = {label}, p = 0.5, against {name}"
        yield Row(
            measure, f"it takes {per_cell(theirs)}", theirs / ours, "× faster", must, None, True
        )


def ring(ensemble: str) -> Iterator[Row]:
    cases = [(SIZE, 0.3, 17, 25), (SIZE, 0.49, 17, 25), (SIZE, 0.5, 25, 60), (1000, 0.49, 8, 12)]
    for size, density, must, aim in cases:
        ours, d = beside_yardstick(partial(_run, ensemble, RING, size, density, 2**27 // size))
        measure = f"`ring`, L = {'2²⁰' if size == SIZE else f'{size:,}'}, p = {density}"
        yield Row(measure, per_cell(ours), d / ours, "× faster than D", must, aim, True)


def all_groups(ensemble: str) -> Iterator[Row]:
    for density in (0.3, 0.49, 0.5):
        ours, d = beside_yardstick(partial(_run, ensemble, ALL, SIZE, density, 64), 7)
        yield Row(f"all groups, L = 2²⁰, p = {density}", per_cell(ours), ours / d, " D", 0.75, 0.5)


def huge(ensemble: str) -> Iterator[Row]:
    for groups, name in NAMES.items():
        small, _ = beside_yardstick(partial(_run, ensemble, groups, 10**6, 0.49, 64), 5)
        runs = [partial(_run, ensemble, groups, 10**9, 0.49, 1, seed) for seed in range(6)]
        runs.pop()()  # a virtual machine is slow to hand out memory for the first time
        large = median(map(timed, runs)) / 10**9
        measure = f"{name}, p = 0.49: time per cell at L = 10⁹, against 10⁶"
        yield Row(measure, per_cell(large), large / small, "×", 1.5)


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open("/proc/self/status") as status:  # ru_maxrss starts from the parent's peak
        return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def _peak_above_idle(ensemble: str, groups: frozenset[str]) -> int:
    _run(ensemble, groups, 100, 0.5, 1, 0)
    idle = _peak_bytes()
    _run(ensemble, groups, 10**9, 0.5, 1, 0)
    return _peak_bytes() - idle


def memory(ensemble: str) -> Iterator[Row]:
    for groups, must in ((RING, 200), (ALL, 1000)):
        _run(ensemble, groups, 100, 0.5, 1, 0)  # so that compiling leaves no peak in the worker
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
            peak = worker.submit(_peak_above_idle, ensemble, groups).result()
        measure = f"{NAMES[groups]}: peak memory of one ring of L = 10⁹ above an idle worker"
        yield Row(measure, "", peak / 1e6, " MB", must)
