"""A real S3 server on loopback."""

import json
import runpy
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

import pytest
import s3fs
import xarray as xr
from merged import filled
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from stalls import RACES, Memory, Writer, assert_whole, saved, spins, undisturbed, write
from toys import Dice, assert_same, contents, run, spec

import sweep184
from sweep184 import SweepError
from sweep184.store.backends.locate import folder_at

LOCAL_S3 = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/local_s3.py"))
HOOKS = []


@pytest.fixture(scope="module")
def server():
    server = LOCAL_S3["s3_server"](lambda request: [hook(request) for hook in HOOKS])
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()


@pytest.fixture(scope="module")
def s3(server):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in LOCAL_S3["environment"](server).items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        fs = s3fs.S3FileSystem()
        fs.call_s3("create_bucket", Bucket="sweeps")
        yield fs
        s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def hooks():
    """Each is called with every request, before it is served."""
    yield HOOKS
    HOOKS.clear()


def backend():
    return s3_backends[DEFAULT_ACCOUNT_ID]["aws"]


def files_at(url):
    """Straight from the server's memory, which spares thousands of requests."""
    prefix, keys = url.removeprefix("s3://sweeps/") + "/", backend().get_bucket("sweeps").keys
    return {k.removeprefix(prefix): keys[k].value for k in list(keys) if k.startswith(prefix)}


def set_files(url, files):
    prefix, old = url.removeprefix("s3://sweeps/"), files_at(url)
    for key in old.keys() - files.keys():
        backend().delete_object("sweeps", f"{prefix}/{key}")
    for key, data in files.items() - old.items():
        backend().put_object("sweeps", f"{prefix}/{key}", data)


@pytest.fixture
def url(s3):
    return f"s3://sweeps/{uuid.uuid4().hex}.zarr"


@pytest.mark.slow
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
    with pytest.raises(SweepError, match="NoSuchBucket"):
        sweep184.open_sweep("s3://absent/a.zarr")
    with pytest.raises(SweepError, match="nonsense"):
        run(spec(), "nonsense://a.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["creation", "growth", "commit"])
def test_a_writer_that_stalls_at_any_request_does_no_harm(s3, hooks, tmp_path, name):
    """A request takes botocore 10 ms, so the second writer works on the server's memory."""
    race, url = RACES[name], "s3://sweeps/race"
    first, expected = race.first_files(), race.expected()
    hooks.append(lambda request: writer.gate())
    for requests in count():
        set_files(url, first)
        writer = Writer()
        was_stalled = race.stall(writer, folder_at(url), requests)
        with LOCAL_S3["ONE_AT_A_TIME"]:
            race.overtake(rival := Memory("rival", files_at(url)))
            set_files(url, rival.files)
        assert writer.finish()
        assert_whole(saved(files_at(url), tmp_path / str(requests)), expected)
        if not was_stalled:
            break
    assert requests > 15


@pytest.mark.slow
def test_a_new_point_with_all_groups_takes_at_most_25_requests(command, s3, hooks):
    def by_command(densities, url):
        flags = ("--lattice-size", 50, "--seeds", 40, "--workers", 1, "--density", *densities)
        assert command("run", *flags, "--store", url).status == 0

    def by_function(densities, url):
        ds = run(spec("rule184", density=densities, lattice_size=50), url, workers=1)
        assert ds.attrs["observables"] == "ring,jams,stops"

    requests = []
    hooks.append(requests.append)
    for way in (by_command, by_function):
        totals = []
        for densities in ([0.3], [0.3, 0.4, 0.5]):
            requests.clear()
            way(densities, f"s3://sweeps/{uuid.uuid4().hex}")
            totals.append(len(requests))
        assert (totals[1] - totals[0]) / 2 <= 25


def test_a_write_whose_answer_was_lost_is_sent_again_and_counts_once(
    url, server, monkeypatch, tmp_path
):
    serve, answered = server.app, set()

    def forgetful(request, respond):
        name = (request["PATH_INFO"], request.get("HTTP_IF_MATCH"))
        if request["REQUEST_METHOD"] != "PUT" or name in answered:
            return serve(request, respond)
        answered.add(name)
        serve(request, lambda *_: None)
        return refusal(respond, "412 Failed", "PreconditionFailed")  # as its repeat would be

    monkeypatch.setattr(server, "app", forgetful)
    for seeds in (5, 40):
        write(folder_at(url), sweep := spins({"x": 0.4, "seeds": seeds}))
    assert_whole(saved(files_at(url), tmp_path), undisturbed(sweep))


def refusal(respond, status, code):
    body = f"<Error><Code>{code}</Code></Error>".encode()
    respond(status, [("Content-Length", str(len(body)))])
    return [body]


def test_a_conflict_between_two_requests_is_no_error(url, server, monkeypatch, tmp_path):
    serve, refused = server.app, set()

    def contested(request, respond):
        if "/points/" not in request["PATH_INFO"] or request["REQUEST_METHOD"] != "PUT" or refused:
            return serve(request, respond)
        refused.add(request["wsgi.input"].read(int(request["CONTENT_LENGTH"])))
        return refusal(respond, "409 Conflict", "ConditionalRequestConflict")

    monkeypatch.setattr(server, "app", contested)
    write(folder_at(url), sweep := spins({"x": 0.4, "seeds": 5}))
    assert refused
    assert_whole(saved(files_at(url), tmp_path), undisturbed(sweep))


@pytest.mark.slow
@pytest.mark.parametrize("ignores_conditions", [False, True])
def test_writers_of_one_point_lose_nothing(url, hooks, tmp_path, ignores_conditions):
    leases = []
    hooks.append(lambda request: leases.append(".lease" in request["PATH_INFO"]))
    if ignores_conditions:
        hooks.append(lambda request: request.pop("HTTP_IF_MATCH", None))
    sweeps = [spins({"x": 0.4, "seeds": seeds}) for seeds in (10, 20, 30)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda sweep: write(folder_at(url), sweep), sweeps))
    assert any(leases) == ignores_conditions
    assert_whole(saved(files_at(url), tmp_path), undisturbed(*sweeps))


