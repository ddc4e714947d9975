"""Locks that a suspended process holds. Each run here has a real scheduler, in this process."""

import os
import signal
import threading
from contextlib import ExitStack

import pytest
from clusters import Listener
from platforms import posix_only
from toys import DICE, Dice, assert_as_local, dice_flags, run, spec, start, wait_until

import sweep184
from sweep184.execution.driver import waits
from sweep184.store.backends import retry as waiting
from sweep184.store.backends.flock import signature

GRID = {"density": [0.1, 0.2, 0.3, 0.4]}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.1)


def hold(*paths):
    fcntl = pytest.importorskip("fcntl")
    stack = ExitStack()
    for path in paths:
        fcntl.flock(stack.enter_context(open(path)), fcntl.LOCK_EX)  # noqa: SIM115
        path.write_bytes(signature())
    return stack


def lock_of_the_first_point(store):
    run(spec(density=0.1, seeds=10), store)
    (lock,) = (path for path in store.glob("_ledger/locks/*") if path.name != "layout")
    return lock


def counts(store):
    return sweep184.open_sweep(store).third.count("seed").values.ravel().tolist()


@posix_only
def test_other_points_go_on_and_the_results_that_waited_are_not_computed_again(store, capsys):
    class Counted(Dice):
        def kernel(self, batch):
            computed.extend(batch.seeds)
            return DICE.kernel(batch)

    def release_at_last():
        with held:
            wait_until(lambda: said() and counts(store) == [10, 40, 40, 40])

    def said():
        lines.extend(capsys.readouterr().err.splitlines())
        return [line for line in lines if "lock" in line]

    computed, lines, lock = [], [], lock_of_the_first_point(store)
    run(spec(**GRID, seeds=10), store)
    held = hold(lock)
    (holder := threading.Thread(target=release_at_last)).start()
    run(spec(Counted(), **GRID), store, workers=1, replay=False)
    holder.join()
    assert f"{lock}, held by process {os.getpid()}" in said()[0]
    assert len(computed) == 4 * 30
    assert_as_local(store, 40)


def test_a_lock_that_is_never_freed_ends_the_run_with_its_holder(store, monkeypatch):
    monkeypatch.setattr(waits, "LOCK_SECONDS", 0.5)
    message = f"gave up.*held by process {os.getpid()}"
    with hold(lock_of_the_first_point(store)), pytest.raises(sweep184.SweepError, match=message):
        run(spec(density=0.1), store)
    assert counts(store) == [10]


def test_the_wait_for_the_layout_obeys_the_time_limit(command, store):
    run(spec(density=0.1, seeds=10), store)
    with hold(store / "_ledger/locks/layout"):
        done = command("run", *dice_flags(), "--store", store, "--time-limit", "0.5s")
    assert done.status == 3
    assert "locks/layout, held by" in done.err
    assert "390 rings missing" in done.err


@posix_only
def test_a_damaged_point_whose_lock_is_held_is_mended_last(store):
    def release_at_last():
        with held:
            wait_until(lambda: len(list(store.glob("third/c.*"))) == 3)

    lock = lock_of_the_first_point(store)
    command = spec(**GRID)
    run(command, store, time_limit=1e-9)
    next(store.glob("third/c.*")).unlink()
    held = hold(lock)
    (holder := threading.Thread(target=release_at_last)).start()
    run(command, store)
    holder.join()
    assert_as_local(store, 40)


@posix_only
def test_a_run_that_is_stopped_before_it_could_mend_a_point_is_not_done(command, store):
    lock = lock_of_the_first_point(store)
    next(store.glob("third/c.*")).unlink()
    flags = ("--model", "toys:DICE", "--density", 0.1, "--lattice-size", 10, "--seeds", 10)
    with hold(lock):
        done = command("run", *flags, "--store", store, "--time-limit", "0.5s")
    assert (done.status, done.out) == (3, "")


@pytest.mark.slow
def test_ctrl_c_ends_the_wait_for_a_lock(store):
    with hold(lock_of_the_first_point(store)):
        command = Listener(start("run", *dice_flags(), "--store", store))
        command.hear("held by process")
        command.process.send_signal(signal.SIGINT)
        assert command.end()[0] == 130


def test_the_drivers_own_suspension_is_not_counted_as_waiting(monkeypatch):
    stopwatch = waits.Stopwatch()
    later = waits.perf_counter() + 3600
    monkeypatch.setattr(waits, "perf_counter", lambda: later)
    assert stopwatch.lap() == 2
