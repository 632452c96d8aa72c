"""Powers and roots, built so that SymPy's exact arithmetic on them comes to an end."""

import sympy

from sampler.language.effort import EffortError, is_limited, metered
from sampler.language.functions import Expr

# SymPy multiplies out a whole power of a number exactly, and generated code repeats its products.
MOST_POWER = 100
# A whole number's bits times a fraction's larger part bound those of what SymPy factors for a root.
_MOST_EXACT_BITS = 1_000_000


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent, or a ValueError if SymPy would take too long over it."""
    check_exponent(exponent)
    if exponent.is_Integer:
        return base**exponent
    _check_exact(base, exponent)
    # Only a root of a power sends SymPy into real and imaginary parts.
    varying = [factor for factor in sympy.Mul.make_args(base) if not factor.is_number]
    if len(varying) != 1 or not varying[0].is_Pow:
        return base**exponent
    try:
        return metered(lambda: base**exponent)
    except EffortError:
        raise ValueError(
            "the job's roots of powers take too long to simplify; join the two exponents, as in "
            "X^(-1/2) for sqrt(1/X)"
        ) from None


def applied(function: Expr, *arguments: Expr) -> Expr:
    """`function(*arguments)`, with the checks of `power` where SymPy makes it one."""
    if function is sympy.sqrt:
        return power(arguments[0], sympy.S.Half)
    if function is sympy.Pow:
        return power(*arguments)
    if function is sympy.exp:
        # SymPy turns exp(c*log(x)) into x^c.
        for term in sympy.Add.make_args(arguments[0]):
            exponent, rest = term.as_coeff_Mul()
            if isinstance(rest, sympy.log):
                _check_exact(rest.args[0], exponent)
                if abs(exponent) <= MOST_POWER:
                    power(rest.args[0], exponent)
    return function(*arguments)


def check_exponent(exponent: Expr) -> None:
    if exponent.is_Number and abs(exponent) > MOST_POWER:
        raise ValueError(f"a constant power is at most {MOST_POWER}; for numbers, write 1e200")


def _check_exact(base: Expr, exponent: Expr) -> None:
    """One multiplication of huge whole numbers is a single call, and so cannot be metered."""
    factor = base.as_coeff_Mul()[0]
    if is_limited() and exponent.is_Rational and factor.is_Rational:
        bits = max(abs(factor.p), factor.q).bit_length() - 1
        if bits * max(abs(exponent.p), exponent.q) > _MOST_EXACT_BITS:
            raise ValueError(
                f"the power {exponent} is too long to take exactly; write it with a decimal "
                f"point, and keep it within {MOST_POWER}"
            )
