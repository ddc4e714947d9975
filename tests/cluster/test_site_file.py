import re
from pathlib import Path

import pytest
from toys import dice_flags

SITES = Path(__file__).parents[2] / "cluster"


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
        ("slurm", "SGE", "", "#$ -l h_rt=01:00:00"),
        ("slurm", "lsf", 'use_stdin = true\nlsf_units = "mb"', "#BSUB -W 01:00\n"),
        ("slurm", "htcondor", 'disk = "1GB"', "RequestCpus"),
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
        ("# queue", "processes", "each job is one process"),
    ],
)
def test_a_wrong_site_file_is_explained(dry_run, old, new, message):
    done = dry_run((SITES / "slurm.toml").read_text().replace(old, new, 1))
    assert done.status == 2
    assert "site.toml" in done.err
    assert message in done.err
