"""Vectors of unsigned integers for compiled code, with Python's operators.

LLVM maps them onto whatever registers the CPU has, so the values are the same on every CPU. A
number on the right of an operator stands for that number in every lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sweep184.models.machine import intrinsic

_INDEX = ir.IntType(32)


class Vector(types.Type):
    """The numba type of `count` lanes of `bits` bits."""

    def __init__(self, count: int, bits: int) -> None:
        self.count, self.bits = count, bits
        super().__init__(f"Vector({count}, {bits})")


def _llvm(vector: Vector) -> Any:
    return ir.VectorType(ir.IntType(vector.bits), vector.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, _llvm(vector))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    number = context.cast(builder, value, given, types.Integer.from_bitwidth(vector.bits, False))
    first = builder.insert_element(_llvm(vector)(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))


def _define(operation: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            return a if isinstance(a, Vector) and (a == b or isinstance(b, types.Integer)) else None

        return result

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Integer)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        return emit(builder, args[0], _broadcast(context, builder, args[1], other, vector))


for _name, _instruction in {
    "add": ir.IRBuilder.add,
    "sub": ir.IRBuilder.sub,
    "mul": ir.IRBuilder.mul,
    "and": ir.IRBuilder.and_,
    "or": ir.IRBuilder.or_,
    "xor": ir.IRBuilder.xor,
    "lshift": ir.IRBuilder.shl,
    "rshift": ir.IRBuilder.lshr,
}.items():
    _define(getattr(operator, f"__{_name}__"), _instruction)
    _define(getattr(operator, f"__i{_name}__"), _instruction)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    vector = args[0].type
    kind = ir.FunctionType(result, [arg.type for arg in args])
    name = f"llvm.{name}.v{vector.count}i{vector.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def monus(a: Any, b: Any) -> Any:
    """max(a − b, 0), lane by lane."""
    raise NotImplementedError("only compiled code has vectors")


def equal(a: Any, b: Any) -> Any:
    """All ones, which is −1, in the lanes where a == b, and 0 in the others."""
    raise NotImplementedError("only compiled code has vectors")


_define(monus, lambda builder, a, b: _call(builder, "usub.sat", a.type, a, b))
_define(equal, lambda builder, a, b: builder.sext(builder.icmp_unsigned("==", a, b), a.type))


def _maker(vector: Vector) -> Any:
    @intrinsic
    def make(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(value, Vector):
                return builder.bitcast(args[0], _llvm(vector))
            if isinstance(value, types.UniTuple):
                lanes = _llvm(vector)(None)
                for i, number in enumerate(cgutils.unpack_tuple(builder, args[0])):
                    number = builder.trunc(number, ir.IntType(vector.bits))
                    lanes = builder.insert_element(lanes, number, _INDEX(i))
                return lanes
            return _broadcast(context, builder, args[0], value, vector)

        return vector(value), emit

    return make


def _loader(vector: Vector) -> Any:
    @intrinsic
    def load(typing: Any, pointer: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = builder.bitcast(builder.gep(args[0], [args[1]]), _llvm(vector).as_pointer())
            return builder.load(address, align=1)

        return vector(pointer, types.int64), emit

    return load


# Each makes a vector from one number for all lanes, from a tuple, or from another vector's bits.
u64x4, u32x8, u8x32 = _maker(Vector(4, 64)), _maker(Vector(8, 32)), _maker(Vector(32, 8))
load_u64x4, load_u16x8 = _loader(Vector(4, 64)), _loader(Vector(8, 16))


@intrinsic
def store(typing: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """Write the lanes to pointer[index], pointer[index + 1], …"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), _llvm(vector).as_pointer())
        builder.store(args[2], address, align=1)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, vector), emit


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.extract_element(*args), ir.IntType(64))

    return types.uint64(vector, types.int64), emit


@intrinsic
def any_set(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.icmp_unsigned("!=", args[0], _llvm(vector)(None))
        mask = ir.IntType(vector.count)
        return builder.icmp_unsigned("!=", builder.bitcast(lanes, mask), mask(0))

    return types.boolean(vector), emit


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, without overflow."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = builder.zext(args[0], _llvm(Vector(vector.count, 64)))
        return _call(builder, "vector.reduce.add", ir.IntType(64), wide)

    return types.int64(vector), emit


@intrinsic(prefer_literal=True)
def move_up(typing: Any, vector: Any, distance: Any) -> Any:
    """Lane i becomes lane i + distance, a constant, and the lowest lanes become 0."""
    if not isinstance(distance, types.IntegerLiteral):
        return None
    sources = [i - distance.literal_value for i in range(vector.count)]
    order = ir.VectorType(_INDEX, vector.count)([i if i >= 0 else vector.count for i in sources])

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(args[0], _llvm(vector)(None), order)

    return vector(vector, distance), emit
