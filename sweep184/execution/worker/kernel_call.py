"""Calls a model's kernel, and holds what it returns to what it declared."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep184.errors import SweepError
from sweep184.execution.work.cost import kernel_groups
from sweep184.parallel.blas import one_blas_thread
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import (
    BLOCKS,
    Point,
    Variable,
    declared_group,
    describe,
    ring_count,
)
from sweep184.protocol.function import FunctionModel, WrongResult
from sweep184.protocol.model import Model, completed, stream_key
from sweep184.protocol.registry import is_builtin
from sweep184.store.format.record import Work

_UNDEFINED = (
    "Every seed needs a finite number, or means and checks would leave it out unseen. Where there "
    "is none, return 0 or a cap, and declare the variable censored_by a second one of 0 or 1"
)


class ModelError(SweepError):
    """A kernel raised, or returned something else than it declared."""


def describe_work(model: Model, point: Point, work: Work) -> str:
    return f"model {model.name!r} at {describe(point)}, seeds {work.start} to {work.stop - 1}"


@contextmanager
def blamed(model: Model, where: str) -> Iterator[None]:
    """Runs a model's code, and makes whatever goes wrong in it a `ModelError`."""
    code = "function" if isinstance(model, FunctionModel) else "kernel"
    try:
        with nullcontext() if is_builtin(model) else one_blas_thread():
            yield
    except WrongResult as error:
        raise ModelError(f"{where}: the function returned {error}") from None
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise ModelError(
            f"{where}: the {code} raised {type(error).__name__}: {error} "
            f"({Path(frame.filename).name}, line {frame.lineno})"
        ) from None


def compute(
    model: Model, ensemble: str, entropy: int, point: Point, work: Work
) -> dict[str, NDArray[Any]]:
    """Every variable of the work's groups. Summed ones have at most BLOCKS rows."""
    seeds, point = range(work.start, work.stop), completed(model, point)
    groups = set(map(declared_group, work.groups))
    key = stream_key(model, ensemble, entropy, point)
    where = describe_work(model, point, work)
    with blamed(model, where):
        returned = model.kernel(
            Batch(dict(point), ensemble, seeds, kernel_groups(work.groups), key)
        )

    results = {}
    try:
        if not isinstance(returned, Mapping):
            raise ValueError(f"a {type(returned).__name__}, not a dict of its variables")
        for variable in model.variables:
            if variable.group in groups:
                if variable.name not in returned:
                    raise ValueError(f"no {variable.name!r}")
                results[variable.name] = _rows(variable, returned[variable.name], point, len(seeds))
        for flag in results.keys() & {variable.censored_by or "" for variable in model.variables}:
            if not np.isin(results[flag], (0, 1)).all():
                raise ValueError(f"{flag!r} with other values than 0 and 1, but it marks censoring")
    except ValueError as error:
        raise ModelError(f"{where}: the kernel returned {error}") from None
    rings = (len(seeds) - np.arange(min(len(seeds), BLOCKS)) + BLOCKS - 1) // BLOCKS
    return results | {ring_count(group): rings for group in work.groups}


def _rows(variable: Variable, values: Any, point: Point, seeds: int) -> NDArray[Any]:
    name = repr(variable.name)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} with masked values. {_UNDEFINED}")
    try:
        rows = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} with rows of different lengths") from None
    if variable.summed and rows.ndim and len(rows) == BLOCKS and not rows[seeds:].any():
        rows = rows[:seeds]  # with few seeds, the other blocks are empty
    expected = (seeds, *(len(a.labels) if a.reach else a.entries(point) for a in variable.axes))
    if not (
        rows.ndim == len(expected)
        and (len(rows) == seeds or (variable.summed and len(rows) == BLOCKS <= seeds))
        and all(
            length == full or (axis.reach and length < full)
            for axis, length, full in zip(variable.axes, rows.shape[1:], expected[1:], strict=True)
        )
    ):
        dimensions = ", ".join(["seed", *(axis.name for axis in variable.axes)])
        raise ValueError(f"{name} with the shape {rows.shape}, not {expected} for ({dimensions})")

    for position, axis in enumerate(variable.axes, 1):
        if axis.reach and rows[*[slice(None)] * position, axis.entries(point) :].any():
            raise ValueError(f"{name} with entries beyond the reach of the axis {axis.name!r}")

    if any(axis.length for axis in variable.axes):  # what is left out is then absent, not 0
        missing = np.subtract(expected[1:], rows.shape[1:])
        rows = np.pad(rows, [(0, 0), *((0, n) for n in missing)])

    if not variable.summed:
        if rows.dtype.kind not in "biuf" and not _holds_integers(rows):
            raise ValueError(f"{name} with values of type {rows.dtype}, which are not real numbers")
        rows = rows.astype(float)
        if not (finite := np.isfinite(rows)).all():
            raise ValueError(f"{name} with the value {rows[~finite][0]}. {_UNDEFINED}")
        if (outside := (rows < variable.minimum) | (rows > variable.maximum)).any():
            raise ValueError(
                f"{name} with the value {rows[outside][0]}, but its declared range is "
                f"{variable.minimum} to {variable.maximum}"
            )
        return rows
    if rows.dtype.kind == "f" and (np.abs(rows) < 2**53).all() and (rows == np.rint(rows)).all():
        rows = rows.astype(np.int64)
    if rows.dtype.kind not in "biu" and not _holds_integers(rows):
        raise ValueError(
            f"{name} with values that are not whole numbers. Sums are exact only for integers: "
            "return counts, or declare the variable without summed=True"
        )
    return _in_blocks(rows) if len(rows) > BLOCKS else rows


def _holds_integers(rows: NDArray[Any]) -> bool:
    return rows.dtype == object and all(type(value) is int for value in rows.flat)


def _in_blocks(rows: NDArray[Any]) -> NDArray[Any]:
    largest = max(int(rows.max(initial=0)), -int(rows.min(initial=0)))
    rows = rows.astype(np.int64 if largest * len(rows) < 2**63 else object, copy=False)
    return np.array([rows[i::BLOCKS].sum(axis=0) for i in range(BLOCKS)], rows.dtype)
