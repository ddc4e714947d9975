import json

import pytest
import toys

SPEEDS = {
    "model": "fukui_ishibashi",
    "ensemble": "fixed",
    "observables": ["ring"],
    "grid": [
        {
            "density": {"start": 0.2, "stop": 0.65, "step": 0.025},
            "lattice_size": [40, 120, 360, 1080],
            "max_speed": [1, 2],
            "seeds": 200,
        }
    ],
}


@pytest.fixture(scope="module")
def speeds(tmp_path_factory):
    store = tmp_path_factory.mktemp("scaling") / "speeds.zarr"
    toys.run(SPEEDS, store)
    return store


def test_json_has_a_value_and_an_error_for_each_number_of_the_contract(command, speeds):
    status, out, _ = command("scaling", speeds, "--select", "max_speed=2", "--json", "--nu", 2)
    found = json.loads(out)
    assert status == 0
    assert found["at"] == {"max_speed": 2}
    critical = found["critical_density"]
    assert abs(critical["value"] - 1 / 3) < 3 * critical["error"] < 0.01
    assert found["z"]["held"] == {"nu": 2}
    assert (found["gamma"]["value"], found["gamma"]["error"]) == (None, None)
    assert "jams" in found["gamma"]["skipped"]


@pytest.mark.parametrize("text", ["-1/8", "-1.25e-1", "-.125"])
def test_a_held_number_is_read_as_people_write_it(command, speeds, text):
    flags = "--select", "max_speed=2", "--json", "--z", text, "--nu", "4/3"
    assert json.loads(command("scaling", speeds, *flags).out)["z"]["held"] == {
        "z": -1 / 8,
        "nu": 4 / 3,
    }


def test_each_value_of_a_parameter_gets_its_own_fit(command, speeds):
    found = json.loads(command("scaling", speeds, "--variable", "total_delay", "--json").out)
    assert [result["at"]["max_speed"] for result in found["results"]] == [1, 2]
    for result in found["results"]:
        assert abs(result["z"]["value"] - 1.5) < 3 * result["z"]["error"] < 0.4


def test_a_store_that_allows_no_fit_is_inconclusive(command, store):
    toys.run(toys.spec(), store)
    status, out, _ = command("scaling", store)
    assert status == 3
    assert "Run five sizes or more" in " ".join(out.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--select", "max_speed=7"], "Choose from 1, 2"),
        (["--select", "speed=1"], "like max_speed=1"),
        (["--variable", "total_dealy"], "did you mean 'total_delay'"),
        (["--nu", "-2"], "nu is -2"),
    ],
)
def test_bad_input_gets_one_message(command, speeds, arguments, message):
    status, out, err = command("scaling", speeds, *arguments)
    assert (status, out) == (2, "")
    assert message in err
