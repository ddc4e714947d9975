"""Exactly solved models, as a function of the size and the control, for testing the collapse.

Their corrections to scaling are nature's, and not those that a test's author thought of.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.special import gammaln, softmax


def ising_gap(size: int, field: float) -> float:
    """Of a ring of Ising spins in a transverse field: its odd sector less its even one."""
    k = np.pi * np.arange(2 * size) / size
    energy = np.sqrt(1 + field**2 - 2 * field * np.cos(k))
    energy[0] = 1 - field
    return energy[1::2].sum() - energy[::2].sum()


def ising_response(size: int, field: float) -> float:
    """The transverse susceptibility of that ring, which diverges like ln L."""
    k = np.pi * np.arange(1, 2 * size, 2) / size
    return np.mean(np.sin(k) ** 2 / (1 + field**2 - 2 * field * np.cos(k)) ** 1.5)


def spherical(size: int, coupling: float) -> float:
    """The susceptibility of the spherical model on a periodic cube."""
    line = 2 - 2 * np.cos(2 * np.pi * np.arange(size) / size)
    modes = (line[:, None, None] + line[:, None] + line).ravel()
    return 1 / brentq(lambda mass: np.mean(1 / (mass + modes)) - coupling, 1e-12, 10, xtol=1e-16)


def binder(size: int, coupling: float) -> float:
    """The Binder cumulant of the Ising model on the complete graph."""
    up = np.arange(size + 1)
    m = 2 * up / size - 1
    chance = softmax(coupling * size * m**2 / 2 - gammaln(up + 1) - gammaln(size - up + 1))
    return 1 - chance @ m**4 / (3 * (chance @ m**2) ** 2)


def branching(size: int, mean: float) -> float:
    """The chance that a family with Poisson offspring lasts this many generations."""
    alive = 1.0
    for _ in range(size):
        alive = -np.expm1(-mean * alive)
    return alive


def epidemic(size: int, rate: float) -> float:
    """The mean time for which an infection lasts on the complete graph, if all start ill."""
    total = step = 0.0
    for ill in range(size, 0, -1):
        step = 1 / ill + rate * (1 - ill / size) * step
        total += step
    return total


def adsorption(size: int, weight: float) -> float:
    """The mean number of contacts with a sticky wall, of a Dyck path of 2L steps."""
    k = np.arange(1, size + 1)
    paths = np.log(k) + gammaln(2 * size - k) - gammaln(size - k + 1)
    return softmax(paths + k * np.log(weight)) @ k


def queue(size: int, load: float) -> float:
    """The mean length of a queue with room for L."""
    length = np.arange(size + 1)
    return softmax(length * np.log(load)) @ length


def diamond(size: int, p: float) -> float:
    """The chance that bonds span the diamond hierarchical lattice."""
    for _ in range(round(np.log2(size))):
        p = 1 - (1 - p**2) ** 2
    return p


@dataclass(frozen=True)
class Solved:
    mean: Callable[[int, float], float]
    critical_point: float
    z: float
    nu: float
    sizes: tuple[int, ...]
    x: tuple[float, float, int]
    """The first and the last scaled distance from p_c, and how many there are."""
    noise: float
    """Relative."""
    plain: bool = False
    """Whether all sizes share one grid, on which the largest spans `x`."""

    @property
    def truth(self) -> dict[str, float]:
        return {"critical_point": self.critical_point, "z": self.z, "nu": self.nu}

    def draw(self, rng: np.random.Generator) -> xr.Dataset:
        exact = _exact(self)
        value = exact * (1 + self.noise * rng.standard_normal(exact.shape))
        return xr.Dataset({"value": value, "error": self.noise * exact})


@cache
def _exact(model: Solved) -> xr.DataArray:
    columns = []
    for size in model.sizes:
        width = (model.sizes[-1] if model.plain else size) ** (-1 / model.nu)
        controls = model.critical_point + np.linspace(*model.x) * width
        column = xr.DataArray([model.mean(size, p) for p in controls], {"p": controls})
        columns.append(column.expand_dims(lattice_size=[size]))
    return xr.concat(columns, "lattice_size", join="outer")


def _sizes(first: int, count: int, factor: int = 2) -> tuple[int, ...]:
    return tuple(first * factor**k for k in range(count))


_WATSON = 0.252731009858663
_GOLDEN = (5**0.5 - 1) / 2
_DIAMOND_NU = np.log(2) / np.log(4 * _GOLDEN**2)

SOLVED = {
    "ising-gap": Solved(ising_gap, 1, -1, 1, _sizes(8, 4), (-2.5, 3, 14), 0.004, plain=True),
    "spherical": Solved(spherical, _WATSON, 2, 1, (8, 12, 16, 24, 32), (-0.4, 0.5, 12), 0.003),
    "binder": Solved(binder, 1, 0, 2, _sizes(50, 5, 3), (-2.5, 3, 12), 0.01),
    "branching": Solved(branching, 1, -1, 1, _sizes(16, 6), (-3, 4, 12), 0.005),
    "epidemic": Solved(epidemic, 1, 0.5, 2, _sizes(64, 5, 4), (-3, 2, 11), 0.003),
    "adsorption": Solved(adsorption, 2, 0.5, 2, _sizes(32, 5), (-8, 7, 16), 0.003, plain=True),
    "queue": Solved(queue, 1, 1, 1, _sizes(10, 4), (-9, 11, 21), 0.01, plain=True),
    "diamond": Solved(diamond, _GOLDEN, 0, _DIAMOND_NU, _sizes(8, 5), (-0.9, 1, 12), 0.005),
    "ising-logarithm": Solved(ising_response, 1, 0, 1, _sizes(16, 5), (-4, 5, 14), 0.003),
}
