"""The value and the error bar that cover all the hypotheses of a survey."""

import numpy as np

from sweep184.analysis.scaling.collapse.form import INVERSE_NU, INVERSE_NU_RANGE
from sweep184.analysis.scaling.collapse.search import Survey
from sweep184.analysis.scaling.fitted import Floats

NAMES = ("critical_point", "nu", "z", "omega")

_ALLOWANCE = 1.05
"""For what the hypotheses take as known: the form, the points, and the stated errors."""


def bars(survey: Survey, slowest: float = 0.0) -> Floats:
    """The value and the total error of each of NAMES, if no ω is below `slowest`."""
    omegas, tried = np.array([one.omega for one in survey.hypotheses]), survey.omegas
    deviance, numbers, errors = (v[omegas >= slowest] for v in vars(survey.verdicts).values())
    omegas = omegas[omegas >= slowest]
    intervals = [covering(deviance, numbers[:, i], errors[:, i]) for i in range(3)]
    intervals[INVERSE_NU] = 1 / np.maximum(intervals[INVERSE_NU][::-1], INVERSE_NU_RANGE[0] / 5)
    # Each ω that was tried stands for those between it and the next.
    gaps = np.interp(omegas, tried, np.gradient(tried)) if len(tried) > 1 else 0 * omegas
    intervals.append(covering(deviance, omegas, gaps / 3))
    found = np.array([shortest_bar(interval) for interval in intervals])
    found[:3, 1] *= _ALLOWANCE
    return found


def covering(deviance: Floats, values: Floats, errors: Floats) -> Floats:
    """For k = 1, 2 and 3, the lowest and the highest value that some hypothesis allows at kσ.

    A hypothesis allows θ if (θ − value)²/error², plus its deviance above the best, is under k².
    """
    room = np.array([1, 4, 9])[:, None] - (deviance - deviance.min())
    reach = np.where(room >= 0, errors * np.sqrt(np.abs(room)), -np.inf)
    return np.array([(values - reach).min(axis=1), (values + reach).max(axis=1)])


def shortest_bar(intervals: Floats) -> tuple[float, float]:
    """The value and the least error such that k errors reach over the kth of those intervals."""
    (low, high), k = intervals, np.array([1, 2, 3])
    error = ((high[:, None] - low) / (k[:, None] + k)).max()
    return float((high - k * error).max()), float(error)
