"""A paragraph of methods and provenance, to paste into a paper."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep184._version import __version__
from sweep184.analysis.check.result import CheckResult
from sweep184.analysis.scaling.fitted import about, distinct, is_held
from sweep184.analysis.scaling.formats import quoted
from sweep184.analysis.scaling.plane import NO_CONTROL
from sweep184.analysis.scaling.result import Scaling
from sweep184.analysis.scaling.symbols import symbol
from sweep184.protocol import attributes
from sweep184.protocol.declarations import describe
from sweep184.protocol.ring import SIZE

_COLLAPSE = (
    "Corrections to scaling of many exponents and "
    "sizes were weighed by their marginal likelihood. Each error is the shortest "
    "bar that covers what any of them allows at one, two and three standard deviations. Its "
    "statistical part was propagated linearly from the errors of the points."
)
_HISTOGRAMS = (
    "Decay times and tails came from Poisson fits of histograms. Their errors combine a bootstrap "
    "over blocks of seeds with the spread over windows and forms of the fit."
)


def methods(
    ds: xr.Dataset,
    done: int | None,
    checked: CheckResult | str,
    fits: Sequence[tuple[dict[str, Any], Scaling]],
) -> str:
    sentences = [*_data(ds, done)]
    if isinstance(checked, CheckResult):
        summary = checked.to_dict()["summary"]
        sentences.append(f"A test of the results against the model's exact laws gave: {summary}")
    for at, fit in fits:
        sentences += fit_sentences(at, fit, "the mean of ")
    attrs = ds.attrs
    versions = {one.get("sweep184", "") for one in json.loads(attrs.get("libraries", "[]"))}
    sentences.append(
        f"The data were computed with sweep184 {', '.join(sorted(versions))} (store "
        f"{attrs.get('store_id')}, entropy {attrs.get('entropy')}), and analysed with sweep184 "
        f"{__version__}."
    )
    return " ".join(sentences)


def _data(ds: xr.Dataset, done: int | None) -> Iterator[str]:
    attrs, noun = ds.attrs, attributes.noun(ds.attrs)
    ranges = [
        f"{name} {_span(ds[name].values)}"
        for name in attributes.parameters(attrs)
        if name in ds.coords
    ]
    ranges += [f"{name} {_span(value)}" for name, value in attributes.defaults(attrs).items()]
    yield (
        f"We simulated the model {attrs.get('model')}"
        + f" (version {attrs.get('model_version')})" * (not attributes.of_function(attrs))
        + f" in the {attrs.get('ensemble')} ensemble" * bool(attrs.get("ensemble"))
        + f", with {'; '.join(ranges)}" * bool(ranges)
        + "."
    )
    if done is None:
        yield "These data are a copy, which could not be verified against its store."
    else:
        yield f"The store holds {done:,} independent {noun}s in all."
    yield f"Error bars are one standard error, with the {noun} as the independent unit."


def _span(values: Any) -> str:
    values = np.ravel(values).tolist()
    if len(values) > 4 and not isinstance(values[0], str):
        return f"from {min(values):.10g} to {max(values):.10g} ({len(values):,} values)"
    return ", ".join(value if isinstance(value, str) else f"{value:.12g}" for value in values)


def fit_sentences(at: dict[str, Any], fit: Scaling, of: str = "") -> Iterator[str]:
    names = [name for name in distinct(fit, fit) if quoted(fit, name)[0] != "undetermined"]
    if all(is_held(name, fit[name]) for name in names):
        return
    if fit.points is not None:
        sizes = fit.points.lattice_size.values[fit.points.used.values]
        form = "L^z [F(x) + L^(−ω) G(x) + …]" if "omega" in fit else "L^z F(x)"
        form += ", where x = (p − p_c) L^(1/ν)"
        if "nu" not in fit:
            form = "L^z (a + b L^(−ω) + …)" if "omega" in fit else "a L^z"
        size = "t" if symbol(fit, "size") == "t" else "L"  # beside a time, L is often a parameter
        roles = {"p": fit.symbols.get("control", fit.control)} if "nu" in fit else {}
        roles |= {size: fit.symbols.get("size", fit.size), "z": fit.symbols.get("z", "z")}
        named = [f"{k} is {name}" for k, name in roles.items() if name not in (k, NO_CONTROL, SIZE)]
        yield (
            f"{f'At {describe(at)} we' if at else 'We'} fitted {of}{fit.variable or 'the data'} "
            f"to {form.replace('L', size)}, on {len(sizes)} points with {size} from "
            f"{sizes.min():,} to {sizes.max():,}."
        )
        yield from [f"Here {' and '.join(named)}."] * bool(named)
        yield from (f"We left out {points.partition('. ')[0]}." for points in fit.left_out)
    results = []
    for name in names:
        value, remark = quoted(fit, name)
        results.append(f"{about(fit, name).long_name} = {value}{f' ({remark})' * bool(remark)}")
    yield f"The fits give: {'; '.join(results)}."
    if fit.points is not None:
        yield from ["The scaling function was a Gaussian process."] * ("nu" in fit)
        yield _COLLAPSE if "omega" in fit else "No corrections to scaling were fitted."
    if any(about(fit, name).fit in ("decay", "tail") for name in names):
        yield _HISTOGRAMS
    for key, held in dict.fromkeys(pair for name in names for pair in fit[name].held.items()):
        which = [about(fit, name).long_name for name in names if fit[name].held.get(key) == held]
        if not (key in fit and is_held(key, fit[key])):
            yield f"The {about(fit, key).long_name} was held at {held:.10g} for {', '.join(which)}."
    for clause in dict.fromkeys(one for name in names for one in fit[name].assumptions):
        which = [about(fit, name).long_name for name in names if clause in fit[name].assumptions]
        yield f"Assumed for {', '.join(which)}: {clause.partition('. Sizes ')[0]}."  # no advice
