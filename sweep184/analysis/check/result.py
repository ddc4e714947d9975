"""What a check found: as a verdict, a labelled table, JSON and text."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep184.analysis.reading.points import Index
from sweep184.console import columns, for_json, html_table, printable
from sweep184.protocol import attributes as attrs
from sweep184.protocol.declarations import Point, describe

LEAST_RINGS = 20
"""Nothing that is left to chance passes on fewer."""

_VERDICTS = ("pass", "fail", "inconclusive", "no prediction")
_LISTED = 8


class Finding(NamedTuple):
    """One observable at one point. Once it has a verdict, `p_value` allows for the whole check."""

    observable: str
    variable: str
    """The stored variable that is being tested."""
    rings: int
    dynamics: bool = True
    """False if the law says nothing of the model's dynamics."""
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
    place: Index = ()
    point: Point = {}  # noqa: RUF012
    verdict: str = ""
    infinite_ring: str = ""


class Gap(NamedTuple):
    """A variable that has been computed at a point, but was not held to a law there."""

    place: Index
    point: Point
    variable: str
    detail: str
    in_part: bool
    """Some of its bins were."""


_COLUMNS = {
    "verdict": "pass, fail, inconclusive or no prediction",
    "p_value": "p-value, allowing for every test of the check",
    "rings": "{noun}s measured",
    "detail": "the least likely finding, or why there is no verdict",
    "at": "bin of the measured and exact values: the one that agrees least",
    "measured": "measured value",
    "error": "standard error of the measured value",
    "exact": "exact value at this size",
    "tolerance": "bias that the prediction allows",
    "infinite_ring": "agrees, shifted or differs",
    "within_error": "fraction of bins whose finite-size shift is below the error",
    "shift": "exact value less the infinite {system}'s",
    "shift_in_errors": "size of the shift, in standard errors",
    "shift_at": "bin of the shift: the one where it is most errors",
}
_TEXT = ("verdict", "detail", "at", "infinite_ring", "shift_at")


