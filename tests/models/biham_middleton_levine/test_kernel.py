from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from steppers.city import observe

from sweep184.models.biham_middleton_levine import enumeration, kernel as fates
from sweep184.models.biham_middleton_levine.kernel import LAST_STEPS, City
from sweep184.models.biham_middleton_levine.model import MODEL
from sweep184.models.biham_middleton_levine.stepper import distances, step
from sweep184.models.biham_middleton_levine.variables import FATES, TIMES, patience
from sweep184.protocol.batch import Batch

AROUND_WORDS = [1, 2, 3, 5, 63, 64, 65, 127, 128, 129, 191, 192, 193, 233, 256, 257]


def random_grid(shape, p, seed):
    return np.random.default_rng(seed).choice(3, shape, p=[1 - p, p / 2, p / 2]).astype(np.uint8)


def typed(*rows):
    return np.array([[".>v".index(cell) for cell in row] for row in rows], np.uint8)


def batch_of(p, side, seeds, height=0, steps=1000, groups=("ring", "history")):
    point = {"density": p, "lattice_size": side, "height": height, "steps": steps}
    return Batch(point, "bernoulli", seeds, frozenset(groups), (1, 2))


def stepped_history(grid, times):
    rows = []
    for time in range(1, times[-1] + 1):
        grid, moves = step(grid)
        if time in times:
            rows.append([moves, *distances(grid)])
    return rows


def test_right_movers_go_first_and_no_car_enters_a_cell_that_its_kind_leaves():
    after, moves = step(typed(".v..", ">.>>", "v..v", "...."))
    assert after.tolist() == typed(".v..", ".>>>", "....", "v..v").tolist()
    assert moves == 3


@pytest.mark.parametrize("columns", [*AROUND_WORDS, 64 * 65 + 1])
def test_the_kernel_steps_as_the_stepper_does_on_any_sides(columns):
    for rows in (1, 2, 3, 4, 5, 6, 7, 9, 64, 65)[: 10 if columns < 300 else 5]:
        grid, city = random_grid((rows, columns), 0.35, rows), City((rows, columns))
        times = (1, 2, 5)
        assert city.follow(grid, 5, times).history.tolist() == stepped_history(grid, times)
        for state in city.states(grid, range(1, 13)):
            grid, _ = step(grid)
            assert np.array_equal(state, grid)


@settings(max_examples=60)
@given(st.integers(1, 10), st.integers(1, 10), st.floats(0, 1), st.integers(0, 2**32))
def test_fate_and_history_are_those_of_the_stepper(rows, columns, p, seed):
    grid, times = random_grid((rows, columns), p, seed), TIMES[:16]
    found = City(grid.shape).follow(grid, 10**6, times)
    assert found[:4] == observe(grid)
    assert found.history.tolist() == stepped_history(grid, times)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(13, 21), (12, 18), (5, 65), (6, 129), (24, 24)])
def test_long_runs_end_as_the_steppers_do(shape):
    city, times = City(shape), TIMES[:36]
    for seed, p in enumerate([0.05, 0.15, 0.25, 0.3, 0.45, 0.6]):
        grid = random_grid(shape, p, seed)
        found = city.follow(grid, 20_000, times)
        assert found.history.tolist() == stepped_history(grid, times)
        if found.fate != "undecided":
            assert found[:4] == observe(grid)


@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 2), (1, 5)])
def test_the_enumeration_agrees_with_remembering_every_state(shape):
    outcomes = enumeration.outcomes(enumeration.states(*shape), 256)
    for n, grid in list(enumerate(enumeration.every_grid(*shape)))[::7]:
        fate, time, period, velocity = observe(grid)
        assert outcomes[fate][n]
        assert (outcomes["relaxation_time"][n], outcomes["period"][n]) == (time, period)
        assert outcomes["final_velocity"][n] == pytest.approx(velocity)


def every_fate(shape, cap):
    """The kernel's counts, once each of its outcomes has been found among the stepper's."""
    city, expected = City(shape), enumeration.outcomes(enumeration.states(*shape), cap)
    found = [city.follow(grid, cap) for grid in enumeration.every_grid(*shape)]
    for name in FATES:
        assert [one.fate == name for one in found] == expected[name].tolist()
    for name in ("relaxation_time", "period", "final_velocity"):
        np.testing.assert_allclose([getattr(one, name) for one in found], expected[name])
    return Counter(one.fate for one in found)


