"""Kills runs at random moments, and requires the same command to finish each store.

Every trial ends equal to an undisturbed store, or the script fails. The moments are counted from
the run's first write, so that few are spent on Python's start-up.
"""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import psutil
import xarray as xr

import sweep184

GRID = "[[grid]]\ndensity = {}\nlattice_size = {}\nseeds = {}\n"
SMALL = GRID.format([0.4, 0.5], [64, 1000], 2000)
FIRST = 'observables = ["jams"]\n' + SMALL
# More seeds, a density between the old ones, a further group, and a further dimension.
GROWN = SMALL + GRID.format([0.4, 0.45], 1000, 20_000) + "correlation = [0, 0.2]\n"


def launch(sweep: Path, store: Path, *flags: str) -> psutil.Popen:
    line = [sys.executable, "-m", "sweep184", "run", sweep, "--store", store, "--workers", "2"]
    return psutil.Popen([*line, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


def finish(process: psutil.Popen) -> None:
    _, errors = process.communicate(timeout=600)
    if process.returncode:
        raise SystemExit(f"a run ended with status {process.returncode}:\n{errors.decode()}")


def wait(process: psutil.Popen, condition: Callable[[], object]) -> None:
    while process.poll() is None and not condition():
        time.sleep(0.0005)


def workers(process: psutil.Popen) -> list[psutil.Process]:
    """The processes that compute: those under the run that have loaded a compiler."""
    found = []
    try:
        for child in process.children(recursive=True):
            if any("llvmlite" in area.path for area in child.memory_maps()):
                found.append(child)
    except psutil.Error:
        return []
    return found


def disturb(
    sweep: Path, store: Path, victim: str, moment: str, seconds: float, chance: random.Random
) -> bool:
    """Start a run and kill part of it. False if it had ended first."""
    (store / "_ledger/locks/layout").unlink(missing_ok=True)  # its return marks the first write
    process = launch(sweep, store, *["--processes"] * (victim == "worker"))
    wait(process, (store / "_ledger/locks/layout").exists)
    if victim == "worker":
        wait(process, lambda: workers(process))
    time.sleep(chance.uniform(0, 0.04 if moment == "layout" else seconds))
    if victim == "driver":
        alive = process.poll() is None
        if alive:
            process.kill()
        process.communicate()
        return alive
    found = workers(process)
    try:
        chance.choice(found).kill()
    except (IndexError, psutil.NoSuchProcess):
        found = []
    finish(process)  # a run outlives its workers
    return bool(found)


def assert_equal(store: Path, reference: Path) -> None:
    expected = sweep184.open_sweep(reference)
    plain = xr.open_zarr(store)
    plain = plain.sortby([d for d in plain.cars.dims if d != "seed"])
    for ds in (sweep184.open_sweep(store), plain):
        if not ds.equals(expected):
            raise SystemExit(f"{store.name} differs from the undisturbed store")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    chance, tally = random.Random(args.seed), Counter[str]()

    with tempfile.TemporaryDirectory() as name:
        folder, lengths = Path(name), {}
        for stage, text in (("creation", FIRST), ("growth", GROWN)):
            (folder / f"{stage}.toml").write_text(text)
            process = launch(folder / f"{stage}.toml", folder / stage)
            wait(process, (folder / stage).exists)
            start = time.monotonic()
            finish(process)
            lengths[stage] = 0.8 * (time.monotonic() - start)

        kinds = [("driver", "layout"), ("driver", "work"), ("worker", "work"), ("driver", "work")]
        while (kills := tally.total()) < args.kills:
            stage = ("creation", "growth")[(kills + kills // len(kinds)) % 2]
            victim, moment = kinds[kills % len(kinds)]
            sweep, store = folder / f"{stage}.toml", folder / f"trial-{kills}"
            if stage == "growth":
                shutil.copytree(folder / "creation", store)
            if disturb(sweep, store, victim, moment, lengths[stage], chance):
                tally[f"{victim} during {stage} ({moment})"] += 1
            else:
                lengths[stage] *= 0.8
            finish(launch(sweep, store))
            assert_equal(store, folder / stage)
            shutil.rmtree(store)

    for kind, count in sorted(tally.items()):
        print(f"{count:3} kills of a {kind}")
    print(f"All {tally.total()} stores were finished, equal to an undisturbed one.")


if __name__ == "__main__":
    main()
