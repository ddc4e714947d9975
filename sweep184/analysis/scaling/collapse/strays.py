"""Finds a single bad point among those of a collapse."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep184.analysis.scaling.collapse.form import Form, Placement
from sweep184.analysis.scaling.collapse.linear import Ansatz, Solution
from sweep184.analysis.scaling.data import FitPoints
from sweep184.analysis.scaling.fitted import Floats

MOST = 3
"""More bad points than this are no accident."""
_COST = 20
"""The deviance that a point must cost, as one does that lies 4.5 errors off."""


def suspects(ansatz: Ansatz, solution: Solution) -> Iterator[tuple[FitPoints, float]]:
    """Points that stand out, each with the deviance that a fit without it must gain."""
    collapse = ansatz.collapse
    if np.ptp(collapse.x) == 0:
        return
    # A point that is wild enough passes for the transition. Only its neighbours show it up.
    if _stands_out(squares := _from_neighbours(collapse) ** 2, 16):
        yield collapse.samples[squares == squares.max()], 3 * _COST
    # A form with fine detail can bend to take a point in, so a smooth form gets its say too.
    form = Form(np.abs(collapse.x).max() / 3, detail=1.2, cusp=False, analytic=0.1, fall=0.2)
    smooth = Ansatz(replace(collapse, form=form), ansatz.free).solve(solution.hypothesis)
    for one in (solution, smooth):
        squares = one.surprises**2
        gain = _deviance(solution, 0) - _deviance(one, squares.max())
        if _stands_out(squares, 3) and gain > _COST:
            yield collapse.samples[squares == squares.max()], _COST / 2
            return


def _stands_out(values: Floats, factor: float) -> bool:
    return bool(values.max() > factor * np.sort(values)[-1 - MOST])


def _deviance(solution: Solution, spared: float) -> float:
    """With this much less χ², and the errors scaled to match."""
    misfit, noise, count = solution.misfit, solution.collapse.noise, len(solution.residuals)
    scale = max(1, (misfit - spared) / count)
    change = (misfit - spared) / scale - misfit / noise**2
    return solution.deviance + change + count * np.log(scale / noise**2)


def _from_neighbours(collapse: Placement) -> Floats:
    """How far each point lies from the line between the two beside it."""
    samples, height = collapse.samples, collapse.heights()[0]
    misses = np.zeros(len(samples))
    for i in range(len(samples)):
        others = (samples.size == samples.size[i]) & (samples.position != samples.position[i])
        if others.any():
            between = np.interp(samples.position[i], samples.position[others], height[others])
            is_end = abs(np.sign(samples.position[others] - samples.position[i]).mean()) == 1
            misses[i] = abs(height[i] - between) * (0.7 if is_end else 1)  # else it takes the blame
    return misses
