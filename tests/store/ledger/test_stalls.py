"""Writers that stall, on a backend in memory. test_remote.py does the same on S3."""

import shutil
import tempfile
from itertools import count

import pytest
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from stalls import (
    RACES,
    SPIN,
    LeasedMemory,
    Memory,
    Writer,
    assert_whole,
    saved,
    spins,
    undisturbed,
    write,
)

import sweep184
from sweep184.store.backends import lease
from sweep184.store.damage import find_damage
from sweep184.store.format.spans import less
from sweep184.store.growth.state import read_state
from sweep184.store.merge.stores import Merge, open_all
from sweep184.store.store import find_store, open_store


def values_in(files):
    """Trials that end with the same values and labels need only be read once."""
    arrays = {key: data for key, data in files.items() if not key.startswith("_ledger/")}
    return frozenset((key, data) for key, data in arrays.items() if key != "zarr.json")


QUICK = ("cancelling sums", "commit, against a new dimension", "lost record")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in RACES]
)
def test_a_writer_that_stalls_at_any_request_does_no_harm(name, tmp_path):
    race, read = RACES[name], set()
    first, expected = race.first_files(), race.expected()
    for requests in count():
        folder, writer = Memory("memory", dict(first)), Writer()
        was_stalled = race.stall(writer, folder.of(writer), requests)
        race.overtake(folder)
        writer.finish()
        assert find_damage(open_store(folder))[0] == [], requests
        if (values := values_in(folder.files)) not in read:
            assert_whole(saved(folder.files, tmp_path / str(requests)), expected)
            read.add(values)
        if not was_stalled:
            break
    assert requests > 20


@pytest.mark.slow
def test_a_late_commit_is_kept_while_its_chunks_move():
    """The other writer leaves this point alone, so nothing turns the commit away."""
    race = RACES["commit"]
    first, wider = race.first_files(), spins({"x": 0.4, "y": 1, "seeds": 1})
    for requests in count():
        folder, writer = Memory("memory", dict(first)), Writer()
        was_stalled = race.stall(writer, folder.of(writer), requests)
        write(folder, wider)
        has_finished, store = writer.finish(), open_store(folder)
        place = store.places()[0]
        record = store.ledger.record(place)
        assert record.done["sums"] == [(0, 9)] or not has_finished
        assert all(store.ledger.chunk(place, record, chunk) for chunk in record.stamps)
        if not was_stalled:
            break


@pytest.mark.slow
@pytest.mark.parametrize("name", ["growth", "commit"])
def test_without_conditional_writes_a_stale_write_shows_as_damage(name, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.01)
    race, shown = RACES[name], 0
    first, expected = race.first_files(), race.expected()
    for requests in count():
        folder, writer = LeasedMemory("memory", dict(first)), Writer()
        was_stalled = race.stall(writer, folder.of(writer), requests)
        race.overtake(folder)
        writer.advance()
        if find_damage(find_store(folder))[0]:
            assert "stalled while it wrote" in str(writer.error), requests
            shown += 1
        elif not writer.error:
            assert sweep184.open_sweep(folder).load(scheduler="sync").equals(expected), requests
        else:  # it has stopped with a message, and what the other finished is there
            assert isinstance(writer.error, lease.StaleWrite)
            write(folder, race.slow)
            assert sweep184.open_sweep(folder).load(scheduler="sync").equals(expected), requests
        if not was_stalled:
            break
    assert shown


grids = st.fixed_dictionaries(
    {
        "x": st.lists(st.sampled_from([0.1, 0.3, 0.2]), min_size=1, max_size=2),
        "seeds": st.sampled_from([3, 32, 64, 70, 128]),
    },
    optional={"y": st.sampled_from([0, -1]), "z": st.sampled_from([0, 1])},
)
specs = st.builds(
    lambda grid, groups: spins(grid, observables=groups),
    grids,
    st.sampled_from([["ring"], ["sums"]]),
)
steps = st.integers(0, 90)


class Crowd(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Memory("memory")
        self.stalled, self.asked, self.finished = [], [], {}

    def launch(self, action, spec, requests):
        writer = Writer()
        self.stalled.append(writer.start(lambda: action(self.folder.of(writer))))
        self.asked.append(spec)
        self.go_on(-1, requests)

    @rule(spec=specs, requests=steps)
    def a_run_starts_and_stalls(self, spec, requests):
        self.launch(lambda folder: write(folder, spec, True, mend=True), spec, requests)

    @rule(sources=st.lists(specs, min_size=1, max_size=2), requests=steps)
    def a_merge_starts_and_stalls(self, sources, requests):
        folders = [Memory(f"source{number}") for number in range(len(sources))]
        for folder, spec in zip(folders, sources, strict=True):
            write(folder, spec)

        def merge(target):
            union = Merge(*open_all(folders, target), target, SPIN)
            union.compare()
            union.write()

        self.asked += sources[1:]
        self.launch(merge, sources[0], requests)

    @rule(spec=specs)
    def a_run_finishes(self, spec):
        self.asked.append(spec)
        write(self.folder, spec, everything=True, mend=True)

    @precondition(lambda self: self.stalled)
    @rule(number=st.integers(0, 5), requests=st.integers(1, 12) | steps)
    def go_on(self, number, requests):
        writer = self.stalled[number % len(self.stalled)]
        if not writer.advance(requests):
            self.stalled.remove(writer)
            writer.finish()

    @precondition(lambda self: self.stalled)
    @rule(number=st.integers(0, 5))
    def kill(self, number):
        self.stalled.pop(number % len(self.stalled)).kill()

    @invariant()
    def nothing_finished_is_lost(self):
        store, now = find_store(self.folder), {}
        places = store.places() if store else []
        records = store.ledger.records(places) if store else []
        for place, record in zip(places, records, strict=True):
            now |= {(place.name, group): spans for group, spans in record.done.items()}
            for chunk in record.stamps:
                if chunk[0] in store.ledger.arrays:
                    store.ledger.chunk(place, record, chunk)
        for key, spans in self.finished.items():
            assert not less(spans, now.get(key, []))
        self.finished = now

    def teardown(self):
        for writer in self.stalled:
            writer.finish()
            self.nothing_finished_is_lost()
        for spec in self.asked:
            write(self.folder, spec, everything=True, mend=True)
        if read_state(self.folder):
            path = saved(self.folder.files, tempfile.mkdtemp())
            assert_whole(path, undisturbed(*self.asked))
            shutil.rmtree(path)


TestRunsMergesKillsAndStallsInAnyOrder = pytest.mark.slow(Crowd.TestCase)
TestRunsMergesKillsAndStallsInAnyOrder.settings = settings(max_examples=30, stateful_step_count=14)
