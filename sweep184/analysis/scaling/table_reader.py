"""A user's table of size, control, value and error → the Dataset that a collapse takes."""

import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from sweep184.analysis.scaling.delimited import Table, read_delimited
from sweep184.analysis.scaling.plane import NO_CONTROL
from sweep184.errors import InputError
from sweep184.protocol.ring import SIZE, SIZE_NAMES
from sweep184.spec.limits import MAX_COMBINATIONS
from sweep184.spec.names import fold, match, suggestion, within
from sweep184.spec.text import decode

_MOST_BYTES = 2**28
_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".numbers")
_ERROR = (
    r"(^|_)(err|errors?|errorbar|stderr|std|stdev|sem|se|sd|sigma|unc|uncertainty)(_|$)|err(or)?$"
)
_VALUE = r"value|y|mean|average|avg|observable"


class Columns(NamedTuple):
    """Positions in the table. A table has either errors or seeds."""

    size: int
    control: int | None
    value: int
    error: int | None
    seed: int | None


def read_points(
    source: str | os.PathLike[str] | pd.DataFrame,
    control: str | None = None,
    variable: str | None = None,
    size: str | None = None,
) -> xr.Dataset | xr.DataArray:
    """It says on standard error which column was taken for what."""
    with within(None if isinstance(source, pd.DataFrame) else os.fspath(source)):
        table = read_delimited(_text(source))
        names = _names(table)
        columns = _columns(table, names, control, variable, size)
        data = _labelled(table, names, columns)
    # Its own name tells a fit that it may be a time.
    named = names[columns.size] if size and names[columns.size] not in data.coords else SIZE
    named = SIZE if named in ("value", "error") else named
    data = data.rename({SIZE: named}) if named != SIZE else data
    print(_account(table, names, columns), file=sys.stderr)
    return data.assign_attrs(size=named)


def _text(source: str | os.PathLike[str] | pd.DataFrame) -> str:
    if isinstance(source, pd.DataFrame):
        return source.to_csv(index=any(source.index.names), lineterminator="\n")
    path = Path(source).expanduser()
    if path.suffix.lower() in _SPREADSHEETS:
        raise InputError("this is a spreadsheet. Save its sheet as CSV, and give that file")
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"a table may have {_MOST_BYTES >> 20} MiB. Give one row for each point")
    return decode(data)


def _word(heading: str) -> str:
    """Without units in brackets, and without the marks of TeX."""
    return re.sub(r"\W+", "_", fold(re.sub(r"\s[(\[].*", "", heading))).strip("_")


def _names(table: Table) -> list[str]:
    """The headings that name a size, since units may stand below them. Else the nearest."""
    known = (row for row in table.headings if any(_matching(row, size) for size in SIZE_NAMES))
    names = next(known, table.headings[0] if table.headings else None)
    return names or [f"column {i + 1}" for i in range(len(table.rows[0].cells))]


def _matching(names: Sequence[str], pattern: str) -> list[int]:
    return [i for i, name in enumerate(names) if re.fullmatch(pattern, _word(name))]


def _columns(
    table: Table, names: list[str], control: str | None, variable: str | None, sized: str | None
) -> Columns:
    """By their headings, and else by the usual order: size, control, value, error."""
    left = [i for i in range(len(names)) if table.is_numeric(i)]
    # Row numbers, as pandas and R write them under an empty heading, and the count of `summary`.
    left = [
        i for i in left if not re.fullmatch(r"unnamed: 0|index|seeds|", names[i].lower())
    ] or left

    def take(candidates: Sequence[int]) -> int | None:
        found = next((i for i in candidates if i in left), None)
        left[:] = [i for i in left if i != found]
        return found

    def chosen(flag: str, name: str | None) -> int | None:
        choices = [names[i] for i in left]
        if name is not None and match(name, choices) is None:
            raise InputError(f"{flag} {name} is no column of numbers. {suggestion(name, choices)}")
        return take([i for i in left if names[i] == match(name, choices)])

    tuned, value = chosen("--control", control), chosen("--variable", variable)
    usual = [i for pattern in SIZE_NAMES for i in _matching(names, pattern)]
    size = chosen("--size", sized) if sized else take(usual)
    seed = take(_matching(names, "seed"))
    errors = _errors(names, left)
    if value is None and len(errors) == 1:
        value = take([*_matching(names, _VALUE), *_measured(names, errors[0])])
    if value is not None and len(errors) > 1:
        errors = [i for i in errors if value in _measured(names, i)] or errors
        left[:] = [i for i in left if i in errors or not _errors(names, [i])]
    if len(errors) > 1:
        raise _undecided(names)
    error = take(errors)
    if size is None and len(left) <= (tuned is None) + (value is None) + (error is None) + 1:
        size = take(left[:1])
    wanted = (tuned is None) + (value is None) + (error is None and seed is None)
    if len(left) > wanted:  # what never changes is a setting of the whole run
        left[:] = [i for i in left if len({row.cells[i] for row in table.rows}) > 1]
    if size is None:
        raise InputError(
            f"it is not clear which of its columns ({', '.join(names)}) holds the sizes. "
            "Head that one L, or add --size NAME"
        )
    if len(left) > wanted > 0:
        raise _undecided(names)
    if error is None and seed is None:
        if len(left) < wanted:
            raise InputError(
                "it has no column of errors, and a fit needs them. Give four columns: size, "
                "control, value, and the value's standard error"
            )
        error = left.pop()
    value = take([*_matching(names, _VALUE), *left[::-1]]) if value is None else value
    if value is None:
        raise _undecided(names)
    return Columns(size, take(left[:1]) if tuned is None else tuned, value, error, seed)


