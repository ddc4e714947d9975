"""The rules of NFS, Lustre, FAT, Windows and macOS, injected where Python calls the system."""

import builtins
import errno
import os
import stat
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from platforms import posix_only
from stalls import Spin, assert_whole, spins, undisturbed, write

import sweep184
from sweep184 import Variable
from sweep184.store.backends import local, retry as waiting
from sweep184.store.backends.base import ABSENT
from sweep184.store.backends.locate import folder_at
from sweep184.store.backends.retry import Busy
from sweep184.store.store import open_store

FIRST = spins({"x": 0.4, "seeds": 5})
GROWN = spins({"x": [0.2, 0.4], "y": [0, 1], "seeds": 40})


@pytest.fixture
def inject(monkeypatch, store):
    """`inject(fault, *calls)` has `fault(path)` see each such call on the store first."""
    monkeypatch.setattr(local, "_PAUSES", (0, 0))

    def add(fault, *calls, argument=0):
        def wrapped(original):
            def call(*arguments, **options):
                if str(arguments[argument]).startswith(str(store)):
                    fault(str(arguments[argument]))
                return original(*arguments, **options)

            return call

        for owner, name in calls:
            monkeypatch.setattr(owner, name, wrapped(getattr(owner, name)))

    return add


def failing(number):
    def fail(*_):
        raise OSError(number, "injected")

    return fail


def lives_through(store, monkeypatch):
    for sweep in (FIRST, GROWN):
        write(store, sweep, mend=True)
    assert sweep184.open_sweep(store).value.count() == 160
    monkeypatch.undo()
    assert_whole(store, undisturbed(GROWN))
    assert not list(store.rglob("*.partial"))


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 95, 45, 524])
def test_a_file_system_without_locks_gets_leases(store, monkeypatch, number):
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr(fcntl, "flock", failing(number))
    with folder_at(store).lock("_ledger/lock"):
        assert (store / "_ledger/lock.lease").exists()
    write(store, FIRST)
    assert sweep184.open_sweep(store).value.count() == 5


def test_writers_take_turns_without_fcntl_and_without_links(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda n: write(store, spins({"x": 0.4, "seeds": n})), (10, 20, 30)))
    lives_through(store, monkeypatch)


def test_a_stale_handle_is_opened_again(store, inject, monkeypatch):
    calls = Counter()

    def every_other_time(path):
        calls[path] += 1
        if calls[path] % 2:
            raise OSError(errno.ESTALE, "Stale file handle")

    inject(every_other_time, (builtins, "open"), (os, "listdir"), (os, "replace"))
    lives_through(store, monkeypatch)


def test_a_handle_that_stays_stale_is_reported(store, inject):
    write(store, FIRST)
    inject(failing(errno.ESTALE), (builtins, "open"))
    with pytest.raises(sweep184.SweepError, match="cannot read"):
        sweep184.open_sweep(store)


def hide(inject, paths):
    def recalled(path):
        if path in paths:
            raise FileNotFoundError(errno.ENOENT, "as it was a moment ago")

    inject(recalled, (builtins, "open"), (os, "stat"))


def test_files_that_nfs_recalls_as_absent_are_found(store, inject, monkeypatch):
    write(store, spins({"x": 0.4, "seeds": 30}))  # on another node
    hidden = {str(path) for path in store.rglob("*") if path.is_file()}

    def opened(folder):
        hidden.difference_update([path for path in hidden if os.path.dirname(path) == folder])

    hide(inject, hidden)
    inject(opened, (os, "scandir"))
    write(store, FIRST, mend=True)
    monkeypatch.undo()
    assert_whole(store, undisturbed(spins({"x": 0.4, "seeds": 30})))


def test_a_record_that_stays_hidden_is_awaited_and_not_overwritten(store, inject, monkeypatch):
    write(store, spins({"x": 0.4, "seeds": 30}))
    hidden = {str(path) for path in store.glob("_ledger/points/*")}
    hide(inject, hidden)
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.0)
    heard = []
    monkeypatch.setattr("warnings.warn", lambda *said, **_: (heard.append(said[0]), hidden.clear()))
    write(store, FIRST)
    monkeypatch.undo()
    assert "waiting to see what another run has written" in heard[0]
    assert_whole(store, undisturbed(spins({"x": 0.4, "seeds": 30})))


@pytest.mark.parametrize("tries", [1, 4])
def test_a_file_that_a_reader_has_open_on_windows_is_replaced_later(
    store, inject, monkeypatch, tries
):
    calls = Counter()

    def in_use(path):
        calls[path] += 1
        if calls[path] <= tries:
            raise PermissionError(errno.EACCES, "Access is denied")

    inject(in_use, (os, "replace"), argument=1)
    lives_through(store, monkeypatch)
    assert calls


def test_a_reader_that_never_closes_its_file_is_pointed_out(store, inject, monkeypatch):
    write(store, FIRST)
    opened = open_store(store)
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.0)
    inject(failing(errno.EACCES), (os, "replace"), argument=1)

    def give_up(busy):
        raise busy

    with pytest.raises(Busy, match=r"another program to close .*_ledger/points"):
        opened.ledger.change(*opened.places(), lambda draft: draft.record.done.clear(), give_up)


@pytest.mark.parametrize("exists", [False, True])
@posix_only
def test_a_durable_write_syncs_the_file_and_then_its_folders(store, monkeypatch, exists):
    folder, synced = folder_at(store), []
    seen = folder.swap("a/b", ABSENT, b"old") if exists else ABSENT

    def note(descriptor):
        found = os.fstat(descriptor)
        synced.append((found.st_ino, stat.S_ISDIR(found.st_mode), folder.read("a/b") == b"new"))

    monkeypatch.setattr(os, "fsync", note)
    folder.swap("a/b", seen, b"new", durable=True)
    file, inner, outer = (path.stat().st_ino for path in (store / "a/b", store / "a", store))
    assert synced == [(file, False, False), (inner, True, True), (outer, True, True)]


def test_names_that_differ_only_in_case_are_refused_where_they_would_collide(store, monkeypatch):
    class Capital(Spin):
        variables = (*Spin.variables, Variable("X", "not the parameter x"))

    listdir = os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listdir(path.replace("_LEDGER", "_ledger")))
    with pytest.raises(ValueError, match="differ only in case"):
        write(store, FIRST | {"model": Capital()})
