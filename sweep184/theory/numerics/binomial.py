"""Binomial and Catalan weights that keep their digits when the arguments reach 10⁹.

A difference of log-gammas would lose them. The arguments may be real, which `sums` relies on.
Callers silence NumPy's warnings: both branches of a `where` are evaluated.
"""

from typing import Any, TypeAlias

import numpy as np
from scipy import special

Real: TypeAlias = Any
"""A float, or an array of floats."""

_LOG = np.log(2 * np.pi) / 2


def _stirling_error(n: Real) -> Real:
    """ln n! less Stirling's approximation, for n > 0."""
    r = 1 / (n * n)
    error = (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - r / 1188) * r) * r) * r) / n
    is_small = n < 16
    if (small := n[is_small]).size:
        error[is_small] = special.gammaln(small + 1) - (small + 0.5) * np.log(small) + small - _LOG
    return error


def _deviance(x: Real, mean: Real) -> Real:
    """x ln(x/mean) − (x − mean), with an error of one rounding of x − mean."""
    excess = x - mean
    return x * np.log1p(excess / mean) - excess


def log_binomial(x: Real, n: Real, p: Real) -> Real:
    """ln[B(n, x) p^x q^(n − x)] in its saddle-point form; −∞ unless 0 ≤ x ≤ n."""
    x, n = np.asarray(x, dtype=float), np.asarray(n, dtype=float)
    rest = n - x
    # One call for all three, since most arrays here are too short to repay a call of their own.
    errors = _stirling_error(np.concatenate([n, x, rest], axis=None))
    found = (
        errors[: n.size].reshape(n.shape)
        - errors[n.size : n.size + x.size].reshape(x.shape)
        - errors[n.size + x.size :].reshape(rest.shape)
        - _deviance(x, n * p)
        - _deviance(rest, n * (1 - p))
        + np.log(n / (2 * np.pi * x * rest)) / 2
    )
    found = np.where((x < 0) | (rest < 0) | np.logical_not((p > 0) & (p < 1)), -np.inf, found)
    if (at_an_end := ((x == 0) | (rest == 0)) & (n >= 0)).any():
        ends = np.where(x == 0, special.xlog1py(n, -p), special.xlogy(n, p))
        found = np.where(at_an_end, ends, found)
    return found


def binomial_cdf(x: Real, n: Real, p: Real) -> Real:
    """P(at most x successes in n trials)."""
    return np.where(x < 0, 0.0, np.where(x >= n, 1.0, special.betainc(n - x, x + 1, 1 - p)))


def log_decay(t: Real, p: Real) -> Real:
    """ln (4pq)^t, with 0⁰ = 1^∞ = 1."""
    rate = np.where(abs(p - 0.5) < 0.25, np.log1p(-((1 - 2 * p) ** 2)), np.log(4 * p * (1 - p)))
    return np.where((t == 0) | (rate == 0), 0.0, t * rate)


def catalan_weight(s: Real, p: Real) -> Real:
    """C(s) (pq)^s; 0 for s < 0."""
    s = np.asarray(s, dtype=float)
    r = 1 / (s * s)
    series = (1 / 8 - (1 / 192 - (1 / 640 - (17 / 14336 - 31 / 18432 * r) * r) * r) * r) / s
    ratio = np.asarray(np.exp(-series) / np.sqrt(s))  # Γ(s + ½) / Γ(s + 1)
    ratio[s < 16] = special.poch(s[s < 16] + 1, -0.5)
    weight = ratio / special.poch(1, -0.5) * np.exp(log_decay(s, p)) / (s + 1)
    return np.where((s < 0) | np.isinf(s), 0.0, weight)


# The trapezoid rule in ln v. The integrand's poles lie π/2 or more off that axis, whatever p is,
# so this step leaves an error of exp(−π²/step) ≈ 10⁻¹⁴.
_STEP = 0.3
_GRID = np.exp(np.arange(-64, 4.5, _STEP))
_PIECE = 512


def scaled_catalan_tail(t: Real, p: Real) -> Real:
    """Σ_{s ≥ t} C(s) (pq)^s, divided by (4pq)^t.

    With C(s) written as a moment of the Marchenko–Pastur law, the geometric series can be summed:
    (2/π) ∫ e^(−(t + ½)v) √u / (δ + (1 − δ)u) dv over v > 0, where u = 1 − e^(−v), δ = (1 − 2p)².
    Nothing in it cancels, and it costs the same for every t and p.
    """
    t, p = np.broadcast_arrays(t, p)
    rate, delta = t.reshape(-1, 1) + 0.5, (1 - 2 * p.reshape(-1, 1)) ** 2
    sums = np.empty(t.size)
    for start in range(0, t.size, _PIECE):
        piece = slice(start, start + _PIECE)
        u = -np.expm1(-_GRID / rate[piece])
        terms = np.sqrt(u) / (delta[piece] + (1 - delta[piece]) * u)
        sums[piece] = terms @ (_GRID * np.exp(-_GRID)) / rate[piece, 0]
    return (2 / np.pi * _STEP) * sums.reshape(t.shape)


def catalan_tail(t: Real, p: Real) -> Real:
    """Σ_{s ≥ t} C(s) (pq)^s."""
    return np.where(np.isinf(t), 0.0, np.exp(log_decay(t, p)) * scaled_catalan_tail(t, p))


def log_ascent(t: Real, n: Real, p: Real) -> Real:
    """ln P(the n-th stop is at step t) = ln[n/(2t − n) B(2t − n, t) p^t q^(t − n)].

    The start counts as the 0-th stop.
    """
    steps = 2 * t - n
    later = np.log(n / steps) + log_binomial(t, steps, p)
    return np.where((n > t) | np.isinf(t), -np.inf, np.where(t == 0, 0.0, later))
