"""Other ways to look at the data of a collapse, which show whether to believe it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from sweep184.analysis.scaling.data import RESAMPLES, noise_for
from sweep184.analysis.scaling.fitted import Fits, Floats, TooLittleData, is_held, scale_of
from sweep184.analysis.scaling.plane import label_of, on_plane, with_size
from sweep184.errors import InputError
from sweep184.protocol.ring import SIZE

_LEAST_SIZES = 3
_MOST_CUTS = 8
_NODES = 400
_CLEAR = 3.0
"""Two curves cross if each lies this many errors above the other somewhere."""
_FLANKS = 4.0
"""Crossings on both sides of p_c are those of a peak, unless one is so many times as far."""


def residuals(fit: Fits) -> xr.Dataset:
    points = _points(fit)
    return points.isel(point=points.used.values)[["x", "residual"]]


def effective_exponents(fit: Fits) -> xr.Dataset:
    pairs = list(pairwise(np.unique(_points(fit)[SIZE])))
    centre = fit["critical_point"].value if "critical_point" in fit else 0
    fits = [_again(fit, pair, plain_at=centre) if _overlap(fit, pair) else None for pair in pairs]
    table = _table(fit, fits, ("z", "nu"), {"value": "value", "error": "statistical_error"})
    return table.assign_coords(_between(pairs))


def _overlap(fit: Fits, pair: Sequence[float]) -> bool:
    """Whether each size has points in the other's range of |x|. Else any exponents would do."""
    points = _points(fit)
    one, other = (abs(points.x.values[points[SIZE].values == size]) for size in pair)
    return "nu" not in fit or bool(one.min() < other.max() and other.min() < one.max())


def by_smallest_size(fit: Fits) -> xr.Dataset:
    sizes = np.unique(_points(fit)[SIZE])
    smallest = sizes[: max(1, len(sizes) - _LEAST_SIZES + 1)]
    if len(smallest) > _MOST_CUTS:  # each is a whole fit
        smallest = smallest[np.linspace(0, len(smallest) - 1, _MOST_CUTS).round().astype(int)]
    fits = [fit, *(_again(fit, sizes[sizes >= size]) for size in smallest[1:])]
    columns = {key: key for key in ("value", "error", "poor")}
    table = _table(fit, fits, ("critical_point", "z", "nu"), columns)
    table["poor"] = table.poor != 0
    return table.assign_coords({SIZE: (SIZE, smallest, {"long_name": "smallest size kept"})})


def crossings(fit: Fits) -> xr.Dataset:
    points = _points(fit).sortby(label_of(fit.control))
    pairs = list(pairwise(np.unique(points[SIZE])))
    rng, found = noise_for(points.value.values, points.error.values), []
    for pair in pairs:
        curves = [points.isel(point=points[SIZE].values == size) for size in pair]
        found.append(_crossing(fit, curves, rng))
    value, error = np.reshape(found, (-1, 2)).T
    about = {"long_name": f"{fit.control} at the crossing"}
    return xr.Dataset({"value": (SIZE, value, about), "error": (SIZE, error)}, _between(pairs))


def _crossing(
    fit: Fits, curves: Sequence[xr.Dataset], rng: np.random.Generator
) -> tuple[float, float]:
    """The error allows for the noise, for that of z, and for the choice of interpolation."""
    from scipy.interpolate import PchipInterpolator, make_interp_spline  # slow, and seldom needed

    controls = [curve[label_of(fit.control)].values for curve in curves]
    low, high = max(p[0] for p in controls), min(p[-1] for p in controls)
    if low >= high or min(map(len, controls)) < 3:
        return np.nan, np.nan
    nodes = np.unique([*np.linspace(low, high, _NODES), *np.clip(np.hstack(controls), low, high)])
    shifts = np.append(0, fit["z"].error * rng.standard_normal(RESAMPLES))[:, None]
    noisy, other = [], []
    for p, curve in zip(controls, curves, strict=True):
        noise = np.vstack([np.zeros(len(p)), rng.standard_normal((RESAMPLES, len(p)))])
        values = curve.value.values + curve.error.values * noise
        noisy.append(PchipInterpolator(p, values, axis=1)(nodes))
        other.append(make_interp_spline(p, values[0], min(3, len(p) - 1))(nodes))
    gap = noisy[1] - noisy[0]
    pulls = gap[0] / np.maximum(gap.std(axis=0), np.finfo(float).tiny)
    if (between := _round_a_crossing(nodes - fit["critical_point"].value, pulls)) is None:
        return np.nan, np.nan
    ratio = curves[1][SIZE].values[0] / curves[0][SIZE].values[0]
    gaps = np.vstack([noisy[1] * ratio**-shifts - noisy[0], other[1] - other[0]])[:, between]
    value, *resamples, splined = (_root(nodes[between], row) for row in gaps)
    return value, float(np.hypot(np.std(resamples), splined - value))


