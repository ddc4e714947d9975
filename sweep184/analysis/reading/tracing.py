"""A way past Dask to a store's variable, for analysis that goes through it point by point.

A call to Dask costs more than a small point does, and Dask cannot say which points exist. So a
variable that has only been selected from or transposed is traced back to the store's own array.
The tracing goes by the names of Dask's layers. Where it fails, `Points` reads through Dask.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product, repeat
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Index: TypeAlias = tuple[int, ...]
Positions: TypeAlias = Sequence[int] | Array
Trace: TypeAlias = tuple[Index, list[tuple[int | None, Positions]]]
"""Where the first value lies in the source. Then, for each dimension, the source's axis that it
runs along, and its positions there. A dimension of length 1 need run along none."""

_SOURCE = "original-"
_INDEXING = ("getitem-", "transpose-", "broadcast_to-")
_ALL = slice(None)
_KEPT_TRACES = 256
_traces: dict[str, Trace | None] = {}


@dataclass(frozen=True)
class Stored:
    """A variable's points, each with its rows first and then its other dimensions."""

    source: Any
    """The store's array. Its first `depth` dimensions are parameters, and then come the rows."""
    origin: Index
    points: list[tuple[int | None, Positions]]
    within: list[tuple[int | None, Positions]]

    def occupied(self) -> Iterator[Index]:
        places: dict[int | None, dict[int, list[int]]] = {}
        for axis, positions in self.points:
            for place, position in enumerate(positions):
                places.setdefault(axis, {}).setdefault(int(position), []).append(place)
        held = [axis for axis in range(self.source.depth) if axis not in places]
        for found in self.source.occupied():
            if all(found[axis] == self.origin[axis] for axis in held):
                yield from product(
                    *([0] if a is None else places[a].get(found[a], ()) for a, _ in self.points)
                )

    def extent(self, index: Index) -> Index:
        """The rows and bins beyond which this point holds nothing, and at least one of each."""
        ends, depth = self.source.extent(self._in_source(index)), self.source.depth
        return tuple(
            1 if axis is None else max(_reaching(positions, ends[axis - depth]), 1)
            for axis, positions in self.within
        )

    def read(self, index: Index, cuts: Sequence[slice]) -> Array:
        """`cuts` are for the rows and the first of the bins."""
        depth, shape = self.source.depth, []
        if self._is_in_order:
            pairs = zip(self.within, chain(cuts, repeat(_ALL)), strict=False)
            ranges: list[Any] = [positions[cut] for (_, positions), cut in pairs]
            return self.source.point(self._in_source(index), *ranges)
        wanted: list[Positions] = [range(at, at + 1) for at in self.origin[depth:]]
        for i, (axis, positions) in enumerate(self.within):
            positions = positions[cuts[i]] if i < len(cuts) else positions
            shape.append(len(positions))
            if axis is not None:
                wanted[axis - depth] = positions
        spans = [p if isinstance(p, range) else _span(p) for p in wanted]
        values = self.source.point(self._in_source(index), *spans)
        for axis, (positions, span) in enumerate(zip(wanted, spans, strict=True)):
            if positions is not span:
                values = values.take(np.subtract(positions, span.start), axis)
        order = [axis - depth for axis, _ in self.within if axis is not None]
        order += [axis for axis in range(values.ndim) if axis not in order]
        return values.transpose(order).reshape(shape)

    @cached_property
    def _is_in_order(self) -> bool:
        """Whether the rows and bins are plain ranges of all the source's, in its order."""
        axes = [axis for axis, positions in self.within if isinstance(positions, range)]
        return axes == list(range(self.source.depth, len(self.origin))) and len(axes) == len(
            self.within
        )

    def _in_source(self, index: Index) -> Index:
        found = list(self.origin[: self.source.depth])
        for place, (axis, positions) in zip(index, self.points, strict=True):
            if axis is not None:
                found[axis] = int(positions[place])
        return tuple(found)


