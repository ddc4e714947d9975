"""Runs a sweep: prepares the store, finds what it lacks, and has a cluster compute that."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

from sweep184.errors import InputError, SweepError
from sweep184.execution.cluster import Cluster, dashboard_of, local_threads, of_client
from sweep184.execution.cost import Costs
from sweep184.execution.driver import Driver
from sweep184.execution.edits import remarks_on
from sweep184.execution.job import Job, packed
from sweep184.execution.parts import Part, share_of
from sweep184.execution.planner import Planner
from sweep184.execution.progress import Display, counted, duration, size
from sweep184.execution.stop import Stop, stopping
from sweep184.execution.survey import Progress, Share, survey, whole
from sweep184.execution.task import usable_memory
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model
from sweep184.spec.reader import read_sweep
from sweep184.spec.sweep import Demand, Sweep, Values
from sweep184.store.damage import UNREPAIRED, mend_point, suspects
from sweep184.store.failures import clear_failure, read_failures, record_failure
from sweep184.store.folder import Location
from sweep184.store.manifest import Manifest
from sweep184.store.store import Store, find_store, grown_manifest, prepare_store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_LISTED_FAILURES = 5


@dataclass
class Outcome:
    location: str
    computed: int = 0
    """Rings."""
    points: list[Progress] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    signal: int | None = None

    @property
    def lacking(self) -> int:
        return sum(point.lacking for point in self.points)

    def describe_failures(self) -> str:
        lines = self.failures[:_LISTED_FAILURES]
        if more := len(self.failures) - len(lines):
            lines.append(f"and {more:,} more, which `sweep184 status` lists")
        return (
            f"{len(self.failures):,} of {counted(len(self.points), 'point')} failed:\n"
            + "".join(f"  {line}\n" for line in lines)
            + "All other results are kept, and the next run tries these points again."
        )

    def describe_stop(self) -> str:
        why = "Interrupted" if self.signal else "Stopped at the time limit"
        return f"{why}, with {counted(self.lacking, 'ring')} missing. What is finished is kept."


def run(
    spec: str | PathLike[str] | Mapping[str, Any],
    store: Location,
    client: Client | None = None,
    *,
    workers: int | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Add a sweep to a store, compute what the store lacks, and return `open_sweep(store)`.

    `spec` is the path of a sweep file, or a dict of the same shape. The work is done by `client`'s
    cluster, or else by `workers` threads of this process (by default, one for each core). After
    `time_limit` seconds it returns what there is. If points fail, it finishes the others and then
    raises a `SweepError`.
    """
    if client is not None and workers is not None:
        raise InputError("give a client or a number of workers, not both")
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    sweep = read_sweep(spec)
    cluster = local_threads(workers) if client is None else of_client(client)
    outcome = execute(sweep, store, cluster, time_limit=time_limit, progress=progress)
    if outcome.signal or (outcome.lacking and not outcome.failures):
        print(outcome.describe_stop(), "Call run again to go on.", file=sys.stderr)
    elif progress and not (outcome.computed or outcome.lacking):
        print("Nothing to compute: the store has all these rings.", file=sys.stderr)
    if outcome.signal:
        signal.raise_signal(outcome.signal)  # now that it is safe, let it do what it would have
    if outcome.failures:
        raise SweepError(outcome.describe_failures())

    from sweep184.store.dataset import open_sweep

    return open_sweep(outcome.location)


def shares_for(
    sweep: Sweep, manifest: Manifest, part: Part | None, only: bool
) -> dict[Values, Share]:
    if part:
        return share_of(part, sweep)
    return whole(sweep.points if only else manifest.points)


