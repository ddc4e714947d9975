"""A real Open MPI. It listens on every interface, so it gets a network with loopback alone."""

import subprocess

import pytest
from toys import assert_same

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


def test_too_few_ranks_are_refused(sweep, store):
    done = mpirun(2, sweep, "--store", store)
    assert done.returncode == 2
    assert "needs 3 ranks" in done.stderr
