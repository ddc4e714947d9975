import csv
import re
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from merged import Sites, filled
from own_models import PERCOLATION, WALK
from toys import run, spec, start

import sweep184
from sweep184.errors import SweepWarning


@pytest.fixture(scope="module")
def ragged(tmp_path_factory):
    """Grown out of order, with points that lack seeds, groups, or everything."""
    path = tmp_path_factory.mktemp("export") / "dice.zarr"
    run(spec(density=0.57, seeds=20_000, observables="ring"), path)
    run(spec(density=0.1, lattice_size=5, sides=4, seeds=7), path)
    return path


def test_csv_has_a_row_for_each_computed_ring_and_loses_no_digit(ragged, tmp_path, command):
    assert command("export", ragged, "-o", tmp_path / "rings.CSV").status == 0
    found = pd.read_csv(tmp_path / "rings.CSV", converters={"third": float})
    ds = sweep184.open_sweep(ragged)[["relaxation_time", "third"]]
    expected = ds.to_dataframe().dropna().reset_index().astype({"relaxation_time": int})
    assert len(found) == 20_007
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_histogram_in_csv_has_its_bins_that_are_not_empty(ragged, tmp_path, command):
    assert command("export", ragged, "-o", tmp_path / "h.csv", "--variable", "Faces").status == 0
    found = pd.read_csv(tmp_path / "h.csv")
    assert list(found)[3:] == ["block", "face", "face_width", "faces"]
    faces = sweep184.open_sweep(ragged).faces.to_series()
    assert found.set_index(faces.index.names).faces.to_dict() == faces[faces > 0].to_dict()


def test_sums_past_the_digits_of_a_float_are_exact_and_empty_blocks_have_no_row(
    ragged, tmp_path, command
):
    command("export", ragged, "-o", tmp_path / "h.csv", "--variable", "huge,rings_in_tally")
    rows = [
        r for r in csv.DictReader((tmp_path / "h.csv").read_text().split()) if r["sides"] == "4"
    ]
    throws = sweep184.open_sweep(ragged).relaxation_time.sel(density=0.1, lattice_size=5, sides=4)
    assert [int(row["huge"]) for row in rows] == [int(t) * 3**40 for t in throws.values[:7]]


@pytest.mark.parametrize("names", [[], ["faces"]])
def test_netcdf_reads_back_as_the_dataset(ragged, tmp_path, command, names):
    flags = [f"--variable={name}" for name in names]
    assert command("export", ragged, "-o", tmp_path / "all.nc", *flags).status == 0
    ds = sweep184.open_sweep(ragged).load()
    found = xr.load_dataset(tmp_path / "all.nc", engine="h5netcdf")
    xr.testing.assert_identical(found, ds[[*names, "rings_in_tally"]] if names else ds)
    assert names or (tmp_path / "all.nc").stat().st_size < ds.nbytes / 20


class Pairs:
    """Seed s counts once at (s mod size, s mod 5). Sizes of 0 count nothing."""

    name, version, lattice = "pairs", 1, None
    parameters = (sweep184.Parameter("size", "size", integer=True),)
    axes = tuple(sweep184.Axis(n, n, range(100), reach=lambda point: 69) for n in ("x", "y"))
    variables = (sweep184.Variable("pairs", "pairs", axes=axes, summed=True),)

    def kernel(self, batch):
        counts, size = np.zeros((len(batch.seeds), 70, 5), int), batch.point["size"]
        for row, seed in zip(counts, batch.seeds, strict=True):
            row[seed % max(size, 1), seed % 5] = size > 0
        return {"pairs": counts}


def test_a_joint_histogram_keeps_its_empty_bins_in_netcdf_and_drops_them_in_csv(tmp_path, command):
    sizes, store = [0, 3, 33, 70], tmp_path / "pairs.zarr"
    run({"model": Pairs(), "grid": [{"size": sizes, "seeds": 70}]}, store)
    expected = np.zeros((4, 32, 70, 70))
    for (position, size), seed in product(list(enumerate(sizes))[1:], range(70)):
        expected[position, seed % 32, seed % size, seed % 5] += 1
    for name in ("pairs.nc", "pairs.csv"):
        assert command("export", store, "-o", tmp_path / name).status == 0
    assert np.array_equal(xr.load_dataset(tmp_path / "pairs.nc", engine="h5netcdf").pairs, expected)
    table = pd.read_csv(tmp_path / "pairs.csv")
    assert table[["block", "x", "y"]].values.tolist() == np.argwhere(expected)[:, 1:].tolist()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["-o", "mine.csv"], "exists"),
        (["-o", "out.xlsx"], ".csv or .nc"),
        (["-o", "nowhere/out.csv"], "nowhere"),
        (["-o", "out.csv", "--variable", "face"], "Did you mean faces?"),
        (["-o", "out.csv", "--variable", "faces", "--variable", "third"], "different dimensions"),
        (["-o", "out.zip", "--variable", "faces"], "whole store"),
        (["-o", "out.nc"], "[netcdf]"),
    ],
)
def test_a_refusal_changes_nothing(ragged, tmp_path, command, monkeypatch, arguments, advice):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    (tmp_path / "mine.csv").write_text("mine")
    printed = command("export", ragged, *arguments)
    assert (printed.status, advice in printed.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine.csv": "mine"}


@pytest.mark.parametrize("name", ["out.csv", "out.nc", "out.zip"])
def test_a_lost_chunk_leaves_no_file(store, tmp_path, command, name):
    run(spec(), store)
    max((store / "third").glob("c.*")).unlink()
    printed = command("export", store, "-o", tmp_path / name)
    assert (printed.status, "verify" in printed.err) == (1, True)
    assert list(tmp_path.iterdir()) == [store]


@pytest.mark.parametrize("name", ["out.csv", "out.nc", "out.zip"])
def test_running_out_of_room_leaves_no_file(ragged, tmp_path, name):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    process = start("export", ragged, "-o", tmp_path / name, preexec_fn=limit)
    _, errors = process.communicate()
    said = [line for line in errors.splitlines() if not re.search(r", \d+ s$", line)]  # progress
    assert (process.returncode, len(said)) == (1, 1), errors
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("model", "grid", "name", "columns"),
    [
        (
            PERCOLATION,
            {"occupation": 0.6, "lattice_size": 4, "neighbours": ["four", "eight"]},
            "spans",
            ["spans"],
        ),
        (WALK, {"down": [0.3, 0.5]}, "passage", ["passage", "capped"]),
        (Sites(), {}, "height", ["height"]),
        (Sites(), {"width": [2, 5]}, "height", ["height"]),
        (Sites(), {"width": [2, 5]}, "heights", ["heights"]),
    ],
)
def test_a_model_with_no_ring_is_exported(command, store, tmp_path, model, grid, name, columns):
    filled(store, sweep={"model": model, "grid": [grid | {"seeds": 32}]})
    ds = sweep184.open_sweep(store).load()
    assert "ring" not in command("status", store).out.replace(str(store), "")

    command("export", store, "-o", tmp_path / "a.csv", "--variable", name)
    expected = ds[columns].to_dataframe(ds[name].dims).dropna().astype(int).reset_index()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), expected, check_dtype=False)

    command("export", store, "-o", tmp_path / "a.nc", "--variable", name)
    with pytest.warns(SweepWarning, match="unverified"):
        xr.testing.assert_identical(sweep184.open_sweep(tmp_path / "a.nc")[columns], ds[columns])
    command("export", store, "-o", tmp_path / "a.zip")
    xr.testing.assert_identical(sweep184.open_sweep(tmp_path / "a.zip").load(), ds)