def execute(
    sweep: Sweep,
    location: Location,
    cluster: Cluster,
    *,
    part: Part | None = None,
    only: bool = False,
    time_limit: float | None = None,
    progress: bool = True,
) -> Outcome:
    """With `only` or a `part`, leave alone what earlier sweeps asked of the store."""
    with stopping(time_limit) as stop, closing(Display(progress)) as display:
        existing = find_store(location)
        manifest = grown_manifest(existing, sweep)
        shares = shares_for(sweep, manifest, part, only)
        costs = Costs.of(sweep.model, manifest)
        at_most = {values: Share(Demand(s.demand.most), s.start) for values, s in shares.items()}
        refuse_oversized(survey(manifest, at_most, existing), costs, cluster)

        for remark in remarks_on(sweep.model, existing.manifest if existing else None):
            display.say(remark)
        store = prepare_store(location, sweep)
        for place in suspects(store.ledger, [store.manifest.place(values) for values in shares]):
            if mend_point(store, place):
                display.say(f"Damaged results at {describe(place.point)} will be computed again.")
        return _complete(store, sweep.model, shares, cluster, stop, display)


def complete(
    store: Store,
    model: Model,
    cluster: Cluster,
    shares: Mapping[Values, Share] | None = None,
    *,
    progress: bool = True,
) -> Outcome:
    """Compute what a store lacks of these shares, or of all that it has been asked for."""
    shares = whole(store.manifest.points) if shares is None else shares
    with stopping(None) as stop, closing(Display(progress)) as display:
        return _complete(store, model, shares, cluster, stop, display)


def repair(store: Store, model: Model, names: set[str], cluster: Cluster) -> Outcome:
    """Forget what is damaged at the places of these names, and finish those points."""
    manifest = store.manifest
    points = {v: demand for v, demand in manifest.points.items() if manifest.place(v).name in names}
    with stopping(None) as stop, closing(Display(True)) as display:
        for values in points:
            record_failure(store.ledger, manifest.place(values), UNREPAIRED)
            mend_point(store, manifest.place(values))
        return _complete(store, model, whole(points), cluster, stop, display)


def _complete(
    store: Store,
    model: Model,
    shares: Mapping[Values, Share],
    cluster: Cluster,
    stop: Stop,
    display: Display,
) -> Outcome:
    manifest = store.manifest
    outcome = Outcome(store.folder.location, points=survey(manifest, shares, store))
    if outcome.lacking and not stop.requested:
        job = Job(model, manifest.ensemble, manifest.entropy, store.ledger)
        planner = Planner(Costs.of(model, manifest))
        display.tell(f"Computing {counted(outcome.lacking, 'ring')}")
        with packed(job, not cluster.in_process) as parcel, cluster.connect() as client:
            if link := dashboard_of(client):
                display.tell(f"Dashboard: {link}")
            driver = Driver(client, cluster, job, parcel, planner, stop, display)
            with closing(driver):
                # A target error may ask for more seeds once it has seen the first ones.
                while not stop.requested and (todo := _to_do(outcome.points, driver.failures)):
                    driver.drive(todo)
                    if not stop.requested:
                        outcome.points = survey(manifest, shares, store)
        if stop.requested:
            outcome.points = survey(manifest, shares, store)
        outcome.computed, outcome.failures = driver.rings, list(driver.failures.values())
    failed_before = read_failures(store.ledger)
    for point in outcome.points:
        if point.place.name in failed_before and not point.missing:
            clear_failure(store.ledger, point.place)
    outcome.signal = stop.signal
    return outcome


def _to_do(points: Iterable[Progress], given_up: Mapping[str, str]) -> list[Progress]:
    return [point for point in points if point.missing and point.place.name not in given_up]


def refuse_oversized(points: Iterable[Progress], costs: Costs, cluster: Cluster) -> None:
    limit, walltime = cluster.memory_limit, cluster.walltime
    for progress in points:
        for work in progress.missing:
            need = costs.ring_bytes(progress.place.point, work.groups)
            if limit and need > usable_memory(limit):
                raise InputError(
                    f"one ring at {describe(progress.place.point)} needs {size(need)} of memory, "
                    f"but the largest worker has {size(limit)}, of which rings may take "
                    f"{size(usable_memory(limit))}. Give the workers more memory, or ask for "
                    "smaller rings or fewer observables. Nothing was changed."
                )
            seconds = costs.ring_seconds(progress.place.point, work.groups)
            if walltime and costs.declared and seconds > walltime:
                raise InputError(
                    f"one ring at {describe(progress.place.point)} takes about "
                    f"{duration(seconds)}, but a job ends after {duration(walltime)}. Raise "
                    "the walltime, or ask for smaller rings. Nothing was changed."
                )
