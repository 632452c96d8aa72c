"""Several float64 values that kernels treat as one: SIMD registers, each lane a different sample.

`Lanes` take `+ - * /`, `abs` and comparisons, also with plain numbers. A comparison gives a
`LaneMask`, which takes `& | ~`. Each lane gets exactly the IEEE result that scalar code would give
it, on any processor, so a sample's bits do not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils, types
from numba.core.datamodel import DataModelManager
from numba.core.typeconv import Conversion
from numba.core.typing import Signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from sampler.numerics.kernels.intrinsics import Context, Definition, Typing, Values
from sampler.numerics.kernels.jit import step

# Both exist only inside kernels; these names are for annotations.
Lanes: TypeAlias = Any
LaneMask: TypeAlias = Any


class LanesType(types.Type):
    """numba's type for `Lanes`. A plain number converts to it, by going into every lane."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType(), self.width)

    def can_convert_from(self, _: Typing, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class MaskType(types.Type):
    """numba's type for `LaneMask`."""

    def __init__(self, width: int) -> None:
        super().__init__(f"LaneMask{width}")
        self.width = width

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(1), self.width)


@register_model(LanesType)
@register_model(MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: LanesType | MaskType) -> None:
        super().__init__(manager, kind, kind.in_llvm)


def shuffle(builder: IRBuilder, left: Value, right: Value, picks: list[int]) -> Value:
    """The entries `picks` of the two vectors, laid end to end."""
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(picks))(picks))


@lower_cast(types.Number, LanesType)
def _broadcast(
    context: Context, builder: IRBuilder, source: types.Number, target: LanesType, value: Value
) -> Value:
    """Convert `value`, a number of the type `source`, to the type `target`."""
    number = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(target.in_llvm(ir.Undefined), number, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * target.width)


@intrinsic
def where(_: Typing, mask: MaskType, chosen: types.Type, otherwise: types.Type) -> Definition:
    """A choice for each lane, without a branch."""
    lanes = LanesType(mask.width)
    return lanes(mask, lanes, lanes), lambda _, builder, __, values: builder.select(*values)


@intrinsic
def larger(_: Typing, left: LanesType, right: types.Type) -> Definition:
    """The larger in each lane, or `right` where either is NaN."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return left(left, left), emit


@intrinsic
def smaller(_: Typing, left: LanesType, right: types.Type) -> Definition:
    """The smaller in each lane, or `right` where either is NaN."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return builder.select(builder.fcmp_ordered("<", *values), *values)

    return left(left, left), emit


@intrinsic
def multiply_add(_: Typing, left: LanesType, right: types.Type, addend: types.Type) -> Definition:
    """left × right + addend, rounded once on processors that can: all since about 2013."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return _call_llvm(builder, "fmuladd", values)

    return left(left, left, left), emit


@intrinsic
def lane_bits(_: Typing, mask: MaskType) -> Definition:
    """An integer whose bit i is lane i of `mask`; zero when no lane is set."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def lowest_lane(_: Typing, bits: types.Integer) -> Definition:
    """The first lane that is set in what `lane_bits` gave."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def highest_lane(_: Typing, bits: types.Integer) -> Definition:
    """The last lane that is set in what `lane_bits` gave."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(values[0], ir.IntType(1)(0)))

    return types.int64(types.int64), emit


@step
def next_lane(bits: int) -> tuple[int, int]:
    """The first lane that is set, and the bits without it."""
    return lowest_lane(bits), bits & (bits - 1)


def _call_llvm(builder: IRBuilder, name: str, values: Values) -> Value:
    """Call one of LLVM's own functions, such as `sqrt`, on vectors."""
    vector = values[0].type
    kind = ir.FunctionType(vector, [vector] * len(values))
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{vector.count}f64"
    )
    return builder.call(function, values)


def _define_binary(
    operations: list[Callable[..., object]], operand: type, result: type, *instruction: str
) -> None:
    """Teach numba Python's `operations` on two vectors, or on a vector and a number.

    `operand` and `result` are LanesType or MaskType. `instruction` is the method of llvmlite's
    builder, and any arguments that it takes before the operands.
    """

    def typer(left: types.Type, right: types.Type) -> Signature | None:
        kind = left if isinstance(left, operand) else right
        return result(kind.width)(kind, kind) if isinstance(kind, operand) else None  # type: ignore[attr-defined]

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        return getattr(builder, instruction[0])(*instruction[1:], *values)

    for operation in operations:
        type_callable(operation)(lambda _: typer)
        lower_builtin(operation, operand, operand)(emit)


def _define_unary(
    operation: Callable[..., object], operand: type, emit: Callable[[IRBuilder, Values], Value]
) -> None:
    """Teach numba an operation on one vector, whose result has the same type."""
    type_callable(operation)(lambda _: lambda value: value if isinstance(value, operand) else None)
    lower_builtin(operation, operand)(lambda _, builder, __, values: emit(builder, values))


_define_binary([operator.add, operator.iadd], LanesType, LanesType, "fadd")
_define_binary([operator.sub, operator.isub], LanesType, LanesType, "fsub")
_define_binary([operator.mul, operator.imul], LanesType, LanesType, "fmul")
_define_binary([operator.truediv], LanesType, LanesType, "fdiv")
_define_binary([operator.lt], LanesType, MaskType, "fcmp_ordered", "<")
_define_binary([operator.le], LanesType, MaskType, "fcmp_ordered", "<=")
_define_binary([operator.gt], LanesType, MaskType, "fcmp_ordered", ">")
_define_binary([operator.ge], LanesType, MaskType, "fcmp_ordered", ">=")
_define_binary([operator.eq], LanesType, MaskType, "fcmp_ordered", "==")
_define_binary([operator.and_], MaskType, MaskType, "and_")
_define_binary([operator.or_], MaskType, MaskType, "or_")
_define_unary(operator.invert, MaskType, lambda builder, values: builder.not_(*values))
_define_unary(operator.neg, LanesType, lambda builder, values: builder.fneg(*values))
_define_unary(abs, LanesType, lambda builder, values: _call_llvm(builder, "fabs", values))


@intrinsic
def square_root(_: Typing, value: LanesType) -> Definition:
    return value(value), lambda _, builder, __, values: _call_llvm(builder, "sqrt", values)


@intrinsic
def rounded_down(_: Typing, value: LanesType) -> Definition:
    return value(value), lambda _, builder, __, values: _call_llvm(builder, "floor", values)


@intrinsic
def exponential(_: Typing, value: LanesType) -> Definition:
    """This calls the C library for each lane, so it is for rare cases."""
    return value(value), lambda _, builder, __, values: _call_llvm(builder, "exp", values)
