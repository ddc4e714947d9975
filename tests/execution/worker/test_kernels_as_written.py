"""Kernels that keep state on `self`, or use BLAS, `multiprocessing` or a C library."""

import ctypes
import logging
import math
import os
import random
import threading
import time

import numpy as np
import psutil
import pytest
import scipy.linalg  # it has a BLAS of its own
import scipy.stats
from platforms import linux_only
from threadpoolctl import OpenBLASController, threadpool_info, threadpool_limits
from toys import run, start, wait_until

import sweep184
from sweep184 import Parameter, Variable
from sweep184.parallel.blas import ONE_THREAD
from sweep184.store.backends.locate import folder_at


class Kept:
    """Each sample sets its state, lets other threads run, and reads it back."""

    name, version, lattice = "kept", 1, None
    parameters = (Parameter("p", "p"),)
    variables = (Variable("x", "x"),)

    def kernel(self, batch):
        found = []
        for seed in batch.seeds:
            self.put(batch.point["p"] + seed)
            time.sleep(0.002)
            found.append(self.get())
        return {"x": found}

    def put(self, value):
        self.value = value

    def get(self):
        return self.value


class InAnArray(Kept):
    cells = np.zeros(3)

    def put(self, value):
        self.cells[1] = value

    def get(self):
        return self.cells[1]


class InAnObject(InAnArray):
    def __init__(self):
        self.cells, self.library = {"deep": [0]}, np


class InAClosure(Kept):
    def __init__(self):
        self.get = lambda: self.value


class WithALock(Kept):
    def __init__(self):
        self.lock = threading.Lock()


class InTheClass(InAnArray):
    cells = {}  # noqa: RUF012


class BehindViews(Kept):
    def __init__(self):
        self.padded = np.zeros((4, 3), order="F")
        self.cells = self.padded[1:-1, ::-1]
        self.windows = np.lib.stride_tricks.sliding_window_view(self.padded[:, 2], 2)

    def put(self, value):
        self.cells[0, 0] = value

    def get(self):
        return (self.padded[1, 2] + self.windows[0, 1]) / 2


class BehindAnAddress(InAnArray):
    def __init__(self):
        self.cells = np.zeros(3)
        self.address = self.cells.ctypes.data

    def get(self):
        return ctypes.c_double.from_address(self.address + 8).value


LATTICES = {"square": Kept(), "triangular": Kept()}


class OfAKind(Kept):
    def __init__(self):
        self.kind = LATTICES["square"]

    def get(self):
        return self.value + (self.kind is not LATTICES["square"])


class WithOrdinaryParts(Kept):
    rules = [Kept(), Kept()]  # noqa: RUF012

    def __init__(self):
        self.law, self.log = scipy.stats.gamma(2.0), logging.getLogger("mine")
        self.table = np.ones(6).reshape(2, 3)
        self.table.flags.writeable = False
        self.address = str(self.table.ctypes.data)

    def get(self):
        return self.value + len(self.rules) - 2 + (str(self.table.ctypes.data) != self.address)


COPIED = [WithOrdinaryParts, Kept, InAnArray, InAnObject, InAClosure, InTheClass, BehindViews]


@pytest.mark.parametrize("kind", [*COPIED, WithALock, BehindAnAddress, OfAKind])
def test_state_on_self_gives_the_same_values_on_any_number_of_threads(store, capsys, kind):
    sweep = {"model": kind(), "grid": [{"p": [0.25, 0.5, 0.75], "seeds": 60}]}
    ds = run(sweep, store, workers=4)
    assert (ds.x == ds.p + ds.seed).all()
    said = capsys.readouterr().err
    assert ("take turns" in said, "Warning" in said) == (kind not in COPIED, False)


def test_views_stay_tied_in_another_process(store):
    ds = run({"model": BehindViews(), "grid": [{"p": 1, "seeds": 5}]}, store, processes=True)
    assert (ds.x == ds.p + ds.seed).all()


@pytest.mark.parametrize("made", [np.random.default_rng, np.random.RandomState, random.Random])
def test_a_generator_of_the_models_own_gives_no_sample_twice(store, made):
    class Own(Kept):
        def get(self):
            return self.rng.random()

    model = Own()
    model.rng = made(1)
    ds = run({"model": model, "grid": [{"p": [1, 2], "seeds": 50}]}, store, workers=4)
    assert len(np.unique(ds.x)) == 100


