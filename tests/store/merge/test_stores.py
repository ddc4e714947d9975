import json
import os
import shutil
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from merged import Sites, filled
from own_models import Percolation
from toys import DICE, Dice, contents, run, spec

import sweep184
from sweep184.errors import SweepWarning
from sweep184.store.backends.locate import folder_at
from sweep184.store.damage import find_damage
from sweep184.store.format.codec import encode, padded
from sweep184.store.ledger import commit
from sweep184.store.ledger.snapshot import sealed_chunk, steadied
from sweep184.store.merge import point as points
from sweep184.store.merge.stores import Merge
from sweep184.store.store import open_store, take_snapshots


def merge(sources, store, **options):
    return sweep184.merge(sources, store, progress=False, **options)


def held(path):
    """Each point's seeds, and the bytes and lost digits of its chunks."""
    store = open_store(path)
    records = zip(store.places(), store.ledger.records(store.places()), strict=True)
    return {place.name: (r.done, r.stamps, r.residues) for place, r in records}


def assert_whole(store, whole):
    assert held(store) == held(whole)
    assert find_damage(open_store(store))[0] == []


def assert_same_data(store, whole):
    expected = sweep184.open_sweep(whole).compute(scheduler="synchronous")
    found = sweep184.open_sweep(store).compute(scheduler="synchronous")
    xr.testing.assert_equal(found, expected)
    assert find_damage(open_store(store))[0] == []


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """`stores(0, 50)` is a store of the standard sweep that has these seeds. It is shared."""
    folder = tmp_path_factory.mktemp("sources")

    def having(*ends):
        path = folder / "-".join(map(str, ends))
        return path if path.exists() else filled(path, *zip(ends[::2], ends[1::2], strict=True))

    return having


@pytest.mark.slow
def test_parts_from_the_command_line_merge_to_the_whole(command, tmp_path, store, fresh):
    flags = ("--model", "toys:DICE", "--density", 0.1, 0.2, "--lattice-size", 10, "--seeds", 60)
    parts = [tmp_path / f"part-{n}" for n in (1, 2, 3)]
    for number, part in enumerate(parts, 1):
        assert command("run", *flags, "--part", f"{number}/3", "--store", part).status == 0
    before = [contents(part) for part in parts]

    printed = command("merge", parts[2], parts[0], "--store", store)
    assert (printed.status, "still lacks 40 rings at 2 points" in printed.out) == (0, True)
    printed = command("merge", *parts, store, parts[1], "--store", store)
    assert (printed.status, "120 rings" in printed.out) == (0, True)
    assert "lacks nothing" in printed.out
    assert [contents(part) for part in parts] == before
    assert_same_data(store, filled(fresh, density=[0.1, 0.2], seeds=60))

    finished = contents(store)
    assert command("merge", tmp_path / "part-*", "--store", store).status == 0  # as cmd passes it
    assert contents(store) == finished


PARTS = [(0, 7), (7, 50), (50, 100), (100, 150)]


@pytest.mark.slow
@settings(max_examples=30)
@given(st.permutations(PARTS), st.lists(st.sampled_from(PARTS), max_size=3), st.integers(1, 4))
def test_parts_in_any_order_and_with_repeats_equal_the_whole(
    stores, tmp_path_factory, order, repeats, at_once
):
    store = tmp_path_factory.mktemp("union")
    sources = [stores(*part) for part in [*order[:2], *repeats, *order[2:]]]
    for start in range(0, len(sources), at_once):
        merge(sources[start : start + at_once], store)
    assert_whole(store, stores(0, 150))


@pytest.mark.parametrize("sources", [[(0, 50), (0, 150), (0, 100)], [(0, 50, 100, 150), (50, 100)]])
def test_sums_past_the_digits_of_a_float_are_added_exactly(stores, store, sources):
    merge([stores(*ends) for ends in sources], store)
    assert_whole(store, stores(0, 150))
    assert any(residues for _, _, residues in held(store).values())


