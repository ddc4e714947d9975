"""Work that is spread over processes gives what it gives in one."""

import os
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import psutil
import pytest
import toys
import xarray as xr
from distributed import Client

import sweep184
from sweep184.errors import InputError
from sweep184.parallel.blas import ONE_THREAD
from sweep184.parallel.map import spread, spreading


def helped(folder, work, item):
    """This process holds its first item until a helper has begun one."""
    if (folder / "parent").read_text() != str(os.getpid()):
        (folder / "helped").touch()
    toys.wait_until((folder / "helped").exists)
    return work(item)


@pytest.fixture
def shared(tmp_path):
    (tmp_path / "parent").write_text(str(os.getpid()))
    with spreading(workers=2) as helpers:
        helpers.start(5)
        assert len(helpers.processes) == 1
        yield lambda work, items: spread(partial(helped, tmp_path, work), items, "", few=True)


def test_results_keep_their_order_and_a_model_may_print(shared):
    found = shared(lambda i: (print("noise"), i * i, os.getpid())[1:], range(40))
    assert [square for square, _ in found] == [i * i for i in range(40)]
    assert len({pid for _, pid in found}) == 2


def test_what_raises_or_warns_in_a_helper_does_so_here(shared):
    with pytest.raises(ZeroDivisionError):
        shared(lambda i: 1 / (i < 4), range(8))
    with pytest.warns(UserWarning) as caught:
        shared(lambda i: warnings.warn(str(i), stacklevel=1), range(8))
    assert sorted(str(one.message) for one in caught) == list("01234567")


def test_a_helper_that_dies_loses_nothing(shared):
    parent = os.getpid()
    assert shared(lambda i: i if os.getpid() == parent else os._exit(1), range(9)) == [*range(9)]


def test_a_helper_sees_a_module_as_it_is_here_and_not_as_its_file_is(shared, tmp_path, monkeypatch):
    (tmp_path / "tuned.py").write_text("BETA = 1\ndef law(i):\n    return BETA\n")
    monkeypatch.syspath_prepend(tmp_path)
    import tuned

    tuned.BETA = 2
    try:
        assert shared(tuned.law, range(8)) == [2] * 8
    finally:
        del sys.modules["tuned"]


def test_work_that_cannot_be_sent_is_done_here():
    lock = threading.Lock()
    with spreading(workers=2) as helpers:
        helpers.start(1)
        assert spread(lambda i: lock and i, range(5), "", few=True) == [*range(5)]


def test_long_work_starts_helpers_which_end_with_it(monkeypatch):
    monkeypatch.setattr("sweep184.parallel.map._SECONDS_TO_START", 1e-6)
    with spreading(workers=2) as helpers:
        spread(time.sleep, [0.11] * 6, "")
        (process,) = helpers.processes
        pid = process.call(os.getpid)
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize("where", [{"workers": 0}, {"workers": 1.5}, {"client": "tcp://a:1"}])
def test_a_wrong_place_is_refused(where):
    with pytest.raises(InputError, match=next(iter(where))), spreading(**where):
        pass


@pytest.mark.slow
def test_analysis_on_a_cluster_is_the_same_and_reads_nothing_here(store, monkeypatch, command):
    grid = {"density": [0.4, 0.45, 0.5, 0.55, 0.6], "lattice_size": [32, 64, 128], "seeds": 64}
    toys.run(toys.spec("rule184", **grid), store)

    def analysed(**where):
        ds = sweep184.open_sweep(store)
        return (
            sweep184.estimate(ds.sel(density=[0.5, 0.4]), "stopping_probability", **where),
            sweep184.check(ds, **where).to_dict(),
            sweep184.collapse(ds.relaxation_time, **where).to_dict(),
        )

    expected, printed = analysed(), command("scaling", store, "--json")
    options = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=2, **options) as client:
        assert (
            command("scaling", store, "--json", "--scheduler", client.scheduler.address) == printed
        )
        with monkeypatch.context() as patch:
            patch.delattr("sweep184.store.ledger.snapshot.Snapshot.read")
            found = analysed(client=client)
        xr.testing.assert_identical(found[0], expected[0])
        assert found[1:] == expected[1:]

        def lose_the_store():
            from sweep184.store.ledger.snapshot import Snapshot

            del Snapshot.read

        client.run(lose_the_store)
        with pytest.warns(sweep184.SweepWarning, match="this process did the rest"):
            assert (
                sweep184.check(sweep184.open_sweep(store), client=client).to_dict() == expected[1]
            )


@pytest.mark.slow
def test_analysis_says_that_a_cluster_has_no_worker(capsys):
    options = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=0, **options) as client, spreading(client):

        def join_once_asked():
            toys.wait_until(lambda: "which has none" in capsys.readouterr().err)
            client.cluster.scale(1)

        threading.Thread(target=join_once_asked, daemon=True).start()
        assert spread(abs, [-1, -2], "") == [1, 2]


SCRIPT = """
import multiprocessing, os
from sweep184.parallel.process import Process
multiprocessing.current_process().daemon = True
process = Process()
print(process.call(os.getenv, "PYTHONSAFEPATH"), multiprocessing.current_process().daemon)
process.close()
"""


def test_a_daemon_gets_a_process_which_no_file_of_its_folder_can_spoil(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('a file of the user')")
    done = subprocess.run([sys.executable, "-P", "-c", SCRIPT], cwd=tmp_path, capture_output=True)
    assert (done.stdout.split(), done.stderr) == ([b"None", b"True"], b"")


@pytest.mark.parametrize("in_a_command", [True, False])
def test_analysis_has_one_thread_of_linear_algebra(in_a_command):
    """A command must say so before NumPy loads. In Python the limit ends with the work."""
    script = f"""
from contextlib import nullcontext
from threadpoolctl import threadpool_info, threadpool_limits
from sweep184.cli.results import analysing
threads = lambda _=None: max(one["num_threads"] for one in threadpool_info())
with analysing() if {in_a_command} else nullcontext():
    from sweep184.parallel.map import spread
    with nullcontext() if {in_a_command} else threadpool_limits(2):
        print(*spread(threads, [0], ""), threads())
"""
    plain = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    printed = subprocess.check_output([sys.executable, "-c", script], env=plain, text=True)
    assert printed.split() == ["1", "1" if in_a_command else "2"]
