"""Picks the ring that a law's arguments describe."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real
from sweep184.theory.rule184 import finite, infinite
from sweep184.theory.rule184.rings import BernoulliRing, FixedRing


def _on_rings(
    law: Callable[..., Real], fixed: bool, size: Real, filling: Real, *rest: Real
) -> Real:
    """Apply a finite-ring law to each distinct ring in turn."""
    rings, which = np.unique([size, filling], axis=1, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    members = np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1])
    result = np.empty(len(size))
    for (cells, value), chosen in zip(rings.T, members, strict=True):
        ring = FixedRing(cells, value) if fixed else BernoulliRing(cells, value)
        # Nothing changes after step L, and no car that has a last stop stops L times.
        result[chosen] = law(ring, *(np.minimum(values[chosen], cells + 1) for values in rest))
    return result


def evaluate(
    name: str, p: Any, lattice_size: Any, cars: Any, conditional: bool | None = None, **steps: Any
) -> Any:
    """The law of this name, at these `steps`, on the ring that the other arguments describe."""
    options = {} if conditional is None else {"conditional": bool(conditional)}
    endless = getattr(infinite, name, None)
    if lattice_size is None and cars is None and p is not None and endless:
        # Curves may be drawn through times between the steps, but sums run over whole steps.
        real = "p" if "count_given" in name else "p t"
        return broadcast(partial(endless, **options), real, p=p, **steps)
    if lattice_size is None or (p is None) == (cars is None):
        raise InputError(
            f"{name} needs {'p alone (an infinite ring), or ' * bool(endless)}lattice_size with "
            "either p (the bernoulli ensemble) or cars (the fixed ensemble)"
        )
    law = partial(_on_rings, partial(getattr(finite, name), **options), p is None)
    filling = {"cars": cars} if p is None else {"p": p}
    return broadcast(law, "p", lattice_size=lattice_size, **filling, **steps)
