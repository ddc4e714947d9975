"""Refuses a sweep of which one sample fits no worker, before anything is written."""

from collections.abc import Iterable, Mapping

from sweep184.console import duration, size
from sweep184.errors import InputError
from sweep184.execution.clusters.base import Cluster
from sweep184.execution.work.cost import Costs
from sweep184.execution.work.survey import Share, needs
from sweep184.execution.worker.task import usable_memory
from sweep184.protocol.declarations import Point, describe
from sweep184.protocol.model import Model, noun_of
from sweep184.spec.sweep import Demand, Values
from sweep184.store.format.manifest import Manifest
from sweep184.store.store import Store


def refuse_oversized(
    model: Model,
    manifest: Manifest,
    shares: Mapping[Values, Share],
    store: Store | None,
    cluster: Cluster,
) -> None:
    """What the store has already may be of any size, so it is asked about the points in doubt."""
    if not (cluster.memory_limit or cluster.walltime):
        return
    costs = Costs.of(model, manifest)
    doubtful = {
        values: Share(Demand(share.demand.most), share.start)
        for values, share in shares.items()
        if _objection(manifest.point(values), manifest.groups, costs, cluster)
    }
    for values, need in needs(manifest, doubtful, store):
        for work in need.missing:
            if objection := _objection(manifest.point(values), work.groups, costs, cluster):
                raise InputError(f"{objection} Nothing was changed.")


def _objection(point: Point, groups: Iterable[str], costs: Costs, cluster: Cluster) -> str | None:
    limit, noun = cluster.memory_limit, noun_of(costs.model)
    if limit and (need := costs.ring_bytes(point, groups)) > usable_memory(limit):
        return (
            f"one {noun} at {describe(point)} needs {size(need)} of memory, but the largest worker "
            f"has {size(limit)}, of which {noun}s may take {size(usable_memory(limit))}. Give the "
            f"workers more memory, or ask for smaller {noun}s or fewer observables."
        )
    walltime = cluster.walltime if costs.declared else None
    if walltime and (seconds := costs.ring_seconds(point, groups)) > walltime:
        return (
            f"one {noun} at {describe(point)} takes about {duration(seconds)}, but a job ends "
            f"after {duration(walltime)}. Raise the walltime, or ask for smaller {noun}s."
        )
    return None
