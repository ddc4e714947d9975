"""Picks the ring that a law's arguments describe."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sweep184.errors import InputError
from sweep184.theory.numerics.arguments import broadcast
from sweep184.theory.numerics.binomial import Real
from sweep184.theory.rule184 import finite, infinite
from sweep184.theory.rule184.rings import BernoulliRing, FixedRing
from sweep184.theory.stops import Gaps


def _distinct(*columns: Real) -> Iterator[tuple[Real, Real]]:
    """Each distinct row, and the places that have it."""
    rows, which = np.unique(columns, axis=1, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    return zip(rows.T, np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1]), strict=True)


def _on_rings(
    law: Callable[..., Real], fixed: bool, size: Real, filling: Real, *rest: Real
) -> Real:
    result = np.empty(len(size))
    for (cells, value), chosen in _distinct(size, filling):
        ring = FixedRing(cells, value) if fixed else BernoulliRing(cells, value)
        # Nothing changes after step L, and no car that has a last stop stops L times.
        result[chosen] = law(ring, *(np.minimum(values[chosen], cells + 1) for values in rest))
    return result


def _for_gaps(
    name: str, p: Real, speed: Real, correlation: Real, *rest: Real, **options: bool
) -> Real:
    """Where the paper's closed forms apply they are used, since they reach any step."""
    result = np.empty(len(p))
    for row, chosen in _distinct(p, speed, correlation):
        law = getattr(Gaps(*row), name)
        if row[1] == 1 and row[2] == 0:
            law = partial(getattr(infinite, name), p[chosen])
        result[chosen] = law(*(values[chosen] for values in rest), **options)
    return result


def evaluate(
    name: str,
    p: Any,
    lattice_size: Any,
    cars: Any,
    conditional: bool | None = None,
    max_speed: Any = 1,
    correlation: Any = 0,
    **steps: Any,
) -> Any:
    """The law of this name, at these `steps`, on the ring that the other arguments describe."""
    options = {} if conditional is None else {"conditional": bool(conditional)}
    endless = getattr(infinite, name, None)
    is_infinite = lattice_size is None and cars is None and p is not None
    if not (np.array_equal(max_speed, 1) and np.array_equal(correlation, 0)):
        if not is_infinite:
            raise InputError(
                f"with max_speed or correlation, {name} is known only for an infinite ring: "
                "give p, and leave out lattice_size and cars"
            )
        gaps = {"p": p, "max_speed": max_speed, "correlation": correlation}
        return broadcast(partial(_for_gaps, name, **options), "p correlation", **gaps, **steps)
    if is_infinite and endless:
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
