"""Expressions, compiled into a loop over many samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import sympy
from numpy.typing import NDArray

from sampler.core.arrays import Floats
from sampler.language.evaluation import Evaluator
from sampler.language.functions import Expr
from sampler.numerics.kernels import duals
from sampler.numerics.kernels.assembly import Assembly, Vector
from sampler.numerics.kernels.batches import run_over
from sampler.numerics.kernels.duals import Dual


def _exact_power(base: Dual, exponent: Dual) -> Dual:
    """The C library's power is slower than ours, but it makes 2^-1 exactly 0.5, which users see."""
    x, n = base.value, exponent.value
    # C takes NaN^0 and 1^NaN to be 1.
    return Dual((x.is_nan() | n.is_nan()).choose(math.nan, x.apply("libm.pow", n)))


_ARITHMETIC = SimpleNamespace(**vars(duals) | {"power": _exact_power})


def recorder(assembly: Assembly, values: Mapping[Expr, Dual], arithmetic: Any = duals) -> Evaluator:
    return Evaluator(values, arithmetic, lambda number: Dual(assembly.vector(number)))


class Formulas:
    def __init__(
        self,
        varying: Sequence[Expr],
        constants: Mapping[Expr, float],
        definitions: Mapping[Expr, Expr],
        outputs: Sequence["Expr | Callable[[Evaluator], Vector]"],
    ) -> None:
        """`definitions` come in order, each after those that it uses.

        An output is a tree, or a function that records its own code.
        """
        assembly, self._outputs = Assembly(4), len(outputs)
        values = {symbol: Dual(assembly.vector(value)) for symbol, value in constants.items()}
        values |= {symbol: Dual(assembly.read(0, row)) for row, symbol in enumerate(varying)}
        evaluate = recorder(assembly, values, _ARITHMETIC)
        for symbol, tree in definitions.items():
            evaluate.values[symbol] = evaluate(tree)
        for row, output in enumerate(outputs):
            is_tree = isinstance(output, sympy.Basic)
            assembly.write(2, row, evaluate(output).value if is_tree else output(evaluate))
        self._function = assembly.compile()

    def __call__(self, varying: Floats, dtype: type = float) -> NDArray[Any]:
        """Shape (varying, count) to shape (outputs, count)."""
        return run_over(self._function, varying, self._outputs, (0, 0), dtype)
