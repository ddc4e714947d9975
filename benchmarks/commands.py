"""Rows that time whole commands, from the start of Python to its exit, into a new store."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from kernels import ALL, RING, batch
from timing import Row, per_cell, timed, yardstick

from sweep184.models.rule184.model import MODEL


class Sweep(NamedTuple):
    ensemble: str
    groups: frozenset[str]
    densities: list[float]
    sizes: list[int]
    seeds: int

    @property
    def cells(self) -> int:
        return len(self.densities) * sum(self.sizes) * self.seeds

    def write(self, folder: str) -> str:
        path = Path(folder, "sweep.toml")
        path.write_text(
            f'ensemble = "{self.ensemble}"\nobservables = {sorted(self.groups)}\n[[grid]]\n'
            f"density = {self.densities}\nlattice_size = {self.sizes}\nseeds = {self.seeds}\n"
        )
        return str(path)


def _elapsed(work: Callable[[], object]) -> float:
    return timed(work, time.perf_counter)


def _python(*arguments: str) -> str:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"python {' '.join(arguments)} failed:\n{done.stderr}")
    return done.stdout


def _run_seconds(sweep: Sweep, workers: int) -> float:
    with TemporaryDirectory() as folder:
        options = "--store", f"{folder}/sweep.zarr", "--workers", str(workers)
        return _elapsed(lambda: _python("-m", "sweep184", "run", sweep.write(folder), *options))


def _bare_seconds(sweep: Sweep) -> float:
    """The sweep's kernels on two threads, with their results thrown away."""
    step = max(1, 2**28 // max(sweep.sizes))
    batches = [
        batch(sweep.ensemble, sweep.groups, size, density, range(sweep.seeds)[start : start + step])
        for size, density in product(sorted(sweep.sizes, reverse=True), sweep.densities)
        for start in range(0, sweep.seeds, step)
    ]
    with ThreadPoolExecutor(2) as pool:
        return _elapsed(lambda: list(pool.map(lambda one: len(MODEL.kernel(one)), batches)))


def _lasting(ensemble: str, seconds: float) -> Sweep:
    """A sweep of all groups that takes two threads about this long."""
    densities = [0.4, 0.45, 0.48, 0.49, 0.5, 0.51, 0.52, 0.55, 0.6]
    trial = Sweep(ensemble, ALL, densities, [2**14, 2**17, 2**20], 64)
    _bare_seconds(trial._replace(seeds=1))  # compiles
    return trial._replace(seeds=round(trial.seeds * seconds / _bare_seconds(trial)))


def command(ensemble: str) -> Iterator[Row]:
    sweep = Sweep(ensemble, RING, [i / 100 for i in range(101)], [50, 100, 500, 1000, 10_000], 1000)
    _bare_seconds(sweep._replace(seeds=1))  # warms the cache
    pairs = [(_run_seconds(sweep, 2), yardstick()) for _ in range(3)]
    seconds, d = map(median, zip(*pairs, strict=True))
    measure = "whole command: `ring`, 101 densities, L = 50 … 10,000, 1,000 seeds"
    yield Row(measure, f"{seconds:.2f} s", seconds / sweep.cells / d, " D", 1.25, 0.6)


def rate(ensemble: str) -> Iterator[Row]:
    sweep = _lasting(ensemble, 120)
    sample = sweep._replace(seeds=sweep.seeds // 8)
    before, seconds, after = _bare_seconds(sample), _run_seconds(sweep, 2), _bare_seconds(sample)
    share = (before + after) / (2 * sample.cells) / (seconds / sweep.cells)
    measure = "a sweep of two minutes, against its bare kernels on two threads"
    detail = f"{seconds:.0f} s, {per_cell(seconds / sweep.cells)}"
    yield Row(measure, detail, 100 * share, "%", 90, 97, True)


def workers(ensemble: str) -> Iterator[Row]:
    sweep = _lasting(ensemble, 30)
    with TemporaryDirectory() as folder:
        printed = _python("-m", "sweep184", "plan", sweep.write(folder), "--json", "--workers", "1")
    planned = json.loads(printed)["seconds"]
    before, one, after = (_run_seconds(sweep, workers) for workers in (2, 1, 2))
    two = (before + after) / 2  # which takes out a steady drift of the machine's speed
    yield Row(
        "two workers against one", f"{two:.1f} s, {one:.1f} s", one / two, "×", 1.8, None, True
    )
    measure = "error of `plan`'s estimate, for a sweep of a minute"
    yield Row(
        measure, f"{planned:.1f} s for {one:.1f} s", max(planned / one, one / planned), "×", 1.5
    )


def startup(ensemble: str) -> Iterator[Row]:
    commands = ("-m", "sweep184", "--help"), ("-c", "import xarray")
    pairs = [[_elapsed(lambda c=c: _python(*c)) for c in commands] for _ in range(5)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    measure = '`sweep184 --help`, against `python -c "import xarray"`'
    yield Row(measure, f"{ours:.2f} s, {theirs:.2f} s", ours / theirs, "×", 0.5)
