"""Holds one observable at one point to one prediction."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from sweep184.analysis.evidence import Cells, Evidence, distribution_test, repetition_test
from sweep184.analysis.measured import Measured, in_order
from sweep184.analysis.points import Array
from sweep184.analysis.quantities import block_terms, quantities, variables_of
from sweep184.errors import InputError, SweepError
from sweep184.protocol.declarations import Axis
from sweep184.protocol.model import Model, all_variables, is_ring, noun_of
from sweep184.protocol.prediction import Prediction, tests_dynamics
from sweep184.protocol.quantity import Quantity, ratio

_MOST_BLOCKS = 256
"""Seeds beyond this many are added into blocks. Student's t is then nearly normal."""


@dataclass(frozen=True)
class Finding:
    """The p-values allow for all tests of this observable and point, but for no others."""

    observable: str
    variable: str
    """The stored variable that is being tested."""
    rings: int
    dynamics: bool = True
    whole: bool = False
    """The law speaks of every entry of the variable that holds anything."""
    p_value: float = math.nan
    """NaN if there is no law to test."""
    certain: bool = False
    """The law leaves nothing to chance, so one ring is enough."""
    telling_rings: float = 0
    """How many rings the best of the tests rests on."""
    detail: str = ""
    at: str = ""
    measured: float = math.nan
    error: float = math.nan
    exact: float = math.nan
    tolerance: float = 0.0
    infinite_p_value: float = math.nan
    within_error: float = math.nan
    shift: float = math.nan
    shift_in_errors: float = math.nan
    shift_at: str = ""


@dataclass(frozen=True)
class _Sample:
    variable: str
    rings: Array
    totals: Array
    counts: Array
    axes: Sequence[Axis]
    positions: Sequence[Array]
    """For each axis, which of its labels the cells have."""
    histogram: bool
    values: Array | None = None
    """Each seed's, if it has one number."""
    from_one: Sequence[str] = ()

    def labels(self, axis: int) -> Array:
        return np.array(self.axes[axis].labels)[self.positions[axis]]


