"""Where a cycle changes along a line: it is moved in steps, which halve as they near a change.

A step counts if Newton's method finds a cycle like the last, with as many multipliers outside the
unit circle. Where the steps have shrunk to nothing, the multiplier on that circle names the type.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics import floquet
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import Orbits
from sampler.dynamics.shooting import as_guess, shoot
from sampler.kinds.cycle.measures import is_periodic
from sampler.kinds.cycle.sampling import CycleSampler
from sampler.kinds.shared.sweeps import Event, Line
from sampler.numerics.linalg.stacks import assign, norm, rows_of

_SHORTEST_STEP, _MOST_ROUNDS = 2e-10, 150
# A step grows again after this many have counted in a row.
_STREAK = 3
# A cycle is like the last if its period and its range have changed by less than these shares.
_LIKE_PERIOD, _LIKE_RANGE, _SAME = 0.1, 0.25, 1e-3
# With |ln |λ|| below this, a multiplier is on the unit circle. At a fold it nears it only as a
# root.
_CRITICAL = 0.02
# As shares of the line: where a cycle is still the same one, and where it is clear of a fold's
# noise.
_CLOSE_BY, _BEYOND = 1e-4, 1e-6
# A cycle this narrow, as a share of the widest on the line, is about to end in a Hopf point.
_SHRUNK = 0.02
# A population whose peak has fallen by this many powers of e is about to leave the cycle.
_LEAVING = 7.0


class _State(NamedTuple):
    place: Floats
    step: Floats
    streak: Floats
    outside: Floats  # how many multipliers lie outside the unit circle; NaN before the first turn
    critical: Any  # the logarithm of the one nearest to it
    forcing_period: Floats
    crossed_at: Floats  # the first place close by that had a like cycle of another stability
    has_halved: Any  # a cycle of half the period was found


class March:
    def __init__(
        self, sampler: CycleSampler, line: Line, flow: Flow, orbits: Orbits, places: Floats
    ) -> None:
        """Each of the flow's `orbits` starts at its place."""
        self._sampler, self._line, self._forms = sampler, line, flow.forms
        self._effort = sampler.effort._replace(leaves_last_turn=False)
        self._flow, self._first, self._orbits = (
            flow,
            orbits,
            rows_of(orbits, np.arange(len(places))),
        )
        self._first_places, count = places, len(places)
        self._state = _State(
            place=places.copy(),
            step=np.zeros(count),
            streak=np.zeros(count),
            outside=np.full(count, np.nan),
            critical=np.full(count, np.nan, complex),
            forcing_period=flow.schedules.period[orbits.row],
            crossed_at=np.full(count, np.nan),
            has_halved=np.zeros(count, bool),
        )
        self._widest = self._ranges(orbits).max(axis=0)

    def events(self, stops: Floats, headings: Any) -> Iterator[Event]:
        """The first change on each cycle's way. It ends at a stop where that cycle is known."""
        state, at = self._state, np.arange(len(headings))
        at, next_stop = (
            at[self._try(at, state.place)],
            np.searchsorted(stops, state.place) + headings,
        )
        state.step[:] = np.diff(stops).max()
        for _ in range(_MOST_ROUNDS + len(stops)):
            at = at[(next_stop[at] >= 0) & (next_stop[at] < len(stops))]
            if not len(at):
                return
            place, targets = state.place[at], stops[next_stop[at]]
            trials = np.clip(targets, place - state.step[at], place + state.step[at])
            counts = self._try(at, trials)
            state.streak[at] = np.where(counts, state.streak[at] + 1, 0)
            longer = state.step[at] * np.where(state.streak[at] >= _STREAK, 2, 1)
            state.step[at] = np.where(counts, longer, np.abs(trials - place) / 2)
            has_arrived = state.place[at] == targets
            next_stop[at[has_arrived]] += headings[at[has_arrived]]
            at = at[~((has_arrived & self._is_known(at)) | self._has_shrunk(at))]
            has_ended = state.step[at] < _SHORTEST_STEP
            yield from filter(None, map(self._event, at[has_ended], headings[at[has_ended]]))
            at = at[~has_ended]

    def _try(self, at: Any, places: Floats) -> Any:
        """Move these cycles to these places. Returns which of the steps count."""
        state, last, rows = self._state, rows_of(self._orbits, at), np.arange(len(at))
        samples = self._sampler.prepare(self._line.drawn(places))[0]
        flow = self._sampler.compiled.flow(samples, rows, self._forms)
        guess, period = as_guess(flow, last)._replace(row=rows), flow.schedules.period
        guess = guess._replace(point=flow.conserve(rows, guess.point, guess.unit, guess.is_fixed))
        if flow.is_forced:
            guess = guess._replace(period=np.rint(guess.period / state.forcing_period[at]) * period)
        found = shoot(flow, guess, self._effort)
        moved = np.where(flow.is_zero, 0.0, [found.low - last.low, found.high - last.high])
        is_near = norm(np.abs(moved).max(axis=0) / last.unit) < _LIKE_RANGE * guess.width
        is_near &= is_periodic(found)
        ratio = found.period / guess.period
        state.has_halved[at] |= is_near & (np.abs(2 * ratio - 1) < _LIKE_PERIOD)
        alike = np.flatnonzero(is_near & (np.abs(ratio - 1) < _LIKE_PERIOD))
        counts = np.zeros(len(at), bool)
        if not len(alike):
            return counts
        logarithms = floquet.multipliers(flow, rows_of(found, alike), self._effort).logarithms
        if not logarithms.size:
            return counts
        outside = (logarithms.real > 0).sum(axis=1)
        is_same = (outside == state.outside[at[alike]]) | np.isnan(state.outside[at[alike]])
        nearest = np.nan_to_num(np.abs(logarithms.real), nan=np.inf).argmin(axis=1)
        critical = logarithms[np.arange(len(alike)), nearest]
        is_close = np.abs(places - state.place[at]) < _CLOSE_BY
        crossed = alike[~is_same & is_close[alike]]
        state.crossed_at[at[crossed]] = np.where(
            np.isnan(state.crossed_at[at[crossed]]), places[crossed], state.crossed_at[at[crossed]]
        )
        counts[alike[is_same]], going = True, at[alike[is_same]]
        state.place[going], state.forcing_period[going] = places[counts], period[counts]
        state.outside[going], state.critical[going] = outside[is_same], critical[is_same]
        assign(self._orbits, going, rows_of(found, counts))
        return counts

    def _is_known(self, at: Any) -> Any:
        """Whether another march has started from where each of these is now."""
        one, other = np.nonzero(self._state.place[at, np.newaxis] == self._first_places)
        now, first = rows_of(self._orbits, at[one]), rows_of(self._first, other)
        gaps = np.where(self._flow.is_zero, 0.0, (now.high - first.high) / now.unit)
        is_same = (norm(gaps) < _SAME) & (np.abs(now.period / first.period - 1) < _SAME)
        return np.isin(np.arange(len(at)), one[is_same])

    def _ranges(self, orbits: Orbits) -> Floats:
        return self._flow.to_values(orbits.high) - self._flow.to_values(orbits.low)

    def _has_shrunk(self, at: Any) -> Any:
        ranges = self._ranges(rows_of(self._orbits, at))
        return (ranges <= _SHRUNK * self._widest).all(axis=1) & (not self._flow.is_forced)

    def _event(self, at: int, heading: float) -> Event | None:
        """None for what has no name here, such as a period that grows without bound."""
        state = rows_of(self._state, slice(at, at + 1))
        place, critical = float(state.place[0]), state.critical[0]
        if not abs(critical.real) < _CRITICAL:
            return None
        if abs(abs(critical.imag) - np.pi) < _CRITICAL:
            return Event("doubling", place)
        if abs(critical.imag) > _CRITICAL:
            return Event("torus", place)
        if state.has_halved[0]:  # the doubling is located from the shorter cycle's side
            return None
        fall = (self._first.high[at] - self._orbits.high[at])[self._flow.is_positive]
        # The twin that a cycle meets in a fold lies on this side of it, and nothing lies beyond.
        is_crossing = (state.crossed_at[0] - place) * heading > _BEYOND or fall.max(
            initial=0.0
        ) > _LEAVING
        return Event("transcritical" if is_crossing else "fold", place)
