"""From parameter values to the columns of a `cycle` study."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Codes, Floats, Indices, Mask
from sampler.dynamics.attractor import find_attractors
from sampler.dynamics.floquet import with_absent_multipliers
from sampler.dynamics.flow import Flow
from sampler.dynamics.nearest import nearest, through_starts
from sampler.dynamics.nested import nested
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.verdicts import Verdict
from sampler.kinds.cycle import forcing
from sampler.kinds.cycle.measures import Columns, Measures
from sampler.kinds.cycle.problem import CycleProblem
from sampler.kinds.cycle.running_totals import columns_of_running_totals
from sampler.language.flows import CompiledSystem, Samples
from sampler.language.system import ROUNDING_OF_A_RATE
from sampler.numerics.linalg.stacks import norm, rows_of

# Samples are searched together until the integrator's table of them has about this many values.
_MOST_VALUES = 1 << 21
# It has about this many for each sample, besides four for each entry of the tangent.
_VALUES_OF_A_SAMPLE = 80
# Fewer samples than this would leave the search's own overhead too large a share.
_LEAST_BATCH = 256


class Prepared(NamedTuple):
    """Each array has one row for each sample."""

    samples: Samples
    diffusion: Floats  # each variable's rate
    settings: dict[str, Floats]  # the values of `CycleProblem.settings`
    verdict: Codes  # of a sample that cannot be searched, and else zero


class CycleSampler:
    """Methods take `drawn`, the varying parameters as `Parameters.draw` gives them."""

    def __init__(self, problem: CycleProblem) -> None:
        self.problem, self.spec, system = problem, problem.spec, problem.system
        self.effort = Effort(self.spec.tolerance, self.spec.max_steps)
        self._measures = measures = Measures(problem, self.effort)
        self.compiled = CompiledSystem(system, problem.roles, measures.observed, measures.harmonics)
        given = [*problem.parameters.symbols, *system.start, *problem.diffusion]
        self._formulas = problem.parameters.compile([*given, *problem.settings.values()])
        values = _VALUES_OF_A_SAMPLE + 4 * len(system.symbols) ** 2
        self._batch = max(_LEAST_BATCH, _MOST_VALUES // values)

    def sample(self, drawn: Floats) -> Columns:
        """The columns of these samples. `sample` counts from zero, and may repeat."""
        firsts = range(0, drawn.shape[1], self._batch)
        parts = [self._sample(drawn[:, first : first + self._batch], first) for first in firsts]
        return _joined(parts)

    @np.errstate(all="ignore")
    def prepare(self, drawn: Floats, *, with_running_totals: bool = False) -> Prepared:
        size, values = self.compiled.size, self._formulas(drawn).T
        ends = np.cumsum([len(self.problem.parameters.names), size, size])
        parameters, starts, diffusion, more = np.split(values, ends, axis=1)
        settings = dict(zip(self.problem.settings, more.T, strict=True))
        is_valid = np.isfinite(norm(starts)) & np.isfinite(norm(diffusion))
        is_valid &= (diffusion >= -ROUNDING_OF_A_RATE).all(axis=1)
        is_valid &= (starts[:, self.problem.roles.is_declared] >= 0).all(axis=1)
        for name, period in settings.items():
            if name == "forcing_period" or (name, self.spec.model.find) == (
                "period_guess",
                "nearest",
            ):
                is_valid &= (period > 0) & (period < np.inf)
        periods = settings.get("forcing_period")
        periods = None if periods is None else np.where(is_valid, periods, 1.0)
        samples = self.compiled.prepare(
            parameters, starts, periods, with_running_totals=with_running_totals
        )
        verdict = np.select([~is_valid, ~samples.is_resolved], [Verdict.INVALID, Verdict.EXHAUSTED])
        return Prepared(samples, diffusion, settings, verdict.astype(np.uint8))

    def orbits(self, drawn: Floats) -> Iterator[tuple[Flow, Indices, Orbits]]:
        """What the search finds, before it is measured: each flow, its samples, their orbits."""
        prepared = self.prepare(drawn)
        return self._search(prepared, np.flatnonzero(prepared.verdict == 0))

    def _search(
        self, prepared: Prepared, chosen: Indices
    ) -> Iterator[tuple[Flow, Indices, Orbits]]:
        find = partial(self._find, prepared.settings)
        for flow, members, is_settled, orbits in self.compiled.search(
            prepared.samples, chosen, find
        ):
            if is_settled.any():
                yield flow, members, rows_of(orbits, is_settled[orbits.row])

    def _sample(self, drawn: Floats, first: int) -> Columns:
        prepared = self.prepare(drawn)
        is_fit = prepared.verdict == 0
        originals = self._originals(drawn, is_fit)
        is_original = originals == np.arange(len(originals))
        parts: list[Columns] = [
            {"sample": np.flatnonzero(~is_fit), "status": prepared.verdict[~is_fit]}
        ]
        for flow, members, orbits in self._search(prepared, np.flatnonzero(is_original & is_fit)):
            samples = members[orbits.row]
            columns = self._measures.describe(flow, orbits)
            if flow.is_ignored.any():
                whole = self.prepare(drawn[:, samples], with_running_totals=True).samples
                columns |= columns_of_running_totals(
                    self.compiled, self._measures, whole, orbits, self.effort
                )
            if not is_original.all():
                copies = np.flatnonzero(np.isin(originals, samples))
                places = np.searchsorted(samples, originals[copies])
                columns = {name: values[places] for name, values in columns.items()}
                samples, orbits = copies, rows_of(orbits, places)
            if self.spec.model.diffusion is not None:
                columns |= self._measures.synchrony(flow, orbits, prepared.diffusion[samples])
            parts.append(columns | {"sample": samples})
        columns = _joined(parts)
        order = np.argsort(columns["sample"], kind="stable")
        samples = columns["sample"][order].astype(int)
        columns = {name: values[order] for name, values in columns.items()}
        # A fixed parameter has no column, and so may share a result's name.
        for name, values in zip(
            self.problem.parameters.names, prepared.samples.parameters.T, strict=True
        ):
            if name not in self.problem.parameters.constants:
                columns[name] = values[samples]
        return columns | {"sample": first + samples}

    def _originals(self, drawn: Floats, is_fit: Mask) -> Indices:
        """For each sample, the first one that has the same cycle.

        In a map over a diffusion rate, this finds each cycle once instead of at every point.
        """
        shaping = [name in self.problem.shaping for name in self.problem.parameters.varying]
        if all(shaping) or self.spec.model.find == "all":
            return np.arange(drawn.shape[1])
        keys = np.vstack([is_fit, drawn[shaping]])
        _, firsts, copies = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        return firsts[copies]

    def _find(self, settings: dict[str, Floats], flow: Flow, members: Indices) -> Orbits:
        is_valid, model = _has_value(flow), self.spec.model
        rows = np.flatnonzero(is_valid)
        given = {name: values[members[rows]] for name, values in settings.items()}
        if model.find == "attractor":
            found = find_attractors(flow, rows, flow.starts[rows], self.effort)
        else:
            if model.find == "all":
                found = nested(flow, rows, given.get("scan_to"), model.scan_points, self.effort)
            elif model.find == "nearest":
                guesses = given.get("period_guess", flow.schedules.period[rows])
                found = nearest(flow, rows, guesses, self.effort)
            else:
                found = through_starts(flow, rows, self.effort)
            found = with_absent_multipliers(flow, found, self.effort)
        if is_valid.all():
            return found
        return Orbits.joined(
            found, Orbits.unknown(flow, np.flatnonzero(~is_valid), Verdict.INVALID)
        )


def _has_value(flow: Flow) -> Mask:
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
        name: np.concatenate(
            [part.get(name, np.full(len(part["sample"]), np.nan)) for part in parts]
        )
        for name in names
    }
