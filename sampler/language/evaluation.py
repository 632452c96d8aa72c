"""The value of a tree in any arithmetic: of arrays, of intervals, or of recorded code."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from types import ModuleType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import sympy

from sampler.core.arrays import Floats
from sampler.language.functions import ALL_FUNCTIONS, Expr, absolute, primitive_of

# What an arithmetic computes with: an array, a `Bounds` or a `Dual`. Each takes `+ * /`.
Value: TypeAlias = Any
# It has each primitive of `ALL_FUNCTIONS` under its name, and `sqrt`, `power` and `whole_power`.
Arithmetic: TypeAlias = ModuleType | SimpleNamespace


def _power(base: Floats, exponent: Floats) -> Floats:
    """NumPy takes NaN^0 and 1^NaN to be 1, which would hide a value outside the model's domain."""
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))[()]


def _whole_power(base: Floats, exponent: int) -> Floats:
    return functools.reduce(operator.mul, [base] * exponent)


ARRAYS = SimpleNamespace(
    **{each.name: each.on_arrays for each in ALL_FUNCTIONS if each.on_arrays},
    sqrt=np.sqrt,
    power=_power,
    whole_power=_whole_power,
)


class Evaluator:
    """Call it with a tree. Each part that trees share is evaluated once.

    Args:
        values: The value of each symbol. It may also override the values of other parts.
        arithmetic: `ARRAYS`, or the module `intervals` or `duals`.
        number: Turns a constant into a value of that arithmetic.
    """

    def __init__(
        self,
        values: Mapping[Expr, Value],
        arithmetic: Arithmetic = ARRAYS,
        number: Callable[[float], Value] = np.float64,
    ) -> None:
        self.values = dict(values)
        self._arithmetic = arithmetic
        self._number = number

    def __call__(self, tree: Expr) -> Value:
        if tree not in self.values:
            with np.errstate(all="ignore"):
                return self._value(tree)
        return self.values[tree]

    def _value(self, tree: Expr) -> Value:
        if tree not in self.values:
            self.values[tree] = self._evaluate(tree)
        return self.values[tree]

    def _evaluate(self, tree: Expr) -> Value:
        if tree.is_Symbol:
            raise KeyError(tree)
        if not tree.args:
            return self._number(float(tree) if tree.is_extended_real else math.nan)
        if tree.is_Add:
            return functools.reduce(operator.add, map(self._value, tree.args))
        if tree.is_Mul or _is_divisor(tree):
            return self._product(sympy.Mul.make_args(tree))
        if tree.is_Pow:
            return self._power(*tree.args)
        primitive = primitive_of(tree)
        assert primitive, f"{tree.func} is not in the table of functions"
        return getattr(self._arithmetic, primitive.name)(*map(self._value, tree.args))

    def _product(self, factors: tuple[Expr, ...]) -> Value:
        """Constant factors come last, so that terms that differ only in those share the rest."""
        constants = [each for each in factors if each.is_Number or each.is_Dummy]
        numerators = [
            self._value(each) for each in factors if each not in constants and not _is_divisor(each)
        ]
        divisors = [self._power(each.base, -each.exp) for each in factors if _is_divisor(each)]
        if not numerators:
            numerators = [self._value(each) for each in constants] or [self._number(1.0)]
            constants = []
        product = functools.reduce(operator.mul, numerators)
        for divisor in divisors:
            product = product / divisor
        for constant in constants:
            product = product * self._value(constant)
        return product

    def _power(self, base: Expr, exponent: Expr) -> Value:
        if exponent.is_Integer:
            return self._arithmetic.whole_power(self._value(base), int(exponent))
        if exponent.is_Number and float(exponent) == 0.5:
            return self._arithmetic.sqrt(self._value(base))
        return self._arithmetic.power(self._value(base), self._value(exponent))


def _is_divisor(tree: Expr) -> bool:
    return bool(tree.is_Pow and tree.exp.is_Number and tree.exp < 0)


def gross(tree: Expr, known: Mapping[Expr, Expr] | None = None) -> Expr:
    """The tree's size if none of its terms cancelled. Its rounding error is a share of that.

    `known` has that size for some symbols.
    """
    if tree.is_Add or tree.is_Mul:
        return tree.func(*(gross(argument, known) for argument in tree.args))
    if tree.is_Pow and tree.exp.is_Integer and tree.exp > 0:
        return gross(tree.base, known) ** tree.exp
    return known[tree] if known and tree in known else absolute(tree)


def gross_sizes(named: Mapping[Expr, Expr]) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """For each named tree, a symbol for its `gross` size; and the trees of those symbols."""
    sizes = {symbol: sympy.Symbol(f"|{symbol}|") for symbol in named}
    return sizes, {sizes[symbol]: gross(tree, sizes) for symbol, tree in named.items()}
