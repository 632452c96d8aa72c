"""Where a trajectory ends up.

It is followed in windows that grow, as in Brent's cycle detection. Each window lays a section
through its first point. A close return to that point is handed to Newton's method, and the cycle is
taken if it is near and does not repel. At the end of a window we look for rest, and now and then
for chaos. Populations that have faded are left out of all this, and then put to the test in
`fading`.
"""

from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics import invasion as fading
from sampler.dynamics.equilibria import find_equilibria, is_singular, leading_eigenvalues
from sampler.dynamics.flow import (
    FOREVER,
    LEAST_LOGARITHM,
    UNDERFLOW,
    Ending,
    Flow,
    Section,
    first_sizes,
)
from sampler.dynamics.lyapunov import ROUND, measure_stretching
from sampler.dynamics.orbits import (
    Effort,
    Orbits,
    normal_to,
    rough_tolerance,
    width_of,
)
from sampler.dynamics.shooting import Guess, growth, shoot
from sampler.dynamics.verdicts import Regime, Status
from sampler.numerics.linalg.stacks import assign, norm, rows_of
from sampler.numerics.ode.lanes import Outcome
from sampler.numerics.ode.schedules import LEAST_STEPS

_FIRST_WINDOW, _WINDOW_GROWTH = 32, 1.5
# As shares of the orbit: a return worth polishing, and how far Newton's method may then move it.
# Further, and it might land on a cycle in another basin.
_CLOSE_RETURN, _REACH = 0.01, 0.1
_LEAST_CLOSENESS = 1e-6
# A cycle with a greater ln |λ| repels.
_NEUTRAL = 1e-7
# In units: a window this narrow is worth a search for an equilibrium, and one this near a stable
# equilibrium will end there.
_NARROW, _NEAR = 0.1, 1e-3
_NEWTON_TRIALS = 8
_FAILURES_ON_A_TORUS = 2
_NUDGE = 1e-6
# A trajectory that stays this near a repeller, while errors would grow by this many powers of e,
# is held there by a symmetry.
_ON_IT, _LINGERED = 1e-5, 40.0
# Newton's method fails on a line of equilibria. There, this little motion counts as none.
_STILL, _STILL_SO_FAR = 1e-9, 1e-6
# A signed variable's unit follows its size, down to this share of the greatest size that it had.
_LEAST_UNIT = 1e-3
# Chaos is first looked for after this many steps, and again whenever they have grown by this
# factor.
_STEPS_BEFORE_CHAOS, _CHAOS_AGAIN, _BLOCKS_SO_FAR = 8000, 2.5, 8


def settle(
    flow: Flow, rows: Any, starts: Floats, effort: Effort, *, leaves_sources: bool = True
) -> Orbits:
    """The fate of the trajectory from each start. An equilibrium's `point` is where it rests.

    With `leaves_sources`, a start that lies exactly on an unstable focus is nudged off it.
    """
    return _Trajectories(flow, rows, starts, effort, leaves_sources).settle()


def fate_of(flow: Flow, ending: Ending, unit: Floats) -> Any:
    """The status of trajectories that have escaped or stalled."""
    return np.where(_are_gone(flow, ending, unit).any(axis=1), Status.EXTINCT, Status.DIVERGED)


def _are_gone(flow: Flow, ending: Ending, unit: Floats) -> Any:
    speeds = np.nan_to_num(ending.velocity / unit)
    is_fastest = np.abs(speeds) == norm(speeds)[:, np.newaxis]
    # A population that reaches zero in finite time has a logarithm that blows up.
    is_gone = (is_fastest & (speeds < 0)) | (ending.point < UNDERFLOW)
    is_gone &= (ending.outcome == Outcome.STALLED)[:, np.newaxis]
    return flow.is_positive & (is_gone | (ending.point < LEAST_LOGARITHM))


