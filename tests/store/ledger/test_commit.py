from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from toys import DICE, assert_same, run, spec

import sweep184
from sweep184.execution.worker.job import Job
from sweep184.execution.worker.kernel_call import compute
from sweep184.execution.worker.task import finish
from sweep184.spec.reader import read_sweep
from sweep184.store.backends import local
from sweep184.store.damage import find_damage
from sweep184.store.format.record import Record, Work
from sweep184.store.format.spans import joined, less
from sweep184.store.ledger.commit import commit
from sweep184.store.store import prepare_store

SWEEP = spec(density=0.5, seeds=200)
GROUPS = frozenset({"ring", "tally", "rows"})


def deliver(store, start, stop, **replaced):
    (place,) = store.places()
    work = Work(start, stop, GROUPS)
    results = compute(DICE, "bernoulli", 0, place.point, work)
    commit(store.ledger, place, work, results | replaced, 0)


@settings(max_examples=30)
@given(st.lists(st.integers(-(2**54), 2**54) | st.integers(0, 2**95), min_size=1, max_size=6))
def test_sums_are_exact_and_rounded_once(tmp_path_factory, terms):
    path = tmp_path_factory.mktemp("sums")
    store = prepare_store(path, read_sweep(SWEEP))
    for number, term in enumerate(terms):
        deliver(store, 3 + 32 * number, 4 + 32 * number, huge=np.array([term], object))
    assert sweep184.open_sweep(path).huge.sel(block=3).values.item() == float(sum(terms))


def test_seeds_delivered_twice_count_once(store):
    opened = prepare_store(store, read_sweep(SWEEP))
    for span in [(10, 50), (10, 50), (40, 60), (0, 11), (20, 30)]:
        deliver(opened, *span)
    ds = sweep184.open_sweep(store)
    assert ds.faces.sum() == ds.third.count() == 40


@pytest.mark.parametrize("has_file_locks", [True, False])
def test_writers_of_one_chunk_lose_nothing(store, fresh, monkeypatch, has_file_locks):
    run(SWEEP, fresh)
    if not has_file_locks:
        monkeypatch.setattr(local, "file_lock", lambda *lock: False)
    opened = prepare_store(store, read_sweep(SWEEP))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda span: deliver(opened, *span), pairwise(range(0, 201, 5))))
    assert_same(store, fresh)


def test_a_dataset_of_an_unfinished_store_stays_as_it_was_opened(store):
    opened = prepare_store(store, read_sweep(SWEEP))
    deliver(opened, 50, 70)
    ds = sweep184.open_sweep(store)
    deliver(opened, 0, 50)
    assert ds.faces.sum() == ds.rings_in_tally.sum() == ds.third.count() == 20


def test_a_writer_is_turned_away_once_the_keys_have_changed(store):
    opened = prepare_store(store, read_sweep(SWEEP))
    prepare_store(store, read_sweep(spec(sides=3)))
    with pytest.raises(sweep184.SweepError, match="gained a dimension"):
        deliver(opened, 0, 5)


spans = st.tuples(st.integers(0, 30), st.integers(1, 8)).map(lambda s: (s[0], s[0] + s[1]))


@given(st.lists(spans), st.lists(spans), spans)
def test_missing_work_is_the_set_difference(a, b, asked):
    record, seeds = Record(), {"a": set(), "b": set()}
    for group, added in (("a", a), ("b", b)):
        for span in added:
            record.done[group] = joined([record.done.get(group, []), [span]])
            seeds[group] |= set(range(*span))
    missing = record.missing(asked, "ab")
    for group in "ab":
        expected = sorted(set(range(*asked)) - seeds[group])
        assert [s for w in missing if group in w.groups for s in range(*w[:2])] == expected
        assert [
            s for gap in less([asked], record.done.get(group, [])) for s in range(*gap)
        ] == expected


def die_in_commit(opened, monkeypatch, stop):
    write = local.LocalFolder.swap

    def until_a_chunk(self, key, *rest, **options):
        if key.startswith("rings_in_tally/"):
            raise InterruptedError
        return write(self, key, *rest, **options)

    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(local.LocalFolder, "swap", until_a_chunk)
        deliver(opened, 0, stop)


def test_the_retry_of_a_taskfinishes_the_commit_that_it_died_in(store, monkeypatch):
    opened = prepare_store(store, read_sweep(SWEEP))
    die_in_commit(opened, monkeypatch, 200)
    assert "cut short" in find_damage(opened)[0][0].fault
    finish(Job(DICE, "bernoulli", 0, opened.ledger), *opened.places(), Work(0, 200, GROUPS))
    assert xr.open_zarr(store).rings_in_tally.sum() == 200


def test_a_run_leaves_alone_the_unfinished_commit_of_a_group_it_does_not_know(store, monkeypatch):
    early = prepare_store(store, read_sweep(SWEEP | {"observables": ["ring"]}))
    die_in_commit(prepare_store(store, read_sweep(SWEEP)), monkeypatch, 10)
    finish(Job(DICE, "bernoulli", 0, early.ledger), *early.places(), Work(10, 20, {"ring"}))
    ds = sweep184.open_sweep(store)
    assert (ds.third.count(), ds.faces.sum()) == (20, 10)