def examine(measured: Measured, model: Model, law: Prediction, greatest: float) -> Finding | None:
    """None if nothing that the prediction speaks of has been computed at this point.

    `greatest` bounds the size of one sample's value.
    """
    sample = _sample(measured, model, law)
    if sample is None:
        return None
    noun, dynamics = noun_of(model), tests_dynamics(law, is_ring(model))
    rings = int(sample.rings.sum())
    finding = Finding(law.variable, sample.variable, rings, dynamics, detail=law.reason)
    mean, variance, infinite, tolerance = (
        _aligned(sample, law, name) for name in ("mean", "variance", "infinite", "tolerance")
    )
    tolerance = np.fmax(tolerance, 0)
    if law.per:  # a ratio has no variance for one sample, unless that is 0
        variance = np.where(variance == 0, 0, np.nan)
    totals = sample.totals.reshape(len(sample.rings), -1)
    counts = np.broadcast_to(sample.counts, sample.totals.shape).reshape(totals.shape)
    spoken_of = np.isfinite(mean) | np.isfinite(infinite) | (not sample.axes)
    spoken_of &= _exists(measured, sample).ravel()
    chosen = np.flatnonzero(spoken_of & counts.any(axis=0))
    if not chosen.size:
        if np.isfinite(mean).any() and (variance != 0).all():
            return replace(finding, p_value=1.0, detail=f"no {noun} has added to it")
        return replace(finding, detail=law.reason or "no law is given")
    finding = replace(finding, whole=bool(law.cdf) or _is_whole(measured, sample, mean))
    totals, counts = totals[:, chosen], counts[:, chosen]
    mean, variance, infinite, tolerance = (a[chosen] for a in (mean, variance, infinite, tolerance))
    widths = _widths(sample)[chosen]
    size = measured.point.get("lattice_size", 1)
    if not is_ring(model):  # only the skewness says how rare and large a value may be
        size = max(size, np.nan_to_num(abs(mean)).max() * (law.skewness**2 + 4) / 2)
    size = min(size, greatest)
    cells = Cells(sample.rings, totals, counts, size, law.skewness, widths)

    def where(cell: Any) -> str:
        position = np.unravel_index(chosen[cell], sample.totals.shape[1:])
        pairs = zip(sample.axes, sample.positions, position, strict=True)
        return ", ".join(f"{axis.name}={axis.labels[at[i]]}" for axis, at, i in pairs)

    evidence, shown = [], 0
    known = np.isfinite(mean)
    if known.any():
        p = np.where(known, cells.p_values(mean, variance, tolerance, sample.histogram), np.inf)
        shown = int(p.argmin())
        about = _comparison(where(shown), cells.value[shown], cells.error[shown], mean[shown])
        evidence.append(Evidence(p[shown] * known.sum(), about))
        telling = known & cells.telling(mean, tolerance)
        finding = replace(
            finding,
            certain=bool((variance[known] == 0).all()),
            telling_rings=cells.rings[telling].max(initial=0),
        )
        if sample.histogram and len(sample.axes) == 1 and known.sum() > 2:
            labels, columns = sample.labels(0)[chosen], (widths, totals, counts, mean, tolerance)
            pooled = (array[..., known] for array in (labels, *columns))
            evidence.append(_pooled(sample, size, law.skewness, *pooled))
    if sample.values is not None and (known.any() or law.cdf) and not finding.certain:
        evidence += _by_seed(sample.values, law, mean[0], variance[0], size, noun)
        if law.cdf:
            finding = replace(finding, telling_rings=finding.rings)
    if evidence:
        worst = min(evidence, key=lambda found: (found.p_value, not found.about))
        p_value = min(float(worst.p_value) * len(evidence), 1.0)
        finding = replace(finding, p_value=p_value, detail=worst.about)
    elif not law.reason:
        finding = replace(finding, detail=f"no law is given for a finite {noun}")
    finding = replace(
        finding,
        at=where(shown),
        measured=cells.value[shown],
        error=cells.error[shown],
        exact=mean[shown],
        tolerance=tolerance[shown],
    )

    compared = np.isfinite(infinite) & cells.varied & (known | ~known.any())
    if not compared.any():
        return finding
    # With no exact law, the measurement stands in for it, and the formula is tested everywhere.
    shift = np.where(known, mean, cells.value) - infinite
    in_errors = np.where(compared, abs(shift) / cells.error, -1)
    close = compared & ((in_errors < 1) | ~known)
    p = cells.p_values(infinite, variance, tolerance, sample.histogram)[close]
    largest = int(in_errors.argmax())
    return replace(
        finding,
        infinite_p_value=p.min(initial=1) * max(len(p), 1),
        within_error=close.sum() / compared.sum(),
        shift=shift[largest],
        shift_in_errors=in_errors[largest],
        shift_at=where(largest),
    )


def _exists(measured: Measured, sample: _Sample) -> Array:
    """Which cells are not beyond the end of an axis of sites."""
    exists = np.ones((), dtype=bool)
    for axis, at in zip(sample.axes, sample.positions, strict=True):
        end = axis.entries(measured.point) if axis.length else math.inf
        exists = np.logical_and.outer(exists, at < end)
    return exists


def _is_whole(measured: Measured, sample: _Sample, mean: Array) -> bool:
    """Whether `mean` speaks of every entry of the variable that holds anything."""
    variable = measured.variables.get(sample.variable)
    if variable is None or not variable.axes:
        return True
    if list(variable.axes) != list(sample.axes):
        return False
    rows = measured.values[variable.name]
    known = np.zeros([len(axis.labels) for axis in sample.axes], dtype=bool)
    known[np.ix_(*sample.positions)] = np.isfinite(mean).reshape(sample.totals.shape[1:])
    for i, axis in enumerate(sample.axes):
        np.moveaxis(known, i, 0)[0] |= axis.name in sample.from_one
    others = rows.any(axis=0) & ~known[tuple(map(slice, rows.shape[1:]))]
    return not np.nan_to_num(rows[:, others]).any()


