"""A first look at each sample, without eigenvalues: whether it is valid, and clearly stable."""

import functools
import math
import operator

import sympy

from sampler.kinds.steady import hurwitz
from sampler.kinds.steady.model import SHARE_TOLERANCE, Model
from sampler.kinds.steady.status import Finding
from sampler.language.evaluation import Evaluator, gross_sizes
from sampler.language.formulas import Formulas
from sampler.language.parameters import Parameters
from sampler.numerics.kernels.assembly import Vector

# Routh and Hurwitz's conditions decide where they are this share of their terms from zero.
_CLEAR = 1e-10
# A share or a turnover below this is negative by more than rounding.
_NEGATIVE_SCALE = -1e-12


def compile_screen(model: Model, parameters: Parameters) -> Formulas:
    """Its one output is a `Finding`."""
    named, entries = hurwitz.named_entries(model.jacobian)
    is_symbolic = named.rows <= hurwitz.MOST_SYMBOLIC and not model.system
    conditions = hurwitz.conditions(named) if is_symbolic else {}
    derived = {sympy.Symbol(name): tree for name, tree in parameters.derived.items()}
    sizes, their_trees = gross_sizes(derived | entries | conditions)

    def finding(evaluate: Evaluator) -> Vector:
        is_invalid = ~(abs(evaluate(sympy.Add(*entries)).value) < math.inf)
        for scale in model.scales:
            is_invalid |= ~(evaluate(scale).value >= _NEGATIVE_SCALE)
        for total in model.share_totals:
            is_invalid |= abs(evaluate(total).value - 1.0) > SHARE_TOLERANCE
        if not conditions:
            return is_invalid.choose(Finding.INVALID, Finding.UNCLEAR)
        # Each condition is positive in a stable state, and counts only beyond its rounding.
        margins = [(evaluate(c).value, evaluate(sizes[c]).value * _CLEAR) for c in conditions]
        holds = functools.reduce(operator.and_, (value > margin for value, margin in margins))
        fails = functools.reduce(operator.or_, (value < -margin for value, margin in margins))
        if_valid = holds.choose(Finding.STABLE, fails.choose(Finding.UNSTABLE, Finding.UNCLEAR))
        return is_invalid.choose(Finding.INVALID, if_valid)

    variables = model.system.symbols if model.system else []
    return parameters.compile([finding], variables, entries | conditions | their_trees)
