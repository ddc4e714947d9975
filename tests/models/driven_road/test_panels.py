import numpy as np
import pytest

import sweep184
from sweep184.errors import InputError
from sweep184.models.driven_road.model import MODEL
from sweep184.models.driven_road.show import diagram

POINT = {"entry_rate": 0.5, "exit_rate": 0.5}


def test_a_closed_exit_stops_the_last_car():
    text = MODEL.show([0, 1, 0], {"entry_rate": 1, "exit_rate": 0}, "text", 4, None)
    assert text.splitlines()[:5] == ["0 .o.", "1 o.#", "2 .##", "3 ###", "4 ###"]


def test_a_window_is_a_part_of_the_whole_diagram():
    road = (np.random.default_rng(0).random(200) < 0.5).astype(np.uint8)
    whole = diagram(road, POINT, range(200), 30)
    for start, stop in [(0, 20), (90, 110), (185, 200)]:
        assert (diagram(road, POINT, range(start, stop), 30) == whole[:, start:stop]).all()


@pytest.mark.parametrize(("steps", "window"), [(-1, None), (10**6, None), (5, (2, 9)), (5, (2, 2))])
def test_a_view_that_does_not_fit_is_refused(steps, window):
    with pytest.raises(InputError, match="must"):
        MODEL.show([0, 1, 0], POINT, "text", steps, window)


@pytest.mark.slow
def test_the_report_has_the_phase_diagram_and_the_profiles(store, command, tmp_path):
    grid = {"entry_rate": 0.5, "exit_rate": [0.25, 0.75], "lattice_size": [4, 256], "seeds": 64}
    ds = sweep184.run({"model": "driven_road", "grid": [grid]}, store, progress=False)
    (_, phases), _, (caption, profiles) = MODEL.panels(ds)
    (dots,) = phases.axes[0].collections
    assert dots.get_offsets().tolist() == [[0.5, 0.25], [0.5, 0.75]]
    assert dots.get_array().tolist() == pytest.approx([0.8, 1 / 3], abs=0.01)
    assert caption.startswith("steady_profile at L = 256")
    assert profiles.axes[0].lines[0].get_xdata()[[0, -1]].tolist() == [0.5, 254.5]

    chosen = "--select", "exit_rate=0.25", "--lattice-size", 256
    status, out, _ = command("show", store, *chosen, "-o", tmp_path / "road.png")
    cars = sweep184.initial_state(ds, exit_rate=0.25, lattice_size=256, seed=0).sum()
    assert (status, f"256 cells, {cars} cars" in out) == (0, True)
