"""A system's equations in the coordinates in which they are integrated.

A population that can become arbitrarily rare is integrated as its logarithm. Its long declines then
become straight lines that take few steps, and no trough is too deep for a float. Its value may
underflow, so quotients of such populations are computed from their logarithms.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import sympy

from sampler.core.arrays import Floats
from sampler.language.expressions import TIME
from sampler.language.formulas import Formulas, recorder
from sampler.language.functions import Expr, Larger, largest
from sampler.language.positivity import vanishes
from sampler.language.system import divided
from sampler.numerics.kernels import duals
from sampler.numerics.kernels.assembly import Vector
from sampler.numerics.kernels.duals import Dual
from sampler.numerics.ode.lanes import ABSENT
from sampler.numerics.ode.vector_field import Formula, Harmonics, VectorField

# At the exponential of this, f(x) / x has reached its limit, and is still far from 0 / 0.
_LEAST_DIVISOR_LOGARITHM = -300


class _Split(NamedTuple):
    """An expression as exp(exponent) × factor, where the factor cannot underflow or overflow."""

    exponent: Expr
    factor: Expr

    def over(self, exponent: Expr) -> Expr:
        """The expression, divided by exp(`exponent`)."""
        return sympy.exp(self.exponent - exponent) * self.factor


class Chart:
    """Equations that are compiled once, whichever populations a sample has.

    Args:
        velocities: Each variable's rate of change.
        logarithmic: The variables that are integrated as their logarithms.
        parameters: The symbols whose values `constants` takes.
        observed: Quantities whose integrals can be carried along a trajectory.
        harmonics: The Fourier integrals that are carried with those.
    """

    def __init__(
        self,
        velocities: Mapping[Expr, Expr],
        logarithmic: Collection[Expr],
        parameters: Sequence[Expr],
        observed: Sequence[Expr],
        harmonics: Harmonics,
    ) -> None:
        self._variables = list(velocities)
        self._logarithms = {x: sympy.Symbol(f"ln {x}") for x in velocities if x in logarithmic}
        self._moving = {TIME, *velocities, *self._logarithms.values()}
        self._constants: dict[Expr, Expr] = {}
        rates = [
            self._hoisted(self._per_capita(f, x) if x in logarithmic else self._safe(f))
            for x, f in velocities.items()
        ]
        observed = [self._hoisted(self._safe(each)) for each in observed]
        self._formulas = Formulas(parameters, {}, {}, list(self._constants))
        self.field = VectorField(
            self._formula(rates),
            self._formula(observed),
            len(rates),
            len(self._constants),
            harmonics,
        )

    def constants(self, parameters: Floats) -> Floats:
        """What `field` needs of each sample, of shape (count, constant), from its parameters."""
        return self._formulas(parameters.T).T

    def _per_capita(self, tree: Expr, x: Expr) -> Expr:
        """tree / x, in a form that survives the underflow of x and of any other population."""
        if (quotient := divided(tree, x)) is not None:
            return self._safe(quotient)
        if tree.is_Add:
            return sympy.Add(*(self._per_capita(term, x) for term in tree.args))
        return self._split(tree).over(self._logarithms[x])

    def _safe(self, tree: Expr) -> Expr:
        """The same tree, without a 0 / 0 or an infinite slope where populations underflow."""
        if not tree.args or not tree.free_symbols & self._logarithms.keys():
            return tree
        if isinstance(tree, sympy.log) and self._vanishes(tree.args[0]):
            exponent, factor = self._split(tree.args[0])
            return exponent + sympy.log(factor)
        if any(map(self._is_singular, sympy.Mul.make_args(tree))):
            return self._split(tree).over(sympy.S.Zero)
        return tree.func(*map(self._safe, tree.args))

    def _is_singular(self, tree: Expr) -> bool:
        """Whether it is a root or a reciprocal of something that can underflow."""
        is_power = tree.is_Pow and not (tree.exp.is_Integer and tree.exp > 0)
        return bool(is_power and self._vanishes(tree.base))

    def _vanishes(self, tree: Expr) -> bool:
        return vanishes(tree, self._logarithms.keys())

    def _split(self, tree: Expr) -> _Split:
        if tree in self._logarithms:
            return _Split(self._logarithms[tree], sympy.S.One)
        if tree.is_Mul:
            exponents, factors = zip(*map(self._split, tree.args), strict=True)
            return _Split(sympy.Add(*exponents), sympy.Mul(*factors))
        if tree.is_Pow and self._vanishes(tree.base):
            (exponent, factor), power = self._split(tree.base), self._safe(tree.exp)
            return _Split(exponent * power, factor**power)
        if isinstance(tree, sympy.exp):
            return _Split(self._safe(tree.args[0]), sympy.S.One)
        if not tree.args or not self._vanishes(tree):
            return _Split(sympy.S.Zero, self._safe(tree))
        parts = [self._split(each) for each in tree.args]
        top = largest(*dict.fromkeys(part.exponent for part in parts if part.factor != 0))
        if tree.is_Add or isinstance(tree, Larger):
            return _Split(top, tree.func(*(part.over(top) for part in parts)))
        # Any other function that is zero at zero has a slope there, which is taken at a safe size.
        size = sympy.exp(Larger(top, _LEAST_DIVISOR_LOGARITHM))
        return _Split(top, tree.func(size * parts[0].factor) / size)

    def _hoisted(self, tree: Expr) -> Expr:
        """With a symbol for each part that only depends on parameters, to be computed once."""
        if tree.is_Number or tree in self._moving:
            return tree
        if not tree.free_symbols & self._moving:
            return self._constants.setdefault(tree, sympy.Dummy(f"{len(self._constants):06}"))
        if not (tree.is_Add or tree.is_Mul):
            return tree.func(*map(self._hoisted, tree.args))
        fixed = [each for each in tree.args if not each.free_symbols & self._moving]
        parts = [tree.func(*fixed), *(each for each in tree.args if each not in fixed)]
        return tree.func(*map(self._hoisted, parts))

    def _formula(self, trees: Sequence[Expr]) -> Formula:
        def record(time: Vector, state: Sequence[Dual], constants: Sequence[Vector]) -> list[Dual]:
            values = dict(zip(self._constants.values(), map(Dual, constants), strict=True))
            values[TIME] = Dual(time)
            for x, coordinate in zip(self._variables, state, strict=True):
                if x in self._logarithms:
                    values[self._logarithms[x]], values[x] = coordinate, duals.exp(coordinate)
                else:
                    value = (coordinate.value > ABSENT).choose(coordinate.value, 0.0)
                    values[x] = Dual(value, coordinate.slopes)
            return list(map(recorder(time.assembly, values), trees))

        return record
