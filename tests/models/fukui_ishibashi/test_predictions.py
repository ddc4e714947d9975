from itertools import product

import numpy as np
import pytest
from steppers.fukui_ishibashi import advances

import sweep184
from sweep184.compiled.bins import TIME_STARTS
from sweep184.models.fukui_ishibashi.model import MODEL
from sweep184.theory.fukui_ishibashi.flow import fukui_ishibashi_flow


def predicted(ensemble, density, size, speed, correlation=0.0):
    point = {"density": density, "lattice_size": size, "max_speed": speed}
    return {
        p.variable: p for p in MODEL.predictions(point | {"correlation": correlation}, ensemble)
    }


def test_the_total_delay_is_the_mean_over_all_stepped_rings():
    rings = [cells for cells in product((0, 1), repeat=12) if sum(cells) == 4]
    delay = np.mean([sum(8 - moved for moved in advances(cells, 2, 6)) for cells in rings])
    assert predicted("fixed", 1 / 3, 12, 2)["total_delay"].mean == pytest.approx(delay)


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
@pytest.mark.parametrize(
    ("density", "size"),
    [(0.25, 10_000), (0.22, 2**32), (0.25, 2**24)],
)
def test_the_binned_lifetimes_add_up_to_the_flow_at_each_label(ensemble, density, size):
    laws = predicted(ensemble, density, size, 3)
    advance = np.cumsum(laws["jam_lifetimes"].mean)[:-1:16]
    ring = {"p": density} if ensemble == "bernoulli" else {"cars": round(density * size)}
    steps = TIME_STARTS[1::16][: len(advance)]
    flow = fukui_ishibashi_flow(steps, max_speed=3, lattice_size=size, **ring)
    assert advance / size == pytest.approx(flow, rel=1e-9)
    assert laws["flow"].mean[1::16] == pytest.approx(flow, rel=1e-9)
    assert laws["total_delay"].mean > 0


def test_a_correlated_start_has_no_law_for_its_jams():
    laws = predicted("bernoulli", 0.3, 100, 2, correlation=0.5)
    assert all(laws[name].reason for name in ("relaxation_time", "total_delay", "flow"))


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_a_sweep_passes_its_check_and_gives_the_exact_flow(store, ensemble):
    grid = {"density": [0.25, "1/3"], "lattice_size": 1200, "max_speed": [2, 3], "seeds": 640}
    spec = {"model": "fukui_ishibashi", "ensemble": ensemble, "grid": [grid]}
    ds = sweep184.run(spec, store, progress=False)
    assert sweep184.check(ds).verdict == "pass"
    flow = sweep184.estimate(ds, "flow").sel(density=0.25, max_speed=3, time=[1, 10, 257])
    ring = {"p": 0.25} if ensemble == "bernoulli" else {"cars": 300}
    exact = fukui_ishibashi_flow(flow.time, max_speed=3, lattice_size=1200, **ring)
    assert (abs(flow.value - exact) < 4 * flow.error).all()


@pytest.mark.slow
@pytest.mark.parametrize(("speed", "start", "stop"), [(2, 0.28, 0.40), (3, 0.20, 0.32)])
def test_scaling_finds_the_critical_density_unaided(store, speed, start, stop):
    grid = {"density": {"start": start, "stop": stop, "step": 0.005}, "max_speed": speed}
    grid |= {"lattice_size": [256, 1024, 4096, 16384], "seeds": 1000}
    spec = {"model": "fukui_ishibashi", "observables": "ring", "grid": [grid]}
    found = sweep184.scaling(sweep184.run(spec, store, progress=False))["critical_density"]
    assert abs(found.value - 1 / (speed + 1)) < 3 * found.error < 0.003


def test_a_fit_of_clusters_which_it_never_has_is_a_key_of_the_json_alone(store):
    grid = {"density": 0.3, "lattice_size": 50, "max_speed": 2, "seeds": 3}
    fit = sweep184.scaling(sweep184.run({"model": MODEL.name, "grid": grid}, store))
    assert fit.to_dict()["cluster_delay_tail"]["skipped"]
    assert "cluster" not in str(fit) + fit._repr_html_()
