"""Machine operations that numba lacks, written as portable LLVM instructions."""

from __future__ import annotations

from collections.abc import Callable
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


def _word_function(result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def function(typing: Any, word: Any) -> Any:
        return result(types.uint64), lambda context, builder, _, args: emit(builder, args[0])

    return function


popcount = _word_function(types.int64, lambda builder, word: builder.ctpop(word))
trailing_zeros = _word_function(types.int64, lambda b, word: b.cttz(word, _DEFINED_AT_ZERO))
leading_zeros = _word_function(types.int64, lambda b, word: b.ctlz(word, _DEFINED_AT_ZERO))
opaque = _word_function(types.int64, _hidden)
signed = _word_function(types.int64, lambda builder, word: word)
"""Widens to int64. Numba would turn a mix of signed and unsigned words into floats."""


def _chooser(comparison: str) -> Any:
    @intrinsic
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.select(builder.icmp_signed(comparison, *args), *args)

        return types.int64(types.int64, types.int64), emit

    return choose


smaller, larger = _chooser("<"), _chooser(">")
"""Of two integers. Numba compiles `min` and `max` anew for each pair of types, which is slow."""


@intrinsic
def multiply_wide(typing: Any, a: Any, b: Any) -> Any:
    """The high and the low word of the 128-bit product of two unsigned words."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.mul(*(builder.zext(arg, _WIDE) for arg in args))
        halves = builder.lshr(product, _WIDE(64)), product
        words = [builder.trunc(half, _WORD) for half in halves]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit


@intrinsic
def add_product(typing: Any, sums: Any, index: Any, a: Any, b: Any) -> Any:
    """Add a × b to the index-th 128-bit number of a `flat` array of words, each low word first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(builder.bitcast(args[0], _WIDE.as_pointer()), [args[1]])
        product = builder.mul(*(builder.zext(arg, _WIDE) for arg in args[2:]))
        builder.store(builder.add(builder.load(address, align=8), product), address, align=8)
        return context.get_dummy_value()

    if not isinstance(sums, types.CPointer):
        return None
    return types.none(sums, types.int64, types.uint64, types.uint64), emit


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


@intrinsic
def select(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` for a condition that is random, so must not become a branch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


def _function_attribute(name: str) -> Any:
    @intrinsic
    def mark(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            builder.function.attributes.add(name)
            return context.get_dummy_value()

        return types.none(), emit

    return mark


keep_apart = _function_attribute("noinline")
"""Never inline the calling function, so that its loop has all the registers to itself."""

keep_inline = _function_attribute("alwaysinline")
"""Always inline the calling function, so that what it takes and returns stays in registers."""

keep_small = _function_attribute("optsize")
"""Unroll no loop of the calling function. Where that gains no speed, it only slows compiling."""


@intrinsic
def keep_branch(typing: Any) -> Any:
    """Keep the `if` around this a branch, for a condition that the CPU will always foresee."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True)
        return context.get_dummy_value()

    return types.none(), emit


def aligned_zeros(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line. A vector that straddles two takes twice as long to move."""
    size = length * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype)
