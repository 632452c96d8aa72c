"""A system's equations in the coordinates in which they are integrated.

A population that can become arbitrarily rare is integrated as its logarithm. Its long declines then
become straight lines that take few steps, and no trough is too deep for a float.
"""

from collections.abc import Mapping, Sequence

import sympy

from sampler.core.arrays import Floats
from sampler.language.expressions import TIME
from sampler.language.formulas import Formulas, recorder
from sampler.language.functions import Expr, Larger
from sampler.language.positivity import vanishes
from sampler.language.system import divided
from sampler.numerics.kernels import duals
from sampler.numerics.kernels.assembly import Vector
from sampler.numerics.kernels.duals import Dual
from sampler.numerics.ode.vector_field import Dynamics, Formula

# At the exponential of this, f(x) / x has reached its limit, and is still far from 0 / 0.
_LEAST_DIVISOR_LOGARITHM = -300


class Chart:
    def __init__(
        self,
        velocities: Mapping[Expr, Expr],
        siphons: Mapping[Expr, frozenset[Expr]],
        parameters: Sequence[Expr],
        observed: Sequence[Expr],
        waves: tuple[int, int],
    ) -> None:
        """`siphons` has each variable that is a logarithm, and those that vanish with it."""
        self._variables, self._siphons = list(velocities), siphons
        self._logarithms = {x: sympy.Symbol(f"ln {x}") for x in velocities if x in siphons}
        self._moving = {TIME, *velocities, *self._logarithms.values()}
        self._constants: dict[Expr, Expr] = {}
        rates = [self._per_capita(f, x) if x in siphons else f for x, f in velocities.items()]
        rates, observed = (
            [self._hoisted(self._using_logarithms(tree)) for tree in trees]
            for trees in (rates, observed)
        )
        self._formulas = Formulas(parameters, {}, {}, list(self._constants))
        self.dynamics = Dynamics(
            self._formula(rates),
            self._formula(observed),
            len(velocities),
            len(self._constants),
            waves,
        )

    def constants(self, parameters: Floats) -> Floats:
        """What `dynamics` needs of each sample, of shape (count, constant), from its parameters."""
        return self._formulas(parameters.T).T

    def _per_capita(self, tree: Expr, x: Expr) -> Expr:
        """tree / x, in a form that survives the underflow of x and of those that vanish with it."""
        if (quotient := divided(tree, x)) is not None:
            return quotient
        if tree.is_Add:
            return sympy.Add(*(self._per_capita(term, x) for term in tree.args))
        factors, siphon = sympy.Mul.make_args(tree), self._siphons[x] & self._logarithms.keys()
        exponents = {factor: self._exponent_of(factor) for factor in factors}
        vanishing = [factor for factor in factors if vanishes(factor, siphon)]
        if not vanishing or any(exponents[factor] is not None for factor in vanishing):
            known = [exponent for exponent in exponents.values() if exponent is not None]
            rest = [factor for factor in factors if exponents[factor] is None]
            return sympy.Mul(*rest, sympy.exp(sympy.Add(*known) - self._logarithms[x]))
        others = sympy.Mul(*(factor for factor in factors if factor != vanishing[0]))
        if vanishing[0].is_Add:
            return others * self._per_capita(vanishing[0], x)
        held = {y: sympy.exp(Larger(self._logarithms[y], _LEAST_DIVISOR_LOGARITHM)) for y in siphon}
        return others * (vanishing[0] / x).xreplace(held)

    def _exponent_of(self, factor: Expr) -> Expr | None:
        """The logarithm of a factor, if that takes no computing."""
        base, exponent = factor.as_base_exp()
        if base in self._logarithms:
            return exponent * self._logarithms[base]
        return exponent if base is sympy.E else None

    def _using_logarithms(self, tree: Expr) -> Expr:
        known = {sympy.log(x): logarithm for x, logarithm in self._logarithms.items()}
        for power in tree.atoms(sympy.Pow):
            if power.base in self._logarithms and not power.exp.is_Integer:
                known[power] = sympy.exp(self._exponent_of(power))
        return tree.xreplace(known)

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
            values |= {TIME: Dual(time)} | dict(zip(self._variables, state, strict=True))
            for x, logarithm in self._logarithms.items():
                values[logarithm], values[x] = values[x], duals.exp(values[x])
            return list(map(recorder(time.assembly, values), trees))

        return record
