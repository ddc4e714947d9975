"""Every command works where the output cannot encode all that it says."""

import io
import os
import subprocess
import sys

import pytest

from sweep184.cli.main import COMMANDS
from sweep184.console import degrade_to_plain, printable, quoted

SCRIPT = """
from contextlib import suppress
from pathlib import Path
from sweep184.cli.main import COMMANDS, main
from sweep184.spec import presets
SMALL = "observables = ['ring']\\n[[grid]]\\ndensity = [0.4, 0.5]\\nlattice_size = 32\\nseeds = 500"
for words in [[], *([name] for name in COMMANDS)]:
    with suppress(SystemExit):
        main([*words, "--help"])
grid = "--density 0.4:0.6:0.025 --lattice-size 32 64 128 256 --seeds 64 --observables ring"
lines = [
    "init -o ν.toml", f"plan {grid}", f"run {grid} --store ν.zarr", "status ν.zarr",
    "verify ν.zarr", "check ν.zarr --all", "scaling ν.zarr", "report ν.zarr -o ν.html",
    "export ν.zarr -o ν.csv", "merge ν.zarr --store ω.zarr", "show 0110",
    "check ν.zarr --json", "scaling ν.zarr --json", "status ν.zarr --json",
    "show ν.zarr --density 0.5 --lattice-size 32",
    "export ν.zarr -o ν.zip", "summary ν.zarr", "demo --store δ.zarr",
]
assert {line.split()[0] for line in lines} == set(COMMANDS)
# The demo's own sweep would add a minute, and not a word.
tables = presets.presets()
Path("small.toml").write_text(SMALL, encoding="utf-8")
presets.presets = lambda: tables | {"demo": Path("small.toml")}
for line in lines:
    assert main(line.split()) == 0, line
assert main(["check", "ξ.zarr"]) == 2
"""


def test_signs_are_spelled_out(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    degrade_to_plain()
    print("ν ≈ 2 ± ½, χ² ≤ 10⁻¹², Fukś, 車", end="")
    assert stream.buffer.getvalue() == rb"nu ~ 2 +/- 1/2, chi^2 <= 10^-12, Fuks, \u8eca"


@pytest.mark.parametrize(
    ("encoding", "expected"), [("ascii", "nu +/- 1"), ("cp1252", "nu ± 1"), ("utf-8", "ν ± 1")]
)
def test_text_for_print_keeps_what_the_stream_can_take(monkeypatch, encoding, expected):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert printable("ν ± 1") == expected


@pytest.mark.parametrize(
    ("system", "word", "expected"),
    [
        ("linux", "my sweep.zarr", "'my sweep.zarr'"),
        ("win32", r"C:\sweeps\a.zarr", r"C:\sweeps\a.zarr"),
        ("win32", r"C:\My Sweeps\a.zarr", r'"C:\My Sweeps\a.zarr"'),
    ],
)
def test_a_path_is_quoted_for_the_shell_at_hand(monkeypatch, system, word, expected):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        found = quoted(word)
    assert found == expected


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_every_command_and_its_help_work(encoding, tmp_path):
    # Any file that sweep184 opened as text in the locale's encoding would raise.
    strict = ["-X", "warn_default_encoding"]
    script = "import warnings; warnings.filterwarnings('error', '', EncodingWarning, 'sweep184')"
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, *strict, "-c", script + SCRIPT],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode(encoding).count("usage: sweep184") == 1 + len(COMMANDS)
    assert "ν" in (tmp_path / "ν.html").read_text(encoding="utf-8")
