"""A user's differential equations, parsed and checked."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Annotated, NamedTuple

import sympy
from pydantic import Field

from sampler.core.errors import InputError, LimitError
from sampler.core.fields import Table
from sampler.core.suggestions import suggest
from sampler.language.derivatives import linear_factors
from sampler.language.expressions import (
    TIME,
    Formula,
    Name,
    in_order,
    names_in,
    parse,
    parts_of,
    substitute,
)
from sampler.language.functions import Expr
from sampler.language.parameters import Parameters
from sampler.language.positivity import accurate_near_zero
from sampler.language.refusals import check_switches

MOST_VARIABLES, MOST_RATES, MOST_OPERATIONS = 20, 200, 5000
_MOST_WRITTEN_DEPTH = 60
# A rate of diffusion that is computed as a difference may fall this far below zero by rounding.
ROUNDING_OF_A_RATE = 1e-12


class Equations(Table):
    equations: Annotated[dict[Name, Formula], Field(min_length=1, max_length=MOST_VARIABLES)]
    """Each variable's rate of change, as in `X = "r*X*(1 - X/K)"`."""
    rates: Annotated[dict[Name, Formula], Field(max_length=MOST_RATES)] = {}
    """Named terms for the equations to use. On a cycle, their elasticities are recorded."""
    start: dict[Name, Formula] = {}
    """Each variable's first value: a number, or an expression of parameters."""


class Term(NamedTuple):
    """A named rate's place in one variable's equation."""

    rate: str
    variable: str
    sign: int  # 1 for a gain and −1 for a loss
    flux: Expr  # the rate times its factor there, written out and without that sign


class System:
    def __init__(self, model: Equations, parameters: Parameters, *, has_time: bool = False) -> None:
        check_distinct(equations=model.equations, rates=model.rates, parameters=parameters.names)
        self.parameters = parameters
        self.variables = list(model.equations)
        self.symbols = [sympy.Symbol(name) for name in self.variables]
        self.known = [*self.variables, *model.rates, *parameters.names, *["t"] * has_time]
        self.written_rates = written = {
            n: parse(text, f"model.rates.{n}", self.known) for n, text in model.rates.items()
        }
        self._sizes: dict[str, int] = {}
        self._depths: dict[Expr, int] = {}
        self.rates: dict[str, Expr] = {}
        for name in in_order(written, "model.rates"):
            self.rates[name] = self.written_out(written[name], f"model.rates.{name}")
            self._sizes[name] = self._size(written[name])
        self.rates = {name: self.rates[name] for name in model.rates}
        self.written = [
            parse(text, f"model.equations.{name}", self.known)
            for name, text in model.equations.items()
        ]
        self._check_size(sum(map(self._size, self.written)), "model.equations")
        self.velocities = [
            self.written_out(each, f"model.equations.{x}")
            for x, each in zip(self.variables, self.written, strict=True)
        ]
        for x, velocity in zip(self.variables, self.velocities, strict=True):
            check_switches(velocity, self.symbols, f"model.equations.{x}")
        self.start = self.for_each_variable(model.start, "model.start", parameters.names)

    def written_out(self, expression: Expr, field: str) -> Expr:
        """With every rate replaced by its definition."""
        self._check_size(self._size(expression), field)
        whole = substitute(expression, self.rates, field)
        if self._depth(whole) > _MOST_WRITTEN_DEPTH:
            raise LimitError(field, f"written out, nests deeper than {_MOST_WRITTEN_DEPTH} levels")
        return whole

    def for_each_variable(
        self,
        table: Mapping[str, Formula],
        field: str,
        known: Collection[str],
        default: float | None = None,
    ) -> list[Expr]:
        for name in table:
            if name not in self.variables:
                raise InputError(
                    f"{field}.{name}", f"is not a variable; {suggest(name, self.variables)}"
                )
        formulas = {name: table.get(name, default) for name in self.variables}
        if missing := [name for name, formula in formulas.items() if formula is None]:
            example = ", ".join(f"{name} = 1" for name in missing)
            raise InputError(field, f"has no value for {', '.join(missing)}; add {example}")
        return [parse(f, f"{field}.{n}", known) for n, f in formulas.items() if f is not None]

    @cached_property
    def velocities_near_zero(self) -> dict[Expr, Expr]:
        """By variable, without terms that a fixed zero switches off, and accurate near zero."""
        zeros = [sympy.Symbol(n) for n, value in self.parameters.constants.items() if not value]
        return {
            x: accurate_near_zero(with_zeros(velocity, zeros))
            for x, velocity in zip(self.symbols, self.velocities, strict=True)
        }

    @cached_property
    def jacobian(self) -> Expr:
        slopes = sympy.Matrix(list(self.velocities_near_zero.values())).jacobian(self.symbols)
        # The derivative of x^n comes as n x^n / x, which has no value at zero until it is joined.
        return slopes.applyfunc(lambda entry: sympy.powsimp(entry, deep=True, combine="exp"))

    @property
    def rates_in_equations(self) -> set[str]:
        """The others only serve to define these."""
        return {name for each in self.written for name in names_in(each)} & set(self.rates)

    @property
    def is_sum_of_rates(self) -> bool:
        """Whether each equation is nothing but named rates, with constant factors."""
        places = sum(len(set(names_in(each)) & set(self.rates)) for each in self.written)
        if len(self.terms()) < places or any(
            each.has(TIME, *self.symbols) for each in self.written
        ):
            return False
        zeros = dict.fromkeys(self.rates, sympy.S.Zero)
        return all(substitute(each, zeros, "model.equations") == 0 for each in self.written)

    def diffusion_rates(self, table: Mapping[str, Formula] | None) -> list[Expr]:
        """Refuses a rate that is negative in all of a few draws. Kinds check each sample's own."""
        rates = self.for_each_variable(table or {}, "model.diffusion", self.parameters.names, 0.0)
        for name, rate in zip(self.variables, rates, strict=True):
            if (self.parameters.probed(rate) < -ROUNDING_OF_A_RATE).all():
                raise InputError(f"model.diffusion.{name}", "cannot be negative")
        return rates

    def terms(self) -> list[Term]:
        """Each rate that enters an equation as a summand, perhaps with a factor."""
        return self._terms

    @cached_property
    def _terms(self) -> list[Term]:
        found, symbols = [], {sympy.Symbol(name): name for name in self.rates}
        for variable, equation in zip(self.variables, self.written, strict=True):
            factors = linear_factors(equation, symbols)
            for symbol, rate in symbols.items():
                if (factor := factors.get(symbol)) is not None:
                    sign = -1 if factor.could_extract_minus_sign() else 1
                    found.append(Term(rate, variable, sign, sign * factor * self.rates[rate]))
        return found

    def variables_in(self, rate: str) -> list[Expr]:
        parts = parts_of(self.rates[rate])
        return [x for x in self.symbols if x in parts]

    def _depth(self, tree: Expr) -> int:
        if tree not in self._depths:
            self._depths[tree] = 1 + max(map(self._depth, tree.args), default=0)
        return self._depths[tree]

    def _size(self, expression: Expr) -> int:
        """Counted without writing rates out, since a few that nest can stand for billions."""
        nodes = sympy.preorder_traversal(expression)
        return sum(self._sizes.get(node.name, 1) if node.is_Symbol else 1 for node in nodes)

    def _check_size(self, size: int, field: str) -> None:
        if size > MOST_OPERATIONS:
            raise too_many_operations(field)