class CheckResult:
    """What `check` returns. Print it for a short table. Its constructor is not public.

    Attributes
    ----------
    verdict : str
        "pass", "fail" or "inconclusive".
    level : float
        The greatest probability that a correct sweep fails.
    untested : dict
        The variables that no law tested, each with its number of such points. The verdict does not
        cover them.

    Examples
    --------
    >>> import sweep184
    >>> ds = sweep184.run("starter", "starter.zarr")
    >>> result = sweep184.check(ds.sel(density=0.4, lattice_size=256))
    >>> result.verdict, result.level
    ('pass', 0.01)
    """

    def __init__(
        self,
        rows: Sequence[Finding],
        level: float,
        dims: Sequence[Any],
        coordinates: xr.Coordinates,
        attributes: Mapping[str, Any],
        *,
        gaps: Sequence[Gap] = (),
        strict: bool = False,
    ) -> None:
        self._rows, self._dims = rows, dims
        self._coordinates, self._attributes = coordinates, attributes
        self._gaps = [gap for gap in gaps if not gap.in_part]
        self._partly = Counter(gap.variable for gap in gaps if gap.in_part)
        self._noun, self._strict = attrs.noun(attributes), strict
        self._system = "ring" if self._noun == "ring" else "system"
        by_point = {gap.place: [] for gap in gaps} | _grouped(rows, "place")
        self._points = Counter(map(_verdict_of_point, by_point.values()))
        self.level = level
        self.untested = dict(Counter(gap.variable for gap in self._gaps))
        self.verdict = next(
            (verdict for verdict in ("fail", "inconclusive", "pass") if self._points[verdict]),
            "inconclusive",
        )
        if strict and self.untested and self.verdict == "pass":
            self.verdict = "inconclusive"

    @cached_property
    def table(self) -> xr.Dataset:
        """Every finding of the check.

        Returns
        -------
        xarray.Dataset
            `verdict`, `p_value`, `measured`, `error`, `exact` and more, over the sweep's dimensions
            and `observable`. An entry is "" or NaN where there is no finding.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> result = sweep184.check(ds.sel(density=0.4, lattice_size=256))
        >>> result.table.verdict.sel(observable="relaxation_time").item()
        'pass'
        """
        names = list(_grouped(self._rows, "observable"))
        shape = (*(self._coordinates.sizes[dim] for dim in self._dims), len(names))
        places = [(*row.place, names.index(row.observable)) for row in self._rows]
        table = xr.Dataset(coords=self._coordinates, attrs=self._attributes)
        table = table.assign_coords(observable=names)
        for column, long_name in _COLUMNS.items():
            text = column in _TEXT
            values = np.full(shape, "", dtype=object) if text else np.full(shape, np.nan)
            for place, row in zip(places, self._rows, strict=True):
                values[place] = getattr(row, column)
            long_name = long_name.format(noun=self._noun, system=self._system)
            table[column] = ((*self._dims, "observable"), values, {"long_name": long_name})
        return table.assign_attrs(verdict=self.verdict, level=self.level)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain numbers and strings, fit for strict JSON.

        Returns
        -------
        dict
            What `sweep184 check --json` prints. A missing value is None.

        Examples
        --------
        >>> import sweep184
        >>> ds = sweep184.run("starter", "starter.zarr")
        >>> result = sweep184.check(ds.sel(density=0.4, lattice_size=256))
        >>> result.to_dict()["points"]["pass"]
        1
        """
        return {
            "verdict": self.verdict,
            "level": self.level,
            "summary": self._summary(),
            "points": {verdict: self._points[verdict] for verdict in _VERDICTS},
            "strict": self._strict,
            "untested": dict(self.untested),
            "partly_tested": dict(self._partly),
            "checks": [
                {"point": dict(row.point), "observable": row.observable}
                | {column: for_json(getattr(row, column)) for column in _COLUMNS}
                for row in self._rows
            ],
        }

    def __str__(self) -> str:
        return printable(repr(self))

    def __repr__(self) -> str:
        table = self._counts()
        parts = [
            columns(table, range(1, len(table[0]) - 1)) if self._rows else "",
            "\n".join(self._notes()),
            self._summary(),
        ]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        notes = (note.replace("\n    ", ":") for note in self._notes())
        return f"<p>{escape(self._summary())}</p>{html_table(self._counts(), notes)}"

    def _counts(self) -> list[list[str]]:
        shown = [
            v for v in _VERDICTS if v in _VERDICTS[:2] or any(r.verdict == v for r in self._rows)
        ]
        table = [["points, by observable", *shown, f"infinite {self._system}"]]
        for name, rows in _grouped(self._rows, "observable").items():
            counts = Counter(row.verdict for row in rows)
            table.append([name, *(f"{counts[v]:,}" for v in shown), _infinite_ring(rows)])
        return table if any(line[-1] for line in table[1:]) else [line[:-1] for line in table]

    def _notes(self) -> Iterator[str]:
        failed = sorted((r for r in self._rows if r.verdict == "fail"), key=lambda r: r.p_value)
        # The worst point of each observable, so that one fault cannot crowd out another.
        worst = [rows[0] for rows in _grouped(failed, "observable").values()][:_LISTED]
        for row in worst:
            chance = f" (p = {row.p_value:.1g})" * (row.p_value > 0)
            yield f"FAIL {row.observable}{_at(row.point)}\n     {row.detail}{chance}"
        if len(failed) > len(worst):
            yield f"and {len(failed) - len(worst):,} more failures"
        for reason, gaps in list(_grouped(self._gaps, "detail").items())[:_LISTED]:
            names, places = list(_grouped(gaps, "variable")), _grouped(gaps, "place")
            what = ", ".join(names) if len(names) <= 3 else f"{len(names)} variables"
            others = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
            yield f"not tested: {what}{_at(gaps[0].point)}{others}\n     {reason}"
        if self._partly:
            yield f"note: only some bins have a law for {by_points(self._partly)}"
        loose = [
            r for r in self._rows if r.exact and r.tolerance > max(r.error, 1e-3 * abs(r.exact))
        ]
        for name, rows in _grouped(loose, "observable").items():
            most = max(abs(row.tolerance / row.exact) for row in rows)
            yield f"note: the prediction of {name} allows a bias of up to {100 * most:.2g}%"
        if any(row.infinite_ring == "shifted" for row in self._rows):
            yield (
                f"note: `shifted` is no fault. There the exact law for this size differs from the "
                f"infinite {self._system}'s by more than the error bar"
            )

    def _summary(self) -> str:
        total = self._points.total()
        if not total:
            return "inconclusive: nothing has been computed yet."
        words = ("agree with theory", "disagree with theory", "have too little data", "have no law")
        parts = [
            f"{self._points[verdict]:,} {what}"
            for verdict, what in zip(_VERDICTS, words, strict=True)
            if self._points[verdict]
        ]
        summary = f"{self.verdict}: of {total:,} point{'s' * (total > 1)}, {', '.join(parts)}"
        summary = summary.replace(" 1 have", " 1 has").replace(" 1 agree", " 1 agrees")
        summary = summary.replace(" 1 disagree", " 1 disagrees")
        summary += f" (at the {100 * self.level:g}% level for all tests together)."
        if not self.untested:
            return summary
        label = "Untested, which a strict check does not allow" if self._strict else "Untested"
        return f"{summary} {label}: {by_points(self.untested)}."


def _at(point: Point) -> str:
    return f" at {describe(point)}" * bool(point)


def by_points(counts: Mapping[str, int]) -> str:
    """As in "a, b at 3 points; c at 1 point"."""
    names = defaultdict(list)
    for name, count in sorted(counts.items(), key=lambda item: -item[1]):
        names[count].append(name)
    return "; ".join(
        f"{', '.join(them)} at {n:,} point{'s' * (n > 1)}" for n, them in names.items()
    )


def _verdict_of_point(rows: Sequence[Finding]) -> str:
    """A rare observable does not hold a point back; too few rings do."""
    verdicts = {row.verdict for row in rows}
    if "fail" in verdicts:
        return "fail"
    if any(row.verdict == "inconclusive" and row.rings < LEAST_RINGS for row in rows):
        return "inconclusive"
    dynamics = [row for row in rows if row.dynamics]
    verdicts = {row.verdict for row in dynamics}
    if verdicts == {"pass"} or any(
        r.verdict == "pass" and r.rings >= LEAST_RINGS for r in dynamics
    ):
        return "pass"
    return "no prediction" if verdicts <= {"no prediction"} else "inconclusive"


def _grouped(rows: Sequence[Any], field: str) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row, field)].append(row)
    return groups


def _infinite_ring(rows: Sequence[Finding]) -> str:
    counts = Counter(row.infinite_ring for row in rows)
    words = ("agrees", "differs", "shifted")
    return ", ".join(f"{word} at {counts[word]:,}" for word in words if counts[word])
