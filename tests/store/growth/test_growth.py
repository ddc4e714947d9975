import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
import xarray as xr
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from toys import DICE, Dice, assert_same, contents, run, spec

import sweep184
from sweep184 import SweepError, Variable
from sweep184.spec.reader import read_sweep
from sweep184.store.backends.base import AccessError
from sweep184.store.backends.local import LocalFolder
from sweep184.store.damage import find_damage
from sweep184.store.format.manifest import FORMAT
from sweep184.store.growth.from_sweep import united
from sweep184.store.growth.state import read_state
from sweep184.store.store import find_store, open_store


@dataclass(frozen=True)
class Counted(Dice):
    calls: tuple = ()

    def kernel(self, batch):
        self.calls[0].extend((*batch.point.values(), seed) for seed in batch.seeds)
        return super().kernel(batch)


@pytest.mark.parametrize(
    ("change", "new_rings"),
    [
        ({}, 0),
        ({"seeds": 10}, 0),
        ({"seeds": 45}, 10),
        ({"density": [0.25, 0.3]}, 40),
        ({"lattice_size": [5, 10]}, 80),
        ({"sides": [6, 9]}, 80),
        ({"sides": 6}, 0),
    ],
)
def test_growth_computes_only_what_is_missing(store, fresh, change, new_rings):
    run(spec(), store)
    calls = []
    run(spec(Counted(calls=(calls,)), **change), store, workers=1)
    assert len(calls) == len(set(calls)) == new_rings
    run(spec() | {"grid": spec()["grid"] + spec(**change)["grid"]}, fresh)
    assert_same(store, fresh)
    assert find_damage(open_store(store))[0] == []


def test_a_further_group_leaves_the_old_chunks_alone(store, fresh):
    run(spec(observables=["ring"]), store)
    before = {path: path.stat().st_ino for path in (store / "third").glob("c.*")}
    run(spec(observables=["tally"]), store)
    assert before == {path: path.stat().st_ino for path in (store / "third").glob("c.*")}
    run(spec(observables=["tally"]), fresh)
    assert_same(store, fresh)


class Renamed(Dice):
    variables = (Variable("relaxation_time", "the throw"), *Dice.variables[2:])


@pytest.mark.parametrize(
    ("sweep", "difference"),
    [
        (spec(entropy=5), "entropy: the store has 0, the sweep 5"),
        (spec() | {"ensemble": "fixed"}, "ensemble: the store has bernoulli, the sweep fixed"),
        (spec("rule184"), "model: the store has dice, the sweep rule184"),
        (spec(Dice(version=2)), "results: the store has 1, the sweep 2"),
        (spec(Renamed()), "variable third: the store has ring.seed., the sweep none"),
    ],
)
def test_a_conflicting_sweep_is_refused_with_the_difference(store, sweep, difference):
    run(spec(), store)
    before = contents(store)
    with pytest.raises(ValueError, match=difference):
        run(sweep, store)
    assert contents(store) == before


