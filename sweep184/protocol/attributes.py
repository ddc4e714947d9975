"""What a dataset's attributes say of its model. A variable repeats what a fit of it needs."""

import json
from collections.abc import Mapping
from typing import Any

Attributes = Mapping[Any, Any]


def on_ring(attrs: Attributes) -> bool:
    """Whether the samples are rings of cars. Other models' stores say `lattice = "none"`."""
    return attrs.get("lattice") != "none"


def noun(attrs: Attributes) -> str:
    """What messages call the outcome of one seed. The open block starts as a ring, but is none."""
    return "ring" if on_ring(attrs) and attrs.get("model") != "open_block" else "sample"


def parameters(attrs: Attributes) -> dict[str, dict[str, Any]]:
    """Each parameter's `default`, `integer`, `long_name`, `units` and any `choices`, in order."""
    return json.loads(attrs.get("parameters", "{}"))


def defaults(attrs: Attributes) -> dict[str, Any]:
    """The values of the parameters that are no dimensions."""
    return json.loads(attrs.get("defaults", "{}"))


def seeds(attrs: Attributes) -> int:
    """How many the whole store has room for. 0 if that is not known."""
    return max((grid.get("max_seeds", grid["seeds"]) for grid in grids(attrs)), default=0)


def grids(attrs: Attributes) -> list[dict[str, Any]]:
    """All that have been asked of the store."""
    return json.loads(attrs.get("sweep", "{}")).get("grid", [])


def of_function(attrs: Attributes) -> bool:
    """Whether the model is a plain function, which declares nothing that the store lacks."""
    return any("function" in one for one in json.loads(attrs.get("libraries", "[]")))
