"""Several float64 values that kernels treat as one: SIMD registers, each lane a different sample.

`Lanes` take `+ - * /`, `abs` and comparisons, also with plain numbers. A comparison gives a
`LaneMask`, which takes `& | ~`. Each lane gets exactly the IEEE result that scalar code would give
it, on any processor, so a sample's bits do not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from sampler.numerics.kernels.jit import step

# Both exist only inside kernels; these names are for annotations.
Lanes: TypeAlias = Any
LaneMask: TypeAlias = Any


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType(), self.width)

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"LaneMask{width}")
        self.width = width

    @property
    def in_llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(1), self.width)


@register_model(LanesType)
@register_model(MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType | MaskType) -> None:
        super().__init__(manager, kind, kind.in_llvm)


def shuffle(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(picks))(picks))


@lower_cast(types.Number, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(target.in_llvm(ir.Undefined), number, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * target.width)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """A choice for each lane, without a branch."""
    lanes = LanesType(mask.width)
    return lanes(mask, lanes, lanes), lambda _, builder, __, values: builder.select(*values)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """For each lane; `right` where either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return left(left, left), emit


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    """For each lane; `right` where either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *values)

    return left(left, left), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left × right + addend, rounded once on processors that can: all since about 2013."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call_llvm(builder, "fmuladd", values)

    return left(left, left, left), emit


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """An integer whose bit i is lane i of `mask`; zero when no lane is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def lowest_lane(_: Any, bits: Any) -> Any:
    """The first lane that is set in what `lane_bits` gave."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def highest_lane(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(values[0], ir.IntType(1)(0)))

    return types.int64(types.int64), emit


@step
def next_lane(bits: int) -> tuple[int, int]:
    """The first lane that is set, and the bits without it."""
    return lowest_lane(bits), bits & (bits - 1)


def _call_llvm(builder: Any, name: str, values: Any) -> Any:
    vector = values[0].type
    kind = ir.FunctionType(vector, [vector] * len(values))
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{vector.count}f64"
    )
    return builder.call(function, values)


def _define_binary(operations: list[Any], operand: type, result: type, *instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        kind = left if isinstance(left, operand) else right
        return result(kind.width)(kind, kind) if isinstance(kind, operand) else None  # type: ignore[attr-defined]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction[0])(*instruction[1:], *values)

    for operation in operations:
        type_callable(operation)(lambda _: typer)
        lower_builtin(operation, operand, operand)(emit)


def _define_unary(operation: Any, operand: type, emit: Callable[[Any, Any], Any]) -> None:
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
def square_root(_: Any, value: Any) -> Any:
    return value(value), lambda _, builder, __, values: _call_llvm(builder, "sqrt", values)


@intrinsic
def rounded_down(_: Any, value: Any) -> Any:
    return value(value), lambda _, builder, __, values: _call_llvm(builder, "floor", values)


@intrinsic
def exponential(_: Any, value: Any) -> Any:
    """This calls the C library for each lane, so it is for rare cases."""
    return value(value), lambda _, builder, __, values: _call_llvm(builder, "exp", values)
