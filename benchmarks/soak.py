"""Kills and stalls runs at random moments, on disk and on S3, and requires that nothing is lost.

After a kill (SIGKILL), the same command must finish the store. During a stall (SIGSTOP, then
SIGCONT), a rival runs a larger sweep on the same store, and nothing is run afterwards. Every trial
must end equal to an undisturbed store, through `open_sweep` and plain xarray, with no damage.

A moment is a random one of the run's writes, so none is spent on start-up. Runs are forked from
this process, which has loaded everything already.
"""

import argparse
import gc
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from itertools import product
from pathlib import Path

import psutil

GRID = "[[grid]]\ndensity = {}\nlattice_size = 300\nseeds = {}\n"
FIRST = 'observables = ["ring"]\n' + GRID.format([0.4, 0.5], 2000)
# More seeds, a density between the old ones, a further group, and a further dimension.
GROWN = FIRST.replace("ring", "jams") + GRID.format(0.45, 20_000) + "correlation = [0, 0.2]\n"
RIVAL = GROWN + GRID.format([0.3, 0.4, 0.45], 24_000)
SWEEPS = {"creation": FIRST, "growth": GROWN, "rival": RIVAL}

FORK = multiprocessing.get_context("fork")
WRITES = FORK.RawValue("q", 0)
"""Counts the files that have been written, on disk or on S3."""


def forked(action: Callable[..., object], *arguments: object) -> multiprocessing.Process:
    """All that starts threads is done in a child, since a process with threads cannot be forked."""
    process = FORK.Process(target=action, args=arguments)
    process.start()
    return process


def in_child(action: Callable[..., object], *arguments: object) -> None:
    process = forked(action, *arguments)
    process.join()
    if process.exitcode:
        raise SystemExit(1)


class Run:
    """`sweep184 run`, in the current folder."""

    def __init__(self, sweep: str, store: str, *flags: str):
        self.log = Path(f"{sweep}.log")
        self.log.write_text("")
        line = ["run", f"{sweep}.toml", "--store", store, "--workers", "2", *flags]
        self.process = forked(self._act, line)

    def _act(self, line: list[str]) -> None:
        from sweep184.cli.main import main

        def count(event: str, arguments: tuple) -> None:
            if event in ("os.rename", "os.link") and str(arguments[0]).endswith(".partial"):
                WRITES.value += 1

        sys.addaudithook(count)
        with self.log.open("a") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
        sys.exit(main(line))

    def wait(self, condition: Callable[[], object], pause: float = 0.001) -> bool:
        """False if the run ends first."""
        deadline = time.monotonic() + 900
        while self.process.is_alive() and not condition():
            if time.monotonic() > deadline:
                raise SystemExit(f"a run hangs:\n{self.log.read_text()}")
            time.sleep(pause)
        return self.process.is_alive()

    def has_said(self, words: str) -> bool:
        return words in self.log.read_text().lower()

    def finish(self, excuse: str | None = None) -> None:
        self.wait(lambda: False, 0.02)
        if (status := self.process.exitcode) and not (excuse and self.has_said(excuse)):
            raise SystemExit(f"a run ended with status {status}:\n{self.log.read_text()}")

    def workers(self) -> list[psutil.Process]:
        """The processes under it that have loaded a compiler."""
        with suppress(psutil.Error):
            children = psutil.Process(self.process.pid).children(recursive=True)
            return [c for c in children if any("llvmlite" in m.path for m in c.memory_maps())]
        return []


def disturb_driver(stage: str, store: str, fault: str, writes: int) -> str | None:
    """The sweep that the store should now hold. None if the run ended before the fault."""
    target, run = WRITES.value + writes, Run(stage, store)
    if not run.wait(lambda: WRITES.value >= target):
        return None
    driver = psutil.Process(run.process.pid)
    if fault == "kill":
        driver.kill()
        run.process.join()
        Run(stage, store).finish()
        return stage
    driver.suspend()
    rival = Run("rival", store)
    rival.wait(lambda: rival.has_said("waiting for"), 0.05)  # on disk, the lock may be held
    driver.resume()
    run.finish(excuse="gained a dimension")
    rival.finish()
    return "rival"


