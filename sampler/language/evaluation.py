"""The value of a tree in any arithmetic: of arrays, of intervals, or of recorded code."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy

from sampler.language.functions import NAMES, Expr, absolute

ARRAYS = SimpleNamespace(
    **{name: getattr(np, name) for name in (*NAMES.values(), "sqrt", "power") if name != "step"},
    step=lambda x: np.heaviside(x, 1.0),
    whole_power=lambda base, exponent: functools.reduce(operator.mul, [base] * exponent),
)


class Evaluator:
    """Call it with a tree. Each part that trees share is evaluated once."""

    def __init__(
        self,
        values: Mapping[Expr, Any],
        arithmetic: Any = ARRAYS,
        number: Callable[[float], Any] = np.float64,
    ) -> None:
        """`values` has those of the symbols, and may override those of other parts.

        They take `+ * /`. `arithmetic` has the other functions, and `number` makes a constant.
        """
        self.values, self._arithmetic, self._number = dict(values), arithmetic, number

    def __call__(self, tree: Expr) -> Any:
        if tree not in self.values:
            with np.errstate(all="ignore"):
                return self._value(tree)
        return self.values[tree]

    def _value(self, tree: Expr) -> Any:
        if tree not in self.values:
            self.values[tree] = self._evaluate(tree)
        return self.values[tree]

    def _evaluate(self, tree: Expr) -> Any:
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
        return getattr(self._arithmetic, NAMES[type(tree)])(*map(self._value, tree.args))

    def _product(self, factors: tuple[Expr, ...]) -> Any:
        """Constant factors come last, so that terms that differ only in those share the rest."""
        last = [each for each in factors if each.is_Number or each.is_Dummy]
        above = [
            self._value(each) for each in factors if each not in last and not _is_divisor(each)
        ]
        below = [self._power(each.base, -each.exp) for each in factors if _is_divisor(each)]
        if not above:
            above, last = [self._value(each) for each in last] or [self._number(1.0)], []
        quotient = functools.reduce(operator.truediv, below, functools.reduce(operator.mul, above))
        return functools.reduce(operator.mul, map(self._value, last), quotient)

    def _power(self, base: Expr, exponent: Expr) -> Any:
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
