"""One system of differential equations for many samples, as searches see it.

To them, a positive variable's coordinate is always its logarithm, whether or not it is integrated
as one. So a distance means the same at any density, and no search can make such a variable
negative. The coordinate ABSENT stands for a variable that is held at exactly zero.
"""

import math
from functools import cached_property

import numpy as np

from sampler.core.arrays import Codes, Floats, Indices, Mask
from sampler.dynamics.forms import Form, Structure
from sampler.dynamics.solutions import Records, Section, Solution
from sampler.numerics.linalg.stacks import apply, dot, norm, product, solve
from sampler.numerics.ode.integrator import Carrying, Problems
from sampler.numerics.ode.lanes import (
    ABSENT,
    CONSTANTS,
    DIRECTION,
    FREQUENCY,
    RECORD_POINT,
    RECORD_TIME,
    RECORD_VARIABLE,
    TINY,
    Accuracy,
    Stop,
)
from sampler.numerics.ode.schedules import LEAST_STEPS, MARGIN, Schedules
from sampler.numerics.ode.vector_field import VectorField

# No integration goes on for longer.
FOREVER = 1e200
# An integration ends when a value passes this. Its sixth power still fits a float.
LARGEST_VALUE = 1e50
# At this coordinate, a positive variable that is not integrated as its logarithm is zero.
UNDERFLOW = math.log(TINY)
# A variable that starts at zero is taken to be this share of the largest, until more is known.
_SIZE_OF_ZERO = 1e-3
# A tangent smaller than this has lost its digits to underflow.
_FAINT = 1e10 * TINY
# Totals are not linear in logarithms, so they are restored by this many steps of Newton's method.
_PROJECTIONS = 3
# This keeps a total of absent variables alone from making the projection singular.
_REGULARIZATION = 1e-12


def is_absent(points: Floats) -> Mask:
    return points <= ABSENT


def first_sizes(values: Floats) -> Floats:
    """The size of each variable, before anything but its start is known."""
    largest = norm(values)[:, np.newaxis]
    stand_in = _SIZE_OF_ZERO * np.where(largest > 0, largest, 1.0)
    return np.where(values != 0, np.abs(values), stand_in)


