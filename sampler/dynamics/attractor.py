"""Where a trajectory ends up: the search that proposes, for `checks` to decide.

A trajectory is followed in windows that grow, as in Brent's cycle detection. Each window lays a
section through its first point. Populations that have faded are left out of every proposal, and
must then be shown unable to invade what is proposed.

What the search does next depends on the trajectory's `State`:

| State      | It is                                    | and goes on to                          |
|------------|------------------------------------------|-----------------------------------------|
| WATCHING   | followed. A close return proposes a      | DONE; WAITING if the cycle fails;       |
|            | cycle, and a narrow window proposes rest | IRREGULAR or DEEPENING when that is due |
| WAITING    | followed for a window, ignoring returns  | WATCHING                                |
| IRREGULAR  | measured for its Lyapunov exponent       | CONFIRMING if chaos or a torus passes   |
|            |                                          | its check, and else WATCHING            |
| CONFIRMING | watched once more, lest it was about to  | DONE                                    |
|            | settle                                   |                                         |
| DEEPENING  | led from saddle to saddle                | DONE if it is heteroclinic, or WATCHING |

In any state it is DONE if it grows without bound, if its integration fails, or if its steps are
used up. The last two leave it undecided. One that magnifies errors begins again, with the
job's own tolerance at first.
"""

from enum import IntEnum

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks, invasion, lyapunov
from sampler.dynamics.aperiodic import differ, propose_aperiodic
from sampler.dynamics.endings import interpret_endings
from sampler.dynamics.flow import FOREVER, Flow, is_absent
from sampler.dynamics.heteroclinic import are_heteroclinic
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.proposals import CycleProposals, propose_rest
from sampler.dynamics.trajectories import Trajectories, Window
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.numerics.linalg.stacks import assign, rows_of
from sampler.numerics.ode.lanes import Stop
from sampler.numerics.ode.schedules import LEAST_STEPS

# The first window has about the steps of two turns, and each has this many times the last one's.
_FIRST_WINDOW = 32.0
_WINDOW_GROWTH = 1.5
# A window narrower than this many scales proposes rest.
_NARROW = 0.1
# Most trajectories have settled before this many steps, so only then is the exponent measured.
_STEPS_BEFORE_EXPONENT = 8000
# It is measured again once the steps have grown by this share, or sooner if few are left.
_EXPONENT_AGAIN = 0.5
# This many populations must each have come out of a deeper trough this often, to suggest a loop.
_DEEPENING = 2
# A search within this one, as from one saddle to the next, may take this share of the steps.
_INNER_SHARE = 0.025
# Its cycles are not reported, and need no more digits than this.
_INNER_TOLERANCE = 1e-8


class State(IntEnum):
    WATCHING = 0
    WAITING = 1
    CONFIRMING = 2
    IRREGULAR = 3
    DEEPENING = 4
    DONE = 5


def find_attractors(
    flow: Flow,
    rows: Indices,
    starts: Floats,
    effort: Effort,
    *,
    leaves_sources: bool = True,
    is_brief: bool = False,
) -> Orbits:
    """The fate of the trajectory from each start. One that is undecided keeps its last point.

    Args:
        flow: The system.
        rows: Each start's sample, none of them twice.
        starts: In coordinates.
        effort: The tolerance of the results, and each trajectory's steps.
        leaves_sources: Nudge a start that lies exactly on an unstable focus off it.
        is_brief: Look only for rest, cycles and growth without bound.
    """
    return _Search(Trajectories(flow, rows, starts), effort, leaves_sources, is_brief).run()


