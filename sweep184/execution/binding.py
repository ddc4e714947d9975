"""Fits a sweep to the store that it goes to. A plain function gets its variables here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sweep184.errors import InputError
from sweep184.execution.worker.kernel_call import ModelError, blamed
from sweep184.progress import stage
from sweep184.protocol.batch import Batch
from sweep184.protocol.declarations import describe
from sweep184.protocol.fingerprint import kernel_text
from sweep184.protocol.function import FunctionModel, Shapes
from sweep184.protocol.model import Model, stream_key
from sweep184.protocol.registry import resolve
from sweep184.spec.sweep import Sweep
from sweep184.store.format.manifest import Manifest


def bound(sweep: Sweep, stored: Manifest | None) -> Sweep:
    """A function is called once, unless the store has been made by the same text of it."""
    sweep = sweep.on_stored_points(stored.coordinates) if stored else sweep
    if not isinstance(model := sweep.model, FunctionModel):
        return sweep
    shapes = _shapes([stored] if stored else [])
    with_shapes = partial(
        FunctionModel, model.function, sweep.grids, stored.grids if stored else ()
    )
    if not (stored and any(kernel_text(model).items() <= one.items() for one in stored.libraries)):
        found = _tried(with_shapes(shapes), sweep)
        shapes = {name: found[name] for name in (*shapes, *found) if name in found}
    model = with_shapes(shapes)
    numbers = [variable.name for variable in model.variables if not variable.axes]
    for target in (one for demand in set(sweep.points.values()) for one in demand.targets):
        if target.variable not in numbers:
            raise InputError(
                f"target_error needs one number that {model.name} returns. Set target_variable to "
                f"one of: {', '.join(numbers) or 'none'}"
            )
    return replace(sweep, model=resolve(model))


def as_stored(model: Model, manifests: Sequence[Manifest]) -> Model:
    """A function with the parameters and the variables that these stores have of it."""
    if not isinstance(model, FunctionModel):
        return model
    grids = [grid for manifest in manifests for grid in manifest.grids]
    return FunctionModel(model.function, grids, (), _shapes(manifests))


def _shapes(manifests: Sequence[Manifest]) -> Shapes:
    return {name: one.chunk[1:] for m in manifests for name, one in m.variables.items()}


@stage("Computing one sample, to see what the function returns")
def _tried(model: FunctionModel, sweep: Sweep) -> Shapes:
    """At the first point, which is likely the cheapest. One that fails need not stop the others."""
    points, faults = list(sweep.points), []
    for values in dict.fromkeys([points[0], points[len(points) // 2], points[-1]]):
        point = sweep.point(values)
        batch = Batch(point, "", range(1), frozenset(), stream_key(model, "", sweep.entropy, point))
        try:
            with blamed(model, f"model {model.name!r} at {describe(point)}"):
                return model.shapes(batch)
        except ModelError as error:
            faults.append(error)
    raise faults[0]