def _widths(sample: _Sample) -> Array:
    widths = np.ones(())
    for axis, at in zip(sample.axes, sample.positions, strict=True):
        steps = np.append(np.diff(axis.labels), 1)[at] if axis.reach else np.ones(len(at))
        widths = np.multiply.outer(widths, steps)
    return widths.ravel()


def _comparison(where: str, value: float, error: float, mean: float) -> str:
    spread, digits = (f" ± {float(f'{error:.2g}'):g}", 6) if error > 0 else ("", 12)
    return (
        f"{where}{': ' * bool(where)}measured {value:.{digits}g}{spread}, exact {mean:.{digits}g}"
    )


def _pooled(sample: _Sample, size: float, skewness: float, *columns: Array) -> Evidence:
    """Each octave of a histogram, and each tail from an octave on: rare bins count only here."""
    labels, widths, totals, counts, mean, tolerance = columns
    starts = np.flatnonzero(np.diff(np.frexp(np.maximum(labels, 0))[1], prepend=-9999))
    stops = np.append(starts[1:], [len(labels)] * (len(starts) + 1))
    starts, position = np.tile(starts, 2), np.arange(len(labels))[:, None]
    pools = ((starts <= position) & (position < stops)).astype(float)
    cells = Cells(sample.rings, totals @ pools, counts[:, starts], size, skewness, widths @ pools)
    mean = mean @ pools
    p = cells.p_values(mean, np.full(len(mean), np.nan), tolerance @ pools, True)
    i = p.argmin()
    ends = dict.fromkeys(map(str, labels[[starts[i], stops[i] - 1]]))
    where = f"{sample.axes[0].name}={' to '.join(ends)}"
    return Evidence(p[i] * len(p), _comparison(where, cells.value[i], cells.error[i], mean[i]))


def _by_seed(
    values: Array, law: Prediction, mean: float, variance: float, size: float, noun: str
) -> list[Evidence]:
    evidence = [repetition_test(values, noun)]
    if law.cdf:
        cdf, tolerance = _checked(law, "cdf", 1), _checked(law, "cdf_tolerance", math.inf)
        evidence.append(distribution_test(values, cdf, tolerance, noun))
    elif variance > 0:
        rings = _in_blocks(np.ones(len(values)))
        squares = _in_blocks(np.square(values - mean))[:, None]
        # A square is far more skewed than the value itself.
        cells = Cells(rings, squares, rings[:, None], size, 3 * law.skewness)
        exact = np.array([variance])
        if cells.varied[0]:
            p = cells.p_values(exact, exact * np.nan, exact * 0, False)[0]
            about = _comparison("variance", cells.value[0], cells.error[0], variance)
            evidence.append(Evidence(p, about))
    return evidence


def _checked(law: Prediction, field: str, most: float) -> Callable[[Array], Array]:
    given = getattr(law, field)

    def function(x: Array) -> Array:
        try:
            chances = np.asarray(given(x) if callable(given) else given + 0 * x, dtype=float)
        except Exception as error:  # a user's code may raise anything
            raise InputError(f"its {field} raised {type(error).__name__}: {error}") from error
        if chances.shape != x.shape or not ((chances >= -1e-9) & (chances <= most + 1e-9)).all():
            raise InputError(f"its {field} must give a probability for each of {x}, not {chances}")
        return chances

    return function


def _in_blocks(rows: Array) -> Array:
    """Consecutive seeds, added up into blocks of nearly equal size."""
    starts = np.linspace(0, len(rows), min(len(rows), _MOST_BLOCKS), endpoint=False)
    return np.add.reduceat(rows, starts.astype(int), axis=0, dtype=float)


