"""Rows that time each command of a whole study, and how that grows with the study."""

from __future__ import annotations

import compileall
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from timing import Row, yardstick

import sweep184

SIZES = [50, 100, 500, 1000, 10_000]
CELLS = 101 * sum(SIZES) * 1000
TARGETS = {"run": (1.5, 1), "check": (1.5, 0.8), "scaling": (1, 0.6), "report": (2.5, 1.5)}
_ESTIMATE = "import sweep184 as s; s.estimate(s.open_sweep('study.zarr'), 'relaxation_time')"
_OURS = ("-m", "sweep184")
COMMANDS = {
    "run": (*_OURS, "run", "study.toml", "--store", "study.zarr"),
    "status": (*_OURS, "status", "study.zarr"),
    "verify": (*_OURS, "verify", "study.zarr"),
    "estimate": ("-c", _ESTIMATE),
    "check": (*_OURS, "check", "study.zarr"),
    "scaling": (*_OURS, "scaling", "study.zarr"),
    "report": (*_OURS, "report", "study.zarr", "-o", "study.html"),
}


def _grid(values: str, sizes: object = SIZES, seeds: int = 1000) -> str:
    return f"[[grid]]\n{values}\nlattice_size = {sizes}\nseeds = {seeds}\n"


def _densities(step: float) -> str:
    return f"density = {{ start = 0, stop = 1, step = {step} }}"


def _scaled(values: str) -> str:
    return f"scaled_density = {values}\ncritical_density = 0.5\nnu = 2"


STUDY = _grid(_densities(0.01))
LARGER = {
    "ten times the points": (_grid(_densities(0.001)), 10),
    "ten times the seeds": (_grid(_densities(0.01), seeds=10_000), 10),
    "a box 15 times as large, for 20% more points": (
        STUDY + _grid(_scaled("[-1, 0.5, 1]"), list(range(1101, 4500, 100)), 40),
        None,
    ),
}


class Cost(NamedTuple):
    seconds: float
    bytes: int
    """The peak of its largest process."""


_MEASURING = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
"""A child's peak memory starts from its parent's, so the parent must be a small process."""


def _cost(folder: Path, *arguments: str, environment: Mapping[str, str] = {}) -> Cost:
    """Of Python with these arguments. A verdict of `check` other than a pass is an error."""
    line = [sys.executable, "-c", _MEASURING, sys.executable, *arguments]
    variables = {**os.environ, **environment}
    done = subprocess.run(line, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"python {' '.join(arguments)} failed:\n{done.stderr}")
    seconds, peak = done.stdout.split()
    return Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024))


@contextmanager
def _holding(ensemble: str, grids: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(f'ensemble = "{ensemble}"\n{grids}')
        yield Path(folder)


def _warm(ensemble: str) -> None:
    """As an installed copy is after its first use."""
    compileall.compile_dir(Path(sweep184.__file__).parent, quiet=2)
    with _holding(ensemble, _grid("density = [0.3, 0.5, 0.7]", seeds=40)) as folder:
        for name in ("run", "report"):
            _cost(folder, *COMMANDS[name])


def study(ensemble: str) -> Iterator[Row]:
    _warm(ensemble)
    seconds: dict[str, list[float]] = {name: [] for name in TARGETS}
    yardsticks = []
    with ExitStack() as kept:  # a file system is slow to make files just after deleting many
        for _ in range(5):
            folder = kept.enter_context(_holding(ensemble, STUDY))
            for name, times in seconds.items():
                yardsticks.append(yardstick())
                times.append(_cost(folder, *COMMANDS[name]).seconds)
    for name, times in seconds.items():
        ratio = median(times) / CELLS / median(yardsticks)
        yield Row(f"the study: `{name}`", f"{median(times):.1f} s", ratio, " D", *TARGETS[name])


def demo(ensemble: str) -> Iterator[Row]:
    """The must and the aim are three quarters and a half of what version 1.0 takes."""
    _warm(ensemble)
    with _holding(ensemble, "") as folder:
        line = *_OURS, "demo", "--store"
        turns = [(yardstick(), _cost(folder, *line, f"{i}.zarr").seconds) for i in range(3)]
    d, seconds = map(median, zip(*turns, strict=True))
    yield Row(
        "`demo`, for the study's cells", f"{seconds:.1f} s", seconds / CELLS / d, " D", 4.5, 3
    )


def _costs(ensemble: str, grids: str) -> dict[str, Cost]:
    with _holding(ensemble, grids) as folder:
        return {name: _cost(folder, *line) for name, line in COMMANDS.items()}


def growth(ensemble: str) -> Iterator[Row]:
    _warm(ensemble)
    base = _costs(ensemble, STUDY)
    for label, (grids, must) in LARGER.items():
        costs = _costs(ensemble, grids)
        for i, what in enumerate(["time", "memory"]):
            ratios = {name: cost[i] / base[name][i] for name, cost in costs.items()}
            detail = ", ".join(f"{name} {ratio:.1f}" for name, ratio in ratios.items())
            yield Row(
                f"{label}: the most that {what} grows", detail, max(ratios.values()), "×", must
            )


def plan(ensemble: str) -> Iterator[Row]:
    grids = {
        "a plain grid": (
            "density = { start = 0.001, stop = 1, step = 0.001 }",
            "{ start = 100, stop = 100_000, step = 100 }",
        ),
        "`scaled_density`": (
            _scaled("{ start = -49.999, stop = 50, step = 0.001 }"),
            [2**power for power in range(20, 30)],
        ),
    }
    for label, (values, sizes) in grids.items():
        with _holding(ensemble, _grid(values, sizes)) as folder:
            costs = sorted(_cost(folder, *_OURS, "plan", "study.toml") for _ in range(3))
        seconds, peak = costs[1]
        yield Row(f"`plan` for 10⁶ points, {label}", f"{peak / 1e6:.0f} MB", seconds, " s", 10)


def first_use(ensemble: str) -> Iterator[Row]:
    """From a copy of the package, since the kernels' cache may lie inside it."""
    for label, key in (("`ring`", 'observables = "ring"\n'), ("the default groups", "")):
        with _holding(ensemble, key + _grid("density = 0.49", 1000, 10)) as folder:
            home = Path(sweep184.__file__).parent
            shutil.copytree(home, folder / home.name, ignore=shutil.ignore_patterns("__pycache__"))
            compileall.compile_dir(folder / home.name, quiet=2)
            empty = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(folder / "cache"))
            cold, warm = (
                _cost(folder, *COMMANDS["run"][:-1], store, environment=empty).seconds
                for store in ("cold.zarr", "warm.zarr")
            )
        yield Row(f"compiling {label}, once on a machine", "", cold - warm, " s")
