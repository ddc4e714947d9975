"""Holds the observables of one point to their predictions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep184.analysis.check.cells import (
    Observed,
    bin_widths,
    by_cell,
    existing,
    in_blocks,
    is_whole,
    observed,
)
from sweep184.analysis.check.comparisons import Comparison, Outcome
from sweep184.analysis.check.point_data import Measured
from sweep184.analysis.check.result import Finding
from sweep184.analysis.reading.points import Array
from sweep184.errors import InputError, users_code
from sweep184.protocol.model import Model, is_ring, noun_of
from sweep184.protocol.prediction import Prediction, tests_dynamics
from sweep184.statistics.significance import Evidence, distribution_test, repetition_test


def cases_of(
    measured: Measured, model: Model, laws: Sequence[tuple[Prediction, float]]
) -> list[Case]:
    """For each law whose subject has been computed, given a bound on one sample's size."""
    cases = []
    for law, greatest in laws:
        try:
            if sample := observed(measured, law):
                cases.append(Case(measured, model, law, sample, greatest))
        except InputError as error:
            raise InputError(f"the prediction of {law.variable!r}: {error}") from error
    return cases


class Case:
    """One prediction. It sets up its trials, and is decided by their outcomes.

    It calls the model's code only as it is made: later, the model may have gone on to other points.
    """

    def __init__(
        self, measured: Measured, model: Model, law: Prediction, sample: Observed, greatest: float
    ) -> None:
        self.law, self.sample, self.noun = law, sample, noun_of(model)
        self.trials: dict[str, Comparison] = {}
        rings, dynamics = int(sample.rings.sum()), tests_dynamics(law, is_ring(model))
        self.finding = Finding(law.variable, sample.variable, rings, dynamics, detail=law.reason)
        mean, variance, infinite, _ = table = by_cell(sample, law)
        if law.per:  # a ratio has no variance for one sample, unless that is 0
            variance[variance != 0] = np.nan
        totals = sample.totals.reshape(len(sample.rings), -1)
        counts = sample.counts
        if counts.size > len(counts):  # else one column serves for all
            counts = np.broadcast_to(counts, sample.totals.shape)
        counts = counts.reshape(len(totals), -1)
        spoken_of = counts.any(axis=0) & ~np.isnan(totals[0] + counts[0])
        if sample.axes:
            spoken_of = spoken_of & (np.isfinite(mean) | np.isfinite(infinite))
        if any(axis.length for axis in sample.axes):
            spoken_of &= existing(measured, sample)
        self.chosen = chosen = spoken_of.nonzero()[0]
        if not chosen.size:
            if np.isfinite(mean).any() and (variance != 0).all():
                nothing = f"no {self.noun} has added to it"
                self.finding = self.finding._replace(p_value=1.0, detail=nothing)
            else:
                self.finding = self.finding._replace(detail=law.reason or "no law is given")
            return
        self.whole = bool(law.cdf) or is_whole(measured, sample, mean)
        # A slice costs nothing, and the cells are nearly always next to each other.
        first, last = chosen.item(0), chosen.item(-1)
        cut: Any = slice(first, last + 1) if last - first < len(chosen) else chosen
        mean, variance, infinite, tolerance = table[:, cut]
        self.known = known = np.isfinite(mean)
        self.count = count = np.count_nonzero(known)
        if 0 < count < len(known):  # with no exact law, the formula is tested everywhere
            infinite[~known] = np.nan
        size = measured.point.get("lattice_size", 1)
        if not is_ring(model):  # only the skewness says how rare and large a value may be
            size = max(size, np.nan_to_num(abs(mean)).max() * (law.skewness**2 + 4) / 2)
        self.trials["cells"] = cells = Comparison(
            sample.rings,
            totals[:, cut],
            counts[:, cut] if counts.shape[1] > 1 else counts,
            min(size, greatest),
            law.skewness,
            mean,
            variance,
            np.fmax(tolerance, 0),
            infinite,
            bin_widths(measured, sample)[cut] if sample.axes else 1,
            sample.histogram,
        )
        self.certain = bool(count and not np.count_nonzero(variance[known]))
        if sample.histogram and len(sample.axes) == 1 and count > 2:
            labels = measured.declared.labels[sample.axes[0].name]
            self.trials["pools"], self.pools = _pooled(cells, known, labels[chosen[known]])
        if sample.values is not None and known[0] and not law.cdf and variance[0] > 0:
            self.trials["variance"] = _of_variance(cells, sample.values, variance[0])
        self.of_values: list[Evidence] = []
        if sample.values is not None and (count or law.cdf) and not self.certain:
            self.of_values.append(repetition_test(sample.values, self.noun))
            if law.cdf:
                cdf, slack = _checked(law, "cdf", 1), _checked(law, "cdf_tolerance", math.inf)
                self.of_values.append(distribution_test(sample.values, cdf, slack, self.noun))

    def decided(self, outcomes: Iterator[Outcome]) -> Finding:
        """Takes an outcome for each of its trials."""
        if not (found := {kind: next(outcomes) for kind in self.trials}):
            return self.finding
        law, trial, cells = self.law, self.trials["cells"], found["cells"]
        changes: dict[str, Any] = {"whole": self.whole, "certain": self.certain}
        evidence, shown = [], int(cells.p.argmin())
        at = self._where(shown)
        if self.count:
            about = _comparison(at, cells, trial, shown)
            evidence.append(Evidence(cells.p.item(shown) * self.count, about))
            changes["telling_rings"] = np.maximum.reduce(cells.telling_rings)
        if pools := found.get("pools"):
            i = pools.p.argmin()
            ends = dict.fromkeys(map(str, self.pools[:, i]))
            where = f"{self.sample.axes[0].name}={' to '.join(ends)}"
            about = _comparison(where, pools, self.trials["pools"], i)
            evidence.append(Evidence(pools.p[i] * len(pools.p), about))
        evidence += self.of_values
        if self.of_values and law.cdf:
            changes["telling_rings"] = self.finding.rings
        elif (squares := found.get("variance")) and squares.varied[0]:
            about = _comparison("variance", squares, self.trials["variance"], 0)
            evidence.append(Evidence(squares.p[0], about))
        if evidence:
            worst = min(evidence, key=lambda found: (found.p_value, not found.about))
            p_value = min(float(worst.p_value) * len(evidence), 1.0)
            changes |= {"p_value": p_value, "detail": worst.about}
        elif not law.reason:
            changes["detail"] = f"no law is given for a finite {self.noun}"
        return self.finding._replace(
            at=at,
            measured=cells.value[shown],
            error=cells.error[shown],
            exact=trial.mean[shown],
            tolerance=trial.tolerance[shown],
            **changes | self._against_the_infinite(cells),
        )

    def _against_the_infinite(self, cells: Outcome) -> dict[str, Any]:
        if self.law.infinite is None or not (count := np.count_nonzero(cells.in_errors != -1)):
            return {}
        p, largest = cells.infinite_p[cells.infinite_p != np.inf], int(cells.in_errors.argmax())
        return {
            "infinite_p_value": p.min(initial=1) * max(len(p), 1),
            "within_error": len(p) / count,
            "shift": cells.shift[largest],
            "shift_in_errors": cells.in_errors[largest],
            "shift_at": self._where(largest),
        }

    def _where(self, cell: int) -> str:
        rest, parts = self.chosen.item(cell), []
        for axis, length in zip(
            self.sample.axes[::-1], self.sample.totals.shape[:0:-1], strict=True
        ):
            rest, position = divmod(rest, length)
            parts.append(f"{axis.name}={axis.labels[position]}")
        return ", ".join(parts[::-1])


