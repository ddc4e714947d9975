"""A ring's random stream: four SFC64 generators side by side, started by Philox4x64-10.

Philox (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3") turns the
point's key and the seed into unrelated states. SFC64 (Doty-Humphrey, PractRand) then needs no
multiplication, so one vector register runs all four. NumPy has both, and the tests compare them.
Changing anything here changes every stored ring.
"""

from typing import Any

import numpy as np

from sweep184.compiled.jit import inner
from sweep184.compiled.machine import keep_apart, keep_inline, multiply_wide
from sweep184.compiled.vectors import u64x4

Stream = tuple[Any, Any, Any, Any]
"""SFC64's a, b, c and counter, each a vector of four words."""

_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)


@inner
def philox(key: Any, counter: Any) -> Any:
    """Four random words from a key of two words and a counter of four."""
    keep_inline()
    k0, k1 = key
    x0, x1, x2, x3 = counter
    for _ in range(10):
        high0, low0 = multiply_wide(_MULTIPLIERS[0], x0)
        high1, low1 = multiply_wide(_MULTIPLIERS[1], x2)
        x0, x1, x2, x3 = high1 ^ x1 ^ k0, low1, high0 ^ x3 ^ k1, low0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return x0, x1, x2, x3


@inner
def open_stream(key: Any, seed: np.uint64) -> Stream:
    """The states are random already, so SFC64's usual warm-up has nothing left to mix."""
    keep_apart()  # so that Philox is unrolled, and its three calls overlap
    zero = np.uint64(0)
    a = u64x4(philox(key, (np.uint64(1), seed, zero, zero)))
    b = u64x4(philox(key, (np.uint64(2), seed, zero, zero)))
    c = u64x4(philox(key, (np.uint64(3), seed, zero, zero)))
    return a, b, c, u64x4(1)


@inner
def advance(stream: Stream) -> tuple[Stream, Any]:
    """The stream one step on, and 256 random bits."""
    keep_inline()
    a, b, c, counter = stream
    bits = a + b + counter
    return (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, counter + 1), bits
