"""One self-contained HTML page about a sweep."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import xarray as xr

from sweep184._version import __version__
from sweep184.analysis.check.api import check
from sweep184.analysis.check.result import CheckResult, by_points
from sweep184.analysis.scaling.api import scaling
from sweep184.analysis.scaling.fitted import is_held
from sweep184.analysis.scaling.plane import selections
from sweep184.analysis.scaling.result import Scaling
from sweep184.errors import InputError
from sweep184.figures.report import panels
from sweep184.figures.report.methods import fit_sentences, methods
from sweep184.figures.report.sections import plane_of, sections
from sweep184.parallel.map import spread
from sweep184.protocol import attributes
from sweep184.protocol.declarations import describe
from sweep184.protocol.members import optional
from sweep184.protocol.model import Model
from sweep184.protocol.registry import is_builtin, model_of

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
    ds: xr.Dataset, model_name: str | None = None, symbols: Mapping[str, str] = {}, **options: Any
) -> Analysis:
    """`options` are those of `scaling`."""
    model = model_of(ds.attrs, model_name)
    plane = plane_of(ds, options.get("control"), options.get("size"))
    places = sections(ds, plane)
    why = _NO_LAWS if attributes.of_function(ds.attrs) else _NO_MODEL
    # A helper makes the fits while this process begins the check, and then joins in.
    jobs: list[Callable[[], Any]] = [partial(check, ds, model=model) if model else lambda: why]
    jobs += [partial(_fit, ds.sel(at), model, symbols, options) for at in places]
    checked, *fits = spread(partial(_done, jobs), range(len(jobs)), "Analysing", few=True)
    return Analysis(ds, model, checked, plane, list(zip(places, fits, strict=True)))


def _done(jobs: Sequence[Callable[[], Any]], which: int) -> Any:
    return jobs[which]()


def _fit(
    ds: xr.Dataset, model: Model | None, symbols: Mapping[str, str], options: Mapping[str, Any]
) -> Scaling:
    if model and is_builtin(model) and not (optional(model, "exponents") or options):
        return Scaling({})
    try:
        fit = scaling(ds, model=model, **options)
    except InputError as error:
        if options:
            raise
        return Scaling({}, {"z": str(error)})
    return fit.with_symbols(**symbols)


def render(analysis: Analysis, name: str, done: int | None, missing: int | None) -> bytes:
    """The page, for a store with this name and these numbers of samples, if they are known."""
    ds, model, checked, plane, fits = analysis
    parts = [part for at, fit in fits for part in _of_fit(fit, _at(at))]
    if all(part.is_last and part.html == parts[0].html for part in parts):  # one reason for all
        parts = [part._replace(heading="Not fitted") for part in parts[:1]]
    parts.append(_Part("The model's figures", "", [partial(panels.model_panels, ds, model)]))
    for at, _ in fits:
        findings = None if isinstance(checked, str) else checked.table.sel(at)
        mean = partial(panels.mean_panel, ds.sel(at), plane, model, findings)
        names, most = panels.numbers(ds.sel(at), plane), panels.MOST_OF_A_KIND
        more = f"<p>Not drawn: {escape(', '.join(names[most:]))}.</p>" * (len(names) > most)
        parts.append(_Part(f"Means{_at(at)}", more, [partial(mean, one) for one in names[:most]]))
    libraries = [
        describe({k: v for k, v in one.items() if not k.startswith(("kernel", "declarations"))})
        for one in json.loads(ds.attrs["libraries"])
    ]
    grids = attributes.grids(ds.attrs)
    store = {
        "done": done,
        "missing": missing,
        "noun": attributes.noun(ds.attrs),
        "attrs": ds.attrs,
        "verdict": analysis.verdict,
        "untested": "" if isinstance(checked, str) else by_points(checked.untested),
        "check": f"<p>{checked}</p>" if isinstance(checked, str) else checked._repr_html_(),
        "grids": [{key: _brief(value) for key, value in grid.items()} for grid in grids],
        "defaults": describe(attributes.defaults(ds.attrs)),
        "libraries": libraries,
        "is_function": attributes.of_function(ds.attrs),
        "left_out": sum(1 for _ in selections(ds, *plane)) - len(fits),
    }
    return _page(name, parts, methods(ds, done, checked, fits), **store)


def render_table(fit: Scaling, name: str) -> bytes:
    """The page of a table's fit."""
    return _page(name, _of_fit(fit, ""), " ".join(fit_sentences({}, fit)), attrs=None)


class _Part(NamedTuple):
    heading: str
    html: str
    drawings: Sequence[_Drawing]
    latex: str = ""
    is_last: bool = False


def _at(at: dict[str, Any]) -> str:
    return f" at {describe(at)}" * bool(at)


def _of_fit(fit: Scaling, at: str) -> list[_Part]:
    """If nothing has been fitted, the reasons go to the end of the page."""
    if all(is_held(name, one) for name, one in fit.items()):
        return [_Part(f"Not fitted{at}", fit._repr_html_(), [], is_last=True)] * bool(fit.skipped)
    drawings = [partial(draw, fit) for draw in panels.OF_A_FIT]
    return [_Part(f"Finite-size scaling{at}", fit._repr_html_(), drawings, fit.to_latex())]


def _page(name: str, parts: Sequence[_Part], methods: str, **store: Any) -> bytes:
    parts = sorted(parts, key=lambda part: part.is_last)
    jobs = [partial(panels.rendered, drawing) for part in parts for drawing in part.drawings]
    drawn = iter(spread(partial(_done, jobs), range(len(jobs)), "Drawing", few=True))
    filled = [(part, [*dict.fromkeys(chain(*islice(drawn, len(part.drawings))))]) for part in parts]
    source = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(name=name, parts=filled, methods=methods, version=__version__, **store)
    return page.encode(errors="replace")  # a file's name need not be valid Unicode


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(one)}" for key, one in value.items())
    if not isinstance(value, list):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    if len(value) > _MOST_VALUES:
        return f"{_brief(value[:3])}, …, {_brief(value[-1])} ({len(value):,} values)"
    return ", ".join(map(_brief, value))