def _sample(measured: Measured, model: Model, law: Prediction) -> _Sample | None:
    points, index = measured.points, measured.index
    declared = {variable.name: variable for variable in all_variables(model)}
    variable, quantity = declared.get(law.variable), quantities(model).get(law.variable)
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
        needed = variables_of(model, quantity)
        by_name = {axis.name: axis for name in needed for axis in declared[name].axes}
        axes = [by_name[name] for name in quantity.axes]
    else:
        raise InputError(f"there is no such variable: use one of {', '.join(declared)}")
    if not (isinstance(law.skewness, Real) and 0 < law.skewness < math.inf):
        raise InputError(f"its skewness must be one positive number, not {law.skewness!r:.60}")
    by_seed = bool(variable and not variable.summed)
    if law.cdf and (axes or law.per or not by_seed):
        raise InputError("a cdf needs a variable that is one number for each seed: give a mean")
    if any(name not in points.ds.variables for name in needed):
        return None
    positions = [points.positions(axis) for axis in axes]

    def read(name: str) -> Array:
        rows = in_order(points, index, name, [axis.name for axis in declared[name].axes])
        return rows.reshape(rows.shape + (1,) * (1 + len(axes) - rows.ndim))

    histogram = bool(axes) and all(axis.reach for axis in axes)
    if by_seed:
        rows = read(law.variable)
        weights = read(law.per) if law.per else np.ones(1, dtype=bool)
        present = ~np.isnan(rows) & ~np.isnan(weights)
        used = np.asarray(present.reshape(len(rows), -1).any(axis=1))
        if not used.any():
            return None
        counts = _in_blocks(np.where(present, weights, False)[used])
        rows = rows[used]
        rows[~present[used]] = 0
        values = None if axes or law.per else rows
        rings, totals = _in_blocks(used[used]), _in_blocks(rows)
        return _Sample(law.variable, rings, totals, counts, axes, positions, histogram, values)
    rings = points.read(points.counter(needed[0]), index)
    used = rings > 0
    if not used.any():
        return None
    if variable or not quantity:
        counts = read(law.per or points.counter(law.variable))[used]
        totals = read(law.variable)[used]
        return _Sample(law.variable, rings[used], totals, counts, axes, positions, histogram)
    try:
        stops = () if law.mean is None else np.shape(law.mean)
        rings, terms = block_terms(points, model, quantity, index, stops)
        plain = quantity.formula is ratio
        totals, counts = terms[:2] if plain else _as_ratio(quantity, rings, terms)
    except SweepError:
        raise
    except Exception as error:  # a user's code may raise anything
        raise InputError(f"its quantity raised {type(error).__name__}: {error}") from error
    positions = [at[:n] for at, n in zip(positions, totals.shape[1:], strict=True)]
    histogram, from_one = quantity.histogram, quantity.from_one
    return _Sample(needed[0], rings, totals, counts, axes, positions, histogram, None, from_one)


def _as_ratio(quantity: Quantity, rings: Array, terms: Sequence[Array]) -> tuple[Array, Array]:
    """Jackknife pseudo-values: any smooth formula of sums is nearly the mean of these."""
    sums = [term.sum(axis=0) for term in terms]
    without = quantity.formula(*(total - term for total, term in zip(sums, terms, strict=True)))
    counts = rings.reshape(-1, *[1] * (without.ndim - 1))
    totals = rings.sum() * quantity.formula(*sums) - (rings.sum() - counts) * without
    defined = np.isfinite(totals).all(axis=0)
    return np.where(defined, totals, 0), counts * defined


def _aligned(sample: _Sample, law: Prediction, field: str) -> Array:
    """A field of the prediction for each of the sample's cells, flattened."""
    given = getattr(law, field)
    try:
        array = np.asarray(np.nan if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"its {field} must be numbers, not {given!r:.60}") from None
    if field in ("variance", "tolerance") and (array < 0).any():
        raise InputError(f"its {field} cannot be negative")
    if array.ndim == 0:
        return np.full(sample.totals.shape[1:], array).ravel()
    full = tuple(len(axis.labels) for axis in sample.axes)
    if array.ndim != len(full) or any(n > most for n, most in zip(array.shape, full, strict=True)):
        wanted = f"a number, or an array of shape {full} or shorter" if full else "one number"
        raise InputError(f"its {field} has the shape {array.shape}, but must be {wanted}")
    padded = np.full([n + 1 for n in array.shape], np.nan)
    padded[tuple(map(slice, array.shape))] = array
    return padded[np.ix_(*map(np.minimum, sample.positions, array.shape))].ravel()
