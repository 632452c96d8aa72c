"""The cycles and equilibria that trajectories seem to be heading for, put to their checks.

Each function gives the trajectories whose fates are now known, and those fates.
"""

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks, invasion
from sampler.dynamics.equilibria import find_equilibria, is_singular, leading_eigenvalues
from sampler.dynamics.flow import is_absent
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.return_map import Guess
from sampler.dynamics.shooting import shoot
from sampler.dynamics.trajectories import Trajectories, Window
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.numerics.linalg.stacks import norm, rows_of

# The following are shares of the orbit's width. A return within this proposes a cycle.
_CLOSE_RETURN = 0.01
# After each proposal that fails, a return must be twice as close, down to the integrator's error.
_CLOSEST_RETURN = 1e-6
# Newton's method may move this far. Further, and it might land on a cycle in another basin.
_REACH = 0.1

# An equilibrium that the trajectory is near takes Newton's method fewer trials than this.
_NEWTON_TRIALS = 8
# A trajectory is moved this many scales off an unstable focus, which rounding alone might not do.
_NUDGE = 1e-6


class CycleProposals:
    """Each array has one row for each trajectory."""

    def __init__(self, trajectories: Trajectories, effort: Effort) -> None:
        self._trajectories, self._effort, count = trajectories, effort, len(trajectories.rows)
        self.closeness = np.full(count, _CLOSE_RETURN)
        # It has come back close, and the last time by a way that magnifies errors.
        self.has_returned = np.zeros(count, bool)
        self.has_stretched = np.zeros(count, bool)
        # The period of the repelling cycle that a confined trajectory is on, and since when.
        self._repeller_period = np.full(count, np.nan)
        self._repeller_time = np.full(count, np.nan)

    @property
    def is_on_repeller(self) -> Mask:
        return ~np.isnan(self._repeller_period)

    def start_afresh(self, at: Indices) -> None:
        """For trajectories that have moved on so far that their failed proposals say nothing."""
        self.closeness[at] = _CLOSE_RETURN

    def propose(self, at: Indices, window: Window) -> tuple[Indices, Orbits]:
        """For trajectories whose windows have ended on a close return."""
        trajectories, flow, poincare = (
            self._trajectories,
            self._trajectories.flow,
            self._trajectories.poincare,
        )
        scale, is_measured = trajectories.scale[at], trajectories.is_measured(at)
        guess = Guess(
            row=trajectories.rows[at],
            point=trajectories.survivors(at),
            scale=scale,
            normal=poincare.normal(window.end.velocity * is_measured, scale),
            period=window.end.time,
            last_return=window.end.last_return,
            width=trajectories.width(at),
            direction=np.ones(len(at)),
        )
        gap = norm(np.where(is_measured, (window.end.point - window.start) / scale, 0.0))
        closest = np.fmin(gap / guess.width, self.closeness[at])
        self.closeness[at] = np.maximum(closest / 2, _CLOSEST_RETURN)

        cycles = shoot(
            flow,
            guess,
            self._effort,
            _REACH,
            attracting=True,
            may_repel=trajectories.is_confined[at],
        )
        growth = poincare.growth(cycles)
        distance = norm((cycles.point - guess.point) / scale) / guess.width
        is_reached = checks.is_reached(growth, distance) | self._lingers(
            at, cycles, growth, distance
        )
        is_reached &= cycles.has_turn
        self.has_returned[at] = True
        self.has_stretched[at] = cycles.verdict == Verdict.APERIODIC
        cycles.regime[:] = np.where(cycles.verdict == Verdict.ACCEPTED, Regime.CYCLE, Regime.STEADY)

        is_lacking = (is_absent(guess.point) & flow.is_positive).any(axis=1)
        if len(lacking := np.flatnonzero(is_reached & is_lacking)):
            last_seen = trajectories.point[at[lacking]]
            found = invasion.on_cycles(flow, rows_of(cycles, lacking), last_seen, self._effort)
            cycles.invasion[lacking], cycles.absent_multipliers[lacking] = found
            own_rates = window.rates[lacking]
            is_reached[lacking] = trajectories.are_lost(at[lacking], found.rates, own_rates)
        return at[is_reached], rows_of(cycles, is_reached)

    def _lingers(self, at: Indices, cycles: Orbits, growth: Floats, distance: Floats) -> Mask:
        """Whether each trajectory is held on a cycle with this `growth`, at this `distance`."""
        time, is_confined = self._trajectories.time[at], self._trajectories.is_confined[at]
        is_on = is_confined & (distance < checks.ON_ORBIT) & (growth > 0)
        is_same = is_on & (np.abs(cycles.period / self._repeller_period[at] - 1) < checks.ON_ORBIT)
        self._repeller_period[at] = np.where(is_on, cycles.period, np.nan)
        self._repeller_time[at] = np.where(is_same, self._repeller_time[at], time)
        turns = (time - self._repeller_time[at]) / cycles.period
        return is_confined & (checks.lingers(growth, distance, turns) | (cycles.extent == 0))