def test_what_cannot_be_separated_is_left_without_the_model_and_computed_with_it(
    command, stores, store
):
    line = ("merge", stores(0, 100), stores(50, 150), "--store", store)
    printed = command(*line)
    assert (printed.status, "lacks 50 rings" in printed.out) == (0, True)
    assert "--model" in printed.out
    ds = sweep184.open_sweep(store)
    assert (ds.third.count(), ds.faces.sum(), ds.rings_in_tally.sum()) == (150, 100, 100)
    printed = command(*line, "--model", "toys:DICE")
    assert (printed.status, "50 computed again" in printed.out) == (0, True)
    assert_whole(store, stores(0, 150))


def test_a_built_in_model_computes_the_rest_unasked(command, tmp_path, store, fresh):
    def sweep(path, *spans):
        return filled(path, *spans, model="rule184", observables=["jams"], seeds=90)

    sources = [sweep(tmp_path / "a", (0, 60)), sweep(tmp_path / "b", (40, 80))]
    printed = command("merge", *sources, "--store", store)
    assert "(20 computed again)" in printed.out
    assert "still lacks 10 rings" in printed.out  # which no source had
    assert_whole(store, sweep(fresh, (0, 80)))


@pytest.mark.slow
def test_histograms_of_two_axes_are_added_whatever_release_compressed_them(tmp_path, store, fresh):
    def sweep(path, *spans):
        return filled(path, *spans, model="rule184", lattice_size=300, observables=["stops"])

    def as_released(corner, shape):
        return encode(padded(corner, shape))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(commit, "encode_corner", as_released)
        old = sweep(tmp_path / "old", (0, 100))
    spans = [(0, 100), (100, 150)]
    sources = [sweep(tmp_path / str(i), span) for i, span in enumerate(spans)]
    assert held(old) != held(sources[0])
    merge([old, *sources], store)
    assert_whole(store, sweep(fresh))


def test_the_target_loses_no_sum_to_a_larger_source(command, stores, store):
    shutil.copytree(stores(0, 50), store)
    with pytest.warns(SweepWarning, match="The sources have 100 of these"):
        merge([stores(7, 150)], store)
    assert next(iter(held(store).values()))[0]["tally"] == [(0, 50)]
    printed = command("merge", stores(7, 150), "--store", store, "--model", "toys:DICE")
    assert "(100 computed again)" in printed.out
    assert_whole(store, stores(0, 150))


def test_many_seeds_are_merged_a_window_at_a_time(tmp_path, store, fresh, monkeypatch):
    monkeypatch.setattr(points, "_CHUNKS_AT_ONCE", 1)
    a = filled(tmp_path / "a", (0, 1400), (2900, 4200), seeds=4200)
    merge([a, filled(tmp_path / "b", (1400, 2900), seeds=4200)], store)
    assert_whole(store, filled(fresh, seeds=4200))


@pytest.mark.slow
def test_stores_of_other_dimensions_orders_groups_and_targets_unite(tmp_path, store, fresh):
    sweeps = [
        spec(density=[0.7, 0.9], observables=["tally"]),
        spec(density=0.1, observables=["tally"], target_error=0.06, max_seeds=500),
        spec(density=0.7, lattice_size=5, sides=9, observables=["ring"]),
        spec(density=0.5, sides=3, observables=["rows"]),
    ]
    filled(store, sweep=sweeps[0])
    filled(store, sweep=sweeps[1])
    sources = [filled(tmp_path / str(i), sweep=sweeps[i]) for i in (2, 3)]
    merge(sources, store)
    run(sweeps[3], store)
    run(spec() | {"grid": [sweep["grid"][0] for sweep in sweeps]}, fresh)
    assert_same_data(store, fresh)
    assert (
        xr.open_zarr(store).sortby(["density", "lattice_size", "sides"]).equals(xr.open_zarr(fresh))
    )
    assert len(json.loads(sweep184.open_sweep(store).attrs["sweep"])["grid"]) == 4


class Earlier(Percolation):
    parameters, variables = Percolation.parameters[:2], Percolation.variables[:1]


def percolation(path, model, **grid):
    grid = {"occupation": 0.6, "lattice_size": 4, "seeds": 9} | grid
    return filled(path, sweep={"model": model, "grid": [grid]})


