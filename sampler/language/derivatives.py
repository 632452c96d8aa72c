"""Derivatives that are cheap enough to take while a job is checked.

SymPy's own `diff` visits every term, and multiplies out a product once for each of its factors.
"""

import functools
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import sympy

from sampler.core.arrays import Floats
from sampler.language.effort import metered
from sampler.language.evaluation import Evaluator
from sampler.language.functions import Expr, Switch


def linear_factors(tree: Expr, symbols: Collection[Expr]) -> dict[Expr, Expr | None]:
    """The derivative by each of `symbols` that occurs, or None where it still holds any of them."""

    @functools.cache
    def held(part: Expr) -> frozenset[Expr]:
        """Those of `symbols` that occur in the part."""
        if part in symbols:
            return frozenset([part])
        return frozenset().union(*map(held, part.args))

    def derivative(part: Expr, x: Expr) -> Expr:
        if part.is_Add:
            return sympy.Add(*(derivative(term, x) for term in part.args if x in held(term)))
        if part.is_Mul:
            factors = part.args
            return sympy.Add(
                *(
                    sympy.Mul(*factors[:i], derivative(factor, x), *factors[i + 1 :])
                    for i, factor in enumerate(factors)
                    if x in held(factor)
                )
            )
        return sympy.S.One if part == x else part.diff(x)

    def factor_of(x: Expr) -> Expr | None:
        terms = [term for term in sympy.Add.make_args(tree) if x in held(term)]
        # With one such term, nothing can cancel the other symbols in it.
        if len(terms) == 1 and x in terms[0].args and terms[0].is_Mul:
            others = [each for each in terms[0].args if each != x and held(each)]
            if others and not any(x in held(each) for each in others):
                return None
        factor = metered(lambda: sympy.Add(*(derivative(term, x) for term in terms)))
        return None if held(factor) else factor

    return {x: factor_of(x) for x in held(tree)}


@np.errstate(all="ignore")
def jacobian_at(trees: Sequence[Expr], variables: Sequence[Expr], evaluate: Evaluator) -> Floats:
    """Shape (tree, variable), at the one point that `evaluate` holds. It builds no derivative."""

    @functools.cache
    def slopes(part: Expr) -> dict[Expr, float]:
        """Only by the variables that occur, so that an infinite slope spoils no other."""
        if part in variables:
            return {part: 1.0}
        found: dict[Expr, float] = {}
        if not isinstance(part, Switch) and any(map(slopes, part.args)):
            for argument, partial in zip(part.args, _partials(part, evaluate), strict=True):
                for x, slope in slopes(argument).items():
                    found[x] = found.get(x, 0.0) + partial * slope
        return found

    return np.array([[slopes(tree).get(x, 0.0) for x in variables] for tree in trees])


def _partials(part: Expr, evaluate: Evaluator) -> Iterator[float]:
    """The slope of `part` by each of its arguments."""
    values = np.array([evaluate(argument) for argument in part.args], float)
    if part.is_Add:
        yield from np.ones(len(values))
    elif part.is_Mul:
        # The product of the other factors is taken without a division, since one may be zero.
        before = np.cumprod([1, *values[:-1]])
        after = np.cumprod([1, *values[:0:-1]])[::-1]
        yield from before * after
    elif part.is_Pow:
        base, exponent = values
        power = evaluate(part)
        # At a base of zero, both formulas would multiply zero by infinity.
        yield exponent * base ** (exponent - 1) if exponent != 0 else 0.0
        yield power * np.log(base) if power != 0 else 0.0
    else:
        symbols, partials = _partials_of_function(part.func, len(values))
        yield from map(Evaluator(dict(zip(symbols, values, strict=True))), partials)


@functools.cache
def _partials_of_function(function: Expr, count: int) -> tuple[list[Expr], list[Expr]]:
    """Symbols for a function's `count` arguments, and its derivative by each."""
    symbols = [sympy.Symbol(f"#{position}") for position in range(count)]
    return symbols, [function(*symbols).diff(symbol) for symbol in symbols]
