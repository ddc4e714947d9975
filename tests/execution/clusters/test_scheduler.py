"""A `dask scheduler` and `dask worker`s that were started separately."""

import importlib
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import toys
from clusters import Dask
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


def test_workers_in_other_folders_give_the_local_values(dask, sweep, local_store, tmp_path):
    dask.worker(), dask.worker()
    process = start("run", sweep, "--store", "here.zarr", "--scheduler", dask.file, cwd=tmp_path)
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert_same(tmp_path / "here.zarr", local_store)
    assert not list(tmp_path.glob("worker*/here.zarr"))


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_worker_with_other_kernels_is_reported_and_left_out(dask, store, tmp_path, capsys):
    other = tmp_path / "other" / "sweep184"
    shutil.copytree(Path(sweep184.__file__).parent, other, ignore=shutil.ignore_patterns("__py*__"))
    with open(other / "models/rule184/kernels/ring.py", "a") as file:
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
    said = err.splitlines()[-1]
    assert said.startswith(f"sweep184: cannot connect to a Dask scheduler at {dask.address}")
    assert "Traceback" not in err
    assert not store.exists()


@pytest.mark.slow
def test_workers_are_compared_by_the_code_that_runs(dask, store, tmp_path, monkeypatch):
    text = Path(toys.__file__).read_text()
    for owner in ("driver", "worker"):
        (tmp_path / owner / "site-packages").mkdir(parents=True)
        for name in ("commented", "edited", "tuned"):
            (tmp_path / owner / f"site-packages/{name}_toys.py").write_text(f"# {owner}\n{text}")
    monkeypatch.syspath_prepend(tmp_path / "driver/site-packages")
    edited, tuned = map(importlib.import_module, ("edited_toys", "tuned_toys"))
    for owner in ("driver", "worker"):  # the files agree, but the driver has imported another
        path = tmp_path / owner / "site-packages/edited_toys.py"
        path.write_text(text.replace("throws / 3", "throws / 4"))
    tuned.Dice.pause = 1e-6
    dask.worker(PYTHONPATH=f"{tmp_path}/worker/site-packages:{Path(sweep184.__file__).parents[1]}")
    with dask.client() as client:
        assert run(spec("commented_toys:DICE"), store, client).third.count() == 80
        for module in (edited, tuned):
            with pytest.raises(sweep184.SweepError, match=f"{module.__name__} differs"):
                run(spec(module.DICE, seeds=50), store, client)


@pytest.mark.slow
def test_a_run_that_starts_before_its_scheduler_waits_as_long_as_dask_is_told(
    background, listen, store, tmp_path, monkeypatch
):
    """As the job of `cluster/kubernetes` does."""
    job = (Path(__file__).parents[3] / "cluster/kubernetes/job.yaml").read_text()
    monkeypatch.setenv(*re.search(r"name: (DASK_\w+CONNECT), value: (\w+)", job).groups())
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        early = listen("run", *dice_flags(), "--store", store, "--scheduler", f"127.0.0.1:{port}")
        early.hear("Waiting for the Dask scheduler")
    Dask(tmp_path, background, port=port).worker()
    assert early.end()[0] == 0
    assert_as_local(store, 100)
