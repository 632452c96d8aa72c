"""From parameter values to the columns of a `cycle` study."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.attractor import settle
from sampler.dynamics.flow import Flow
from sampler.dynamics.nearest import nearest, through_starts
from sampler.dynamics.nested import nested
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.verdicts import Status
from sampler.kinds.cycle import forcing
from sampler.kinds.cycle.measures import Columns, Measures, is_periodic
from sampler.kinds.cycle.outcomes import Surveyor
from sampler.kinds.cycle.problem import CycleProblem
from sampler.language.flows import CompiledSystem, Samples
from sampler.numerics.linalg.stacks import norm, rows_of

# Of the tables that the integrator fills, for all samples that are searched together.
_MOST_VALUES = 1 << 20


class CycleSampler:
    def __init__(self, problem: CycleProblem) -> None:
        self.problem, self.spec, system = problem, problem.spec, problem.system
        # Fourier coefficients need the period before their turn, and nested cycles to be told
        # apart.
        has_waves = bool(problem.periodic and self.spec.harmonics)
        is_simple = self.spec.model.find in ("attractor", "nearest") and not has_waves
        is_planar = len(system.symbols) == 2 and not problem.is_forced
        self.effort = Effort(self.spec.tolerance, self.spec.max_steps, is_planar and is_simple)
        self._measures = Measures(problem, self.effort)
        profiler = self._measures.profiler
        self.compiled = CompiledSystem(system, profiler.observed, profiler.waves)
        self._surveyor = Surveyor(self.compiled, profiler.variables, self.effort)
        self._formulas = problem.parameters.compile(
            [
                *problem.parameters.symbols,
                *system.start,
                *problem.diffusion,
                *problem.settings.values(),
            ]
        )
        self._batch = max(256, _MOST_VALUES // (80 + 4 * len(system.symbols) ** 2))

    def sample(self, drawn: Floats) -> Columns:
        """The columns of these samples. `sample` counts from zero, and may repeat."""
        firsts = range(0, drawn.shape[1], self._batch)
        parts = [self._sample(drawn[:, first : first + self._batch], first) for first in firsts]
        return _joined(parts)

    @np.errstate(all="ignore")
    def prepare(self, drawn: Floats) -> tuple[Samples, Floats, dict[str, Floats], Any]:
        """The samples, their diffusion rates and settings, and the status of unfit ones."""
        size, values = self.compiled.size, self._formulas(drawn).T
        ends = np.cumsum([len(self.problem.parameters.names), size, size])
        parameters, starts, rates, more = np.split(values, ends, axis=1)
        settings = dict(zip(self.problem.settings, more.T, strict=True))
        is_valid = np.isfinite(norm(starts))
        for name in settings.keys() & {"forcing_period", "period_guess"}:
            is_used = name == "forcing_period" or self.spec.model.find == "nearest"
            is_valid &= ((settings[name] > 0) & (settings[name] < np.inf)) | (not is_used)
        periods = (
            np.where(is_valid, settings["forcing_period"], 1.0) if self.problem.is_forced else None
        )
        samples, is_resolved = self.compiled.prepare(parameters, starts, periods)
        status = np.select([~is_valid, ~is_resolved], [Status.INVALID, Status.EXHAUSTED], 0)
        return samples, rates, settings, status

    def orbits(self, drawn: Floats) -> Iterator[tuple[Flow, Any, Orbits]]:
        """What the search finds, before it is measured: each flow, its samples, their orbits."""
        samples, _, settings, status = self.prepare(drawn)
        return self._search(samples, np.flatnonzero(status == 0), settings)

    def _search(
        self, samples: Samples, chosen: Any, settings: dict[str, Floats]
    ) -> Iterator[tuple[Flow, Any, Orbits]]:
        search = self.compiled.search(samples, chosen, partial(self._find, settings))
        for flow, members, is_settled, orbits in search:
            if is_settled.any():
                yield flow, members, rows_of(orbits, is_settled[orbits.row])

    def _sample(self, drawn: Floats, first: int) -> Columns:
        samples, rates, settings, status = self.prepare(drawn)
        originals = self._originals(drawn)
        is_original = originals == np.arange(len(originals))
        unfit = np.flatnonzero(status)
        parts = [{"sample": unfit, "status": status[unfit]}]
        chosen = np.flatnonzero(is_original & (status == 0))
        for flow, members, orbits in self._search(samples, chosen, settings):
            columns = self._measures.describe(flow, orbits) | {"sample": members[orbits.row]}
            if self.spec.model.find == "attractor":
                self._add_outcomes(columns, flow, orbits, samples.parameters[columns["sample"]])
            if not is_original.all():
                copies = np.flatnonzero(np.isin(originals, columns["sample"]))
                places = np.searchsorted(columns["sample"], originals[copies])
                columns = {name: values[places] for name, values in columns.items()}
                columns["sample"], orbits = copies, rows_of(orbits, places)
            if self.spec.model.diffusion is not None:
                columns |= self._measures.synchrony(flow, orbits, rates[columns["sample"]])
            parts.append(columns)
        columns = _joined(parts)
        order = np.argsort(columns["sample"], kind="stable")
        columns = {name: values[order] for name, values in columns.items()}
        names, parameters = self.problem.parameters.names, samples.parameters[columns["sample"]]
        columns["sample"] += first
        # A fixed parameter has no column, and so may share a result's name.
        shown = (n for n in names if n not in self.problem.parameters.constants)
        return columns | {name: parameters[:, names.index(name)] for name in shown}

    def _add_outcomes(
        self, columns: Columns, flow: Flow, orbits: Orbits, parameters: Floats
    ) -> None:
        orbits.regime[orbits.status == Status.UNCONVERGED] = np.nan
        is_profiled = is_periodic(orbits)
        found = self._surveyor.survey(flow, orbits, parameters, is_profiled)
        columns |= {"regime": found.regime, "lyapunov": found.lyapunov}
        for index, x in enumerate(self.problem.system.variables):
            columns[f"{x}_extinct"] = found.extinct[:, index]
            for what, table in (("mean", found.mean), ("min", found.low), ("max", found.high)):
                profiled = columns.get(f"{x}_{what}", np.nan)
                columns[f"{x}_{what}"] = np.where(is_profiled, profiled, table[:, index])

    def _originals(self, drawn: Floats) -> Any:
        """For each sample, the first one that has the same cycle.

        In a map over a diffusion rate, this finds each cycle once instead of at every point.
        """
        shaping = [name in self.problem.shaping for name in self.problem.parameters.varying]
        if all(shaping) or self.spec.model.find == "all":
            return np.arange(drawn.shape[1])
        keys = np.vstack([np.zeros(drawn.shape[1]), drawn[shaping]])
        _, firsts, copies = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        return firsts[copies]

    def _find(self, settings: dict[str, Floats], flow: Flow, members: Any) -> Orbits:
        is_valid, model = _has_value(flow), self.spec.model
        rows = np.flatnonzero(is_valid)
        given = {name: values[members[rows]] for name, values in settings.items()}
        if model.find == "all":
            found = nested(flow, rows, given.get("scan_to"), model.scan_points, self.effort)
        elif model.find == "nearest":
            guesses = given.get("period_guess", flow.schedules.period[rows])
            found = nearest(flow, rows, guesses, self.effort)
        elif model.find == "through-start":
            found = through_starts(flow, rows, self.effort)
        else:
            found = settle(flow, rows, flow.starts[rows], self.effort)
        if is_valid.all():
            return found
        every = Orbits.joined(found, Orbits.none(flow, np.flatnonzero(~is_valid), Status.INVALID))
        return rows_of(every, np.argsort(every.row, kind="stable"))


def _has_value(flow: Flow) -> Any:
    """Whether each model has a value at its start and, if it is forced, repeats with its period."""
    rows = np.arange(flow.count)
    is_valid = np.isfinite(norm(flow.velocity(rows, flow.starts)))
    if flow.is_forced:
        times = np.add.outer(forcing.PHASES, [0, *forcing.LAPS])
        points = flow.to_coordinates(forcing.near(flow.to_values(flow.starts)))
        found = [flow.velocity(rows, points, time * flow.schedules.period) for time in times.flat]
        for values in np.reshape(np.transpose(found), (flow.size, flow.count, *times.shape)):
            is_valid &= forcing.repeats(values)
    return is_valid


def _joined(parts: list[Columns]) -> Columns:
    """One after another, with NaN where a part lacks a column."""
    parts = [part for part in parts if len(part["sample"])]
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([part.get(name, np.nan * part["sample"]) for part in parts])
        for name in names
    }
