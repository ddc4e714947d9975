"""Moves numbers between memory and the lanes of vectors, in other orders than their own."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types

from sweep184.compiled.machine import emitted, intrinsic
from sweep184.compiled.vectors import Vector, call_llvm

_INDEX, _BYTE, _FLOAT = ir.IntType(32), ir.IntType(8), ir.FloatType()
_HALF, _WHOLE = ir.VectorType(_BYTE, 16), ir.VectorType(_BYTE, 32)


def _shuffle(builder: Any, a: Any, b: Any, order: Iterable[int]) -> Any:
    lanes = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(lanes))(lanes))


def _load_half(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [index]), _HALF.as_pointer()), align=1)


def _has_avx2(context: Any) -> bool:
    """Of the CPU that is compiled for. If numba does not say, the portable form will do."""
    description = getattr(context.codegen(), "magic_tuple", str)()
    return "+avx2" in str(description)


@intrinsic
def look_up(typing: Any, pointer: Any, first: Any, nibbles: Any) -> Any:
    """Lane i is the byte pointer[first + nibbles[i]], for 32 lanes that are all below 16."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = _load_half(builder, args[0], args[1])
        if _has_avx2(context):  # one instruction, which LLVM does not find in the portable form
            twice = _shuffle(builder, table, table, range(32))
            return call_llvm(builder, "llvm.x86.avx2.pshuf.b", _WHOLE, twice, args[2])
        halves = [_HALF(None), _HALF(None)]
        for i in range(32):
            entry = builder.extract_element(table, builder.extract_element(args[2], _INDEX(i)))
            halves[i // 16] = builder.insert_element(halves[i // 16], entry, _INDEX(i % 16))
        return _shuffle(builder, halves[0], halves[1], range(32))

    return Vector(32, 8)(pointer, types.int64, nibbles), emit


def _emit_transpose(builder: Any, source: Any, starts: list[Any], target: Any) -> None:
    """Read 16 bytes at each start, as 32 equal records in all. Write byte j of record i to
    target[32 j + i].
    """
    halves, count = [_load_half(builder, source, start) for start in starts], len(starts) // 2
    rows = [_shuffle(builder, halves[i], halves[i + count], range(32)) for i in range(count)]
    # The two halves of the vectors never mix, and have 16 records each. Interleaving the first rows
    # with the last rotates the bits of a byte's place by one, so four rounds bring the number of
    # its record from the top of those bits to the bottom.
    low = [half + i + other for half in (0, 16) for i in range(8) for other in (0, 32)]
    for _ in range(4):
        pairs = zip(rows[: count // 2], rows[count // 2 :], strict=True)
        rows = [_shuffle(builder, a, b, (i + k for i in low)) for a, b in pairs for k in (0, 8)]
    vectors = builder.bitcast(target, _WHOLE.as_pointer())
    for j, row in enumerate(rows):
        builder.store(row, builder.gep(vectors, [_INDEX(j)]), align=1)


@emitted(types.none, None, types.int64, types.int64, types.int64)
def transpose(builder: Any, cells: Any, first: Any, stride: Any, target: Any) -> None:
    """Copy byte first + i × stride + j to byte target + 32 j + i, for i < 32 and j < 16."""
    starts = [builder.add(first, builder.mul(stride, stride.type(i))) for i in range(32)]
    _emit_transpose(builder, cells, starts, builder.gep(cells, [target]))


@emitted(types.none, None, types.int64)
def transpose_fours(builder: Any, cells: Any, first: Any) -> None:
    """Move byte first + 4 i + j to byte first + 32 j + i, for i < 32 and j < 4."""
    origin = builder.gep(cells, [first])
    _emit_transpose(builder, origin, [_INDEX(16 * i) for i in range(8)], origin)


@intrinsic(prefer_literal=True)
def gather(typing: Any, pointer: Any, places: Any, count: Any) -> Any:
    """A vector of `count` lanes of 32 bits. The last ones are pointer[place], and the rest are 0.

    One wide load would stall whenever its lanes had just been written by different stores. LLVM
    makes one of places that it can see are neighbours, so those must be `opaque`. The lanes travel
    as floats, which changes no bit, because x86 puts a float into a lane in half the work.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = count.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = builder.bitcast(args[0], _FLOAT.as_pointer())
        vector = ir.VectorType(_FLOAT, lanes)([0.0] * lanes)
        for i in range(len(places)):
            number = builder.load(builder.gep(floats, [builder.extract_value(args[1], i)]))
            vector = builder.insert_element(vector, number, _INDEX(lanes - len(places) + i))
        return builder.bitcast(vector, ir.VectorType(_INDEX, lanes))

    return Vector(lanes, 32)(pointer, types.UniTuple(types.int64, len(places)), count), emit