def _comparison(where: str, found: Outcome, trial: Comparison, cell: Any) -> str:
    value, error, mean = found.value.item(cell), found.error.item(cell), trial.mean.item(cell)
    spread, digits = (f" ± {float(f'{error:.2g}'):g}", 6) if error > 0 else ("", 12)
    spread = spread or " with no scatter" * (error == 0 and value != mean)
    law = (
        "expected about"
        if np.ndim(trial.tolerance) and trial.tolerance[cell] > error > 0
        else "exact"
    )
    text = f"measured {value:.{digits}g}{spread}, {law} {mean:.{digits}g}"
    return f"{where}: {text}" if where else text


def _pooled(bins: Comparison, known: Array, labels: Array) -> tuple[Comparison, Array]:
    """Each octave of a histogram, and each tail from an octave on: rare bins count only here.

    With them come their first and last labels.
    """
    pools, starts, ends = _octaves(labels.tobytes(), labels.dtype.str)
    cut: Any = slice(None) if len(labels) == len(known) else known
    trial = bins._replace(
        totals=bins.totals[:, cut] @ pools,
        counts=bins.counts[:, cut][:, starts] if bins.counts.shape[1] > 1 else bins.counts,
        mean=bins.mean[cut] @ pools,
        variance=np.nan,
        tolerance=bins.tolerance[cut] @ pools,
        infinite=np.nan,
        widths=bins.widths[cut] @ pools,
    )
    return trial, ends


@lru_cache(maxsize=64)
def _octaves(content: bytes, dtype: str) -> tuple[Array, Array, Array]:
    """For these labels: which pools hold each, where the pools start, and their end labels."""
    labels = np.frombuffer(content, dtype)
    octaves = np.frexp(np.maximum(labels, 0))[1]
    starts = np.flatnonzero(np.append(True, octaves[1:] != octaves[:-1]))
    stops = np.append(starts[1:], [len(labels)] * (len(starts) + 1))
    starts, position = np.append(starts, starts), np.arange(len(labels))[:, None]
    pools = ((starts <= position) & (position < stops)).astype(float)
    return pools, starts, labels[[starts, stops - 1]]


def _of_variance(mean: Comparison, values: Array, variance: float) -> Comparison:
    rings = in_blocks(np.ones(len(values)))
    squares = in_blocks(np.square(values - mean.mean[0]))[:, None]
    # A square is far more skewed than the value itself.
    return Comparison(
        rings, squares, rings[:, None], mean.size, 3 * mean.skewness, np.array([variance])
    )


def _checked(law: Prediction, field: str, most: float) -> Callable[[Array], Array]:
    given = getattr(law, field)

    def function(x: Array) -> Array:
        with users_code(f"its {field}"):
            found = np.asarray(given(x) if callable(given) else given + 0 * x, dtype=float)
        if found.shape != x.shape or not ((found >= -1e-9) & (found <= most + 1e-9)).all():
            raise InputError(f"its {field} must give a probability for each of {x}, not {found}")
        return found

    return function
