"""How every kernel is compiled: serial, without the GIL, and with exact IEEE arithmetic.

Kernels run without numba's reference counting, which would cost an atomic operation for each array
at each call. So a kernel cannot allocate: its caller hands it a workspace.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils, types
from numba.core.typing import Signature
from numba.extending import intrinsic

from sampler.numerics.kernels.cache import cache_for
from sampler.numerics.kernels.intrinsics import Context, Definition, Typing, Values
from sampler.numerics.kernels.linking import InnerCompiler

Compilable = TypeVar("Compilable", bound=Callable[..., Any])

# A literal 0 has a type of its own in numba, for which a callee would be compiled a second time.
ZERO = cast(int, np.int64(0))

# Division by zero gives infinity or NaN and raises nothing, and arrays are not reference-counted.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
# Python never calls an inner function, so it needs no wrappers.
_INNER_OPTIONS = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": InnerCompiler,
}


def kernel(function: Compilable) -> Compilable:
    """Compile, on first use, a function that Python calls."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = cache_for(function)
    return compiled


def routine(function: Compilable) -> Compilable:
    """Compile a function that only kernels call, and that is too large to inline."""
    # Left unsaid, this option would be inherited from a step that calls the function.
    return numba.njit(forceinline=False, **_INNER_OPTIONS)(function)


def step(function: Compilable) -> Compilable:
    """Compile a named step of a kernel. It is inlined, so the name costs nothing."""
    return numba.njit(forceinline=True, **_INNER_OPTIONS)(function)


@intrinsic
def never_inline(_: Typing) -> Definition:
    """Called in a `routine`, this keeps its constants from crowding its caller's registers."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.void(), emit


@intrinsic
def call(_: Typing, address: types.Integer, arrays: types.BaseTuple) -> Definition:
    """Call the generated function at `address` with a tuple of contiguous float64 arrays."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(types.int64, arrays), emit
