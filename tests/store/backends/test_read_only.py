"""Zip files, web servers and saved selections, through every command that reads."""

import json
import pickle
import shutil
import tempfile
import threading
import warnings
import zipfile
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import xarray as xr
import zarr
from merged import filled
from platforms import linux_only
from toys import contents

import sweep184
from sweep184.errors import SweepWarning
from sweep184.store.backends import http as web
from sweep184.store.backends.locate import folder_at
from sweep184.store.merge.stores import open_all

GRID = ("--density", 0.3, 0.5, "--lattice-size", 40, "--seeds", 60, "--observables", "jams")
slowly = partial(pytest.param, marks=pytest.mark.slow)
pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """With a store that is unfinished, has grown out of order, and has a user's note."""
    from sweep184.store.export.api import export

    home = tmp_path_factory.mktemp("shared")
    for density in (0.5, 0.3):
        options = {"density": density, "lattice_size": 40, "seeds": 60, "observables": ["jams"]}
        filled(home / "a.zarr", (0, 50), model="rule184", **options)
    zarr.open_group(home / "a.zarr", mode="r+").attrs["note"] = {"figure": 2}
    for name in ("a.zip", "a.nc"):
        export(home / "a.zarr", str(home / name))
    return home


@pytest.fixture(scope="module")
def expected(home):
    return sweep184.open_sweep(home / "a.zarr").load()


class Plain(SimpleHTTPRequestHandler):
    """No listings and no ranges. The first part of the path says how it treats absent files."""

    failures = 0

    def do_GET(self):
        _, self.kind, rest = self.path.split("/", 2)
        self.path = f"/{rest}"
        if self.kind == "flaky" and Plain.failures:
            Plain.failures -= 1
            return super().send_error(503)
        if self.kind == "private" and self.headers["Authorization"] != "Basic bWU6cHc=":  # me:pw
            return super().send_error(401)
        return super().do_GET()

    def send_error(self, code, *_):
        super().send_error({"bucket": 403, "soft": 200}.get(self.kind, code))

    def list_directory(self, path):
        self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def url(home):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Plain, directory=home))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def zipped(path, store, name=lambda key: key, litter=()):
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        for file, data in contents(store).items():
            archive.writestr(name(file.relative_to(store).as_posix()), data)
        for key in litter:
            archive.writestr(key, b"")
    return path


@pytest.mark.parametrize(
    ("name", "litter"),
    [
        (lambda key: key, []),
        (lambda key: f"./{key}", ["./"]),
        (lambda key: f"runs/a.zarr/{key}", ["README", "__MACOSX/runs/a.zarr/_ledger/manifest"]),
        (lambda key: f"a.zarr/{key}".replace("/", "\\"), ["a.zarr\\", "a.zarr\\._zarr.json"]),
    ],
)
def test_a_zip_that_a_user_made_opens(home, expected, tmp_path, name, litter):
    path = zipped(tmp_path / "mine", home / "a.zarr", name, litter)
    xr.testing.assert_identical(sweep184.open_sweep(path).load(), expected)


def test_an_exported_zip_is_the_store_for_us_for_zarr_and_once_unpacked(
    command, home, expected, tmp_path
):
    ds = pickle.loads(pickle.dumps(sweep184.open_sweep(home / "a.zip")))
    xr.testing.assert_identical(ds.load(), expected)
    assert expected.attrs["note"] == {"figure": 2}
    with zarr.storage.ZipStore(home / "a.zip") as store:
        xr.testing.assert_identical(xr.open_zarr(store).sortby("density").load(), expected)
    shutil.unpack_archive(home / "a.zip", tmp_path / "unpacked")
    assert command("export", tmp_path / "unpacked", "-o", tmp_path / "again.zip").status == 0
    assert (tmp_path / "again.zip").read_bytes() == (home / "a.zip").read_bytes()
    assert "20 computed" in command("run", *GRID, "--store", tmp_path / "unpacked").out


