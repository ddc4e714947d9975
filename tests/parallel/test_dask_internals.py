"""A later Dask may lack any part that it does not document."""

import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from toys import assert_same, run, spec

import sweep184
from sweep184.execution.driver.worker_health import WorkerHealth
from sweep184.parallel import dask_internals as internals

PACKAGE = Path(sweep184.__file__).parent
UNDOCUMENTED = re.compile(
    r"^\s*(?:from|import) (?:distributed\.|dask\.(?!array|utils|highlevel)|numba\.(?!extending))"
    r"|\.memory_manager|\.asyncio_loop|\.scheduler_spec|\.scheduler\.identity|worker\.metrics"
    r"|last_seen|\.layers\b",
    re.MULTILINE,
)


def test_undocumented_parts_of_dask_and_numba_stay_in_their_files():
    files = [f for f in PACKAGE.rglob("*.py") if UNDOCUMENTED.search(f.read_text("utf-8"))]
    assert sorted(file.name for file in files) == ["dask_internals.py", "jit.py", "tracing.py"]


class Without:
    """An object that has lost some of its members."""

    def __init__(self, real, *lost):
        vars(self).update(real=real, lost=lost)

    def __getattr__(self, name):
        if name in self.lost:
            raise AttributeError(name)
        return getattr(self.real, name)


def test_a_run_gives_the_same_store_without_them(store, fresh, monkeypatch):
    run(spec(), fresh)
    for module in ("dask.system", "distributed.system"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr("distributed.comm.inproc.Manager.ip", "127.0.0.1")
    monkeypatch.delattr("distributed.comm.inproc.global_manager._ip")
    lost = ("scheduler", "cluster", "loop", "memory_manager", "lifetime", "metrics")
    takers = "scheduler_info scheduler_options event_loop worker_memory worker_lifetime add_metric"
    for name in takers.split():
        real = getattr(internals, name)
        monkeypatch.setattr(
            internals, name, lambda owner, *rest, real=real: real(Without(owner, *lost), *rest)
        )
    run(spec(), store)
    assert_same(store, fresh)


@pytest.mark.parametrize(("methods", "cores"), [({"cpu_affinity": lambda: [0, 2, 4]}, 3), ({}, 7)])
def test_cores_are_counted_with_affinity_and_as_on_macos(monkeypatch, methods, cores):
    monkeypatch.setitem(sys.modules, "dask.system", None)
    monkeypatch.setattr(psutil, "Process", lambda: SimpleNamespace(**methods))
    monkeypatch.setattr(os, "cpu_count", lambda: 7)
    assert internals.granted_cores() == cores


def test_a_worker_of_which_the_scheduler_says_nothing_is_not_taken_for_stalled():
    member = WorkerHealth(1, None, checked=True)
    for _ in range(100):
        member.hear({}, 1.0, 1)
    assert member.trouble is None
