"""Which Wiener processes move which variables: the matrix g in dX = f dt + g dW."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import sympy

from sampler.core.errors import InputError
from sampler.core.suggestions import suggest
from sampler.language.expressions import Formula, parse
from sampler.language.functions import Expr
from sampler.language.positivity import vanishes
from sampler.language.refusals import check_switches
from sampler.language.system import System


class Source(NamedTuple):
    """One Wiener process in each patch."""

    name: str  # of the variable or the rate that the job gives noise
    strengths: dict[Expr, Expr]  # for each variable that it moves

    def ties(self, variables: list[Expr]) -> bool:
        """Whether it may conserve a total. It cannot if each variable is shaken by its own size."""
        return len(self.strengths) > 1 and any(
            not vanishes(strength, [x]) or strength.has(*(y for y in variables if y != x))
            for x, strength in self.strengths.items()
        )


def read_sources(system: System, noise: Mapping[str, Formula]) -> list[Source]:
    """Those of the variables in their order, and then those of the rates by name."""
    for name in noise.keys() - {*system.variables, *system.rates}:
        hint = suggest(name, [*system.variables, *system.rates])
        if name in system.parameters.names:
            hint = (
                f"name the term that has the parameter {name} in model.rates, and give that noise"
            )
        raise InputError(f"model.noise.{name}", f"is not a variable or a rate; {hint}")
    noisy_rates = sorted(noise.keys() & system.rates.keys())
    factors = _factors_of_rates(system, noisy_rates)
    factors |= {x.name: {x: sympy.S.One} for x in system.symbols}
    sources = []
    noisy_variables = [name for name in system.variables if name in noise]
    for name in (*noisy_variables, *noisy_rates):
        field = f"model.noise.{name}"
        if not factors[name]:
            raise InputError(field, "is a rate that no equation uses, so its noise moves nothing")
        strength = parse(noise[name], field, system.known)
        strengths = {x: system.written_out(f * strength, field) for x, f in factors[name].items()}
        for each in strengths.values():
            check_switches(each, system.symbols, field)
        if strength != 0:
            sources.append(Source(name, strengths))
    return sources


def _factors_of_rates(system: System, noisy: list[str]) -> dict[str, dict[Expr, Expr]]:
    """For each noisy rate, what multiplies it in each variable's equation, also through others."""

    @functools.cache
    def factors_in(tree: Expr) -> dict[str, Expr]:
        """What multiplies each noisy rate that occurs in the tree."""
        if tree.is_Symbol:
            inner = factors_in(system.written_rates[tree.name]) if tree.name in system.rates else {}
            return inner | {tree.name: sympy.S.One} if tree.name in noisy else inner
        found = [(part, factors) for part in tree.args if (factors := factors_in(part))]
        if tree.is_Add:
            names = dict.fromkeys(name for _, factors in found for name in factors)
            return {n: sympy.Add(*(factors.get(n, 0) for _, factors in found)) for n in names}
        if tree.is_Mul and len(found) == 1:
            noisy_part, factors = found[0]
            rest = sympy.Mul(*(part for part in tree.args if part != noisy_part))
            return {name: rest * factor for name, factor in factors.items()}
        if found:
            _, factors = found[0]
            raise InputError(
                f"model.noise.{next(iter(factors))}",
                "white noise has no meaning inside a function, a power or a product with other "
                "noise; give the noise to the whole term, or make it a variable of its own",
            )
        return {}

    if not noisy:
        return {}
    by_rate: dict[str, dict[Expr, Expr]] = {name: {} for name in noisy}
    for x, equation in zip(system.symbols, system.written, strict=True):
        for name, factor in factors_in(equation).items():
            if factor != 0:
                by_rate[name][x] = factor
    return by_rate