@pytest.mark.parametrize("target", ["new", "old", "later"])
def test_a_model_may_have_gained_a_parameter_and_a_variable(command, tmp_path, fresh, target):
    old = percolation(tmp_path / "old", Earlier())
    later = percolation(tmp_path / "later", Percolation(), neighbours="eight")
    line = ("merge", old, later, "--store", tmp_path / target)
    printed = command(*line)
    assert (printed.status, "lacks 9 samples at 1 point" in printed.out) == (0, True)
    assert "ring" not in printed.out.replace(str(tmp_path), "")
    # A target that records both variables as one cannot take a sample with only the first.
    assert sweep184.open_sweep(tmp_path / target).spans.count() == (9 if target == "later" else 18)
    percolation(tmp_path / target, Percolation(), neighbours="eight")
    assert command(*line).status == 0
    percolation(fresh, Percolation(), neighbours=["four", "eight"])
    assert_same_data(tmp_path / target, fresh)


@pytest.mark.parametrize("grid", [{}, {"width": [2, 5]}])
def test_sites_that_do_not_exist_stay_nan_and_a_model_needs_no_dimension(tmp_path, fresh, grid):
    sweep = {"model": Sites(), "grid": [grid | {"seeds": 70}]}
    spans = [(0, 40), (40, 70), (0, 39)]
    sources = [filled(tmp_path / str(i), span, sweep=sweep) for i, span in enumerate(spans)]
    merge(sources, tmp_path / "union")
    assert_same_data(tmp_path / "union", filled(fresh, sweep=sweep))


@dataclass(frozen=True)
class Loaded(Dice):
    """The same model, but for one value of one seed."""

    wrong: str = "third"

    def kernel(self, batch):
        results = super().kernel(batch)
        results[self.wrong] = results[self.wrong].copy()
        results[self.wrong][np.array(batch.seeds) == 70] += 1
        return results


class Regrouped(Dice):
    variables = (DICE.variables[0], replace(DICE.variables[1], group="rows"), *DICE.variables[2:])


