import sys

import pytest

from sweep184.errors import InputError
from sweep184.spec.limits import MAX_FILE_BYTES
from sweep184.spec.presets import presets
from sweep184.spec.reader import read_sweep

TEXT = """\
# densité près de ½
ensemble = "fixed"
entropy = 1e30

[[grid]]
density = { start = 0.4, stop = 0.5, step = 0.1 }
lattice_size = [1_000, "2**10"]
seeds = 5
"""
POINTS = [(0.4, 1000, 0), (0.4, 1024, 0), (0.5, 1000, 0), (0.5, 1024, 0)]

MODULE = """
from types import SimpleNamespace
from sweep184 import Variable
MODEL = SimpleNamespace(
    name="neighbour", version=1, parameters=(), variables=[Variable("x", "x")], kernel=print
)
"""


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp850")),
        TEXT.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\u00a0").encode(),
        TEXT.upper().encode(),
        TEXT.replace("[[grid]]", "[grid]").replace("lattice_size", "Lattice-Size").encode(),
    ],
)
def test_a_file_gives_the_same_sweep_however_it_was_saved(tmp_path, data):
    (tmp_path / "s.toml").write_bytes(data)
    sweep = read_sweep(tmp_path / "s.toml")
    assert (sweep.ensemble, sweep.entropy, list(sweep.points)) == ("fixed", 10**30, POINTS)


def test_a_path_may_have_a_tilde_spaces_and_accents(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "mon été.toml").write_bytes(TEXT.encode())
    assert list(read_sweep("~/mon été.toml").points) == POINTS


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("density = 0,5", "decimal point"),
        ("density = 0,125", "decimal point"),
        ("density = [0,5]", "decimal comma"),
        ("density = { start = 0,4, stop = 0,6, step = 0,1 }", "decimal point"),
        ("density = .5", "each side"),
        ("density = 0.4, 0.5", "brackets"),
        ("density = 0.4:0.6:0.1", "start ="),
        ("density = 50%", "percentage"),
        ("density = [0.5", "close"),
        ("density: 0.5", "equals sign"),
        ("lattice_size = 2**20", "in quotes"),
        ("lattice_size = 10,000", "underscore"),
        ("lattice_size = [10,000]", "underscore"),
        ("lattice_size = 1.000", "1_000"),
        ("lattice_size = 1e99999999999999999999999", "too many digits"),
        ("lattice_size = " + "9" * 5000, "too many digits"),
        ("lattice_size = " + "[" * 5000, "nested"),
        ("ensemble = fixed", "in quotes"),
        ("ensemble = “fixed”", "straight quotes"),
        ("seeds = 1\nseeds = 2", "once"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistyped_line_gets_its_likely_fix(tmp_path, line, advice):
    others = [k for k in ("density", "lattice_size", "seeds") if not line.startswith(k)]
    path = tmp_path / "s.toml"
    path.write_bytes("\n".join(["[[grid]]", *(f"{k} = 1" for k in others), line, ""]).encode())
    with pytest.raises(InputError, match=rf"(?s)s\.toml: .*{advice}"):
        read_sweep(path)


def test_what_is_no_sweep_file_is_refused(tmp_path):
    (tmp_path / "large").write_bytes(b"#" * (MAX_FILE_BYTES + 1))
    (tmp_path / "binary").write_bytes(bytes(range(1, 256)) + b"\0x")
    (tmp_path / "empty").touch()
    cases = {
        "large": "4 MiB",
        "binary": "not a text",
        "empty": "no grid",
        "": "folder",
        "x": "init",
    }
    for name, advice in cases.items():
        with pytest.raises(InputError, match=advice):
            read_sweep(tmp_path / name)


def test_a_model_is_found_beside_its_sweep_file_and_never_taken_for_another(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for folder in (tmp_path / "a", tmp_path / "b"):
        folder.mkdir()
        (folder / "Neighbour.py").write_text(MODULE)
        (folder / "s.toml").write_bytes(f'model = "Neighbour:MODEL"\n{TEXT}'.encode())
    try:
        assert read_sweep(tmp_path / "a/s.toml").model.name == "neighbour"
        with pytest.raises(InputError, match="hidden by"):
            read_sweep(tmp_path / "b/s.toml")
    finally:
        sys.modules.pop("Neighbour", None)


@pytest.mark.parametrize("name", presets())
def test_every_preset_is_a_sweep_with_a_description(name):
    assert read_sweep(name).points
    assert presets()[name].read_bytes().startswith(b"# ")
