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
