"""The values of one grid key: a number or a word, a list, an array or a range."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import islice
from operator import length_hint
from typing import Any, NamedTuple

from sweep184.errors import InputError, SweepWarning
from sweep184.protocol.declarations import Parameter
from sweep184.protocol.rounding import DIGITS, refined, significant, tidy
from sweep184.spec.limits import MAX_POINTS
from sweep184.spec.names import known_keys, match, shown, within, wrong
from sweep184.spec.numerals import RANGE_ADVICE, exact, read_value, whole

_RANGE_KEYS = ("start", "stop", "step")
_MOST_ZEROS = 5
_GEOMETRIC_ADVICE = "A geometric range is written { start = 8, stop = 128, factor = 2 }."


class GridAxis(NamedTuple):
    values: list[Any]
    """Sorted, and each once."""
    canonical: Any


def read_axis(parameter: Parameter, given: Any) -> GridAxis:
    name = parameter.name
    if parameter.integer:  # which is stored in 64 bits
        low, high = max(parameter.minimum, -(2**63)), min(parameter.maximum, 2**63 - 1)
        parameter = replace(parameter, minimum=low, maximum=high)
    if isinstance(given, range) and given:
        given = {"start": given[0], "stop": given[-1], "step": given.step}
    if isinstance(given, Mapping):
        if parameter.choices is not None:
            raise wrong(name, given, f"is a range. List words of: {', '.join(parameter.choices)}.")
        geometric = any(match(key, ["factor"]) for key in given)
        return (_read_geometric if geometric else _read_range)(parameter, given)
    if getattr(given, "ndim", 0) == 1 and hasattr(given, "__array__"):
        given = given.__array__()  # pandas would turn float32 into floats with its noise
    if not is_list(given):
        given = [given]
    # One more than the limit is enough to refuse it, even if it never ends.
    too_many = length_hint(given) > MAX_POINTS
    if too_many or len(items := list(islice(given, MAX_POINTS + 1))) > MAX_POINTS:
        raise InputError(f"{name} has more values than the limit of {MAX_POINTS:_}. Give fewer.")
    if not items:
        raise wrong(name, [], "is empty. Give at least one value.")
    for item in items:
        if isinstance(item, Mapping) or is_list(item):
            raise InputError(
                f"{name} holds {shown(item)}, but a list may hold only numbers or words. "
                "For several ranges or lists, write a [[grid]] for each."
            )
    values = _labels(parameter, items)
    return GridAxis(values, values if len(values) > 1 else values[0])


def _labels(parameter: Parameter, items: list[Any]) -> list[Any]:
    """Sorted, and each once. Numbers that would round to one label keep 12 significant digits."""
    labels = [read_value(parameter, item) for item in items]
    are_apart = len(set(labels)) == len(labels) and 0 not in labels
    if parameter.integer or parameter.choices is not None or are_apart:
        return sorted(set(labels))
    sharing = defaultdict(set)
    for label, item in zip(labels, items, strict=True):
        sharing[label].add(float(exact(parameter.name, item)))
    largest, smallest = max(map(abs, sharing)), min(filter(None, map(abs, sharing)), default=1)
    fractions = {math.frexp(number)[0] for numbers in sharing.values() for number in numbers}
    are_powers, values = len(items) > 2 and fractions == {0.5}, set()  # of two, which are exact
    for label, numbers in sharing.items():
        # Float noise round 0 is of the size of the other values' last digit, and has few forms.
        noise = 1e-14 * (abs(label) or max(largest, 1) * (len(numbers) <= _MOST_ZEROS))
        apart = {significant(number) for number in numbers}
        if max(numbers) - min(numbers) <= noise:
            # What is close to the other values is one of them, as in 2.0 ** -np.arange(42).
            is_meant = not label and (are_powers or max(map(abs, numbers)) > smallest / 10)
            apart = {refined(number, label) for number in apart} if is_meant else {label}
        elif len(apart) < len(numbers):
            warnings.warn(
                f"{parameter.name} has values near {label} that agree to {DIGITS} digits, which is "
                "all that a value keeps. They count as one",
                SweepWarning,
                stacklevel=2,
            )
        values |= apart
    return sorted(values)


def is_list(given: Any) -> bool:
    return (
        isinstance(given, Iterable)
        and not isinstance(given, str | bytes | bytearray | Mapping)
        and getattr(given, "ndim", 1) != 0
    )


def _read_range(parameter: Parameter, given: Mapping[Any, Any]) -> GridAxis:
    name = parameter.name
    with within(name):
        table = known_keys(given, (*_RANGE_KEYS, "factor"))
        if parameter.integer:
            table.setdefault("step", 1)
        for key in _RANGE_KEYS:
            if key not in table:
                raise InputError(f"the range has no {key}. {RANGE_ADVICE}")
        for key in ("start", "stop"):
            read_value(parameter, table[key], key)
        # What is stored is what is used, so that the canonical form gives the same values.
        canonical = {
            key: whole(key, table[key])
            if parameter.integer
            else float(exact(key, table[key])) + 0.0
            for key in _RANGE_KEYS
        }
        start, stop, step = (exact(key, canonical[key]) for key in _RANGE_KEYS)
        steps = _count_steps(start, stop, step, parameter.integer)

    if parameter.integer:
        return GridAxis(sorted(range(int(start), int(stop + step), int(step))), canonical)
    # In whole multiples of 1/scale, so that each value is rounded only once.
    stride = (stop - start) / max(steps, 1)
    scale = math.lcm(start.denominator, stride.denominator)
    first, gap = int(start * scale), int(stride * scale)
    values = sorted(dict.fromkeys(tidy((first + i * gap) / scale) for i in range(steps + 1)))
    if len(values) <= steps:
        raise InputError(
            f"{name}: step = {canonical['step']} is too fine, since values keep {DIGITS} digits. "
            "Take a larger step."
        )
    return GridAxis(values, canonical)


def _read_geometric(parameter: Parameter, given: Mapping[Any, Any]) -> GridAxis:
    """start × factorⁿ up to stop, which is included. Whole numbers are rounded to the nearest."""
    with within(parameter.name):
        advice = {"step": "A range has a step or a factor: keep one."}
        table = known_keys(given, ("start", "stop", "factor"), advice)
        for key in ("start", "stop"):
            if key not in table:
                raise InputError(f"the range has no {key}. {_GEOMETRIC_ADVICE}")
        start, stop = (read_value(parameter, table[key], key) for key in ("start", "stop"))
        factor = float(exact("factor", table["factor"]))
        if factor <= 0 or factor == 1 or not start or not stop or (start < 0) != (stop < 0):
            raise InputError(
                f"factor = {factor:g} never gets from {start} to {stop}. It must be positive and "
                f"not 1, and the ends must have one sign and not be 0. {_GEOMETRIC_ADVICE}"
            )
        ratio = (math.log(abs(stop)) - math.log(abs(start))) / math.log(factor)
        if ratio < 0:
            raise InputError(
                f"factor = {factor:g} points the wrong way to get from {start} to {stop}. "
                "Swap start and stop."
            )
        steps = round(ratio)
        if steps >= MAX_POINTS:
            raise InputError(
                f"factor = {factor} gives {steps + 1:_} values, and the limit is {MAX_POINTS:_} "
                "points. Take a factor further from 1."
            )

        def value(n: int) -> Any:
            with localcontext(prec=40):
                number = Decimal(repr(start)) * Decimal(repr(factor)) ** n
                return (
                    int(number + Decimal("0.5").copy_sign(number)) if parameter.integer else number
                )

        # A factor such as √2 can only be typed roughly.
        if abs(float(value(steps)) - stop) > 1e-6 * abs(stop) * (not parameter.integer):
            below, above = (f"{value(math.floor(ratio) + n):.12g}" for n in (0, 1))
            raise InputError(
                f"factor = {factor:g} does not lead exactly from {start} to {stop}, and stop is "
                f"included. Write stop = {below} or {above}, or change the factor."
            )
        numbers = [value(n) if parameter.integer else float(value(n)) for n in range(steps)]
    canonical = {"start": start, "stop": stop, "factor": factor}
    return GridAxis(_labels(parameter, [*numbers, stop]), canonical)


def _count_steps(start: Fraction, stop: Fraction, step: Fraction, integer: bool) -> int:
    def text(number: Fraction) -> str:
        return shown(int(number) if number.denominator == 1 else float(number))

    span = f"from {text(start)} to {text(stop)}"
    if step == 0:
        raise InputError(f"step = 0 never gets {span}. Give the distance between two values.")
    ratio = (stop - start) / step
    if ratio < 0:
        raise InputError(
            f"step = {text(step)} points the wrong way to get {span}. "
            f"Swap start and stop, or write step = {text(-step)}."
        )
    steps = round(ratio)
    if steps >= MAX_POINTS:
        raise InputError(
            f"step = {text(step)} gives {shown(steps + 1)} values {span}, "
            f"and the limit is {MAX_POINTS:_} points. Take a larger step."
        )
    noise = 0 if integer else max(abs(start), abs(stop)) / 10**14  # as in step = 1/3
    if abs(start + steps * step - stop) > noise:
        below = start + math.floor(ratio) * step
        raise InputError(
            f"step = {text(step)} does not lead exactly {span}, and stop is included. "
            f"Write stop = {text(below)} or {text(below + step)}, or change the step."
        )
    return steps
