"""What a kernel is given: some seeds of one point, and their random numbers."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep184.compiled.ensembles import ENSEMBLES
from sweep184.compiled.source import Source, make_source, ring_buffer, unpack
from sweep184.errors import SweepWarning
from sweep184.protocol.declarations import Point

_MOST_STARTS = 16
"""A kernel may replay a stream for each of its results, but hardly so often."""


@dataclass(frozen=True)
class Batch:
    """What a model's kernel is given: consecutive seeds of one grid point.

    sweep184 makes each batch. Its constructor is not public.

    Attributes
    ----------
    point : dict
        The value of each of the model's parameters, by name.
    ensemble : str
        The kind of start, or "" for a model that has no ensembles.
    seeds : range
        The numbers of the samples to compute.
    groups : frozenset of str
        The groups of variables that are wanted. A kernel may return others too.

    Examples
    --------
    >>> def kernel(self, batch):  # a method of a model that tosses coins
    ...     tosses = batch.point["tosses"]
    ...     return {"heads": [batch.rng(seed).binomial(tosses, 0.5) for seed in batch.seeds]}
    """

    point: Point
    ensemble: str
    seeds: range
    groups: frozenset[str]
    key: tuple[int, int]
    """Two 64-bit words that, with a seed, select a ring's random streams."""
    cells: NDArray[np.uint8] | None = field(default=None, compare=False, repr=False)
    """A user's own ring, which then takes the place of every random one."""
    _starts: list[int] = field(default_factory=lambda: [0], init=False, compare=False, repr=False)

    def rings(self) -> Iterator[NDArray[np.int64]]:
        """The initial state of each seed in turn, for a model on a ring.

        Returns
        -------
        iterator of numpy.ndarray
            Rings of 0/1 cells. They are int64, because in bytes `2 * cells - 1` and `cells @ cells`
            wrap round silently.

        Examples
        --------
        >>> import sweep184
        >>> class Pairs:
        ...     name, version, parameters = "pairs", 1, []
        ...     variables = [sweep184.Variable("pairs", "cars with a car in the next cell")]
        ...     def kernel(self, batch):
        ...         return {"pairs": [cells[:-1] @ cells[1:] for cells in batch.rings()]}
        >>> int(sweep184.measure("0111010", Pairs()).pairs)
        2
        """
        if self.cells is None and self.ensemble not in ENSEMBLES:
            raise ValueError(
                f"batch.rings() draws rings of cars in the ensembles {' and '.join(ENSEMBLES)}. "
                "Draw any other start from batch.rng(seed)"
            )
        return (cells.astype(np.int64) for cells in byte_rings(self))

    def rng(self, seed: int) -> np.random.Generator:
        """The random numbers of one sample.

        Take all of a kernel's randomness from here, so that results do not depend on how the work
        is split. Each call starts the same stream again, so call it once for a seed.

        Parameters
        ----------
        seed : int
            One of `seeds`.

        Returns
        -------
        numpy.random.Generator
            A stream of this seed's own, which is independent of the one that draws its ring.

        Examples
        --------
        >>> def kernel(self, batch):  # a method of a model of a random walk
        ...     walks = (batch.rng(seed).choice([-1, 1], 100) for seed in batch.seeds)
        ...     return {"distance": [abs(steps.sum()) for steps in walks]}
        """
        self._starts[0] += 1
        if self._starts[0] == _MOST_STARTS * len(self.seeds) + 1:
            warnings.warn(
                "batch.rng(seed) is called again and again, and each call gives the same numbers. "
                "Call it once for a seed, before the loop: rng = batch.rng(seed)",
                SweepWarning,
                stacklevel=2,
            )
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
