"""make.py: what it installs, and what it does where a wheel is missing."""

import importlib.util
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture
def make(tmp_path, monkeypatch):
    """The script, with a pip that fails for as long as it has `failures` left."""
    spec = importlib.util.spec_from_file_location("make", ROOT / "make.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.venv, module.calls, module.failures = tmp_path / "an environment", [], 0

    def create(venv):
        for name in ("python", "pip3"):
            Path(module.program(venv, name)).parent.mkdir(parents=True, exist_ok=True)
            Path(module.program(venv, name)).touch()

    def run(line, **_):
        module.calls.append(" ".join(line))
        failed = len(module.calls) <= module.failures
        return subprocess.CompletedProcess(line, int(failed), stderr=b"No matching numba")

    monkeypatch.setenv("VENV", str(module.venv))
    monkeypatch.setattr(module, "create", create)
    monkeypatch.setattr(subprocess, "run", run)
    return module


def test_the_pins_are_installed_once_for_each_set_of_extras(make):
    for task in ("demo", "demo", "test", "demo", "test"):
        make.set_up(task)
    assert [call.partition("--constraint ")[2] for call in make.calls] == [
        "constraints.txt --editable .",
        "constraints.txt --editable .[test]",
    ]


def test_a_pin_without_a_wheel_is_dropped_and_nothing_is_compiled(make):
    make.failures = 1
    make.set_up("demo")
    assert ["--constraint" in call for call in make.calls] == [True, False]
    assert all("--only-binary :all:" in call for call in make.calls)


def test_where_nothing_fits_it_says_what_to_do_and_leaves_no_environment(make):
    make.failures = 2
    with pytest.raises(SystemExit, match=r"(?s)No matching numba.*Python from 3\.11 to"):
        make.set_up("demo")
    assert not make.venv.exists()


def test_an_environment_that_was_there_is_never_removed(make):
    make.set_up("demo")
    make.failures = 9
    with pytest.raises(SystemExit):
        make.set_up("test")
    assert (make.venv / "installed").exists()


def test_windows_keeps_its_programs_in_scripts(make, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        found = make.program(make.venv, "pytest")
    assert Path(found) == make.venv / "Scripts" / "pytest.exe"


def test_every_dependency_has_a_floor_that_the_lowest_test_installs(make):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = {line.replace("[array]", "").replace(">=", "==") for line in project["dependencies"]}
    assert wanted <= set(make.floors())


def test_make_offers_every_task(make):
    listed = (ROOT / "Makefile").read_text(encoding="utf-8").partition("TASKS =")[2]
    assert set(listed.partition("\n\n")[0].split()) - {"\\"} == set(make.TASKS)
