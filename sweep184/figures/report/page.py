"""One self-contained HTML page about a sweep."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr

from sweep184._version import __version__
from sweep184.analysis.check.api import check
from sweep184.analysis.check.result import CheckResult
from sweep184.analysis.scaling.api import scaling
from sweep184.analysis.scaling.plane import selections
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError, SweepWarning
from sweep184.figures.report import panels
from sweep184.figures.report.methods import methods
from sweep184.figures.report.sections import plane_of, sections
from sweep184.parallel.map import spread
from sweep184.protocol import attributes
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model
from sweep184.protocol.registry import model_of

_NO_MODEL = (
    "The predictions, exact exponents and panels are in the code of the model that made this "
    "store, which a store never loads. They were skipped. To have them, add "
    "--model MODULE:ATTRIBUTE."
)
_NO_LAWS = "A plain function states no predictions, so there is nothing to check."
_MOST_VALUES = 16

_Drawing = Callable[[], Iterator[panels.Drawn]]


class Analysis(NamedTuple):
    ds: xr.Dataset
    model: Model | None
    check: CheckResult | str
    """Or why there is none."""
    plane: tuple[str, ...]
    fits: list[tuple[dict[str, Any], Scaling]]
    """For each section: the values of its parameters, and its fits."""

    @property
    def verdict(self) -> str:
        return "not checked" if isinstance(self.check, str) else self.check.verdict


def analyse(
    ds: xr.Dataset,
    model_name: str | None = None,
    variable: str | None = None,
    control: str | None = None,
    size: str | None = None,
) -> Analysis:
    model, plane = model_of(ds.attrs, model_name), plane_of(ds, control, size)
    places = sections(ds, plane)
    why = _NO_LAWS if attributes.of_function(ds.attrs) else _NO_MODEL
    # A helper makes the fits while this process begins the check, and then joins in.
    jobs: list[Callable[[], Any]] = [partial(check, ds, model=model) if model else lambda: why]
    jobs += [
        partial(_fit, ds.sel(at), model, variable=variable, control=control, size=size)
        for at in places
    ]
    checked, *fits = spread(partial(_done, jobs), range(len(jobs)), "Analysing", few=True)
    return Analysis(ds, model, checked, plane, list(zip(places, fits, strict=True)))


def _done(jobs: Sequence[Callable[[], Any]], which: int) -> Any:
    return jobs[which]()


def _fit(ds: xr.Dataset, model: Model | None, **named: Any) -> Scaling:
    try:
        return scaling(ds, model=model, **named)
    except InputError as error:
        if any(named.values()):
            raise
        return Scaling({}, {"z": str(error)})


def render(analysis: Analysis, name: str, done: int | None, missing: int | None) -> bytes:
    """The page, for a store with this name and these numbers of samples, if they are known."""
    ds = analysis.ds
    source = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    drawings: list[_Drawing] = [partial(panels.model_panels, ds, analysis.model)]
    for at, fit in analysis.fits:
        findings = None if isinstance(analysis.check, str) else analysis.check.table.sel(at)
        means = partial(panels.mean_panels, ds.sel(at), analysis.plane, analysis.model, findings)
        drawings += [*(partial(draw, fit) for draw in panels.OF_A_FIT), means]
    work = partial(_drawn, drawings)
    drawn, reservations = zip(*spread(work, range(len(drawings)), "Drawing", few=True), strict=True)
    each, parts = 1 + len(panels.OF_A_FIT), []
    for i, (at, fit) in enumerate(analysis.fits):
        *of_fit, of_means = drawn[1 + i * each : 1 + (i + 1) * each]
        parts.append(
            {
                "at": describe(at),
                "scaled": fit.size in ds.coords,
                "table": fit._repr_html_(),
                "fits": list(chain(*of_fit)),
                "means": of_means,
            }
        )
    page = template.render(
        name=name,
        done=done,
        missing=missing,
        noun=attributes.noun(ds.attrs),
        attrs=ds.attrs,
        verdict=analysis.verdict,
        untested={} if isinstance(analysis.check, str) else analysis.check.untested,
        check=analysis.check if isinstance(analysis.check, str) else repr(analysis.check),
        grids=[
            {key: _brief(value) for key, value in grid.items()}
            for grid in json.loads(ds.attrs["sweep"])["grid"]
        ],
        defaults=describe(attributes.defaults(ds.attrs)),
        libraries=[
            describe(
                {k: v for k, v in one.items() if not k.startswith(("kernel_", "declarations"))}
            )
            for one in json.loads(ds.attrs["libraries"])
        ],
        sections=parts,
        own=drawn[0],
        reservations=dict.fromkeys(chain(*reservations)),
        left_out=sum(1 for _ in selections(ds, *analysis.plane)) - len(analysis.fits),
        methods=methods(ds, done, analysis.check, analysis.fits),
        version=__version__,
    )
    return page.encode(errors="replace")  # a file's name need not be valid Unicode


def _drawn(drawings: Sequence[_Drawing], which: int) -> tuple[list[panels.Panel], list[str]]:
    """With the reservations that came up."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SweepWarning)
        drawn = panels.rendered(drawings[which]())
    return drawn, [str(one.message) for one in caught if one.category is SweepWarning]


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(one)}" for key, one in value.items())
    if not isinstance(value, list):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    if len(value) > _MOST_VALUES:
        return f"{_brief(value[:3])}, …, {_brief(value[-1])} ({len(value):,} values)"
    return ", ".join(map(_brief, value))
