from dataclasses import replace
from itertools import pairwise

import numba
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from road_chain import RATES, stationary
from scipy import stats
from steppers.road import meeting_time
from toys import assert_same, run

from sweep184.errors import InputError
from sweep184.models.driven_road.kernels.steady import wall_chances
from sweep184.models.driven_road.kernels.tosses import (
    HAND,
    MEETING,
    STEADY,
    deal,
    road_of,
    stream_of,
)
from sweep184.models.driven_road.model import MODEL
from sweep184.models.driven_road.stepper import history, step
from sweep184.models.driven_road.variables import section_edges
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import completed


def batch_of(size, alpha, beta, seeds=range(3, 5), **more):
    point = completed(MODEL, {"entry_rate": alpha, "exit_rate": beta, "lattice_size": size, **more})
    return Batch(point, "", seeds, frozenset({"ring", "profile"}), (1, 2))


@numba.njit
def deal_hands(road, index, purpose, hands):
    stream = stream_of(road, index, purpose)
    for hand in range(len(hands)):
        stream = deal(stream, road)
        for word in range(len(road.hand)):
            hands[hand, word] = road.hand[word]


def tosses(batch, index, purpose, steps):
    """A row for each step: whether a car is offered, and whether the exit is open."""
    hands = np.empty((steps // HAND + 1, 2 * HAND // 32), np.uint32)
    deal_hands(road_of(batch), index, purpose, hands)
    bits = np.unpackbits(hands.view(np.uint8), bitorder="little").reshape(-1, 2, HAND)
    return bits.transpose(0, 2, 1).reshape(-1, 2)[:steps]


def test_the_stepper_looks_at_the_ends_before_the_step():
    assert step(np.uint8([1, 0, 1, 1]), 1, 1).tolist() == [0, 1, 1, 0]
    assert step(np.uint8([0, 1, 1, 0]), 1, 1).tolist() == [1, 1, 0, 1]
    assert step(np.uint8([0, 0, 1, 1]), 0, 0).tolist() == [0, 0, 1, 1]


def assert_meets_as_stepped(size, alpha, beta, cap):
    batch = batch_of(size, alpha, beta, max_steps=cap)
    found = MODEL.kernel(batch)
    for i in range(len(batch.seeds)):
        time = meeting_time(size, tosses(batch, i, MEETING, cap))
        assert (found["relaxation_time"][i], found["capped"][i]) == (time or cap, time is None)


@pytest.mark.parametrize("rates", [*RATES, (1, 1)])
def test_the_meeting_time_equals_stepping_on_every_short_road(rates):
    for size in range(1, 11):
        assert_meets_as_stepped(size, *rates, 512)


@settings(max_examples=15)
@given(st.integers(1, 70), st.floats(0.01, 1), st.floats(0, 1), st.integers(1, 700))
def test_the_meeting_time_and_its_cap_equal_stepping(size, alpha, beta, cap):
    assert_meets_as_stepped(size, alpha, beta, cap)


def test_roads_that_meet_at_the_cap_are_not_censored():
    at, before = (MODEL.kernel(batch_of(257, 1, 1, max_steps=cap)) for cap in (257, 256))
    assert (at["relaxation_time"][0], at["capped"][0], before["capped"][0]) == (257, 0, 1)


def assert_steady_as_stepped(size, alpha, beta, steps, seeds):
    batch = batch_of(size, alpha, beta, seeds, steady_steps=steps, max_steps=1)
    found = MODEL.kernel(batch)
    for i, seed in enumerate(seeds):
        states = history(MODEL.initial_state(batch, seed), tosses(batch, i, STEADY, steps))
        assert found["steady_flow"][i] == np.sum(states[:-1, -1] > states[1:, -1]) / steps
        assert found["steady_density"][i] == states[1:].mean()
        sections = [states[1:, a:b] for a, b in pairwise(section_edges(size))]
        assert found["section_cars"][i].tolist() == [section.sum() for section in sections]
        assert found["section_cells"][i].tolist() == [section.size for section in sections]


@pytest.mark.parametrize("rates", [*RATES, (1, 1)])
def test_the_steady_averages_equal_stepping(rates):
    for size in (1, 2, 3, 8, 301):
        assert_steady_as_stepped(size, *rates, 270, range(7, 9))


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(1, 400), st.floats(0.01, 1), st.floats(0.9, 1.1), st.integers(0, 2**40))
def test_the_steady_averages_equal_stepping_wherever_the_wall_starts(size, alpha, ratio, seed):
    assert_steady_as_stepped(size, alpha, min(alpha * ratio, 1), 1000, range(seed, seed + 1))


def chain_chance(cells, rate):
    """Of a stretch in which no two ones touch, and a zero is followed by a one at this rate."""
    chance = (rate if cells[0] else 1) / (1 + rate) if len(cells) else 1
    for here, after in pairwise(cells):
        chance *= 1 - after if here else rate if after else 1 - rate
    return chance


@pytest.mark.parametrize("rates", [*RATES, (1, 1)])
@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_mixture_of_walls_is_the_stationary_state(size, rates):
    states, expected = stationary(size, *rates)
    alpha, beta = rates
    given_wall = [
        [chain_chance(s[:i], alpha) * chain_chance(1 - s[i:], beta) for i in range(size + 1)]
        for s in states.astype(int)
    ]
    np.testing.assert_allclose(given_wall @ wall_chances(size, *rates), expected, atol=1e-12)


@pytest.mark.parametrize("rates", [(0.25, 0.625), (0.6, 0.5)])
def test_the_drawn_starts_are_stationary(rates):
    batch, (_, expected) = batch_of(4, *rates), stationary(4, *rates)
    drawn = [MODEL.initial_state(batch, seed) @ [1, 2, 4, 8] for seed in range(3000)]
    counts, possible = np.bincount(drawn, minlength=16), expected > 1e-12
    assert not counts[~possible].any()
    assert stats.chisquare(counts[possible], 3000 * expected[possible]).pvalue > 1e-3


def test_the_streams_are_frozen():
    found = MODEL.kernel(batch_of(40, 0.3, 0.35, range(3)))
    assert found["relaxation_time"].tolist() == [722, 460, 387]
    assert np.round(40_000 * found["steady_density"]).tolist() == [12670, 10060, 11327]


def test_a_sample_does_not_depend_on_its_batch_or_its_groups():
    whole = MODEL.kernel(batch_of(20, 0.5, 0.5, range(70)))
    part = MODEL.kernel(replace(batch_of(20, 0.5, 0.5, range(41, 70)), groups={"ring"}))
    assert all(list(whole[name][41:]) == list(rows) for name, rows in part.items())


def test_a_road_closed_at_both_ends_is_refused(store):
    grid = {"entry_rate": [0, 0.5], "exit_rate": 0, "lattice_size": 10, "seeds": 1}
    with pytest.raises(InputError, match="both 0"):
        run({"model": "driven_road", "grid": [grid]}, store)
    assert not store.exists()


@pytest.mark.slow
def test_growing_by_seeds_sizes_and_groups_equals_one_run(store, fresh):
    def sweep(path, sizes, seeds, groups):
        grid = {"entry_rate": 0.4, "exit_rate": 0.5, "lattice_size": sizes, "seeds": seeds}
        run({"model": "driven_road", "observables": groups, "grid": [grid]}, path)

    sweep(store, [9], 3, ["ring"])
    sweep(store, [9], 40, ["profile"])
    for path in (store, fresh):
        sweep(path, [9, 300], 70, ["profile"])
    assert_same(store, fresh)
