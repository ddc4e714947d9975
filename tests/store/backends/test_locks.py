import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
from platforms import linux_only, posix_only
from stalls import spins, write
from toys import contents, wait_until

from sweep184.errors import SweepWarning
from sweep184.spec.reader import read_sweep
from sweep184.store.backends import lease, retry as waiting
from sweep184.store.backends.locate import folder_at
from sweep184.store.backends.retry import Busy, patiently
from sweep184.store.store import open_store, prepare_store

TWO = spins({"x": [0.4, 0.5], "seeds": 5})


@pytest.fixture(autouse=True)
def impatience(monkeypatch):
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.0)


def give_up(busy):
    raise busy


def hold(stack, path, shared=False):
    fcntl = pytest.importorskip("fcntl")
    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    fcntl.flock(stack.enter_context(path.open("a")), kind)


@linux_only
def test_a_suspended_holder_is_named_and_holds_up_no_other_point(store):
    write(store, TWO)
    opened = open_store(store)
    first, second = opened.places()
    lock = store / "_ledger/locks" / first.name
    code = (
        "import fcntl, signal, sys; file = open(sys.argv[1]); "
        "fcntl.flock(file, fcntl.LOCK_EX); signal.raise_signal(signal.SIGSTOP)"
    )
    holder = subprocess.Popen([sys.executable, "-Sc", code, lock])
    try:
        os.waitpid(holder.pid, os.WUNTRACED)
        with pytest.raises(Busy, match=f"{lock}, held by a process that .*is suspended"):
            opened.ledger.settle(first, give_up)
        opened.ledger.settle(second, give_up)
    finally:
        holder.send_signal(signal.SIGKILL)
        holder.wait()
    opened.ledger.settle(first, give_up)


@posix_only
def test_a_holder_is_named_by_its_signature(store):
    folder = folder_at(store)
    with folder.lock("lock"), pytest.raises(Busy, match=f"process {os.getpid()} on "):
        folder.lock("lock").__enter__()
    assert (store / "lock").read_bytes() == b""


def test_no_two_points_share_a_lock(store):
    opened = prepare_store(store, read_sweep(spins({"x": list(range(200)), "seeds": 1})))
    with ExitStack() as stack:
        swaps = [stack.enter_context(opened.ledger.locked(place)) for place in opened.places()]
    assert len(swaps) == 200


def test_a_growth_that_gives_up_has_changed_nothing(store):
    write(store, TWO)
    before = contents(store)
    with ExitStack() as stack:
        hold(stack, store / "_ledger/locks/layout")
        prepare_store(store, read_sweep(TWO), give_up)  # nothing is new, so nothing is awaited
        with pytest.raises(Busy, match="layout"):
            prepare_store(store, read_sweep(spins({"x": 0.1, "seeds": 5})), give_up)
    assert contents(store) == before


def obstacles(*states):
    left = list(states)

    def attempt():
        if left:
            raise Busy("waiting for it", "lock", left.pop())
        return "done"

    return attempt


def test_without_a_listener_a_wait_is_one_warning():
    with pytest.warns(SweepWarning, match="waiting for it") as heard:
        assert patiently(obstacles(1, 1, 1), None) == "done"
    assert len(heard) == 1


def test_a_queue_that_moves_is_not_reported(monkeypatch):
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 1e-9)
    assert patiently(obstacles(1, 2, 3), give_up) == "done"
    with pytest.raises(Busy):
        patiently(obstacles(1, 1), give_up)


def test_the_lease_of_a_dead_run_is_named_and_then_taken_over(store, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.1)
    folder, heard = folder_at(store), []
    folder.write("lease", b"token process 7 on elsewhere")

    def take():
        with lease.lease(folder, "lease"):
            return folder.read("lease")

    assert f"process {os.getpid()} ".encode() in patiently(take, heard.append)
    assert "held by process 7 on elsewhere" in str(heard[0])
    assert folder.names() == []


@pytest.mark.slow
def test_a_lease_that_is_renewed_is_not_taken_over(store, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 2.0)
    folder, order = folder_at(store), []

    def second():
        with lease.lease(folder, "lease"):
            order.append("second")

    with lease.lease(folder, "lease"):
        thread = threading.Thread(target=patiently, args=(second, lambda busy: None))
        thread.start()
        time.sleep(3)
        order.append("first")
    wait_until(lambda: not thread.is_alive())
    assert order == ["first", "second"]
