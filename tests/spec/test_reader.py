import json
import math
import subprocess
import sys
import tracemalloc
from fractions import Fraction
from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep184.errors import InputError
from sweep184.protocol.declarations import Parameter, Variable
from sweep184.spec.reader import read_sweep
from sweep184.spec.sweep import Demand, Target

GRID = {"density": 0.5, "lattice_size": 100, "seeds": 10}
SCALED = {"density": None, "critical_density": 0.5, "nu": 2}


def table(top=None, **changes):
    grid = {key: value for key, value in (GRID | changes).items() if value is not None}
    return {"grid": [grid], **(top or {})}


def read(top=None, **changes):
    return read_sweep(table(top, **changes))


def column(sweep, index):
    return sorted({values[index] for values in sweep.points})


def toy(**members):
    defaults = {
        "name": "toy",
        "version": 1,
        "parameters": [
            Parameter("Rate", "a rate", minimum=0),
            Parameter("lanes", "lanes", default=1, minimum=1, integer=True),
        ],
        "variables": [Variable("answer", "an answer")],
        "kernel": lambda batch: {},
    }
    return {"model": SimpleNamespace(**defaults | members)}


def test_defaults_are_rule_184_bernoulli_all_groups_and_entropy_zero():
    sweep = read()
    assert (sweep.model.name, sweep.ensemble, sweep.entropy) == ("rule184", "bernoulli", 0)
    assert sweep.groups == ("ring", "jams", "stops")
    assert sweep.dimensions == ("density", "lattice_size")
    assert sweep.points == {(0.5, 100, 0.0): Demand(10)}
    assert read_sweep(sweep) is sweep


@pytest.mark.parametrize("given", ["stops", ["STOPS"], ("stops", "ring", "stops"), "ring, stops"])
def test_ring_is_always_on(given):
    assert read({"observables": given}).groups == ("ring", "stops")


def test_grids_unite_and_a_shared_point_gets_the_most_seeds():
    grids = [GRID | {"density": [0.6, 0.5, 0.5]}, GRID | {"lattice_size": [200, 100], "seeds": 30}]
    points = read_sweep({"grid": grids}).points
    assert [(*values[:2], demand.seeds) for values, demand in points.items()] == [
        (0.5, 100, 30),
        (0.5, 200, 30),
        (0.6, 100, 10),
    ]


@pytest.mark.parametrize(
    "given",
    [
        {"start": 0.4, "stop": 0.6, "step": 0.01},
        {"Start": "0.6", "STOP": 0.4, "step": -0.01},
        {"start": 0.1 + 0.3, "stop": 0.1 * 6, "step": 0.1 / 10},
        np.linspace(0.4, 0.6, 21),
        np.arange(0.4, 0.605, 0.01),
        np.arange(0.4, 0.605, 0.01, dtype=np.float32),
        pd.Series(np.linspace(0.4, 0.6, 21, dtype=np.float32)),
        xr.DataArray(np.linspace(0.4, 0.6, 21, dtype=np.float32)),
        [f"0.{n}" for n in range(60, 39, -1)],
        {Fraction(n, 100) for n in range(40, 61)},
    ],
)
def test_densities_are_the_decimals_that_were_meant(given):
    assert column(read(density=given), 0) == [n / 100 for n in range(40, 61)]


def test_neighbouring_car_numbers_stay_distinct_on_the_longest_ring():
    size, cars = 2**32, list(range(2**31 - 50, 2**31 + 50))
    steps = {"start": cars[0] / size, "stop": cars[-1] / size, "step": 1 / size}
    for given in ([n / size for n in cars], steps):
        densities = column(read(density=given, lattice_size=size), 0)
        assert [math.floor(Fraction(repr(p)) * size + Fraction(1, 2)) for p in densities] == cars


def test_zero_has_no_sign_and_no_noise_but_a_small_value_is_kept():
    rates = column(read(toy(), rate=[-0.0, 0.1 + 0.2 - 0.3, 0.3 - 0.2 - 0.1, 1e-15]), 2)
    assert list(map(repr, rates)) == ["0.0", "1e-15"]


@pytest.mark.parametrize(
    "given",
    [1e6, "1e6", "1_000_000", " 10 ** 6", "10^6", np.int32(10**6), np.array(1e6), 1e6 + 2e-10],
)
def test_a_size_is_a_python_int_however_it_is_spelled(given):
    (size,) = column(read(lattice_size=given), 1)
    assert (size, type(size)) == (10**6, int)


