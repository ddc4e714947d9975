import numpy as np
import pytest
from matplotlib.figure import Figure
from steppers.rule184 import history

from sweep184 import figures
from sweep184.errors import InputError
from sweep184.models.traffic.diagram import STOPPED, diagram

FIGURE_1 = "0010010110011100001100"


def test_the_papers_first_figure_has_ten_stops_in_six_steps():
    ax = Figure().subplots()
    assert figures.plot_spacetime(FIGURE_1, ax=ax) is ax
    stopped = (ax.images[0].get_array() == STOPPED).sum(axis=1)
    assert stopped.sum() == 10
    assert np.flatnonzero(stopped).tolist() == list(range(6))


@pytest.mark.parametrize(("car", "stops"), list(enumerate([1, 2, 2, 1, 2, 1, 0, 1, 0])))
def test_a_followed_car_is_crossed_where_it_is_stopped(car, stops):
    ax = figures.plot_spacetime(FIGURE_1, car=car, ax=Figure().subplots())
    cells, times = ax.lines[1].get_data()
    assert len(times) == stops
    assert (ax.images[0].get_array()[times, cells] == STOPPED).all()


@pytest.mark.parametrize("start", [0, 200, 480])
def test_a_window_shows_what_stepping_the_whole_ring_does(start):
    ring = np.random.default_rng(0).integers(2, size=500, dtype=np.uint8)
    states, cells = history(ring, 61), np.arange(start, start + 50) % 500
    kinds = diagram(ring, range(start, start + 50), 60, 0)
    assert np.array_equal(kinds > 0, states[:-1, cells])
    assert np.array_equal(kinds == STOPPED, (states[:-1] & states[1:])[:, cells])


def test_the_height_rises_at_cars_and_falls_at_holes():
    whole = figures.plot_height("0111001", ax=Figure().subplots())
    assert whole.lines[0].get_ydata().tolist() == [0, -1, 0, 1, 2, 1, 0, 1]
    part = figures.plot_height("0111001", window=(3, 6), ax=Figure().subplots())
    assert part.lines[0].get_ydata().tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    "options", [{"steps": -1}, {"steps": 10**9}, {"window": (5, 5)}, {"window": 5}, {"car": 9}]
)
def test_what_is_not_on_the_ring_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        figures.plot_spacetime(FIGURE_1, **options)
