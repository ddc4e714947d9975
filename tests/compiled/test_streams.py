import numpy as np
import pytest

from sweep184.compiled.jit import jit
from sweep184.compiled.streams import advance, open_stream, philox
from sweep184.compiled.vectors import lane, u64x4


@jit
def philox_block(key, counter):
    return philox(key, counter)


@jit
def sfc64_lane(a, b, c, out):
    stream = u64x4(a), u64x4(b), u64x4(c), u64x4(1)
    for i in range(len(out)):
        stream, bits = advance(stream)
        out[i] = lane(bits, i % 4)


@jit
def ring_stream(key, seed, out):
    stream = open_stream(key, seed)
    for row in out:
        stream, bits = advance(stream)
        for i in range(4):
            row[i] = lane(bits, i)


def words(*numbers):
    return tuple(map(np.uint64, numbers))


# From Random123's kat_vectors: counter, key, result.
@pytest.mark.parametrize(
    "vector",
    [
        "0 0 0 0 0 0 16554d9eca36314c db20fe9d672d0fdc d7e772cee186176b 7e68b68aec7ba23b",
        "ffffffffffffffff " * 6
        + "87b092c3013fe90b 438c3c67be8d0224 9cc7d7c69cd777b6 a09caebf594f0ba0",
        "243f6a8885a308d3 13198a2e03707344 a4093822299f31d0 082efa98ec4e6c89 "
        "452821e638d01377 be5466cf34e90c6c "
        "a528f45403e61d95 38c72dbd566e9788 a5a1610e72fd18b5 57bd43b5e52b7fe6",
    ],
)
def test_philox_gives_its_published_answers(vector):
    numbers = [int(word, 16) for word in vector.split()]
    assert philox_block(words(*numbers[4:6]), words(*numbers[:4])) == tuple(numbers[6:])


def test_sfc64_gives_the_answers_that_numpy_publishes():
    # NumPy's sfc64-testset-1.csv, whose seeding throws twelve numbers away.
    out = np.empty(15, np.uint64)
    sfc64_lane(*np.random.SeedSequence(0xDEADBEAF).generate_state(3, np.uint64), out)
    assert out[12:].tolist() == [0xA475F55FBB6BC638, 0xB2D594B6C29D971C, 0x275BC4ECE4484FB1]


@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**63 - 1])
def test_a_rings_stream_is_four_of_numpys_sfc64_started_by_its_philox(seed):
    key = words(2**64 - 5, 184)
    starter = np.random.Philox(key=np.array(key), counter=np.array(words(0, seed, 0, 0)))
    found = np.empty((100, 4), np.uint64)
    ring_stream(key, np.uint64(seed), found)
    for state, column in zip(starter.random_raw(12).reshape(3, 4).T, found.T, strict=True):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.append(state, np.uint64(1))}}
        assert np.array_equal(column, generator.random_raw(100))
