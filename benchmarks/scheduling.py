"""What the driver and the scheduler pay for each task, and what planning 10⁹ rings takes."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
from distributed import Client
from large_sweep import measured

import sweep184

TASKS = 1000
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Idle:
    """Claims to be slow, so each ring is a task of its own, but takes no time."""

    name, version, parameters = "idle", 1, ()
    variables = (sweep184.Variable("nothing", "zero"),)

    def kernel(self, batch: sweep184.Batch) -> dict[str, list[int]]:
        return {"nothing": [0] * len(batch.seeds)}

    def cost(self, *_: object) -> float:
        return 10.0


def task_costs(folder: Path) -> None:
    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    shared = [*LOOPBACK, "--scheduler-file", str(file)]
    roles = (["scheduler", "--port", "0"], ["worker", "--no-nanny", "--nthreads", "2"])
    processes = [psutil.Popen([*dask, *r, *shared], stderr=subprocess.DEVNULL) for r in roles]
    try:
        with Client(scheduler_file=str(file)) as client:
            client.wait_for_workers(1)
            watched = {"driver": psutil.Process(os.getpid()), "scheduler": processes[0]}
            for points in (2, TASKS):  # the first is a warm-up
                grid = {"density": 0.5, "lattice_size": range(1, points + 1), "seeds": 1}
                before = {name: sum(p.cpu_times()[:2]) for name, p in watched.items()}
                sweep = {"model": Idle(), "grid": [grid]}
                sweep184.run(sweep, folder / str(points), client, progress=False)
            for name, process in watched.items():
                each = (sum(process.cpu_times()[:2]) - before[name]) / TASKS
                print(f"{name}: {1e3 * each:.1f} ms of CPU for each task")
    finally:
        for process in processes:
            process.kill()


def main() -> None:
    for points, step in ((100, "0.01"), (10**5, "0.00001")):
        grid = ("--density", f"{step}:1:{step}", "--lattice-size", 1000, "--seeds", 10**9 // points)
        print(f"plan, 10⁹ rings at {points:,} points: {measured('plan', *grid)}")
    with tempfile.TemporaryDirectory() as folder:
        task_costs(Path(folder))


if __name__ == "__main__":
    main()
