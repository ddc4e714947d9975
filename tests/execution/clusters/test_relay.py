"""Workers that cannot use the driver's store."""

import logging
import os
import shutil
import threading
import time
import uuid

import pytest
from platforms import linux_only
from toys import UNPRIVILEGED, Dice, assert_as_local, contents, run, spec, wait_until

import sweep184
from sweep184 import SweepError
from sweep184.execution.driver import relay as inbox

GRID = {"density": [0.1, 0.2, 0.3, 0.4]}
ANNOUNCEMENT = "sends its results to the driver"


def test_the_driver_writes_for_workers_that_cannot_see_the_store(dask, store, fresh, capsys):
    dask.worker()
    with dask.client() as client:
        run(spec(**GRID), fresh, client)
        assert capsys.readouterr().err == ""
        ds = run(spec(**GRID), f"memory://{store}", client)
    assert capsys.readouterr().err.count(ANNOUNCEMENT) == 1
    assert ds.equals(run(spec(**GRID), fresh))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stale copy", "another store"])
@linux_only
def test_what_a_worker_has_at_the_stores_path_is_left_alone(
    dask, tmp_path, capsys, monkeypatch, kind
):
    """/proc/self/cwd is one path that leads each process to a folder of its own."""
    monkeypatch.chdir(tmp_path)
    dask.worker()
    ours, theirs = tmp_path / "a.zarr", tmp_path / "worker 1/a.zarr"
    run(spec(**GRID, seeds=10), ours)
    if kind == "stale copy":
        shutil.copytree(ours, theirs)
    else:
        run(spec(**GRID, seeds=100), theirs)
    before = contents(theirs)
    with dask.client() as client:
        run(spec(**GRID), "/proc/self/cwd/a.zarr", client)
    assert capsys.readouterr().err.count(ANNOUNCEMENT) == 1
    assert contents(theirs) == before
    assert_as_local(ours, 40)


@pytest.mark.slow
@pytest.mark.skipif(not UNPRIVILEGED, reason="needs a driver that may write where workers may not")
def test_workers_that_may_not_write_hand_over_their_results(dask, store, capsys):
    run(spec(**GRID, seeds=10), store)
    dask.worker(under=UNPRIVILEGED)
    # First a folder that only a commit finds to be read-only, then the one that is tested at once.
    for seeds, folder in ((40, "third"), (80, "_ledger")):
        (store / folder).chmod(0o555)
        with dask.client() as client:
            run(spec(**GRID, seeds=seeds), store, client)
        assert capsys.readouterr().err.count("Permission denied). It " + ANNOUNCEMENT) == 1
        assert_as_local(store, seeds)


@pytest.fixture
def bucket(monkeypatch):
    """On an S3 server on loopback. No client may look elsewhere for it, or for credentials."""
    import s3fs
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        **dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "made-up"),
        **dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), os.devnull),
        **dict.fromkeys(("NO_PROXY", "no_proxy"), "127.0.0.1"),
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().call_s3("create_bucket", Bucket=(name := uuid.uuid4().hex))
    yield f"s3://{name}"
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.mark.slow
def test_workers_need_neither_credentials_nor_s3fs(dask, tmp_path, store, capsys, bucket):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare/s3fs.py").write_text("raise ImportError('not installed')")
    path = os.pathsep.join([str(tmp_path / "bare"), os.environ.get("PYTHONPATH", "")])
    lacks = {
        "credentials": {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""},
        "needs s3fs": {"PYTHONPATH": path},
    }
    for number, (cause, environment) in enumerate(lacks.items()):
        worker = dask.worker(**environment)
        with dask.client() as client:
            ds = run(spec(), f"{bucket}/{number}.zarr", client)
            worker.kill()
            dask.count = 0
            wait_until(lambda: not client.nthreads())
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line and ANNOUNCEMENT in line
        assert ds.equals(run(spec(), store))


@pytest.mark.slow
def test_results_wait_on_the_workers_while_the_driver_cannot_keep_up(dask, store, monkeypatch):
    fetch, fetched, room = inbox.Inbox._fetch, [], threading.Event()

    def counted(self, future):
        fetched.append(future.key)
        return fetch(self, future)

    def full_disk(*arguments):
        room.wait()
        raise SweepError("no space left")

    def watch():
        wait_until(lambda: sum(map(len, client.has_what().values())) == 32)
        time.sleep(0.5)
        at_most.append(len(fetched))
        room.set()

    class Dear(Dice):
        def cost(self, point, ensemble, groups):
            return 10.0  # so each sample is a task

    monkeypatch.setattr(inbox.Inbox, "_fetch", counted)
    monkeypatch.setattr(inbox, "write", full_disk)
    dask.worker("--nthreads", 16)
    at_most = []
    with dask.client() as client, pytest.raises(SweepError, match="no space left"):
        threading.Thread(target=watch, daemon=True).start()
        run(spec(Dear(), seeds=500), f"memory://{store}", client)
    assert at_most == [4]


@pytest.mark.slow
@pytest.mark.parametrize("has_a_copy", [False, True])
@linux_only
def test_the_dataset_of_a_run_is_readable_on_workers_that_lack_the_store(
    dask, tmp_path, monkeypatch, has_a_copy
):
    monkeypatch.chdir(tmp_path)
    store = "/proc/self/cwd/s.zarr"  # which is another folder for the worker
    run(spec(seeds=5), store)
    dask.worker()
    if has_a_copy:
        shutil.copytree("s.zarr", "worker 1/s.zarr")
    with dask.client() as client, client.as_current():
        for _ in range(2):  # the second has nothing to compute
            ds = run(spec(), store, client)
            assert client.compute(ds.third.count()).result() == 80
            assert client.compute(ds.faces.sum()).result() == 80
        with pytest.raises(sweep184.SweepError, match="older copy" if has_a_copy else "lacks it"):
            client.compute(sweep184.open_sweep(store).third.count()).result()