def _errors(names: Sequence[str], among: Sequence[int]) -> list[int]:
    """Those that are named as errors, or as dy or Δy is beside y."""
    words = {_word(name) for name in names}
    found = [
        i
        for i in among
        if re.search(_ERROR, _word(names[i]))
        or "±" in names[i]
        or re.sub(r"^(d|delta|δ|σ)_?", "", _word(names[i])) in words - {_word(names[i]), ""}
    ]
    # A control may be called sigma too.
    return [i for i in found if _word(names[i]) != "sigma" or (len(found) == 1 and i == among[-1])]


def _measured(names: Sequence[str], error: int) -> list[int]:
    """The columns whose error this one is, by its name."""
    word = _word(names[error])
    bare = {re.sub(_ERROR, "", word), re.sub(r"^(d|delta|δ|σ)_?", "", word)} - {word, ""}
    return [i for i, name in enumerate(names) if _word(name) in bare]


def _undecided(names: Sequence[str]) -> InputError:
    return InputError(
        f"it is not clear which of its columns to fit ({', '.join(names)}). Head them "
        "lattice_size, the control's name, value and error, or add --control NAME --variable NAME"
    )


def _labelled(table: Table, names: Sequence[str], columns: Columns) -> xr.Dataset | xr.DataArray:
    frame = pd.DataFrame(
        {
            role: [table.number(row, column, percent=role != "error") for row in table.rows]
            for role, column in columns._asdict().items()
            if column is not None
        },
        [row.line for row in table.rows],
    )
    if columns.control is None:
        frame["control"] = 0.0
    keys = [key for key in ("control", "size", "seed") if key in frame]
    faults = {
        "lacks its size, control or seed": frame[keys].isna().any(axis=1),
        "has a size that is not a positive whole number": (frame["size"] < 1)
        | (frame["size"] % 1 > 0),
        "has a negative error": frame.get("error", 0 * frame["size"]) < 0,
    }
    frame = frame.drop_duplicates()
    faults["repeats a point with another value: keep one, or combine them"] = frame.duplicated(keys)
    for fault, lines in faults.items():
        if lines.any():
            raise InputError(
                f"line {lines.idxmax()} {fault}. {_account(table, names, columns)} "
                "If that is wrong, head the sizes L, and add --control NAME --variable NAME"
            )
    if math.prod(frame[keys].nunique().tolist()) > MAX_COMBINATIONS:
        raise InputError(f"its points form no grid. {_account(table, names, columns)}")

    control = NO_CONTROL if columns.control is None else names[columns.control]
    if control.startswith("column ") or control in ("", SIZE, "seed", "value", "error"):
        control = NO_CONTROL
    data = frame.astype({"size": int}).set_index(keys).to_xarray()
    data = data.rename(size=SIZE, control=control)
    data.attrs = {"control": control, "lattice": "none"}
    data.value.attrs = data.attrs | {"long_name": re.sub(r"\s[(\[].*", "", names[columns.value])}
    return data.value if columns.error is None else data


def _account(table: Table, names: Sequence[str], columns: Columns) -> str:
    roles = [f"{role}: {names[i]}" for role, i in columns._asdict().items() if i is not None]
    return f"Of {len(table.rows):,} rows, these columns were read as {'; '.join(roles)}."
