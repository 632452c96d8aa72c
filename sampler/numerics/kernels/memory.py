"""Between arrays and `vectors`. An array of shape (rows, width) holds one `Lanes` in each row."""

import math
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils, types
from numba.core.typing import Signature
from numba.extending import intrinsic

from sampler.core.arrays import Floats
from sampler.numerics.kernels.intrinsics import Context, Definition, Typing, Values
from sampler.numerics.kernels.vectors import LaneMask, Lanes, LanesType, MaskType, shuffle

# Both sizes are in bytes.
_CACHE_LINE = 64
_FLOAT_SIZE = 8
# The hints of llvm.prefetch: for reading, into every level of the cache, and as data.
_TO_READ_DATA_SOON = 0, 3, 1


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no register straddles two."""
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> Floats:
    return _aligned(np.empty, shape)


def _aligned(allocate: Callable[[int], Floats], shape: tuple[int, ...]) -> Floats:
    size = math.prod(shape)
    spacious = allocate(size + _CACHE_LINE // _FLOAT_SIZE)
    skip = -spacious.ctypes.data % _CACHE_LINE // _FLOAT_SIZE
    return spacious[skip : skip + size].reshape(shape)


def address(
    context: Context, builder: IRBuilder, kind: types.Array, array: Value, offset: Value, width: int
) -> Value:
    """A pointer to `width` numbers, `offset` entries into `array`, whose numba type is `kind`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), LanesType(width).in_llvm.as_pointer())


def row_address(
    context: Context, builder: IRBuilder, signature: Signature, values: Values, width: int
) -> Value:
    """A pointer to a row of `width` numbers, for an intrinsic that takes an array and a row."""
    offset = builder.mul(values[1], values[1].type(width))
    return address(context, builder, signature.args[0], values[0], offset, width)


def of_width(width: int) -> tuple[Callable[..., Lanes], Callable[..., None], Callable[..., Lanes]]:
    """`load`, `store` and `broadcast`, for arrays with `width` lanes in each row."""
    lanes = LanesType(width)

    @intrinsic
    def load(_: Typing, array: types.Array, row: types.Integer) -> Definition:
        """Row `row` of a contiguous array of shape (rows, width)."""

        def emit(
            context: Context, builder: IRBuilder, signature: Signature, values: Values
        ) -> Value:
            return builder.load(row_address(context, builder, signature, values, width), align=8)

        return lanes(array, types.int64), emit

    @intrinsic
    def store(_: Typing, array: types.Array, row: types.Integer, value: types.Type) -> Definition:
        """Write a row. For an array of small integers, the values must fit, and are truncated."""

        def emit(
            context: Context, builder: IRBuilder, signature: Signature, values: Values
        ) -> Value:
            at, kept = row_address(context, builder, signature, values, width), values[2]
            if array.dtype != types.float64:
                whole = builder.fptosi(kept, ir.VectorType(ir.IntType(32), width))
                kept = builder.trunc(whole, ir.VectorType(ir.IntType(array.dtype.bitwidth), width))
            builder.store(
                kept, builder.bitcast(at, kept.type.as_pointer()), array.dtype.bitwidth // 8
            )
            return context.get_dummy_value()

        return types.void(array, types.int64, lanes), emit

    @intrinsic
    def broadcast(_: Typing, number: types.Type) -> Definition:
        """The same number in every lane."""
        return lanes(lanes), lambda context, builder, signature, values: values[0]

    return load, store, broadcast


def byte_comparison(width: int) -> Callable[..., LaneMask]:
    """`has_byte`, for arrays with `width` lanes in each row."""

    @intrinsic
    def has_byte(
        _: Typing, array: types.Array, row: types.Integer, wanted: types.Integer
    ) -> Definition:
        """Which lanes of a row of int8 hold the wanted number."""

        def emit(
            context: Context, builder: IRBuilder, signature: Signature, values: Values
        ) -> Value:
            narrow = ir.VectorType(ir.IntType(8), width)
            at = row_address(context, builder, signature, values, width)
            found = builder.load(builder.bitcast(at, narrow.as_pointer()), align=1)
            first = builder.insert_element(narrow(ir.Undefined), values[2], ir.IntType(32)(0))
            return builder.icmp_signed("==", found, shuffle(builder, first, first, [0] * width))

        return MaskType(width)(array, types.int64, types.int8), emit

    return has_byte


@intrinsic
def prefetch(_: Typing, array: types.Array, index: types.Integer) -> Definition:
    """Have a number on its way into the cache. The index may lie past the array's end."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        data = context.make_array(array)(context, builder, values[0]).data
        at = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(each) for each in _TO_READ_DATA_SOON]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (at, *hints)])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [at, *hints]
        )
        return context.get_dummy_value()

    return types.void(array, types.int64), emit