class _Trajectories:
    """Arrays have one row for each. Methods take `at`, the numbers of those that they concern."""

    def __init__(
        self, flow: Flow, rows: Any, starts: Floats, effort: Effort, leaves_sources: bool
    ) -> None:
        self.leaves_sources = leaves_sources
        self.flow, self.rows, self.effort, count = flow, rows, effort, len(rows)
        self.found = Orbits.none(flow, rows, Status.EXHAUSTED)
        self.is_open = np.ones(count, bool)
        self.starts, self.point = starts, starts.copy()
        self.velocity = flow.velocity(rows, starts)
        self.size = first_sizes(flow.to_values(starts))
        self.unit = flow.units(self.size)
        self.peak, self.is_faded = starts.copy(), np.zeros(starts.shape, bool)
        self.extent, self.last_extent = np.ones((2, count))
        self.window = np.full(count, float(_FIRST_WINDOW))
        self.closeness = np.full(count, _CLOSE_RETURN)
        self.time, self.clock, self.next_step = np.zeros((3, count))
        self.is_cooling, self.is_chaotic, self.is_held = np.zeros((3, count), bool)
        # What the last test for chaos has seen. It stands only if the trajectory ends aperiodic.
        self.irregular = Orbits.none(flow, rows)
        self.failures_to_torus = np.full(count, np.inf)
        self.repeller_period, self.repeller_time = np.full((2, count), np.nan)
        self.chaos_due = np.full(count, min(_STEPS_BEFORE_CHAOS, effort.max_steps / 4))
        flow.steps[rows] = 0

    def settle(self) -> Orbits:
        while self.is_open.any():
            at = np.flatnonzero(self.is_open)
            # Those that are due a long run wait for one another, so that they fill the lanes.
            if (is_due := self._chaos_blocks(at) > 0).all():
                self._try_chaos(at)
                continue
            at = at[~is_due]
            before, ending = self.point[at], self._watch(at)
            is_lost = ending.outcome >= Outcome.ESCAPED
            if is_lost.any():
                self._end_abruptly(at[is_lost], rows_of(ending, is_lost))
            has_returned = ending.outcome == Outcome.RETURNED
            if has_returned.any():
                self._try_cycles(
                    at[has_returned], rows_of(ending, has_returned), before[has_returned]
                )
            is_whole = ~is_lost & ~has_returned
            if not self.flow.is_forced:
                self._try_rest(at[is_whole], ending.time[is_whole])
            self.window[at[is_whole]] *= _WINDOW_GROWTH
            self.is_cooling[at[is_whole]] = False
            # Chaos stands once one more window has shown that it was not a transient's last gasp.
            self._end_aperiodic(at[self.is_chaotic[at] & self.is_open[at]])
            self.is_open &= self.flow.steps[self.rows] < self.effort.max_steps
        return self.found

    def _watch(self, at: Any) -> Ending:
        """Follow for one window, or until a close return. Times count from the window's start."""
        flow, rows, point, unit = self.flow, self.rows[at], self.point[at], self.unit[at]
        is_measured = ~(self.is_faded[at] | flow.is_zero)
        closeness = np.where(self.is_cooling[at], 0.0, self.closeness[at])
        radius = closeness * width_of(flow, np.zeros(len(at)))
        normal = normal_to(self.velocity[at] * is_measured, unit)
        left = self.effort.max_steps - flow.steps[rows]
        laps = np.ceil(self.window[at] / (2 * LEAST_STEPS))
        ending = flow.follow(
            rows,
            point,
            unit,
            rough_tolerance(width_of(flow, self.extent[at])),
            left if flow.is_forced else np.minimum(left, self.window[at]),
            until=laps * flow.schedules.period[rows] if flow.is_forced else FOREVER,
            section=Section(point, normal, radius, closeness, measured=is_measured),
            since=self.clock[at],
            first_step=self.next_step[at],
        )
        ending = ending._replace(
            time=ending.time - self.clock[at],
            last_return=np.maximum(ending.last_return - self.clock[at], 0),
        )
        self.peak[at] = np.maximum(self.peak[at], ending.high)
        is_faded = (ending.high < self.peak[at] - fading.FADED) & (ending.point < point)
        is_faded |= fading.has_underflowed(flow, ending.high)
        self.is_faded[at] = flow.is_positive & is_faded
        sizes = np.maximum(np.abs(ending.low), np.abs(ending.high))
        self.size[at] = np.maximum(self.size[at], sizes)
        self.unit[at] = unit = flow.units(np.maximum(sizes, _LEAST_UNIT * self.size[at]))
        self.last_extent[at] = self.extent[at]
        self.extent[at] = norm(np.where(self.is_faded[at], 0.0, (ending.high - ending.low) / unit))
        self.point[at] = flow.conserve(rows, ending.point, unit, self._is_fixed(at))
        self.velocity[at], self.next_step[at] = ending.velocity, ending.next_step
        self.time[at] += ending.time
        self.clock[at] += 0.0 if flow.is_forced else ending.time
        return ending

    def _try_cycles(self, at: Any, ending: Ending, before: Floats) -> None:
        flow, is_faded, is_fixed = self.flow, self.is_faded[at], self._is_fixed(at)
        guess = Guess(
            row=self.rows[at],
            point=fading.pushed_down(flow, self.point[at], is_faded),
            unit=self.unit[at],
            normal=normal_to(ending.velocity * ~is_fixed, self.unit[at]),
            period=ending.time,
            last_return=ending.last_return,
            width=width_of(flow, self.extent[at]),
            direction=np.ones(len(at)),
            is_fixed=is_fixed,
        )
        orbits = shoot(flow, guess, self.effort, _REACH, attracting=True)
        rate = growth(flow, orbits, is_fixed)
        is_taken = orbits.has_turn & ((rate < _NEUTRAL) | self._lingers(at, guess, orbits, rate))
        falls = (
            (ending.point - before) / ending.time[:, None],
            (orbits.end - orbits.point) / orbits.period[:, None],
        )
        is_taken &= fading.keep_falling(flow, guess.point, is_faded, *falls)
        orbits.regime[:] = np.where(orbits.status == Status.ACCEPTED, Regime.CYCLE, Regime.STEADY)
        orbits.status[is_faded.any(axis=1)], orbits.is_lost[:] = Status.EXTINCT, is_faded
        assign(self.found, at[is_taken], rows_of(orbits, is_taken))
        self.is_open[at[is_taken]] = False

        gap = norm(np.where(is_fixed, 0.0, (ending.point - before) / guess.unit)) / guess.width
        self.closeness[at] = np.maximum(np.fmin(gap, self.closeness[at]) / 2, _LEAST_CLOSENESS)
        self.is_cooling[at] = True
        # A bounded trajectory that does not stretch, and keeps returning without closing, is a
        # torus.
        self.failures_to_torus[at] -= (ending.last_return > 0) & ~orbits.has_turn
        is_torus = ~is_taken & (self.failures_to_torus[at] <= 0)
        self._end_aperiodic(at[is_torus])
        self._revive(at)

    def _lingers(self, at: Any, guess: Guess, orbits: Orbits, rate: Floats) -> Any:
        """Whether the trajectory stays on a repelling orbit, which it can only by a symmetry."""
        is_on = norm((orbits.point - guess.point) / guess.unit) < _ON_IT * guess.width
        is_same = is_on & (np.abs(orbits.period / self.repeller_period[at] - 1) < _ON_IT)
        self.is_held[at] = is_same
        self.repeller_period[at] = np.where(is_on, orbits.period, np.nan)
        self.repeller_time[at] = np.where(is_same, self.repeller_time[at], self.time[at])
        turns = (self.time[at] - self.repeller_time[at]) / orbits.period
        return (turns * rate > _LINGERED) | (orbits.extent == 0)

    def _try_rest(self, at: Any, duration: Floats) -> None:
        is_narrow = self.extent[at] < _NARROW
        at, duration, flow = at[is_narrow], duration[is_narrow], self.flow
        if not len(at):
            return
        rows, unit, extent = self.rows[at], self.unit[at], self.extent[at]
        is_faded, is_fixed = self.is_faded[at], self._is_fixed(at)
        point = fading.pushed_down(flow, self.point[at], is_faded)
        rest = find_equilibria(flow, rows, point, unit, is_fixed, _NEWTON_TRIALS)
        gap, leading = norm((rest - point) / unit), np.full(len(at), np.nan, complex)
        near = np.flatnonzero(gap < _NEAR)
        leading[near] = leading_eigenvalues(
            flow, rows[near], rest[near], unit[near], is_fixed[near]
        )
        rate, speed = leading.real, norm(np.where(is_fixed, 0.0, self.velocity[at] / unit))
        is_still = np.maximum(extent, self.last_extent[at]) < _STILL
        is_still &= (speed * self.time[at] < _STILL_SO_FAR) & ~(rate > 0)
        still = np.flatnonzero(is_still)
        is_still[still] = is_singular(flow, rows[still], point[still], unit[still], is_fixed[still])
        is_resting = (np.maximum(speed, extent) == 0) | is_still | (self.clock[at] >= FOREVER)
        is_resting |= (rate < 0) & (extent <= np.maximum(self.last_extent[at], _ON_IT))
        is_resting |= (np.maximum(gap, extent) < _ON_IT) & (rate * duration > _LINGERED)
        # Whether a start on a spiral source ever leaves it would hang on its last digit.
        is_poised = is_resting & (rate > 0) & (leading.imag != 0) & (self.time[at] == duration)
        is_poised &= self.leaves_sources & flow.to_values(point).any(axis=1)
        self.point[at[is_poised]] += _NUDGE * np.where(flow.is_positive, 1.0, point)[is_poised]
        self.clock[at[is_poised]] = self.next_step[at[is_poised]] = self.time[at[is_poised]] = 0
        is_resting &= ~is_poised
        rest = np.where((gap < _NEAR)[:, np.newaxis], rest, point)
        at, rest, is_faded = at[is_resting], rest[is_resting], is_faded[is_resting]
        after = flow.velocity(self.rows[at], rest)
        is_final = fading.keep_falling(flow, rest, is_faded, self.velocity[at], after)
        status = np.where(is_faded.any(axis=1), Status.EXTINCT, Status.EQUILIBRIUM)
        final, found = at[is_final], self.found
        found.status[final], found.regime[final] = status[is_final], Regime.STEADY
        found.point[final], found.is_lost[final] = rest[is_final], is_faded[is_final]
        self.is_open[final] = False
        self._revive(at)
        self.is_open[at] &= self.clock[at] < FOREVER

    def _chaos_blocks(self, at: Any) -> Any:
        """How many steps a block of the test for chaos may take; zero if none is due."""
        flow, steps = self.flow, self.flow.steps[self.rows[at]]
        freedom = (~self._is_fixed(at)).sum(axis=1) - flow.totals.shape[1] + flow.is_forced
        block = np.minimum(steps / _BLOCKS_SO_FAR, (self.effort.max_steps - steps) / (3 * ROUND))
        return block * ((steps >= self.chaos_due[at]) & (freedom > 2) & (block >= LEAST_STEPS))

    def _try_chaos(self, at: Any) -> None:
        flow, block = self.flow, self._chaos_blocks(at)
        point, is_faded = self.point[at], self.is_faded[at]
        width = width_of(flow, self.extent[at])
        found = measure_stretching(
            flow,
            self.rows[at],
            point,
            self.unit[at],
            width,
            block,
            self._is_fixed(at),
            self.effort.max_steps,
        )
        has_fallen = (found.point < point - fading.FADED) | fading.has_underflowed(
            flow, found.point
        )
        is_settled = (has_fallen | ~is_faded).all(axis=1)
        # On a repeller that a symmetry holds it to, displacements grow as well.
        is_aperiodic, self.is_held[at] = found.is_chaotic & is_settled & ~self.is_held[at], False
        is_recurrent = found.is_recurrent & is_settled
        self.failures_to_torus[at] = np.where(is_recurrent, _FAILURES_ON_A_TORUS, np.inf)
        self.is_chaotic[at], seen = is_aperiodic, self.irregular
        seen.status[at] = np.where(is_faded.any(axis=1), Status.EXTINCT, Status.APERIODIC)
        seen.regime[at] = np.where(is_aperiodic, Regime.CHAOS, Regime.TORUS)
        seen.low[at], seen.high[at], seen.is_lost[at] = found.low, found.high, is_faded
        seen.lyapunov[at] = found.exponent
        self.point[at], self.velocity[at] = found.point, found.velocity
        self.time[at] += found.time
        self.closeness[at], self.is_cooling[at] = _CLOSE_RETURN, False
        self.chaos_due[at] = _CHAOS_AGAIN * flow.steps[self.rows[at]]

    def _end_aperiodic(self, at: Any) -> None:
        if len(at):
            seen = rows_of(self.irregular, at)
            assign(self.found, at, seen._replace(point=self.point[at], unit=self.unit[at]))
            self.is_open[at] = False

    def _end_abruptly(self, at: Any, ending: Ending) -> None:
        found, unit = self.found, self.unit[at]
        found.status[at], found.point[at] = fate_of(self.flow, ending, unit), ending.point
        found.is_lost[at], self.is_open[at] = _are_gone(self.flow, ending, unit), False

    def _is_fixed(self, at: Any) -> Any:
        return self.is_faded[at] | self.flow.is_zero

    def _revive(self, at: Any) -> None:
        """Populations that have not died in their test count again, until they fade once more."""
        self.peak[at] = np.where(self.is_faded[at], self.point[at], self.peak[at])
        self.is_faded[at] = False
