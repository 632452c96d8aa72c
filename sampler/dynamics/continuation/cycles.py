"""Continuation of cycles along a sweep, in steps that halve as they near a change.

A step counts if Newton's method finds a cycle like the last, with as many multipliers outside the
unit circle. Where the steps have shrunk to nothing, `cycle_ends` names the type of the change.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import floquet
from sampler.dynamics.continuation.branches import Branches
from sampler.dynamics.continuation.cycle_ends import History, by_multiplier, end_of_period
from sampler.dynamics.continuation.events import Event
from sampler.dynamics.continuation.pitchfork import cycles_beside
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Effort, Orbits, is_planar
from sampler.dynamics.paths import count_loops, path_at
from sampler.dynamics.return_map import return_map
from sampler.dynamics.shooting import shoot
from sampler.numerics.linalg.stacks import assign, norm, rows_of

# A change is located within this share of the sweep.
_SHORTEST_STEP = 2e-10
# A cycle is given up after this many steps, besides one for each known cycle that it passes.
_MOST_STEPS = 250
# A step doubles once this many have counted in a row.
_STREAK = 2
# A cycle is like the last if its period has changed by less than this share,
_LIKE_PERIOD = 0.1
# or by less than this share of one loop, since a cycle with one loop more is another,
_LIKE_LOOP = 0.4
# and if its range has changed by less than this share.
_LIKE_RANGE = 0.25
# Two cycles whose peaks and periods agree this well are the same.
_SAME = 1e-3
# A cycle that has shrunk to this share of the widest on the sweep is about to end in a Hopf point.
_SHRUNK = 0.02
# One whose period has grown this many times is near enough to its end to extrapolate.
_LONG_PERIOD = 40.0
# A population whose peak has fallen by this many powers of e is about to leave the cycle.
_LEAVING = 7.0
# The type of a change shows in the steps towards it. So one step may not land on it, as on a round
# number, by shrinking |ln |λ|| to this share.
_TOO_SUDDEN = 1e-2
# Newton's method may take this many times the integration steps of its costliest success.
_PATIENCE = 3.0
# The other side of a fold is sought at this share of the sweep from it.
_BESIDE_FOLD = 1e-4
# A cycle that splits off is sought at that distance too, and at these shares of the width.
_SPLITS = np.array([0.005, 0.02, 0.08])
# The slowest place on an orbit is sought among this many.
_POINTS_ON_AN_ORBIT = 200


class _Cycles(NamedTuple):
    """The state of each cycle's continuation."""

    position: Floats
    step: Floats
    streak: Floats
    outside: Floats  # how many multipliers lie outside the unit circle; NaN before the first turn
    critical: Floats  # |ln |λ|| of the one that is nearest to it
    slope: Floats  # (count, size): the last step's move of the point, for a move of 1 in position
    forcing_period: Floats
    cost: Floats  # the integration steps of the costliest success; NaN before the first
    has_halved: Mask  # A cycle of half the period was found.


