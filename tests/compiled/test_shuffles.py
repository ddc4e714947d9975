import numba
import numpy as np
import pytest

from sweep184.compiled import shuffles
from sweep184.compiled.machine import flat
from sweep184.compiled.vectors import load_32, store


@pytest.mark.parametrize("portable", [False, True])
def test_a_look_up_is_the_same_with_and_without_the_instruction_for_it(portable, monkeypatch):
    if portable:
        monkeypatch.setattr(shuffles, "_has_avx2", lambda context: False)

    @numba.njit
    def look_up(table, nibbles):
        store(flat(nibbles), 0, shuffles.look_up(flat(table), 3, load_32(flat(nibbles), 0)))

    rng = np.random.default_rng(0)
    table, nibbles = np.uint8(rng.permutation(256)), np.uint8(rng.permutation(32) % 16)
    expected = table[3 + nibbles]
    look_up(table, nibbles)
    assert list(nibbles) == list(expected)
