"""What can be estimated for the built-in models, as functions of sums over blocks of seeds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from sweep184.analysis.points import Array, Index, Points
from sweep184.errors import InputError
from sweep184.models.protocol import all_variables
from sweep184.models.registry import builtin


def ratio(total: Array, count: Array) -> Array:
    return total / count


def _variance(first: Array, count: Array, second: Array) -> Array:
    return np.maximum(second / count - (first / count) ** 2, 0)


def _correlation(both: Array, count: Array, t: Array, tt: Array, n: Array, nn: Array) -> Array:
    spread = np.sqrt(_variance(t, count, tt) * _variance(n, count, nn))
    return np.where(spread > 0, (both / count - t * n / count**2) / spread, np.nan)


@dataclass(frozen=True)
class Quantity:
    long_name: str
    units: str
    axes: tuple[str, ...]
    inputs: str
    """The summed variables that it needs, all of one group. `cells` is L times the rings."""
    terms: Callable[..., tuple[Array, ...]]
    """From the inputs' blocks: a total, the count that it is divided by, and any further sums."""
    _: KW_ONLY
    formula: Callable[..., Array] = ratio
    """From the terms, each added up over blocks."""
    histogram: bool = False
    """Whether the total counts things by bin, so that neighbouring bins may be pooled."""
    from_one: tuple[str, ...] = ()
    """Axes whose label 0 means nothing here."""
    cumulative: bool = False
    """Whether it needs only the earlier bins, and not every bin that the ring can reach."""
    conditional: Callable[..., tuple[Array, ...]] | None = None
    """The terms for the cars that stop at least once."""

    @property
    def variables(self) -> list[str]:
        return [name for name in self.inputs.split() if name != "cells"]


def _before(jams: Array) -> Array:
    """Cells advanced in step t: a jam holds up one car for as long as it lives."""
    return np.cumsum(jams, axis=1) - jams


def _all(histogram: Array, first: int = 0) -> Array:
    return histogram[:, first:].sum(axis=1)


def _stopped(histogram: Array) -> Array:
    """Without the cars that never stop."""
    return histogram * (np.arange(histogram.shape[-1]) > 0)


def _in_time(long_name: str, units: str, inputs: str, terms: Callable[..., Any]) -> Quantity:
    return Quantity(long_name, units, ("time",), inputs, terms, from_one=("time",), cumulative=True)


def _fraction(long_name: str, axis: str, histogram: str) -> Quantity:
    return Quantity(
        long_name, "1", (axis,), histogram, lambda h: (h, _all(h)), histogram=True, from_one=(axis,)
    )


def _of_cars(long_name: str, histogram: str) -> Quantity:
    return replace(
        _fraction(long_name, "time", histogram),
        conditional=lambda h: (_stopped(h), _all(h, 1)),
    )


def _moments(
    name: str, what: str, units: str, inputs: str, terms: Callable[..., Any], **options: Any
) -> dict[str, Quantity]:
    """`terms` gives the sums of first and second powers, along a last axis, and their count."""

    def split(terms: Callable[..., Any] | None, powers: int) -> Any:
        def sums(*arrays: Array) -> tuple[Array, ...]:
            both, count = terms(*arrays)  # type: ignore[misc]
            return (both[..., 0], count, both[..., 1])[: powers + 1]

        return terms and sums

    axes, given = options.pop("axes", ()), options.pop("conditional", None)
    return {
        f"{moment}_{name}": Quantity(
            f"{moment} of {what}",
            units + "^2" * (powers - 1),
            axes,
            inputs,
            split(terms, powers),
            formula=ratio if powers == 1 else _variance,
            conditional=split(given, powers),
            **options,
        )
        for moment, powers in [("mean", 1), ("variance", 2)]
    }


_JAMS = {
    "velocity": _in_time(
        "mean velocity",
        "cells per step",
        "jam_lifetimes jam_cars",
        lambda jams, cars: (_before(jams), cars),
    ),
    "flow": _in_time(
        "flow", "cars per step", "jam_lifetimes cells", lambda jams, cells: (_before(jams), cells)
    ),
    "jam_lifetime": Quantity(
        "elementary jams by lifetime",
        "jams per car",
        ("time",),
        "jam_lifetimes jam_cars",
        lambda jams, cars: (jams, cars),
        histogram=True,
        cumulative=True,
    ),
}

