"""Time, memory and files of sweeps of 10⁶ and 10⁷ rings: L = 256, 100 densities, all groups."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measured(*arguments: object) -> str:
    start = time.perf_counter()
    line = [sys.executable, "-m", "sweep184", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"sweep184 {arguments[0]} ended with status {process.returncode}")
    return f"{time.perf_counter() - start:.1f} s, {usage.ru_maxrss * 1024 / 1e6:.0f} MB"


def main() -> None:
    print("| rings | `run` | `run` again | `check` | files | size |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        grid = ("--density", "0.005:0.995:0.01", "--lattice-size", 256, "--seeds")
        measured("run", *grid, 1, "--store", Path(folder, "compile"))
        for seeds in (10**4, 10**5):
            store = Path(folder, str(seeds))
            run = ("run", *grid, seeds, "--store", store)
            cells = [measured(*run), measured(*run), measured("check", store)]
            sizes = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
            cells += [f"{len(sizes):,}", f"{sum(sizes) / 1e6:.0f} MB"]
            print(f"| {100 * seeds:,} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
