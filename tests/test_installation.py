"""The package, installed outside the checkout. Its dependencies are this environment's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from toys import UNPRIVILEGED

pytestmark = pytest.mark.slow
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


def test_a_git_url_installs_every_file_that_is_committed(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path)
    listed = ["git", "ls-tree", "-r", "--name-only", "HEAD", "sweep184"]
    committed = subprocess.check_output(listed, cwd=ROOT, text=True).split()
    assert set(map(Path, committed)) <= files(tmp_path)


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
