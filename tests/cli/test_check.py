import json

import pytest
import toys

from sweep184 import Prediction
from sweep184.spec.presets import presets


class Loaded(toys.Dice):
    def predictions(self, point, ensemble):
        yield Prediction("relaxation_time", 5)


class Fair(toys.Dice):
    def predictions(self, point, ensemble):
        yield Prediction("relaxation_time", 3.5)


class Plain(Fair):
    variables = toys.DICE.variables[:1]


LOADED, FAIR, PLAIN = Loaded(), Fair(), Plain()


@pytest.mark.parametrize(("name", "strict"), [("FAIR", 3), ("PLAIN", 0)])
def test_strict_wants_a_law_for_every_variable(command, store, name, strict):
    toys.run(toys.spec(globals()[name]), store)
    line = ("check", store, "--model", f"{__name__}:{name}")
    assert (command(*line).status, command(*line, "--strict").status) == (0, strict)


def test_a_pass_exits_with_0_in_every_style(command, store):
    toys.run(toys.spec("rule184", lattice_size=200), store)
    status, out, err = command("check", store)
    assert (status, err) == (0, "")
    assert out.splitlines()[-1].startswith("pass: of 2 points, 2 agree")
    listed = command("check", store, "--all").out
    assert "density=0.25, lattice_size=200\n  cars " in listed
    assert listed.endswith(out)
    report = json.loads(command("check", store, "--json", "--level", 0.001).out)
    assert (report["verdict"], report["level"]) == ("pass", 0.001)
    assert report["checks"][0]["point"] == {"density": 0.25, "lattice_size": 200}


def test_one_value_can_be_selected_and_an_unfinished_store_is_called_so(command, store):
    grid = ("--density", 0.4, "--lattice-size", 200, "--observables", "ring", "--store", store)
    command("run", *grid, "--seeds", 100)
    command("run", *grid, "--seeds", 30, "--set", "correlation=0.5", "--part", "1/3")
    status, out, err = command("check", store, "--select", "correlation=0")
    assert (status, command("check", store).status) == (0, 3)
    assert "of 1 point, 1 agrees" in out
    assert "still lacks 20 rings" in err


def test_too_little_data_exits_with_3(command, store):
    toys.run(toys.spec("rule184", seeds=3), store)
    status, out, _ = command("check", store)
    assert status == 3
    assert "fewer than 20 rings" in out


def test_a_failure_exits_with_1_and_a_missing_model_with_2(command, store, monkeypatch):
    toys.run(toys.spec(seeds=500), store)
    monkeypatch.setattr(toys, "LOADED", LOADED, raising=False)
    status, out, _ = command("check", store, "--model", "toys:LOADED")
    assert status == 1
    assert "FAIL relaxation_time at density=" in out
    status, _, err = command("check", store)
    assert status == 2
    assert "--model" in err


@pytest.mark.slow
def test_the_papers_own_settings_pass(command, store):
    assert command("run", presets()["paper"], "--store", store).status == 0
    assert command("check", store).status == 0