_RULE184 = {
    "stopping_probability": _in_time(
        "probability that a car is stopped",
        "1",
        "jam_lifetimes jam_cars",
        lambda jams, cars: (cars[:, None] - _before(jams), cars),
    ),
    **_JAMS,
    "car_pair_density": _in_time(
        "adjacent pairs of cars before the step",
        "pairs per cell",
        "jam_lifetimes jam_cars cells",
        lambda jams, cars, cells: (cars[:, None] - _before(jams), cells),
    ),
    "hole_pair_density": _in_time(
        "adjacent pairs of holes before the step",
        "pairs per cell",
        "jam_lifetimes jam_cars cells",
        lambda jams, cars, cells: ((cells - cars)[:, None] - _before(jams), cells),
    ),
    "cluster_lifetime": _fraction("fraction of clusters by lifetime", "time", "cluster_lifetimes"),
    "cluster_delay": _fraction("fraction of clusters by delay", "delay", "cluster_delays"),
    "never_stopped": Quantity(
        "fraction of cars that never stop", "1", (), "first_stops", lambda h: (h[:, 0], _all(h))
    ),
    "first_stop": _of_cars("fraction of cars by first stop", "first_stops"),
    "last_stop": _of_cars("fraction of cars by last stop", "last_stops"),
    # Another histogram counts the same cars, so that `check` sees any that this one has lost.
    "stop_count": Quantity(
        "fraction of cars by number of stops",
        "1",
        ("stops",),
        "stop_counts last_stops",
        lambda counts, lasts: (counts, _all(lasts)),
        histogram=True,
        conditional=lambda counts, lasts: (_stopped(counts), _all(lasts, 1)),
    ),
    "last_stop_and_count": Quantity(
        "fraction of cars by last stop and number of stops",
        "1",
        ("time", "stops"),
        "joint_stops stop_counts",
        lambda joint, counts: (joint, _all(counts)),
        histogram=True,
        conditional=lambda joint, counts: (_stopped(joint), _all(counts, 1)),
    ),
    "last_stop_given_count": Quantity(
        "fraction by last stop of the cars with this number of stops",
        "1",
        ("time", "stops"),
        "joint_stops stop_counts",
        lambda joint, counts: (joint, counts[:, None, :]),
    ),
    "count_given_last_stop": Quantity(
        "fraction by number of stops of the cars with this last stop",
        "1",
        ("time", "stops"),
        "joint_stops last_stops",
        lambda joint, lasts: (joint, lasts[:, :, None]),
        from_one=("time",),
    ),
    **_moments(
        "first_stop",
        "the first stop, over cars that stop",
        "steps",
        "first_stop_sums first_stops",
        lambda sums, firsts: (sums, _all(firsts, 1)),
    ),
    **_moments(
        "last_stop",
        "the last stop, over cars that stop",
        "steps",
        "last_stop_sums stop_counts",
        lambda sums, counts: (_all(sums), _all(counts, 1)),
    ),
    **_moments(
        "stop_count",
        "the number of stops",
        "stops",
        "stop_count_sums stop_counts",
        lambda sums, counts: (_all(sums), _all(counts)),
        conditional=lambda sums, counts: (_all(sums), _all(counts, 1)),
    ),
    **_moments(
        "last_stop_given_count",
        "the last stop, given the number of stops",
        "steps",
        "last_stop_sums stop_counts",
        lambda sums, counts: (sums, counts),
        axes=("stops",),
    ),
    **_moments(
        "count_given_last_stop",
        "the number of stops, given the last stop",
        "stops",
        "stop_count_sums last_stops",
        lambda sums, lasts: (sums, lasts),
        axes=("time",),
        from_one=("time",),
    ),
    "stop_correlation": Quantity(
        "correlation of last stop and number of stops, over cars that stop",
        "1",
        (),
        "stop_product_sum stop_counts last_stop_sums stop_count_sums",
        lambda both, counts, t, n: (both, _all(counts, 1), *_all(t).T, *_all(n).T),
        formula=_correlation,
    ),
}

_NAGEL_SCHRECKENBERG = {
    "velocity": replace(
        _JAMS["velocity"],
        inputs="distance jam_cars stepped_rings",
        terms=lambda distance, cars, stepped: (distance, cars[:, None] * (stepped > 0)),
    ),
    "flow": replace(
        _JAMS["flow"],
        inputs="distance cells stepped_rings",
        terms=lambda distance, cells, stepped: (distance, cells[:, None] * (stepped > 0)),
    ),
}

_MODELS = {
    "rule184": _RULE184,
    "fukui_ishibashi": _JAMS,
    "nagel_schreckenberg": _NAGEL_SCHRECKENBERG,
}


def quantities(points: Points) -> Mapping[str, Quantity]:
    """Those of the dataset's model. A model of the user's has only its own variables."""
    return _MODELS.get(points.ds.attrs.get("model", ""), {})


def group_of(points: Points, quantity: Quantity) -> str:
    return _declared(points)[quantity.variables[0]].group


def _declared(points: Points) -> dict[str, Any]:
    model = builtin(points.ds.attrs["model"])
    return {variable.name: variable for variable in all_variables(model)} if model else {}


def block_terms(
    points: Points, quantity: Quantity, index: Index, stops: tuple[int, ...] = ()
) -> tuple[Array, list[Array]]:
    """The rings in each block that has any, and the terms, all with the axes of the total.

    A joint histogram, which is large, is read only up to `stops`.
    """
    point, declared = points.point(index), _declared(points)
    rings = points.read(points.counter(quantity.variables[0]), index)
    used, arrays = rings > 0, []
    for name in quantity.inputs.split():
        if name == "cells":
            arrays.append(rings[used] * point["lattice_size"])
            continue
        axes = declared[name].axes
        points.refuse_other_axes(name, [axis.name for axis in axes])
        for axis in axes:
            labels = np.atleast_1d(points.ds.variables.get(axis.name, np.nan)).tolist()
            rest = axis.labels[len(labels) :]
            whole = not rest or (axis.reach is not None and rest[0] > axis.reach(point))
            if labels != list(axis.labels[: len(labels)]) or not (
                axis.name in points.axes(name) and (whole or quantity.cumulative)
            ):
                raise InputError(
                    f"this needs bins of `{axis.name}` that have been selected away: "
                    "pass the dataset with all of them, and select from the result"
                )
        joint = len(axes) > 1 and all(axis.reach for axis in axes)
        order = [points.axes(name).index(axis.name) for axis in axes]
        rows = points.read(name, index, [stops[i] for i in order] if joint and stops else ())
        arrays.append(rows[used].transpose(0, *(1 + i for i in order)))
    terms = quantity.terms(*arrays)
    ndim = terms[0].ndim
    return rings[used], [term.reshape(term.shape + (1,) * (ndim - term.ndim)) for term in terms]
