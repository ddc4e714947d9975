"""What gives a store's results their meaning, and so may not differ where results are joined.

Wording, ranges and the control only describe the results, so they may.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from sweep184.errors import InputError
from sweep184.protocol.declarations import declared_group
from sweep184.store.format.manifest import Manifest

_NONE = "none"
_REQUIRED = "no default"


def meanings(manifest: Manifest) -> dict[str, Any]:
    """All that it says. What a model has gained since, it leaves unsaid."""
    said: dict[str, Any] = {
        "model": manifest.model,
        "version of the model's results": manifest.model_version,
        "lattice": "a ring" if manifest.ring else "None",
        "ensemble": manifest.ensemble or _NONE,
        "entropy": manifest.entropy,
    }
    defaults = {name: entry["default"] for name, entry in manifest.parameters.items()}
    for name, entry in manifest.parameters.items():
        number = "an integer" if entry["integer"] else "a real number"
        default = _REQUIRED if defaults[name] is None else f"the default {defaults[name]}"
        said[f"parameter {name}"] = f"{'a word' if 'choices' in entry else number} with {default}"
        words = manifest.coordinates.get(name, ()) if "choices" in entry else ()
        said |= {f"choices of {name} ({word})": word for word in words}
    for first, second in combinations(defaults, 2):
        # Two that were gained apart have no order that all stores could know.
        if defaults[first] is None or defaults[second] is None:
            said[f"order of the parameters {' and '.join(sorted([first, second]))}"] = (
                f"{first} first"
            )
    for name, array in manifest.variables.items():
        dimensions = ", ".join(["block" if array.summed else "seed", *array.axes])
        form = f"{declared_group(array.group)}({dimensions}){' by site' * array.by_site}"
        said[f"variable {name}"] = form
        said |= {f"censored_by of {name}": array.censored_by} if array.censored_by else {}
    return said | {f"labels of the axis {name}": a["labels"] for name, a in manifest.axes.items()}


def refuse_conflicts(stored: Manifest, declared: Manifest, location: str) -> None:
    """Raise unless the model still says all that the store does. It is the later of the two."""
    if found := _differences(meanings(stored), meanings(declared), is_later=True):
        raise InputError(
            f"this sweep conflicts with the store at {location}:\n"
            + "".join(f"  {what}: the store has {a}, the sweep {b}\n" for what, a, b in found)
            + "Make the sweep match the store, or give it a new store. A model may gain "
            "variables, choices, and parameters that have a default. Nothing was changed."
        )


def refuse_differences(stores: Sequence[tuple[str, Manifest]]) -> None:
    """Raise unless these stores, each with its location, agree in all that any two of them say."""
    distinct = {repr(said := meanings(one)): (location, said) for location, one in stores}
    for (first, one), (second, other) in combinations(distinct.values(), 2):
        for what, a, b in _differences(one, other, is_later=False):
            pool = 'To pool their samples, use xarray.concat([a, b], "seed"). '
            raise InputError(
                f"these stores cannot be merged, since they differ in the {what}:\n"
                f"  {first} has {a}\n  {second} has {b}\n"
                "Keep them apart, or run one of the sweeps again to match the other. "
                f"{pool * (what == 'entropy')}Nothing was changed."
            )


def _differences(
    one: dict[str, Any], other: dict[str, Any], is_later: bool
) -> list[tuple[str, Any, Any]]:
    found = []
    for what in one | other:
        a, b = one.get(what, _NONE), other.get(what, _NONE)
        is_required = any(isinstance(said, str) and said.endswith(_REQUIRED) for said in (a, b))
        # An order or an axis goes with a parameter or a variable, whose loss is named already.
        is_lost = is_later and what in one and not what.startswith(("order", "labels"))
        if a != b and ((what in one and what in other) or is_required or is_lost):
            found.append((what, "one set", "another") if isinstance(a, list) else (what, a, b))
    return found[:1] if one["model"] != other["model"] else found
