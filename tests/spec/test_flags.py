import argparse
import shlex

import pytest

from sweep184.errors import InputError
from sweep184.spec.flags import add_sweep_arguments, sweep_from_arguments
from sweep184.spec.presets import presets
from sweep184.spec.reader import read_sweep

QUICK = "--density 0.5 --lattice-size 100 --seeds 3"


def sweep(line):
    parser = argparse.ArgumentParser()
    add_sweep_arguments(parser)
    return sweep_from_arguments(parser.parse_args(shlex.split(line)))


def test_flags_give_the_sweep_of_the_same_keys():
    line = (
        "--density 0.4:0.6:0.1 --lattice-size 1e3,2^11 --seeds 30 --ensemble Fixed --entropy 7 "
        "--observables ring,jams --model Rule184 --set target_error=0.1 --set MAX-SEEDS=90"
    )
    grid = {"density": {"start": 0.4, "stop": 0.6, "step": 0.1}, "lattice_size": [1000, 2048]}
    grid |= {"seeds": 30, "target_error": 0.1, "max_seeds": 90}
    top = {"ensemble": "fixed", "entropy": 7, "observables": ["jams"]}
    assert sweep(line) == read_sweep(top | {"grid": [grid]})


@pytest.mark.parametrize(
    ("flags", "key", "values"),
    [
        ("--density 0.4 0.3", "density", [0.3, 0.4, 0.5]),
        ("--density '[0.3, 0.4]'", "density", [0.3, 0.4, 0.5]),
        ("--density 0,0.25,1", "density", [0, 0.25, 0.5, 1]),
        ("--lattice-size 64,128,256", "lattice_size", [64, 100, 128, 256]),
        ("--lattice-size 1000,10000", "lattice_size", [100, 1000, 10000]),
        ("--set correlation=-0.5,0,0.5", "correlation", [-0.5, 0, 0.5]),
        ("--set correlation=0 -0.5", "correlation", [-0.5, 0]),
    ],
)
def test_lists_take_commas_spaces_or_repeated_flags(flags, key, values):
    assert sweep(f"{QUICK} {flags}").grids[0][key] == values


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{QUICK} --density 0,5", "write 0.5"),
        (f"{QUICK} --density 0,1", "write 0.1"),
        (f"{QUICK} --density 0,1,0,1", "write 0.1"),
        (f"{QUICK} --set correlation=-0,1", "write -0.1"),
        (f"{QUICK} --lattice-size 1,000", "write 1_000"),
        (f"{QUICK} --lattice-size 65,536", "write 65_536"),
        (f"{QUICK} --lattice-size 1,024,2,048", "ambiguous"),
        (f"{QUICK} --lattice-size 1 024", "ambiguous"),
        (f"{QUICK} --seeds 1,000", "1_000"),
        ("--density 0,4:0,6:0,1 --lattice-size 9 --seeds 1", "decimal point"),
        ("--density 0.4:0.6 --lattice-size 9 --seeds 1", "START:STOP:STEP"),
        (f"{QUICK} --set correlation", "NAME=VALUES"),
        (f"{QUICK} --set corelation=0", "Did you mean correlation"),
        (f"{QUICK} --set density=0.1", "twice"),
        ("--density 0.5 --seeds 1", "--lattice-size"),
        ("starter --seeds 1", "--seeds is for a sweep with no file"),
        ("startr", "starter"),
        ("", "sweep184 init"),
    ],
)
def test_a_mistaken_flag_gets_its_fix(line, advice):
    with pytest.raises(InputError, match=advice):
        sweep(line)


def test_a_file_hides_a_preset_of_its_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "starter").mkdir()
    assert sweep("starter") == read_sweep(presets()["starter"])
    (tmp_path / "starter").rmdir()
    (tmp_path / "starter").write_text("[[grid]]\ndensity = 0.5\nlattice_size = 100\nseeds = 3")
    assert sweep("starter") == sweep(QUICK)
