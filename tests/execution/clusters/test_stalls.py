"""Each way in which a run could hang, with a real scheduler on loopback."""

import os
import signal
import threading
import time

import psutil
import pytest
from platforms import posix_only
from toys import Dice, assert_as_local, dice_flags, run, spec, wait_until

import sweep184
from sweep184 import SweepError
from sweep184.execution.driver import (
    loop as driver,
    worker_health as member,
    worker_monitor as monitor,
)

pytestmark = [pytest.mark.slow, posix_only]
GRID = {"density": [0.1, 0.2, 0.3, 0.4]}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(member, "SILENCE_SECONDS", 3.0)


def test_a_worker_that_is_frozen_at_the_start_is_named_and_done_without(dask, store, capsys):
    frozen = dask.worker()
    with dask.client() as client:
        (address,) = client.nthreads()
        frozen.send_signal(signal.SIGSTOP)
        run(spec(**GRID), store, client, time_limit=8)
        assert f"Worker {address} has been silent" in capsys.readouterr().err
        dask.worker()
        run(spec(**GRID), store, client)
    assert_as_local(store, 40)
    assert not list(store.glob("_ledger/hello*"))


def test_the_tasks_of_a_worker_that_freezes_go_to_another_and_count_once(
    dask, store, tmp_path, capsys, impatient
):
    begun = str(tmp_path / "begun")

    class Freezing(Dice):
        def kernel(self, batch):
            if os.environ.pop("FREEZE", None):
                open(begun, "w").close()
                os.kill(os.getpid(), signal.SIGSTOP)
            while not os.path.exists(begun):
                time.sleep(0.02)
            return super().kernel(batch)

    frozen = dask.worker(FREEZE="once")
    dask.worker()
    with dask.client() as client:
        run(spec(Freezing(pause=0.002), **GRID, seeds=200), store, client, time_limit=200)
        assert "has been silent for" in capsys.readouterr().err
        assert psutil.Process(frozen.pid).status() == psutil.STATUS_STOPPED
        frozen.send_signal(signal.SIGCONT)
        # Each has one thread, so this comes after the task that was frozen.
        client.gather([client.submit(int, workers=[a], pure=False) for a in client.nthreads()])
    assert_as_local(store, 200)


def test_a_kernel_that_holds_the_gil_is_not_taken_from_worker_to_worker_for_ever(
    dask, store, impatient
):
    class Selfish(Dice):
        def kernel(self, batch):
            import ctypes

            ctypes.PyDLL(None).sleep(6)
            return super().kernel(batch)

    dask.worker(), dask.worker()
    with dask.client() as client:  # the store is in the driver's memory, so a recall loses work
        ds = run(spec(Selfish(), density=0.5, seeds=1), f"memory://{store}", client)
    assert ds.third.count() == 1


def test_a_worker_whose_store_hangs_is_named_and_done_without(
    dask, store, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(member, "STORE_SECONDS", 3.0)
    monkeypatch.setattr(monitor, "_JOIN_SECONDS", 90.0)  # so both write from the start
    begun = str(tmp_path / "begun")

    class Unmounting(Dice):
        def kernel(self, batch):
            if os.environ.get("DEAD_MOUNT"):
                from sweep184.store.backends.local import LocalFolder

                LocalFolder.lock = lambda *_: time.sleep(10**6)
                open(begun, "w").close()
            while not os.path.exists(begun):
                time.sleep(0.02)
            return super().kernel(batch)

    dask.worker(DEAD_MOUNT="soon"), dask.worker()
    with dask.client() as client:
        run(spec(Unmounting(pause=0.002), **GRID, seeds=200), store, client, time_limit=200)
    assert "has had no answer from the store" in capsys.readouterr().err
    assert_as_local(store, 200)


def test_a_worker_that_is_paused_for_memory_ends_the_run_or_is_done_without(
    dask, store, capsys, monkeypatch
):
    monkeypatch.setattr(member, "_PAUSE_SECONDS", 1.0)
    monkeypatch.setattr(driver, "PAUSE_SECONDS", 3.0)

    class Leaky(Dice):
        def kernel(self, batch):
            if os.environ.pop("LEAK", None):
                os.kept = b"x" * 450_000_000
            return super().kernel(batch)

    sweep = spec(Leaky(pause=0.002), **GRID, seeds=500)
    dask.worker("--memory-limit", "500MB", LEAK="once")
    with dask.client() as client:
        (address,) = client.nthreads()
        with pytest.raises(SweepError, match=f"{address} has been paused by Dask.*500.0 MB"):
            run(sweep, store, client)
    dask.worker()
    capsys.readouterr()
    with dask.client() as client:
        run(sweep, store, client)
    assert capsys.readouterr().err.count(f"{address} has been paused by Dask") == 1
    assert_as_local(store, 500)


def test_a_sample_that_outlasts_the_walltime_fails_its_point_alone(dask, store):
    class Unpriced:
        name, version, lattice = "unpriced", 1, None
        parameters = (sweep184.Parameter("seconds", "for one sample"),)
        variables = (sweep184.Variable("one", "1"),)

        def kernel(self, batch):
            time.sleep(batch.point["seconds"] * len(batch.seeds))
            return {"one": [1] * len(batch.seeds)}

    def keep_a_job_running():
        while not over.is_set():
            job = dask.worker("--lifetime", "10s")
            wait_until(lambda: over.is_set() or client.nthreads())
            wait_until(lambda: over.is_set() or not client.nthreads())
            job.kill()

    over = threading.Event()
    with dask.client() as client:
        batch_system = threading.Thread(target=keep_a_job_running)
        batch_system.start()
        sweep = {"model": Unpriced(), "grid": [{"seconds": [0, 1000], "seeds": 20}]}
        try:
            with pytest.raises(SweepError, match=r"seconds=1000.*one sample outlasts the walltime"):
                run(sweep, store, client)
        finally:
            over.set()
            batch_system.join()
    assert sweep184.open_sweep(store).one.count("seed").values.tolist() == [20, 0]


def test_a_frozen_scheduler_is_named_and_does_not_hold_up_ctrl_c(dask, listen, store):
    dask.worker()
    line = ("run", *dice_flags("SLOW_DICE", 10**5), "--store", store, "--scheduler", dask.file)
    command = listen(*line)
    wait_until(lambda: any(store.glob("third/c.*")))
    dask.scheduler.send_signal(signal.SIGSTOP)
    command.hear("The Dask scheduler has not answered")
    command.process.send_signal(signal.SIGINT)
    assert command.end()[0] == 130
