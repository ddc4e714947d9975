"""Computes a few of a store's samples again, and compares.

This finds an edit wherever it was made: in the kernel, a closure, a data file or a library.
"""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import SweepError
from sweep184.execution.work.cost import Costs
from sweep184.execution.worker.kernel_call import ModelError, compute
from sweep184.execution.worker.task import usable_memory
from sweep184.parallel.dask_internals import granted_memory
from sweep184.progress import stage
from sweep184.protocol.declarations import BLOCKS, describe
from sweep184.protocol.model import Model
from sweep184.store.format.codec import padded
from sweep184.store.format.manifest import Array
from sweep184.store.format.record import Work
from sweep184.store.format.spans import Span
from sweep184.store.ledger.snapshot import Snapshot, with_sums
from sweep184.store.store import Store

_RUN = BLOCKS - 1
"""The most seeds in one call. With one more before them, a sum still has a row for each."""
_LONGEST_BLOCK_SECONDS = 30.0
_REPEATS = 16
_ROUNDING = 1e-11
"""Machines may differ by this share of a sample's largest value."""
_FIRST = "Computing a stored sample again, which may need compiling"

_Values = dict[str, NDArray[np.float64]]


class Budget(NamedTuple):
    samples: int
    seconds: float
    longest: float
    """The seconds that may be spent where a variable would otherwise go unchecked."""
    trials: int = 50

    @classmethod
    def beside(cls, samples: int, seconds: float) -> Budget:
        """A small share of a run that computes so many samples, in so many seconds."""
        return cls(
            min(max(32, samples // 20), 1000),
            min(max(0.1, seconds / 100), 3),
            min(max(2, seconds / 10), 300),
        )

    def for_each_of(self, points: int) -> Budget:
        """Where an edit is likely, since the kernel's text has changed."""
        seconds = max(self.longest, 30)
        return Budget(max(self.samples, 2 * points), seconds, seconds, max(self.trials, points))


@dataclass
class Replay:
    samples: int = 0
    points: int = 0
    differences: list[str] = field(default_factory=list)
    is_repeatable: bool = True
    """False if the kernel differs from the store, and also from itself."""
    unchecked: list[str] = field(default_factory=list)
    """The stored variables of which no value was compared."""


class Stored(NamedTuple):
    """The groups of a point that have the same seeds."""

    snapshot: Snapshot
    groups: frozenset[str]
    spans: list[Span]
    seconds: float
    """For one sample."""


class _Trial(NamedTuple):
    stored: Stored
    arrays: list[Array]
    runs: list[Span]
    """One run of seeds or, for sums, each seed of one block."""


def stored_samples(store: Store, model: Model) -> list[Stored]:
    """Damaged points count too, by what they have left: a repair is about to add to them."""
    costs, places, found = Costs.of(model, store.manifest), store.places(), []
    for place, record in zip(places, store.ledger.records(places), strict=True):
        done = {g: record.done.get(g) for g in store.manifest.groups} if record else {}
        for spans in {tuple(spans) for spans in done.values() if spans}:
            assert record
            groups = frozenset(group for group in done if done[group] == list(spans))
            seconds = record.seconds / sum(stop - start for start, stop in spans)
            if costs.declared or not seconds:  # the measured time may be that of compiling
                seconds = min(costs.ring_seconds(place.point, groups), seconds or np.inf)
            found.append(Stored(Snapshot(store.ledger, place, record), groups, [*spans], seconds))
    return found


@stage("Computing a few stored samples again")
def replay(
    store: Store,
    model: Model,
    points: list[Stored],
    budget: Budget,
    halted: Callable[[], bool] = lambda: False,
) -> Replay:
    """Cheap points come first, in random order. Raises `ModelError` if it finds only failures."""
    found, since, faults = Replay(), 0.0, []
    done: list[tuple[_Trial, _Values]] = []
    variables = store.manifest.variables.values()
    unchecked = {a.name: None for a in variables if any(a.group in p.groups for p in points)}

    def spent() -> float:
        """Without the first trial, which pays for compiling."""
        return time.monotonic() - since if done else 0.0

    for trial in _trials(store, model, points, budget, unchecked, spent):
        if halted():
            break
        try:
            with nullcontext() if done else stage(_FIRST):
                values = _computed(store, model, trial, lead=0)
        except ModelError as error:
            faults.append(error)
            continue
        since = since if done else time.monotonic()
        done.append((trial, values))
        for array in trial.arrays:
            with suppress(SweepError):  # damage, or another run has moved the chunks
                found.differences += _differences(trial, array, values[array.name])
                unchecked.pop(array.name, None)
    if faults and not found.differences:
        raise faults[0]
    runs = [(trial.stored.snapshot.place.name, run) for trial, _ in done for run in trial.runs]
    found.samples = len({(name, seed) for name, run in runs for seed in range(*run)})
    found.points = len(dict(runs))
    found.differences, found.unchecked = list(dict.fromkeys(found.differences)), list(unchecked)
    # A kernel that tosses a coin of its own may well agree with itself a few times.
    for turn in range(_REPEATS if found.differences else 0):
        if not found.is_repeatable or (turn and spent() > budget.longest) or halted():
            break
        for trial, values in done:
            again = _computed(store, model, trial, lead=1 - turn % 2)
            found.is_repeatable &= not any(_differ(values[n], again[n]).any() for n in values)
    return found


def _trials(
    store: Store,
    model: Model,
    points: list[Stored],
    budget: Budget,
    unchecked: Mapping[str, None],
    spent: Callable[[], float],
) -> Iterator[_Trial]:
    costs, chance = Costs.of(model, store.manifest), random.Random()
    room = usable_memory(granted_memory())
    samples = min(budget.samples, sum(b - a for point in points for a, b in point.spans))
    count = max(1, min(budget.trials, samples, max(len(points), samples // _RUN)))
    share = budget.seconds / count
    cheap = sorted(chance.sample(points, len(points)), key=lambda p: max(p.seconds, share))
    for point in islice(cycle(cheap), count):
        snapshot = point.snapshot
        if costs.ring_bytes(snapshot.place.point, point.groups) > room:
            continue
        start, stop = chance.choice(point.spans)
        length = max(1, int(min(share / point.seconds, samples / count, _RUN, stop - start)))
        first = chance.randint(start, stop - length)
        block = [range(a + (first - a) % BLOCKS, b, BLOCKS) for a, b in point.spans]
        each = point.seconds + costs.commit_seconds(point.groups) / 4
        arrays = [a for a in store.manifest.variables.values() if a.group in point.groups]
        for summed in sorted({array.summed for array in arrays}):
            chosen = [array for array in arrays if array.summed == summed]
            seconds = sum(map(len, block)) * each if summed else length * point.seconds
            if any(array.name in unchecked for array in chosen):
                most = min(budget.longest, _LONGEST_BLOCK_SECONDS) if summed else budget.longest
            elif summed:
                most = share if sum(map(len, block)) <= length else 0
            else:
                most = budget.seconds - spent()
            if seconds > most:
                continue
            if summed and snapshot.record:  # before a run that goes on can outdate them
                record = with_sums(store.ledger, snapshot.place, snapshot.record)
                if record is snapshot.record:
                    yield _Trial(point, chosen, [(s, s + 1) for part in block for s in part])
            else:
                yield _Trial(point, chosen, [(first, first + length)])


def _computed(store: Store, model: Model, trial: _Trial, lead: int) -> _Values:
    """With `lead`, each call begins a seed earlier, which must make no difference."""
    manifest, point = store.manifest, trial.stored.snapshot.place.point
    groups = frozenset(array.group for array in trial.arrays)
    values: _Values = {}
    for start, stop in trial.runs:
        work = Work(max(start - lead, 0), stop, groups)
        results = compute(model, manifest.ensemble, manifest.entropy, point, work)
        for array in trial.arrays:
            rows = results[array.name][start - work.start :].astype(float)
            values[array.name] = np.add(*_alike(values.get(array.name, 0 * rows), rows))
    return values


def _differences(trial: _Trial, array: Array, values: NDArray[np.float64]) -> list[str]:
    snapshot, first = trial.stored.snapshot, trial.runs[0][0]
    first, noun = (first % BLOCKS, "block") if array.summed else (first, "seed")
    stored = snapshot.read(array, first, first + len(values), all_bins=False)
    assert stored is not None
    wrong = np.flatnonzero(_differ(np.nan_to_num(stored), values))  # NaN for sites that are not
    where = ", ".join(filter(None, [describe(snapshot.place.point), noun]))
    return [f"{array.name} at {where} {first + row}" for row in wrong[:1]]


def _differ(one: NDArray[Any], other: NDArray[Any]) -> NDArray[np.bool_]:
    """For each row."""
    one, other = (rows.reshape(len(rows), -1) for rows in _alike(one, other))
    return np.abs(one - other).max(1, initial=0) > _ROUNDING * np.abs(one).max(1, initial=0)


def _alike(one: NDArray[Any], other: NDArray[Any]) -> list[NDArray[np.float64]]:
    """Of one shape, since either may lack the empty bins at the ends of its axes."""
    return [padded(values, tuple(map(max, one.shape, other.shape))) for values in (one, other)]
