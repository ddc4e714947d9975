import os
import subprocess
import sys
from pathlib import Path

import pytest
from clusters import Dask, Listener
from toys import run, start

GRID = "[[grid]]\ndensity = [0.3, 0.5, 0.57]\nlattice_size = [100, 3000]\nseeds = 500\n"


@pytest.fixture(autouse=True)
def commands_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.toml"
    path.write_text(GRID)
    return path


@pytest.fixture(scope="session")
def local_store(sweep):
    """What every cluster must give."""
    run(sweep, sweep.with_suffix(".zarr"))
    return sweep.with_suffix(".zarr")


@pytest.fixture
def background():
    """Starts processes, and kills them after the test."""
    processes = []

    def start(*line, **options):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen(list(map(str, line)), **quiet | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def dask(tmp_path, background):
    return Dask(tmp_path, background)


@pytest.fixture
def listen():
    """Starts a command whose words can be awaited."""
    processes = []

    def call(*arguments, **options):
        processes.append(start(*arguments, **options))
        return Listener(processes[-1])

    yield call
    for process in processes:
        process.kill()
        process.wait()
