"""A real Open MPI. It listens on every interface, so it gets a network with loopback alone."""

import subprocess

import pytest
from toys import assert_same, dice_flags

from sweep184.console import size
from sweep184.parallel.dask_internals import granted_memory

pytestmark = pytest.mark.site


def mpirun(ranks, *arguments):
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", ranks]
    line = [*isolated, *launcher, "sweep184", "run", *arguments, "--mpi", "--interface", "lo"]
    return subprocess.run(list(map(str, line)), capture_output=True, text=True, timeout=200)


def test_a_sweep_under_mpirun_equals_the_local_one(sweep, store, local_store):
    done = mpirun(4, sweep, "--store", store)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Done") == 1
    assert "Error" not in done.stderr
    assert_same(store, local_store)


def test_a_mistake_is_reported_once_and_ends_every_rank(store):
    done = mpirun(3, "absent.toml", "--store", store)
    assert done.returncode == 2
    assert done.stderr.count("absent.toml") == 1


def test_ranks_on_one_node_share_its_memory(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "greedy.py").write_text(
        "import sweep184\n"
        "class Greedy:\n"
        "    name, version, parameters = 'greedy', 1, ()\n"
        "    variables = [sweep184.Variable('flow', 'flow')]\n"
        "    def kernel(self, batch): ...\n"
        "    def memory(self, point, ensemble, groups): return 10**15\n"
        "MODEL = Greedy()\n"
    )
    done = mpirun(3, "--model", "greedy:MODEL", *dice_flags()[2:], "--store", store)
    assert f"the largest worker has {size(granted_memory() // 3)}" in done.stderr


def test_too_few_ranks_are_refused(sweep, store):
    done = mpirun(2, sweep, "--store", store)
    assert done.returncode == 2
    assert "needs 3 ranks" in done.stderr