class Redefaulted(Dice):
    parameters = (replace(DICE.parameters[0], default=7),)


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        ({"model": Dice(name="cubes")}, "the model"),
        ({"model": Dice(version=2)}, "the version"),
        ({"entropy": 1}, "the entropy"),
        ({"sweep": spec() | {"ensemble": "fixed"}}, "the ensemble"),
        ({"model": Regrouped()}, "the variable third"),
        ({"model": Redefaulted()}, "the parameter sides"),
        ({"model": Loaded()}, "third at density=0.5, lattice_size=10, sides=6, seed 70"),
        ({"model": Loaded(wrong="one_hot")}, "seed 70"),
        ({"model": Loaded(wrong="huge")}, "huge at density=0.5, lattice_size=10, sides=6, block 6"),
    ],
)
def test_a_refusal_has_status_2_and_changes_nothing(command, stores, tmp_path, other, complaint):
    """The stores agree at an earlier point, and only the sum of two shows a wrong sum."""
    source = filled(tmp_path / "source", **{"density": [0.1, 0.5]} | other)
    shutil.copytree(stores(0, 50), tmp_path / "old")
    before = contents(tmp_path)
    for sources, target in (([source], "old"), ([source, stores(0, 50)], "new")):
        printed = command("merge", *sources, stores(50, 150), "--store", tmp_path / target)
        assert (printed.status, complaint in printed.err) == (2, True), printed.err
    assert contents(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_a_larger_sum_that_differs_does_not_replace_the_targets(command, stores, tmp_path, store):
    source = filled(tmp_path / "source", (0, 101), model=Loaded(wrong="huge"))
    shutil.copytree(stores(0, 100), store)
    printed = command("merge", source, "--store", store)
    assert (printed.status, "huge at" in printed.err) == (2, True)
    assert_whole(store, stores(0, 100))


def test_a_damaged_target_keeps_no_chunk_that_it_has_no_record_of(stores, tmp_path):
    target = shutil.copytree(stores(0, 150), tmp_path / "target")
    next(target.glob("_ledger/points/*")).unlink()
    with pytest.warns(SweepWarning, match="damaged"):
        merge([filled(tmp_path / "source", observables=["ring"])], target)
    assert xr.open_zarr(target).faces.isnull().all()


def test_a_model_that_now_gives_other_values_is_refused(stores, store):
    class Edited(Dice):
        def kernel(self, batch):
            return super().kernel(batch) | {"third": np.zeros(len(batch.seeds))}

    with pytest.raises(ValueError, match="now gives other values"):
        merge([stores(0, 100), stores(50, 150)], store, model=Edited())
    assert not store.exists()


def test_bad_targets_and_sources_are_refused(command, stores, tmp_path):
    source = stores(0, 50)
    for line, advice in [
        ((source, "--store", source / "inner"), "inside the source"),
        ((source, "--store", tmp_path / "all.zip"), "sweep184 export"),
        ((source, tmp_path / "typo", "--store", tmp_path / "all"), "there is no store"),
        ((source, "--store", tmp_path / "all", "--model", "own_models:WALK"), "give the model"),
    ]:
        printed = command("merge", *line)
        assert (printed.status, advice in printed.err) == (2, True), printed.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("ignore:It still lacks")
@pytest.mark.parametrize("lost", ["faces/c.*", "third/c.*", "_ledger/points/*"])
def test_damage_is_never_copied_and_another_store_makes_up_for_it(stores, tmp_path, store, lost):
    broken = shutil.copytree(stores(0, 150), tmp_path / "broken")
    next(broken.glob(lost)).write_bytes(b"rubbish")
    with pytest.warns(SweepWarning, match="is damaged at density=0.5"):
        ds = merge([broken, stores(0, 100)], store)
    assert ds[lost.split("/")[0].replace("_ledger", "third")].notnull().any()
    assert find_damage(open_store(store))[0] == []
    assert min(done[-1][1] for done in next(iter(held(store).values()))[0].values()) == 100
    with pytest.warns(SweepWarning, match="is replaced"):
        merge([stores(0, 150)], broken)
    assert_whole(broken, stores(0, 150))


@pytest.mark.parametrize("seeds", [150, 200])
def test_a_run_may_add_to_a_source_between_the_steps(tmp_path, store, seeds):
    source = filled(tmp_path / "source", (0, 50))
    merging = Merge([open_store(source)], None, folder_at(store), None)
    merging.compare()
    filled(source, (50, seeds), seeds=seeds)
    merging.write()
    ds = sweep184.open_sweep(store).load()
    assert ds.third.count() == 150
    assert ds.faces.sum() == ds.rings_in_tally.sum() == (150 if seeds == 150 else 0)
    merge([source], store)
    assert_whole(store, source)


def test_a_chunk_that_grows_while_it_is_copied_is_copied_as_it_was(stores, tmp_path):
    source = open_store(filled(tmp_path / "source", (0, 50)))
    (snapshot,) = map(steadied, take_snapshots(source))
    filled(tmp_path / "source")
    for name in ("third", "faces"):
        (expected,) = stores(0, 50).glob(f"{name}/c.*")
        assert sealed_chunk(snapshot, source.manifest.arrays[name], 0) == expected.read_bytes()


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_merge_that_dies_at_any_write_is_finished_by_the_same_call(tmp_path, monkeypatch):
    options = {"observables": ["tally"], "seeds": 40}
    own = filled(tmp_path / "own", (0, 10), **options)
    sources = [filled(tmp_path / "a", (10, 40), **options)]
    sources.append(filled(tmp_path / "b", sides=4, **options))
    whole = filled(tmp_path / "whole", sides=[4, 6], **options)
    left = -1

    def dying(write):
        def call(*arguments, **keywords):
            nonlocal left
            if left == 0:
                raise Killed
            left -= 1
            return write(*arguments, **keywords)

        return call

    for name in ("replace", "link", "unlink"):
        monkeypatch.setattr(os, name, dying(getattr(os, name)))
    for writes in range(1000):
        store, left = shutil.copytree(own, tmp_path / str(writes)), writes
        try:
            merge(sources, store)
        except Killed:
            left = -1
            merge(sources, store)
            assert_whole(store, whole)
        else:
            break
    assert writes > 20