class _Search:
    """Each array has one row for each trajectory. Methods take `at`, the numbers of some."""

    def __init__(
        self, trajectories: Trajectories, effort: Effort, leaves_sources: bool, is_brief: bool
    ) -> None:
        self.trajectories, self.flow, self.effort = trajectories, trajectories.flow, effort
        self.leaves_sources, self.is_brief = leaves_sources, is_brief
        rows, count = trajectories.rows, len(trajectories.rows)
        self.flow.steps[rows] = 0
        self.starts = trajectories.point.copy()
        self.state = np.full(count, State.WATCHING)
        self.window = np.full(count, _FIRST_WINDOW)
        self.cycles = CycleProposals(trajectories, effort)
        self.exponent_due = np.full(count, min(_STEPS_BEFORE_EXPONENT, effort.max_steps / 4))
        self.has_begun_again = np.zeros(count, bool)
        self.was_measured = np.zeros(count, bool)
        self.last_rates = np.zeros(trajectories.point.shape)  # in the window before
        self.found = Orbits.unknown(self.flow, rows, Verdict.EXHAUSTED)
        self.rivals = Orbits.unknown(self.flow, rows[:0], Verdict.EXHAUSTED)
        self.unconfirmed = Orbits.unknown(self.flow, rows, Verdict.APERIODIC)

    def run(self) -> Orbits:
        # Those that are due a long test wait for one another, so that they fill the SIMD lanes.
        while (self.state != State.DONE).any():
            if len(at := np.flatnonzero(self.state <= State.CONFIRMING)):
                self._watch(at)
            elif len(at := np.flatnonzero(self.state == State.DEEPENING)):
                self._test_for_a_loop(at)
            else:
                self._measure_exponent(np.flatnonzero(self.state == State.IRREGULAR))
        self._drop_unpredictable()
        self._add_invasion_rates()
        is_open = np.isnan(self.found.point[:, 0])
        self.found.point[is_open] = self.trajectories.point[is_open]
        self.found.scale[is_open] = self.trajectories.scale[is_open]
        return self.found

    def _watch(self, at: Indices) -> None:
        trajectories, state = self.trajectories, self.state[at]
        closeness = np.where(state == State.WAITING, 0.0, self.cycles.closeness[at])
        window = trajectories.follow(at, self.window[at], closeness, self.effort.max_steps)
        stop = window.end.stop
        self.state[at[state == State.WAITING]] = State.WATCHING
        self.window[at[stop == Stop.PAUSED]] *= _WINDOW_GROWTH

        if (has_returned := stop == Stop.RETURNED).any():
            self.state[at[has_returned & (state == State.WATCHING)]] = State.WAITING
            returns = Window(window.start[has_returned], rows_of(window.end, has_returned))
            self._finish(*self.cycles.propose(at[has_returned], returns))
        is_whole = (stop == Stop.PAUSED) | (stop == Stop.END_TIME)
        is_narrow = is_whole & (trajectories.extent[at] < _NARROW)
        # A forced system at rest returns, and gets its multipliers as a cycle does.
        if is_narrow.any() and not self.flow.is_forced:
            durations = window.end.time[is_narrow]
            self._finish(*propose_rest(trajectories, at[is_narrow], durations, self.leaves_sources))

        confirmed = at[(stop <= Stop.OUT_OF_STEPS) & (self.state[at] == State.CONFIRMING)]
        self._finish(confirmed, rows_of(self.unconfirmed, confirmed))
        is_spent = trajectories.steps(at) >= self.effort.max_steps
        is_spent |= (trajectories.time[at] >= FOREVER) | ~np.isfinite(trajectories.time[at])
        has_ended = (self.state[at] != State.DONE) & (is_spent | ~(is_whole | has_returned))
        if has_ended.any():
            ends = rows_of(window.end, has_ended)
            self._finish(*interpret_endings(trajectories, at[has_ended], ends, is_spent[has_ended]))
        if self.flow.structure.is_angle.any():
            self._test_angles(at, window)
        # A sample whose variables are in the wrong forms is computed again anyway.
        self.state[at[self.flow.needs_sign[trajectories.rows[at]].any(axis=1)]] = State.DONE
        if not self.is_brief:
            self._schedule_tests(at[self.state[at] <= State.WAITING])
            self._begin_again_if_sensitive(at[self.state[at] != State.DONE])

    def _begin_again_if_sensitive(self, at: Indices) -> None:
        """After an irregular transient, the attractor that is reached may hang on small errors."""
        has_wandered = (self.state[at] == State.IRREGULAR) & ~self.cycles.has_returned[at]
        is_sensitive = (self.cycles.has_stretched[at] | has_wandered) & self._may_be_aperiodic(at)
        if not len(at := at[is_sensitive & ~self.has_begun_again[at]]):
            return
        rows, tolerance = self.trajectories.rows[at], self.effort.tolerance
        trajectories = Trajectories(self.flow, rows, self.starts[at], tolerance)
        fresh = _Search(trajectories, self.effort, self.leaves_sources, self.is_brief)
        _overwrite(self, at, fresh)
        _overwrite(self.trajectories, at, fresh.trajectories)
        _overwrite(self.cycles, at, fresh.cycles)
        self.has_begun_again[at] = True

    def _schedule_tests(self, at: Indices) -> None:
        trajectories = self.trajectories
        is_due = (trajectories.steps(at) >= self.exponent_due[at]) & self._may_be_aperiodic(at)
        # On a repelling cycle displacements grow too, so the wait for it to be left comes first.
        is_due &= (self._block_steps(at) >= LEAST_STEPS) & ~self.cycles.is_on_repeller[at]
        self.state[at[is_due]] = State.IRREGULAR
        is_deepening = (trajectories.deepenings[at] >= _DEEPENING).sum(axis=1) >= _DEEPENING
        is_in_trough = trajectories.point[at] < trajectories.peak[at] - checks.FADED
        self.state[at[is_deepening & is_in_trough.any(axis=1)]] = State.DEEPENING

    def _may_be_aperiodic(self, at: Indices) -> Mask:
        """A return map of one dimension is monotonic, and so has neither chaos nor tori."""
        moving = self.trajectories.is_measured(at).sum(axis=1) - self.flow.totals.shape[1]
        return moving - self.trajectories.poincare.trivial_multipliers > 1

    def _block_steps(self, at: Indices) -> Floats:
        """The first look at the exponent takes about as many steps as were taken before it."""
        steps = self.trajectories.steps(at)
        return np.minimum(steps, (self.effort.max_steps - steps) / 2) / lyapunov.FIRST_BLOCKS

    def _measure_exponent(self, at: Indices) -> None:
        max_steps, blocks = self.effort.max_steps, self._block_steps(at)
        proposal = propose_aperiodic(self.trajectories, at, blocks, max_steps, self._settle)
        assign(self.unconfirmed, at, proposal.orbits)
        self.state[at] = np.where(proposal.is_passed, State.CONFIRMING, State.WATCHING)
        self._finish_as(at[proposal.is_noise], Verdict.UNCONVERGED, np.nan)
        self.rivals = Orbits.joined(self.rivals, proposal.rivals)
        self.cycles.start_afresh(at)
        self.window[at] = np.maximum(self.window[at], 2 * blocks)
        steps, self.was_measured[at] = self.trajectories.steps(at), True
        self.exponent_due[at] = steps + _EXPONENT_AGAIN * np.minimum(steps, (max_steps - steps) / 2)

    def _test_for_a_loop(self, at: Indices) -> None:
        trajectories = self.trajectories
        rows, points, peaks = trajectories.rows[at], trajectories.point[at], trajectories.peak[at]
        is_loop = are_heteroclinic(self.flow, rows, points, peaks, self._settle)
        self.state[at], trajectories.deepenings[at] = State.WATCHING, 0
        self._finish_as(at[is_loop], Verdict.APERIODIC, Regime.HETEROCLINIC)

    def _settle(self, flow: Flow, starts: Floats) -> Orbits:
        """A brief search within this one, from a start for each sample of another flow."""
        effort = Effort(_INNER_TOLERANCE, int(_INNER_SHARE * self.effort.max_steps))
        return find_attractors(flow, np.arange(flow.count), starts, effort, is_brief=True)

    def _test_angles(self, at: Indices, window: Window) -> None:
        """An angle that winds on is growth without bound, unless the motion proves chaotic."""
        turned = (window.end.point - window.start) * self.flow.structure.is_angle
        is_winding = checks.winds_on(turned, window.rates, self.last_rates[at])
        is_winding &= self.was_measured[at] | self.is_brief | ~self._may_be_aperiodic(at)
        self.last_rates[at] = window.rates
        is_winding &= self.state[at] <= State.WAITING
        self._finish_as(at[is_winding], Verdict.DIVERGED, Regime.UNBOUNDED)

    def _drop_unpredictable(self) -> None:
        """Of several attractors that a chaotic transient can end on, none is the start's own."""
        found = rows_of(self.found, self.rivals.row)
        has_settled = ~np.isnan(found.regime) & (found.regime != Regime.CHAOS)
        at = np.unique(self.rivals.row[has_settled & differ(found, self.rivals)])
        self._finish(at, Orbits.unknown(self.flow, self.found.row[at], Verdict.UNCONVERGED))

    def _add_invasion_rates(self) -> None:
        """On an aperiodic orbit, the trajectory itself has shown only some of them."""
        found = self.found
        is_missing = is_absent(found.point) & self.flow.is_positive & np.isnan(found.invasion)
        if len(at := np.flatnonzero(is_missing.any(axis=1) & ~np.isnan(found.lyapunov))):
            rates = invasion.on_aperiodic_orbits(self.flow, rows_of(found, at))
            found.invasion[at] = np.where(is_missing[at], rates, found.invasion[at])

    def _finish_as(self, at: Indices, verdict: Verdict, regime: float) -> None:
        self.found.verdict[at], self.found.regime[at], self.state[at] = verdict, regime, State.DONE

    def _finish(self, at: Indices, orbits: Orbits) -> None:
        if len(at):
            assign(self.found, at, orbits)
            self.state[at] = State.DONE


def _overwrite(holder: object, at: Indices, fresh: object) -> None:
    """In each of the `holder`'s arrays, replace the rows `at` by those of a `fresh` holder."""
    for name, array in vars(fresh).items():
        if isinstance(array, np.ndarray):
            getattr(holder, name)[at] = array
