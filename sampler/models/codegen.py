"""From SymPy trees to machine code. The source holds only our own names, and numbers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from sampler.kernels.jit import Floats, call, compile_generated, kernel, step
from sampler.models.functions import CALLS, Expr


class Source:
    """The body of one function, written a statement at a time."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._locals: dict[Expr, str] = {}

    def bind(self, symbol: Expr, code: str) -> None:
        """Let `symbol` stand for the value of our own `code`."""
        name = self._locals.setdefault(symbol, f"v{len(self._locals)}")
        self.lines.append(f"{name} = {code}")

    def define(self, symbol: Expr, expression: Expr) -> None:
        self.bind(symbol, self.code(expression))

    def share(self, expressions: Sequence[Expr]) -> list[str]:
        """Code for each expression, after statements for the parts that they have in common."""
        names = sympy.numbered_symbols(f"#{len(self._locals)}.")
        shared, reduced = sympy.cse(
            [sympy.sympify(each, strict=True) for each in expressions], names
        )
        for symbol, expression in shared:
            self.define(symbol, expression)
        return list(map(self.code, reduced))

    def assign(self, targets: Mapping[str, Expr]) -> None:
        codes = self.share(list(targets.values()))
        self.lines += [f"{target} = {code}" for target, code in zip(targets, codes, strict=True)]

    def compile(self, *arrays: str) -> int:
        return compile_generated(arrays, self.lines, {"math": math, "heaviside": _heaviside})

    def code(self, tree: Expr) -> str:
        if tree.is_Symbol:
            return self._locals[tree]
        if tree.is_number and not tree.has(sympy.Function):
            value = float(tree) if tree.is_extended_real else math.nan
            return f"({value!r})" if math.isfinite(value) else "math.nan"
        if tree.is_Add:
            return f"({' + '.join(map(self.code, tree.args))})"
        if tree.is_Mul or (tree.is_Pow and tree.exp.is_Number and tree.exp < 0):
            factors = sympy.Mul.make_args(tree)
            below = [f for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0]
            above = " * ".join(self.code(f) for f in factors if f not in below) or "1.0"
            return f"({above}{''.join(f' / {self._power(f.base, -f.exp)}' for f in below)})"
        if tree.is_Pow:
            return self._power(*tree.args)
        return f"{CALLS[type(tree)]}({', '.join(map(self.code, tree.args))})"

    def _power(self, base: Expr, exponent: Expr) -> str:
        if exponent == 1:
            return self.code(base)
        if exponent == sympy.S.Half:
            return f"math.sqrt({self.code(base)})"
        return f"({self.code(base)} ** {exponent if exponent.is_Integer else self.code(exponent)})"


class Formulas:
    """Expressions, compiled into one loop over many samples."""

    def __init__(
        self,
        varying: Sequence[Expr],
        constants: Mapping[Expr, float],
        definitions: Mapping[Expr, Expr],
        outputs: Sequence[Expr],
    ) -> None:
        """`definitions` come in order. `constants` are read at run time, so values may change."""
        source = Source()
        for index, symbol in enumerate(constants, start=1):
            source.bind(symbol, f"fixed[{index}]")
        preamble, source.lines = source.lines, []
        for index, symbol in enumerate(varying):
            source.bind(symbol, f"given[{index} * count + i]")
        for symbol, expression in definitions.items():
            source.define(symbol, expression)
        source.assign({f"out[{index} * count + i]": each for index, each in enumerate(outputs)})
        loop = [f"    {line}" for line in source.lines or ["pass"]]
        source.lines = [*preamble, "count = int(fixed[0])", "for i in range(count):", *loop]
        self._address = source.compile("given", "fixed", "out")
        self._constants, self._outputs = list(constants.values()), len(outputs)

    def __call__(self, varying: Floats) -> Floats:
        """Shape (varying, count) to shape (outputs, count)."""
        count = varying.shape[1]
        out, fixed = np.empty((self._outputs, count)), np.array([count, *self._constants], float)
        _run(self._address, np.ascontiguousarray(varying, float), fixed, out)
        return out


@kernel
def _run(address: int, given: Floats, fixed: Floats, out: Floats) -> None:
    call(address, (given, fixed, out))


@step
def _heaviside(value: float) -> float:
    return 1.0 if value >= 0 else 0.0
