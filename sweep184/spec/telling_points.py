"""Asks a model's function about many points, but once for all that it cannot tell apart."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from sweep184.protocol.declarations import Point
from sweep184.spec.sweep import Values


def telling_points(
    function: Callable[[Point], object], points: Iterable[Values], names: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """Some of the points, at which the function does all that it does at any.

    A point is left out if an earlier one has the same values of the parameters that the function
    reads. Most axes read only the size, so this leaves a handful of a million.
    """
    read: set[str] = set()
    seen: set[Any] = set()
    key: Callable[[Values], Any] = len  # the same for all
    for values in points:
        if key(values) in seen:
            continue
        point, known = dict(zip(names, values, strict=True)), len(read)
        if known < len(names):
            try:
                function(_Watched(point, read))
            except Exception:  # it may need a real dict. If it fails on that too, the caller hears
                read.update(names)
            if len(read) > known:
                key, seen = itemgetter(*map(names.index, read)), set()
            seen.add(key(values))
        yield point


class _Watched(Mapping[str, Any]):
    def __init__(self, point: Point, read: set[str]) -> None:
        self._point, self._read = point, read

    def __getitem__(self, name: str) -> Any:
        value = self._point[name]
        self._read.add(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._point)

    def __len__(self) -> int:
        return len(self._point)
