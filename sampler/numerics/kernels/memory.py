"""Between arrays and `vectors`. An array of shape (rows, width) holds one `Lanes` in each row."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sampler.core.arrays import Floats
from sampler.numerics.kernels.vectors import LanesType, MaskType, shuffle

_CACHE_LINE = 64
_TO_READ_DATA_SOON = 0, 3, 1  # the hints of llvm.prefetch


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no register straddles two."""
    return _aligned(np.zeros, shape)


def aligned_empty(*shape: int) -> Floats:
    return _aligned(np.empty, shape)


def _aligned(allocate: Callable[[int], Floats], shape: tuple[int, ...]) -> Floats:
    size = math.prod(shape)
    spacious = allocate(size + _CACHE_LINE // 8)
    skip = -spacious.ctypes.data % _CACHE_LINE // 8
    return spacious[skip : skip + size].reshape(shape)


def address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, width: int) -> Any:
    """A pointer to `width` numbers, `offset` from the start of an array."""
    is_pointer = isinstance(kind, types.CPointer)
    data = array if is_pointer else context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), LanesType(width).in_llvm.as_pointer())


def row_address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    offset = builder.mul(values[1], values[1].type(width))
    return address(context, builder, signature.args[0], values[0], offset, width)


def of_width(width: int) -> tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any]]:
    """`load`, `store` and `broadcast`, for arrays with `width` lanes in each row."""
    lanes = LanesType(width)

    @intrinsic
    def load(_: Any, array: Any, row: Any) -> Any:
        """Row `row` of a contiguous array of shape (rows, width)."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(row_address(context, builder, signature, values, width), align=8)

        return lanes(array, types.int64), emit

    @intrinsic
    def store(_: Any, array: Any, row: Any, value: Any) -> Any:
        """In an array of small integers, the values must fit, and lose their fractions."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
    def broadcast(_: Any, number: Any) -> Any:
        """The same number in every lane."""
        return lanes(lanes), lambda context, builder, signature, values: values[0]

    return load, store, broadcast


def byte_comparison(width: int) -> Callable[..., Any]:
    @intrinsic
    def has_byte(_: Any, array: Any, row: Any, wanted: Any) -> Any:
        """Which lanes of a row of int8 hold the wanted number."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            narrow = ir.VectorType(ir.IntType(8), width)
            at = row_address(context, builder, signature, values, width)
            found = builder.load(builder.bitcast(at, narrow.as_pointer()), align=1)
            first = builder.insert_element(narrow(ir.Undefined), values[2], ir.IntType(32)(0))
            return builder.icmp_signed("==", found, shuffle(builder, first, first, [0] * width))

        return MaskType(width)(array, types.int64, types.int8), emit

    return has_byte


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Have a number on its way into the cache. The index may lie past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        at = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(each) for each in _TO_READ_DATA_SOON]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (at, *hints)])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [at, *hints]
        )
        return context.get_dummy_value()

    return types.void(array, types.int64), emit
