"""The functions that an expression may call, in one table: `ALL_FUNCTIONS`."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy

from sampler.core.arrays import Floats
from sampler.language import hyperbolic

Expr: TypeAlias = Any  # SymPy is untyped


# SymPy's own Abs, Max, sign and floor reason about complex arguments, slowly, and differentiate
# into functions that no kernel knows. Those here are for real numbers only.
class Switch(sympy.Function):
    """A function that is constant between jumps. `word` is what the user wrote."""

    word: str

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero


class Step(Switch):
    word = "step"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        return sympy.Integer(int(bool(x >= 0))) if x.is_Number and x.is_finite else None


class Sign(Switch):
    word = "sign"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        return sympy.sign(x) if x.is_Number else None


class Floor(Switch):
    word = "floor"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        return sympy.Float(math.floor(x)) if x.is_Number and x.is_finite else None


class Quotient(Floor):
    """The floor inside `mod`, which a refusal must call by that name."""

    word = "mod"


class Larger(sympy.Function):
    """The larger of two values. `max`, `min` and `abs` are built from it."""

    @classmethod
    def eval(cls, a: Expr, b: Expr) -> Expr:
        is_known = a.is_Number and b.is_Number and sympy.nan not in (a, b)
        return max(a, b) if is_known else None

    def fdiff(self, argindex: int = 1) -> Expr:
        first_wins = Step(self.args[0] - self.args[1])
        return first_wins if argindex == 1 else 1 - first_wins


class ExpMinusOne(sympy.Function):
    """Users write 1 − exp(−x), which has no digits left where x is tiny."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(self.args[0])


class LogOfOnePlus(sympy.Function):
    """log(1 + x), which keeps its digits where x is tiny."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (1 + self.args[0])


def largest(*values: Expr) -> Expr:
    """A balanced tree of comparisons, since a chain of many would nest too deeply."""
    middle = len(values) // 2
    return Larger(largest(*values[:middle]), largest(*values[middle:])) if middle else values[0]


def least(*values: Expr) -> Expr:
    return -largest(*(-value for value in values))


def absolute(value: Expr) -> Expr:
    return Larger(value, -value)


def _remainder(x: Expr, modulus: Expr) -> Expr:
    return x - modulus * Quotient(x / modulus)


def _step_of_array(x: Floats) -> Floats:
    return np.heaviside(x, 1.0)


@dataclass(frozen=True)
class Function:
    """One function of the language.

    Most are primitive: a call stays in the tree as a node, which each arithmetic must evaluate. The
    others are written in terms of primitives as they are parsed, and need no arithmetic.

    Attributes:
        name: What users write. `numerics.intervals` and `numerics.kernels.duals` each have a
            function of this name for a primitive.
        build: Makes the tree of a call from the trees of its arguments. For a primitive, it is the
            SymPy class of the node, whose `fdiff` gives the derivative.
        on_arrays: A primitive's NumPy function.
        arguments: How many arguments it takes.
        takes_more: Whether it also takes more than that.
        is_zero_at_zero: Whether a primitive tends to zero as all its arguments do.
        repeats_arguments: Whether the tree holds each argument twice, which doubles its size.
        is_internal: Whether only our own rewriting of a tree may call it.
    """

    name: str
    build: Callable[..., Expr]
    on_arrays: Callable[..., Floats] | None = None
    _: KW_ONLY
    arguments: int = 1
    takes_more: bool = False
    is_zero_at_zero: bool = False
    repeats_arguments: bool = False
    is_internal: bool = False


ALL_FUNCTIONS = (
    Function("exp", sympy.exp, np.exp),
    Function("log", sympy.log, np.log),
    Function("sin", sympy.sin, np.sin, is_zero_at_zero=True),
    Function("cos", sympy.cos, np.cos),
    Function("tan", sympy.tan, np.tan, is_zero_at_zero=True),
    Function("asin", sympy.asin, np.arcsin, is_zero_at_zero=True),
    Function("acos", sympy.acos, np.arccos),
    Function("atan", sympy.atan, np.arctan, is_zero_at_zero=True),
    Function("sinh", hyperbolic.sinh, np.sinh, is_zero_at_zero=True),
    Function("cosh", hyperbolic.cosh, np.cosh),
    Function("tanh", hyperbolic.tanh, np.tanh, is_zero_at_zero=True),
    Function("sqrt", sympy.sqrt),
    Function("ln", sympy.log),
    Function("log10", lambda x: sympy.log(x) / math.log(10)),
    Function("atan2", sympy.atan2, np.arctan2, arguments=2),
    Function("abs", absolute, repeats_arguments=True),
    Function("max", largest, arguments=2, takes_more=True),
    Function("min", least, arguments=2, takes_more=True),
    Function("step", Step, _step_of_array),
    Function("sign", Sign, np.sign),
    Function("floor", Floor, np.floor),
    Function("mod", _remainder, arguments=2, repeats_arguments=True),
    Function("maximum", Larger, np.maximum, arguments=2, is_zero_at_zero=True, is_internal=True),
    Function("expm1", ExpMinusOne, np.expm1, is_zero_at_zero=True, is_internal=True),
    Function("log1p", LogOfOnePlus, np.log1p, is_zero_at_zero=True, is_internal=True),
)

# What users may call, by name.
FUNCTIONS = {each.name: each for each in ALL_FUNCTIONS if not each.is_internal}
# By the name of the node's class, since SymPy's own sinh can turn up beside ours.
_PRIMITIVES = {each.build.__name__: each for each in ALL_FUNCTIONS if each.on_arrays}


def primitive_of(node: Expr) -> Function | None:
    """The primitive that this node of a tree calls, or None if it is any other node."""
    for node_class in type(node).__mro__:
        if node_class.__name__ in _PRIMITIVES:
            return _PRIMITIVES[node_class.__name__]
    return None


def is_zero_at_zero(node: Expr) -> bool:
    """Whether the node calls a function that is zero where all its arguments are."""
    primitive = primitive_of(node)
    return primitive is not None and primitive.is_zero_at_zero
