"""Machine operations that numba lacks, written as portable LLVM instructions."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import DTypeLike, NDArray

intrinsic: Any = extending.intrinsic
"""Untyped, since callers leave out the typing context that a definition takes first."""

_WORD, _WIDE = ir.IntType(64), ir.IntType(128)
_CACHE_LINE = 64
_DEFINED_AT_ZERO = ir.Constant(ir.IntType(1), 0)


def _hidden(builder: Any, value: Any) -> Any:
    """The same value, in a register, with the optimiser knowing nothing about it."""
    return builder.asm(ir.FunctionType(value.type, [value.type]), "", "=r,0", [value], False)


def emitted(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Makes an operation for compiled code of a function that emits its instructions.

    That takes the builder, and the arguments as the `wanted` types, where None is any type.
    `result` is a type, or a function that gives it from the arguments' types.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = emit(builder, *args)
            return context.get_dummy_value() if result is types.none else value

        @wraps(emit)
        def typing(context: Any, *given: Any) -> Any:
            taken = [kind or own for kind, own in zip(wanted, given, strict=True)]
            return (result if isinstance(result, types.Type) else result(*given))(*taken), lower

        return intrinsic(typing)

    return define


_word_function = emitted(types.int64, types.uint64)
popcount = _word_function(lambda builder, word: builder.ctpop(word))
trailing_zeros = _word_function(lambda b, word: b.cttz(word, _DEFINED_AT_ZERO))
leading_zeros = _word_function(lambda b, word: b.ctlz(word, _DEFINED_AT_ZERO))
opaque = _word_function(_hidden)
signed = _word_function(lambda builder, word: word)
"""Widens to int64. Numba would turn a mix of signed and unsigned words into floats."""


_of_two = emitted(types.int64, types.int64, types.int64)
smaller = _of_two(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
larger = _of_two(lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
"""Of two integers. Numba compiles `min` and `max` anew for each pair of types, which is slow."""


@emitted(types.UniTuple(types.uint64, 2), types.uint64, types.uint64)
def multiply_wide(builder: Any, a: Any, b: Any) -> Any:
    """The high and the low word of the 128-bit product of two unsigned words."""
    product = builder.mul(builder.zext(a, _WIDE), builder.zext(b, _WIDE))
    high, low = (builder.trunc(half, _WORD) for half in (builder.lshr(product, _WIDE(64)), product))
    return builder.insert_value(builder.insert_value(ir.ArrayType(_WORD, 2)(None), high, 0), low, 1)


@emitted(types.none, None, types.int64, types.uint64, types.uint64)
def add_product(builder: Any, sums: Any, index: Any, a: Any, b: Any) -> None:
    """Add a × b to the index-th 128-bit number of a `flat` array of words, each low word first."""
    address = builder.gep(builder.bitcast(sums, _WIDE.as_pointer()), [index])
    product = builder.mul(builder.zext(a, _WIDE), builder.zext(b, _WIDE))
    builder.store(builder.add(builder.load(address, align=8), product), address, align=8)


@intrinsic
def flat(typing: Any, array: Any) -> Any:
    """A contiguous array as a pointer. Indexing it skips the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        # Else each read of a constant table would spend an instruction on its 64-bit address.
        return data if array.mutable else _hidden(builder, data)

    return (types.CPointer(array.dtype)(array), emit) if array.layout == "C" else None


@intrinsic
def flat_bytes(typing: Any, array: Any) -> Any:
    """The same for its bytes. Numba runs on little-endian machines only, so low bytes are first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(data, ir.IntType(8).as_pointer())

    return (types.CPointer(types.uint8)(array), emit) if array.layout == "C" else None


@emitted(types.int64, types.boolean, types.int64, types.int64)
def select(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` for a condition that is random, so must not become a branch."""
    chosen = builder.select(condition, yes, no)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


def _function_attribute(name: str) -> Any:
    return emitted(types.none)(lambda builder: builder.function.attributes.add(name))


keep_apart = _function_attribute("noinline")
"""Never inline the calling function, so that its loop has all the registers to itself."""

keep_inline = _function_attribute("alwaysinline")
"""Always inline the calling function, so that what it takes and returns stays in registers."""

keep_small = _function_attribute("optsize")
"""Unroll no loop of the calling function. Where that gains no speed, it only slows compiling."""


@emitted(types.none)
def keep_branch(builder: Any) -> None:
    """Keep the `if` around this a branch, for a condition that the CPU will always foresee."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True)


def aligned_zeros(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line. A vector that straddles two takes twice as long to move."""
    size = length * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype)


@intrinsic
def flat_at(typing: Any, array: Any, index: Any) -> Any:
    """`flat(array[index])`, or for one axis `flat(array[index:])`, without making the view."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = context.make_array(array)(context, builder, args[0])
        offset = builder.mul(args[1], builder.extract_value(parts.strides, 0))
        start = builder.bitcast(parts.data, ir.IntType(8).as_pointer())
        return builder.bitcast(builder.gep(start, [offset]), parts.data.type)

    return (types.CPointer(array.dtype)(array, types.int64), emit) if array.layout == "C" else None
