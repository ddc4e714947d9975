import re

import numpy as np
import pytest

import sweep184
from sweep184.models.nagel_schreckenberg.model import MODEL
from sweep184.protocol.batch import Batch

POINT = {"density": 0.5, "lattice_size": 1000, "max_speed": 1, "slowdown": 0.5}
POINT |= {"steps": 10_000, "correlation": 0.0}


def predicted(ensemble="fixed", **changes):
    return {p.variable: p for p in MODEL.predictions(POINT | changes, ensemble)}


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_a_long_run_has_the_finite_ring_flow_and_not_the_infinite_one(ensemble):
    changes = {"lattice_size": 20, "steps": 4000}
    batch = Batch(POINT | changes, ensemble, range(3000), frozenset({"ring"}), (1, 2))
    flows, law = MODEL.kernel(batch)["steady_flow"], predicted(ensemble, **changes)["steady_flow"]
    error = flows.std() / np.sqrt(len(flows))
    assert abs(flows.mean() - law.mean) < 4 * error < abs(flows.mean() - law.infinite)


def test_a_run_too_short_for_the_steady_law_is_told_how_long_to_be():
    steps = int(re.search(r"steps = (\d+)", predicted(steps=100)["steady_flow"].reason)[1])
    assert predicted(steps=steps - 2)["steady_flow"].mean is None
    assert predicted(steps=steps)["steady_flow"].mean == pytest.approx(0.1464, abs=3e-4)


@pytest.mark.parametrize("changes", [{"max_speed": 2}, {"correlation": 0.5}])
def test_no_steady_law_is_claimed_where_none_is_known(changes):
    law = predicted("bernoulli", **changes)["steady_flow"]
    assert (law.mean, bool(law.reason)) == (None, True)


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_a_sweep_passes_its_check_and_has_no_flow_beyond_its_steps(store, ensemble):
    grid = {"density": [0.1, 0.5], "lattice_size": 200, "max_speed": [1, 5], "seeds": 200}
    grid |= {"slowdown": [0, 0.3, 1], "steps": [3, 5000]}
    spec = {"model": "nagel_schreckenberg", "ensemble": ensemble, "grid": [grid]}
    ds = sweep184.run(spec, store, progress=False)
    assert sweep184.check(ds).verdict == "pass"
    flow = sweep184.estimate(ds, "flow").sel(density=0.5, max_speed=5, slowdown=0.3, steps=3)
    assert flow.value.squeeze().dropna("time").time.values.tolist() == [1, 2, 3]
    first = flow.squeeze().sel(time=1)
    assert (
        abs(first.value - 0.7 * 0.25 * (200 / 199 if ensemble == "fixed" else 1)) < 4 * first.error
    )
