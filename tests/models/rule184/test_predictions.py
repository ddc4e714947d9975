import numpy as np
import pytest
from numpy.testing import assert_allclose

from sweep184 import theory
from sweep184.compiled.bins import TIME_STARTS
from sweep184.models.rule184.predictions import predictions


def predicted(density, size, ensemble):
    point = {"density": density, "lattice_size": size, "correlation": 0}
    return {law.variable: law for law in predictions(point, ensemble)}


@pytest.mark.parametrize(
    ("ensemble", "ring"), [("fixed", {"cars": 1500}), ("bernoulli", {"p": 0.5})]
)
@pytest.mark.parametrize("name", ["jam_lifetime", "first_stop", "last_stop", "stop_count"])
def test_a_wide_bin_is_the_sum_of_its_steps(name, ensemble, ring):
    law, exact = predicted(0.5, 3000, ensemble)[name], getattr(theory, name)
    edges = TIME_STARTS[: len(law.mean) + 1]
    steps = np.arange(edges[-1])
    for binned, each in [
        (law.mean, exact(steps, lattice_size=3000, **ring)),
        (law.infinite, exact(steps, 0.5)),
    ]:
        assert_allclose(binned[1:], np.add.reduceat(each, edges[:-1])[1:], rtol=1e-9, atol=1e-18)


def clusters(cells):
    """Their lifetimes and delays, by matching brackets on the ring written out thrice."""
    size, stack, found, delay = len(cells), [], [], 0
    cells = cells if 2 * sum(cells) <= size else [1 - cell for cell in cells[::-1]]
    for i in range(3 * size):
        if not cells[i % size]:
            stack.append(i)
            delay = 0
        elif stack:
            lifetime = (i - stack.pop() - 1) // 2
            delay += lifetime
            if i >= 2 * size and lifetime and not cells[(i + 1) % size]:
                found.append((lifetime, delay))
    return np.array(found, dtype=int).reshape(-1, 2)


@pytest.mark.parametrize("size", [4, 9, 10])
@pytest.mark.parametrize(("name", "column"), [("cluster_lifetimes", 0), ("cluster_delays", 1)])
def test_the_laws_of_clusters_equal_enumeration(size, name, column):
    rings = [[(number >> i) & 1 for i in range(size)] for number in range(2**size)]
    bins = len(predicted(0.5, size, "fixed")[name].mean)
    counts = np.array([np.bincount(clusters(r)[:, column], minlength=bins) for r in rings])
    cars = np.sum(rings, axis=1)
    for n in range(1, size + 1):
        p = n / size
        fixed, free = (predicted(p, size, e)[name] for e in ("fixed", "bernoulli"))
        assert_allclose(fixed.mean, counts[cars == n].mean(axis=0), atol=1e-13)
        assert_allclose(free.mean, p**cars * (1 - p) ** (size - cars) @ counts, atol=1e-13)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
@pytest.mark.parametrize("density", [1e-9, 0.3, 0.49999, 0.5, 0.9])
def test_the_largest_ring_has_normalised_laws(density, ensemble):
    laws = predicted(density, 2**32, ensemble)
    never = laws["never_stopped"].mean
    assert np.nansum(laws["first_stop"].mean) + never == pytest.approx(1, abs=1e-8)
    if density <= 0.5:
        stopped = np.nansum(laws["last_stop"].mean)
        assert laws["stop_count"].mean[1:].sum() == pytest.approx(stopped, rel=1e-7)
    assert laws["relaxation_time"].cdf(np.array([-1.0, 2**31])) == pytest.approx([0, 1])


@pytest.mark.parametrize("p", [0.2, 0.49, 0.51, 0.8])
@pytest.mark.parametrize("ensemble", ["fixed", "bernoulli"])
def test_the_laws_in_unit_bins_are_those_of_theory_on_both_sides_of_a_half(ensemble, p):
    laws, t = predicted(p, 600, ensemble), np.arange(1, 257)
    ring = {"cars": round(600 * p)} if ensemble == "fixed" else {"p": p}
    for name in {"stopping_probability", "jam_lifetime", "first_stop", "last_stop"} & laws.keys():
        exact = getattr(theory, name)
        assert_allclose(laws[name].infinite[t], exact(t, p), rtol=1e-9, atol=1e-300)
        assert_allclose(laws[name].mean[t], exact(t, lattice_size=600, **ring), 1e-9, 1e-300)
