"""The slowest mode of the driven road.

With s² = αβ, c = (1 − α)(1 − β) and μ = s²/λ, the eigenvalues of one step, other than 0 and 1, are
the roots λ of R_L, where

    R₀ = 1 + μ,   R₁ = λ − 1 + α + β,   R_(n+1) = (λ + μ − c) R_n − s² R_(n−1).

That has been compared with the transfer matrix on short roads, and is not proved. With
λ + μ − c = 2s cos k, R_L goes as R₁ sin Lk − s R₀ sin (L − 1)k, which costs the same for any L.
"""

import math

import numpy as np

_NEWTON_STEPS = 100
_STARTS = np.add.outer([0.5, 2, 6, 20], [0.3j, 1.5j, 3j, 4.5j, 6j]).ravel()
"""The roots nearest to −s are −s exp(−ζ/L), with ζ among values like these."""


def gap(alpha: float, beta: float, size: float) -> float:
    """1 − |λ| for the largest root. Callers silence NumPy's warnings."""
    if min(alpha, beta) == 0:
        return max(alpha, beta)
    if max(alpha, beta) == 1:
        return 1 - alpha * beta
    if size == 1:
        return min(alpha + beta, (1 - alpha) + (1 - beta))
    # Halving the logarithm keeps the digits of a gap as small as α/L².
    low, high = 1e-300, 1.0
    for _ in range(70):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if _above_roots(middle, alpha, beta, size) else (low, middle)
    if 1 - low >= math.sqrt(alpha * beta):  # the other roots lie within the circle |λ| = s
        return low
    return min(low, 1 - _largest_oscillating(alpha, beta, size))


def _above_roots(distance: float, a: float, b: float, size: float) -> bool:
    """Whether λ = 1 − distance exceeds every real root, so that R₀ … R_L are all positive."""
    s, root = math.sqrt(a) * math.sqrt(b), 1 - distance
    if root <= 0:
        return False
    mu = a * b / root
    shift = distance * ((1 - a) + a * (1 - b) - distance) / root  # α + β − 2s cos k
    square = (shift - ((a - b) / (math.sqrt(a) + math.sqrt(b))) ** 2) / (4 * s)  # sin²(k/2)
    slope = a + b - distance - (1 + mu) * (a + b - shift) / 2  # R₁ − s R₀ cos k
    sine = 2 * s * (1 + mu) * math.sqrt(abs(square * (1 - square)))  # |s R₀ sin k|
    if square > 0:
        k = 2 * math.asin(math.sqrt(min(square, 1)))
        return size * k + math.atan2(sine, slope) < math.pi
    if slope >= 0:
        return True
    # k is imaginary. Where slope + sine would cancel, slope² − sine² has a closed form.
    product = (1 - a) * (1 - b) * mu * (root + mu + a + b)
    return product < (slope - sine) ** 2 * math.exp(-4 * size * math.asinh(math.sqrt(-square)))


def _largest_oscillating(a: float, b: float, size: float) -> float:
    """The largest |λ| near the negative axis, by Newton's method from several starts.

    It matters only if a rate is so near 1 that cars and holes take turns along the whole road.
    """
    s, c = math.sqrt(a * b), (1 - a) * (1 - b)

    def secular(root: np.ndarray) -> np.ndarray:
        """R_L / (s e^(ik))^L, but for a factor, with x = s e^(−ik) inside the circle."""
        mu = a * b / root
        total, spread = root + mu - c, np.sqrt((root - mu) ** 2 - c * (2 * (root + mu) - c))
        outer = (total + np.where((total * spread.conj()).real < 0, -spread, spread)) / 2
        x = a * b / outer
        rising = c * mu * (1 + x) / (x - mu)  # R₁ − x R₀, which would cancel
        falling = root * (1 + mu) - c - outer * (1 + mu)
        return (rising - (x / outer) ** size * falling) / (outer - x)

    roots = np.append(-s * np.exp(-_STARTS / size), -a * b * (1 - 1e-3j / size))
    for _ in range(_NEWTON_STEPS):
        nudge = 1e-4 * roots / size
        change = 2 * nudge * secular(roots) / (secular(roots + nudge) - secular(roots - nudge))
        roots, found = roots - change, abs(change) < 1e-7 / size + 1e-14
        if (found | np.isnan(change)).all():
            break
    return float(abs(roots[found]).max(initial=0))
