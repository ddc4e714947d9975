import math
from itertools import product

import numpy as np
import pytest
import xarray as xr
from steppers import fukui_ishibashi as fukui

from sweep184.errors import InputError
from sweep184.theory.fukui_ishibashi.flow import fukui_ishibashi_flow, fukui_ishibashi_jams
from sweep184.theory.nagel_schreckenberg import early_flow, tasep_flow, tasep_lag


def all_rings(size):
    return np.array(list(product((0, 1), repeat=size)))


def ensembles(rings, p=0.3):
    """The weights of the rings and the number of cars, for bernoulli and for each fixed one."""
    size, cars = rings.shape[1], rings.sum(axis=1)
    yield p**cars * (1 - p) ** (size - cars), None
    for n in range(size + 1):
        yield (cars == n) / math.comb(size, n), n


@pytest.mark.parametrize(("size", "speed"), [(1, 1), (8, 1), (9, 2), (10, 2), (9, 3), (5, 7)])
def test_fukui_ishibashi_laws_equal_the_mean_over_all_stepped_rings(size, speed):
    rings, steps = all_rings(size), size // 2 + 2
    advances = np.array([fukui.advances(ring, speed, steps) for ring in rings])
    for weights, cars in ensembles(rings):
        mean = weights @ advances
        ring = {"p": 0.3} if cars is None else {"cars": cars}
        flow = fukui_ishibashi_flow(
            np.arange(1, steps + 1), max_speed=speed, lattice_size=size, **ring
        )
        assert size * flow == pytest.approx(mean, abs=1e-12)
        jams = fukui_ishibashi_jams(np.arange(steps), 0.3, speed, size, cars)
        assert np.cumsum(jams) == pytest.approx(mean, abs=1e-12)


@pytest.mark.parametrize(("m", "p", "t"), [(1, 0.5, 0), (2, 0.3, 7), (3, 0.25, 40), (2, 0.6, 99)])
def test_the_infinite_flow_is_that_of_fuks(m, p, t):
    q, n = 1 - p, t + 1
    terms = (
        j / n * math.comb((m + 1) * n, n - j) * p ** (n - j) * q ** (m * n + j)
        for j in range(1, n + 1)
    )
    assert fukui_ishibashi_flow(n, p, max_speed=m) == pytest.approx(q - sum(terms), rel=1e-12)


def test_flows_broadcast_and_reach_their_steady_values():
    t = xr.DataArray([0, 1e9, np.inf], dims="time")
    flow = fukui_ishibashi_flow(t, xr.DataArray([0, 0.2, 0.6, 1], dims="density"), max_speed=2)
    assert flow.isel(time=0).isnull().all()
    assert flow.transpose("time", ...)[1:].values == pytest.approx(
        np.tile([0, 0.4, 0.4, 0], (2, 1))
    )


def chain(size, cars, speed, b):
    """Nagel–Schreckenberg as a Markov chain: the mean flow at each step, from a uniform start."""
    rest = (0,) * cars
    starts = [tuple(np.flatnonzero(r).tolist()) for r in all_rings(size) if r.sum() == cars]
    states = {(start, rest): 1 / len(starts) for start in starts}
    while True:
        later, flow = {}, 0
        for (places, speeds), weight in states.items():
            gaps = [
                (ahead - x - 1) % size
                for x, ahead in zip(places, places[1:] + places[:1], strict=True)
            ]
            wanted = [min(v + 1, speed, gap) for v, gap in zip(speeds, gaps, strict=True)]
            for moves in product(*([(v, 1 - b), (v - 1, b)] if v else [(0, 1)] for v in wanted)):
                chance = weight * math.prod(c for _, c in moves)
                flow += chance * sum(v for v, _ in moves) / size
                moved = sorted(((x + v) % size, v) for x, (v, _) in zip(places, moves, strict=True))
                state = tuple(x for x, _ in moved), tuple(v * (speed > 1) for _, v in moved)
                later[state] = later.get(state, 0) + chance
        states = later
        yield flow


@pytest.mark.parametrize("b", [0, 0.2, 0.7, 1])
def test_the_tasep_settles_on_its_finite_ring_flow_within_the_stated_lag(b):
    size, steady = 6, []
    for cars in range(size + 1):
        flows = np.fromiter(chain(size, cars, 1, b), float, 200)
        steady.append(flows[-1])
        assert tasep_flow(slowdown=b, lattice_size=size, cars=cars) == pytest.approx(flows[-1])
        assert np.ptp(np.cumsum(np.r_[0, flows - flows[-1]])) <= tasep_lag(cars / size, size)
    weights = [math.comb(size, n) * 0.3**n * 0.7 ** (size - n) for n in range(size + 1)]
    assert tasep_flow(0.3, slowdown=b, lattice_size=size) == pytest.approx(np.dot(weights, steady))


@pytest.mark.parametrize("b", [0.01, 0.5])
def test_the_tasep_flow_on_long_rings(b):
    infinite = (1 - math.sqrt(1 - 4 * (1 - b) * 0.45 * 0.55)) / 2
    assert tasep_flow(0.45, slowdown=b) == pytest.approx(infinite, rel=1e-14)
    assert tasep_flow(0.45, slowdown=b, lattice_size=10**8) == pytest.approx(infinite, rel=2e-7)
    weights = [math.comb(1000, n) * 0.45**n * 0.55 ** (1000 - n) for n in range(1001)]
    mixed = tasep_flow(slowdown=b, lattice_size=1000, cars=np.arange(1001)) @ weights
    assert tasep_flow(0.45, slowdown=b, lattice_size=1000) == pytest.approx(mixed, rel=1e-11)


@pytest.mark.parametrize(("size", "speed", "steps"), [(1, 1, 0), (7, 1, 3), (9, 2, 2), (11, 3, 3)])
def test_the_early_flow_is_that_of_the_markov_chain(size, speed, steps):
    for cars in {0, 1, min(size, 3), min(size, 4), size}:
        flow = early_flow(math.nan, speed, 0.3, size, cars)
        assert len(flow) == steps
        assert flow == pytest.approx(np.fromiter(chain(size, cars, speed, 0.3), float, steps))


@pytest.mark.parametrize(
    "call",
    [
        lambda: tasep_flow(0.5, slowdown=2),
        lambda: tasep_flow(slowdown=0.5, cars=3),
        lambda: tasep_flow(slowdown=0.5, cars=3, lattice_size=2),
        lambda: fukui_ishibashi_flow(1, 0.5, max_speed=0),
        lambda: fukui_ishibashi_flow(1.5, 0.5, max_speed=2),
    ],
)
def test_senseless_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()
