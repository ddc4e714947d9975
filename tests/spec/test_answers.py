from itertools import product

import pytest

from sweep184.spec.telling_points import telling_points

NAMES = ("a", "b", "c")
POINTS = list(product(range(6), repeat=3))


@pytest.mark.parametrize(
    ("function", "most"),
    [
        (lambda point: 7, 1),
        (lambda point: point["b"], 6),
        (lambda point: point.get("c", 0) + point.get("absent", 0), 6),
        (lambda point: point["b"] if point["a"] < 4 else 10 * point["c"] + point["a"], 100),
        (lambda point: str({**point}), 216),
        (lambda point: str(point | {"a": 0}), 216),  # only a real dict can
    ],
)
def test_a_few_points_give_every_answer(function, most):
    telling = list(telling_points(function, POINTS, NAMES))
    every = [dict(zip(NAMES, values, strict=True)) for values in POINTS]
    assert set(map(function, telling)) == set(map(function, every))
    assert len(telling) <= most
