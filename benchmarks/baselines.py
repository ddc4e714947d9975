"""Other ways to get a ring's relaxation time. All step until the state is steady."""

from __future__ import annotations

import numba
import numpy as np


def numpy_stepping(cells: np.ndarray) -> int:
    steady, time = max(0, 2 * int(cells.sum()) - len(cells)), 0
    while np.count_nonzero(stopped := cells & np.roll(cells, -1)) > steady:
        cells, time = stopped | np.roll(cells - stopped, 1), time + 1
    return time


def packed_stepping(cells: np.ndarray) -> int:
    """For a whole number of 64-bit words."""
    words = np.packbits(cells, bitorder="little").view(np.uint64)
    jammed = 2 * int(cells.sum()) > len(cells)
    return _step_words(np.pad(words, 1), np.uint64(2**64 - 1 if jammed else 0))


@numba.njit
def _step_once(
    before: np.ndarray, words: np.ndarray, after: np.ndarray, following: np.ndarray, flip: np.uint64
) -> np.uint64:
    """Returns 0 if no two cars were neighbours, or with `flip`, no two holes."""
    pairs, one, rest = np.uint64(0), np.uint64(1), np.uint64(63)
    for i in range(len(words)):
        here = words[i]
        ahead, behind = here >> one | after[i] << rest, here << one | before[i] >> rest
        following[i] = (here & ahead) | (behind & ~here)
        pairs |= (here ^ flip) & (ahead ^ flip)
    return pairs


@numba.njit
def _step_words(state: np.ndarray, flip: np.uint64) -> int:
    """A spare word at each end closes the ring, so that the loop over the rest is vectorised."""
    following, time = np.empty_like(state), 0
    while True:
        state[0], state[-1] = state[-2], state[1]
        if not _step_once(state[:-2], state[1:-1], state[2:], following[1:-1], flip):
            return time
        state, following, time = following, state, time + 1


def cellpylib_stepping(cells: np.ndarray) -> int:
    """With its memoised rule. The ring must need at least one step."""
    import cellpylib

    steady = max(0, 2 * int(cells.sum()) - len(cells))
    states = cellpylib.evolve(
        cells[None].astype(int),
        timesteps=lambda past, _: (past[-1] & np.roll(past[-1], -1)).sum() > steady,
        apply_rule=lambda neighbourhood, *_: cellpylib.nks_rule(neighbourhood, 184),
        memoize=True,
    )
    return len(states) - 1
