"""Compile a function that only kernels call no further than linking needs.

numba optimises each function together with all that it calls, and makes machine code of that. For
an inner function both are thrown away, once for each level of calls above it.
"""

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from sampler.numerics.kernels.intrinsics import Context, Typing


class InnerCompiler(Compiler):
    """numba's compiler, with a library of our own in place of the one that it is given."""

    def __init__(
        self, typing: Typing, target: Context, library: JITCodeLibrary | None, *more: object
    ) -> None:
        super().__init__(typing, target, _InnerLibrary(target.codegen(), "inner"), *more)


class _InnerLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that links this module optimises it."""

    def _finalize_final_module(self) -> None:
        """Of this module, the engine needs only the variables in which numba puts environments."""
        self._finalize_dynamic_globals()
        names = (each.name for each in self._final_module.global_variables)
        lines = (f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name)
        self._codegen._add_module(binding.parse_assembly("\n".join(lines)))
        self._codegen._engine.finalize_object()
        self._finalized = True
