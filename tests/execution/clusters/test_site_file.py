import os
import re
import sys
from pathlib import Path

import dask
import pytest
from platforms import posix_only
from toys import dice_flags

from sweep184.execution.clusters import batch
from sweep184.execution.clusters.site_file import read_site

SITES = Path(__file__).parents[3] / "cluster"


@pytest.fixture
def dry_run(command, store, tmp_path):
    def call(text):
        (tmp_path / "site.toml").write_text(text)
        done = command(
            "run", *dice_flags(), "--store", store, "--cluster", tmp_path / "site.toml", "--dry-run"
        )
        assert not store.exists()
        return done

    return call


@pytest.mark.parametrize(
    ("name", "system", "more", "line"),
    [
        ("slurm", "slurm", "", "#SBATCH -t 01:00:00"),
        ("pbs", "pbs", "", "#PBS -l walltime=01:00:00"),
        ("sge", "SGE", "", "#$ -l h_rt=01:00:00"),
        ("lsf", "lsf", 'use_stdin = true\nlsf_units = "mb"', "#BSUB -W 01:00\n"),
        ("htcondor", "htcondor", "", "MY.DaskWorkerDisk = 1000000000"),
        ("htcondor", "htcondor", 'job_extra_directives = { getenv = "true" }', "getenv = true"),
        ("lsf", "lsf", "", "#BSUB -o sweep184-%J.out"),
    ],
)
def test_a_dry_run_prints_a_job_that_retires_before_its_walltime(dry_run, name, system, more, line):
    text = re.sub('system = ".*?"', f'system = "{system}"', (SITES / f"{name}.toml").read_text())
    done = dry_run(text + more)
    assert (done.status, done.err) == (0, "")
    assert line in done.out
    assert "--nthreads 8" in done.out
    lifetime, stagger = map(int, re.findall(r"--lifetime\S* (\d+)s", done.out))
    assert 3000 < lifetime + stagger < 3600


@pytest.mark.parametrize(
    ("more", "requests"),
    [
        ("", ["-pe smp 8", "-l mem_free=1908M"]),  # 16 GB are 8 × 1907.3 MiB
        ('job_extra_directives = ["-pe threads 4"]', ["-pe threads 4", "-l mem_free=3815M"]),
        ('resource_spec = "m_mem_free=2G"', ["-l m_mem_free=2G", "-pe smp 8"]),
        ('job_directives_skip = ["-pe", "mem_free"]', []),
    ],
)
def test_grid_engine_is_asked_once_for_cores_and_for_memory(dry_run, more, requests):
    done = dry_run((SITES / "slurm.toml").read_text().replace('= "slurm"', '= "sge"') + more)
    assert re.findall(r"#\$ (-pe .*|-l \w*mem.*)", done.out) == requests


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"slurm"', '"slurn"', "slurm"),
        ("max_jobs = 20", "", "max_jobs is missing"),
        ("cores = 8", "cores = 0", "cores = 0"),
        ('"16GB"', "16", "with its unit"),
        ('"01:00:00"', "01:00:00", "in quotes"),
        ("# queue", "qeue", "queue"),
        ('# job_script_prologue = ["module load python"]', 'job_script_prologue = "ls"', "a list"),
        ("# queue", "processes", "each job is one process"),
    ],
)
def test_a_wrong_site_file_is_explained(dry_run, old, new, message):
    done = dry_run((SITES / "slurm.toml").read_text().replace(old, new, 1))
    assert done.status == 2
    assert "site.toml" in done.err
    assert message in done.err


def test_what_the_site_has_set_for_dask_jobqueue_is_kept():
    settings = {"worker-extra-args": ["--worker-port", "9000"], "scheduler-options": {"port": 8000}}
    with dask.config.set({f"jobqueue.pbs.{key}": value for key, value in settings.items()}):
        site = read_site(str(SITES / "pbs.toml"))
    assert re.search("--lifetime .* --worker-port 9000", batch.job_script(site))
    assert site.scheduler_options == {"port": 8000}


def test_a_python_in_a_folder_with_a_space_is_one_word(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my env/python")
    assert "\n'/my env/python' -m " in batch.job_script(read_site(str(SITES / "pbs.toml")))


@pytest.mark.parametrize(
    "answer",
    [
        "Submitted batch job 4711 on cluster c2",
        "You have 12 hours left\nSubmitted batch job 4711",
        'Your job 4711 ("sweep184") has been submitted',
        "Memory reservation is (MB): 16000\nJob <4711> is submitted to queue <q1>.",
        "4711.pbs01",
    ],
)
def test_the_number_of_the_job_is_told_from_other_numbers(answer):
    assert re.search(batch._JOB_ID, answer)["job_id"] == "4711"


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", "use_stdin = false"])
@posix_only
def test_the_reason_of_lsf_for_a_refusal_is_shown(command, store, tmp_path, monkeypatch, more):
    (tmp_path / "bsub").write_text(
        '#!/bin/sh\ncat "$@" | grep -q "BSUB -n 8" && echo "No such queue" >&2\nexit 255\n'
    )
    (tmp_path / "bsub").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    site = tmp_path / "site.toml"
    loopback = 'scheduler_options = { host = "127.0.0.1" }'
    site.write_text(f"{(SITES / 'lsf.toml').read_text()}{loopback}\n{more}")
    done = command("run", *dice_flags(), "--store", store, "--cluster", site)
    assert done.status == 1
    assert "No such queue" in done.err