def _round_a_crossing(offsets: Floats, pulls: Floats) -> slice | None:
    """From where the curves are furthest apart before the crossing nearest p_c, to the same after.

    Peaks of unequal height cross on both flanks, which says nothing of the critical point.
    """
    clear = np.flatnonzero(abs(pulls) > _CLEAR)
    lobes = np.split(clear, np.flatnonzero(np.diff(pulls[clear] > 0)) + 1)
    if len(lobes) < 2:
        return None
    places = np.array([offsets[a[-1]] + offsets[b[0]] for a, b in pairwise(lobes)]) / 2
    nearest = abs(places).argmin()
    if ((places * places[nearest] < 0) & (abs(places) < _FLANKS * abs(places[nearest]))).any():
        return None
    first, last = (lobe[abs(pulls[lobe]).argmax()] for lobe in lobes[nearest : nearest + 2])
    return slice(first, last + 1)


def _root(nodes: Floats, gap: Floats) -> float:
    """The middle one of the changes of sign, or the nearer end if there is none."""
    changes = np.flatnonzero(np.diff(gap > 0))
    if not len(changes):
        return float(nodes[np.abs(gap).argmin()])
    i = changes[len(changes) // 2]
    return float(nodes[i] + (nodes[i + 1] - nodes[i]) * gap[i] / (gap[i] - gap[i + 1]))


def _points(fit: Fits) -> xr.Dataset:
    if fit.points is None:
        raise InputError(
            f"there is no collapse to look at: {fit.skipped.get('nu', 'none was made')}"
        )
    return fit.points.isel(point=~fit.points.stray.values)


def _again(fit: Fits, sizes: Sequence[float], **options: float) -> Fits | None:
    try:
        return fit.refit(sizes, **options) if fit.refit else None
    except TooLittleData:
        return None


def _table(
    fit: Fits, fits: Sequence[Fits | None], names: Sequence[str], columns: dict[str, str]
) -> xr.Dataset:
    """With no number where three errors would reach over its whole scale."""
    names = [name for name in names if name in fit and not is_held(name, fit[name])]
    table, controls = xr.Dataset(coords={"name": names}), _points(fit)[label_of(fit.control)].values

    def cell(one: Fits | None, name: str, member: str) -> float:
        if not (one and name in one):
            return np.nan
        is_bounded = 3 * one[name].error < scale_of(name, one[name].value, controls)
        return getattr(one[name], member) if is_bounded else np.nan

    for column, member in columns.items():
        rows = [[cell(one, name, member) for one in fits] for name in names]
        table[column] = ("name", SIZE), np.array(rows, float).reshape(len(names), len(fits))
    return table


def _between(pairs: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    smaller, larger = np.reshape(pairs, (-1, 2)).T
    return {
        SIZE: (SIZE, np.sqrt(smaller * larger.astype(float)), {"long_name": "size, between two"}),
        "smaller": (SIZE, smaller),
        "larger": (SIZE, larger),
    }


_LEVELS = np.linspace(0.02, 0.98, 25)
_MOST_SEEDS = 2**20


def scaled_distributions(data: xr.DataArray, fit: Fits, x: float) -> xr.Dataset:
    """At some quantiles `y` of each size: the fraction at or below, as `value` and `error`."""
    if not (isinstance(data, xr.DataArray) and "seed" in data.dims):
        raise InputError("a distribution needs each seed's value: give a variable, such as ds.NAME")
    if not isinstance(fit, Fits) or fit.points is None:
        raise InputError("a distribution is scaled by a collapse: give what collapse(data) returns")
    data, rows = on_plane(with_size(data, fit.size), fit.control, "seed"), []
    for size in np.unique(fit.points[SIZE]):
        points = _points(fit).isel(point=_points(fit)[SIZE].values == size)
        nearest = points.isel(point=int(np.abs(points.x.values - x).argmin()))
        try:
            seeds = data.sel({fit.control: nearest[label_of(fit.control)].item(), SIZE: size})
        except KeyError:
            raise InputError(
                "the fit is of other points: give the data that it was made of"
            ) from None
        values = np.sort(seeds[:_MOST_SEEDS].compute(scheduler="synchronous").dropna("seed").values)
        edges = np.quantile(values, _LEVELS, method="inverted_cdf")
        share = np.searchsorted(values, edges, side="right") / len(values)
        columns = {
            "y": edges / float(size) ** fit["z"].value,
            "value": share,
            "error": np.sqrt(share * (1 - share) / len(values)),
        }
        coordinates = {SIZE: size, "x": float(nearest.x)}
        rows.append(xr.Dataset({k: ("level", v) for k, v in columns.items()}, coordinates))
    return xr.concat(rows, SIZE, coords="all")
