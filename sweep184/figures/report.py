"""One self-contained HTML page about a sweep."""

from __future__ import annotations

import json
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr

from sweep184._version import __version__
from sweep184.analysis.check_result import CheckResult
from sweep184.analysis.checks import check
from sweep184.analysis.scaling import Scaling, scaling
from sweep184.analysis.scaling.control import selections
from sweep184.figures import panels
from sweep184.protocol.declarations import describe
from sweep184.protocol.model import Model
from sweep184.protocol.registry import builtin, resolve

_MOST_SECTIONS = 8
_MOST_VALUES = 16


class Analysis(NamedTuple):
    ds: xr.Dataset
    model: Model | None
    check: CheckResult | str
    """Or why there is none."""
    fits: list[tuple[dict[str, Any], Scaling]]
    """For each value of the model's own parameters."""

    @property
    def verdict(self) -> str:
        return "not checked" if isinstance(self.check, str) else self.check.verdict


def analyse(ds: xr.Dataset, model_name: str | None = None) -> Analysis:
    model = builtin(ds.attrs["model"]) if model_name is None else resolve(model_name)
    if model_name is None and (model is None or model.version != ds.attrs["model_version"]):
        model = None
    checked = (
        check(ds, model=model)
        if model
        else "The predictions are in the code of the model that made this store, which a store "
        "never loads. To test against them, add --model MODULE:ATTRIBUTE."
    )
    fits = [(at, scaling(ds.sel(at))) for at in islice(selections(ds, "density"), _MOST_SECTIONS)]
    return Analysis(ds, model, checked, fits)


def render(analysis: Analysis, name: str, done: int, missing: int) -> bytes:
    """The page, for a store with this name and these numbers of rings."""
    ds = analysis.ds
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(
        name=name,
        done=done,
        missing=missing,
        attrs=ds.attrs,
        verdict=analysis.verdict,
        check=str(analysis.check),
        grids=[
            {key: _brief(value) for key, value in grid.items()}
            for grid in json.loads(ds.attrs["sweep"])["grid"]
        ],
        defaults=describe(json.loads(ds.attrs["defaults"])),
        libraries=[describe(versions) for versions in json.loads(ds.attrs["libraries"])],
        sections=[_section(analysis, at, fit) for at, fit in analysis.fits],
        left_out=sum(1 for _ in selections(ds, "density")) - len(analysis.fits),
        version=__version__,
    )
    return page.encode(errors="replace")  # a file's name need not be valid Unicode


def _section(analysis: Analysis, at: dict[str, Any], fit: Scaling) -> dict[str, Any]:
    ds = analysis.ds.sel(at)
    findings = None if isinstance(analysis.check, str) else analysis.check.table.sel(at)
    return {
        "at": describe(at),
        "comparisons": [
            *panels.mean_panels(ds, findings),
            *panels.curve_panels(ds, analysis.model),
        ],
        "fits": list(panels.fit_panels(ds, fit)),
        "table": fit._repr_html_(),
        "rings": list(panels.ring_panels(ds)),
    }


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(one)}" for key, one in value.items())
    if not isinstance(value, list):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    if len(value) > _MOST_VALUES:
        return f"{_brief(value[:3])}, …, {_brief(value[-1])} ({len(value):,} values)"
    return ", ".join(map(_brief, value))
