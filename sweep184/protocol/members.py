"""The optional members that a model may have beyond the first ones, and the form of each.

A ring model may use one of these names for a purpose of its own, since it was free to when it was
written. So a member counts only if it has the right form.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sweep184.protocol.quantity import Quantity


class _Form(NamedTuple):
    holds: Callable[[Any, Any], bool]
    """Of the member and the model."""
    advice: str


def _method(name: str, *arguments: str) -> _Form:
    def holds(member: Any, model: Any) -> bool:
        try:
            inspect.signature(member).bind(*arguments)
        except (TypeError, ValueError):
            return False
        return True

    return _Form(holds, f"a method: def {name}(self, {', '.join(arguments)})")


def _is_list(member: Any, of: Callable[[Any], bool]) -> bool:
    return isinstance(member, list | tuple) and all(map(of, member))


def _is_control(member: Any, model: Any) -> bool:
    numbers = [p.name for p in model.parameters if p.choices is None and p.name != "lattice_size"]
    own = getattr(model, "lattice", "ring") is None
    return isinstance(member, str) and member in numbers + ["density"] * (not own)


def _are_ensembles(member: Any, model: Any) -> bool:
    words = _is_list(member, lambda word: isinstance(word, str) and word.isidentifier())
    return words and 0 < len(member) == len({word.casefold() for word in member})


def _are_groups(member: Any, model: Any) -> bool:
    groups = [variable.group for variable in model.variables]
    return _is_list(member, lambda group: isinstance(group, str) and group in groups)


_FORMS = {
    "control": _Form(
        _is_control,
        "the name of one of its parameters that is a number, and is not lattice_size, as in "
        'control = "occupation"',
    ),
    "ensembles": _Form(_are_ensembles, 'different plain words, as in ensembles = ("hot", "cold")'),
    "default_observables": _Form(
        _are_groups, 'groups of its variables, as in default_observables = ["ring"]'
    ),
    "quantities": _Form(
        lambda member, _: _is_list(member, lambda item: isinstance(item, Quantity)),
        "a list of sweep184.Quantity",
    ),
    "bounds": _method("bounds", "point", "ensemble"),
    "identities": _method("identities", "point", "ensemble", "values"),
    "exponents": _method("exponents", "point", "ensemble"),
    "panels": _method("panels", "ds"),
    "initial_state": _method("initial_state", "batch", "seed"),
    "show": _method("show", "state", "point", "kind", "steps", "window"),
}


def optional(model: Any, name: str) -> Any:
    """The member, or None if there is no model, or it has no such member of the right form."""
    member = getattr(model, name, None)
    return member if member is not None and _FORMS[name].holds(member, model) else None


def malformed(model: Any) -> Iterator[str]:
    """What is wrong with each of these members that has another form."""
    for name, form in _FORMS.items():
        member = getattr(model, name, None)
        if member is not None and not form.holds(member, model):
            found = f", not {member!r:.60}" * (not inspect.isroutine(member))
            yield f"its {name} must be {form.advice}{found}"
