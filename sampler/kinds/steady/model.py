"""The forms that a `steady` model takes. Each comes down to a Jacobian, and what it depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy

from sampler.core.errors import InputError, Problem
from sampler.kinds.steady.spec import SteadyModel
from sampler.kinds.steady.structure import (
    Branching,
    Structure,
    elasticity_name,
    share_name,
    turnover_name,
)
from sampler.language.expressions import parse
from sampler.language.functions import Expr
from sampler.language.parameters import Parameters
from sampler.language.system import Equations, System, elasticity, per_capita

# Rounding may leave a sum of shares this far from one.
SHARE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Model:
    """Checking a job needs no derivative, so those of a specific model are taken on first use."""

    given_jacobian: Expr = None  # of the parameters, unless the model is specific
    structure: Structure | None = None
    scales: list[Expr] = field(default_factory=list)  # turnovers and shares, so not negative
    system: System | None = None
    share_totals: list[Expr] = field(default_factory=list)  # each must be one in every sample

    @property
    def size(self) -> int:
        return len(self.system.variables) if self.system else self.given_jacobian.rows

    @property
    def jacobian(self) -> Expr:
        """Of the parameters and, in a specific model, of the variables."""
        return self.system.jacobian if self.system else self.given_jacobian

    @property
    def generalized_names(self) -> list[str]:
        return list(self.structure.meanings()) if self.system and self.structure else []

    @cached_property
    def generalized(self) -> dict[str, Expr]:
        """The generalized parameters of a specific model."""
        if not (self.system and self.structure):
            return {}
        fluxes = {(term.rate, term.variable): term.flux for term in self.system.terms()}
        found = _generalized_parameters(self.structure, fluxes, self.system.rates)
        return {name: found[name] for name in self.generalized_names}


def read_model(given: SteadyModel, parameters: Parameters) -> Model:
    if given.jacobian is not None:
        known = dict.fromkeys(parameters.names)
        entries = [
            [parse(formula, f"model.jacobian.{i}.{j}", known) for j, formula in enumerate(row)]
            for i, row in enumerate(given.jacobian)
        ]
        return Model(sympy.Matrix(entries))
    equations = given.equations or {}
    if given.depends is not None:
        return _generalized(Structure.parse(equations, given.depends), parameters)
    written = Equations(equations=equations, rates=given.rates or {}, start=given.start or {})
    return _specific(System(written, parameters))


def _generalized(structure: Structure, parameters: Parameters) -> Model:
    """Refuse what is wrong in every trial draw. `screening` checks each sample for itself."""
    names = set(parameters.names)
    missing = {n: words for n, words in structure.meanings().items() if n not in names}
    remainders, shares, totals = {}, [], []
    for branching in (each for each in structure.branchings if each.shares):
        known = [sympy.Symbol(name) for name in branching.shares if name not in missing]
        if unknown := [name for name in branching.shares if name in missing]:
            del missing[unknown[-1]]  # the last share is what the others leave
            remainders[sympy.Symbol(unknown[-1])] = 1 - sympy.Add(*known)
        else:
            totals.append(sympy.Add(*known))
            _check_sum(branching, totals[-1], parameters)
        shares += known
    if missing:
        problems = [
            Problem(f"parameters.{n}", f"needs a value or a range: {w}") for n, w in missing.items()
        ]
        raise InputError(*problems[0], *problems[1:])
    shares += remainders.values()
    for share in shares:
        if parameters.probed(share).max() < -SHARE_TOLERANCE:
            message = (
                f"{share} is a share, and is negative; those of a variable's gains, or "
                "losses, sum to one"
            )
            raise InputError("parameters", message)
    turnovers = [sympy.Symbol(turnover_name(x)) for x in structure.variables]
    for turnover in turnovers:
        if parameters.probed(turnover).max() < 0:
            raise InputError(f"parameters.{turnover}", "is a turnover, and cannot be negative")
    jacobian = structure.jacobian().xreplace(remainders)
    return Model(jacobian, structure, scales=shares + turnovers, share_totals=totals)


def _check_sum(branching: Branching, total: Expr, parameters: Parameters) -> None:
    sums = parameters.probed(total)
    if (abs(sums - 1) > SHARE_TOLERANCE).all():
        raise InputError(
            f"parameters.{branching.shares[-1]}",
            f"the shares of {branching} ({' + '.join(branching.shares)}) must sum to one, not "
            f"{sums[np.nanargmax(abs(sums - 1))]:.6g}; leave one out, and it takes the rest",
        )


def _specific(system: System) -> Model:
    terms = system.terms()
    branchings = [
        Branching(x, sign, [t.rate for t in terms if (t.variable, t.sign) == (x, sign)])
        for x in system.variables
        for sign in (1, -1)
    ]
    if not (system.is_sum_of_rates and all(branching.functions for branching in branchings)):
        return Model(system=system)
    used = system.rates_in_equations
    depends = {f: [x.name for x in system.variables_in(f)] for f in system.rates if f in used}
    return Model(structure=Structure(system.variables, depends, branchings), system=system)


def _generalized_parameters(
    structure: Structure, fluxes: Mapping[tuple[str, str], Expr], rates: Mapping[str, Expr]
) -> dict[str, Expr]:
    found: dict[str, Expr] = {}
    for variable, sign, functions in structure.branchings:
        total = sympy.Add(*(fluxes[function, variable] for function in functions))
        found |= {share_name(f, variable): fluxes[f, variable] / total for f in functions}
        if sign > 0:
            found[turnover_name(variable)] = per_capita(total, sympy.Symbol(variable))
    for function, arguments in structure.depends.items():
        found |= {
            elasticity_name(function, x): elasticity(rates[function], sympy.Symbol(x))
            for x in arguments
        }
    return found
