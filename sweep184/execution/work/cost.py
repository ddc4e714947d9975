"""What work is expected to take, in time and in memory."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sweep184.protocol.declarations import MAIN_GROUP, Point, declared_group
from sweep184.protocol.model import Model, completed, is_ring
from sweep184.store.format.manifest import Array, Manifest

_REFERENCE_DRAW = 2.9e-9
"""Seconds for one of NumPy's uniform numbers on the machine where costs were measured."""


@dataclass(frozen=True)
class Costs:
    model: Model
    ensemble: str
    arrays: tuple[Array, ...]

    @classmethod
    def of(cls, model: Model, manifest: Manifest) -> Costs:
        return cls(model, manifest.ensemble, tuple(manifest.arrays.values()))

    @property
    def declared(self) -> bool:
        """Without the model's word, times are guesses until they have been measured."""
        return hasattr(self.model, "cost")

    def ring_seconds(self, point: Point, groups: Iterable[str]) -> float:
        if cost := getattr(self.model, "cost", None):
            point = completed(self.model, point)
            return max(float(cost(point, self.ensemble, kernel_groups(groups))), 1e-9)
        return 1e-5 + 2e-8 * self.cells(point)

    def ring_bytes(self, point: Point, groups: Iterable[str]) -> int:
        if memory := getattr(self.model, "memory", None):
            return int(memory(completed(self.model, point), self.ensemble, kernel_groups(groups)))
        return 17 * self.cells(point)  # `Batch.rings` draws one while the last is still held

    def cells(self, point: Point) -> int:
        """Of one ring. Nothing is known of the size of any other sample."""
        return point["lattice_size"] if is_ring(self.model) else 0

    def commit_seconds(self, groups: Iterable[str]) -> float:
        # Most of a large histogram is empty bins, which a commit passes over.
        values = [min(math.prod(a.chunk), 2**18) for a in self.arrays if a.group in groups]
        return 6e-4 + 2e-4 * len(values) + 6e-9 * sum(values)

    def most_seeds(self) -> int:
        """How many seeds' rows may be held at once."""
        row = sum(math.prod(array.chunk[1:]) for array in self.arrays if not array.summed)
        return max(1, 2**22 // max(row, 1))


def kernel_groups(groups: Iterable[str]) -> frozenset[str]:
    return frozenset({MAIN_GROUP, *map(declared_group, groups)})


def machine_slowness() -> float:
    """How much slower this machine is than the one where costs were measured."""
    generator, buffer, times = np.random.default_rng(0), np.empty(2**16), []
    for _ in range(30):
        start = time.perf_counter()
        generator.random(out=buffer)
        times.append(time.perf_counter() - start)
    return min(times) / buffer.size / _REFERENCE_DRAW