def test_the_stepper_counts_the_fates_of_three_by_three():
    found = enumeration.outcomes(enumeration.states(3, 3), 1000)
    assert [found[name].sum() for name in FATES] == [2032, 5951, 11700, 0]


@pytest.mark.slow
def test_the_kernel_counts_the_fates_of_three_by_three():
    assert every_fate((3, 3), 1000) == {"free": 2032, "jammed": 5951, "periodic": 11700}


@pytest.mark.parametrize("cap", [1, 2, 3])
def test_a_small_city_is_undecided_just_if_it_relaxes_after_the_cap(cap):
    assert every_fate((2, 3), cap)["undecided"] or cap > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [(r, c) for r in range(1, 11) for c in range(1, 11) if r * c <= 10]
)
def test_every_city_that_is_enumerated_is_decided_within_the_least_patience(shape):
    every = enumeration.states(*shape)
    assert max(every.period.max(), every.relaxation_time.max()) <= min(patience(1), LAST_STEPS)
    free = (every.relaxation_time == 0) & (every.final_velocity == 1)
    assert np.array_equal(sum(every.distances) == 0, free)
    if len(every.cars) < 3**9:
        every_fate(shape, 4)


def test_each_fate_is_found_with_the_cap_at_its_time_and_censored_one_step_sooner():
    city, seen = City((10, 10)), set()
    for seed in range(60):
        grid = random_grid((10, 10), 0.25 + seed / 200, seed)
        whole = city.follow(grid, 10**6)
        if whole.relaxation_time > 1 and whole.period <= patience(whole.relaxation_time):
            assert city.follow(grid, whole.relaxation_time)[:4] == whole[:4]
            cut = city.follow(grid, whole.relaxation_time - 1)
            assert cut[:3] == ("undecided", whole.relaxation_time - 1, 0)
            seen.add(whole.fate)
    assert seen == {"free", "jammed", "periodic"}


def test_an_undecided_run_has_the_velocity_of_its_last_steps():
    grid = state = random_grid((55, 34), 0.36, 0)
    moves = []
    for _ in range(600):
        state, moved = step(state)
        moves.append(moved / np.count_nonzero(grid))
    found = City(grid.shape).follow(grid, 600)
    assert found.fate == "undecided"
    assert found.final_velocity == pytest.approx(np.mean(moves[-LAST_STEPS:]))


def test_a_long_quiet_spell_is_not_taken_for_free_flow():
    """On coprime sides any two cars of different kinds meet, however late."""
    grid = np.zeros((31, 32), np.uint8)
    grid[0, 0], grid[7, 20] = 1, 2
    found = City(grid.shape).follow(grid, 10**5)
    assert found[:4] == observe(grid)
    assert found.fate == "periodic" and found.relaxation_time > 100


def test_a_symmetric_free_city_has_a_short_period():
    grid = np.zeros((6, 300), np.uint8)
    grid[2, ::100] = 1
    assert City(grid.shape).follow(grid, 1000)[:4] == observe(grid) == ("free", 0, 100, 1)


def test_returning_to_python_to_see_an_interrupt_changes_nothing(monkeypatch):
    whole = MODEL.kernel(batch_of(0.35, 9, range(12), height=12))
    monkeypatch.setattr(fates, "_WORDS_AT_ONCE", 7 * 72)
    np.testing.assert_equal(MODEL.kernel(batch_of(0.35, 9, range(12), height=12)), whole)


def test_a_seed_starts_from_its_initial_state_whatever_its_batch_and_groups():
    batch = batch_of(0.4, 6, range(20), height=4)
    found = MODEL.kernel(batch)
    part = MODEL.kernel(batch_of(0.4, 6, range(11, 20), height=4, groups=["ring"]))
    assert part["period"].tolist() == found["period"][11:].tolist()
    for seed in batch.seeds:
        grid = MODEL.initial_state(batch, seed)
        fate, time, period, _ = observe(grid)
        assert grid.shape == (4, 6) and found[fate][seed]
        assert (found["relaxation_time"][seed], found["period"][seed]) == (time, period)
        assert found["right_movers"][seed] == (grid == 1).sum()
        assert found["velocity"][seed, 0] == step(grid)[1] / found["cars"][seed]


def test_the_draw_is_frozen_and_does_not_depend_on_how_it_is_cut_up():
    batch = batch_of(0.4, 300, range(1))
    chance = batch.rng(5).random((300, 300))
    expected = np.select([chance < 0.2, chance < 0.4], [2, 1])
    assert np.array_equal(MODEL.initial_state(batch, 5), expected)
