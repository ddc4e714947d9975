"""A store that uses all that format 2 added opens, verifies and grows. Never change the fixture.

It was made by running FIRST with `Before`, and then both grids with `After`.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from toys import assert_same, contents, run

import sweep184
from sweep184 import Axis, Parameter, Variable

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SITE = Axis("site", "site", range(8), length=lambda point: point["lattice_size"])
FIRST = {"chance": [0.2, 0.5], "lattice_size": [3, 5], "seeds": 20}
SECOND = {"chance": 0.3, "lattice_size": 4, "end": "right", "seeds": 20}
SECOND |= {"target_error": 0.2, "max_seeds": 60, "target_variable": "first"}


class Before:
    name, version, lattice, control = "first_hit", 1, None, "chance"
    parameters = (
        Parameter("chance", "chance of a hit", minimum=0, maximum=1),
        Parameter("lattice_size", "sites", integer=True),
    )
    variables = (
        Variable("first", "sites before the first hit", censored_by="none"),
        Variable("none", "no site was hit", minimum=0, maximum=1),
    )

    def kernel(self, batch):
        point = batch.point
        draws = np.array([batch.rng(seed).random(point["lattice_size"]) for seed in batch.seeds])
        hits = (draws < point["chance"])[:, :: -1 if point.get("end") == "right" else 1]
        return {"first": (hits.cumsum(1) == 0).sum(1), "none": ~hits.any(1), "hits": hits}


class After(Before):
    parameters = (
        *Before.parameters,
        Parameter("end", "where the search starts", choices=("left", "right"), default="left"),
    )
    variables = (*Before.variables, Variable("hits", "hits by site", axes=[SITE], summed=True))


MODEL = After()
SWEEP = {"model": MODEL, "grid": [FIRST, SECOND]}


@pytest.fixture
def unpacked(store):
    shutil.unpack_archive(Path(__file__).parent / "fixtures/format-2.zip", store)


def test_it_opens_whole_and_holds_what_a_run_gives_today(unpacked, store, fresh):
    before = contents(store)
    ds = run(SWEEP, store).load()
    assert contents(store) == before
    assert ds.attrs["sweep184_format"] == 2
    counted_apart = ds.rename(rings_in_ring_for_hits="rings_in_ring")
    xr.testing.assert_equal(counted_apart, run(SWEEP, fresh).load())
    xr.testing.assert_equal(xr.open_zarr(store).sortby(["chance", "lattice_size"]).load(), ds)


def test_it_verifies_and_grows(command, unpacked, store, fresh):
    assert command("verify", store, "--model", "test_format_2:MODEL").status == 0
    run({"model": Before(), "grid": [FIRST]}, fresh)
    for path in (store, fresh):
        run(SWEEP | {"grid": [FIRST | {"lattice_size": [3, 8], "seeds": 50}, SECOND]}, path)
    assert_same(store, fresh)
    assert sweep184.open_sweep(store).sizes["site"] == 8
