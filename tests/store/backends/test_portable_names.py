"""Names and paths under the rules of Windows and macOS, which are injected."""

import ntpath
import os
import shutil
import sys
from types import SimpleNamespace

import pytest

import sweep184
from sweep184 import Parameter, SweepWarning, Variable
from sweep184.errors import InputError
from sweep184.protocol.registry import resolve
from sweep184.spec.reader import read_sweep
from sweep184.store.backends import locate as folder, portable_names as portable
from sweep184.store.backends.portable_names import windows_path
from sweep184.store.store import prepare_store

LONG = "long" * 60
CLASHES = [
    (["T", "t"], "differ only in case"),
    (["Seed"], "differ only in case"),
    (["Δ", "δ"], "differ only in case"),
    (["\u00e9", "e\u0301"], "one text in Unicode"),
    (["aux"], "for a device"),
    (["Com1"], "for a device"),
]


def sweep(names, parameters=(), **grid):
    model = SimpleNamespace(
        name="named",
        version=1,
        lattice=None,
        parameters=parameters,
        variables=[Variable(name, name) for name in names],
        kernel=lambda batch: {name: [i] * len(batch.seeds) for i, name in enumerate(names)},
    )
    return {"model": model, "grid": [{"seeds": 2, **grid}]}


def prepare(store, names):

    prepare_store(store, read_sweep(sweep(names)))


def move_to(system, monkeypatch):
    listdir = os.listdir
    monkeypatch.setattr(
        os, "listdir", lambda path: listdir(str(path).replace("_LEDGER", "_ledger"))
    )
    monkeypatch.setattr(portable, "sys", SimpleNamespace(platform=system))


@pytest.mark.parametrize(("names", "problem"), CLASHES)
def test_names_are_refused_where_they_would_collide(store, monkeypatch, names, problem):
    move_to("win32" if "device" in problem else "darwin", monkeypatch)
    with pytest.raises(InputError, match=problem):
        prepare(store, names)
    assert os.listdir(store) == ["_ledger"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that tells them apart")
@pytest.mark.parametrize(("names", "problem"), CLASHES)
def test_on_linux_they_work_with_a_warning_but_a_copy_is_not_misread(
    store, monkeypatch, names, problem
):
    with pytest.warns(SweepWarning, match=problem):
        prepare(store, names)
    assert set(names) <= set(sweep184.open_sweep(store))
    move_to("win32" if "device" in problem else "darwin", monkeypatch)
    if "device" in problem:
        assert names[0] in sweep184.open_sweep(store)  # for as long as Windows keeps the folder
        shutil.rmtree(store / names[0])
    with pytest.raises(InputError, match=problem):
        sweep184.open_sweep(store)


@pytest.mark.filterwarnings("error::sweep184.SweepWarning")
def test_choices_and_groups_name_no_file(store):
    words = ["a", "A", "nul", "a."]
    asked = sweep(["y"], [Parameter("word", "a word", choices=words)], word=words)
    asked["model"].variables += [Variable("u", "u", group="g"), Variable("v", "v", group="G")]
    asked["model"].kernel = lambda batch: dict.fromkeys(
        "yuv", [words.index(batch.point["word"])] * len(batch.seeds)
    )
    ds = sweep184.run(asked | {"observables": ["ring", "g", "G"]}, store, progress=False)
    assert ds.v.sel(word=words, seed=0).values.tolist() == [0, 1, 2, 3]
    paths = [str(path.relative_to(store)).lower() for path in store.rglob("*")]
    assert len(set(paths)) == len(paths)
    assert not any("nul" in path for path in paths)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"C:\a.zarr/x/c.0", r"C:\a.zarr/x/c.0"),
        (rf"C:\{LONG}/x/c.0", rf"\\?\C:\{LONG}\x\c.0"),
        (rf"\\server\share\{LONG}/x", rf"\\?\UNC\server\share\{LONG}\x"),
        (r"\\?\C:\a.zarr/x/c.0", r"\\?\C:\a.zarr\x\c.0"),
    ],
)
def test_a_long_path_gets_the_prefix_that_lifts_the_limit_of_windows(path, expected):
    assert windows_path(path) == expected


@pytest.fixture
def windows(monkeypatch):
    paths = SimpleNamespace(**vars(ntpath) | {"abspath": ntpath.normpath})
    monkeypatch.setattr(folder, "os", SimpleNamespace(**vars(os) | {"path": paths}))
    monkeypatch.setattr(folder, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize(
    ("given", "location"),
    [
        (r"C:\my sweeps\a.zarr", r"C:\my sweeps\a.zarr"),
        ("C:/sweeps/a.zarr/", r"C:\sweeps\a.zarr"),
        ("file:///C:/my%20sweeps/a.zarr", r"C:\my sweeps\a.zarr"),
        ("file://C:/sweeps/a.zarr", r"C:\sweeps\a.zarr"),
        ("file://server/share/a.zarr", r"\\server\share\a.zarr"),
        (r"\\server\share\a.zarr", r"\\server\share\a.zarr"),
    ],
)
def test_drives_and_shares_are_paths_and_no_urls(windows, given, location):
    found = folder.folder_at(given)
    assert (found.is_on_disk, found.location) == (True, location)


def test_a_url_that_pathlib_has_given_backslashes_is_pointed_out(windows):
    with pytest.raises(InputError, match="looks like a URL"):
        folder.folder_at(r"s3:\bucket\a.zarr")


def test_a_model_named_by_a_path_with_a_drive_is_explained():
    with pytest.raises(InputError, match='write "mine:MODEL"'):
        resolve(r"C:\models\mine.py:MODEL")