class CycleContinuation:
    """Some cycles of one flow, each of which is continued in one direction.

    Args:
        flow_at: From positions to a flow that has a sample at each.
        cycles: Where the continuation starts.
        positions: Where each of those lies.
        effort: The tolerance of the cycles, and the steps that finding one may take.
        branches: The equilibria along the sweep, if the system is not forced.
    """

    def __init__(
        self,
        flow_at: Callable[[Floats], Flow],
        cycles: Orbits,
        positions: Floats,
        effort: Effort,
        branches: Branches | None,
    ) -> None:
        self._flow_at, self._effort, self._branches = flow_at, effort, branches
        self._flow, count = flow_at(positions), len(positions)
        self._first, self._known = cycles, (cycles, positions)
        self._orbits = rows_of(cycles, np.arange(count))
        self._state = _Cycles(
            position=positions.copy(),
            step=np.zeros(count),
            streak=np.zeros(count),
            outside=np.full(count, np.nan),
            critical=np.full(count, np.nan),
            slope=np.zeros(cycles.point.shape),
            forcing_period=self._flow.schedules.period.copy(),
            cost=np.full(count, np.nan),
            has_halved=np.zeros(count, bool),
        )
        self._histories: list[list[tuple[float, float, complex]]] = [[] for _ in range(count)]
        self._points: list[list[Floats]] = [[] for _ in range(count)]
        loops = count_loops(self._flow, cycles._replace(row=np.arange(count)), effort.max_steps)
        self._like_period = np.minimum(_LIKE_PERIOD, _LIKE_LOOP / loops)
        self._has_turned = False  # at a fold. One turn is all, since a branch may be a loop.
        self._has_split = False  # off another cycle, at a pitchfork
        self._widest = self._ranges(cycles).max(axis=0)

    def events(self, stops: Floats, headings: Indices) -> Iterator[Event]:
        """The first change on each cycle's way, in the direction of its heading, which is ±1.

        `stops` are the ascending positions that were searched. A cycle ends where it is known.
        """
        state, at = self._state, np.arange(len(headings))
        at = at[self._try(at, state.position.copy())]
        next_stop = np.searchsorted(stops, state.position) + headings
        state.step[:] = np.diff(stops).max()
        for _ in range(_MOST_STEPS + len(stops)):
            at = at[(next_stop[at] >= 0) & (next_stop[at] < len(stops))]
            if not len(at):
                return
            position, targets = state.position[at], stops[next_stop[at]]
            trials = np.clip(targets, position - state.step[at], position + state.step[at])
            counts = self._try(at, trials)
            state.streak[at] = np.where(counts, state.streak[at] + 1, 0)
            longer = state.step[at] * np.where(state.streak[at] >= _STREAK, 2, 1)
            state.step[at] = np.where(counts, longer, np.abs(trials - position) / 2)
            has_arrived = state.position[at] == targets
            next_stop[at[has_arrived]] += headings[at[has_arrived]]
            at = at[~((has_arrived & self._is_known(at)) | self._has_shrunk(at))]
            has_ended = state.step[at] < _SHORTEST_STEP
            if not self._flow.is_forced:
                has_ended |= self._orbits.period[at] > _LONG_PERIOD * self._first.period[at]
            for ended in at[has_ended]:
                if event := self._event(ended):
                    yield event
                    if event.type == "fold":
                        yield from self._beyond_fold(ended, stops, -headings[ended])
                    elif event.type == "transcritical":
                        yield from self._beyond_pitchfork(ended, stops)
            at = at[~has_ended]

    def _beyond_fold(self, at: int, stops: Floats, heading: int) -> Iterator[Event]:
        """A cycle that repels may attract on the other side of its fold, or further on there."""
        positions, periods, critical = map(np.array, zip(*self._histories[at], strict=True))
        if not self._state.outside[at] or self._has_turned:
            return
        # The two sides of a fold are mirror images, like those of a parabola.
        step = np.argmin(np.abs(np.abs(positions - positions[-1]) - _BESIDE_FOLD))
        fold = rows_of(self._orbits, np.array([at]))
        mirrored = fold._replace(
            point=2 * fold.point - self._points[at][step], period=2 * fold.period - periods[step]
        )
        other = CycleContinuation(
            self._flow_at, mirrored, positions[[step]], self._effort, self._branches
        )
        other._state.outside[:] = self._state.outside[at] - np.sign(critical[-1].real)
        other._known, other._has_turned = self._known, True
        yield from other.events(np.union1d(stops, positions[step]), np.array([heading]))

    def _beyond_pitchfork(self, at: int, stops: Floats) -> Iterator[Event]:
        """Where a symmetry breaks, two cycles that are mirror images split off to one side."""
        last = rows_of(self._orbits, np.full(len(_SPLITS), at))
        if self._has_split or is_absent(last.point).any() or is_planar(self._flow):
            return
        for heading in (-1, 1):
            positions = np.full(len(_SPLITS), self._state.position[at] + heading * _BESIDE_FOLD)
            twins = cycles_beside(self._flow_at(positions), last, _SPLITS, self._effort)
            if len(twins.row) and 0 < positions[0] < 1:
                other = CycleContinuation(
                    self._flow_at,
                    rows_of(twins, slice(1)),
                    positions[:1],
                    self._effort,
                    self._branches,
                )
                other._known, other._has_split = self._known, True
                yield from other.events(np.union1d(stops, positions), np.array([heading]))

    def _try(self, at: Indices, positions: Floats) -> Mask:
        """Move these cycles to these positions. Returns which of the steps count."""
        state, last, rows = self._state, rows_of(self._orbits, at), np.arange(len(at))
        flow, moves = self._flow_at(positions), positions - state.position[at]
        poincare = return_map(flow)
        guess = poincare.guess_from(last)._replace(row=rows)
        predicted = last.point + state.slope[at] * moves[:, np.newaxis]
        guess = guess._replace(point=flow.conserve(rows, predicted, guess.scale))
        if flow.is_forced:
            periods = np.rint(guess.period / state.forcing_period[at])
            guess = guess._replace(period=periods * flow.schedules.period)
        # The search's budget is spent in advance, but for what this step may take.
        flow.steps[:] = spent = np.fmax(self._effort.max_steps - _PATIENCE * state.cost[at], 0)
        found = shoot(flow, guess, self._effort, reach=2 * _LIKE_RANGE, impatient=True)
        cost = flow.steps - spent

        shifts = np.maximum(np.abs(found.low - last.low), np.abs(found.high - last.high))
        is_near = found.has_turn & (norm(shifts / last.scale) < _LIKE_RANGE * guess.width)
        ratio = found.period / guess.period
        state.has_halved[at] |= is_near & (np.abs(2 * ratio - 1) < _LIKE_PERIOD)
        counts = np.zeros(len(at), bool)
        has_like_period = np.abs(ratio - 1) < self._like_period[at]
        if not len(alike := np.flatnonzero(is_near & has_like_period)):
            return counts
        cycles = floquet.with_absent_multipliers(flow, rows_of(found, alike), self._effort)
        logarithms = floquet.multipliers(flow, cycles, self._effort).logarithms
        outside = (logarithms.real > 0).sum(axis=1)
        is_same = (outside == state.outside[at[alike]]) | np.isnan(state.outside[at[alike]])
        nearest = np.nan_to_num(np.abs(logarithms.real), nan=np.inf).argmin(axis=1)
        critical = logarithms[np.arange(len(alike)), nearest]
        is_same &= ~(np.abs(critical.real) < _TOO_SUDDEN * state.critical[at[alike]])

        counts[alike[is_same]], critical = True, critical[is_same]
        going, found = at[counts], rows_of(found, counts)
        slope = (found.point - last.point[counts]) / moves[counts, np.newaxis]
        state.slope[going] = np.where(np.isfinite(slope), slope, 0.0)
        state.position[going], state.outside[going] = positions[counts], outside[is_same]
        state.critical[going] = np.abs(critical.real)
        state.forcing_period[going] = flow.schedules.period[counts]
        state.cost[going] = np.fmax(state.cost[going], cost[counts])
        assign(self._orbits, going, found)
        for i, *step in zip(going, positions[counts], found.period, critical, strict=True):
            self._histories[i].append((step[0], step[1], step[2]))
            self._points[i].append(self._orbits.point[i].copy())
        return counts

    def _is_known(self, at: Indices) -> Mask:
        """Whether another continuation has started from where each of these is now."""
        cycles, positions = self._known
        one, other = np.nonzero(self._state.position[at, np.newaxis] == positions)
        now, first = rows_of(self._orbits, at[one]), rows_of(cycles, other)
        is_same = norm((now.high - first.high) / now.scale) < _SAME
        is_same &= np.abs(now.period / first.period - 1) < _SAME
        return np.isin(np.arange(len(at)), one[is_same])

    def _ranges(self, orbits: Orbits) -> Floats:
        return self._flow.to_values(orbits.high) - self._flow.to_values(orbits.low)

    def _has_shrunk(self, at: Indices) -> Mask:
        ranges, first = (
            self._ranges(rows_of(self._orbits, at)),
            self._ranges(rows_of(self._first, at)),
        )
        is_small = ranges <= np.minimum(_SHRUNK * self._widest, first / 2)
        return is_small.all(axis=1) & (not self._flow.is_forced)

    def _event(self, at: int) -> Event | None:
        """None for what has no name here, such as a canard or a kink."""
        history = History(*map(np.array, zip(*self._histories[at], strict=True)))
        end = end_of_period(history)
        if end is not None and self._passes_a_saddle(at):
            return Event("homoclinic", end)
        # In logarithms, a cycle that a population leaves runs off to infinity before it gets there.
        is_present = self._flow.is_positive & ~is_absent(self._first.point[at])
        if ((self._first.high[at] - self._orbits.high[at])[is_present] > _LEAVING).any():
            return Event("transcritical", float(history.positions[-1]))
        event = by_multiplier(history)
        if self._state.has_halved[at] and event and event.type in ("fold", "transcritical"):
            # That is a doubling, which is located from the side of the shorter cycle.
            return None
        return event

    def _passes_a_saddle(self, at: int) -> bool:
        """Whether the slowest place on this cycle lies beside one."""
        if self._branches is None:
            return False
        orbits, position = self._orbits, self._state.position[at]
        flow, times = (
            self._flow_at(np.array([position])),
            np.linspace(0, orbits.period[at], _POINTS_ON_AN_ORBIT),
        )
        path = path_at(
            flow,
            orbits.point[at],
            orbits.scale[at],
            times,
            self._effort.max_steps,
            orbits.direction[at],
        )
        values, ranges = flow.to_values(path), self._ranges(orbits)[at]
        speeds = norm(np.diff(values, axis=0) / np.where(ranges > 0, ranges, 1.0))
        slowest = np.argmin(np.nan_to_num(speeds, nan=np.inf))
        return self._branches.has_saddle_near(values[slowest], float(position), ranges)
