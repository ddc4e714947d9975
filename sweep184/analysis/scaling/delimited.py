"""A table of numbers, as a program or a spreadsheet saved it → its headings and rows."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sweep184.errors import InputError

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "?"}
_NUMBER = re.compile(r"([+-]?)(\d[\d.,'’_ ]*|[.,]\d+)(?:[eEdD]([+-]?\d{1,3}))?( ?%)?", re.ASCII)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""Its mark could be a decimal one, or mark thousands."""
_COMMENT = re.compile(r'\s*"?(#|%|//|!)+')
_LEAST_COLUMNS = 3
_SAMPLED_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    headings: list[list[str]]
    """The lines above the numbers that have a cell for each column, the nearest first."""
    rows: list[Row]
    marks: frozenset[str]
    """The decimal marks that it shows beyond doubt."""

    def number(self, row: Row, column: int, percent: bool = True) -> float:
        """NaN for a cell that is empty, or says that its value is missing."""
        cell = row.cells[column]
        if cell.lower() in _MISSING:
            return math.nan
        where = f"line {row.line} has {cell[:40]!r} in column {column + 1}"
        if not (match := _NUMBER.fullmatch(cell)):
            raise InputError(f"{where}, which is no finite number. Correct it, or leave it empty")
        sign, digits, exponent, is_percent = match.groups()
        if is_percent and not percent:
            raise InputError(f"{where}, which could be relative. Give it in the value's own unit")
        mark = _decimal_mark(digits, exponent)
        if mark is None and len(self.marks) != 1 and ("," in digits or self.marks):
            raise InputError(f"{where}, whose mark could be a decimal one or mark thousands")
        mark = next(iter(self.marks), ".") if mark is None else mark
        whole, _, part = digits.rpartition(mark) if mark and mark in digits else (digits, "", "")
        if not re.fullmatch(r"\d*|\d{1,3}([.,'’_ ]\d{2,3})*[.,'’_ ]\d{3}", whole) or (
            not re.fullmatch(r"[\d ]*", part)
        ):
            raise InputError(f"{where}, which is no number. Correct it, or leave it empty")
        power = int(exponent or 0) - 2 * bool(is_percent)
        number = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{part.replace(' ', '')}e{power}")
        if math.isinf(number):
            raise InputError(f"{where}, which is too large a number")
        return number

    def is_numeric(self, column: int) -> bool:
        return 2 * sum(_is_number(row.cells[column]) for row in self.rows) > len(self.rows)


def read_delimited(text: str) -> Table:
    """The separator is the one that leaves the most numbers. Lines of mere words are skipped."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    live = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    sample = [line for _, line in live[:: max(1, len(live) // _SAMPLED_LINES)]]
    splits: list[Callable[[str], list[str]]] = [partial(_split, mark) for mark in ";\t,|"]
    split = max([*splits, _words], key=lambda one: sum(_numbers(one(line)) for line in sample))

    rows = [Row(n, split(line)) for n, line in live]
    widths = Counter(len(row.cells) for row in rows if _is_data(row.cells))
    if not widths:
        raise InputError(
            "it holds no table of numbers. Give a row for each point, with its size, control, "
            "value and error, separated by commas, semicolons, tabs or spaces"
        )
    width = widths.most_common(1)[0][0]
    first = next(row.line for row in rows if _is_data(row.cells))
    above = [(split(_COMMENT.sub("", line, 1)), line) for n, line in reversed(lines) if n < first]
    if split is _words:  # a heading may hold a space
        above += [(re.split(r"\s{2,}", _COMMENT.sub("", line, 1).strip()), "") for _, line in above]
    # Headings often lack a cell for an empty last column.
    data = [row for row in rows if row.line >= first and _numbers(row.cells)]
    used = max(i + 1 for row in data for i, cell in enumerate(row.cells[:width]) if cell)
    headings = [cells[:used] for cells, _ in above if len(cells) >= used and not any(cells[used:])]

    for row in data:
        if len(row.cells) < used or any(row.cells[used:]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and most lines have {width}. "
                "Give every row the same columns, or start the line with #"
            )
    matches = (_NUMBER.fullmatch(cell) for row in data for cell in row.cells)
    marks = {_decimal_mark(match[2], match[3]) for match in matches if match}
    rows = [Row(row.line, row.cells[:used]) for row in data]
    return Table(headings, rows, frozenset(mark for mark in marks if mark))


def _split(separator: str, line: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length
        return [line]
    return [cell.strip().strip("\"'") for cell in cells]


def _words(line: str) -> list[str]:
    words = re.sub(r"(?<=\d)\s+#.*", "", line).split()
    return [word.strip("\"'") for word in words if word not in ("±", "+/-", "+-")]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not re.search(r" (?!\d{3}|%)", cell)


def _numbers(cells: Sequence[str]) -> int:
    return sum(map(_is_number, cells))


def _is_data(cells: Sequence[str]) -> bool:
    """A row with gaps is data too, and one with a slip of the keyboard."""
    numbers, filled = _numbers(cells), sum(cell.lower() not in _MISSING for cell in cells)
    return len(cells) >= _LEAST_COLUMNS and numbers >= 2 and 2 * numbers > filled


def _decimal_mark(digits: str, exponent: str | None) -> str | None:
    """Empty if it has none, and None if the number alone cannot tell."""
    if _EITHER.fullmatch(digits) and not exponent:
        return None
    marks = re.findall("[.,]", digits)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""
