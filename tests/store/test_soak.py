import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_killed_runs_are_finished_by_the_same_command():
    script = Path(__file__).parents[2] / "benchmarks/soak.py"
    done = subprocess.run([sys.executable, script, "--kills", "6"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "All 6 stores were finished" in done.stdout
