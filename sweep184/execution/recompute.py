"""Computes a sample of a store's results again, and compares."""

from __future__ import annotations

import random
import time
from contextlib import nullcontext, suppress
from typing import NamedTuple

import numpy as np

from sweep184.errors import DamageError
from sweep184.execution.cost import Costs
from sweep184.execution.results import compute
from sweep184.progress import stage
from sweep184.protocol.declarations import BLOCKS, MAIN_GROUP, describe
from sweep184.protocol.model import Model
from sweep184.store.record import Record, Work
from sweep184.store.snapshot import Snapshot, with_sums
from sweep184.store.store import Store

_SECONDS = 3.0
_POINTS = 50
_SEEDS = 4
_BLOCK_SEEDS = 64
_FIRST = "Computing a result again, which may need compiling, once on this machine"


class Sample(NamedTuple):
    rings: int
    points: int
    differences: list[str]


@stage("Computing a few results again")
def recompute_sample(store: Store, model: Model) -> Sample:
    """Random points, each with a few seeds or, where that is cheap, one whole block of its sums.

    Damaged points count too, by what they have left: a repair is about to add to them.
    """
    costs, chance = Costs.of(model, store.manifest), random.Random()
    places = store.places()
    chance.shuffle(places)
    rings = points = 0
    differences, spent = [], 0.0
    for place in places:
        if points == _POINTS or spent > _SECONDS:
            break
        record = with_sums(store.ledger, place, store.ledger.peek(place) or Record())
        if not (spans := record.done.get(MAIN_GROUP) or next(iter(record.done.values()), [])):
            continue
        groups = frozenset(group for group, done in record.done.items() if done == spans)
        ring = costs.ring_seconds(place.point, groups)
        if not costs.declared:
            start, manifest = time.monotonic(), store.manifest
            compute(model, manifest.ensemble, manifest.entropy, place.point, Work(0, 1, groups))
            ring = time.monotonic() - start
        ring += costs.commit_seconds(groups) / 2
        seeds = [
            chance.randrange(*chance.choice(spans)) for _ in range(_SEEDS if ring < 0.2 else 1)
        ]
        block = [range(a + (seeds[0] - a) % BLOCKS, b, BLOCKS) for a, b in spans]
        count = sum(map(len, block))
        is_whole = count <= _BLOCK_SEEDS and count * ring < _SECONDS / 4
        seeds = [seed for part in block for seed in part] if is_whole else sorted(set(seeds))
        snapshot = Snapshot(store.ledger, place, record)
        with nullcontext() if points else stage(_FIRST):
            found = _compare(store, model, snapshot, seeds, groups, is_whole)
        differences += [f"{name} at {describe(place.point)}, {where}" for name, where in found]
        rings, points, spent = rings + len(seeds), points + 1, spent + len(seeds) * ring
    return Sample(rings, points, differences)


def _compare(
    store: Store,
    model: Model,
    snapshot: Snapshot,
    seeds: list[int],
    groups: frozenset[str],
    is_whole_block: bool,
) -> list[tuple[str, str]]:
    manifest, point = store.manifest, snapshot.place.point
    arrays = [array for array in manifest.arrays.values() if array.group in groups]
    sums = {a.name: np.zeros((1, *a.chunk[1:])) for a in arrays if a.summed and is_whole_block}
    found = []
    for seed in seeds:
        work = Work(seed, seed + 1, groups)
        results = compute(model, manifest.ensemble, manifest.entropy, point, work)
        for array in arrays:
            rows = results[array.name]
            corner = tuple(map(slice, rows.shape))
            if array.name in sums:
                sums[array.name][corner] += rows.astype(float)
            elif not array.summed:
                with suppress(DamageError):
                    stored = snapshot.read(array, seed, seed + 1)
                    if stored is None or not np.array_equal(stored[corner], rows):
                        found.append((array.name, f"seed {seed}"))
    block = seeds[0] % BLOCKS
    for name, total in sums.items():
        with suppress(DamageError):
            stored = snapshot.read(manifest.arrays[name], block, block + 1)
            # Sums past 2⁵³ were added exactly there, but in floating point here.
            if stored is None or (np.abs(stored - total) > 1e-14 * np.abs(total)).any():
                found.append((name, f"block {block}"))
    return found
