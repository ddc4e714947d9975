"""Time, memory and files of sweeps of 10⁶ and 10⁷ rings: L = 256, 100 densities, all groups.

Then the larger is computed in two halves, which are merged. `--merge` does only that.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import sweep184

GRID = ("--density", "0.005:0.995:0.01", "--lattice-size", 256, "--seeds")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def measured(*arguments: object, program: tuple[str, ...] = ("-m", "sweep184")) -> Usage:
    start = time.perf_counter()
    line = [sys.executable, *program, *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"sweep184 {arguments[0]} ended with status {process.returncode}")
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - start, cpu_seconds, usage.ru_maxrss * 1024 / 1e6)


def sweeps(folder: Path) -> None:
    print("| rings | `run` | `run` again | `check` | files | size |\n" + "| --- " * 6 + "|")
    for seeds in (10**4, 10**5):
        store = folder / str(seeds)
        run = ("run", *GRID, seeds, "--store", store)
        cells = [str(measured(*line)) for line in (run, run, ("check", store))]
        sizes = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
        cells += [f"{len(sizes):,}", f"{sum(sizes) / 1e6:.0f} MB"]
        print(f"| {100 * seeds:,} | " + " | ".join(cells) + " |", flush=True)


def merges(folder: Path) -> bool:
    """Parts share few points, so their chunks are copied. Halves by seed must all be added up."""
    parts = [folder / f"part-{number}" for number in (1, 2)]
    halves = [folder / f"seeds-{number}" for number in (1, 2)]
    runs = {
        "`--part`": [
            measured("run", *GRID, 10**5, "--part", f"{number}/2", "--store", store)
            for number, store in enumerate(parts, 1)
        ],
        "seeds": [measured_seeds(store, number) for number, store in enumerate(halves)],
    }
    print("| halves by | computing, CPU | `merge`, CPU | ratio | memory |\n" + "| --- " * 5 + "|")
    within = True
    for (how, usages), stores in zip(runs.items(), (parts, halves), strict=True):
        computing = sum(usage.cpu_seconds for usage in usages)
        merging = measured("merge", *stores, "--store", f"{stores[0]}-merged")
        ratio = merging.cpu_seconds / computing
        cells = f"{computing:.1f} s | {merging.cpu_seconds:.1f} s | {ratio:.2f}"
        print(f"| {how} | {cells} | {merging.megabytes:.0f} MB |", flush=True)
        within &= ratio < 1 and merging.megabytes < 500
    merged = [sweep184.open_sweep(f"{stores[0]}-merged") for stores in (parts, halves)]
    return within and merged[0].equals(merged[1]) and int(merged[0].cars.count()) == 10**7


def measured_seeds(store: Path, half: int) -> Usage:
    """No flag asks for the upper seeds of every point, so this program does it, in a process."""
    return measured(store, half, program=(__file__, "--half"))


def run_half(store: str, half: str) -> None:
    from sweep184.execution.clusters.local import local
    from sweep184.execution.run import complete
    from sweep184.execution.work.survey import Share
    from sweep184.spec.reader import read_sweep
    from sweep184.spec.sweep import Demand
    from sweep184.store.store import prepare_store

    densities = {"start": 0.005, "stop": 0.995, "step": 0.01}
    sweep = read_sweep({"grid": [{"density": densities, "lattice_size": 256, "seeds": 10**5}]})
    share = Share(Demand(50_000 * (int(half) + 1)), 50_000 * int(half))
    shares = dict.fromkeys(sweep.points, share)
    complete(prepare_store(store, sweep), sweep.model, local(None), shares, True)


def main() -> None:
    if sys.argv[1:2] == ["--half"]:
        return run_half(*sys.argv[2:])
    with tempfile.TemporaryDirectory() as folder:
        measured("run", "--density", 0.5, *GRID[2:], 1, "--store", Path(folder, "compile"))
        if "--merge" not in sys.argv:
            sweeps(Path(folder))
        if not merges(Path(folder)):
            raise SystemExit("a merge was too slow, too large, or wrong")
    return None


if __name__ == "__main__":
    main()
