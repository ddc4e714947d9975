"""Stores that people annotate, append to, copy, sync and browse."""

import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from platforms import posix_only
from stalls import Spin, assert_whole, spins, undisturbed, write
from toys import contents

import sweep184
from sweep184 import Parameter, SweepError, Variable
from sweep184.errors import SweepWarning
from sweep184.spec.reader import read_sweep
from sweep184.store.damage import find_damage
from sweep184.store.format import zarr_metadata as metadata
from sweep184.store.store import open_store, prepare_store

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")

FIRST = spins({"x": [0.4, 0.6], "seeds": 5})
SECOND = spins({"x": 0.1, "seeds": 5})
WIDER = spins({"x": 0.4, "y": [0, 1], "seeds": 9})
MODEL = ("--model", "stalls:SPIN")


def test_attributes_survive_growth_a_new_dimension_and_repair(command, store):
    write(store, FIRST)
    group = zarr.open_group(store, mode="r+")
    group.attrs["note"] = "for figure 2"
    group["value"].attrs["checked"] = ["by hand", 3]
    group["x"].attrs["symbol"] = "h"
    for sweep in (SECOND, WIDER):
        write(store, sweep)
    (store / "value/zarr.json").unlink()
    (store / "x/c.0").unlink()
    assert command("verify", store, "--repair", *MODEL).status == 0
    for ds in (sweep184.open_sweep(store), xr.open_zarr(store)):
        found = (ds.attrs["note"], ds.value.attrs["checked"], ds.x.attrs["symbol"])
        assert found == ("for figure 2", ["by hand", 3], "h")
    assert_whole(store, undisturbed(FIRST, SECOND, WIDER))


def append_mean(store, **options):
    mean = sweep184.open_sweep(store).value.mean("seed").rename("mean").compute()
    mean.to_zarr(store, mode="a", **options)
    return mean


@pytest.mark.parametrize("mender", ["verify", "run"])
def test_labels_that_xarray_has_sorted_are_warned_of_and_mended(command, store, mender):
    for sweep in (FIRST, SECOND):
        write(store, sweep)
    append_mean(store)
    with pytest.warns(SweepWarning, match=r"wrong labels for x.*verify .* --repair"):
        assert sweep184.open_sweep(store).equals(undisturbed(FIRST, SECOND))
    assert "wrong labels for x" in command("status", store).err
    assert command("verify", store).status == 1
    if mender == "verify":
        assert "your own mean" in command("verify", store, "--repair").err
    else:
        with pytest.warns(SweepWarning, match="your own mean"):
            write(store, SECOND)
    with warnings.catch_warnings():
        warnings.simplefilter("error", SweepWarning)
        assert_whole(store, undisturbed(FIRST, SECOND))  # and so without the mislabelled mean
    assert (store / "mean/zarr.json").exists()


def test_an_appended_array_stays_for_as_long_as_its_labels_hold(store):
    write(store, FIRST)
    mean = append_mean(store)
    write(store, spins({"x": 0.4, "seeds": 9}))
    assert xr.open_zarr(store)["mean"].equals(mean)
    with pytest.warns(SweepWarning, match="your own mean"):
        write(store, SECOND)
    assert "mean" not in xr.open_zarr(store)


def test_a_group_of_derived_results_survives_growth(store):
    for sweep in (FIRST, SECOND):
        write(store, sweep)
    mean = append_mean(store, group="derived")
    write(store, WIDER)
    assert xr.open_zarr(store, group="derived")["mean"].equals(mean)
    assert_whole(store, undisturbed(FIRST, SECOND, WIDER))


def test_chunks_whose_record_is_gone_are_damage(command, store):
    write(store, FIRST)
    min(store.glob("_ledger/points/*")).unlink()
    with pytest.raises(SweepError, match=r"damaged at x=.*its record .* is missing.*--repair"):
        sweep184.open_sweep(store).value.load()
    assert "damaged" in "".join(command("status", store)[1:])
    found = command("verify", store, *MODEL)
    assert (found.status, "is missing" in found.out) == (1, True)
    assert "ring" not in found.out
    assert command("verify", store, "--repair", *MODEL).status == 0
    assert_whole(store, undisturbed(FIRST))


def test_a_chunk_that_is_in_no_record_is_removed_by_a_repair(command, store):
    write(store, FIRST)
    shutil.copy(store / "value/c.0.0", store / "value/c.0.1")
    assert "value/c.0.1 is in no record" in command("verify", store, *MODEL).out
    assert command("verify", store, "--repair", *MODEL).status == 0
    assert not (store / "value/c.0.1").exists()


LITTER = (".DS_Store", "._zarr.json", "Thumbs.db", "desktop.ini", ".dropbox", ".zarr.json.Ab3dE9")


