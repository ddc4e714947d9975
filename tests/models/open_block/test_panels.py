import numpy as np
import pytest

import sweep184
from sweep184.models.open_block.model import MODEL
from sweep184.models.open_block.show import show

LIKE_FIGURE_3 = "10100110111001011101001110010100"


def test_the_last_car_stops_when_the_paper_says():
    above, below = show(np.uint8(list(LIKE_FIGURE_3)), {}, "figure", None, None).axes
    (stops,) = (line for line in below.lines if line.get_label() == "its stops")
    assert list(stops.get_ydata() + 1) == [5, 6, 10, 14]
    assert list(above.lines[-1].get_ydata()) == [2, 3, 4, 5]


def test_cars_leave_the_diagram_and_none_enter(command):
    status, out, _ = command("show", "1011", "--model", "open_block", "--steps", 5)
    rows = [line.split()[1] for line in out.splitlines() if line[:1].isdigit()][:6]
    assert (status, rows) == (0, ["o.#o", ".#o.", ".o.o", "..o.", "...o", "...."])
    assert out.endswith("relaxation time 2, total delay 2, clearing time 5\n")


@pytest.mark.slow
def test_the_report_has_the_curves_and_a_block(store):
    grid = {"density": [0.4, 0.5], "lattice_size": [32, 300], "seeds": 200}
    ds = sweep184.run({"model": "open_block", "grid": [grid]}, store, progress=False)
    captions = [caption for caption, _ in MODEL.panels(ds)]
    assert captions[0].startswith("stopping_probability at L = 300. Lines are exact at the")
    assert captions[-1].startswith("The block with density 0.5, L = 32 ")
