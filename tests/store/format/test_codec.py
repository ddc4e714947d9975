import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numcodecs import Zstd

from sweep184.store.format.codec import decode_corner, encode, encode_corner, padded, unseal


@settings(max_examples=60)
@given(
    shape=st.sampled_from([(3, 354, 354), (4, 9000), (2, 40_000), (2, 30, 20, 20), (5, 7), (6,)]),
    shares=st.lists(st.sampled_from([0, 0.01, 0.3, 0.9996, 1]), min_size=3, max_size=3),
    kind=st.sampled_from(["sparse", "noise", "ones", "periodic"]),
    seed=st.integers(0, 99),
)
def test_a_chunk_written_from_its_corner_is_plain_zstd_of_all_its_values(shape, shares, kind, seed):
    size = (shape[0], *(int(n * share) for n, share in zip(shape[1:], shares, strict=False)))
    chance = np.random.default_rng(seed)
    corner = {
        "sparse": lambda: chance.poisson(0.1, size),
        "noise": lambda: chance.normal(size=size),
        "ones": lambda: np.ones(size),
        "periodic": lambda: np.resize(chance.integers(0, 9, 1 + seed), size),
    }[kind]().astype(float)
    expected = np.pad(corner, [(0, whole - n) for whole, n in zip(shape, size, strict=True)])
    sealed = encode_corner(corner, shape)
    assert bytes(Zstd().decode(unseal(sealed))) == expected.tobytes()
    for data in (sealed, encode(expected)):
        found = decode_corner(data, shape)
        assert np.array_equal(padded(found, shape), expected)
        if expected.any():
            assert found.shape[1:] == tuple(where.max() + 1 for where in expected.nonzero()[1:])


@pytest.mark.parametrize("bins", [0, 12])
def test_the_zeros_of_a_joint_histogram_are_never_unpacked(bins):
    shape = (32, 354, 354)
    sealed = encode_corner(np.ones((32, bins, 8)), shape)
    assert decode_corner(sealed, shape).shape == (32, bins, 8 if bins else 0)
