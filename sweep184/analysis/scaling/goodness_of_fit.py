"""How every fit is judged."""

import numpy as np
from scipy.special import chdtrc

from sweep184.analysis.scaling.fitted import Floats


def plausible(chi2: float, dof: int, level: float) -> bool:
    """Whether χ² passes at this level. Among many points, noise in their errors adds a little."""
    return dof < 1 or chi2 < 1.15 * dof or chdtrc(dof, chi2) > level


def squared_bias(shift: Floats, own: Floats, chance: Floats) -> Floats:
    """What a more cautious fit's `shift` says of the bias of a fit with variance `own`.

    The cautious fit is noisier, and would shift with variance `chance` if there were no bias. So a
    shift counts by the share of it that is not noise, and nearly in full once it is well past 2.5σ.
    """
    share = own / np.maximum(own + chance, 1e-300)
    return np.maximum((share * shift) ** 2, shift**2 - 2.5**2 * chance)


def systematic_variance(values: Floats, noise: Floats) -> float:
    """The worst such bias of `values[0]`, given the resampling noise of every value."""
    chance = (noise - noise[0]).var(axis=1)
    return float(squared_bias(values - values[0], noise[0].var(), chance).max())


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
