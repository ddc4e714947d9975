import hashlib
import importlib
import sys

import pytest

from sweep184.protocol import digests
from sweep184.protocol.fingerprint import edited_files, fingerprints, same_kernel

HELPERS = "def twice(x):\n    return 2 * x\n"
MODEL = """
import functools
from dataclasses import dataclass

import numba
import numpy as np

import lane_helpers

RATE = 0.25
CALLS = 0
sqrt = 3

@numba.njit
def hop(x, reach=3):
    return x + reach

@functools.cache
def table():
    return [7, 8]

@dataclass
class State:
    cells: int
    def step(self):
        return self.cells - 1

def unrelated():
    return 1

class Base:
    def kernel(self, batch):
        return {"flow": np.sqrt(5)}

class Lane(Base):
    name, version, parameters, variables = "lane", 1, (), ()
    warm_up = 100

    def kernel(self, batch):
        global CALLS
        CALLS += 1
        note = f"{RATE:>{self.warm_up}}"
        more = [hop(seed) for seed in table()], lane_helpers.twice(State(4).step()), note
        return super().kernel(batch) | {"more": more}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes the two files, and imports them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("lane", "lane_helpers"):
            sys.modules.pop(name, None)

    def call(old="", new=""):
        edit(tmp_path, old, new)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("lane").Lane()

    yield call
    forget()


def edit(folder, old, new):
    assert old in MODEL + HELPERS
    for name, text in (("lane", MODEL), ("lane_helpers", HELPERS)):
        (folder / f"{name}.py").write_text(text.replace(old, new))


def on_another_python(found):
    return {key + "_other" * ("bytecode" in key): value for key, value in found.items()}


CHANGES = [
    ("CALLS += 1", "CALLS += 2"),
    ("x + reach", "x - reach"),
    ("[7, 8]", "[7, 9]"),
    ("cells - 1", "cells - 2"),
    ("sqrt(5)", "sqrt(5.5)"),
    ("2 * x", "3 * x"),
    ("RATE = 0.25", "RATE = 0.26"),
    ("warm_up = 100", "warm_up = 200"),
]
NO_CHANGES = [
    ("import functools", "# moved\n\nimport functools"),
    ("        global CALLS", '        """Explained."""\n        # and more\n        global CALLS'),
    ("return x + reach", "return (\n        x\n        + reach\n    )"),
    ("def twice(x):", "def twice(x: int) -> int:"),
    ('{"more": more}', "{'more': more,}"),
    ("return 1", "return 2"),
    ("CALLS = 0", "CALLS = 50"),
    ("sqrt = 3", "sqrt = 4"),
]


@pytest.mark.parametrize("change", [*CHANGES, ("reach=3", "reach=4"), *NO_CHANGES])
def test_only_a_change_of_code_changes_the_fingerprint_on_any_python(load, change):
    before = fingerprints(load())
    after = fingerprints(load(*change))
    assert same_kernel(before, after) == (change in NO_CHANGES)
    assert same_kernel(on_another_python(before), after) == (change in NO_CHANGES)


@pytest.mark.parametrize("change", CHANGES + NO_CHANGES)
def test_an_edit_after_the_import_leaves_the_fingerprint_of_the_code_that_runs(
    load, tmp_path, change
):
    original = fingerprints(load())
    model = load()
    edit(tmp_path, *change)
    assert bool(edited_files(model)) == (change in CHANGES)
    running = fingerprints(model)
    assert same_kernel(running, original)
    assert same_kernel(running, fingerprints(load(*change))) == (change in NO_CHANGES)


def test_the_hash_of_the_text_is_the_one_in_released_stores(load):
    """It was of the kernel and the plain functions that it names in its module, without spaces."""
    kernel = MODEL[MODEL.rindex("def kernel") :]
    hop = MODEL[MODEL.index("@numba") : MODEL.index("@functools")]
    text = "".join(sorted("".join(source.split()) for source in (kernel, hop)))
    released = {"kernel": hashlib.blake2b(text.encode(), digest_size=6).hexdigest()}
    assert same_kernel(released, fingerprints(load()))
    assert same_kernel(released, fingerprints(load("x + reach", "x - reach"))) is False


def test_a_kernel_without_source_has_a_fingerprint():
    def made(number):
        scope = {"__name__": "typed"}
        exec(f"def kernel(batch): return {number}", scope)
        members = {"name": "typed", "parameters": (), "variables": ()}
        return fingerprints(type("Typed", (), members | {"kernel": scope["kernel"]})())

    assert same_kernel(made(1), made(1))
    assert same_kernel(made(1), made(2)) is False
    assert same_kernel(on_another_python(made(1)), made(1)) is None


def test_the_files_are_read_once_for_a_kernel(load, monkeypatch):
    model = load()
    first = fingerprints(model)
    monkeypatch.setattr(digests, "linecache", None)
    assert fingerprints(model) == first