def test_python_ranges_work_and_stay_ranges():
    sweep = read(lattice_size=range(100, 400, 100), seeds=range(7))
    assert column(sweep, 1) == [100, 200, 300]
    assert sweep.grids[0]["lattice_size"] == {"start": 100, "stop": 300, "step": 100}
    assert sweep.grids[0]["seeds"] == 7


def test_the_limits_themselves_are_accepted():
    sweep = read({"entropy": str(2**128 - 1)}, lattice_size="2**32", seeds=1e9)
    assert sweep.entropy == 2**128 - 1
    assert sweep.points == {(0.5, 2**32, 0.0): Demand(10**9)}


def test_a_parameter_with_a_default_is_a_dimension_only_if_named():
    assert read(toy(), RATE=2).dimensions == ("density", "lattice_size", "Rate")
    sweep = read_sweep(toy() | {"grid": [GRID | {"rate": 2}, GRID | {"rate": 2, "lanes": 3}]})
    assert sweep.dimensions == ("density", "lattice_size", "Rate", "lanes")
    assert list(sweep.points) == [(0.5, 100, 2.0, 1), (0.5, 100, 2.0, 3)]


def test_the_model_may_refuse_a_point():
    def validate(point, ensemble):
        if point["Rate"] > 2 and ensemble == "bernoulli":
            raise ValueError("too fast")

    assert len(read(toy(validate=validate), rate=[1, 2]).points) == 2
    with pytest.raises(InputError, match=r"toy .*Rate=3,.*too fast"):
        read(toy(validate=validate), rate=[1, 3])


@pytest.mark.parametrize("ensemble", ["bernoulli", "fixed"])
def test_a_scaled_grid_gives_each_size_its_own_window(ensemble):
    sweep = read(
        {"ensemble": ensemble}, **SCALED, scaled_density=[-1, 0, 2], lattice_size=[100, 10_000]
    )
    assert {values[:2] for values in sweep.points} == {
        *((p, 100) for p in (0.4, 0.5, 0.7)),
        *((p, 10_000) for p in (0.49, 0.5, 0.52)),
    }


@pytest.mark.parametrize("size", [512, 1000, 30_000, 2**21, 2**32])
def test_scaled_densities_are_short_symmetric_and_whole_in_cars(size):
    grid = SCALED | {"scaled_density": {"start": -2, "stop": 2, "step": 0.25}, "lattice_size": size}
    xs = np.linspace(-2, 2, 17)
    cars = np.array(column(read({"ensemble": "fixed"}, **grid), 0)) * size
    assert np.abs(cars - np.round(cars)).max() <= 0.05
    assert np.abs(np.round(cars) - size / 2 - xs * size**0.5).max() <= 0.5
    assert (np.round(cars) + np.round(cars[::-1]) == size).all()
    densities = column(read(**grid), 0)
    assert np.abs((np.array(densities) - 0.5) * size**0.5 - xs).max() <= 0.0005
    assert all(len(repr(p)) <= 10 for p in densities)


def test_target_error_becomes_a_target():
    sweep = read(seeds=50, target_error=0.01, max_seeds="1e4")
    assert list(sweep.points.values()) == [Demand(50, (Target(50, 0.01, 10_000),))]


