"""Finds samples that a dataset holds twice, which would pass for twice the evidence."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from sweep184.errors import InputError

_LARGE = 2**22
"""Once so many values have agreed, and some have varied, larger histograms need not be read."""


def refuse_repeats(ds: xr.Dataset, names: Iterable[str]) -> None:
    """Raises if labels of these coordinates recur with the same values.

    Coordinates that lie along one dimension make one label together. Labels may recur with other
    values, as they do when sweeps with different entropies are joined.
    """
    along: dict[Hashable, list[str]] = {}
    for name in names:
        if name in ds.coords and ds.variables[name].ndim == 1:
            along.setdefault(ds.variables[name].dims[0], []).append(name)
    for dim, labels in along.items():
        if labels == [dim] and dim in ds.indexes and ds.indexes[dim].is_unique:
            continue
        table = pd.DataFrame({name: ds.variables[name].values for name in labels})
        for first, second in _recurrences(table, labels, together=dim in ("seed", "block")):
            if _same(ds, dim, first, second):
                label = ", ".join(f"{name}={table[name][first[0]]}" for name in labels)
                cure = f".drop_duplicates({dim!r})" if labels == [dim] else "each of them once"
                raise InputError(
                    f"the data hold {label} more than once, with the same values, as when a "
                    "dataset is concatenated with itself. Repeats are no new evidence, and would "
                    f"make errors too small. Use {cure}"
                )


def _recurrences(
    table: pd.DataFrame, labels: list[str], together: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of positions that have the same labels.

    One seed often has another's value by chance, so seeds are compared as whole runs: the first
    occurrences with the second ones, and so on.
    """
    table = table[table.duplicated(keep=False)]
    groups = table.groupby(labels, sort=False, dropna=False)
    if not together:
        for positions in groups.indices.values():
            yield from combinations(table.index.to_numpy()[positions, None], 2)
        return
    label, turn = groups.ngroup().to_numpy(), groups.cumcount().to_numpy()
    runs = [np.flatnonzero(turn == number) for number in np.unique(turn)]
    for one, other in combinations(runs, 2):
        _, i, j = np.intersect1d(label[one], label[other], return_indices=True)
        yield table.index.to_numpy()[one[i]], table.index.to_numpy()[other[j]]


def _same(ds: xr.Dataset, dim: Hashable, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the values agree wherever both exist. Constants would do so in any case."""
    variables = [v.variable for v in ds.data_vars.values() if dim in v.dims]
    is_telling = False
    for variable in sorted(variables, key=lambda variable: variable.size):
        one, other = variable.isel({dim: first}), variable.isel({dim: second})
        one = one.where(other.notnull())
        if (one.notnull() & (one != other)).any().compute(scheduler="synchronous"):
            return False
        rows = [row for row in ("seed", "block") if row in one.dims and one.sizes[row] > 1]
        varies = (
            one.fillna(-np.inf).max(rows) > one.fillna(np.inf).min(rows) if rows else one.notnull()
        )
        is_telling = is_telling or bool(varies.any().compute(scheduler="synchronous"))
        if is_telling and variable.size > _LARGE:
            break
    return is_telling
