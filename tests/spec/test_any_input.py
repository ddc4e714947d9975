"""Whatever the reader is given, it yields a valid sweep or an InputError."""

import json
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, example, given, seed, settings, strategies as st

from sweep184.errors import InputError
from sweep184.protocol.model import all_parameters
from sweep184.spec.reader import read_sweep

SETTINGS = settings(
    max_examples=300, deadline=None, database=None, suppress_health_check=HealthCheck
)

junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.decimals()
    | st.fractions()
    | st.complex_numbers()
    | st.dates()
    | st.binary(max_size=4)
    | st.text("0123456789.,eE_*^/-+% ²٣", max_size=9),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["start", "stop", "step", 1]), inner)
    ),
    max_leaves=5,
)


def axes(numbers):
    def span(start, stop, steps):
        return {"start": start, "stop": stop, "step": (stop - start) / steps}

    ranges = st.builds(span, numbers, numbers, st.integers(1, 7))
    return numbers | st.lists(numbers | numbers.map(str), min_size=1, max_size=4) | ranges


sizes = {"lattice_size": axes(st.integers(1, 2**32)), "seeds": st.integers(20, 100)}
grids = st.fixed_dictionaries(
    {"density": axes(st.floats(0, 1)), **sizes}, optional={"correlation": axes(st.floats(0, 0.9))}
) | st.fixed_dictionaries(
    {
        "scaled_density": axes(st.floats(-1, 1)),
        "critical_density": st.floats(0.2, 0.8),
        "nu": st.floats(0.5, 3),
        "target_error": st.floats(0.001, 0.5),
        "max_seeds": st.integers(100, 10**9),
        **sizes,
    }
)
tables = st.fixed_dictionaries(
    {"grid": st.lists(grids, min_size=1, max_size=2)},
    optional={"ensemble": st.sampled_from(["fixed", "Bernoulli"]), "entropy": st.integers(0)},
)

TEXT = b"""model = "rule184"
observables = ["ring", "jams"]
entropy = 184
[[grid]]
density = { start = 0.40, stop = 0.60, step = 0.1 }  # comment
lattice_size = [1_000, "2**10", 1e4]
seeds = 1000
"""
pieces = st.binary(max_size=3) | st.text('0123456789.,e"[]{}=\n-#', max_size=3).map(str.encode)


def assert_valid(sweep):
    assert sweep.points
    assert 0 <= sweep.entropy < 2**128
    for values, demand in sweep.points.items():
        assert 1 <= demand.seeds <= demand.most <= 10**9
        for parameter, value in zip(all_parameters(sweep.model), values, strict=True):
            assert type(value) is (int if parameter.integer else float)
            assert parameter.minimum <= value <= parameter.maximum


def assert_reads_back(sweep):
    stored = json.loads(json.dumps(sweep.grids, allow_nan=False))
    again = read_sweep({"ensemble": sweep.ensemble, "grid": stored})
    assert (again.points, again.grids) == (sweep.points, sweep.grids)


def read_or_refuse(spec):
    sweep = None
    with suppress(InputError):
        sweep = read_sweep(spec)
    if sweep:
        assert_valid(sweep)
        assert_reads_back(sweep)


@seed(184)
@SETTINGS
@given(tables)
@example({"grid": [{"density": 2.0**-24, "lattice_size": 8, "seeds": 1}]})
@pytest.mark.slow
def test_a_plausible_table_is_a_sweep_that_reads_back_or_our_error(table):
    read_or_refuse(table)


@seed(184)
@SETTINGS
@given(tables, junk, st.data())
def test_junk_under_any_key_is_a_sweep_or_our_error(table, value, data):
    places = [(table, key) for key in ("model", "ensemble", "observables", "entropy", "grid", 3)]
    places += [(table["grid"][0], key) for key in table["grid"][0]]
    holder, key = data.draw(st.sampled_from(places))
    holder[key] = value
    read_or_refuse(table)


@seed(184)
@SETTINGS
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 3), pieces), max_size=3))
def test_a_garbled_file_is_a_sweep_or_our_error(tmp_path, edits):
    data = TEXT
    for place, cut, piece in edits:
        data = data[:place] + piece + data[place + cut :]
    (tmp_path / "s.toml").write_bytes(data)
    read_or_refuse(tmp_path / "s.toml")
