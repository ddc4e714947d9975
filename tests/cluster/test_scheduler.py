"""A `dask scheduler` and `dask worker`s that were started separately."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import toys
from distributed import Client
from toys import (
    Dice,
    assert_as_local,
    assert_same,
    dice_flags,
    run,
    spec,
    start,
    wait_for_results,
    wait_until,
)

import sweep184

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Dask:
    def __init__(self, folder, background, *flags):
        self.folder, self.background, self.flags = folder, background, (*LOOPBACK, *flags)
        self.file = folder / "scheduler.json"
        self.file.unlink(missing_ok=True)
        line = ("dask", "scheduler", "--port", 0, "--scheduler-file", self.file)
        self.scheduler = background(*line, *self.flags)
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        self.count = 0

    def worker(self, *flags, **environment):
        """In a folder of its own, and unable to import the tests' models."""
        self.count += 1
        folder = self.folder / f"worker {self.count}"
        folder.mkdir(exist_ok=True)
        line = ("worker", self.address, "--no-nanny", "--nthreads", 1, *flags, *self.flags)
        return self.background(
            sys.executable, "-m", "dask", *line, cwd=folder, env=os.environ | environment
        )

    def client(self):
        client = Client(self.address, set_as_default=False)
        client.wait_for_workers(self.count, timeout=120)
        return client


@pytest.fixture
def dask(tmp_path, background):
    return Dask(tmp_path, background)


def test_workers_in_other_folders_give_the_local_values(dask, sweep, local_store, tmp_path):
    dask.worker(), dask.worker()
    process = start("run", sweep, "--store", "here.zarr", "--scheduler", dask.file, cwd=tmp_path)
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert_same(tmp_path / "here.zarr", local_store)
    assert not list(tmp_path.glob("worker*/here.zarr"))


