"""Synthetic finite-size data with known exponents, made to mislead a collapse.

A family is y = L^z F(x) · factor(x, r) plus noise, where r = L / (the smallest L). Wide families
have six sizes over a factor of 1,024. Narrow ones have three or four over a factor of 4 to 8.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from solved_models import SOLVED, Solved

Curve = Callable[..., np.ndarray]

SHAPES: dict[str, Curve] = {
    "peak": lambda x: 1 / (1 + x**2),
    "lopsided": lambda x: (1 + 0.4 * np.tanh(x)) / (1 + x**2),
    "cusp": lambda x: (1 + abs(x)) ** -1.5,
    "rising": lambda x: np.sqrt(np.logaddexp(0, 2 * x) + 0.05),
    "crossing": lambda x: 0.5 - 0.45 * np.tanh(x - 0.3),
    "signed": lambda x: np.tanh(x) + 0.3 / (1 + x**2),
}
WIDE = tuple(16 * 4**k for k in range(6))


@dataclass(frozen=True)
class Family:
    shape: str
    factor: Curve = lambda x, r: 1
    moved: Curve = lambda x, r: x
    """The argument of F."""
    added: Curve = lambda x, r: 0
    omega: float | None = None
    """If there is just one correction, and it is a power."""
    sizes: tuple[int, ...] = WIDE
    x: tuple[float, float, int] = (-2, 2, 11)
    noise: float = 0.003
    """Relative, or absolute for `crossing` and `signed`."""
    stated: float = 1.0
    """The errors that the fit is given, over the true ones."""
    seeds: int = 0
    """If given, the data are this many log-normal seeds, whose logarithm has the spread `noise`."""
    critical_point: float = 0.59
    nu: float = 4 / 3
    z: float = 1.58

    @property
    def truth(self) -> dict[str, float]:
        names = ("critical_point", "z", "nu", "omega")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def draw(self, rng: np.random.Generator) -> xr.DataArray | xr.Dataset:
        size = np.array(self.sizes)
        # A grid is laid out before the fit, and so with a ν that is a little wrong.
        widths = size ** (-1 / self.nu / 1.02)
        p = self.critical_point + np.linspace(*self.x)[:, None] * widths
        x, r = (p - self.critical_point) * size ** (1 / self.nu), size / size[0]
        curve = SHAPES[self.shape](self.moved(x, r)) * self.factor(x, r) + self.added(x, r)
        mean, controls = size**self.z * curve, np.unique(p)
        coords = {"p": controls, "lattice_size": size}

        def on_grid(values: np.ndarray) -> xr.DataArray:
            grid = np.full((len(controls), *values.shape[1:]), np.nan)
            grid[np.searchsorted(controls, p), np.arange(len(size))] = values
            return xr.DataArray(grid, coords, (*coords, "seed")[: grid.ndim])

        if self.seeds:
            scatter = rng.lognormal(-(self.noise**2) / 2, self.noise, (*p.shape, self.seeds))
            return on_grid(mean[..., None] * scatter)
        additive = self.shape in ("crossing", "signed")
        error = self.noise * (size**self.z * np.ones_like(x) if additive else mean)
        value = mean + error * rng.standard_normal(p.shape)
        return xr.Dataset({"value": on_grid(value), "error": on_grid(self.stated * error)})


def power(shape: str, omega: float, amplitude: float, tilt: float = 0.3, **more) -> Family:
    """One correction, of this amplitude at the smallest size and at x = 0."""
    return Family(
        shape, lambda x, r: 1 + amplitude * r**-omega * (1 + tilt * np.tanh(x)), omega=omega, **more
    )


def at_random(rng: np.random.Generator, sizes: tuple[int, ...], slowest: float) -> Family:
    """One correction to the height, width, position and shape of any curve, anywhere."""
    omega = np.exp(rng.uniform(np.log(slowest), np.log(2)))
    height, width, shift, bump = rng.uniform(-0.3, 0.3, 4) * [1, *rng.choice([0, 0.3, 1], 3)]
    return Family(
        rng.choice(list(SHAPES)),
        factor=lambda x, r: 1 + r**-omega * (height + bump * x**2 / (4 + x**2)),
        moved=lambda x, r: x * (1 + width * r**-omega) + shift * r**-omega,
        omega=omega,
        sizes=sizes,
        x=(rng.uniform(-3, -1.5), rng.uniform(1.5, 3), rng.integers(9, 18)),
        noise=10 ** rng.uniform(-3, -2),
        critical_point=rng.choice([-3.2, 0.59, 1000.0]),
        nu=rng.uniform(0.6, 2.5),
        z=rng.uniform(-1, 2),
    )


THREE, FOUR = (32, 64, 128), (16, 32, 64, 128)
SHARP = {
    "omega-0.5": power("cusp", 0.5, -0.2, critical_point=0.5, nu=2, z=1),
    "omega-0.8": power("rising", 0.8, 0.25, z=-0.1),
    "omega-2": power("lopsided", 2, -0.3),
    "crossing": power("crossing", 1, 0.1, z=0, nu=1, noise=0.002),
    "signed": Family("signed", added=lambda x, r: 0.2 * r**-0.7 / (1 + x**2), omega=0.7, z=0.5),
}
"""Wide, with one correction of ω ≥ ½. These fits must be good and tight as well as honest."""

HARD = {
    "omega-0.1": power("peak", 0.1, 0.5, noise=0.002),
    "omega-0.25": power("cusp", 0.25, 0.3),
    "logarithm": Family("peak", lambda x, r: np.log(64 * r) ** 0.5),
    "logarithmic-width": Family("crossing", moved=lambda x, r: x * np.log(16 * r) ** (1 / 6), z=0),
    "opposite-slow": Family("peak", lambda x, r: 1 - 0.2 * r**-0.3 + 0.3 * r**-0.8),
    "shifted": Family("lopsided", moved=lambda x, r: x - 0.5 * r**-0.5, omega=0.5),
    "shifted-cusp": Family("cusp", moved=lambda x, r: x + 0.3 * r**-0.25, omega=0.25),
    "crossover": Family("peak", lambda x, r: (1 + 20 / r) ** 0.25),
    "one-sided": power("peak", 0.8, 0.2, x=(-3, 0, 11), noise=0.01),
    "long-tailed": power("lopsided", 0.8, 0.2, seeds=400, noise=1.5),
    "understated": power("lopsided", 0.8, 0.2, stated=0.5),
    "three-sizes": power("peak", 0.5, 0.3, sizes=THREE),
    "three-widths": Family("peak", moved=lambda x, r: x * (1 + 0.3 * r**-0.5), sizes=THREE),
    "four-sizes": power("cusp", 0.5, -0.3, sizes=FOUR, noise=0.01),
}

ZOO: dict[str, Callable[[np.random.Generator], Family | Solved]] = {
    **{name: lambda rng, one=one: one for name, one in (SOLVED | SHARP | HARD).items()},
    "random-wide": lambda rng: at_random(rng, WIDE, 0.1),
    "random-narrow": lambda rng: at_random(rng, (THREE, FOUR)[rng.integers(2)], 0.5),
}
