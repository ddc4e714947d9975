"""What has been measured of the subject of one prediction, in blocks and cell by cell."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from numbers import Real

import numpy as np

from sweep184.analysis.check.point_data import Measured
from sweep184.analysis.reading.points import Array
from sweep184.analysis.reading.quantities import block_terms
from sweep184.errors import InputError, users_code
from sweep184.protocol.declarations import Axis
from sweep184.protocol.prediction import Prediction
from sweep184.protocol.quantity import Quantity, ratio

FIELDS = ("mean", "variance", "infinite", "tolerance")
_MOST_BLOCKS = 256
"""Seeds beyond this many are added into blocks. Student's t is then nearly normal."""


@dataclass(frozen=True)
class Observed:
    variable: str
    rings: Array
    totals: Array
    counts: Array
    axes: Sequence[Axis]
    histogram: bool
    values: Array | None = None
    """Each seed's, if it has one number."""
    from_one: Sequence[str] = ()

    @property
    def size(self) -> int:
        return self.totals.size if self.values is None else self.values.size


def observed(measured: Measured, law: Prediction) -> Observed | None:
    """None if nothing that the prediction speaks of has been computed at this point."""
    points, index = measured.points, measured.index
    declared = measured.declared.variables
    variable, quantity = declared.get(law.variable), measured.declared.quantities.get(law.variable)
    if variable:
        needed, axes = [variable.name, *filter(None, [law.per])], list(variable.axes)
        per = declared.get(law.per or "")
        if law.per and not (
            per and not per.axes and (per.group, per.summed) == (variable.group, variable.summed)
        ):
            raise InputError(
                f"per={law.per!r} must name a variable with no axes, of the same group, "
                "that is summed if this one is and not otherwise"
            )
    elif quantity:
        needed = measured.declared.inputs(quantity)
        by_name = {axis.name: axis for name in needed for axis in declared[name].axes}
        axes = [by_name[name] for name in quantity.axes]
    else:
        raise InputError(f"there is no such variable: use one of {', '.join(declared)}")
    if not (isinstance(law.skewness, float | Real) and 0 < law.skewness < math.inf):
        raise InputError(f"its skewness must be one positive number, not {law.skewness!r:.60}")
    by_seed = bool(variable and not variable.summed)
    if law.cdf and (axes or law.per or not by_seed):
        raise InputError("a cdf needs a variable that is one number for each seed: give a mean")
    if any(name not in points.variables or name in measured.left_out for name in needed):
        return None

    def read(name: str) -> Array:
        rows = points.read(name, index)
        return rows.reshape(rows.shape + (1,) * (1 + len(axes) - rows.ndim))

    histogram = bool(axes) and all(axis.reach for axis in axes)
    if by_seed:
        rows = read(law.variable)
        weights = read(law.per) if law.per else np.ones(1, dtype=bool)
        present = ~np.isnan(rows) & ~np.isnan(weights)
        used = np.asarray(present.reshape(len(rows), -1).any(axis=1))
        if not np.count_nonzero(used):
            return None
        counts = in_blocks(np.where(present, weights, False)[used])
        rows = rows[used]
        rows[~present[used]] = 0
        values = None if axes or law.per else rows
        rings, totals = in_blocks(used[used]), in_blocks(rows)
        return Observed(law.variable, rings, totals, counts, axes, histogram, values)
    rings = points.read(points.counter(needed[0]), index)
    used = rings > 0
    if not np.count_nonzero(used):
        return None
    if variable or not quantity:
        counts = read(law.per or points.counter(law.variable))[used]
        totals = read(law.variable)[used]
        return Observed(law.variable, rings[used], totals, counts, axes, histogram)
    with users_code("its quantity"):
        stops = () if law.mean is None else np.shape(law.mean)
        rings, terms = block_terms(points, measured.declared, quantity, index, stops)
        plain = quantity.formula is ratio
        totals, counts = terms[:2] if plain else _as_ratio(quantity, rings, terms)
    histogram, from_one = quantity.histogram, quantity.from_one
    return Observed(needed[0], rings, totals, counts, axes, histogram, None, from_one)


