"""What `check` holds the driven road to."""

import math
from collections.abc import Iterator

import numpy as np

from sweep184.models.driven_road.enumeration import exact_meeting
from sweep184.models.driven_road.variables import SECTIONS, section_edges
from sweep184.protocol.declarations import Point
from sweep184.protocol.prediction import Prediction
from sweep184.theory.driven_road.meeting import mean_meeting_time, relative_tolerance
from sweep184.theory.driven_road.stationary import (
    driven_road_density,
    driven_road_flow,
    driven_road_gap,
    mean_density,
)

LONGEST_EXACT = 8
"""Up to this length, the Markov chain of the two roads together is solved."""

WIDEST_TOLERANCE = 0.1
"""Of the mean. Agreement within more than this would not be worth calling a pass."""

_NEVER = 50
"""No sample lasts this many of the slowest time scale, since the tail is exponential."""


def predictions(point: Point, ensemble: str) -> Iterator[Prediction]:
    size, rates = point["lattice_size"], (float(point["entry_rate"]), float(point["exit_rate"]))
    yield from _meeting(size, *rates, point["max_steps"])

    flow = float(driven_road_flow(*rates, lattice_size=size))
    # A sample that sees few cars, or few pauses between them, is as skewed as a Poisson count.
    events = point["steady_steps"] * min(flow, 0.5 - flow)
    skewness = 3 + 2 / math.sqrt(events) if events > 0 else 3
    yield Prediction("steady_flow", flow, skewness=skewness)
    yield Prediction(
        "steady_density", driven_road_density(*rates, lattice_size=size), skewness=skewness
    )
    edges = section_edges(size)
    cells = point["steady_steps"] * np.diff(edges)
    yield Prediction("section_cells", cells, variance=0, initial=True)
    with np.errstate(all="ignore"):
        alpha, beta = np.array(rates)
        profile = mean_density(alpha, beta, size, edges[:-1], edges[1:])
    visits = _wall_skewness(size, *rates, point["steady_steps"])
    yield Prediction("steady_profile", profile, skewness=skewness + visits)


def _wall_skewness(size: int, alpha: float, beta: float, steps: int) -> float:
    """Of a section that the wall passes in only a few samples, which a small sweep may all miss.

    A rare jump of size a, over noise of size σ, has a skewness of at most 0.4 a/σ.
    """
    rate = min(alpha, beta)
    if not 0 < rate < 1:
        return 0
    stay = 3 / float(driven_road_gap(alpha, beta, lattice_size=size))
    jump = (1 - alpha * beta) / ((1 + alpha) * (1 + beta)) * min(stay / steps, 1)
    noise = math.sqrt(rate * (1 - rate) / (1 + rate) ** 3 / (steps + size / SECTIONS))
    return 0.4 * jump / noise


def _meeting(size: int, alpha: float, beta: float, cap: int) -> Iterator[Prediction]:
    mean, relative = mean_meeting_time(size, alpha, beta), relative_tolerance(size, alpha, beta)
    needed = _NEVER * (mean + (1 / (1 - alpha * beta) if alpha * beta < 1 else 0))
    if cap < needed:
        reason = f"the cap may cut it short: its law applies from max_steps = {needed:.1e}"
        yield from (Prediction(name, reason=reason) for name in ("relaxation_time", "capped"))
        return
    yield Prediction("capped", 0, variance=0)
    if size <= LONGEST_EXACT:
        mean, skewness = exact_meeting(size, alpha, beta)
        rounding = mean * (1e-10 + 1e-14 * mean)
        yield Prediction("relaxation_time", mean, tolerance=rounding, skewness=max(skewness, 2))
    elif relative <= WIDEST_TOLERANCE:
        yield Prediction("relaxation_time", mean, tolerance=relative * mean)
    else:
        reason = "the road is too long for the exact law, and too short for the limit"
        yield Prediction("relaxation_time", reason=reason)