def test_a_folder_with_only_litter_counts_as_empty(store):
    (store / "lost+found").mkdir(parents=True)
    for name in LITTER:
        (store / name).write_text("litter")
    with pytest.raises(ValueError, match="there is no store"):
        sweep184.open_sweep(store)
    write(store, FIRST)
    assert all((store / name).exists() for name in LITTER)


@pytest.mark.parametrize("name", [".bashrc", ".git", ".zgroup"])
def test_other_hidden_files_are_not_litter(store, name):
    store.mkdir()
    (store / name).write_text("mine")
    with pytest.raises(ValueError, match="not a sweep184 store"):
        write(store, FIRST)


def test_litter_all_through_a_store_is_ignored(command, store):
    write(store, FIRST)
    (store / "_ledger/failures").mkdir()
    for path in list(store.rglob("*")):
        copies = (f"._{path.name}", f".{path.name}.Xy12Zw", f"{path.name} (conflicted copy)")
        for litter in (path / n for n in LITTER) if path.is_dir() else map(path.with_name, copies):
            litter.write_text("litter")
    assert "failed   0 points" in command("status", store).out
    write(store, WIDER)
    assert_whole(store, undisturbed(FIRST, WIDER))


def test_a_copy_without_empty_files_and_folders_still_grows(store, fresh):
    write(fresh, FIRST)
    for path, data in contents(fresh).items():
        if data:
            (copy := store / path.relative_to(fresh)).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(data)
    assert not (store / "_ledger/locks").exists()
    write(store, WIDER)
    assert_whole(store, undisturbed(FIRST, WIDER))


@pytest.mark.parametrize("link", [os.link, os.symlink])
@posix_only
def test_a_copy_made_of_links_grows_and_leaves_its_original_alone(store, fresh, link):
    write(fresh, FIRST)
    before = contents(fresh)
    shutil.copytree(fresh, store, copy_function=link)
    write(store, WIDER)
    assert_whole(store, undisturbed(FIRST, WIDER))
    assert contents(fresh) == before


@posix_only
def test_every_spelling_of_a_path_means_the_same_store(tmp_path, monkeypatch):
    name = "a [1]*{b} é%.zarr"
    real = tmp_path / "deep:" / name
    (tmp_path / "deep:/inner").mkdir(parents=True)
    (tmp_path / "inner").symlink_to("deep:/inner")
    (tmp_path / "link").symlink_to(real)  # which does not exist yet
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(real.parent))
    spellings = [
        *("link", "link/", f"./deep://{name}/.", f"deep:/{name}", f"inner/../{name}", f"~/{name}"),
        *(real, real.as_uri(), f"file://{real}", f"file:{real}", f"file://localhost{real}"),
    ]
    for seeds, spelling in enumerate(spellings, 1):
        write(spelling, spins({"x": 0.4, "seeds": seeds}))
        assert open_store(real).manifest.seeds == seeds, spelling
    assert sweep184.open_sweep(Path("link")).value.count() == len(spellings)


def test_a_billion_seeds_need_no_large_file(store):
    write(store, FIRST)
    prepare_store(store, read_sweep(spins({"x": 0.4, "seeds": 10**9})))
    assert sum(map(len, contents(store).values())) < 10**6
    assert find_damage(open_store(store))[0] == []
    expected = undisturbed(FIRST).value.sel(x=0.6, seed=3).item()
    for consolidated in (True, False):
        plain = xr.open_zarr(store, chunks=None, consolidated=consolidated)
        assert plain.sizes["seed"] == 10**9
        assert plain.value.sel(x=0.6, seed=3).item() == expected
        assert np.isnan(plain.value.sel(x=0.4, seed=10**9 - 1).item())


def test_a_long_seed_coordinate_that_the_first_release_wrote_stays(store, monkeypatch):
    write(store, FIRST)
    monkeypatch.setattr(metadata, "MOST_SEED_LABELS", 2)
    write(store, SECOND)
    assert "seed" in xr.open_zarr(store).coords
    assert_whole(store, undisturbed(FIRST, SECOND))


class Gained(Spin):
    parameters = (Parameter("w", "a new one", default=2, integer=True), *Spin.parameters)
    variables = (*Spin.variables, Variable("twice", "a new one"))

    def kernel(self, batch):
        results = super().kernel(batch)
        return results | {"twice": batch.point["w"] * results["value"]}


GAINED = Gained()


def test_a_model_that_has_gained_a_parameter_and_a_variable_verifies_and_repairs(command, store):
    write(store, FIRST)
    model = ("--model", f"{__name__}:GAINED")
    for chunk in ("value/c.0.0", "twice/c.0.0.0"):
        (store / chunk).unlink()
        found = command("verify", store, "--repair", *model)
        assert (found.status, "samples at" in found.out) == (0, True), found
        write(store, spins({"x": 0.4, "w": [2, 3], "seeds": 5}) | {"model": GAINED}, True)
    ds = sweep184.open_sweep(store)
    assert ds.value.count() == 15
    assert ds.twice.equals((ds.w * ds.value).transpose(*ds.twice.dims))
