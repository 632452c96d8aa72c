"""A model and a table in words, so that a user can see what was understood."""

import numpy as np

from sampler.core.errors import quote
from sampler.core.table import ParameterRows
from sampler.kinds.shared.spec import ModelSpec
from sampler.language.parameters import PROBES, Parameters
from sampler.language.populations import Roles
from sampler.language.system import Equations, System

_MOST_UNUSED_SHOWN = 20


def describe_model(spec: ModelSpec, parameters: Parameters) -> dict[str, list[str]]:
    model = spec.as_job()["model"]
    if "jacobian" in model:
        return {"Model": ["a Jacobian of {0} × {0}".format(len(model["jacobian"]))]}
    start = model.get("start", {})
    variables = [
        f"{name}' = {_plain(formula)}" + (f", from {_plain(start[name])}" if start else "")
        for name, formula in model["equations"].items()
    ]
    rates = [f"{name} = {_plain(formula)}" for name, formula in model.get("rates", {}).items()]
    rates += [f"{name}({', '.join(of)}), unknown" for name, of in model.get("depends", {}).items()]
    described = {"Variables": variables, "Rates": rates}
    # Noise can change a total that the equations alone conserve.
    if start and not spec.has_own_randomness:
        written = Equations(equations=model["equations"], rates=model.get("rates", {}), start=start)
        described["Conserved"] = _conserved_totals(System(written, parameters, has_time=True))
    return described


def describe_roles(roles: Roles) -> dict[str, list[str]]:
    """Which variables can die out, and why the others cannot."""
    source = "inferred; model.populations overrules it" if roles.is_inferred else "as the job says"
    lines = [f"{', '.join(roles.names(roles.is_population)) or 'none'} ({source})"]
    is_other = ~(roles.is_population | roles.is_running_total | roles.is_angle)
    for is_named, words in (
        (roles.is_running_total, "left out of the verdict, since no equation uses it"),
        (roles.is_angle, "an angle, which counts as unbounded if it winds on without chaos"),
        (is_other, "no population, so zero is a value like any other"),
    ):
        if is_named.any():
            lines.append(f"{', '.join(roles.names(is_named))}: {words}")
    return {"Populations": lines}


def describe_table(table: ParameterRows | None) -> list[str]:
    if table is None:
        return []
    lines = [f"{table.rows:,} row{'s' * (table.rows != 1)} of {', '.join(table.columns)}"]
    if table.weight:
        lines.append(f"weighed by {quote(table.weight)}")
    if table.unused:
        shown = ", ".join(map(quote, table.unused[:_MOST_UNUSED_SHOWN]))
        more = len(table.unused) - _MOST_UNUSED_SHOWN
        lines.append(f"not used: {shown}" + f" and {more:,} more" * (more > 0))
    return lines


def _conserved_totals(system: System) -> list[str]:
    from sampler.language.invariants import Invariants, describe_total  # these import numba

    symbols = system.parameters.symbols
    probes = map(system.parameters.probe, PROBES)
    values = np.array([[probe(symbol) for symbol in symbols] for probe in probes], float)
    found = Invariants(system.velocities_near_zero, symbols).find(values)
    named = [[describe_total(row, system.variables) for row in each if row.any()] for each in found]
    totals = next(filter(None, named), [])
    if any(each != totals for each in named):
        return [*totals, "(at some values of the parameters, on which the totals depend)"]
    return totals


def _plain(formula: float | str) -> str:
    return " ".join(formula.split()) if isinstance(formula, str) else f"{formula:.12g}"
