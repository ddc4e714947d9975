from collections import Counter

from hypothesis import given, strategies as st
from planning import planner_for

from sweep184.execution.driver.backlog import Backlog

DENSITIES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


def rings(segments):
    return Counter(
        (place.point["density"], seed)
        for place, work, _ in segments
        for seed in range(work.start, work.stop)
    )


@given(
    deadly=st.dictionaries(st.sampled_from(DENSITIES), st.integers(0, 59)),
    raising=st.sets(st.sampled_from(DENSITIES), max_size=2),
    size=st.sampled_from([10, 10**7, 10**9]),
    slots=st.integers(1, 16),
)
def test_only_guilty_points_are_given_up_and_every_ring_is_accounted_for(
    deadly, raising, size, slots
):
    """One worker holds all tasks in flight, and loses them all if it meets a deadly seed."""
    given_up, done, dropped = [], [], []
    planner = planner_for(density=DENSITIES, lattice_size=size, seeds=60)
    backlog = Backlog(planner, lambda place, _: given_up.append(place), dropped.append)
    for _ in range(1000):
        flying = [segment for _ in range(slots) for segment in backlog.next_task(slots)]
        if alone := not flying:
            flying = list(filter(None, [backlog.next_suspect()]))
        dies = rings(flying).keys() & deadly.items()
        for segment in flying:
            if dies:
                backlog.lost(segment, "died", alone)
            elif segment.place.point["density"] in raising:
                backlog.failed(segment, "raised")
            else:
                done.append(segment)
        if not backlog:
            break
    assert not backlog
    guilty = deadly.keys() | raising
    assert sorted(place.point["density"] for place in given_up) == sorted(guilty)
    assert {density for density, _ in rings(dropped)} == guilty
    assert rings(done + dropped) == Counter((d, seed) for d in DENSITIES for seed in range(60))


def test_seeds_that_outlast_a_worker_together_are_tried_one_by_one():
    given_up, dropped = [], []
    planner = planner_for(density=0.5, lattice_size=10, seeds=60)
    backlog = Backlog(planner, lambda place, _: given_up.append(place), dropped.append)
    (many,) = backlog.next_task(1)
    backlog.outlasted(many, 3600, "too long")
    (one,) = backlog.next_task(1)
    assert (many.work[:2], one.work[:2], given_up) == ((0, 60), (0, 1), [])
    backlog.outlasted(one, 3600, "too long")
    assert given_up == [one.place]
    assert not backlog
    assert rings(dropped) == rings([many])
