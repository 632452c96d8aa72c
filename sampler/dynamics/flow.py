"""One system for many samples, as searches see it.

To them, a positive variable's coordinate is always its logarithm, whether or not it is integrated
as one. So a distance means the same at any density, and no search can make such a variable
negative.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.linalg.stacks import apply, dot, norm, product, solve
from sampler.numerics.ode.integrator import Carrying, Trips
from sampler.numerics.ode.lanes import CONSTANTS, DIRECTION, FREQUENCY, TINY, Outcome
from sampler.numerics.ode.schedules import LEAST_STEPS, MARGIN, Schedules
from sampler.numerics.ode.vector_field import Dynamics

FOREVER = 1e200
LARGEST_VALUE, LEAST_LOGARITHM = 1e50, -1e9
# At this coordinate, a positive variable that is not integrated as its logarithm is zero.
UNDERFLOW = math.log(TINY)
# A variable that starts at zero is taken to be this share of the largest, until more is known.
_SIZE_OF_ZERO = 1e-3
_FAINT = 1e10 * TINY
_PROJECTIONS = 3
# Keeps a total of fixed variables alone from making the projection singular.
_REGULAR = 1e-12


class Form(IntEnum):
    """How a variable is integrated."""

    SIGNED = 0  # accurately against its unit
    ZERO = 1  # it is zero, and stays so
    POSITIVE = 2  # accurately against its own value
    LOGARITHM = 3


class Section(NamedTuple):
    """A trip ends where it crosses this plane along the normal, if it is near the anchor.

    A forced system's trip ends instead after a whole number of periods, if it is near. Near means
    within `radius` plus `closeness` times the trip's extent, in the coordinates that are
    `measured`.
    """

    anchor: Floats
    normal: Floats
    radius: Any = 0.0
    closeness: Any = 0.0
    earliest: Any = 0.0
    measured: Any = True


class Ending(NamedTuple):
    """Where trips have ended. Velocities are in the direction of travel."""

    outcome: Any
    time: Floats
    steps: Floats
    next_step: Floats
    last_return: Floats  # the time of the last crossing before the end, near or not; else zero
    point: Floats
    velocity: Floats
    departure: Floats  # the velocity at the start
    low: Floats
    high: Floats
    trace: Floats  # the integral of the Jacobian's trace, less the damping; NaN if not carried
    tangent: Floats  # (count, size, columns); multiply it by exp(`log_scale`)
    log_scale: Floats
    integrals: Floats  # of what is observed; the last two are set only along with these
    peak_time: Floats
    at_peak: Floats


def first_sizes(values: Floats) -> Floats:
    """The scale of each variable, before anything but its start is known."""
    largest = norm(values)[:, np.newaxis]
    return np.where(
        values != 0, np.abs(values), _SIZE_OF_ZERO * np.where(largest > 0, largest, 1.0)
    )


class Flow:
    """Methods take `rows`, which say for each point the sample to which it belongs."""

    def __init__(
        self,
        dynamics: Dynamics,
        forms: Any,
        constants: Floats,
        schedules: Schedules,
        invariants: Floats,
        starts: Floats,
    ) -> None:
        """`invariants`, of shape (sample, total, size), are held at their values at `starts`."""
        self._dynamics, self._constants, self.schedules = dynamics, constants, schedules
        self.count, self.size = starts.shape
        self.forms, self.invariants, self.totals = forms, invariants, apply(invariants, starts)
        self.is_positive, self.is_zero = forms >= Form.POSITIVE, forms == Form.ZERO
        self._is_converted = forms == Form.POSITIVE
        self.starts = self.to_coordinates(starts)
        self.is_forced = bool(schedules.period.any())
        self.is_stiff = np.zeros(self.count, bool)
        self.steps = np.zeros(self.count)
        # Signs that a form does not suit a sample, from its trips forward in time.
        self.has_crossed = np.zeros(starts.shape, bool)
        self.has_stalled = np.zeros(self.count, bool)

    def to_coordinates(self, values: Floats) -> Floats:
        least = np.where(self._is_converted, TINY, 0.0)
        return np.where(self.is_positive, np.log(np.maximum(values, least)), values)

    def to_values(self, points: Floats) -> Floats:
        return np.where(self.forms == Form.LOGARITHM, np.exp(points), self._to_chart(points))

    def units(self, sizes: Floats) -> Floats:
        """The units of coordinates whose values are about this large."""
        return np.where(self.forms == Form.SIGNED, sizes, 1.0)

    def velocity(self, rows: Any, points: Floats, times: Any = None) -> Floats:
        times = self._first_times(rows) if times is None else times
        found = self._dynamics.evaluate(times, self._to_chart(points), self._constants[rows])
        return found / self._stretch(points)

    def linearize(self, rows: Any, points: Floats, times: Any = None) -> tuple[Floats, Floats]:
        """The velocity and its Jacobian."""
        times = self._first_times(rows) if times is None else times
        found = self._dynamics.linearize(times, self._to_chart(points), self._constants[rows])
        if not self._is_converted.any():
            return found
        stretch = self._stretch(points)
        velocity = found[0] / stretch
        own_part = np.eye(self.size) * (velocity * self._is_converted)[:, np.newaxis]
        return velocity, found[1] * stretch[:, np.newaxis] / stretch[:, :, np.newaxis] - own_part

    def excess(self, rows: Any, points: Floats) -> tuple[Floats, Floats]:
        """How far each total lies above the start's, and its gradient (count, total, size)."""
        if not self.totals.size:
            return np.zeros((len(rows), 0)), np.zeros((len(rows), 0, self.size))
        values, weights = self.to_values(points), self.invariants[rows]
        gradients = weights * np.where(self.is_positive, values, 1.0)[:, np.newaxis]
        return apply(weights, values) - self.totals[rows], gradients

    def conserve(self, rows: Any, points: Floats, unit: Floats, is_fixed: Any) -> Floats:
        """The nearest points at which the totals are the start's."""
        for _ in range(_PROJECTIONS if self.totals.size else 0):
            excess, gradients = self.excess(rows, points)
            gradients = gradients * (unit * ~is_fixed)[:, np.newaxis]
            sizes = np.maximum(norm(gradients), TINY)
            gradients = gradients / sizes[:, :, np.newaxis]
            gram = product(gradients, gradients.mT) + _REGULAR * np.eye(excess.shape[1])
            change = unit * apply(gradients.mT, solve(gram, excess / sizes))
            points = points - np.clip(np.nan_to_num(change), -unit, unit)
        return points

    def follow(
        self,
        rows: Any,
        points: Floats,
        unit: Floats,
        tolerance: Any,
        most_steps: Any,
        *,
        until: Any = FOREVER,
        section: Section | None = None,
        direction: Any = 1.0,
        since: Any = 0.0,
        first_step: Any = 0.0,
        longest_step: Any = np.inf,
        carrying: Carrying = Carrying.NOTHING,
        tangent: Floats | None = None,
        damping: Any = 0.0,
        frequency: Any = 0.0,
        is_aside: bool = False,
    ) -> Ending:
        """Integrate from `points`, at time `since`, until a time, a section or the last step.

        A `tangent` of shape (count, size, columns) is carried along, and slowed by `damping`.
        `frequency` is that of the harmonics that are observed. A sample whose trip proves stiff
        keeps the implicit method from then on, unless the trip `is_aside`.
        """
        size, columns = self.size, 0 if tangent is None else tangent.shape[2]
        is_relative = self._is_converted | self.is_zero
        carrying = Carrying.TANGENT if columns else carrying
        trips = Trips(
            self._dynamics,
            len(rows),
            self.schedules.stops,
            is_relative,
            self._bounds(),
            carrying,
            columns,
        )
        start = self._to_chart(points)
        trips["state"][:, :size] = trips["low"] = trips["high"] = trips["at_peak"] = start
        trips["inputs"][:, DIRECTION], trips["inputs"][:, CONSTANTS:] = (
            direction,
            self._constants[rows],
        )
        trips["unit"], trips["damping"] = np.where(is_relative, TINY, unit), damping
        trips["inputs"][:, FREQUENCY] = frequency
        trips["tolerance"], trips["most_steps"], trips["until"] = tolerance, most_steps, until
        trips["time"], trips["next_step"], trips["longest_step"] = since, first_step, longest_step
        if self.is_forced:
            trips["period"], trips["first_stop"] = (
                self.schedules.period[rows],
                self.schedules.first[rows],
            )
            trips["laps"], trips["time"] = np.divmod(since, trips["period"])
            trips["longest_step"] = np.minimum(longest_step, trips["period"] / LEAST_STEPS)
        if section is not None:
            self._lay(section, trips, unit)
        if tangent is not None:
            stretched = tangent * self._stretch(points)[:, :, np.newaxis]
            trips["state"][:, size + 1 :] = stretched.reshape(len(rows), size * columns)
        is_stiff = trips.travel(self.is_stiff[rows])
        ending = self._ending(trips, points)
        self._remember(rows, trips, ending, is_stiff & (not is_aside))
        return ending

    def _lay(self, section: Section, trips: Trips, unit: Floats) -> None:
        trips["anchor"], trips["metric"] = self._to_chart(section.anchor), section.measured / unit
        trips["radius"], trips["closeness"] = section.radius, section.closeness
        trips["earliest"] = section.earliest
        if not self.is_forced:
            trips["normal"] = section.normal * section.measured / self._stretch(section.anchor)
            offset = trips["state"][:, : self.size] - trips["anchor"]
            trips["height"] = dot(trips["normal"], offset)

    def _ending(self, trips: Trips, start: Floats) -> Ending:
        size, model, state = self.size, trips.model, trips["state"]
        point = self._from_chart(state[:, :size])
        stretch = self._stretch(point)
        tangent = state[:, size + model.integrals :].reshape(len(state), size, model.columns)
        if model.columns:  # what has underflowed has no digits
            tangent = tangent * (norm(norm(tangent)) > _FAINT)[:, np.newaxis, np.newaxis]
        trace = state[:, size] if model.integrals else np.full(len(state), np.nan)
        time = trips["epoch"] + trips["laps"] * trips["period"] + trips["time"]
        if self._is_converted.any():
            trace = trace - dot(point - start, self._is_converted)
        if model.columns:
            trace = trace - dot(trips["damping"], time[:, np.newaxis])
        return Ending(
            outcome=trips["outcome"],
            time=time,
            steps=trips["steps"],
            next_step=trips["next_step"],
            last_return=trips["last_return"],
            point=point,
            velocity=trips["slope"][:, :size] / stretch,
            departure=trips["departure"] / self._stretch(start),
            low=self._from_chart(trips["low"]),
            high=self._from_chart(trips["high"]),
            trace=trace,
            tangent=tangent / stretch[:, :, np.newaxis],
            log_scale=math.log(2) * trips["exponent"],
            integrals=state[:, size + 1 : size + model.integrals],
            peak_time=trips["peak_time"],
            at_peak=self._from_chart(trips["at_peak"]),
        )

    def _remember(self, rows: Any, trips: Trips, ending: Ending, is_stiff: Any) -> None:
        np.add.at(self.steps, rows, ending.steps)
        is_lost = ending.outcome >= Outcome.ESCAPED
        # A runaway is often stiff where the orbits that matter are not.
        self.is_stiff[rows[is_stiff & ~is_lost]] = True
        if (is_lost := is_lost & (trips["inputs"][:, DIRECTION] > 0)).any():
            has_crossed = self._is_converted & (trips["state"][is_lost, : self.size] < -TINY)
            np.logical_or.at(self.has_crossed, rows[is_lost], has_crossed)
            self.has_stalled[rows[is_lost & (ending.outcome == Outcome.STALLED)]] = True

    def _bounds(self) -> Floats:
        is_logarithm = self.forms == Form.LOGARITHM
        low = np.where(self._is_converted, -TINY, -LARGEST_VALUE)
        high = np.where(is_logarithm, math.log(LARGEST_VALUE), LARGEST_VALUE)
        return np.array([np.where(is_logarithm, LEAST_LOGARITHM, low), high])

    def _first_times(self, rows: Any) -> Floats:
        """Just after time zero, where the forcing may jump."""
        return MARGIN * self.schedules.period[rows]

    def _to_chart(self, points: Floats) -> Floats:
        if not self._is_converted.any():
            return points
        return np.where(self._is_converted, np.exp(points) * (points > UNDERFLOW), points)

    def _from_chart(self, states: Floats) -> Floats:
        if not self._is_converted.any():
            return states
        logarithms = np.where(states <= TINY, UNDERFLOW, np.log(np.maximum(states, TINY)))
        return np.where(self._is_converted, logarithms, states)

    def _stretch(self, points: Floats) -> Floats:
        """The derivative of what is integrated by each coordinate."""
        if not self._is_converted.any():
            return np.ones((1, self.size))
        return np.where(self._is_converted, np.exp(np.maximum(points, UNDERFLOW)), 1.0)
