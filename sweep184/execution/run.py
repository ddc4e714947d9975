"""Runs a sweep: prepares the store, finds what it lacks, and has a cluster compute that."""

from __future__ import annotations

import sys
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from itertools import takewhile
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep184.console import counted
from sweep184.errors import InputError, SweepError
from sweep184.execution.binding import bound
from sweep184.execution.clusters.base import Cluster, dashboard_of
from sweep184.execution.clusters.local import chosen
from sweep184.execution.driver.display import Display
from sweep184.execution.driver.loop import Driver
from sweep184.execution.driver.signals import Stop, stopping
from sweep184.execution.driver.task_cutter import TaskCutter
from sweep184.execution.driver.waits import Locks
from sweep184.execution.outcome import Outcome
from sweep184.execution.safeguards.edits import (
    adding_nothing,
    after_adding,
    before_adding,
    not_reloaded,
)
from sweep184.execution.safeguards.oversized import refuse_oversized
from sweep184.execution.work.cost import Costs
from sweep184.execution.work.parts import Part, shares_for
from sweep184.execution.work.survey import PointNeed, Share, needs, survey
from sweep184.execution.worker.heartbeat import is_computing
from sweep184.execution.worker.job import Job, offered
from sweep184.execution.worker.processes import Processes
from sweep184.progress import stage
from sweep184.protocol.declarations import describe
from sweep184.protocol.function import FunctionModel
from sweep184.protocol.model import Model, noun_of
from sweep184.protocol.registry import is_builtin
from sweep184.spec.reader import read_sweep
from sweep184.spec.sweep import Sweep, Values
from sweep184.store.backends.base import Folder
from sweep184.store.backends.locate import Location, folder_at
from sweep184.store.backends.retry import Busy, Waiting
from sweep184.store.damage import mend_point, suspects
from sweep184.store.format.manifest import Manifest, Place
from sweep184.store.format.record import Work
from sweep184.store.ledger.failures import clear_failure, read_failures
from sweep184.store.store import Store, find_store, grown_manifest, open_store, prepare_store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

Shares = Mapping[Values, Share]

_CARRIED_BYTES = {False: 2**23, True: 2**29}
"""For each variable: what Dask sends without a thought, and where that is known to be needed."""


def run(
    spec: str | PathLike[str] | Mapping[str, Any],
    store: Location,
    client: Client | None = None,
    *,
    workers: int | None = None,
    time_limit: float | None = None,
    progress: bool = True,
    processes: bool = False,
    replay: bool = True,
) -> xr.Dataset:
    """Run a sweep into a store, and return its results.

    Only what the store lacks is computed. So the same call resumes a sweep that was stopped, and a
    larger sweep grows the store.

    Parameters
    ----------
    spec : str, path or dict
        The sweep: the path of a sweep file, the name of a preset, or a dict with a sweep file's
        keys. Its `model` may be a function that computes one sample.
    store : str or path
        The folder or URL of the store. It is made if it does not exist.
    client : distributed.Client, optional
        The Dask cluster that computes. By default, threads of this process do.
    workers : int, optional
        The number of those threads. The default is one for each core. Not with `client`.
    time_limit : float, optional
        Stop after this many seconds, and return what there is.
    progress : bool
        Whether to show progress on standard error.
    processes : bool
        Whether each of those threads has a process that computes for it. That lets a kernel in
        plain Python use every core. A function gets them unasked, if the run is long. Not with
        `client`.
    replay : bool
        Whether to compute a few stored samples of your own model again, and compare. That finds a
        kernel that has been edited, or that is not a function of its seed.

    Returns
    -------
    xarray.Dataset
        The whole store, as `open_sweep` gives it.

    Raises
    ------
    SweepError
        If the sweep is not valid, or if points fail. All other points are finished and kept first.

    Examples
    --------
    >>> import sweep184
    >>> grid = {"density": [0.4, 0.5], "lattice_size": 100, "seeds": 50}
    >>> ds = sweep184.run({"grid": [grid]}, "small.zarr")
    >>> dict(ds.relaxation_time.sizes)
    {'density': 2, 'lattice_size': 1, 'seed': 50}
    >>> def heads(tosses, rng):
    ...     return rng.binomial(tosses, 0.5)
    >>> sweep = {"model": heads, "grid": {"tosses": [10, 100], "seeds": 1000}}
    >>> sweep184.run(sweep, "heads.zarr").heads.mean("seed").round().values.tolist()
    [5.0, 50.0]
    """
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    sweep = read_sweep(spec)
    cluster = chosen(client, workers, processes)
    outcome = execute(
        sweep, store, cluster, time_limit=time_limit, progress=progress, replay=replay
    )
    if outcome.signal or (outcome.lacking and not outcome.failures):
        print(outcome.describe_stop(), "Call run again to go on.", file=sys.stderr)
    elif progress and not (outcome.computed or outcome.lacking):
        print(f"Nothing to compute: the store has all these {outcome.noun}s.", file=sys.stderr)
    if progress and (caps := outcome.describe_caps()):
        print(caps, file=sys.stderr)
    outcome.raise_if_cut_short()
    return results_of(outcome.folder, client is not None, outcome.relayed)