def _span(positions: Positions) -> range:
    return range(np.min(positions), np.max(positions) + 1) if len(positions) else range(0)


def _reaching(positions: Positions, end: int) -> int:
    """How many it takes to include all those below `end`."""
    if isinstance(positions, range):
        return len(range(positions.start, min(positions.stop, end)))
    return int(np.flatnonzero(np.less(positions, end)).max(initial=-1)) + 1


def stored(variable: xr.Variable, points: Sequence[Any], within: Sequence[Any]) -> Stored | None:
    """`points` and `within` name all its dimensions. None unless its values are a store's own."""
    if not (variable.chunks and variable.size and within) or {*variable.dims} != {*points, *within}:
        return None
    layers = getattr(getattr(variable.data, "dask", None), "layers", {})
    names = [name for name in layers if str(name).startswith(_SOURCE)]
    if len(names) != 1 or not hasattr(source := layers[names[0]].get(names[0]), "occupied"):
        return None
    steps = layers.keys() - {names[0], names[0].removeprefix(_SOURCE)}
    if not all(str(step).startswith(_INDEXING) for step in steps):
        return None
    trace: Trace | None = (0,) * len(source.shape), list(enumerate(map(range, source.shape)))
    if steps:
        if len(_traces) >= _KEPT_TRACES:
            _traces.clear()
        if (trace := _traces.get(variable.data.name)) is None:
            with suppress(ImportError, AttributeError, TypeError, KeyError):  # another Dask
                trace = _traces[variable.data.name] = _traced(variable.data, names[0], source.shape)
    if trace is None:
        return None
    lines = dict(zip(variable.dims, trace[1], strict=True))
    if any(a is not None and (a < source.depth) != (d in points) for d, (a, _) in lines.items()):
        return None
    return Stored(source, trace[0], [lines[d] for d in points], [lines[d] for d in within])


@dataclass(frozen=True)
class _Numbered:
    """Stands in for a source. Each value is its own flat index."""

    shape: tuple[int, ...]

    def __getitem__(self, key: tuple[int | slice, ...]) -> Array:
        key = (*key, *[slice(None)] * (len(self.shape) - len(key)))
        values = np.zeros(())
        for axis, (size, cut) in enumerate(zip(self.shape, key, strict=True)):
            picked = range(size)[cut]
            at = np.arange(picked.start, picked.stop, picked.step) if type(cut) is slice else picked  # type: ignore[union-attr]
            values = np.add.outer(values, np.multiply(at, math.prod(self.shape[axis + 1 :])))
        return values


def _traced(data: Any, name: str, shape: tuple[int, ...]) -> Trace | None:
    """Lets Dask make the same selection from the numbers of the cells, along each edge."""
    import dask.array
    from dask.highlevelgraph import HighLevelGraph
    from dask.local import get_sync

    if math.prod(shape) > 2**53:
        return None
    layers = {**data.dask.layers, name: {name: _Numbered(shape)}}
    graph = HighLevelGraph(layers, data.dask.dependencies)
    twin = dask.array.Array(graph, data.name, data.chunks, data.dtype)
    corner = (0,) * twin.ndim
    edges = [twin[*corner[:i], :, *corner[i + 1 :]] for i in range(twin.ndim)]
    # Without callbacks, since a user's cache would take these for the values.
    numbers = dask.compute(*edges, scheduler=get_sync, callbacks=(), optimize_graph=False)
    lines: list[tuple[int | None, Positions]] = []
    for edge in numbers:
        cells = np.array(np.unravel_index(edge.astype(np.int64), shape))
        origin = tuple(cells[:, 0].tolist())
        varied = np.flatnonzero((cells != cells[:, :1]).any(axis=1)).tolist()
        if len(edge) == 1:
            lines.append((None, range(1)))
        elif len(varied) == 1 and varied[0] not in dict(lines):
            at = cells[varied[0]]
            lines.append((varied[0], range(at[0], at[-1] + 1) if (np.diff(at) == 1).all() else at))
        else:
            return None
    return origin, lines
