from collections import Counter

import pytest
from hypothesis import given, strategies as st
from planning import Linear, planner_for
from toys import spec

from sweep184.execution.driver.task_cutter import TASK_SECONDS
from sweep184.execution.work.cost import Costs
from sweep184.execution.work.parts import Part, share_of
from sweep184.spec.reader import read_sweep
from sweep184.store.store import grown_manifest


def tasks(planner, threads=2):
    return list(iter(lambda: planner.next_task(threads), []))


def test_tasks_cover_every_seed_once_and_are_sized_by_cost():
    planner = planner_for(lattice_size=[100, 10**6, 4 * 10**9], seeds=3000)
    planned = tasks(planner)
    reached = Counter()
    for place, work, _ in (segment for task in planned for segment in task):
        assert work.start == reached[place.name] < work.stop
        reached[place.name] = work.stop
    assert list(reached.values()) == [3000] * 6
    for task in planned:
        rings = sum(segment.work.stop - segment.work.start for segment in task)
        assert rings == 1 or sum(map(planner.seconds, task)) <= 1.5 * TASK_SECONDS
    assert planner.left == pytest.approx(0, abs=1e-6)


def test_small_points_share_a_task():
    density = {"start": 0, "stop": 1, "step": 0.001}
    assert len(tasks(planner_for(density=density))) < 20


def test_every_point_has_some_seeds_before_a_hundredth_of_the_work_is_done():
    planner = planner_for(density=[0.1, 0.2, 0.3], lattice_size=[10**5, 10**6], seeds=10**5)
    total, touched = planner.left, set()
    while len(touched) < 6:
        touched |= {segment.place.name for segment in planner.next_task(2)}
    assert planner.left > 0.99 * total


def test_a_point_that_proves_slower_than_its_model_says_gets_shorter_turns():
    planner = planner_for(density=0.5, lattice_size=10**6, seeds=10**7)
    for _ in range(8):
        (segment,) = planner.next_task(2)
        planner.learn(segment, 50 * planner.seconds(segment))
    assert 50 * planner.seconds(segment) == pytest.approx(TASK_SECONDS, rel=0.1)


@given(
    st.lists(st.sampled_from([10**5, 10**7, 10**9]), min_size=1),
    st.integers(1, 500),
    st.integers(1, 30),
)
def test_parts_are_disjoint_complete_and_of_equal_cost(sizes, seeds, total):
    sweep = read_sweep(spec(Linear(), ["ring"], lattice_size=sizes, seeds=seeds))
    costs = Costs.of(sweep.model, grown_manifest(None, sweep))
    seconds = {v: 1e-9 * v[1] + costs.commit_seconds(["ring"]) / seeds for v in sweep.points}
    mean, taken = seeds * sum(seconds.values()) / total, {values: [] for values in sweep.points}
    for number in range(1, total + 1):
        cost = 0
        for values, share in share_of(Part(number, total), sweep).items():
            taken[values] += range(share.start, share.demand.seeds)
            cost += seconds[values] * (share.demand.seeds - share.start)
        assert abs(cost - mean) <= 0.01 * mean + 1.01 * max(seconds.values())
    assert all(found == list(range(seeds)) for found in taken.values())


def test_a_point_with_a_target_error_goes_whole_to_one_part():
    sweep = read_sweep(spec(target_error=0.01, max_seeds=1000))
    shares = [share_of(Part(number, 5), sweep) for number in range(1, 6)]
    assert sorted(values for share in shares for values in share) == list(sweep.points)
