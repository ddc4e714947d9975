"""Fitted numbers as a table: in text, HTML, LaTeX and pandas."""

import math
import re
from collections.abc import Callable
from textwrap import fill

import pandas as pd

from sweep184.analysis.scaling.fitted import (
    NEVER_MEASURED,
    Fits,
    about,
    distinct,
    is_held,
    left_open,
    with_error,
)
from sweep184.analysis.scaling.symbols import latex_text, symbol
from sweep184.console import columns, html_table

_Form = Callable[[float, float], str]
_HEADINGS = ("value", "exact", "statistical", "systematic", "χ²/dof", "")
_MARKS = {"poor": r"{}^\dagger", "imprecise": "{}^*"}
_WRAPPED = r"p{0.27\columnwidth}"
"""What is left for a name in words, in one column of a journal."""


def quoted(result: Fits, name: str, form: _Form = with_error) -> tuple[str, str]:
    """A number as it is printed, and any remark that must go with it."""
    fitted = result[name]
    if is_held(name, fitted):
        return f"{fitted.value:.10g}", "held"
    if name == "omega" and left_open(fitted):
        return "undetermined", ""
    remark = "poor" if fitted.poor else "imprecise" * fitted.imprecise
    return form(fitted.value, fitted.error), remark


def rows(result: Fits, form: _Form = with_error) -> list[list[str]]:
    """The headings, and then a row for each number, which starts with its name."""
    table = [["", *_HEADINGS]]
    for name in distinct(result, result):
        fitted, exact = result[name], about(result, name).exact
        value, remark = quoted(result, name, form)
        details = [
            f"{fitted.statistical_error:.2g}",
            f"{fitted.systematic_error:.2g}",
            f"{fitted.chi2_per_dof:.2f}" if math.isfinite(fitted.chi2_per_dof) else "",
        ]
        details = [""] * 3 if remark == "held" or value == "undetermined" else details
        table.append([name, value, "" if exact is None else f"{exact:.7g}", *details, remark])
    known = any(row[2] for row in table[1:])
    return [row if known else row[:2] + row[3:] for row in table]


def notes(result: Fits) -> list[str]:
    """What was held, assumed, poor, imprecise, left out and skipped, each said once."""
    names: dict[tuple[str, str], list[str]] = {}
    for name in distinct(result, result):
        fitted = result[name]
        if is_held(name, fitted):
            continue
        remarks = [(f"{key} = {value:.10g} was held for", "") for key, value in fitted.held.items()]
        remarks += [("poor", problem) for problem in fitted.problems]
        remarks += [("imprecise", fitted.advice)] * (fitted.imprecise and not fitted.poor)
        remarks += [("assumed for", assumption) for assumption in fitted.assumptions]
        for remark in remarks:
            names.setdefault(remark, []).append(name)
    names |= {("left out of", points): ["the collapse"] for points in result.left_out}
    for name in distinct(result, result.skipped):
        if (reason := result.skipped[name]) != NEVER_MEASURED:
            names.setdefault(("skipped", reason), []).append(name)
    return [
        f"{kind} {', '.join(which)}{text and ': '}{text}" for (kind, text), which in names.items()
    ]


def _plus_minus(value: float, error: float) -> str:
    """`1.9931 ± 0.0098`, which a script can read: the error to two digits, and the value alike."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def text(result: Fits) -> str:
    lines = [columns(rows(result, _plus_minus))] if result else []
    return "\n".join(lines + [fill(note, 100, subsequent_indent="  ") for note in notes(result)])


def html(result: Fits) -> str:
    headings, *table = rows(result)
    named = ([about(result, row[0]).long_name, *row] for row in table)
    return html_table([["", *headings], *named], notes(result))


def dataframe(result: Fits, found: dict[str, dict]) -> pd.DataFrame:
    numbers = ("value", "error", "statistical_error", "systematic_error", "chi2_per_dof")
    names = distinct(result, result)
    frame = pd.DataFrame(
        [found[name] | {"held": is_held(name, result[name])} for name in names],
        pd.Index(names, name="name"),
        [*numbers, "exact", "held", "poor", "problems", "assumptions", "imprecise", "advice"],
    )
    for column in ("problems", "assumptions"):
        frame[column] = frame[column].map("; ".join)
    return frame.astype(dict.fromkeys([*numbers, "exact"], float))


def latex(result: Fits) -> str:
    """Only what belongs in a paper. The notes follow as comments."""
    headings, *table = rows(result)
    kept = [i for i in (1, 2, -2) if i != 2 or "exact" in headings]
    lines = [["", *(latex_text(headings[i]) for i in kept)]]
    for row in table:
        formula, words = symbol(result, row[0]), latex_text(about(result, row[0]).long_name)
        if row[0] == "z_critical":
            words = words.replace("z", f"${symbol(result, 'z')}$", 1)
        value, *others = (_latex_number(row[i]) for i in kept)
        others[-1] = "held" if row[-1] == "held" else others[-1]
        value += f"${_MARKS[row[-1]]}$" if row[-1] in _MARKS else ""
        lines.append([f"${formula}$" if formula else rf"\raggedright {words}", value, *others])
    body, rule = [" & ".join(line).strip() + r" \\" for line in lines], r"\hline"
    first = "l" if all(symbol(result, row[0]) for row in table) else _WRAPPED
    parts = [rf"\begin{{tabular}}{{@{{}}{first}{'l' * len(kept)}@{{}}}}", rule, body[0], rule]
    parts += [*body[1:], rule]
    if marks := [f"${_MARKS[word]}${word}" for word in _MARKS if any(word in row for row in table)]:
        parts.append(rf"\multicolumn{{{len(kept) + 1}}}{{@{{}}l}}{{{', '.join(marks)}}}")
    comments = [f"% {latex_text(note)}" for note in notes(result)]
    return "\n".join([*parts, r"\end{tabular}", *comments]) + "\n"


def _latex_number(cell: str) -> str:
    if not re.match(r"-?\d", cell):
        return cell
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell) + "$"