def disturb_worker(stage: str, store: str, fault: str, chance: random.Random) -> str | None:
    run = Run(stage, store, "--processes")
    run.wait(run.workers, 0.05)
    workers, seen = run.workers(), WRITES.value
    if chance.random() < 0.5:  # else while it starts or computes
        run.wait(lambda: WRITES.value > seen)
    outcome = None
    with suppress(IndexError, psutil.NoSuchProcess):
        victim = chance.choice(workers)
        (victim.kill if fault == "kill" else victim.suspend)()
        outcome = stage
        if fault == "stall":
            time.sleep(chance.uniform(0, 6))
            victim.resume()
    run.finish()  # a run outlives its workers
    return outcome


def copy(source: str, target: str) -> None:
    import s3fs

    if target.startswith("s3://"):
        s3fs.S3FileSystem().put(source, target, recursive=True)
    elif source.startswith("s3://"):
        s3fs.S3FileSystem().get(source, target, recursive=True)
    else:
        shutil.copytree(source, target)


def check(store: str, reference: str) -> None:
    import xarray as xr

    import sweep184
    from sweep184.store.damage import find_damage
    from sweep184.store.store import open_store

    if store.startswith("s3://"):  # so that each file is fetched once
        copy(store, store := "trial")
    expected, plain = sweep184.open_sweep(reference).load(), xr.open_zarr(store, chunks=None)
    plain = plain.load().sortby([d for d in plain.cars.dims if d != "seed"])
    if not (sweep184.open_sweep(store).equals(expected) and plain.equals(expected)):
        raise SystemExit("the store differs from the undisturbed one")
    if damage := find_damage(open_store(store))[0]:
        raise SystemExit(f"the store is damaged: {damage}")


def start_s3() -> multiprocessing.Process:
    import boto3
    from local_s3 import environment, s3_server

    def count(request: dict) -> None:
        WRITES.value += request["REQUEST_METHOD"] == "PUT"

    server = s3_server(count)
    os.environ.update(environment(server))
    process = forked(server.serve_forever)
    boto3.client("s3").create_bucket(Bucket="soak")
    return process


def load_everything() -> None:
    from sweep184.execution.worker.kernel_call import compute
    from sweep184.protocol.registry import resolve
    from sweep184.store.format.record import Work

    for module in ("distributed", "s3fs", "xarray", "zarr", "sweep184.execution.run"):
        import_module(module)
    for correlation, groups in product((0, 0.2), ({"ring"}, {"ring", "jams"})):
        point = {"density": 0.4, "lattice_size": 300, "correlation": correlation}
        compute(resolve("rule184"), "bernoulli", 0, point, Work(0, 1, frozenset(groups)))
    gc.freeze()


def soak(faults: int, chance: random.Random) -> Counter[str]:
    writes, tally = {}, Counter[str]()
    for name, text in SWEEPS.items():
        Path(f"{name}.toml").write_text(text)
        before = WRITES.value
        Run(name, name).finish()
        writes[name] = WRITES.value - before

    trials = 0
    while (done := tally.total()) < faults:
        fault, trials = ("stall", "kill")[done % 2], trials + 1
        place = "S3" if done % 6 in (2, 3) else "disk"
        # A worker of its own takes ten times as long to start as a whole other trial.
        victim = "worker" if done % 32 in (4, 5) else "driver"
        stage = chance.choice(["creation", "growth"])
        store = f"s3://soak/{trials}" if place == "S3" else "trial"
        if stage == "growth":
            in_child(copy, "creation", store)
        if victim == "driver":
            outcome = disturb_driver(stage, store, fault, chance.randint(1, writes[stage]))
        else:
            outcome = disturb_worker(stage, store, fault, chance)
        if outcome:
            kind = f"{fault}s of a {victim} during {stage}, on {place}"
            print(f"{done + 1}: {kind}".ljust(60), end="\r", file=sys.stderr, flush=True)
            in_child(check, store, outcome)
            tally[kind] += 1
        shutil.rmtree("trial", ignore_errors=True)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", "--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    load_everything()
    start_s3()
    folder = tempfile.mkdtemp(prefix="soak-")
    os.chdir(folder)
    try:
        tally = soak(args.faults, random.Random(args.seed))
    except SystemExit:
        print(f"\nThe store and the logs are in {folder}.", file=sys.stderr)
        raise
    finally:
        for child in multiprocessing.active_children():
            child.kill()
    shutil.rmtree(folder)
    for kind, count in sorted(tally.items()):
        print(f"{count:3} {kind}".ljust(60))
    print(f"All {tally.total()} stores were finished, equal to an undisturbed one.")


if __name__ == "__main__":
    main()
