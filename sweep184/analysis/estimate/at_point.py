"""The mean or another statistic at one point, for each kind of variable."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from sweep184.analysis.reading.points import Array, Index, Points
from sweep184.analysis.reading.quantities import Declared, block_terms
from sweep184.analysis.reading.ranges import Ranges
from sweep184.errors import InputError, users_code
from sweep184.protocol.attributes import noun
from sweep184.protocol.declarations import ring_count
from sweep184.protocol.quantity import Quantity, ratio
from sweep184.statistics.exceptions import Exceptions
from sweep184.statistics.jackknife import of_blocks
from sweep184.statistics.means import Mean, mean_of
from sweep184.statistics.moments import Statistic, of_moments
from sweep184.statistics.tally import Tally

_LEAST_BLOCKS = 10
"""A condition that few blocks meet gives errors that are often several times too small."""
_LEAST_COUNT = 100
"""The same for a second moment, whose error rests on the fourth."""
_TALLIED_VALUES = 2**21


def of_seeds(points: Points, ranges: Ranges, name: str, index: Index) -> tuple[Mean, Exceptions]:
    rows, (least, greatest) = _computed(points.read(name, index)), ranges.of(name, index)
    size = max(_TALLIED_VALUES // max(rows[0].size, 1), 1024)
    tally = reduce(add, (Tally.of(rows[i : i + size]) for i in range(0, len(rows), size)))
    found = mean_of(tally, *_of_a_cell(points, name, least, greatest))
    exceptions = Exceptions()
    if not _is_histogram(points, name):
        exceptions.note(index, tally, found, np.isinf(greatest - least))
    certain = (least == greatest) | ~ranges.reachable([name], points.axes(name), index)
    return _exact(found, certain), exceptions


def of_statistic(
    points: Points, ranges: Ranges, name: str, index: Index, statistic: Statistic
) -> Mean:
    rows, limits = _computed(points.read(name, index)), ranges.of(name, index)
    advice = "one number of the moments m(k), as in statistic=lambda m: m(2) / m(1) ** 2"
    with users_code("the statistic", f". It must make {advice}"):
        cells = [of_moments(statistic, cell, *limits) for cell in rows.reshape(len(rows), -1).T]
    return Mean(*(np.reshape(field, rows.shape[1:]) for field in zip(*cells, strict=True)))


def of_sums(points: Points, ranges: Ranges, name: str, index: Index) -> tuple[Mean, Exceptions]:
    samples, axes = points.read(points.counter(name), index), points.axes(name)
    rows, samples = points.read(name, index)[samples > 0], samples[samples > 0]
    _refuse_selected_seeds(points, name, samples)
    least, greatest = (1, 1) if name.startswith(ring_count("")) else ranges.of(name, index)
    found = of_blocks(
        ratio,
        samples,
        [rows, samples.reshape(-1, *[1] * len(axes))],
        *_of_a_cell(points, name, least, greatest),
        counts=_is_histogram(points, name),
    )
    exceptions = Exceptions()
    if not _is_histogram(points, name):  # only at 0 is a block's sum a sample's value
        exceptions.note(
            index, Tally.of(rows), found, np.isinf(greatest - least) & (found.value == 0)
        )
    return _exact(found, (least == greatest) | ~ranges.reachable([name], axes, index)), exceptions


def of_quantity(
    points: Points, ranges: Ranges, model: Declared, quantity: Quantity, index: Index
) -> Mean:
    variables = model.inputs(quantity)
    samples, terms = block_terms(points, model, quantity, index)
    _refuse_selected_seeds(points, variables[0], samples)
    found = of_blocks(quantity.formula, samples, terms, counts=bool(quantity.axes))
    certain = all(least == most for least, most in (ranges.of(name, index) for name in variables))
    found = _exact(found, certain | ~ranges.reachable(variables, quantity.axes, index))
    thin = (terms[1] != 0).sum(axis=0) < min(len(samples), _LEAST_BLOCKS)
    if quantity.formula is not ratio:
        thin |= terms[1].sum(axis=0) < _LEAST_COUNT
    # Every curve of conditional means ends in such bins, so they call for no warning.
    needed = (
        0 if quantity.axes else 10 * found.samples * np.isfinite(found.value) * (len(samples) > 1)
    )
    return found._replace(
        error=np.where(thin, np.nan, found.error), needed=np.where(thin, needed, found.needed)
    )


def _computed(rows: Array) -> Array:
    """Without the seeds at the end that only other points have."""
    absent = np.asarray(np.isnan(rows.reshape(len(rows), -1)).all(axis=1))
    return rows[: len(rows) - absent[::-1].argmin()]


def _is_histogram(points: Points, name: str) -> bool:
    return any(f"{axis}_width" in points.ds.coords for axis in points.axes(name))


def _of_a_cell(points: Points, name: str, least: float, greatest: float) -> tuple[float, float]:
    """A histogram's greatest count is that of its fullest bin, and says nothing of a rare one."""
    return least, np.inf if _is_histogram(points, name) else greatest


def _exact(found: Mean, certain: Any) -> Mean:
    """Samples that agree where they must have no error."""
    return found._replace(error=np.where(certain & (found.plain == 0), 0, found.error))


def _refuse_selected_seeds(points: Points, name: str, samples: Array) -> None:
    """Else a selection that was meant to leave out samples would quietly give the value of all."""
    if samples.sum() > points.ds.sizes.get("seed", np.inf):
        raise InputError(
            f"{name} is summed over blocks of seeds, so selecting seeds does not select its "
            f"{noun(points.ds.attrs)}s. Keep all seeds, and select blocks instead, as in "
            "ds.isel(block=slice(16))"
        )
