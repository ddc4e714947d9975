"""How the value of a parameter is rounded, so that equal points have equal labels."""

import math

DIGITS = 12
"""Few enough to drop the noise of float arithmetic; enough to tell N/2³² from (N + 1)/2³²."""
_RESIDUE_BITS = 24


def significant(x: float) -> float:
    return float(f"{x:.{DIGITS}g}") + 0.0  # -0.0 → 0.0


class Refined(float):
    """A value that keeps digits which earlier releases rounded off, as their stores show."""

    rounded: float


def refined(value: float, rounded: float) -> float:
    if value == rounded:
        return rounded
    marked = Refined(value)
    marked.rounded = rounded
    return marked


def tidy(x: float) -> float:
    """Keep a number of up to 12 significant digits, and round any other to 12 decimals below 1.

    Where that would move it by over a part in 10⁶, it keeps 12 significant digits. The exception
    is what a subtraction leaves of equal numbers, such as the 5.55e-17 of
    `np.arange(-0.3, 0.3, 0.1)`. It has only a few binary digits, and becomes 0.
    """
    if (short := significant(x)) == x or abs(x) >= 1:
        return short
    if rounded := round(x, DIGITS) + 0.0:
        return rounded if abs(rounded - x) <= 1e-6 * abs(x) else refined(short, rounded)
    return 0.0 if abs(x) > 1e-30 and has_few_bits(x, _RESIDUE_BITS) else short


def has_few_bits(x: float, bits: int) -> bool:
    return (math.frexp(x)[0] * 2**bits).is_integer()
