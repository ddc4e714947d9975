"""A real Slurm of one node, on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
from toys import assert_as_local, assert_same, dice_flags, start, wait_for_results, wait_until

pytestmark = [pytest.mark.site, pytest.mark.usefixtures("slurm")]
SCRIPTS = Path(__file__).parents[3] / "cluster"


def ask(*line):
    return subprocess.run(line, capture_output=True, text=True).stdout.split()


def jobs(states="PENDING,RUNNING"):
    return ask("squeue", "--noheader", "--format=%i", f"--states={states}")


@pytest.fixture(scope="module")
def slurm():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        daemons = subprocess.Popen([SCRIPTS / "one-node-slurm.sh", folder])
        try:
            wait_until(Path(folder, "slurmd.pid").exists, 30)
            wait_until(lambda: ask("sinfo", "--noheader", "--format=%t") == ["idle"], 60)
            yield
            wait_until(lambda: not jobs("PENDING,RUNNING,COMPLETING"))
        finally:
            ask("scancel", "--partition=test")
            daemons.terminate()
            daemons.wait()


@pytest.fixture
def launch(tmp_path, store):
    def call(*sweep, max_jobs=2, walltime="00:10:00", more=""):
        (tmp_path / "site.toml").write_text(
            f'system = "slurm"\nmax_jobs = {max_jobs}\ncores = 1\nmemory = "1GB"\n'
            f'walltime = "{walltime}"\ninterface = "lo"\n{more}'
        )
        return start("run", *sweep, "--store", store, "--cluster", "site.toml", cwd=tmp_path)

    return call


def test_a_sweep_through_a_site_file_equals_the_local_one(launch, sweep, store, local_store):
    process = launch(sweep)
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert "Dashboard: http://127.0.0.1" in err
    assert not jobs()
    assert_same(store, local_store)


def test_a_job_array_equals_the_local_run(sweep, store, local_store, tmp_path):
    sizes = ("--array=1-4", "--cpus-per-task=1", "--mem=1G", "--wait")
    line = ["sbatch", *sizes, SCRIPTS / "slurm-array.sh", sweep, store]
    subprocess.run(line, cwd=tmp_path, check=True, timeout=200)
    assert len(list(tmp_path.glob("slurm-*.out"))) == 4
    assert_same(store, local_store)


@pytest.mark.parametrize(
    ("script", "sizes"),
    [
        ("slurm-job.sh", ("--cpus-per-task=2", "--mem=2G")),
        ("mpi-job.sh", ("--ntasks=4", "--mem-per-cpu=1G")),
    ],
)
def test_a_job_script_equals_the_local_run(script, sizes, sweep, store, local_store, tmp_path):
    # Open MPI listens on every interface, so it gets a network with loopback alone.
    (tmp_path / "mpirun").write_text(
        "#!/bin/sh\n"
        """exec unshare --net sh -c 'ip link set lo up && exec "$@"' - """
        f'{shutil.which("mpirun")} --allow-run-as-root --bind-to none "$@" --interface lo\n'
    )
    (tmp_path / "mpirun").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    line = ["sbatch", *sizes, "--wait", "--output=log", SCRIPTS / script, sweep, store]
    done = subprocess.run(line, cwd=tmp_path, env=environment, timeout=200)
    assert done.returncode == 0, (tmp_path / "log").read_text()
    assert_same(store, local_store)


def test_a_cancelled_job_is_replaced_and_so_is_one_that_retires(launch, store, tmp_path):
    # A minute's walltime gives a worker 10 to 30 s, and this is 36 s of work.
    process = launch(*dice_flags("SLOW_DICE", 4500), max_jobs=1, walltime="00:01:00")
    wait_for_results(store)
    ask("scancel", *jobs("RUNNING"))
    _, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert len(list(tmp_path.glob("slurm-*.out"))) >= 3
    assert not jobs()
    assert_as_local(store, 4500)


def test_ctrl_c_leaves_no_job_running_or_waiting(launch, store):
    process = launch(*dice_flags("SLOW_DICE", 10**6), max_jobs=6)
    wait_for_results(store)
    wait_until(lambda: len(jobs()) == 6)
    process.send_signal(signal.SIGINT)
    _, err = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in err
    assert not jobs()


def test_a_ring_that_outlasts_a_job_is_refused(launch, store):
    grid = ("--density", 0.5, "--lattice-size", 10**7, "--seeds", 1)
    own = ("--set", "max_speed=5", "--set", "slowdown=0.5", "--set", "steps=5000000")
    process = launch("--model", "nagel_schreckenberg", *grid, *own, walltime="00:01:00")
    _, err = process.communicate(timeout=100)
    assert process.returncode == 2
    assert "Raise the walltime" in err
    assert not store.exists()


def test_a_run_says_which_jobs_it_waits_for(launch):
    process = launch(*dice_flags(), more='job_extra_directives = ["--hold"]')
    line = next(line for line in process.stderr if line.startswith("No worker"))
    assert jobs()[0] in line
    process.terminate()
    assert process.wait() == 130
    assert not jobs()


def test_a_job_that_slurm_refuses_ends_the_run_with_the_reason(launch):
    process = launch(*dice_flags(), more='queue = "absent"')
    _, err = process.communicate(timeout=100)
    assert process.returncode == 1
    assert "invalid partition" in err.lower()
    assert "Traceback" not in err