def _as_ratio(quantity: Quantity, rings: Array, terms: Sequence[Array]) -> tuple[Array, Array]:
    """Jackknife pseudo-values: any smooth formula of sums is nearly the mean of these."""
    sums = [term.sum(axis=0) for term in terms]
    without = quantity.formula(*(total - term for total, term in zip(sums, terms, strict=True)))
    counts = rings.reshape(-1, *[1] * (without.ndim - 1))
    totals = rings.sum() * quantity.formula(*sums) - (rings.sum() - counts) * without
    defined = np.isfinite(totals).all(axis=0)
    return np.where(defined, totals, 0), counts * defined


def by_cell(sample: Observed, law: Prediction) -> Array:
    """A row for each of `FIELDS`, with its value in each of the sample's cells."""
    shape = sample.totals.shape[1:]
    table = np.empty((len(FIELDS), *shape))
    table.fill(np.nan)
    for row, field in enumerate(FIELDS):
        if (given := getattr(law, field)) is None:
            continue
        if isinstance(given, float | int) and given >= 0:  # the commonest case, and far quicker
            table[row] = given
            continue
        try:
            array = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"its {field} must be numbers, not {given!r:.60}") from None
        if field in ("variance", "tolerance") and np.count_nonzero(array < 0):
            raise InputError(f"its {field} cannot be negative")
        if array.ndim == 0:
            table[row] = array
            continue
        full = tuple(len(axis.labels) for axis in sample.axes)
        if array.ndim != len(full) or any(map(operator.gt, array.shape, full)):
            wanted = f"a number, or an array of shape {full} or shorter" if full else "one number"
            raise InputError(f"its {field} has the shape {array.shape}, but must be {wanted}")
        common = tuple(map(slice, map(min, shape, array.shape)))
        table[row][common] = array[common]
    return table.reshape(len(FIELDS), -1)


def in_blocks(rows: Array) -> Array:
    """Consecutive seeds, added up into blocks of nearly equal size."""
    return np.add.reduceat(rows, _block_starts(len(rows)), axis=0, dtype=float)


@lru_cache(maxsize=16)
def _block_starts(seeds: int) -> Array:
    return np.linspace(0, seeds, min(seeds, _MOST_BLOCKS), endpoint=False).astype(int)


def existing(measured: Measured, sample: Observed) -> Array:
    """Which cells are not beyond the end of an axis of sites."""
    exists = np.ones((), dtype=bool)
    for axis, n in zip(sample.axes, sample.totals.shape[1:], strict=True):
        exists = exists[..., None] & (
            np.arange(n) < (axis.entries(measured.point) if axis.length else n)
        )
    return exists.ravel()


def is_whole(measured: Measured, sample: Observed, mean: Array) -> bool:
    """Whether `mean` speaks of every entry of the variable that holds anything."""
    variable = measured.variables.get(sample.variable)
    if variable is None or not variable.axes:
        return True
    if list(variable.axes) != list(sample.axes):
        return False
    rows = measured.values[variable.name]
    cells = tuple(map(slice, sample.totals.shape[1:]))
    unknown = np.ones([len(axis.labels) for axis in sample.axes], dtype=bool)
    unknown[cells] = ~np.isfinite(mean).reshape(sample.totals.shape[1:])
    for i, axis in enumerate(sample.axes):
        if axis.name in sample.from_one:
            unknown[(slice(None),) * i + (0,)] = False
    unknown = unknown[tuple(map(slice, rows.shape[1:]))]
    parts = (rows[:1], rows[1:]) if np.count_nonzero(unknown) else ()  # the first mostly decides
    return not any(np.count_nonzero((abs(part) > 0) & unknown) for part in parts)


def bin_widths(measured: Measured, sample: Observed) -> Array:
    pairs = zip(sample.axes, sample.totals.shape[1:], strict=True)
    widths = [measured.declared.widths[axis.name][:n] for axis, n in pairs]
    return reduce(np.multiply.outer, widths).ravel()