def too_many_operations(field: str) -> LimitError:
    return LimitError(
        field, f"written out, has more than {MOST_OPERATIONS:,} operations; shorten it"
    )


def check_distinct(**tables: Collection[str]) -> None:
    owners: dict[str, str] = {}
    for table, names in tables.items():
        field = table if table == "parameters" else f"model.{table}"
        for name in names:
            if owners.setdefault(name, field) != field:
                raise InputError(
                    f"{field}.{name}", f"is also in {owners[name]}; rename one of them"
                )


def elasticity(function: Expr, variable: Expr) -> Expr:
    """∂ ln function / ∂ ln variable, factor by factor, so that what cancels is never computed."""
    if not function.has(variable):
        return sympy.S.Zero
    if function.is_Mul:
        return sympy.Add(*(elasticity(factor, variable) for factor in function.args))
    if function.is_Pow and not function.exp.has(variable):
        return function.exp * elasticity(function.base, variable)
    if function.is_Add and (reduced := divided(function, variable)) is not None:
        return 1 + elasticity(reduced, variable)
    return variable * function.diff(variable) / function


def with_zeros(tree: Expr, zeros: Collection[Expr]) -> Expr:
    """With zero for these symbols, unless that leaves it without a value."""
    rest = tree.xreplace(dict.fromkeys(zeros, sympy.S.Zero))
    return tree if rest.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I) else rest


def divided(expression: Expr, variable: Expr) -> Expr | None:
    """expression / variable if the variable is a factor of every term, else None."""
    if expression == variable or expression.is_zero:
        return expression / variable
    if expression.is_Pow and expression.base == variable and expression.exp.is_Number:
        return variable ** (expression.exp - 1) if expression.exp >= 1 else None
    if expression.is_Add:
        parts = [divided(term, variable) for term in expression.args]
        return None if any(part is None for part in parts) else sympy.Add(*parts)
    for index, factor in enumerate(expression.args if expression.is_Mul else ()):
        if (part := divided(factor, variable)) is not None:
            return sympy.Mul(*expression.args[:index], part, *expression.args[index + 1 :])
    return None


def per_capita(expression: Expr, variable: Expr) -> Expr:
    """expression / variable, cancelled in each term where that is possible."""
    parts = ((term, divided(term, variable)) for term in sympy.Add.make_args(expression))
    return sympy.Add(*(term / variable if part is None else part for term, part in parts))