def header(name, does):
    """A server that does this with one of the conditions of a PUT."""

    def app(serve, request, respond):
        if request["REQUEST_METHOD"] != "PUT" or name not in request:
            return serve(request, respond)
        if does == "ignores":
            del request[name]
            return serve(request, respond)
        request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
        return refusal(respond, *does.split(": "))

    return app


FAULTS = ["ignores", "412 No: PreconditionFailed", "501 No: NotImplemented", "400 No: BadRequest"]


@pytest.mark.parametrize("does", FAULTS)
def test_a_server_that_cannot_replace_conditionally_gets_leases(
    url, server, monkeypatch, tmp_path, does
):
    monkeypatch.setattr(server, "app", partial(header("HTTP_IF_MATCH", does), server.app))
    for seeds in (5, 40):
        write(folder_at(url), sweep := spins({"x": 0.4, "seeds": seeds}, observables=["ring"]))
    assert_whole(saved(files_at(url), tmp_path), undisturbed(sweep))


@pytest.mark.parametrize("does", FAULTS)
@pytest.mark.parametrize("begun", [False, True])
def test_a_server_that_cannot_create_conditionally_is_refused_before_any_work(
    url, server, monkeypatch, tmp_path, does, begun
):
    class Idle(Dice):
        def kernel(self, batch):
            raise AssertionError

    if begun:
        files = contents(filled(tmp_path, (0, 5), sweep=spec()))
        set_files(url, {path.relative_to(tmp_path).as_posix(): d for path, d in files.items()})
    before = files_at(url)
    monkeypatch.setattr(server, "app", partial(header("HTTP_IF_NONE_MATCH", does), server.app))
    with pytest.raises(SweepError, match="If-None-Match"):
        run(spec(Idle()), url, replay=False)
    assert files_at(url) == before


def test_a_server_that_takes_no_write_is_not_said_to_lack_conditions(url, server, monkeypatch):
    monkeypatch.setattr(server, "app", partial(header("PATH_INFO", "403 No: Denied"), server.app))
    with pytest.raises(SweepError, match="cannot write to"):
        run(spec(), url)


def test_litter_and_glob_characters_at_a_url_do_no_harm(s3, url, tmp_path):
    url += "[1]*"
    backend().put_object("sweeps", url.removeprefix("s3://sweeps/") + "/.DS_Store", b"")
    write(folder_at(url + "/"), sweep := spins({"x": 0.4, "seeds": 5}))
    assert sweep184.open_sweep(url).equals(undisturbed(sweep))


@pytest.mark.slow
def test_stores_are_merged_into_a_bucket_and_a_zip_is_read_from_one(command, s3, url, tmp_path):
    parts = [filled(tmp_path / str(a), (a, b), density=[0.1, 0.2]) for a, b in [(0, 70), (70, 150)]]
    assert command("merge", *parts, "--store", url).status == 0
    assert command("export", url, "-o", tmp_path / "a.zip").status == 0
    s3.put_file(str(tmp_path / "a.zip"), f"{url}.zip")
    assert_same(f"{url}.zip", filled(tmp_path / "whole", density=[0.1, 0.2]))
