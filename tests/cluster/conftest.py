import os
import subprocess
import sys
from pathlib import Path

import pytest
from toys import run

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
