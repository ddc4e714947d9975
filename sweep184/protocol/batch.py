"""What a kernel is given: some seeds of one point, and their random numbers."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.compiled.source import Source, make_source, ring_buffer, unpack
from sweep184.protocol.declarations import Parameter, Point, typed
from sweep184.protocol.model import Model, all_parameters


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
    cells: NDArray[np.uint8] | None = field(default=None, compare=False, repr=False)
    """A user's own ring, which then takes the place of every random one."""

    def rings(self) -> Iterator[NDArray[np.int64]]:
        """The initial state of each seed in turn, as 0/1 cells.

        They are int64, because in bytes `2 * cells - 1` and `cells @ cells` wrap round silently.
        """
        if self.cells is None and self.ensemble not in ENSEMBLES:
            raise ValueError(
                f"batch.rings() draws rings of cars in the ensembles {' and '.join(ENSEMBLES)}. "
                "Draw any other start from batch.rng(seed)"
            )
        return (cells.astype(np.int64) for cells in byte_rings(self))

    def rng(self, seed: int) -> np.random.Generator:
        """This seed's random numbers, which are independent of those that draw its ring.

        Each call starts the same stream again, so call it once for a seed.
        """
        # Of fixed width, since SeedSequence would run integers of varying width together.
        entropy = np.array([*self.key, seed], "<u8").view("<u4")
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy)))


def source_of(batch: Batch) -> Source:
    """The batch's rings for a compiled kernel, which passes this to `draws.draw`."""
    if batch.seeds.step != 1:
        raise ValueError(f"a batch's seeds must be consecutive, not {batch.seeds}")
    return make_source(batch.point, batch.ensemble, batch.key, batch.seeds, batch.cells)


def byte_rings(batch: Batch) -> Iterator[NDArray[np.uint8]]:
    """The batch's rings at one byte a cell."""
    from sweep184.compiled.draws import draw_one

    source = source_of(batch)
    words = ring_buffer(source.size)
    for index in range(source.rings):
        draw_one(source, index, words)
        yield unpack(words, source.size)


def stream_key(model: Model, ensemble: str, entropy: int, point: Point) -> tuple[int, int]:
    """Hash all that a point's rings may depend on."""
    return named_stream_key(model.name, all_parameters(model), ensemble, entropy, point)


def named_stream_key(
    name: str, parameters: Sequence[Parameter], ensemble: str, entropy: int, point: Point
) -> tuple[int, int]:
    """The same from what a store records of its model.

    Parameters at their default are left out, so a model can gain one and keep its rings.
    """
    values = {
        p.name: typed(point[p.name], p.integer) for p in parameters if point[p.name] != p.default
    }
    text = json.dumps([int(entropy), name, ensemble, values], sort_keys=True)
    digest = hashlib.blake2b(text.encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:], "little")
