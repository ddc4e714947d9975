"""A real S3 server on loopback."""

import json
import uuid

import pytest
import s3fs
import xarray as xr
from moto.server import ThreadedMotoServer
from toys import assert_same, run, spec

from sweep184 import SweepError


@pytest.fixture(scope="module")
def server():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield server
    server.stop()


@pytest.fixture(scope="module")
def s3(server):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*server.get_host_and_port()))
        patch.setenv("AWS_ACCESS_KEY_ID", "made-up")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        fs = s3fs.S3FileSystem()
        fs.call_s3("create_bucket", Bucket="sweeps")
        yield fs
        s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def url(s3):
    return f"s3://sweeps/{uuid.uuid4().hex}.zarr"


def test_a_sweep_runs_resumes_and_is_checked_on_s3(command, s3, url, fresh):
    flags = ("--density", "0.5", "--lattice-size", 200, "--observables", "jams", "--seeds")
    assert command("run", *flags, 100, "--store", url).status == 0
    assert command("run", *flags, 300, "--store", url, "--part", "2/2").status == 0
    assert json.loads(command("status", url, "--json").out)["missing"] == 50
    assert "(50 computed" in command("run", *flags, 300, "--store", url).out
    command("run", *flags, 300, "--store", fresh)
    assert_same(url, fresh)
    xr.testing.assert_equal(xr.open_zarr(url).load(), xr.open_zarr(fresh).load())
    assert json.loads(command("check", url, "--json").out)["verdict"] == "pass"

    s3.rm_file(f"{url}/cars/c.0.0.0")
    assert command("verify", url).status == 1
    assert command("verify", url, "--repair").status == 0
    assert_same(url, fresh)


def test_other_things_at_a_url_are_left_alone(s3, url):
    s3.pipe_file(f"{url}/notes.txt", b"mine")
    with pytest.raises(SweepError, match="not a sweep184 store"):
        run(spec(), url)


def test_a_missing_bucket_and_an_unknown_protocol_are_named(s3):
    with pytest.raises(SweepError, match=r"s3://absent/a\.zarr.*bucket"):
        run(spec(), "s3://absent/a.zarr")
    with pytest.raises(SweepError, match="nonsense"):
        run(spec(), "nonsense://a.zarr")
