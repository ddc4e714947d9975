import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_runs_that_are_killed_or_stalled_lose_nothing():
    script = Path(__file__).parents[2] / "benchmarks/soak.py"
    done = subprocess.run([sys.executable, script, "--faults", "6"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "All 6 stores were finished" in done.stdout