def blas_threads():
    return max(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")


class Threads(Kept):
    def kernel(self, batch):
        return {"x": [blas_threads()] * len(batch.seeds)}


@pytest.mark.parametrize(("settings", "threads"), [({}, 1), ({"OPENBLAS_NUM_THREADS": "2"}, 2)])
def test_blas_has_one_thread_in_a_kernel_unless_told_otherwise(
    store, monkeypatch, settings, threads
):
    for name in ONE_THREAD:
        monkeypatch.delenv(name, raising=False)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with threadpool_limits(2):
        OpenBLASController.clear_controlling_thread()  # as if it had two from the start
        ds = run({"model": Threads(), "grid": [{"p": [1, 2], "seeds": 9}]}, store, workers=2)
        assert blas_threads() == 2
    assert (ds.x == threads).all()


MODEL = """
import ctypes, ctypes.util, multiprocessing, os, time
from sweep184 import Parameter, Variable
{}
class Model:
    name, version, lattice = "model", 1, None
    parameters, variables = [Parameter("p", "p")], [Variable("x", "x")]
    def kernel(self, batch):
        angles = [batch.point["p"] + seed for seed in batch.seeds]
        {}
MODEL = Model()
"""
POOL = "with multiprocessing.Pool(2) as pool: return {'x': pool.map(cos, angles)}"
LIBRARY = (
    "libm = ctypes.CDLL(ctypes.util.find_library('m'))\n"
    "libm.cos.restype, libm.cos.argtypes = ctypes.c_double, [ctypes.c_double]\n"
    "def cos(x): return libm.cos(x)"
)
PLAIN = "import math\ndef cos(x): return math.cos(x)"
LINE = ("run", "--model", "mine:MODEL", "--set", "p=1:12:1", "--seeds", 6, "--workers", 2)


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--processes",)])
@pytest.mark.parametrize(
    "parts",
    [
        (PLAIN, POOL),
        (PLAIN, POOL.replace("Pool(2)", "get_context('spawn').Pool(1)")),
        (LIBRARY, "return {'x': list(map(cos, angles))}"),
        (LIBRARY, POOL),
    ],
)
def test_a_kernel_may_open_a_pool_and_load_a_c_library(store, tmp_path, parts, flags):
    (tmp_path / "mine.py").write_text(MODEL.format(*parts))
    process = start(*LINE, "--store", store, *flags, cwd=tmp_path)
    _, err = process.communicate(timeout=120)
    assert (process.returncode, "Warning" in err, "stays" in err) == (0, False, False), err
    assert sweep184.open_sweep(store).x.sel(p=3, seed=4) == math.cos(7)


@linux_only
@pytest.mark.slow
def test_no_process_outlives_a_driver_that_is_killed(store, tmp_path):
    holds_the_gil = "open(f'{os.getpid()}.begun', 'w').close(); ctypes.PyDLL(None).sleep(1000)"
    (tmp_path / "mine.py").write_text(MODEL.format("", holds_the_gil))
    process = start(*LINE, "--store", store, "--processes", cwd=tmp_path)
    wait_until(lambda: len(list(tmp_path.glob("*.begun"))) == 2)
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate(timeout=60)  # which returns once all have closed its pipes
    assert len(children) >= 2
    wait_until(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))


class Pids(Kept):
    def kernel(self, batch):
        return {"x": [os.getpid()] * len(batch.seeds)}


def test_processes_compute_and_end_with_the_run(store):
    sweep = {"model": Pids(), "grid": [{"p": 1, "seeds": 3}]}
    pid = int(run(sweep, store, workers=1, processes=True, replay=False).x.max())
    assert pid != os.getpid()
    assert not psutil.pid_exists(pid)


def test_a_model_that_cannot_be_sent_runs_all_the_same(store, capsys):
    ds = run({"model": WithALock(), "grid": [{"p": 1, "seeds": 3}]}, store, processes=True)
    assert ds.x.values.tolist() == [[1, 2, 3]]
    assert "stays in this process" in capsys.readouterr().err


@linux_only
def test_a_child_that_was_forked_during_a_commit_does_not_keep_its_lock(tmp_path):
    folder = folder_at(tmp_path)
    with folder.lock("lock"):
        (held,) = [f.fd for f in psutil.Process().open_files() if f.path == str(tmp_path / "lock")]
        inherited = os.dup(held)  # as a fork does
    with folder.lock("lock") as swap:
        assert swap("a", folder.fetch("a"), b"1", False)
    os.close(inherited)