def results_of(folder: Folder, on_cluster: bool, relayed: bool = False) -> xr.Dataset:
    """Its reads may go to workers that cannot see the store, so it may take its chunks along."""
    from sweep184.store.reading.dataset import dataset_of

    return dataset_of(open_store(folder), on_cluster * _CARRIED_BYTES[relayed])


def execute(
    sweep: Sweep,
    location: Location,
    cluster: Cluster,
    *,
    part: Part | None = None,
    only: bool = False,
    time_limit: float | None = None,
    progress: bool = True,
    replay: bool = True,
) -> Outcome:
    """With `only` or a `part`, leave alone what earlier sweeps asked of the store."""
    model, folder = sweep.model, folder_at(location)
    replay = replay and not is_builtin(model)
    with stopping(time_limit) as stop, closing(Display(progress, noun_of(model))) as display:
        with stage("Preparing the store"):
            existing = find_store(folder)
            sweep = bound(sweep, existing.manifest if existing else None)
            model = sweep.model
            manifest = grown_manifest(existing, sweep)
            shares = shares_for(sweep, manifest, part, only)
            refuse_oversized(model, manifest, shares, existing, cluster)
            remarks = None
            if replay and existing and (samples := _to_add(existing, manifest, shares)):
                remarks = before_adding(existing, model, samples, stop, display.say)
            elif replay and existing:
                remarks = adding_nothing(existing, model) or None
            for remark in (*not_reloaded(model), *(remarks or ())):
                display.say(f"Warning: {remark}")
            try:
                waiting = Locks(display).patient(stop)
                store = prepare_store(folder, sweep, waiting)
            except Busy:  # stopped while it waited
                points = survey(manifest, shares, existing)
                if not any(point.missing for point in points):
                    raise
                return Outcome(folder, manifest.noun, points=points, signal=stop.signal)
            # Another run may have given the store a further parameter meanwhile.
            shares = store.manifest.adopted(shares, manifest.parameters)
            doubtful = suspects(store.ledger, [store.manifest.place(values) for values in shares])
        outcome = _Run(store, model, cluster, stop, display).mend_and_complete(doubtful, shares)
        elsewhere = _has_processes(model, cluster) or not cluster.in_process
        is_open = remarks is None or (elsewhere and not remarks)
        if replay and is_open and outcome.computed and not (stop.signal or is_computing()):
            for remark in after_adding(store, model, outcome.computed, elsewhere):
                display.say(f"Warning: {remark}")
        return outcome


def _to_add(store: Store, manifest: Manifest, shares: Shares) -> int:
    """The samples that are missing. Failing those, one for each point that looks damaged."""
    with suppress(SweepError):  # a target error may depend on a damaged chunk
        if lacking := sum(need.lacking for _, need in needs(manifest, shares, store)):
            return lacking
    return len(suspects(store.ledger, store.places()))


def complete(
    store: Store,
    model: Model,
    cluster: Cluster,
    shares: Shares,
    progress: bool,
    damaged: Sequence[Place] = (),
) -> Outcome:
    """Forget what is damaged at these places, and compute what a store lacks of these shares."""
    with stopping(None) as stop, closing(Display(progress, noun_of(model))) as display:
        return _Run(store, model, cluster, stop, display).mend_and_complete(damaged, shares)


