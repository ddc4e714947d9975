"""Sweep files for models that declare every parameter themselves."""

import argparse
import math

import numpy as np
import pytest
from own_models import PERCOLATION, WALK

from sweep184 import Parameter, SweepError, Variable
from sweep184.spec.flags import add_sweep_arguments, sweep_from_arguments
from sweep184.spec.reader import read_sweep


class Rates:
    name, version, lattice = "rates", 1, None
    parameters = (Parameter("rate", "a rate"), Parameter("lattice_size", "size", default=4))
    variables = (Variable("y", "a number"),)

    def kernel(self, batch):
        return {"y": [0] * len(batch.seeds)}


def read(model=PERCOLATION, **grid):
    usual = {"occupation": 0.5, "lattice_size": 8} if model is PERCOLATION else {}
    grid = {key: v for key, v in (usual | {"seeds": 20} | grid).items() if v is not None}
    return read_sweep({"model": model, "grid": [grid]})


def column(sweep, name):
    return sorted({sweep.point(values)[name] for values in sweep.points})


@pytest.mark.parametrize(
    ("given", "sizes"),
    [
        ({"start": 8, "stop": 128, "factor": 2}, [8, 16, 32, 64, 128]),
        ({"start": 128, "stop": 8, "factor": "1/4"}, [8, 32, 128]),
        ({"start": 8, "stop": 32, "factor": 1.414}, [8, 11, 16, 23, 32]),
        ({"Start": 8, "stop": 8, "Factor": 3}, [8]),
    ],
)
def test_a_geometric_range_includes_its_stop(given, sizes):
    sweep = read(lattice_size=given)
    assert column(sweep, "lattice_size") == sizes
    assert read_sweep({"model": PERCOLATION, "grid": list(sweep.grids)}).points == sweep.points


def test_a_geometric_range_of_reals_has_labels_that_can_be_typed():
    sweep = read(Rates(), rate={"start": -1e-20, "stop": -1, "factor": 10})
    assert column(sweep, "rate") == [float(f"-1e-{k}") for k in range(21)]


@pytest.mark.parametrize(
    "values", [np.logspace(-20, 0, 13), 2.0 ** -np.arange(60), [1.2e-12 / 7 * 7.1, 1e-12 / 3 * 4]]
)
def test_small_values_stay_apart(values):
    found = column(read(Rates(), rate=values), "rate")
    assert len(found) == len(values)
    assert 0 not in found


@pytest.mark.parametrize(
    "values",
    [
        np.geomspace(1e-13, 1e-7, 20),
        np.logspace(-20, 0, 13),
        2.0 ** -np.arange(41, 30, -1),
        2.0 ** -np.arange(50, -1, -10),
        [8.858667904100833e-13],
        np.float32([1e-9, 3e-7, 2e-3]),
    ],
)
def test_no_value_is_moved_by_over_a_part_in_a_million(values):
    assert column(read(Rates(), rate=values), "rate") == pytest.approx(values, rel=1e-6, abs=0)


def test_what_is_typed_is_never_noise_and_larger_values_keep_twelve_decimals():
    found = column(read(Rates(), rate=["2**-50", 1 / 30000, "1/3"]), "rate")
    assert found == [8.881784197e-16, 0.000033333333, 0.333333333333]
    assert column(read(Rates(), rate=np.arange(-0.1, 0.15, 0.1) + 0.3 - 0.3), "rate")[1] == 0


def test_a_whole_number_beyond_64_bits_is_refused():
    with pytest.raises(ValueError, match="too large"):
        read(lattice_size=2**63)


def test_values_that_cannot_be_told_apart_are_not_merged_in_silence():
    with pytest.warns(UserWarning, match="agree to 12 digits"):
        read(Rates(), rate=[0.5, 0.5 + 1e-13])


