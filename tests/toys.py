"""A model that lives only in the tests, and ways to run it."""

import hashlib
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import sweep184
from sweep184 import Axis, Parameter, Variable

# Root may write anywhere, unless it gives up that right.
_IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
UNPRIVILEGED = (
    ["setpriv", "--bounding-set=-dac_override"] if _IS_ROOT and sys.platform == "linux" else []
)

FACE = Axis("face", "face thrown", range(12), reach=lambda point: point["sides"])


def throw(key, seed, sides):
    digest = hashlib.blake2b(repr((key, seed)).encode(), digest_size=8).digest()
    return 1 + int.from_bytes(digest) % sides


@dataclass(frozen=True)
class Dice:
    """One throw a seed. It needs no compiling, and has every kind of variable."""

    name: str = "dice"
    version: int = 1
    pause: float = 0.0
    """Seconds a ring."""
    parameters = (Parameter("sides", "sides of the die", default=6, minimum=1, integer=True),)
    variables = (
        Variable("relaxation_time", "the throw"),
        Variable("third", "a third of the throw"),
        Variable("faces", "throws by face", group="tally", axes=[FACE], summed=True),
        Variable("huge", "sum of 3^40 times the throw", group="tally", summed=True),
        Variable("one_hot", "the throw as a row", group="rows", axes=[FACE]),
    )

    def kernel(self, batch):
        time.sleep(self.pause * len(batch.seeds))
        sides = batch.point["sides"]
        throws = np.array([throw(batch.key, seed, sides) for seed in batch.seeds])
        rows = np.eye(sides + 1, dtype=int)[throws]
        return {
            "relaxation_time": throws,
            "third": throws / 3,
            "faces": rows,
            "huge": throws.astype(object) * 3**40,
            "one_hot": rows,
        }

    def cost(self, point, ensemble, groups):
        return self.pause + 3e-6


DICE = Dice()
SLOW_DICE = Dice(pause=0.002)


def spec(model=DICE, observables=None, entropy=0, **grid):
    grid = {"density": [0.25, 0.5], "lattice_size": 10, "seeds": 40} | grid
    groups = {} if observables is None else {"observables": observables}
    return {"model": model, "entropy": entropy, "grid": [grid]} | groups


def run(sweep, store, client=None, **options):
    return sweep184.run(sweep, store, client, progress=False, **options)


def assert_same(store, other):
    xr.testing.assert_equal(sweep184.open_sweep(store).load(), sweep184.open_sweep(other).load())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def start(*arguments, **options):
    """The real command, in a process of its own that can import this module."""
    paths = (Path(__file__).parent, Path(sweep184.__file__).parents[1])
    return subprocess.Popen(
        [sys.executable, "-m", "sweep184", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def dice_flags(model="DICE", seeds=100):
    grid = ("--density", "0.1:0.4:0.1", "--lattice-size", 10, "--seeds", seeds)
    return ("--model", f"toys:{model}", *grid)


def wait_for_results(store):
    wait_until(lambda: any(store.glob("third/c.*.0")))


def assert_as_local(store, seeds):
    """That the store holds what a local run of `dice_flags` gives."""
    local = store.with_name("local.zarr")
    run(spec(density=[0.1, 0.2, 0.3, 0.4], seeds=seeds), local)
    assert_same(store, local)
