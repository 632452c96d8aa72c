"""Expressions, compiled into a loop over many samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import sympy
from numpy.typing import NDArray

from sampler.core.arrays import Floats
from sampler.language.evaluation import Arithmetic, Evaluator
from sampler.language.functions import Expr
from sampler.numerics.kernels import duals
from sampler.numerics.kernels.assembly import Assembly, Vector
from sampler.numerics.kernels.batches import INPUTS, OUTPUTS, run_over
from sampler.numerics.kernels.duals import Dual


def _exact_power(base: Dual, exponent: Dual) -> Dual:
    """The C library's power is slower than ours, but it makes 2^-1 exactly 0.5, which users see."""
    x, n = base.value, exponent.value
    # C takes NaN^0 and 1^NaN to be 1.
    return Dual((x.is_nan() | n.is_nan()).choose(math.nan, x.apply("libm.pow", n)))


_ARITHMETIC = SimpleNamespace(**vars(duals) | {"power": _exact_power})


def recorder(
    assembly: Assembly, values: Mapping[Expr, Dual], arithmetic: Arithmetic = duals
) -> Evaluator:
    """An evaluator that records in `assembly` the code for each tree that it is called with."""
    return Evaluator(values, arithmetic, lambda number: Dual(assembly.vector(number)))


class Formulas:
    """Call it with the values of many samples.

    Args:
        varying: The symbols whose values are the rows of that call's argument.
        constants: The values of other symbols.
        definitions: The trees of further symbols, each after those that it uses.
        outputs: What to compute. Each is a tree, or a function that records its own code.
    """

    def __init__(
        self,
        varying: Sequence[Expr],
        constants: Mapping[Expr, float],
        definitions: Mapping[Expr, Expr],
        outputs: Sequence["Expr | Callable[[Evaluator], Vector]"],
    ) -> None:
        assembly = Assembly(4)
        self._outputs = len(outputs)
        values = {symbol: Dual(assembly.vector(value)) for symbol, value in constants.items()}
        values |= {symbol: Dual(assembly.read(INPUTS, row)) for row, symbol in enumerate(varying)}
        evaluate = recorder(assembly, values, _ARITHMETIC)
        for symbol, tree in definitions.items():
            evaluate.values[symbol] = evaluate(tree)
        for row, output in enumerate(outputs):
            is_tree = isinstance(output, sympy.Basic)
            assembly.write(OUTPUTS, row, evaluate(output).value if is_tree else output(evaluate))
        self._function = assembly.compile()

    def __call__(self, varying: Floats, dtype: type = float) -> NDArray[Any]:
        """Shape (varying, count) to shape (outputs, count)."""
        return run_over(self._function, varying, self._outputs, (0, 0), dtype)
