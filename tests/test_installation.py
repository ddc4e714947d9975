"""The package, installed outside the checkout, with this environment's libraries or its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from platforms import posix_only
from toys import UNPRIVILEGED

ROOT = Path(__file__).parent.parent


def pip(*arguments):
    line = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"]
    subprocess.run(line, check=True)


def files(folder):
    return {p.relative_to(folder) for p in folder.rglob("*") if "__pycache__" not in p.parts}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    pip("wheel", ROOT, "--wheel-dir", folder)
    pip("install", *folder.glob("*.whl"), "--target", folder / "wheel")
    return folder / "wheel"


@pytest.mark.slow
def test_a_git_url_installs_every_file_that_is_committed(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path)
    listed = ["git", "ls-tree", "-r", "--name-only", "HEAD", "sweep184"]
    committed = subprocess.check_output(listed, cwd=ROOT, text=True).split()
    assert set(map(Path, committed)) <= files(tmp_path)


@pytest.mark.slow
@posix_only
def test_the_demo_runs_from_a_read_only_install_and_home(installed, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    subprocess.run(["chmod", "-R", "a-w", installed, home], check=True)
    before = set(installed.rglob("*"))
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(installed)}
    done = subprocess.run(
        [*UNPRIVILEGED, installed / "bin/sweep184", "demo"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    after = set(installed.rglob("*")) | set(home.iterdir())
    subprocess.run(["chmod", "-R", "u+w", installed, home], check=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert (tmp_path / "demo.html").exists()
    assert after == before


@pytest.mark.fresh
def test_the_demo_runs_from_a_fresh_clone_and_then_from_a_wheel_and_a_git_url(tmp_path):
    clone, venv = tmp_path / "a clone", tmp_path / "a clone/.venv"
    programs = venv / ("Scripts" if sys.platform == "win32" else "bin")
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VENV")}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "kernels")  # the last two installs share them

    def call(*line, cwd=clone, **variables):
        return subprocess.check_output(line, cwd=cwd, env=environment | variables, text=True)

    call("git", "clone", "--quiet", ROOT, clone, cwd=tmp_path)
    nothing = {"PATH": str(tmp_path / "no make and no compiler")}
    assert "Report: demo.html" in call(sys.executable, "make.py", "demo", **nothing)
    # CI runs all of them by this same command.
    assert " passed" in call(sys.executable, "make.py", "test", "tests/test_make.py", **nothing)

    pip("wheel", clone, "--wheel-dir", tmp_path)
    shutil.rmtree(clone / "sweep184")
    for number, source in enumerate([*tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"]):
        call(programs / "python", "-m", "pip", "uninstall", "--yes", "sweep184")
        call(programs / "python", "-m", "pip", "install", source)
        (elsewhere := tmp_path / str(number)).mkdir()
        assert "Report: demo.html" in call(programs / "sweep184", "demo", cwd=elsewhere)
        assert (elsewhere / "demo.html").exists()
    assert number == 1
