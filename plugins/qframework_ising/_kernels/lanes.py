"""A SIMD vector for numba, so that a kernel treats all its replicas as if they were one number.

numba widens small integers to 64 bits, and vectorises a short loop only when it can rule out that
arrays overlap. An explicit vector type avoids both, and LLVM maps it to any processor. Arithmetic
and comparisons work lane by lane, and a plain number on the right stands for all lanes.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from qframework_ising._kernels import LANES


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


MASK = Vector(types.boolean)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(context.get_value_type(wanted)(None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if kind.ndim == 2:
        index = builder.mul(index, index.type(LANES))
    vector = context.get_value_type(Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A row of an array (n, LANES), or LANES numbers of a flat array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return Vector(array.dtype)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return types.void(array, index, vector), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        otherwise = _as_vector(context, builder, arguments[2], other, chosen)
        return builder.select(arguments[0], arguments[1], otherwise)

    return chosen(mask, chosen, other), generate


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


@intrinsic
def filled(_: Any, like: Any, number: Any) -> Any:
    """A vector of the type of `like`, with `number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[1], number, like)

    return like(like, number), generate


@intrinsic(prefer_literal=True)
def roll(_: Any, vector: Any, shift: Any) -> Any:
    """As numpy.roll, by a constant."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [(lane - shift.literal_value) % LANES for lane in range(LANES)]
        return _shuffled(builder, arguments[0], order)

    return vector(vector, shift), generate


def _define(function: Any, instruction: str) -> None:
    compares = not instruction.isalpha()

    @type_callable(function)
    def result_type(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, Vector) and (right == left or isinstance(right, types.Number)):
                return MASK if compares else left
            return None

        return typer

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, Vector, types.Number)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, right_kind = signature.args
        left, right = arguments[0], _as_vector(context, builder, arguments[1], right_kind, kind)
        real = isinstance(kind.dtype, types.Float)
        if compares:
            return (builder.fcmp_ordered if real else builder.icmp_signed)(instruction, left, right)
        return getattr(builder, "f" * real + instruction)(left, right)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.ge, ">=")
_define(operator.gt, ">")
_define(operator.ne, "!=")