def test_a_model_from_a_script_or_notebook_runs_on_the_users_client(dask, tmp_path):
    dask.worker()
    script = f"""
import numba, sweep184
from distributed import Client

@numba.njit
def count(cells):
    return cells.sum()

class Count:
    name, version, parameters = "count", 1, ()
    variables = [sweep184.Variable("cars", "cars")]
    def kernel(self, batch):
        return {{"cars": [count(cells) for cells in batch.rings()]}}

grid = dict(density=0.3, lattice_size=50, seeds=9)
with Client({dask.address!r}) as client:
    ds = sweep184.run(dict(model=Count(), ensemble="fixed", grid=[grid]), "a.zarr", client)
    print(float(ds.cars.sum()))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout == b"135.0\n", done.stderr


def test_a_worker_with_other_kernels_is_reported_and_left_out(dask, store, tmp_path, capsys):
    other = tmp_path / "other" / "sweep184"
    shutil.copytree(Path(sweep184.__file__).parent, other, ignore=shutil.ignore_patterns("__py*__"))
    with open(other / "models/rule184/ring.py", "a") as file:
        file.write("# changed\n")
    dask.worker(PYTHONPATH=str(other.parent))
    sweep = spec(density=[0.1, 0.2, 0.3, 0.4])
    with dask.client() as client:
        (address,) = client.nthreads()
        with pytest.raises(sweep184.SweepError, match=f"{address}: it has other kernels"):
            run(sweep, store, client)
    assert not list(store.glob("third/c.*"))
    dask.worker()
    capsys.readouterr()
    with dask.client() as client:
        run(sweep, store, client)
    assert f"Worker {address} is left out" in capsys.readouterr().err
    assert_as_local(store, 40)


def test_a_worker_that_cannot_see_the_store_is_reported(dask):
    dask.worker()
    with dask.client() as client, pytest.raises(sweep184.SweepError, match="cannot see the store"):
        run(spec(), "memory://the-drivers-own.zarr", client)


@pytest.mark.slow
def test_the_sweep_outlives_a_worker_and_resumes_after_the_scheduler(
    command, dask, store, background, tmp_path
):
    workers = [dask.worker(), dask.worker()]
    flags = ("--store", store, "--scheduler", dask.file)
    process = start("run", *dice_flags("SLOW_DICE", 500), *flags)
    wait_for_results(store)
    workers[0].kill()
    assert process.wait() == 0
    assert_as_local(store, 500)

    line = ("run", *dice_flags("SLOW_DICE", 1500), *flags)
    process = start(*line)
    wait_until(lambda: sweep184.open_sweep(store).third.count() > 2000)
    dask.scheduler.kill()
    _, err = process.communicate()
    assert process.returncode == 1
    assert "lost the connection to the Dask scheduler" in err
    assert "Traceback" not in err
    Dask(tmp_path, background).worker()
    assert command(*line).status == 0
    assert_as_local(store, 1500)


@pytest.mark.slow
def test_big_rings_go_to_the_worker_with_the_memory_and_take_turns(dask, store, tmp_path):
    busy = str(tmp_path / "busy")

    class Big(Dice):
        def memory(self, point, ensemble, groups):
            return 3 * 10**9

        def kernel(self, batch):
            assert os.environ["SIZE"] == "large"
            os.mkdir(busy)  # which fails if another thread is in here
            try:
                return super().kernel(batch)
            finally:
                os.rmdir(busy)

    dask.worker("--memory-limit", "1GB", SIZE="small")
    with dask.client() as client, pytest.raises(ValueError, match=r"needs 3\.0 GB"):
        run(spec(Big()), store, client)
    dask.worker("--memory-limit", "6GB", "--nthreads", 3, SIZE="large")
    with dask.client() as client:
        assert run(spec(Big(pause=0.02)), store, client).third.count() == 80


@pytest.mark.slow
def test_dasks_tls_settings_are_honoured(background, store, tmp_path, monkeypatch):
    from distributed.security import Security

    made = Security.temporary()
    (tmp_path / "cert.pem").write_text(made.tls_ca_file)
    (tmp_path / "key.pem").write_text(made.tls_client_key)
    prefix = "DASK_DISTRIBUTED__COMM__"
    monkeypatch.setenv(f"{prefix}REQUIRE_ENCRYPTION", "True")
    monkeypatch.setenv(f"{prefix}TLS__CA_FILE", str(tmp_path / "cert.pem"))
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        for kind in ("cert", "key"):
            monkeypatch.setenv(
                f"{prefix}TLS__{role}__{kind.upper()}", str(tmp_path / f"{kind}.pem")
            )
    dask = Dask(tmp_path, background, "--protocol", "tls")
    dask.worker()
    assert dask.address.startswith("tls://")
    process = start("run", *dice_flags(), "--store", store, "--scheduler", dask.address)
    assert process.wait() == 0
    assert_as_local(store, 100)


def test_a_scheduler_that_is_gone_is_named_before_any_store_is_made(dask, store, monkeypatch):
    dask.scheduler.kill()
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    process = start("run", *dice_flags(), "--store", store, "--scheduler", dask.address)
    _, err = process.communicate()
    assert err.startswith(f"sweep184: cannot connect to a Dask scheduler at {dask.address}")
    assert not store.exists()


@pytest.mark.slow
def test_a_worker_with_another_copy_of_an_installed_model_is_reported(
    dask, store, tmp_path, monkeypatch
):
    for owner in ("driver", "worker"):
        (tmp_path / owner / "site-packages").mkdir(parents=True)
        text = f"{Path(toys.__file__).read_text()}# the {owner}'s\n"
        (tmp_path / owner / "site-packages/installed_toys.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "driver/site-packages")
    dask.worker(PYTHONPATH=str(tmp_path / "worker/site-packages"))
    with (
        dask.client() as client,
        pytest.raises(sweep184.SweepError, match="installed_toys differs"),
    ):
        run(spec("installed_toys:DICE"), store, client)
