"""Holds every sample of one point to its bounds and identities, which needs no statistics."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep184.analysis.check.point_data import Measured
from sweep184.analysis.reading.points import Array
from sweep184.errors import InputError
from sweep184.protocol.declarations import BLOCKS, ring_count
from sweep184.protocol.model import Model
from sweep184.protocol.prediction import Values

Limits = dict[str, tuple[Array, Array]]

_RELATION = re.compile("[<>=]=?|[≤≥]")


class Breach(NamedTuple):
    variables: Sequence[str]
    """One of these is wrong."""
    detail: str


def limits_of(model: Model, measured: Measured, bounds: Any) -> Limits:
    """What a variable's declaration and the model's `bounds` together allow one sample."""
    bounds, names = {} if bounds is None else bounds, [v.name for v in model.variables]
    if not isinstance(bounds, Mapping) or not set(bounds) <= set(names):
        raise InputError(
            f"bounds must return {{variable: (least, greatest)}} for some of {', '.join(names)}, "
            f"not {bounds!r:.60}"
        )
    limits = {}
    for variable in model.variables:
        pair = bounds.get(variable.name, (-np.inf, np.inf))
        try:
            least, greatest = (np.asarray(end, dtype=float) for end in pair)
            shape = measured.shape(variable)
            are_numbers = not (least.ndim or greatest.ndim)
            fits = are_numbers or np.broadcast_shapes(least.shape, greatest.shape, shape) == shape
        except (TypeError, ValueError):
            fits = False
        if not fits or np.count_nonzero(~(least <= greatest)):
            raise InputError(
                f"the bounds of {variable.name!r} must be two numbers, the least first, "
                f"not {pair!r:.60}"
            )
        limits[variable.name] = (
            np.maximum(least, variable.minimum),
            np.minimum(greatest, variable.maximum),
        )
    return limits


def out_of_bounds(measured: Measured, limits: Limits) -> Iterator[Breach]:
    for name, rows in measured.values.items():
        variable = measured.variables[name]
        samples = measured.samples[name].reshape(-1, *[1] * len(variable.axes))
        for end, relation, extreme in zip(limits[name], "≥≤", (np.fmin, np.fmax), strict=True):
            # A row's extreme decides, and is much quicker to compare than a joint histogram.
            if not end.ndim and math.isinf(end):
                continue
            if end.ndim:
                end = np.broadcast_to(end, measured.shape(variable))[*map(slice, rows.shape[1:])]
            along = () if end.ndim else tuple(range(1, rows.ndim))
            worst = extreme.reduce(rows, along, keepdims=True) if along else rows
            allowed = samples * end
            if (place := _first_breach(worst, relation, allowed)) is None:
                continue
            row = f"{'block' if variable.summed else 'seed'} {measured.label(name, place[0])}"
            limit = np.broadcast_to(allowed, worst.shape)[place]
            side = "less" if relation == "≥" else "more"
            yield Breach(
                [name], f"{row} has {worst[place]:.12g}, but {side} than {limit:.12g} is impossible"
            )


def broken(identity: Any, variables: Sequence[str]) -> Breach | None:
    if not (isinstance(identity, tuple) and len(identity) == 3 and isinstance(identity[0], str)):
        raise InputError(
            'identities must yield a statement and its two sides, as in "a <= b", values["a"], '
            f'values["b"], not {identity!r:.60}'
        )
    statement = identity[0]
    relations, words = _parsed(statement)
    named = [word for word in words if word in variables]
    if len(relations) != 1 or not named or "!=" in statement:
        raise InputError(
            f"the identity {statement!r} must have one of =, <=, >=, < and >, and name one of "
            f"{', '.join(variables)}"
        )
    try:
        left, right = np.asarray(identity[1], float), np.asarray(identity[2], float)
        place = _first_breach(left, relations[0], right)
    except (TypeError, ValueError):
        raise InputError(
            f"the sides of the identity {statement!r} must be numbers, or arrays that broadcast"
        ) from None
    if place is None:
        return None
    left, right = np.broadcast_arrays(left, right)
    sides = f"{left[place]:.12g} and {right[place]:.12g}"
    return Breach(named, f'"{statement}" must always hold, but its sides are {sides}')


@lru_cache(maxsize=1024)
def _parsed(statement: str) -> tuple[list[str], list[str]]:
    return _RELATION.findall(statement), re.findall(r"\w+", statement)


def _first_breach(left: Array, relation: str, right: Array) -> tuple[Any, ...] | None:
    """Where the relation is untrue by more than rounding. NaN is no breach."""
    if relation in ("<", ">"):
        wrong = left >= right if relation == "<" else left <= right
    else:
        wrong = left < right if relation in ("≥", ">=") else left > right
        if relation in ("=", "=="):
            wrong |= left < right
        if not np.count_nonzero(wrong):
            return None
        sides = np.array(np.broadcast_arrays(left, right))
        whole = (sides == np.round(sides)).all(axis=0)
        size = np.nan_to_num(abs(sides), posinf=0).max(axis=0)
        wrong &= abs(left - right) > np.where(whole, 1e-13, 1e-9) * size
    return np.unravel_index(wrong.argmax(), wrong.shape) if wrong.any() else None


def cohorts(measured: Measured) -> Iterator[Values]:
    """The `values` of `identities`: one for each set of samples that variables have in common.

    In a sweep that is finished and whole there is one. Sums do not say which seeds they hold, so
    they count as being of the dataset's seeds only if each block has just as many.
    """
    by_seed = [name for name in measured.values if not measured.variables[name].summed]
    used = np.any([measured.samples[name] > 0 for name in by_seed], axis=0)
    in_blocks = _in_blocks(measured, used) if by_seed else None
    members = defaultdict(list, {"seeds": [*by_seed]} if by_seed else {})
    for name, samples in measured.samples.items():
        if name not in by_seed:
            same = samples.tolist() == in_blocks
            members["seeds" if same else measured.points.counter(name)].append(name)

    for key, names in members.items():
        sums = {measured.variables[n].group: measured.samples[n] for n in names if n not in by_seed}
        filled = next(iter(sums.values()), np.ones(1)) > 0
        seeds = used if key == "seeds" else np.ones(1, dtype=bool)
        values = {}
        for name, variable in measured.variables.items():
            rows = filled if variable.summed else seeds
            known = measured.values[name] if name in names else None
            shape = measured.shape(variable) if known is None else known.shape[1:]
            values[name] = _rows(known, rows, shape)
            if variable.summed and ring_count(variable.group) not in values:
                values[ring_count(variable.group)] = _rows(sums.get(variable.group), rows, ())
        yield values


def _in_blocks(measured: Measured, used: Array) -> list[int] | None:
    """How many of these seeds belong to each block. None if some seeds were selected away."""
    if (blocks := measured.points.blocks_of_seeds) is None:
        return None
    return np.bincount(np.flatnonzero(used) % BLOCKS, minlength=BLOCKS)[blocks].tolist()


def _rows(known: Array | None, chosen: Array, shape: tuple[int, ...]) -> Array:
    """Read-only, so that a model's code cannot change what is tested next."""
    if known is None:
        return np.broadcast_to(np.nan, (int(np.count_nonzero(chosen)), *shape))
    rows = known.view() if np.count_nonzero(chosen) == len(chosen) else known[chosen]
    rows.flags.writeable = False
    return rows
