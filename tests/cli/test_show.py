import pytest

import sweep184
from sweep184.spec.reader import read_sweep
from sweep184.store.store import prepare_store

FIGURE_1 = "0010010110011100001100"


def test_a_typed_ring_is_drawn_with_its_stops(command):
    status, out, _ = command("show", FIGURE_1)
    assert status == 0
    assert "0 ..o..o.#o..##o....#o.." in out.splitlines()
    assert sum(line.count("#") for line in out.splitlines() if line[0].isdigit()) == 10
    assert "relaxation time 6, total delay 10" in out


def test_a_big_stored_ring_gets_a_window_and_its_stored_numbers(command, store, tmp_path):
    grid = {"density": [0.4, 0.5], "lattice_size": 100_000, "seeds": 3}
    ds = sweep184.run({"observables": ["ring"], "grid": [grid]}, store, progress=False)
    status, out, _ = command("show", store, "--density", "0.5", "--seed", 2)
    assert status == 0
    assert f"relaxation time {int(ds.relaxation_time.sel(density=0.5, seed=2)[0]):,}," in out
    assert "This is the window 0:" in out

    picture = tmp_path / "ring.png"
    assert (
        command("show", store, "--density", 0.4, "--window", "500:900", "-o", picture).status == 0
    )
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "add --density" in command("show", store).err
    assert "nearest is density=0.5" in command("show", store, "--density", 0.51).err


def test_a_ring_too_large_to_hold_is_refused(command, store):
    prepare_store(
        store, read_sweep({"grid": [{"density": 0.5, "lattice_size": 2**32, "seeds": 1}]})
    )
    status, out, err = command("show", store)
    assert (status, out) == (2, "")
    assert "This one has 4,294,967,296" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["0120"], "cell 2 is '2'"),
        (["0110", "--seed", "1"], "Leave them out"),
        (["0110", "--window", "2:9"], "1 to 4 cells wide"),
        (["0110", "--window", "2-3"], "like 100:180"),
        (["0110", "-o", "ring.txt"], "ends in .png"),
        (["0110", "-o", "no/such/ring.png"], "no folder"),
    ],
)
def test_bad_input_gets_one_message(command, arguments, message):
    status, out, err = command("show", *arguments)
    assert (status, out) == (2, "")
    assert message in err
