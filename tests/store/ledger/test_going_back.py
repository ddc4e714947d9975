"""A store that an older copy has replaced, and one that has NaN where work counts as done."""

import shutil

import numpy as np
import pytest
from merged import filled
from toys import DICE, Dice, assert_same, run, spec

import sweep184
from sweep184 import SweepError, SweepWarning
from sweep184.execution.worker.kernel_call import compute
from sweep184.store.backends.locate import folder_at
from sweep184.store.damage import find_damage
from sweep184.store.format.codec import decode, encode
from sweep184.store.format.record import Work
from sweep184.store.ledger.commit import commit
from sweep184.store.merge.stores import Merge
from sweep184.store.store import open_store


def restore(backup, store):
    shutil.rmtree(store)
    shutil.copytree(backup, store)


@pytest.mark.parametrize("name", ["third", "one_hot", "faces"])
@pytest.mark.parametrize("spans", [[(0, 50)], [(0, 149)], [(1, 150)], [(0, 10), (100, 150)]])
def test_a_dataset_never_shows_less_than_when_it_was_opened(store, tmp_path, name, spans):
    filled(store, (20, 20))
    shutil.copytree(store, tmp_path / "old")
    filled(tmp_path / "old", *spans)
    ds = sweep184.open_sweep(filled(store))
    restore(tmp_path / "old", store)
    with pytest.raises(SweepError, match="older copy"):
        ds[name].load()
    assert sweep184.open_sweep(store).third.count() == sum(b - a for a, b in spans)


def test_a_copy_that_has_other_seeds_too_serves_only_if_it_has_all_of_ours(store, tmp_path):
    shutil.copytree(filled(store, (0, 10)), tmp_path / "other")
    filled(store, (10, 60))
    first, second = (sweep184.open_sweep(store) for _ in range(2))
    restore(filled(tmp_path / "other", (60, 150)), store)
    with pytest.raises(SweepError, match="older copy"):
        first.third.load()
    filled(store)
    assert second.third.count() == 60


def test_a_source_that_goes_back_during_a_merge_gives_no_nan(store, tmp_path, fresh):
    source = filled(tmp_path / "source", (0, 50))
    shutil.copytree(source, tmp_path / "old")
    merging = Merge([open_store(filled(source))], None, folder_at(store), None)
    restore(tmp_path / "old", source)
    with pytest.warns(SweepWarning, match="left out"):
        merging.write()
    assert find_damage(open_store(store))[0] == []
    assert_same(filled(store), filled(fresh))


def test_a_backup_that_is_restored_during_a_run_is_noticed(store, tmp_path):
    run(spec(), store)
    shutil.copytree(store, tmp_path / "old")

    class Restored(Dice):
        def kernel(self, batch):
            shutil.copy(tmp_path / "old/zarr.json", store)
            return super().kernel(batch)

    with pytest.raises(SweepError, match="gone back to an earlier state"):
        run(spec(Restored(), seeds=50), store, replay=False)


def with_a_hole(path, name, row):
    """With a right checksum, and a record that vouches for it."""
    opened = open_store(filled(path))
    shape = opened.manifest.arrays[name].chunk

    def spoil(draft):
        values = decode(draft.chunk((name, 0)), shape)
        values[row] = np.nan
        draft.record.pending[name, 0] = encode(values)

    opened.ledger.change(*opened.places(), spoil)
    return path


@pytest.mark.parametrize(("name", "row"), [("third", 149), ("one_hot", 0), ("faces", 31)])
def test_nan_that_counts_as_done_is_damage(command, store, fresh, tmp_path, name, row):
    with_a_hole(store, name, row)
    with pytest.raises(SweepError, match="counts as done"):
        sweep184.open_sweep(store)[name].load()
    assert "counts as done" in command("export", store, "-o", tmp_path / "a.zip").err
    assert "left out" in command("merge", store, "--store", tmp_path / "union").err
    assert find_damage(open_store(tmp_path / "union"))[0] == []
    found = command("verify", store)
    assert (found.status, f"damaged: {name}/c.0.0.0" in found.out) == (1, True)
    assert command("verify", store, "--repair", "--model", "toys:DICE").status == 0
    assert_same(store, filled(fresh))


def test_a_commit_refuses_nan(store):
    opened = open_store(filled(store, (0, 10)))
    (place,), work = opened.places(), Work(10, 20, frozenset({"ring"}))
    results = compute(DICE, "bernoulli", 0, place.point, work)
    results["third"][4] = np.nan
    with pytest.raises(SweepError, match="counts as done"):
        commit(opened.ledger, place, work, results, 0.0)
    assert sweep184.open_sweep(store).relaxation_time.count() == 10
