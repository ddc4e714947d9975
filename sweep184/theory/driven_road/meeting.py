"""The mean relaxation time of a long road, whose wall between free flow and jam is Brownian."""

import math
from typing import Any

import numpy as np


def shape(x: Any) -> Any:
    """f(x) = [x coth x − ½ − x²/(2 sinh² x)] / x², where x is half the wall's Péclet number."""
    x = np.maximum(np.abs(x), 1e-3)  # nearer to 0 the terms cancel, and f is within 10⁻⁷ of ½
    return (x / np.tanh(x) - 0.5 - 0.5 * (x / np.sinh(np.minimum(x, 300))) ** 2) / x**2


def mean_meeting_time(size: int, alpha: float, beta: float) -> float:
    """L + (1 − αβ) L x f(x) / |β − α|, with x = L |ln(β/α)| / 2.

    That joins the scaling limit near α = β to the limit L → ∞ at any two fixed rates.
    """
    low, high = sorted([alpha, beta])
    if low == high:
        return size + (1 - low * high) * size**2 / (4 * low)
    x = size * math.log1p((high - low) / low) / 2 if low > 1e-100 * high else 1e100
    return size + (1 - low * high) * size * x * float(shape(x)) / (high - low)


def relative_tolerance(size: int, alpha: float, beta: float) -> float:
    """How far off `mean_meeting_time` may be. benchmarks/road_limit.py measures it.

    The wall moves by about 1/(1 − αβ) cells at a time, which a Brownian motion neglects.
    """
    both = alpha * beta
    return (1.5 + 4 * both / (1 - both)) / size if both < 1 else math.inf