@pytest.mark.parametrize("unit", [1, 1e-7, 1e4])
def test_any_parameter_can_be_scaled(unit):
    scaled = [-2 * unit, -0.1 * unit, 0, unit]
    sweep = read(Rates(), scaled_rate=scaled, critical_rate=3 * unit, nu=1.4, lattice_size=[8, 512])
    assert sweep.dimensions == ("rate", "lattice_size")
    for size in (8, 512):
        rates = sorted(rate for rate, length in sweep.points if length == size)
        x = [(rate - 3 * unit) * size ** (1 / 1.4) for rate in rates]
        assert x == pytest.approx(scaled, rel=0.005, abs=1e-9 * unit)


def test_words_are_taken_in_any_case_from_files_and_flags():
    parser = argparse.ArgumentParser()
    add_sweep_arguments(parser)
    flags = "--model own_models:PERCOLATION --lattice-size 8:32:x2 --seeds 20 --set occupation=0.5"
    for words in ("neighbours=four,Eight", "neighbours=eight four"):
        sweep = sweep_from_arguments(parser.parse_args(f"{flags} {words}".split()))
        assert sweep.points == read(neighbours=["FOUR", "eight"], lattice_size=[8, 16, 32]).points
    assert sweep.dimensions == ("occupation", "lattice_size", "neighbours")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"lattice_size": {"start": 8, "stop": 100, "factor": 2}}, "stop = 64 or 128"),
        ({"lattice_size": {"start": 8, "stop": 16, "factor": 1}}, "never gets"),
        ({"lattice_size": {"start": 16, "stop": 8, "factor": 2}}, "wrong way"),
        ({"lattice_size": {"start": 8, "stop": 16, "factor": 2, "step": 1}}, "keep one"),
        ({"lattice_size": {"start": 8, "stop": 16, "factor": 1 + 1e-12}}, "limit"),
        ({"occupation": {"start": 0, "stop": 1, "factor": 2}}, "not be 0"),
        ({"neighbours": "for"}, "Did you mean four"),
        ({"neighbours": 4}, "Choose from: four, eight"),
        ({"neighbours": {"start": 1, "stop": 2}}, "is a range"),
        ({"density": 0.5}, "unknown key"),
        ({"scaled_occupation": 0, "occupation": None, "nu": 1}, "needs critical_occupation"),
        (
            {"scaled_occupation": 9, "occupation": None, "nu": 1, "critical_occupation": 0.5},
            "-4.0 and 4.0",
        ),
        ({"nu": 1}, "no effect without scaled_occupation"),
        ({"target_error": 0.1, "max_seeds": 99}, 'Add target_variable = "spans"'),
        ({"target_error": 0.1, "max_seeds": 99, "target_variable": "span"}, "Did you mean spans"),
        ({"target_variable": "spans"}, "no effect without target_error"),
        ({"seeds": None}, "number of samples"),
    ],
)
def test_a_mistake_is_named(grid, message):
    with pytest.raises(SweepError, match=message):
        read(**grid)


def test_a_model_with_no_ensembles_takes_none():
    with pytest.raises(SweepError, match="walk has none"):
        read_sweep({"model": WALK, "ensemble": "fixed", "grid": [{"down": 0.6, "seeds": 1}]})


@pytest.mark.parametrize("part", ["a.", '"a" . ', "'a'."])
@pytest.mark.parametrize("line", ["{}b = 1", "[{}b]", "x = {{ {}b = 1 }}"])
def test_a_key_of_endless_dots_is_refused(tmp_path, part, line):
    (tmp_path / "dots.toml").write_text(line.format(part * 40_000))
    with pytest.raises(SweepError, match="dots"):
        read_sweep(tmp_path / "dots.toml")


def test_dots_in_comments_and_lists_are_no_key(tmp_path):
    values = ", ".join(str(k / 1000) for k in range(200))
    text = f"# {'.' * 200}\n[[grid]]\ndensity = [{values}]\nlattice_size = 9\nseeds = 1\n"
    (tmp_path / "dots.toml").write_text(text)
    assert math.isclose(column(read_sweep(tmp_path / "dots.toml"), "density")[-1], 0.199)