@pytest.mark.slow
@pytest.mark.parametrize("where", ["{home}/a.zip", "{url}/plain/a.zarr/", "{url}/plain/a.zip?v=1"])
def test_commands_read_it_and_none_writes_to_it(command, home, url, tmp_path, where):
    location, before = where.format(home=home, url=url), contents(home)
    for line in [
        ("status", "{}", "--json"),
        ("check", "{}", "--json"),
        ("scaling", "{}", "--json"),
        ("show", "{}", "--density", 0.3),
    ]:
        ours, theirs = (
            command(*(str(word).format(store) for word in line))
            for store in (home / "a.zarr", location)
        )
        assert ours == theirs
        assert ours.status in (0, 3)
    assert "0 damaged" in command("verify", location).out
    assert (
        json.loads(command("plan", *GRID, "--store", location, "--json").out)["missing_rings"] == 20
    )
    assert command("export", location, "-o", tmp_path / "b.zip").status == 0
    assert (tmp_path / "b.zip").read_bytes() == before[home / "a.zip"]
    assert "100 rings" in command("merge", location, "--store", tmp_path / "b.zarr").out
    for line in (("run", *GRID), ("merge", home / "a.zarr")):
        printed = command(*line, "--store", location)
        assert (printed.status, "folder" in printed.err) == (2, True), printed.err
    assert contents(home) == before


@pytest.mark.slow
def test_a_report_is_made_of_each_kind(command, home, url, tmp_path):
    for location in (home / "a.zip", f"{url}/plain/a.zarr", home / "a.nc"):
        assert command("report", location, "-o", tmp_path / "r.html").status == 0
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        assert ("unverified" in page.lower()) == (location == home / "a.nc")


@pytest.mark.parametrize("kind", ["bucket", "soft", "flaky", "private"])
def test_servers_may_differ_in_what_they_say_of_an_absent_file(home, url, monkeypatch, kind):
    monkeypatch.setattr(web, "_PAUSES", (0, 0, 0))
    Plain.failures = 2
    filled(home / kind, density=0.5, observables=["ring"])
    filled(home / kind, (0, 0), density=0.6, observables=["ring"])
    ds = sweep184.open_sweep(f"{url}/{kind}/{kind}".replace("//", "//me:pw@"))
    assert ds.third.count("seed").values.tolist() == [[150], [0]]


def test_a_server_that_refuses_is_not_taken_for_one_with_no_store(command, url):
    assert "401" in command("status", f"{url}/private/a.zarr").err
    assert "there is no store" in command("status", f"{url}/plain/typo.zarr").err


def test_damage_shows_in_a_zip_and_on_the_web(command, home, url, tmp_path):
    broken = shutil.copytree(home / "a.zarr", home / "broken.zarr")
    min(broken.glob("_ledger/points/*")).unlink()
    for location in (zipped(tmp_path / "b.zip", broken), f"{url}/plain/broken.zarr"):
        assert "damaged  1 point" in command("status", location).out
        assert command("verify", location).status == 1
        assert command("verify", location, "--repair").status == 2
        assert command("export", location, "-o", tmp_path / "c.zip").status == 1
    assert not (tmp_path / "c.zip").exists()

    data = (home / "a.zip").read_bytes()
    (tmp_path / "cut.zip").write_bytes(data[:-100])
    assert "not a whole zip" in command("status", tmp_path / "cut.zip").err
    chunk = (home / "a.zarr/cars/c.0.0.0").read_bytes()
    (tmp_path / "flipped.zip").write_bytes(data.replace(chunk, chunk[::-1]))
    assert "damaged: cars/c.0.0.0" in command("verify", tmp_path / "flipped.zip").out


def test_one_of_several_stores_in_a_zip_is_named_like_a_folder(command, home, tmp_path):
    for name in ("one", "two"):
        path = zipped(tmp_path / "both.zip", home / "a.zarr", f"{name}/{{}}".format)
    printed = command("status", path)
    assert (printed.status, f"{path}/one" in printed.err) == (2, True)
    assert command("status", path / "two").status == 0
    assert "no store" in command("status", path / "three").err


@pytest.mark.parametrize(
    "save",
    [
        lambda ds, path: ds.to_zarr(path),
        slowly(lambda ds, path: ds.to_zarr(path, zarr_format=2, consolidated=False)),
        lambda ds, path: ds.to_netcdf(path, engine="h5netcdf"),
        slowly(lambda ds, path: zipped(path, ds.to_zarr(f"{path}.d") and path.with_suffix(".d"))),
    ],
)
def test_a_saved_selection_is_unverified_and_not_damaged(command, home, expected, tmp_path, save):
    path, ds = tmp_path / "part", sweep184.open_sweep(home / "a.zarr").sel(density=0.5)
    del ds.attrs["note"]
    save(ds[["cars", "relaxation_time"]], path)
    with pytest.warns(SweepWarning, match="unverified"):
        found = sweep184.open_sweep(path)
    xr.testing.assert_identical(found.cars.load(), expected.cars.sel(density=0.5))
    for line, status in [(["check"], 0), (["scaling"], 3), (["show"], 0), (["verify"], 2)]:
        printed = command(*line, path)
        assert (printed.status, "unverified" in printed.err) == (status, True), printed.err
        assert "damage" not in printed.err
    assert command("run", *GRID, "--store", path).status == 2