def test_a_path_that_holds_something_else_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    xr.Dataset({"a": ("x", [1])}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = contents(tmp_path)
    for path in ("", "thesis.tex", "thesis.tex/below", "other.zarr"):
        with pytest.raises(ValueError, match=r"not a sweep184 store|a store is a folder"):
            run(spec(), tmp_path / path)
    assert contents(tmp_path) == before


def test_a_newer_format_is_refused(store):
    run(spec(), store)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["sweep184_format"] = FORMAT + 1
    (store / "zarr.json").write_text(json.dumps(root))
    for attempt in (lambda: run(spec(), store), lambda: sweep184.open_sweep(store)):
        with pytest.raises(ValueError, match="Upgrade sweep184"):
            attempt()


def cut_short(sweep, store, writes):
    """Run until this many files have been changed. True if that was enough."""
    left = iter(range(writes))

    def limited(original):
        def change(*arguments, **options):
            if next(left, None) is None:
                raise AccessError("cut short")
            return original(*arguments, **options)

        return change

    changes = {name: limited(getattr(LocalFolder, name)) for name in ("swap", "delete")}
    with mock.patch.multiple(LocalFolder, **changes):
        try:
            run(sweep, store, workers=1)
        except SweepError as error:
            assert "cut short" in str(error)
            return False
    return True


def assert_consistent(store):
    """Whatever a partial store shows is whole: its sums are those of its seeds."""
    ds = sweep184.open_sweep(store).load()
    if "faces" in ds:
        assert ds.faces.sum("face").equals(ds.rings_in_tally.fillna(0))
    xr.testing.assert_equal(ds.relaxation_time / 3, ds.third)


@pytest.mark.slow
def test_growth_can_be_cut_short_at_every_single_write(tmp_path, fresh):
    first, second = spec(density=0.5), spec(density=0.5, seeds=50, sides=[3, 6])
    run(first, tmp_path / "first")
    run(second, fresh)
    for writes in range(1000):
        store = shutil.copytree(tmp_path / "first", tmp_path / str(writes))
        finished = cut_short(second, store, writes)
        assert_consistent(store)
        assert sweep184.open_sweep(store).third.count() >= 40
        run(second, store)
        assert_same(store, fresh)
        assert find_damage(open_store(store))[0] == []
        if finished:
            break
    assert 30 < writes < 999


grids = st.fixed_dictionaries(
    {
        "density": st.lists(st.sampled_from([0.1, 0.3, 0.57]), min_size=1, max_size=2),
        "lattice_size": st.sampled_from([4, 9]),
        "seeds": st.sampled_from([1, 31, 33, 70, 1400]),
    },
    optional={"sides": st.sampled_from([2, 6, 11])},
)


class Life(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.store = self.folder / "grown"
        self.grids, self.groups = [], {"ring"}
        self.last = None

    @rule(grid=grids, groups=st.sets(st.sampled_from(["tally", "rows"])), writes=st.integers(0, 70))
    def grow_until_interrupted(self, grid, groups, writes):
        self.last = {"model": DICE, "observables": ["ring", *groups], "grid": [grid]}
        cut_short(self.last, self.store, writes)
        if self.is_recorded():
            self.grids.append(grid)
            self.groups |= groups
        else:
            self.last = None

    def is_recorded(self):
        state = read_state(LocalFolder(str(self.store)))
        return state and united(state.manifest, read_sweep(self.last), "") is state.manifest

    @rule()
    def resume(self):
        if self.last:
            run(self.last, self.store)

    @invariant()
    def it_opens(self):
        if find_store(self.store):
            assert_consistent(self.store)

    def teardown(self):
        try:
            if self.grids:
                again = {"model": DICE, "observables": ["ring"], "grid": self.grids[:1]}
                run(again, self.store)
                union = again | {"observables": sorted(self.groups), "grid": self.grids}
                run(union, self.folder / "fresh")
                assert_same(self.store, self.folder / "fresh")
                assert find_damage(open_store(self.store))[0] == []
        finally:
            shutil.rmtree(self.folder)


TestAnyLifeEndsAsOneFreshRunOfTheUnion = pytest.mark.slow(Life.TestCase)
TestAnyLifeEndsAsOneFreshRunOfTheUnion.settings = settings(max_examples=20, stateful_step_count=6)


def test_an_abandoned_change_of_dimensions_leaves_nothing_for_plain_readers(store):
    run(spec(), store)
    assert not cut_short(spec(density=0.5, sides=4), store, 8)
    assert "sides" not in open_store(store).manifest.coordinates
    ds = run(spec(density=0.5, sides=8), store)
    xr.testing.assert_equal(xr.open_zarr(store).load(), ds.load())


def test_a_url_that_pathlib_has_mangled_is_not_taken_for_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="looks like a URL"):
        run(spec(), Path("s3://bucket/a.zarr"))
