"""Merges stores, and computes again what their sums do not give apart."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep184.console import counted
from sweep184.errors import InputError, SweepWarning
from sweep184.execution.binding import as_stored
from sweep184.execution.clusters.base import Cluster
from sweep184.execution.clusters.local import chosen
from sweep184.execution.outcome import Outcome
from sweep184.execution.run import complete, results_of
from sweep184.execution.safeguards.edits import before_merging
from sweep184.execution.work.survey import Share, survey_store, totals
from sweep184.progress import shown, stage
from sweep184.protocol.model import Model
from sweep184.protocol.registry import is_builtin, model_of
from sweep184.protocol.rounding import DIGITS
from sweep184.spec.sweep import Demand, Values
from sweep184.store.backends.locate import Location, folder_at
from sweep184.store.format import zarr_metadata
from sweep184.store.format.spans import Seeds, size
from sweep184.store.growth.from_sweep import refuse_other_model
from sweep184.store.merge.stores import Merge, open_all
from sweep184.store.store import Store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


class Merged(NamedTuple):
    store: Store
    computed: int
    """Samples that were computed again."""
    left: int
    """Samples that some source has, but that could neither be taken nor computed."""
    stopped: Outcome | None
    """The computation, if it failed or was interrupted."""

    def describe(self) -> str:
        manifest, location = self.store.manifest, self.store.folder.location
        points = survey_store(self.store)
        done, missing = totals(points)
        again = f" ({self.computed:,} computed again)" * bool(self.computed)
        lines = [
            f"Merged: {counted(done, manifest.noun)} of a sweep of "
            f"{counted(len(points), 'point')}{again}, in {location}"
        ]
        if not missing:
            return f"{lines[0]}\nIt lacks nothing."
        lines.append(
            f"It still lacks {counted(missing, manifest.noun)} at "
            f"{counted(sum(bool(point.missing) for point in points), 'point')}, which `sweep184 "
            "status` lists. Merge the stores that have them, or run the sweep on this store."
        )
        if self.left and not self.stopped:
            lines.append(
                f"The sources have {self.left:,} of these in a form that cannot be taken: in sums "
                "that overlap, without a variable, or damaged. To compute them now, merge again "
                "with --model MODULE:ATTRIBUTE (model= in Python)."
            )
        return "\n".join(lines)


def merge(
    sources: Sequence[Location],
    store: Location,
    client: Client | None = None,
    *,
    model: Model | str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Merge stores of one model into a store, and return its results.

    The stores may overlap: each sample is counted once. Where sums over seeds overlap and cannot be
    taken apart, the missing samples are computed again.

    Parameters
    ----------
    sources : list of str or path
        The stores to read. They are never changed.
    store : str or path
        The store that becomes the union of itself and the sources. It is made if it does not exist.
    client : distributed.Client, optional
        The Dask cluster that computes. By default, threads of this process do.
    model : Model or str, optional
        A model of your own, as the object or as "module:attribute". Without it, samples that must
        be computed again are left for the next `run`.
    workers : int, optional
        The number of those threads. The default is one for each core. Not with `client`.
    progress : bool
        Whether to show progress and a summary on standard error.

    Returns
    -------
    xarray.Dataset
        The merged store, as `open_sweep` gives it.

    Examples
    --------
    >>> import sweep184
    >>> grid = {"lattice_size": 100, "seeds": 50}
    >>> low = sweep184.run({"grid": [grid | {"density": 0.4}]}, "low.zarr")
    >>> high = sweep184.run({"grid": [grid | {"density": 0.6}]}, "high.zarr")
    >>> sweep184.merge(["low.zarr", "high.zarr"], "both.zarr").density.values.tolist()
    [0.4, 0.6]
    """
    cluster = chosen(client, workers)
    with shown() if progress else nullcontext():
        merged = merge_stores(sources, store, cluster, model, progress)
    if progress:
        print(merged.describe(), file=sys.stderr)
    elif merged.left:  # which a user might take for merged, and delete
        warnings.warn(" ".join(merged.describe().splitlines()[1:]), SweepWarning, stacklevel=2)
    if merged.stopped:
        merged.stopped.raise_if_cut_short()
    return results_of(merged.store.folder, on_cluster=client is not None)


def merge_stores(
    locations: Sequence[Location], target: Location, cluster: Cluster, given: Any, progress: bool
) -> Merged:
    locations = [locations] if isinstance(locations, str | PathLike) else locations
    if isinstance(locations, Mapping) or not hasattr(locations, "__iter__"):
        kind = type(locations).__name__
        raise InputError(f'sources must be paths or URLs, as in ["a.zarr", "b.zip"], not a {kind}')
    if not (locations := list(locations)):
        raise InputError('there is nothing to merge: give sources, as in ["a.zarr", "b.zip"]')
    folder = folder_at(target)
    with stage("Comparing the stores"):
        sources, own = open_all(locations, folder)
        stores = [*([own] if own else []), *sources]
        model = _model_of(stores, given)
        merging = Merge(sources, own, folder, model)
        merging.compare()
        edits = [] if model and is_builtin(model) else before_merging(stores, model)
        for remark in (*edits, *_rounded_apart(stores)):
            warnings.warn(remark, SweepWarning, stacklevel=2)
    with stage("Merging"):
        store, rest = merging.write()
    if not (model and rest):
        return Merged(store, 0, sum(map(size, rest.values())), None)
    computed, stopped = _compute(store, model, rest, cluster, progress)
    return Merged(store, computed, 0, stopped)


def _rounded_apart(stores: Sequence[Store]) -> list[str]:
    """Version 1.0 rounded small values more coarsely, so one sweep may have made both."""
    sets = [{(n, v) for n, vs in s.manifest.coordinates.items() for v in vs} for s in stores]
    held = set().union(*sets)
    return [
        f"{name} = {value} and {name} = {old} stay two points. If they come from one sweep, "
        "version 1.0 rounded the second to fewer digits"
        for name, value in sorted(pair for pair in held if isinstance(pair[1], float))
        if (old := round(value, DIGITS)) not in (0, value) and (name, old) in held
        if not any({(name, old), (name, value)} <= one for one in sets)
    ][:1]


def _model_of(stores: Sequence[Store], given: Any) -> Model | None:
    if (model := model_of(zarr_metadata.attributes(stores[0].manifest), given)) is None:
        return None
    model = as_stored(model, [store.manifest for store in stores])
    try:
        for store in stores:
            refuse_other_model(store.manifest, model, store.folder.location)
    except InputError:
        if given is not None:
            raise
        return None  # a later sweep184 has added to the built-in model, which hinders no merge
    return model


def _compute(
    store: Store, model: Model, seeds: Mapping[Values, Seeds], cluster: Cluster, progress: bool
) -> tuple[int, Outcome | None]:
    """A share is one span of seeds, so points with several take several rounds."""
    computed = 0
    for turn in range(max(map(len, seeds.values()))):
        spans = {values: wanted[turn] for values, wanted in seeds.items() if turn < len(wanted)}
        shares = {values: Share(Demand(stop), start) for values, (start, stop) in spans.items()}
        outcome = complete(store, model, cluster, shares, progress=progress)
        computed += outcome.computed
        if outcome.signal or outcome.lacking:
            return computed, outcome
    return computed, None
