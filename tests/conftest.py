import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from sweep184.cli.main import main

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # tests run side by side
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("site") and sys.platform != "linux":
        pytest.skip("needs Linux")


class Printed(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys):
    """Runs a command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Printed(status, *capsys.readouterr())

    return call


@pytest.fixture
def store(tmp_path):
    return tmp_path / "sweep.zarr"


@pytest.fixture
def fresh(tmp_path):
    """The path of a second store, to compare the first with."""
    return tmp_path / "fresh.zarr"
