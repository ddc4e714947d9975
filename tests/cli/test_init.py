import re
from pathlib import Path

import pytest

from sweep184.cli.main import main
from sweep184.spec.reader import read_sweep


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_a_sweep_whose_commented_lines_work_too():
    assert main(["init"]) == 0
    assert len(read_sweep("sweep.toml").points) == 21 * 4
    path = Path("sweep.toml")
    path.write_text(re.sub(r"(?m)^# (?=(?!density)\w+ = |\[\[)", "", path.read_text()))
    sweep = read_sweep(path)
    assert (len(sweep.grids), sweep.groups) == (2, ("ring", "jams"))


def test_init_never_overwrites(capsys):
    Path("mine.toml").write_text("mine")
    assert main(["init", "-o", "mine.toml"]) == 2
    assert Path("mine.toml").read_text() == "mine"
    assert "-o FILE" in capsys.readouterr().err


def test_a_wrong_preset_lists_the_right_ones(capsys):
    assert main(["init", "nonsense"]) == 2
    assert "A small sweep across the transition" in capsys.readouterr().err
    assert not Path("sweep.toml").exists()
