"""The grids of a plain function, whose values reach it just as they were typed."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from sweep184.protocol.function import FunctionModel
from sweep184.protocol.rounding import DIGITS, significant
from sweep184.spec.axes import is_list
from sweep184.spec.grid import Grid
from sweep184.spec.limits import MAX_POINTS
from sweep184.spec.names import match, wrong
from sweep184.spec.numerals import real, whole

_WHOLE = re.compile(r"[+-]?[0-9][0-9_]*( *(\*\*|\^) *[0-9]+)?")
_TRUTH = {"true": True, "false": False}


def plain_grid(table: Any, model: FunctionModel) -> Any:
    """With ints, bools and words as Python's own, under the names of the function's arguments."""
    if not isinstance(table, Mapping):
        return table
    worded = {p.name for p in model.parameters if p.choices}
    grid = {}
    for typed, given in table.items():
        key = match(typed, model.arguments)
        if key is None or (key != typed and key in table):
            grid[typed] = given
        elif isinstance(given, range) and given:
            grid[key] = {"start": given[0], "stop": given[-1], "step": given.step}
        elif isinstance(given, Mapping):
            ends = {name: _plain(key, value) for name, value in given.items()}
            is_stepless = len(ends) == 2 and {*map(type, ends.values())} == {int}
            grid[key] = ends | {"step": 1} if is_stepless else ends
        else:
            items = list(islice(given, MAX_POINTS + 1)) if is_list(given) else [given]
            are_words = key in worded or any(map(_is_word, items))
            grid[key] = items if are_words else [_plain(key, item) for item in items]
    return grid


def _is_word(value: Any) -> bool:
    """As "hot" is, and "2d", and "01"."""
    if not isinstance(value, str) or value.lower() in _TRUTH:
        return False
    is_code = re.fullmatch(r"0[0-9]+|[0-9]+(?![eE][+-]?[0-9]+$)[A-Za-z]\w*", value)
    return bool(is_code or not re.match(r"\s*[+−-]?\.?[0-9]", value))


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.lower() in _TRUTH:
        return _TRUTH[value.lower()]
    if isinstance(value, Integral) or (isinstance(value, str) and _WHOLE.fullmatch(value)):
        if significant(number := whole(key, value)) != number:
            raise wrong(key, value, f"has more than the {DIGITS} digits that a value keeps.")
        return number
    return real(key, value) if isinstance(value, str) else value


def with_numbers(table: Any, model: FunctionModel) -> Any:
    """A plain grid as any model's is read: a bool is 0 or 1."""
    if not isinstance(table, Mapping):
        return table
    return {
        key: [int(v) if isinstance(v, bool) else v for v in given]
        if key in model.arguments and isinstance(given, list)
        else given
        for key, given in table.items()
    }


def with_types(grid: Grid, table: Mapping[str, Any], model: FunctionModel) -> Grid:
    """Its canonical form then says how the plain grid was typed, and a store keeps that."""
    canonical = dict(grid.canonical)
    for name in canonical.keys() & table.keys() & set(model.arguments):
        given, read = table[name], canonical[name]
        items = given.values() if isinstance(given, Mapping) else given
        known = {item: item for item in items if isinstance(item, int)}
        if isinstance(read, Mapping):
            canonical[name] = {key: known.get(value, value) for key, value in read.items()}
        else:
            canonical[name] = [known.get(v, v) for v in (read if is_list(read) else [read])]
    return replace(grid, canonical=canonical)
