"""Look for damage in a store, and repair it.

Checks every file against its checksum, and computes a random sample of results again.
"""

from __future__ import annotations

import argparse
import math
import time
from typing import TYPE_CHECKING

from sweep184.cli import arguments, selection
from sweep184.console import quoted
from sweep184.errors import InputError

if TYPE_CHECKING:
    from sweep184.protocol.model import Model
    from sweep184.store.damage import Damage
    from sweep184.store.store import Store

EXAMPLE = "sweep184 verify sweep.zarr --repair"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--repair", action="store_true", help="compute what is damaged again")
    selection.add_model_argument(parser)
    parser.add_argument(
        "--workers", type=arguments.count, metavar="N", help="cores to use for the repair"
    )


def execute(args: argparse.Namespace) -> int:
    from sweep184.console import counted
    from sweep184.execution.binding import as_stored
    from sweep184.execution.safeguards.replay import Budget, replay, stored_samples
    from sweep184.protocol.declarations import describe
    from sweep184.protocol.registry import builtin, model_of, resolve
    from sweep184.store.damage import find_damage
    from sweep184.store.format import zarr_metadata
    from sweep184.store.growth.from_sweep import refuse_other_model
    from sweep184.store.store import find_store, open_store

    store = find_store(args.store) or open_store(args.store)  # whose warning is damage here
    name, noun = store.manifest.model, store.manifest.noun
    model = (
        resolve(args.model) if args.model else model_of(zarr_metadata.attributes(store.manifest))
    )
    absent = f"give --model MODULE:ATTRIBUTE for {name!r}"
    if model:
        model = as_stored(model, [store.manifest])
        refuse_other_model(store.manifest, model, store.folder.location)
    elif builtin(name):
        absent = f"the store is from another version of the model. If it is your own, {absent}"

    damage, chunks = find_damage(store)
    for key, fault, place in damage:
        print(f"damaged: {key} {fault}" + (f" ({describe(place.point)})" if place else ""))
    print(f"Read {counted(chunks, 'chunk')} and the metadata: {len(damage):,} damaged.")

    if model:
        sample = replay(store, model, stored_samples(store, model), Budget(1000, 3, math.inf))
        for difference in sample.differences:
            print(f"differs: {difference}")
        print(
            f"Computed {counted(sample.samples, noun)} at {counted(sample.points, 'point')} again: "
            f"{counted(len(sample.differences), 'difference')}."
        )
        if sample.differences:
            cause = "has changed without a new version"
            cause = cause if sample.is_repeatable else "does not repeat itself"
            print(
                f"Their chunks are as they were written, so the model {cause}. No repair mends "
                "that. Nothing was changed."
            )
            return 1
        if sample.unchecked:
            print(f"Not computed again: {', '.join(sample.unchecked)}.")
    else:
        print(f"No {noun}s were computed again: {absent}.")

    if damage and not args.repair:
        print(f"To repair it, run: sweep184 verify {quoted(args.store)} --repair")
        return 1
    if not model and any(found.place for found in damage):
        raise InputError(f"cannot compute the damaged results again: {absent}")
    return _repair(store, model, damage, args.workers) if damage else 0


def _repair(store: Store, model: Model | None, damage: list[Damage], workers: int | None) -> int:
    from sweep184.cli.run import conclude
    from sweep184.execution.clusters.local import local
    from sweep184.execution.run import complete
    from sweep184.execution.work.survey import whole
    from sweep184.store.damage import UNREPAIRED, drop_strays
    from sweep184.store.ledger.failures import record_failure
    from sweep184.store.store import open_store, republish

    start = time.monotonic()
    republish(store.folder)
    store = open_store(store.folder)  # a growth that was cut short has ended now
    names = {found.place.name for found in damage if found.place}
    if model and names:
        place = store.manifest.place
        points = {
            v: demand for v, demand in store.manifest.points.items() if place(v).name in names
        }
        for one in (places := list(map(place, points))):
            record_failure(store.ledger, one, UNREPAIRED)
        outcome = complete(store, model, local(workers), whole(points), True, places)
        if status := conclude(outcome, time.monotonic() - start):
            return status
        drop_strays(store.ledger, places)
    print("Repaired.")
    return 0
