"""Ways to address memory in compiled code that numba lacks, or is slow to compile."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types

from sweep184.compiled.machine import intrinsic
from sweep184.compiled.vectors import Vector

_INDEX, _FLOAT = ir.IntType(32), ir.FloatType()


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


@intrinsic
def flat_at(typing: Any, array: Any, index: Any) -> Any:
    """`flat(array[index])`, or for one axis `flat(array[index:])`, without making the view."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = context.make_array(array)(context, builder, args[0])
        offset = builder.mul(args[1], builder.extract_value(parts.strides, 0))
        start = builder.bitcast(parts.data, ir.IntType(8).as_pointer())
        return builder.bitcast(builder.gep(start, [offset]), parts.data.type)

    return (types.CPointer(array.dtype)(array, types.int64), emit) if array.layout == "C" else None