def propose_rest(
    trajectories: Trajectories, at: Indices, durations: Floats, leaves_sources: bool
) -> tuple[Indices, Orbits]:
    """For trajectories that have hardly moved in windows of these `durations`.

    With `leaves_sources`, one that sits on an unstable focus is nudged off it.
    """
    flow, rows, scale = trajectories.flow, trajectories.rows[at], trajectories.scale[at]
    extent, last_extent = trajectories.extent[at], trajectories.last_extent[at]
    point = trajectories.survivors(at)
    rest = find_equilibria(flow, rows, point, scale, _NEWTON_TRIALS)
    gap = norm((rest - point) / scale)
    speed = norm(np.where(is_absent(point), 0.0, trajectories.velocity[at] / scale))
    drift, is_fixed = speed * trajectories.time[at], (speed == 0) & (extent == 0)

    # Newton's method has no step on a line of equilibria, so there the point stands for itself.
    is_on_line = checks.has_stopped(np.zeros(len(at)), extent, last_extent, drift)
    if len(still := np.flatnonzero(is_on_line)):
        is_on_line[still] = is_singular(flow, rows[still], point[still], scale[still])
    rest = np.where((gap < checks.NEAR_REST)[:, np.newaxis], rest, point)
    leading = np.full(len(at), complex(np.nan))
    if len(near := np.flatnonzero((gap < checks.NEAR_REST) | is_on_line | is_fixed)):
        leading[near] = leading_eigenvalues(flow, rows[near], rest[near], scale[near])

    is_resting = checks.is_drawn_to_rest(leading.real, gap, extent, last_extent)
    is_resting |= (is_on_line | is_fixed) & checks.has_stopped(leading.real, extent, extent, drift)
    is_stuck = is_fixed | checks.lingers(leading.real, np.maximum(gap, extent), durations)
    is_stuck &= ~is_resting
    is_confined, is_first = trajectories.is_confined[at], trajectories.time[at] == durations
    is_poised = is_stuck & (leading.real > 0) & (leading.imag != 0) & (is_first | ~is_confined)
    is_poised &= leaves_sources & flow.to_values(point).any(axis=1)
    _nudge(trajectories, at[is_poised])
    is_resting |= is_stuck & is_confined & ~is_poised

    found = Orbits.unknown(flow, rows, Verdict.EQUILIBRIUM)._replace(
        regime=np.full(len(at), float(Regime.STEADY)), point=rest, scale=scale
    )
    is_lacking = (is_absent(rest) & flow.is_positive).any(axis=1)
    if len(lacking := np.flatnonzero(is_resting & is_lacking)):
        last_seen, own_rates = trajectories.point[at[lacking]], trajectories.velocity[at[lacking]]
        found.invasion[lacking] = rates = invasion.at_rest(
            flow, rows[lacking], rest[lacking], last_seen
        )
        is_resting[lacking] = trajectories.are_lost(at[lacking], rates, own_rates)
    return at[is_resting], rows_of(found, is_resting)


def _nudge(trajectories: Trajectories, at: Indices) -> None:
    """Start afresh from just beside each point."""
    points = trajectories.point[at]
    trajectories.point[at] += (
        _NUDGE * np.where(trajectories.flow.is_positive, 1.0, points) * ~is_absent(points)
    )
    trajectories.next_step[at] = trajectories.time[at] = 0.0
