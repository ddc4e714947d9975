"""Numbers of 100 digits that mix with floats and with NumPy, to run a user's formula in."""

from __future__ import annotations

import operator
from collections.abc import Callable
from decimal import Context, Decimal
from numbers import Real
from typing import Any

import numpy as np

_CONTEXT = Context(prec=100, traps=[])  # so 1/0 and √−1 give what floats give
_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.absolute: abs,
    np.square: lambda x: x * x,
    np.sqrt: lambda x: Precise(_CONTEXT.sqrt(x)),
    np.exp: lambda x: Precise(_CONTEXT.exp(x)),
    np.log: lambda x: Precise(_CONTEXT.ln(x)),
}


def precise(number: Any) -> Precise:
    return Precise(number if isinstance(number, Decimal | int) else float(number))


def _both_ways(operation: Callable[[Decimal, Decimal], Decimal]) -> tuple[Any, Any]:
    return (
        lambda self, other: Precise(operation(self, precise(other))),
        lambda self, other: Precise(operation(precise(other), self)),
    )


class Precise(Decimal):
    """Any function that it does not know gets it as a float."""

    __add__, __radd__ = _both_ways(_CONTEXT.add)
    __sub__, __rsub__ = _both_ways(_CONTEXT.subtract)
    __mul__, __rmul__ = _both_ways(_CONTEXT.multiply)
    __truediv__, __rtruediv__ = _both_ways(_CONTEXT.divide)
    __pow__, __rpow__ = _both_ways(_CONTEXT.power)

    def __neg__(self) -> Precise:
        return Precise(self.copy_negate())

    def __abs__(self) -> Precise:
        return Precise(self.copy_abs())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in _UFUNCS and all(isinstance(x, Decimal | Real) for x in inputs):
            return _UFUNCS[ufunc](*map(precise, inputs))
        floats = [float(x) if isinstance(x, Decimal) else x for x in inputs]
        return getattr(ufunc, method)(*floats, **options)
