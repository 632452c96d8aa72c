"""SymPy's hyperbolic functions, without its reasoning about complex arguments.

Asked whether tanh(x) is real or finite, SymPy multiplies out the real and imaginary parts of x,
which takes minutes for a tanh within a few others, and then cannot tell. These say so at once.
They keep SymPy's names, by which it orders terms, and so decides how sums are rounded.
"""

from collections.abc import Callable

import sympy


def _only_for_numbers(
    ask: Callable[[sympy.Expr], bool | None],
) -> Callable[[sympy.Expr], bool | None]:
    return lambda call: ask(call) if call.is_number else None


class sinh(sympy.sinh):
    _eval_is_real = _only_for_numbers(sympy.sinh._eval_is_real)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return cosh(self.args[0])


class cosh(sympy.cosh):
    _eval_is_real = _only_for_numbers(sympy.cosh._eval_is_real)
    _eval_is_positive = _only_for_numbers(sympy.cosh._eval_is_positive)
    _eval_is_nonnegative = _only_for_numbers(sympy.cosh._eval_is_nonnegative)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sinh(self.args[0])


class tanh(sympy.tanh):
    _eval_is_real = _only_for_numbers(sympy.tanh._eval_is_real)
    _eval_is_finite = _only_for_numbers(sympy.tanh._eval_is_finite)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 - tanh(self.args[0]) ** 2
