"""What a kernel is given: some seeds of one point, and their random rings."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep184.models.protocol import Model, Point, all_parameters


@dataclass(frozen=True)
class Batch:
    """Consecutive seeds of one grid point."""

    point: Point
    ensemble: str
    seeds: range
    groups: frozenset[str]
    """The groups of variables that are wanted. A kernel may return others too."""
    key: tuple[int, int]
    """Two 64-bit words that, with a seed, select a ring's random streams."""

    def rings(self) -> Iterator[NDArray[np.uint8]]:
        """The initial state of each seed in turn, as 0/1 cells."""
        raise NotImplementedError

    def rng(self, seed: int) -> np.random.Generator:
        """Random numbers for this seed's dynamics, independent of those of its initial state."""
        raise NotImplementedError


def stream_key(model: Model, ensemble: str, entropy: int, point: Point) -> tuple[int, int]:
    """Hash all that a point's rings may depend on.

    Parameters at their default are left out, so a model can gain one and keep its rings.
    """
    values = {
        p.name: int(point[p.name]) if p.integer else float(point[p.name]) + 0.0  # -0.0 → 0.0
        for p in all_parameters(model)
        if point[p.name] != p.default
    }
    text = json.dumps([entropy, model.name, ensemble, values], sort_keys=True)
    digest = hashlib.blake2b(text.encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:], "little")
