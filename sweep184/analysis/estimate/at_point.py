"""The estimate at one point, for each kind of thing that can be estimated."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from sweep184.analysis.reading.points import Array, Index, Points
from sweep184.analysis.reading.quantities import Declared, block_terms
from sweep184.errors import InputError, users_code
from sweep184.protocol.declarations import BLOCKS
from sweep184.protocol.quantity import Quantity, ratio
from sweep184.statistics import jackknife
from sweep184.statistics.error_rule import Estimate, imagined_sample, of_mean
from sweep184.statistics.moments import Statistic, of_moments
from sweep184.statistics.tally import Tally

_TALLIED_VALUES = 2**21
_STATISTIC = "one number of the moments m(k), as in statistic=lambda m: m(2) / m(1) ** 2"


def tally_of(points: Points, name: str, index: Index) -> Tally:
    rows = _computed(points.read(name, index))
    size = max(_TALLIED_VALUES // max(rows[0].size, 1), 1024)
    return reduce(add, (Tally.of(rows[i : i + size]) for i in range(0, len(rows), size)))


def of_variable(points: Points, name: str, statistic: Statistic | None, index: Index) -> Estimate:
    if points.is_summed(name):
        samples, rows = points.read(points.counter(name), index), points.read(name, index)
        rows, samples = rows[samples > 0], samples[samples > 0]
        return jackknife.of_sums(
            ratio, samples, [rows, samples.reshape(-1, *[1] * (rows.ndim - 1))]
        )
    if statistic is None:
        return of_mean(tally_of(points, name, index))
    with users_code("the statistic", f". It must make {_STATISTIC}"):
        return of_moments(statistic, _computed(points.read(name, index)))


def of_quantity(points: Points, model: Declared, quantity: Quantity, index: Index) -> Estimate:
    with users_code(f"the quantity {quantity.name}"):
        return jackknife.of_sums(quantity.formula, *block_terms(points, model, quantity, index))


def of_function(
    points: Points,
    function: Callable[..., Any],
    names: Sequence[str],
    axes: Sequence[str],
    index: Index,
) -> Estimate:
    """`names` are its arguments. It sees the samples at which all its variables are known."""
    point, place = points.point(index), dict(zip(points.dims, index, strict=True))
    fixed = {name: point[name] for name in names if name in point}
    variables = [name for name in names if name in points.ds.data_vars]
    rows = {name: points.along(name, index, axes) for name in variables}
    is_summed = any(map(points.is_summed, variables))
    rows, samples = _by_block(points, rows, index) if is_summed else (rows, np.ones(1))
    samples = reduce(np.multiply, (~np.isnan(values) for values in rows.values()), samples)
    for name in set(names) - {*fixed, *rows}:  # another coordinate, such as the labels of an axis
        labels = points.variables[name].isel(place, missing_dims="ignore").set_dims(list(axes))
        rows[name] = labels.values[None]

    def column(name: str) -> tuple[Array, Array]:
        if name not in variables:
            return rows[name], rows[name][0]
        values = np.where(samples, rows[name], np.nan)
        if not is_summed:
            return values, imagined_sample(Tally.of(values))
        sums = np.nan_to_num(values * samples)
        counts = np.isclose(sums, sums.round(), 1e-14, 0).all(axis=0) & points.is_summed(name)
        return values, sums.sum(axis=0) / samples.sum(axis=0) + counts

    def formula(mean: Callable[[str], Any]) -> Any:
        return function(**fixed, **{name: mean(name) for name in rows})

    with users_code("the function", ". It must make one number of its arguments"):
        return jackknife.of_means(formula, column, samples, counted=is_summed)


def _by_block(
    points: Points, rows: dict[str, Array], index: Index
) -> tuple[dict[str, Array], Array]:
    """The mean of each block, and its samples. Seeds are dealt to blocks, as those of sums were."""
    means, counts = {}, []
    for name, values in rows.items():
        if points.is_summed(name):
            counts.append(np.nan_to_num(points.read(points.counter(name), index)))
        else:
            known: Any = ~np.isnan(values).reshape(len(values), -1).all(axis=1)
            blocks = points.labels("seed")[: len(known)][known] % BLOCKS
            dealt = points.labels("block")[:, None] == blocks
            values = np.tensordot(dealt, values[known], 1)
            counts.append(dealt.sum(axis=1))
        samples = counts[-1].reshape(-1, *[1] * (values.ndim - 1))
        means[name] = values / samples
    if (np.array(counts) != counts[0]).any():
        raise InputError(
            f"{' and '.join(rows)} are not of the same samples. Finish the sweep, and mask no seeds"
        )
    return means, samples


def _computed(rows: Array) -> Array:
    """Without the seeds at the end that only other points have."""
    absent = np.asarray(np.isnan(rows.reshape(len(rows), -1)).all(axis=1))
    return rows[: len(rows) - absent[::-1].argmin()]
