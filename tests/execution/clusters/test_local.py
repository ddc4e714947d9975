import logging
import os
import signal

import psutil
import pytest
from platforms import linux_only, posix_only
from toys import assert_as_local, dice_flags, start, wait_for_results, wait_until

from sweep184 import open_sweep
from sweep184.execution.clusters.local import local
from sweep184.parallel.dask_internals import _cgroup_limits, granted_memory


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("flags", [(), ("--processes", "--dashboard")])
@pytest.mark.slow
@linux_only
def test_local_workers_listen_on_loopback_only_and_stop_with_their_group(command, store, flags):
    line = ("run", *dice_flags("SLOW_DICE", 10_000), "--store", store, "--workers", 2, *flags)
    process = start(*line, start_new_session=True)
    wait_for_results(store)
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    sockets = [s for member in family for s in member.net_connections() if s.status == "LISTEN"]
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    _, err = process.communicate()
    assert {s.laddr.ip for s in sockets} == {"127.0.0.1"}
    assert (len(family) > 1) == ("Dashboard: http://127.0.0.1:" in err) == bool(flags)
    assert process.returncode == 130
    assert "Traceback" not in err
    assert "Warning" not in err
    wait_until(lambda: not any(map(is_alive, family)))
    command("run", *dice_flags(seeds=10_000), "--store", store)
    assert_as_local(store, 10_000)


@pytest.mark.parametrize(("error", "logged"), [(TimeoutError, False), (KeyError, True)])
def test_a_timer_that_fires_at_shutdown_is_not_logged(caplog, monkeypatch, error, logged):
    monkeypatch.setattr(logging.getLogger("asyncio"), "isEnabledFor", lambda level: True)
    with local(1).connect() as client:
        loop = client.loop.asyncio_loop
    wait_until(loop.is_closed)
    loop.create_future().set_exception(error("nobody looked"))
    assert ("nobody looked" in caplog.text) == logged


def test_many_cores_are_split_into_processes_that_share_the_memory():
    assert local(8).cores <= local(8).most_threads < local(64).cores
    assert local(64).memory_limit == granted_memory()


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "{}/memory.max"), ("4:memory:/job/step", "memory/{}/memory.limit_in_bytes")],
)
def test_the_memory_limit_of_a_batch_jobs_cgroup_is_found(tmp_path, line, file):
    files = {
        "proc/self/cgroup": f"5:cpu:/other\n{line}\n",
        f"sys/fs/cgroup/{file.format('job')}": "2000000000\n",
        f"sys/fs/cgroup/{file.format('job/step')}": "max\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_cgroup_limits(tmp_path)) == [2 * 10**9]


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "status"), [((), 3), (("--processes",), 130)])
@posix_only
def test_a_kernel_that_never_ends_does_not_hold_up_a_stop(listen, store, tmp_path, flags, status):
    (tmp_path / "endless.py").write_text(
        "import os, time, toys\n"
        "class Endless(toys.Dice):\n"
        "    def kernel(self, batch):\n"
        "        open(f'{os.getpid()}.begun', 'w').close()\n"
        "        time.sleep(10**6)\n"
        "MODEL = Endless()\n"
    )
    flags = (*flags, "--workers", 1, *("--time-limit", "10s") * (status == 3))
    line = ("run", "--model", "endless:MODEL", *dice_flags()[2:], "--store", store, *flags)
    run = listen(*line, cwd=tmp_path)
    if status == 130:
        wait_until(lambda: any(tmp_path.glob("*.begun")))
        run.process.send_signal(signal.SIGINT)
    assert run.end()[0] == status
    for begun in tmp_path.glob("*.begun"):
        assert not (
            psutil.pid_exists(int(begun.stem)) and is_alive(psutil.Process(int(begun.stem)))
        )


@pytest.mark.slow
def test_a_kernel_that_kills_its_worker_fails_its_point_alone(store, tmp_path, monkeypatch):
    # It waits before it strikes, so that another point's task is queued on the same worker.
    (tmp_path / "deadly.py").write_text(
        "import os, time, toys\n"
        "class Deadly(toys.Dice):\n"
        "    def kernel(self, batch):\n"
        "        if batch.point['density'] == 0.2:\n"
        "            time.sleep(0.3)\n"
        "            os._exit(9)\n"
        "        return super().kernel(batch)\n"
        "MODEL = Deadly()\n"
    )
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    flags = ("--model", "deadly:MODEL", *dice_flags()[2:], "--workers", 1, "--processes")
    process = start("run", *flags, "--store", store, cwd=tmp_path)
    _, err = process.communicate()
    assert process.returncode == 1
    assert "1 of 4 points failed" in err
    assert "density=0.2, lattice_size=10, sides=6, seeds 0 to 99: its worker died" in err
    assert open_sweep(store).third.count("seed").values.tolist() == [[100], [0], [100], [100]]


@pytest.mark.parametrize(
    "flags",
    [
        ("--workers", 2, "--mpi"),
        ("--dry-run",),
        ("--interface", "lo"),
        ("--processes", "--cluster", "site.toml"),
        ("--scheduler", "no-such-file.json"),
    ],
)
def test_flags_that_make_no_sense_are_refused(command, store, flags):
    done = command("run", *dice_flags(), "--store", store, *flags)
    assert done.status == 2
    assert flags[0] in done.err
    assert not store.exists()