def test_canonical_grids_are_short_json_that_reads_back():
    grids = [
        GRID | {"Density": {"start": 0, "stop": 1, "step": "1/3000"}, "density": None},
        SCALED | {"scaled_density": np.arange(3), "lattice_size": ["2^9", 1e3], "seeds": 20},
        GRID | {"seeds": 40, "target_error": np.float32(0.1), "max_seeds": 80, "correlation": 0.5},
    ]
    sweep = read_sweep({"grid": [{k: v for k, v in g.items() if v is not None} for g in grids]})
    text = json.dumps(sweep.grids, allow_nan=False)
    assert len(text) < 500
    assert read_sweep({"grid": json.loads(text)}) == sweep


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (table(density=50), ["density = 50", "0.5"]),
        (table(density=-0.1), ["density = -0.1", "least allowed is 0"]),
        (table(density="0,5"), ['density = "0,5"', "0.5"]),
        (table(density="57%"), ["57%", "0.57"]),
        (table(density=math.nan), ["density = nan"]),
        (table(density=True), ["density = true"]),
        (table(density=[]), ["density", "empty"]),
        (table(density=np.ones((2, 2))), ["density", "only numbers"]),
        (table(density=None), ["density", "missing"]),
        (table(density={"start": 0.4, "stop": 0.6, "step": 0.03}), ["step = 0.03", "0.58 or 0.61"]),
        (table(density={"start": 0.4, "stop": 0.6, "step": 0}), ["density", "step = 0"]),
        (table(density={"start": 0.6, "stop": 0.4, "step": 0.1}), ["step = -0.1"]),
        (table(density={"start": 0.4, "stop": 0.6}), ["density", "no step"]),
        (table(density={"start": 0.4, "stop": 0.4000000000001, "step": 1e-14}), ["too fine"]),
        (table(lattice_size=10.5), ["lattice_size = 10.5", "10 or 11"]),
        (table(lattice_size="1,000"), ["1,000", "1_000"]),
        (table(lattice_size="1.000"), ["ambiguous", "1_000"]),
        (table(lattice_size=2**32 + 1), ["4294967297", "4_294_967_296"]),
        (table(lattice_size="__import__('os').getpid()"), ["not a number"]),
        (table(seeds=0), ["seeds = 0"]),
        (table(seeds=[1, 2]), ["seeds = [1, 2]", "one number"]),
        (table(densty=0.5), ["densty", "0.5", "Did you mean density?"]),
        (table(size=5), ["Did you mean lattice_size?"]),
        (table(max_speed=2), ["max_speed", 'model = "fukui_ishibashi" or']),
        (table(DENSITY=0.4), ["density", "twice"]),
        (table(ensemble="fixed"), ["ensemble", "above"]),
        (table({"seeds": 5}), ["seeds", "below [[grid]]"]),
        (table({"ensemble": "fix"}), ['"fix"', "Did you mean fixed?"]),
        (table({"observables": ["jam"]}), ['"jam"', "Did you mean jams?"]),
        (table({"entropy": -1}), ["entropy = -1"]),
        (table({"entropy": 2**128}), ["entropy", "too large"]),
        (table({"model": 184}), ["model = 184", "rule184"]),
        (table(toy()), ["Rate", "missing"]),
        (table(scaled_density=1), ["density and scaled_density"]),
        (table(density=None, scaled_density=1, nu=2), ["needs critical_density"]),
        (table(nu=2), ["nu = 2", "scaled_density"]),
        (table(**SCALED, scaled_density=6), ["scaled_density = 6", "1.1", "-5.0 and 5.0"]),
        (table(seeds=50, target_error=0.1), ["max_seeds"]),
        (table(max_seeds=50), ["max_seeds = 50", "target_error"]),
        (table(target_error=0.1, max_seeds=50), ["seeds = 10", "20"]),
        (table(seeds=60, target_error=0.1, max_seeds=50), ["max_seeds = 50", "60"]),
        (table(seeds=50, target_error=0, max_seeds=50), ["target_error = 0"]),
        (table(toy(), rate=1, seeds=50, target_error=0.1, max_seeds=50), ["relaxation_time"]),
        ({"grid": [GRID, GRID | {"seeds": -1}]}, ["grid 2: seeds = -1"]),
        ({}, ["no grid"]),
        ([GRID], ["path", "dict"]),
    ],
)
def test_a_mistake_is_named_with_its_value_and_fix(spec, words):
    with pytest.raises(InputError) as caught:
        read_sweep(spec)
    assert [word for word in words if word not in str(caught.value)] == []


@pytest.mark.parametrize(
    "spec",
    [
        table(density={"start": 0, "stop": 1, "step": 1e-12}),
        table(seeds=10**15),
        table(lattice_size=range(1, 2**32)),
        table(lattice_size="999999999**999999999"),
        table(lattice_size="1e999999999"),
        table(lattice_size=10**5000),
        table(density=np.broadcast_to(0.5, 10**10)),
        table(density=np.linspace(0, 1, 1001), lattice_size=range(1, 1001)),
        {
            "grid": [
                GRID | {"density": np.linspace(0, 1, 4000)},
                GRID | {"lattice_size": range(1, 4000)},
            ]
        },
    ],
)
def test_past_a_limit_the_refusal_needs_little_memory(spec):
    read()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|too large|too many"):
            read_sweep(spec)
        assert tracemalloc.get_traced_memory()[1] < 2 * 2**20
    finally:
        tracemalloc.stop()


def test_an_endless_axis_is_refused():
    with pytest.raises(InputError, match="limit"):
        read(lattice_size=count(1))


def test_reading_a_sweep_imports_nothing_heavy():
    code = (
        "import sys; from sweep184.spec.reader import read_sweep\n"
        f"read_sweep({table(correlation=0.5)})\n"
        "print(*{'numba', 'scipy', 'xarray', 'dask', 'zarr'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
