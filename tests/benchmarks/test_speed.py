import runpy
from pathlib import Path

import numpy as np
import pytest
from steppers.rule184 import observe

BASELINES = Path(__file__).parents[2] / "benchmarks" / "baselines.py"


@pytest.mark.parametrize("name", ["numpy_stepping", "packed_stepping"])
def test_a_baseline_finds_the_relaxation_time(name):
    stepper, rng = runpy.run_path(str(BASELINES))[name], np.random.default_rng(0)
    for cars in (0, 40, 96, 97, 150, 192):
        cells = rng.permutation(np.arange(192) < cars).astype(np.uint8)
        assert stepper(cells) == observe(cells).relaxation_time
