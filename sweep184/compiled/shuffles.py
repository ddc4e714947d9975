"""Moves bytes between the lanes of vectors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types

from sweep184.compiled.machine import intrinsic
from sweep184.compiled.vectors import Vector, call_llvm

_INDEX, _BYTE = ir.IntType(32), ir.IntType(8)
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


@intrinsic
def transpose(typing: Any, cells: Any, first: Any, stride: Any, target: Any) -> Any:
    """Copy byte first + i × stride + j to byte target + 32 j + i, for i < 32 and j < 16."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        starts = [builder.add(args[1], builder.mul(args[2], args[2].type(i))) for i in range(32)]
        _emit_transpose(builder, args[0], starts, builder.gep(args[0], [args[3]]))
        return context.get_dummy_value()

    return types.none(cells, types.int64, types.int64, types.int64), emit


@intrinsic
def transpose_fours(typing: Any, cells: Any, first: Any) -> Any:
    """Move byte first + 4 i + j to byte first + 32 j + i, for i < 32 and j < 4."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        origin = builder.gep(args[0], [args[1]])
        _emit_transpose(builder, origin, [_INDEX(16 * i) for i in range(8)], origin)
        return context.get_dummy_value()

    return types.none(cells, types.int64), emit