@pytest.mark.slow
def test_an_export_and_a_copy_by_plain_xarray_are_checked_as_the_store_is(command, home, url):
    xr.open_zarr(home / "a.zarr").to_zarr(home / "copy.zarr")
    expected = command("check", home / "a.zarr", "--json").out
    for location in (home / "a.nc", f"{url}/plain/a.nc", f"{url}/plain/copy.zarr"):
        printed = command("check", location, "--json")
        assert (printed.out, "unverified" in printed.err) == (expected, True)


def test_a_store_without_its_ledger_is_still_called_damaged(home, store):
    shutil.copytree(home / "a.zarr", store, ignore=shutil.ignore_patterns("_ledger"))
    with pytest.raises(sweep184.SweepError, match="copied without its folder"):
        sweep184.open_sweep(store)


def test_values_without_the_attributes_of_a_sweep_are_refused(command, expected, tmp_path):
    xr.Dataset({"a": ("x", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="scipy")
    expected.cars.to_zarr(tmp_path / "variable.zarr")
    for path in tmp_path.iterdir():
        printed = command("check", path)
        assert (printed.status, "attributes of a sweep" in printed.err) == (2, True)


@pytest.mark.parametrize(
    ("path", "answer"),
    [
        ("plain/typo.zip", "404"),
        ("bucket/typo.zip", "403"),
        ("private/a.zip", "401"),
        ("soft/typo.zarr", "a web page"),
    ],
)
def test_what_the_server_answered_is_passed_on(command, url, path, answer):
    said = command("status", f"{url}/{path}").err
    assert answer in said
    assert ("there is no store" in said) == (answer == "404")


@pytest.mark.parametrize("form", ["http://me:hunter2@{}", "http://{}?token=hunter2"])
@pytest.mark.parametrize("name", ["a.zarr", "a.zip", "a.nc", "a typo.zarr"])
def test_no_password_or_token_is_ever_shown(command, url, tmp_path, form, name):
    address = form.format(f"{url.removeprefix('http://')}/plain/{name}")
    lines = [
        ("status", address),
        ("status", "a", address),
        ("status", address.replace("//", "/")),
        ("status", address.replace("me:", "me:hunter2/")),
        ("export", address, "-o", address),
        ("merge", address, "--store", address),
        ("run", *GRID, "--store", address),
    ]
    said = "".join(done.out + done.err for done in (command(*line) for line in lines))
    with suppress(sweep184.SweepError), warnings.catch_warnings(record=True) as caught:
        ds = sweep184.open_sweep(address)
        said += f"{ds}{ds.encoding}{[str(one.message) for one in caught]}"
    assert name in said
    assert "hunter2" not in said


def test_links_that_differ_only_in_their_query_are_two_sources(url):
    assert len(open_all([f"{url}/plain/a.zip?id={n}" for n in (1, 2)], folder_at("new"))[0]) == 2


@linux_only
def test_a_downloaded_zip_has_no_name_and_other_processes_share_it(url, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = folder_at(f"{url}/plain/a.zip?again")
    monkeypatch.setattr(web, "get", None)
    assert pickle.loads(pickle.dumps(folder)).read("zarr.json")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["NAME", "CLASS", "", "a\0b", "scale_factor"])
def test_an_attribute_that_netcdf_cannot_take_is_left_out(command, store, tmp_path, name):
    group = zarr.open_group(filled(store), mode="r+")
    for node in (group, group["third"]):
        node.attrs.update({name: 2, "mine": 3})
    done = command("export", store, "-o", tmp_path / "a.nc")
    assert (done.status, done.err.count("leaves out your attribute")) == (0, 2)
    with xr.open_dataset(tmp_path / "a.nc") as ds:
        assert ds.third.mine == 3
        assert ds.third.equals(sweep184.open_sweep(store).third)
