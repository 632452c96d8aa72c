"""Stability and bifurcations of up to four variables, from the characteristic polynomial."""

import itertools
from typing import NamedTuple

import sympy

from sampler.language.functions import Expr

MOST_SYMBOLIC = 4


class Bifurcations(NamedTuple):
    """Test functions, which vanish at a bifurcation."""

    saddle_node: Expr
    hopf: Expr | None  # one variable has none
    # Where `hopf` vanishes, two eigenvalues sum to zero. This is minus the square of either, so
    # it is positive at a Hopf point and negative at a neutral saddle.
    squared_frequency: Expr | None


def bifurcations(jacobian: Expr) -> Bifurcations:
    return _test_functions(_coefficients(jacobian))


def _test_functions(c: list[Expr]) -> Bifurcations:
    determinant = c[-1] * (-1) ** (len(c) - 1)
    match c[1:]:
        case [c1, c2]:
            return Bifurcations(determinant, -c1, c2)
        case [c1, c2, c3]:
            return Bifurcations(determinant, c1 * c2 - c3, c2)
        case [c1, c2, c3, c4]:
            return Bifurcations(determinant, c1 * c2 * c3 - c3**2 - c1**2 * c4, c3 / c1)
    return Bifurcations(determinant, None, None)


def conditions(jacobian: Expr) -> dict[Expr, Expr]:
    """Routh and Hurwitz: the matrix is stable exactly when all of these are positive.

    Each has a symbol, and the last is written in those of the others, so nothing is computed twice.
    """
    found = {sympy.Symbol(f"c[{k}]"): c for k, c in enumerate(_coefficients(jacobian)) if k}
    if jacobian.rows > 2:
        found[sympy.Symbol("c[hopf]")] = _test_functions([sympy.S.One, *found]).hopf
    return found


def named_entries(jacobian: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """The matrix with a symbol for each entry that is not zero, and what the symbols stand for."""
    named, meanings = sympy.zeros(jacobian.rows), {}
    for (i, j), entry in sorted(jacobian.todok().items()):
        named[i, j] = sympy.Symbol(f"J[{i + 1},{j + 1}]")
        meanings[named[i, j]] = entry
    return named, meanings


def _coefficients(jacobian: Expr) -> list[Expr]:
    """Of det(λ − J) = λⁿ + c₁ λⁿ⁻¹ + …, as sums of principal minors."""
    size = jacobian.rows
    return [sympy.S.One] + [
        (-1) ** order
        * sympy.Add(
            *(
                jacobian[kept, kept].det("laplace")
                for kept in map(list, itertools.combinations(range(size), order))
            )
        )
        for order in range(1, size + 1)
    ]
