"""Plants faults in each variable of any model's sweep, to see that `check` is not fooled."""

import numpy as np

from sweep184 import check


def faults(array):
    """Zeros, a 10% scaling, and an exchange between two points: those that change anything."""
    values = array.values
    whole = np.array_equal(values, np.round(values), equal_nan=True)
    points = array.shape[: array.dims.index("seed" if "seed" in array.dims else "block")]
    rows = values.reshape(np.prod(points, dtype=int), -1)
    computed = np.flatnonzero(~np.isnan(rows).all(axis=1))
    assert len(computed) > 1, f"an exchange needs {array.name} at two points"
    ends, exchanged = computed[[0, -1]], rows.copy()
    exchanged[ends] = np.where(np.isnan(rows[ends]).any(axis=0), rows[ends], rows[ends[::-1]])
    planted = {
        "zeros": 0 * values,
        # Rounded, so that it takes more than a look at the decimals to find it.
        "scaling": np.round(1.1 * values) if whole else 1.1 * values,
        "exchange": exchanged.reshape(values.shape),
    }
    return {
        fault: array.copy(data=wrong)
        for fault, wrong in planted.items()
        if not np.array_equal(wrong, values, equal_nan=True)
    }


def assert_faults_are_found(ds, model=None, *, must_fail=(), variables=None):
    """Each fault in each variable fails the check, or the check names the variable as untested.

    `ds` is a correct sweep with at least two points, whose first and last differ clearly.
    Being named is not enough for the variables in `must_fail`.
    Returns {(variable, fault): "fail" or "untested"}.
    """
    ds = ds.compute()
    result = check(ds, model=model)
    assert result.verdict != "fail", result
    outcomes = {}
    for name in variables or [name for name in ds if not name.startswith("rings_in_")]:
        for fault, wrong in faults(ds[name]).items():
            result = check(ds.assign({name: wrong}), model=model)
            named = name in result.untested and name not in must_fail
            assert result.verdict == "fail" or named, f"{fault} in {name} went unseen:\n{result}"
            outcomes[name, fault] = "fail" if result.verdict == "fail" else "untested"
    return outcomes
