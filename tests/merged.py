"""Stores with any seeds, made without a scheduler, for the tests of merging and sharing."""

from toys import DICE, spec

from sweep184 import Axis, Parameter, Variable
from sweep184.execution.worker.kernel_call import compute
from sweep184.spec.reader import read_sweep
from sweep184.store.ledger.commit import commit
from sweep184.store.store import prepare_store


def filled(path, *spans, model=DICE, sweep=None, **grid):
    """Every point of the store gets these seeds; by default, all that it asks for."""
    sweep = read_sweep(sweep or spec(model, **{"density": 0.5, "seeds": 150} | grid))
    store = prepare_store(path, sweep)
    manifest = store.manifest
    for values, demand in manifest.points.items():
        place = manifest.place(values)
        for span in spans or [(0, demand.seeds)]:
            for work in store.ledger.record(place).missing(span, manifest.groups):
                results = compute(sweep.model, sweep.ensemble, sweep.entropy, place.point, work)
                commit(store.ledger, place, work, results, 0.0)
    return path


class Sites:
    name, version, lattice = "sites", 1, None
    parameters = (Parameter("width", "sites", minimum=1, integer=True, default=3),)
    site = Axis("site", "site", range(6), length=lambda point: point["width"])
    variables = (
        Variable("height", "height", axes=[site]),
        Variable("heights", "sum of heights", axes=[site], summed=True),
    )

    def kernel(self, batch):
        rows = [batch.rng(seed).integers(-2, 3, batch.point["width"]) for seed in batch.seeds]
        return {"height": rows, "heights": rows}