class _Run(NamedTuple):
    store: Store
    model: Model
    cluster: Cluster
    stop: Stop
    display: Display

    def mend_and_complete(self, doubtful: Iterable[Place], shares: Shares) -> Outcome:
        """A point that looks damaged may have a suspended writer. It is left to the end."""
        locks, manifest = Locks(self.display), self.store.manifest

        def go_on(busy: Busy) -> None:
            locks.name(busy, "The run goes on with other points meanwhile.")
            raise busy

        if not (locked := self._unmended(doubtful, go_on)):
            return self._complete(shares)
        first = self._complete(
            {v: s for v, s in shares.items() if manifest.place(v).name not in locked}
        )
        outcome = self._complete(shares, self._unmended(locked.values(), locks.patient(self.stop)))
        outcome.computed += first.computed
        outcome.relayed |= first.relayed
        return outcome

    def _unmended(self, places: Iterable[Place], waiting: Waiting) -> dict[str, Place]:
        left = {place.name: place for place in places}
        for place in takewhile(lambda _: not self.stop.requested, list(left.values())):
            with suppress(Busy):
                if mend_point(self.store, place, waiting=waiting):
                    where = describe(place.point)
                    self.display.say(f"Damaged results at {where} will be computed again.")
                del left[place.name]
        return left

    def _complete(self, shares: Shares, unmended: Container[str] = ()) -> Outcome:
        store, manifest = self.store, self.store.manifest
        outcome = Outcome(store.folder, manifest.noun)
        with stage("Finding what the store lacks"):
            outcome.points = survey(manifest, shares, store)
        if outcome.lacking and not self.stop.requested:
            store.folder.refuse_if_unwritable()
            self.display.tell(f"Computing {counted(outcome.lacking, manifest.noun)}")
            with self._driver(outcome.lacking) as driver:
                # A target error may ask for more seeds once it has seen the first ones.
                while not self.stop.requested and (todo := _to_do(outcome.points, driver.failures)):
                    driver.drive(todo)
                    if not self.stop.requested:
                        outcome.points = survey(manifest, shares, store)
            if self.stop.requested:
                outcome.points = survey(manifest, shares, store)
            store.refuse_if_set_back()
            outcome.relayed = driver.relays
            outcome.computed, outcome.failures = driver.rings, list(driver.failures.values())
        failed_before = read_failures(store.ledger)
        for position, point in enumerate(outcome.points):
            if point.place.name in unmended and not point.missing:  # whatever its record claims
                everything = Work(0, point.wanted, frozenset(manifest.groups))
                outcome.points[position] = replace(point, missing=(everything,))
            elif point.place.name in failed_before and not point.missing:
                clear_failure(store.ledger, point.place)
        outcome.signal = self.stop.signal
        return outcome

    @contextmanager
    def _driver(self, samples: int) -> Iterator[Driver]:
        store, model, cluster, stop, display = self
        job = Job(model, store.manifest.ensemble, store.manifest.entropy, store.ledger)
        planner = TaskCutter(Costs.of(model, store.manifest))
        with ExitStack() as stack:
            if _has_processes(model, cluster):
                unasked = isinstance(model, FunctionModel) and not cluster.processes
                processes = Processes(job, display.say, samples if unasked else None)
                job.delegate = stack.enter_context(closing(processes)).finish
            elif job.copies and job.copies.fault:
                display.say(
                    f"Threads take turns with the model, since it cannot be copied for each: "
                    f"{job.copies.fault}. To use every core, keep such a thing in a module and not "
                    "on the model, or make a large array read-only."
                )
            parcel = stack.enter_context(offered(job, not cluster.in_process))
            if link := dashboard_of(client := stack.enter_context(cluster.connect())):
                display.tell(f"Dashboard: {link}")
            with closing(Driver(client, cluster, job, parcel, planner, stop, display)) as driver:
                yield driver


def _has_processes(model: Model, cluster: Cluster) -> bool:
    most_threads = 1 if isinstance(model, FunctionModel) else cluster.most_threads
    return cluster.processes or cluster.cores > most_threads


def _to_do(points: Iterable[PointNeed], given_up: Mapping[str, str]) -> list[PointNeed]:
    return [point for point in points if point.missing and point.place.name not in given_up]
