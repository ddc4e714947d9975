import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import sweep184
from sweep184.models.rule184.model import MODEL
from sweep184.protocol.batch import Batch
from sweep184.protocol.model import stream_key

POINT = {"density": 0.5, "lattice_size": 100, "correlation": 0}


def batch(seeds, point=POINT, key=(1, 2)):
    return Batch(point, "bernoulli", seeds, frozenset({"ring"}), key)


def test_the_keys_and_dynamics_of_release_1_never_change():
    assert stream_key(MODEL, "bernoulli", 0, POINT) == (16234583332408932947, 10360212741892270820)
    assert batch(range(1)).rng(7).bit_generator.random_raw() == 1450996700681439268


def test_all_that_a_ring_may_depend_on_changes_its_key():
    other = SimpleNamespace(name="other", parameters=MODEL.parameters)
    changes = {"density": 0.51, "lattice_size": 101, "correlation": 0.1}
    keys = [
        stream_key(MODEL, "bernoulli", 0, POINT),
        stream_key(other, "bernoulli", 0, POINT),
        stream_key(MODEL, "fixed", 0, POINT),
        stream_key(MODEL, "bernoulli", 2**100, POINT),
        *(stream_key(MODEL, "bernoulli", 0, POINT | {k: v}) for k, v in changes.items()),
    ]
    assert len(set(keys)) == len(keys)


def test_correlation_zero_is_exactly_the_ring_of_a_model_without_it():
    plain = SimpleNamespace(name=MODEL.name, parameters=())
    point = {"density": np.float64(0.5), "lattice_size": 100.0}
    assert stream_key(plain, "bernoulli", 0, point) == stream_key(MODEL, "bernoulli", 0, POINT)
    assert np.array_equal(*(next(batch(range(1), p).rings()) for p in (point, POINT)))


def test_a_ring_does_not_depend_on_its_batch():
    assert np.array_equal(list(batch(range(9)).rings())[4:], list(batch(range(4, 9)).rings()))


def test_seeds_do_not_wrap_at_32_bits():
    seeds = 0, 1, 2**32, 2**32 + 1
    assert len({next(batch(range(s, s + 1)).rings()).tobytes() for s in seeds}) == 4
    assert len({batch(range(1)).rng(s).random() for s in seeds}) == 4


def test_arithmetic_on_cells_does_not_wrap_round():
    (cells,) = batch(range(1), POINT | {"density": 0.5, "lattice_size": 2000}).rings()
    assert cells @ cells == np.count_nonzero(cells) > 255
    assert (2 * cells - 1).min() == -1


def test_a_stream_that_is_started_at_every_step_gets_a_warning():
    batch = Batch({}, "", range(3), frozenset(), (1, 2))
    with warnings.catch_warnings(action="error"):
        for seed in [*batch.seeds] * 4:
            batch.rng(seed)
    with pytest.warns(sweep184.SweepWarning, match="once for a seed"):
        for seed in [*batch.seeds] * 100:
            batch.rng(seed)
