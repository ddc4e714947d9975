"""Every command works where the output cannot encode all that it says."""

import io
import os
import subprocess
import sys

import pytest

from sweep184.cli.console import degrade_to_plain
from sweep184.cli.main import COMMANDS

SCRIPT = """
from contextlib import suppress
from sweep184.cli.main import COMMANDS, main
for name in COMMANDS:
    with suppress(SystemExit):
        main([name, "--help"])
grid = "--density 0.4:0.6:0.025 --lattice-size 32 64 128 256 --seeds 64 --observables ring"
for line in [
    "init -o ν.toml", f"plan {grid}", f"run {grid} --store ν.zarr", "status ν.zarr",
    "verify ν.zarr", "check ν.zarr --all", "scaling ν.zarr", "report ν.zarr -o ν.html",
    "export ν.zarr -o ν.csv", "merge ν.zarr --store ω.zarr", "show 0110",
]:
    assert main(line.split()) == 0, line
assert main(["check", "ξ.zarr"]) == 2
"""


def test_signs_are_spelled_out(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    degrade_to_plain()
    print("ν ≈ 2 ± ½, χ² ≤ 10⁻¹², Fukś, 車", end="")
    assert stream.buffer.getvalue() == rb"nu ~ 2 +/- 1/2, chi^2 <= 10^-12, Fuks, \u8eca"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_every_command_and_its_help_work(encoding, tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode(encoding).count("usage: sweep184") == len(COMMANDS)
    assert "ν" in (tmp_path / "ν.html").read_text(encoding="utf-8")
