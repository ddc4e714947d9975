"""One number, however it was typed. Text is matched against patterns, never evaluated."""

import math
import re
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

from sweep184.protocol.declarations import Parameter
from sweep184.protocol.rounding import has_few_bits, refined, significant, tidy
from sweep184.spec.names import choose, shown, wrong

RANGE_ADVICE = "A range is written { start = 0.4, stop = 0.6, step = 0.01 }."

_LARGEST_EXPONENT = 300
_DIGIT_RUN = r"[0-9]+(?:_[0-9]+)*"
_DECIMAL = re.compile(
    rf"[+-]?(?:{_DIGIT_RUN}\.?(?:{_DIGIT_RUN})?|\.{_DIGIT_RUN})(?:[eE][+-]?[0-9]{{1,9}})?"
)
_POWER = re.compile(r"([0-9]{1,9}) *(?:\*\*|\^) *([+-]?[0-9]{1,9})")
_RATIO = re.compile(r"([+-]?[0-9]{1,40}) */ *(0*[1-9][0-9]{0,40})")
_DOTTED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(\.[0-9]{3})+")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([,.'’\s][0-9]{3})+")


def real(key: str, value: Any) -> float:
    """A tidy float."""
    number = tidy(x := float(exact(key, value)))
    if isinstance(value, str) and not number:  # "2**-50" is no noise
        return refined(significant(x), number)
    if digits := _narrow_digits(value):  # whose own noise is dropped by rounding to its digits
        is_noise = not number and has_few_bits(float(value), digits)
        if abs(number - float(value)) > 100 / 10**digits * abs(float(value)) and not is_noise:
            return refined(float(f"{float(value):.{digits}g}"), number)
    return number


def exact(key: str, value: Any, integer: bool = False) -> Fraction:
    """The number that was meant: a float stands for its shortest decimal."""
    number = value
    if getattr(number, "ndim", None) == 0 and hasattr(number, "__array__"):
        number = number.__array__()[()]  # a 0-d array of NumPy or xarray
    if isinstance(number, str | Decimal):
        text = str(number).strip().replace("−", "-")
        if integer and _DOTTED_THOUSANDS.fullmatch(text):
            raise wrong(key, value, f"is ambiguous. {_spelling_advice(text, integer)}")
        number = _parse(key, text, integer) if isinstance(number, str) else number
    elif isinstance(number, bool) or not isinstance(number, Real) or _is_duration(number):
        raise wrong(key, value, "is not a number. Write one such as 0.5, 1000 or 1e6.")
    elif isinstance(number, Integral):
        number = Fraction(int(number))
    elif not isinstance(number, Rational):
        number = _shortest_decimal(number, integer)

    if isinstance(number, Decimal):
        if not number.is_finite():
            raise wrong(key, value, "is not a finite number. Write one such as 0.5 or 1000.")
        # Checked first, since 1e999999999 as a fraction would fill the memory.
        if abs(number.adjusted()) > _LARGEST_EXPONENT or len(number.as_tuple().digits) > 400:
            raise wrong(key, value, "has too many digits. Check its exponent.")
    fraction = Fraction(number)
    if abs(fraction) > 10 ** (_LARGEST_EXPONENT + 1):
        raise wrong(key, value, "has too many digits. Check its exponent.")
    return fraction


def whole(key: str, value: Any) -> int:
    number = exact(key, value, integer=True)
    if number.denominator != 1:
        low = math.floor(number)
        raise wrong(key, value, f"is not a whole number. Write {shown(low)} or {shown(low + 1)}.")
    return int(number)


def read_value(parameter: Parameter, value: Any, key: str | None = None) -> Any:
    """A value that the parameter can take: one of its words, an int, or a tidy float."""
    key = key or parameter.name
    if parameter.choices is not None:
        return choose(key, value, parameter.choices)
    number = whole(key, value) if parameter.integer else real(key, value)
    low, high = parameter.minimum, parameter.maximum
    if number < low:
        raise wrong(key, value, f"is too small. The least allowed is {_bound(low)}.")
    if number > high:
        fix = ""
        if high == 1 and number <= 100 and not parameter.integer:
            fix = f" If that is a percentage, write {tidy(number / 100)}."
            if number == int(number):
                fix += f" If it follows a decimal comma, write 0.{int(number)}."
        raise wrong(key, value, f"is too large. The most allowed is {_bound(high)}.{fix}")
    return number


def _bound(limit: float) -> str:
    return f"{int(limit):_}" if limit == int(limit) else str(limit)


def _is_duration(number: Any) -> bool:
    """NumPy counts its time differences among the integers."""
    return getattr(getattr(number, "dtype", None), "kind", "") == "m"


def _narrow_digits(number: Any) -> int | None:
    """Those that a float32 or a float16 holds. None for any other number."""
    return {"float32": 6, "float16": 3}.get(str(getattr(number, "dtype", "")))


def _shortest_decimal(number: Any, integer: bool) -> Decimal:
    x = float(number)
    if integer:  # np.logspace gives 1000.0000000000001
        near = math.isfinite(x) and x != round(x) and math.isclose(x, round(x), rel_tol=1e-14)
        return Decimal(round(x) if near else repr(x))
    if digits := _narrow_digits(number):
        return Decimal(f"{x:.{digits}g}" if abs(x) >= 1 else f"{x:.{digits}f}")
    return Decimal(repr(x))


def _parse(key: str, text: str, integer: bool) -> Decimal | Fraction:
    if len(text) > 400:
        raise wrong(key, text, "is too long for a number. For several, write a list: [1, 2].")
    if _DECIMAL.fullmatch(text):
        try:
            return Decimal(text)
        except InvalidOperation:
            pass
    if ratio := _RATIO.fullmatch(text):
        return Fraction(int(ratio[1]), int(ratio[2]))
    if (power := _POWER.fullmatch(text)) and int(power[1]) > 0:
        base, exponent = int(power[1]), int(power[2])
        if abs(exponent) * math.log10(base) > _LARGEST_EXPONENT:
            raise wrong(key, text, "has too many digits. Check its exponent.")
        return Fraction(base) ** exponent
    raise wrong(key, text, f"is not a number. {_spelling_advice(text, integer)}")


def _spelling_advice(text: str, integer: bool) -> str:
    if integer and _THOUSANDS.fullmatch(text):
        return (
            f"If it is one number with its thousands marked, write {re.sub('[^0-9]', '_', text)}."
        )
    if re.fullmatch(r"[+-]?[0-9]*,[0-9]+", text):
        return f"Use a decimal point, not a comma: {text.replace(',', '.')}."
    if percent := re.fullmatch(r"([0-9]+(?:[.,][0-9]+)?)\s*%", text):
        return f"Write it as a fraction of one: {tidy(float(percent[1].replace(',', '.')) / 100)}."
    if re.search(r":|\.\.|[0-9]\s*(-|–|to)\s*[0-9]", text):
        return RANGE_ADVICE
    if re.search(r"[0-9]\s*[,;\s]\s*[0-9]", text):
        return "A list is written in brackets, without quotes: [1, 2]."
    return 'Write one such as 0.5, 1000, 1e6, "2**20" or "1/3".'