class Flow:
    """Methods take `rows`, which say for each point the sample to which it belongs.

    Points have shape (count, size). So has `scale`, the change in each coordinate that counts as
    large, against which errors and distances are measured.

    Args:
        field: The compiled equations, in these `forms`.
        forms: A `Form` for each variable.
        structure: What the equations' form says of each variable.
        constants: Shape (sample, constant), as `field` takes them.
        schedules: The forcing's period and stops, for each sample.
        invariants: Shape (sample, total, size): the weights of sums that keep their first values.
        starts: Each sample's first values, with ABSENT for those that stay zero.
    """

    def __init__(
        self,
        field: VectorField,
        forms: Codes,
        structure: Structure,
        constants: Floats,
        schedules: Schedules,
        invariants: Floats,
        starts: Floats,
    ) -> None:
        self._field, self._constants, self._first_values = field, constants, starts
        self.forms, self.structure, self.schedules = forms, structure, schedules
        self.count, self.size = starts.shape
        self.is_forced = bool(schedules.stops.any())
        self.is_positive: Mask = (forms == Form.POSITIVE) | (forms == Form.LOGARITHM)
        self.is_ignored: Mask = forms == Form.IGNORED
        self._is_converted: Mask = forms == Form.POSITIVE
        self._has_converted = bool(self._is_converted.any())
        self.starts = self.to_coordinates(starts)
        self.invariants = invariants
        self.totals = apply(invariants, np.where(is_absent(starts), 0.0, starts))
        # What the integrations have shown of each sample.
        self.steps = np.zeros(self.count)
        self.is_stiff = np.zeros(self.count, bool)
        self.has_failed = np.zeros(self.count, bool)
        self.needs_sign = np.zeros(starts.shape, bool)  # though it was taken to be positive

    def of(self, rows: Indices) -> "Flow":
        """A flow of these samples alone, with its own count of steps."""
        return Flow(
            self._field,
            self.forms,
            self.structure,
            self._constants[rows],
            self.schedules.of(rows),
            self.invariants[rows],
            self._first_values[rows],
        )

    def to_coordinates(self, values: Floats) -> Floats:
        """A value of ABSENT stays so, and a zero becomes it where it has no other coordinate."""
        logarithms = np.log(np.maximum(values, np.where(self._is_converted, TINY, 0.0)))
        points = np.where(self.is_positive, np.maximum(logarithms, ABSENT), values)
        return np.where(is_absent(values) | self.is_ignored, ABSENT, points)

    def to_values(self, points: Floats) -> Floats:
        values = np.where(self.forms == Form.LOGARITHM, np.exp(points), self._to_states(points))
        return np.where(is_absent(points), 0.0, values)

    def scales(self, sizes: Floats) -> Floats:
        """The scales of coordinates whose values are about this large."""
        return np.where((self.forms == Form.SIGNED) & ~self.structure.is_angle, sizes, 1.0)

    def first_scales(self, points: Floats) -> Floats:
        return self.scales(first_sizes(self.to_values(points)))

    def velocity(self, rows: Indices, points: Floats, times: Floats | None = None) -> Floats:
        times = self._first_times(rows) if times is None else times
        velocity = self._field.evaluate(times, self._to_states(points), self._constants[rows])
        return velocity / self._stretch(points)

    def linearize(
        self, rows: Indices, points: Floats, times: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The velocity, and its Jacobian of shape (count, size, size)."""
        times = self._first_times(rows) if times is None else times
        states, constants = self._to_states(points), self._constants[rows]
        velocity, jacobian = self._field.linearize(times, states, constants)
        if not self._has_converted:
            return velocity, jacobian
        stretch = self._stretch(points)
        velocity = velocity / stretch
        own_part = np.eye(self.size) * (velocity * self._is_converted)[:, np.newaxis]
        return velocity, jacobian * stretch[:, np.newaxis] / stretch[:, :, np.newaxis] - own_part

    def excess(self, rows: Indices, points: Floats) -> tuple[Floats, Floats]:
        """How far each total lies above the start's, and its gradient (count, total, size)."""
        if not self.totals.size:
            return np.zeros((len(rows), 0)), np.zeros((len(rows), 0, self.size))
        values, weights = self.to_values(points), self.invariants[rows]
        slopes = np.where(self.is_positive, values, ~is_absent(points))
        return apply(weights, values) - self.totals[rows], weights * slopes[:, np.newaxis]

    def conserve(self, rows: Indices, points: Floats, scale: Floats) -> Floats:
        """The nearest points at which the totals are the start's."""
        if not self.totals.size:
            return points
        for _ in range(_PROJECTIONS):
            excess, gradients = self.excess(rows, points)
            gradients = gradients * scale[:, np.newaxis]
            sizes = np.maximum(norm(gradients), TINY)
            gradients = gradients / sizes[:, :, np.newaxis]
            gram = product(gradients, gradients.mT) + _REGULARIZATION * np.eye(excess.shape[1])
            change = scale * apply(gradients.mT, solve(gram, excess / sizes))
            points = points - np.clip(np.nan_to_num(change), -scale, scale)
        return points

    def integrate(
        self,
        rows: Indices,
        points: Floats,
        scale: Floats,
        tolerance: Floats | float,
        max_steps: Floats | float,
        *,
        pause_after: Floats | float = np.inf,
        since: Floats | float = 0.0,
        until: Floats | float = FOREVER,
        direction: Floats | float = 1.0,
        section: Section | None = None,
        first_step: Floats | float = 0.0,
        longest_step: Floats | float = np.inf,
        carrying: Carrying = Carrying.NOTHING,
        tangent: Floats | None = None,
        damping: Floats | float = 0.0,
        frequency: Floats | float = 0.0,
        records: int = 0,
        is_probe: bool = False,
    ) -> Solution:
        """Integrate from each point until a time, a return to a section, or the last step.

        Args:
            rows: Each point's sample.
            points: The starts.
            scale: Errors are measured against this.
            tolerance: The error of each step.
            max_steps: The integration ends after these, wherever it is.
            pause_after: It pauses after these steps, or if forced at the next end of a period.
            since: The time at the start.
            until: The time at the end. Both count up, also in reversed time.
            direction: −1 reverses time.
            section: Where it may end on a return.
            first_step: By default it is chosen from the velocity.
            longest_step: No step is longer.
            carrying: What is found besides the end point.
            tangent: Displacements of shape (count, size, columns), where `carrying` has them.
            damping: The rate at which each coordinate of the tangent decays besides.
            frequency: That of the observed harmonics.
            records: It records the crossings, or with extremes the peaks, and pauses at this many.
            is_probe: What the integration shows does not count for its sample.
        """
        size, columns = self.size, 0 if tangent is None else tangent.shape[2]
        problems = Problems(
            self._field,
            len(rows),
            self.schedules.stops,
            self._accuracy,
            carrying,
            columns,
            records,
        )
        states, inputs = self._to_states(points), problems["inputs"]
        problems["state"][:, :size] = states
        problems["low"] = problems["high"] = problems["at_peak"] = states
        inputs[:, DIRECTION], inputs[:, FREQUENCY] = direction, frequency
        inputs[:, CONSTANTS:] = self._constants[rows]
        problems["scale"] = np.where(self._is_converted, TINY, scale)
        problems["tolerance"], problems["damping"] = tolerance, damping
        problems["max_steps"], problems["pause_after"] = max_steps, pause_after
        problems["time"], problems["end_time"] = since, until
        problems["next_step"], problems["longest_step"] = first_step, longest_step
        if self.is_forced:
            period = self.schedules.period[rows]
            problems["period"], problems["first_stop"] = period, self.schedules.first[rows]
            problems["periods"], problems["time"] = np.divmod(since, period)
            problems["longest_step"] = np.minimum(longest_step, period / LEAST_STEPS)
        if section is not None:
            self._set_section(problems, section, scale)
        if tangent is not None:
            stretch = np.where(is_absent(points), 0.0, self._stretch(points))
            stretched = tangent * stretch[:, :, np.newaxis]
            problems["state"][:, size + 1 :] = stretched.reshape(len(rows), size * columns)
        is_stiff = problems.integrate(self.is_stiff[rows])
        np.add.at(self.steps, rows, problems["steps"])
        if not is_probe:
            self._learn(rows, problems, is_stiff)
        return self._solution(problems, points)

    def records(self, solution: Solution) -> Records:
        table = solution.records
        points = self._from_states(table[:, :, RECORD_POINT:])
        return Records(table[:, :, RECORD_TIME], table[:, :, RECORD_VARIABLE], points)

    def _set_section(self, problems: Problems, section: Section, scale: Floats) -> None:
        problems["anchor"] = self._to_states(section.anchor)
        problems["metric"] = section.is_measured / scale
        problems["radius"], problems["closeness"] = section.radius, section.closeness
        problems["earliest"], problems["early_radius"] = section.earliest, section.early_radius
        problems["normal"] = section.normal * section.is_measured / self._stretch(section.anchor)
        offset = problems["state"][:, : self.size] - problems["anchor"]
        problems["height"] = dot(problems["normal"], offset)

    def _solution(self, problems: Problems, starts: Floats) -> Solution:
        size, shared, state = self.size, problems.shared, problems["state"]
        point = self._from_states(state[:, :size])
        stretch = self._stretch(point)
        time = problems["epoch"] + problems["periods"] * problems["period"] + problems["time"]
        tangent = state[:, size + shared.integrals :].reshape(len(state), size, shared.columns)
        trace = state[:, size] if shared.integrals else np.full(len(state), np.nan)
        if self._has_converted:
            trace = trace - dot(point - starts, self._is_converted)
        if shared.columns:
            tangent = tangent * (norm(norm(tangent)) > _FAINT)[:, np.newaxis, np.newaxis]
            trace = trace - time * dot(problems["damping"], ~is_absent(starts))
        return Solution(
            stop=problems["stop"],
            time=time,
            phase=problems["time"] * self.is_forced,
            steps=problems["steps"],
            next_step=problems["next_step"],
            last_return=problems["last_return"],
            point=point,
            velocity=problems["slope"][:, :size] / stretch,
            first_velocity=problems["first_slope"] / self._stretch(starts),
            low=self._from_states(problems["low"]),
            high=self._from_states(problems["high"]),
            trace=trace,
            tangent=tangent / stretch[:, :, np.newaxis],
            log_scale=math.log(2) * problems["exponent"],
            integrals=state[:, size + 1 : size + shared.integrals],
            peak_time=problems["peak_time"],
            at_peak=self._from_states(problems["at_peak"]),
            records=shared.records,
        )

    def _learn(self, rows: Indices, problems: Problems, is_stiff: Mask) -> None:
        """Note which samples are stiff, and any sign that their forms do not suit them."""
        stop = problems["stop"]
        has_ended = (stop == Stop.OUT_OF_BOUNDS) | (stop == Stop.FAILED)
        # A runaway is often stiff where the orbits that matter are not.
        self.is_stiff[rows[is_stiff & ~has_ended]] = True
        has_ended &= problems["inputs"][:, DIRECTION] > 0
        if has_ended.any():
            states = problems["state"][has_ended, : self.size]
            is_negative = self._is_converted & (states < -TINY) & ~is_absent(states)
            is_negative &= ~self.structure.is_declared
            np.logical_or.at(self.needs_sign, rows[has_ended], is_negative)
            self.has_failed[rows[has_ended & (stop == Stop.FAILED)]] = True

    @cached_property
    def _accuracy(self) -> Accuracy:
        is_logarithm = self.forms == Form.LOGARITHM
        low = np.where(self._is_converted, -TINY, np.where(is_logarithm, ABSENT, -LARGEST_VALUE))
        high = np.where(is_logarithm, math.log(LARGEST_VALUE), LARGEST_VALUE)
        siphons = self.structure.siphons
        has_positive = np.isin(siphons, siphons[self.forms != Form.SIGNED])
        return Accuracy(
            self._is_converted, np.where(has_positive, -1, siphons), np.array([low, high])
        )

    def _first_times(self, rows: Indices) -> Floats:
        """Just after time zero, where the forcing may jump."""
        return MARGIN * self.schedules.period[rows]

    def _to_states(self, points: Floats) -> Floats:
        """From coordinates to what is integrated."""
        if not self._has_converted:
            return points
        values = np.exp(points) * (points > UNDERFLOW)
        return np.where(self._is_converted & ~is_absent(points), values, points)

    def _from_states(self, states: Floats) -> Floats:
        """A positive variable that has turned negative becomes ABSENT."""
        if not self._has_converted:
            return states
        logarithms = np.where(states <= TINY, UNDERFLOW, np.log(np.maximum(states, TINY)))
        return np.where(self._is_converted, np.where(states < -TINY, ABSENT, logarithms), states)

    def _stretch(self, points: Floats) -> Floats:
        """The derivative of what is integrated by each coordinate."""
        if not self._has_converted:
            return np.ones((1, self.size))
        return np.where(self._is_converted, np.exp(np.maximum(points, UNDERFLOW)), 1.0)
