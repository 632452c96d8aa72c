"""The types with which a numba intrinsic is written.

An intrinsic is a function that kernels call, and whose body is LLVM code. It is defined in two
steps. While numba infers types, the definition gets a `Typing` and the numba type of each argument,
and returns the call's signature and a function `emit`. Later, `emit` gets the arguments as LLVM
values, and writes the instructions that compute the result.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite.ir import IRBuilder, Value
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

Typing: TypeAlias = TypingContext
Context: TypeAlias = BaseContext
Values: TypeAlias = Sequence[Value]
Emit: TypeAlias = Callable[[Context, IRBuilder, Signature, Values], Value]
Definition: TypeAlias = tuple[Signature, Emit]
