"""A run's share of a sweep: all of it, or one of a job array's parts of about equal cost."""

from collections.abc import Mapping
from typing import NamedTuple

from sweep184.execution.work.cost import Costs
from sweep184.execution.work.survey import Share, whole
from sweep184.spec.sweep import Demand, Sweep, Values
from sweep184.store.format.manifest import Manifest
from sweep184.store.store import grown_manifest


class Part(NamedTuple):
    number: int
    """From 1."""
    total: int


def shares_for(
    sweep: Sweep, manifest: Manifest, part: Part | None, only: bool
) -> Mapping[Values, Share]:
    """What a run is to see done, by the manifest's points."""
    if not (part or only):
        return whole(manifest.points)
    shares = share_of(part, sweep) if part else whole(sweep.points)
    return manifest.adopted(shares, sweep.parameters)


def share_of(part: Part, sweep: Sweep) -> dict[Values, Share]:
    """Lay the sweep's samples end to end by cost, and take one stretch.

    Only the sweep enters, and in integers, so parts agree without talking, whenever and wherever
    they start. Points are shuffled, so that errors in their costs tend to cancel.
    """
    manifest = grown_manifest(None, sweep)
    costs = Costs.of(sweep.model, manifest)
    commit = costs.commit_seconds(sweep.groups)
    line = []
    places = map(manifest.place, manifest.points)  # those of the sweep, in its order
    for (values, demand), place in zip(sweep.points.items(), places, strict=True):
        seconds = costs.ring_seconds(place.point, sweep.groups) + commit / demand.most
        # Three digits: machines may differ in the last bits of a logarithm.
        line.append((place.name, values, demand, round(float(f"{seconds:.2e}") * 1e12)))
    line.sort()

    length = sum(demand.most * weight for _, _, demand, weight in line)
    low, high = (length * n // part.total for n in (part.number - 1, part.number))
    shares, position = {}, 0
    for _, values, demand, weight in line:
        if demand.targets:  # judged as a whole, so it goes to one part
            if low <= position + demand.most * weight // 2 < high:
                shares[values] = Share(demand)
        else:
            # A sample belongs to the part in which its middle lies.
            start, stop = (
                min(max(-((position + weight // 2 - edge) // weight), 0), demand.seeds)
                for edge in (low, high)
            )
            if start < stop:
                shares[values] = Share(Demand(stop), start)
        position += demand.most * weight
    return dict(sorted(shares.items()))
