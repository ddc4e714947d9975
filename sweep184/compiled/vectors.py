"""Vectors of unsigned integers for compiled code, with Python's operators.

LLVM maps them onto whatever registers the CPU has, so the values are the same on every CPU. A
number on the right of an operator stands for that number in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from sweep184.compiled.machine import emitted, intrinsic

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


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call one of LLVM's own functions."""
    module, kind = builder.module, ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(module.globals.get(name) or ir.Function(module, kind, name), args)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    vector = args[0].type
    return call_llvm(builder, f"llvm.{name}.v{vector.count}i{vector.element.width}", result, *args)


def _operation(name: str, emit: Callable[[Any, Any, Any], Any] | None = None) -> Any:
    """A function of two vectors, lane by lane. Without `emit`, it is LLVM's of this name."""

    def operation(a: Any, b: Any) -> Any:
        raise NotImplementedError("only compiled code has vectors")

    _define(operation, emit or (lambda builder, a, b: _call(builder, name, a.type, a, b)))
    return operation


minimum, maximum = _operation("umin"), _operation("umax")
monus = _operation("usub.sat")
"""max(a − b, 0)."""
equal = _operation(
    "", lambda builder, a, b: builder.sext(builder.icmp_unsigned("==", a, b), a.type)
)
"""All ones, which is −1, in the lanes where a == b, and 0 in the others."""
signed_minimum, signed_maximum = _operation("smin"), _operation("smax")
"""Of signed lanes, in which a number with its top bit set is negative."""
signed_shift = _operation("", ir.IRBuilder.ashr)
"""a >> b for signed lanes: copies of the top bit come in."""
clamped_add = _operation("sadd.sat")
"""a + b for signed lanes. A sum that a lane cannot hold becomes the nearest that it can."""


def _resized(builder: Any, lanes: Any, bits: int) -> Any:
    resize = builder.zext if bits > lanes.type.element.width else builder.trunc
    return resize(lanes, ir.VectorType(ir.IntType(bits), lanes.type.count))


def _maker(vector: Vector) -> Any:
    @intrinsic
    def make(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(value, Vector) and value.count == vector.count:
                return _resized(builder, args[0], vector.bits)
            if isinstance(value, Vector):
                return builder.bitcast(args[0], _llvm(vector))
            if isinstance(value, types.UniTuple):
                lanes = _llvm(vector)(None)
                for i in range(len(value)):
                    number = builder.trunc(builder.extract_value(args[0], i), lanes.type.element)
                    lanes = builder.insert_element(lanes, number, _INDEX(i))
                return lanes
            return _broadcast(context, builder, args[0], value, vector)

        return vector(value), emit

    return make


def _loader(count: int, bits: int | None = None) -> Any:
    @intrinsic
    def load(typing: Any, pointer: Any, index: Any) -> Any:
        stored = Vector(count, pointer.dtype.bitwidth)
        vector = Vector(count, bits or stored.bits)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = builder.bitcast(builder.gep(args[0], [args[1]]), _llvm(stored).as_pointer())
            widen = builder.sext if pointer.dtype.signed else builder.zext
            return widen(builder.load(address, align=1), _llvm(vector))

        return vector(pointer, types.int64), emit

    return load


_SHAPES = (4, 32), (8, 32), (4, 64), (8, 16), (32, 8), (32, 16), (32, 32)

# These make a vector from one number for all lanes, from a tuple, or from another vector. If that
# has as many lanes, each is widened or cut down. If not, its bits are shared out anew.
u32x4, u32x8, u64x4, u16x8, u8x32, u16x32, u32x32 = (_maker(Vector(*shape)) for shape in _SHAPES)
# load(pointer, index) reads pointer[index + i] into lane i, widening it if need be.
load_u32x4, load_u32x8, load_u64x4, load_u16x8 = (_loader(*shape) for shape in _SHAPES[:4])
load_32 = _loader(32)
"""32 lanes that are as wide as the pointer's numbers."""


@emitted(Vector(8, 32), None, types.int64, types.int64, types.int64)
def stride_u32x8(builder: Any, words: Any, first: Any, half: Any, stride: Any) -> Any:
    """Lane i is the half-th 32 bits of what starts at words[first + i × stride]."""
    lanes, word = ir.VectorType(_INDEX, 8)(None), builder.gep(words, [first])
    for i in range(8):
        number = builder.load(builder.gep(builder.bitcast(word, _INDEX.as_pointer()), [half]))
        lanes = builder.insert_element(lanes, number, _INDEX(i))
        word = builder.gep(word, [stride])
    return lanes


def _emit_permute(builder: Any, vector: Any, order: Any) -> Any:
    lanes = vector
    for i in map(_INDEX, range(vector.type.count)):
        chosen = builder.extract_element(vector, builder.extract_element(order, i))
        lanes = builder.insert_element(lanes, chosen, i)
    return lanes


permute = _operation("", _emit_permute)
"""Lane i is lane order[i] of the vector."""


def _emit_store(builder: Any, pointer: Any, index: Any, vector: Any) -> None:
    address = builder.bitcast(builder.gep(pointer, [index]), vector.type.as_pointer())
    builder.store(vector, address, align=1)


store = emitted(types.none, None, types.int64, None)(_emit_store)
"""store(pointer, index, vector) writes the lanes to pointer[index], pointer[index + 1], …"""


@intrinsic
def store_each(typing: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """The same, with each lane widened or cut down to the size of the pointer's numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _emit_store(builder, args[0], args[1], _resized(builder, args[2], pointer.dtype.bitwidth))
        return context.get_dummy_value()

    return types.none(pointer, types.int64, vector), emit


@emitted(lambda vector, model: Vector(vector.count, model.bits), None, None)
def as_wide_as(builder: Any, vector: Any, model: Any) -> Any:
    """The vector with its lanes widened or cut down to those of the model."""
    return _resized(builder, vector, model.type.element.width)


@emitted(types.none, None, types.int64)
def prefetch(builder: Any, pointer: Any, index: Any) -> None:
    """Start bringing pointer[index] into the cache. It need not exist."""
    address = builder.bitcast(builder.gep(pointer, [index]), ir.IntType(8).as_pointer())
    to_read, nearest, data = _INDEX(0), _INDEX(3), _INDEX(1)
    call_llvm(builder, "llvm.prefetch.p0i8", ir.VoidType(), address, to_read, nearest, data)


@emitted(types.uint64, None, types.int64)
def lane(builder: Any, vector: Any, index: Any) -> Any:
    return builder.zext(builder.extract_element(vector, index), ir.IntType(64))


@emitted(types.int64, None)
def lanes_set(builder: Any, vector: Any) -> Any:
    """A number with a bit for each lane that is not 0."""
    lanes = builder.icmp_unsigned("!=", vector, vector.type(None))
    return builder.zext(builder.bitcast(lanes, ir.IntType(vector.type.count)), ir.IntType(64))


@emitted(lambda vector: vector, None)
def reverse_all(builder: Any, vector: Any) -> Any:
    """All of a vector's bits in the opposite order."""
    order = ir.VectorType(_INDEX, vector.type.count)(list(reversed(range(vector.type.count))))
    flipped = _call(builder, "bitreverse", vector.type, vector)
    return builder.shuffle_vector(flipped, flipped, order)


@emitted(lambda vector: vector, None)
def popcounts(builder: Any, vector: Any) -> Any:
    """How many ones each lane has."""
    return _call(builder, "ctpop", vector.type, vector)


@emitted(types.int64, None)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes, without overflow."""
    return _call(builder, "vector.reduce.add", ir.IntType(64), _resized(builder, vector, 64))
