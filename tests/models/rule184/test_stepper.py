import numpy as np
from steppers.rule184 import history, observe, step

FIGURE_1 = [int(cell) for cell in "0010010110011100001100"]


def test_a_step_is_wolframs_rule_184():
    for neighbourhood in range(8):
        cells = np.array([neighbourhood >> bit & 1 for bit in (2, 1, 0)], np.uint8)
        assert step(cells)[1] == 184 >> neighbourhood & 1


def test_figure_1_of_the_paper_has_its_published_values():
    seen = observe(FIGURE_1)
    assert (seen.cars, seen.relaxation_time, seen.total_delay) == (9, 6, 10)
    assert seen.stop_count.tolist() == [1, 2, 2, 1, 2, 1, 0, 1, 0]


def test_state_t_r_is_the_first_that_only_moves_on():
    states = history(FIGURE_1, 8)
    free = [np.array_equal(np.roll(states[t], 1), states[t + 1]) for t in range(8)]
    assert free == [False] * 6 + [True] * 2


def test_a_jammed_ring_has_first_stops_but_no_last():
    seen = observe([1, 1, 1, 0, 0])
    assert seen.first_stop.tolist() == [1, 1, 3]
    assert seen.last_stop is None
    assert seen.stop_count is None
