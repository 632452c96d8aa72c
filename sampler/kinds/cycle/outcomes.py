"""What every draw comes to: its regime, who dies out, and each variable's mean and range."""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.attractor import settle
from sampler.dynamics.flow import FOREVER, Flow
from sampler.dynamics.lyapunov import HASTE
from sampler.dynamics.orbits import Effort, Orbits, rough_tolerance, width_of
from sampler.dynamics.shooting import finest_tolerance
from sampler.dynamics.verdicts import Regime
from sampler.language.flows import CompiledSystem
from sampler.numerics.linalg.stacks import assign, rows_of
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Outcome

# An aperiodic orbit is averaged over this many steps, which are some hundreds of turns.
_STEPS_TO_AVERAGE = 6000


class Outcomes(NamedTuple):
    """One row for each orbit. The tables have values, and NaN where they are undecided."""

    regime: Floats
    lyapunov: Floats
    extinct: Floats
    mean: Floats
    low: Floats
    high: Floats


class Surveyor:
    def __init__(self, compiled: CompiledSystem, observed: slice, effort: Effort) -> None:
        """`observed` says where the variables lie among what the flows observe."""
        self._compiled, self._observed = compiled, observed
        self._effort = effort._replace(leaves_last_turn=False)

    def survey(self, flow: Flow, orbits: Orbits, parameters: Floats, is_profiled: Any) -> Outcomes:
        """The means and ranges of orbits that are profiled anyway are left out."""
        is_absent, is_decided = orbits.is_lost | flow.is_zero, ~np.isnan(orbits.regime)
        is_point = (orbits.regime == Regime.STEADY)[:, np.newaxis]
        rest = np.where(is_point, flow.to_values(orbits.point), np.nan)
        extinct = np.where(is_absent | is_decided[:, np.newaxis], is_absent, np.nan)
        found = Outcomes(
            orbits.regime.copy(), orbits.lyapunov.copy(), extinct, rest, rest.copy(), rest.copy()
        )
        if len(at := np.flatnonzero((orbits.regime > Regime.STEADY) & ~is_profiled)):
            found.mean[at], found.low[at], found.high[at] = self._average(flow, rows_of(orbits, at))
        # A forced trajectory would have to be taken up in the middle of a period.
        is_cut_short = orbits.is_lost.any(axis=1) & ~is_decided & (not flow.is_forced)
        if len(at := np.flatnonzero(is_cut_short)):
            starts = np.where(is_absent[at], 0.0, flow.to_values(orbits.point[at]))
            self._follow_survivors(found, at, parameters[at], starts)
        for table in (found.mean, found.low, found.high):
            table[is_absent] = 0.0
        found.extinct[is_absent] = 1.0
        return found

    def _average(self, flow: Flow, orbits: Orbits) -> tuple[Floats, Floats, Floats]:
        is_cycle, width = orbits.regime == Regime.CYCLE, width_of(flow, orbits.extent)
        ending = flow.follow(
            orbits.row,
            orbits.point,
            orbits.unit,
            np.where(
                is_cycle, finest_tolerance(self._effort, width), HASTE * rough_tolerance(width)
            ),
            np.where(is_cycle, 4 * self._effort.max_steps, _STEPS_TO_AVERAGE),
            until=np.where(is_cycle, orbits.period, FOREVER),
            carrying=Carrying.OBSERVED,
        )
        is_whole = ending.outcome == np.where(is_cycle, Outcome.ARRIVED, Outcome.PAUSED)
        # The search has seen more of an aperiodic orbit's rare extremes than this pass does.
        has_more = ~is_cycle[:, np.newaxis]
        tables = (
            ending.integrals[:, self._observed] / ending.time[:, np.newaxis],
            flow.to_values(np.where(has_more, np.minimum(ending.low, orbits.low), ending.low)),
            flow.to_values(np.where(has_more, np.maximum(ending.high, orbits.high), ending.high)),
        )
        mean, low, high = (np.where(is_whole[:, np.newaxis], each, np.nan) for each in tables)
        return mean, low, high

    def _follow_survivors(
        self, found: Outcomes, at: Any, parameters: Floats, starts: Floats
    ) -> None:
        """A population that reaches zero in finite time ends a trajectory. The others go on."""
        samples, _ = self._compiled.prepare(parameters, starts)

        def find(flow: Flow, _: Any) -> Orbits:
            return settle(flow, np.arange(flow.count), flow.starts, self._effort)

        search = self._compiled.search(samples, np.arange(len(at)), find, survivors_only=True)
        for flow, members, is_settled, orbits in search:
            # Where zero does not hold a population, it would be lost again without end.
            is_settled = is_settled & (flow.is_zero | (starts[members] != 0)).all(axis=1)
            orbits, members = rows_of(orbits, is_settled), members[is_settled]
            is_profiled = np.zeros(len(members), bool)
            assign(found, at[members], self.survey(flow, orbits, parameters[members], is_profiled))
