"""Trajectories that a search follows window by window, and what it has seen of them."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import FOREVER, UNDERFLOW, Flow, first_sizes, is_absent
from sampler.dynamics.forms import Form
from sampler.dynamics.orbits import rough_tolerance
from sampler.dynamics.return_map import return_map
from sampler.dynamics.solutions import Section, Solution
from sampler.numerics.linalg.stacks import anywhere, norm
from sampler.numerics.ode.lanes import ABSENT

# A window lasts at most this many times all the time before it. Near rest the steps grow without
# bound, and a longer window could pass over several loops of a heteroclinic cycle unseen.
_LONGEST_WINDOW = 30.0
# In about this many fine steps, chaos magnifies their errors until the start is forgotten.
_FIRST_STEPS = 4000
# A signed variable's scale follows its size, down to this share of the greatest size that it had.
_LEAST_SCALE = 1e-3
# A trough counts as deeper than the last one if it is this many times as deep.
_DEEPER = 1.2
# A population has come out of a trough once it has risen by this many powers of e.
_RISEN = 1.0
# Two variables whose values agree within this share are kept equal by a symmetry.
_EQUAL = 1e-10
# The explicit stepper is stable for steps that are this long against the fastest rate.
_EXPLICIT_STEP = 4.0


class Window(NamedTuple):
    """One stretch of some trajectories. Its times count from its start."""

    start: Floats
    end: Solution

    @property
    def rates(self) -> Floats:
        """Each coordinate's mean rate of change."""
        return (self.end.point - self.start) / self.end.time[:, np.newaxis]


class Trajectories:
    """Each array has one row for each trajectory. Methods take `at`, the numbers of some.

    Their first steps have `first_tolerance`, if that is finer than a search's.
    """

    def __init__(
        self, flow: Flow, rows: Indices, starts: Floats, first_tolerance: float = np.inf
    ) -> None:
        self.flow, self.rows, self.poincare, count = flow, rows, return_map(flow), len(rows)
        self._first_tolerance = np.full(count, first_tolerance)
        self.point = starts.copy()
        self.velocity = flow.velocity(rows, starts)
        self.time = np.zeros(count)
        self.phase = np.zeros(count)  # of the forcing. It is zero, but after a loss in mid-period.
        self.next_step = np.zeros(count)

        self.first_size = norm(flow.to_values(starts))
        self.greatest = np.abs(flow.to_values(starts))  # each variable's magnitude so far
        self._sizes = first_sizes(flow.to_values(starts))
        self.scale = flow.scales(self._sizes)
        # How far they have ranged in the latest window and the one before, but for the faded.
        self.extent = np.ones(count)
        self.last_extent = np.ones(count)

        self.peak = starts.copy()  # the highest coordinate so far
        self.is_faded = np.zeros(starts.shape, bool)  # It has fallen far, and may be dying out.
        self._fading_from = starts.copy()  # the peak since the population last proved viable
        self._trough = np.full(starts.shape, checks.FADED)  # the deepest that it has come out of
        self.deepenings = np.zeros(starts.shape)  # how often that was deeper than before
        # Whether the start lies in a subspace that a trajectory never leaves, such as x = y.
        self.is_confined = np.zeros(count, bool)

    def steps(self, at: Indices) -> Floats:
        return self.flow.steps[self.rows[at]]

    def width(self, at: Indices) -> Floats:
        return self.poincare.width(self.extent[at])

    def is_measured(self, at: Indices) -> Mask:
        """The variables that seem to survive, and whose motion is to be classed."""
        return ~(self.is_faded[at] | is_absent(self.point[at]))

    def survivors(self, at: Indices) -> Floats:
        """The points, with the faded populations made ABSENT."""
        points = np.where(self.is_faded[at], ABSENT, self.point[at])
        return self.flow.conserve(self.rows[at], points, self.scale[at])

    def follow(self, at: Indices, steps: Floats, closeness: Floats, max_steps: int) -> Window:
        """Go on for about these `steps`, or until a return within this share of the width."""
        flow, rows, start, scale = self.flow, self.rows[at], self.point[at], self.scale[at]
        is_measured, poincare = self.is_measured(at), self.poincare
        normal = poincare.normal(self.velocity[at] * is_measured, scale)
        radius = closeness * poincare.width(np.zeros(len(at)))
        finest = np.where(self.steps(at) < _FIRST_STEPS, self._first_tolerance[at], np.inf)
        longest = np.where(self.time[at] > 0, _LONGEST_WINDOW * self.time[at], FOREVER)
        end = flow.integrate(
            rows,
            start,
            scale,
            np.minimum(rough_tolerance(self.width(at)), finest),
            max_steps - self.steps(at),
            pause_after=steps,
            since=self.phase[at],
            until=poincare.possible_time(rows, np.minimum(longest, FOREVER)),
            section=Section(start, normal, radius, closeness, is_measured=is_measured),
            first_step=self.next_step[at],
        )
        if len(new := np.flatnonzero(self.time[at] == 0)):
            self.is_confined[at[new]] = _are_confined(start[new], end.low[new], end.high[new])
        self.move(at, end.point, end.velocity, end.time - self.phase[at])
        self.phase[at], self.next_step[at] = end.phase, end.next_step
        self._note_stiffness(rows, end)
        self._note_fading(at, start, end)
        self._note_range(at, end.low, end.high)
        return Window(start, end)

    def move(self, at: Indices, points: Floats, velocities: Floats, duration: Floats) -> None:
        """Take up the trajectories where an integration of this duration has left them."""
        self.point[at] = self.flow.conserve(self.rows[at], points, self.scale[at])
        self.velocity[at] = velocities
        self.time[at] += duration

    def are_lost(self, at: Indices, invasion: Floats, own_rates: Floats) -> Mask:
        """Whether all of a trajectory's faded populations pass `checks.is_lost`.

        One that could invade counts as viable again, until it has faded once more.
        """
        is_faded, point = self.is_faded[at], self.point[at]
        fall = np.where(self.has_underflowed(point), np.inf, self.peak[at] - point)
        is_lost = checks.is_lost(invasion, own_rates, fall, self.flow.structure.reproduces)
        is_viable = is_faded & ~(invasion <= 0)
        self._fading_from[at] = np.where(is_viable, point, self._fading_from[at])
        self.is_faded[at] = is_faded & ~is_viable
        return ~anywhere(is_faded & ~is_lost)

    def _note_stiffness(self, rows: Indices, end: Solution) -> None:
        """A long stay at a saddle is stiff, and the motion that follows it need not be."""
        flow = self.flow
        if len(at := np.flatnonzero(flow.is_stiff[rows])):
            jacobian = flow.linearize(rows[at], end.point[at], end.phase[at])[1]
            fastest = norm(np.diagonal(jacobian, axis1=1, axis2=2))
            is_short = fastest * end.time[at] < _EXPLICIT_STEP * end.steps[at]
            flow.is_stiff[rows[at[is_short]]] = False

    def _note_fading(self, at: Indices, start: Floats, end: Solution) -> None:
        flow = self.flow
        self.peak[at] = np.maximum(self.peak[at], end.high)
        self._fading_from[at] = np.maximum(self._fading_from[at], end.high)
        is_faded = (end.high < self._fading_from[at] - checks.FADED) & (end.point < start)
        is_faded |= self.has_underflowed(end.high)
        self.is_faded[at] = is_faded = is_faded & flow.is_positive & ~is_absent(end.point)
        # What fades although it can be pushed below zero is no population, but has a rest at zero.
        flow.needs_sign[self.rows[at]] |= (
            is_faded & flow.structure.has_signed_inflow & (flow.forms == Form.POSITIVE)
        )

        depth = self.peak[at] - end.low
        has_deepened = (depth > _DEEPER * self._trough[at]) & (end.point > end.low + _RISEN)
        has_deepened &= flow.is_positive & flow.structure.reproduces
        self._trough[at] = np.where(has_deepened, depth, self._trough[at])
        self.deepenings[at] += has_deepened

    def _note_range(self, at: Indices, low: Floats, high: Floats) -> None:
        flow = self.flow
        sizes = np.maximum(np.abs(flow.to_values(low)), np.abs(flow.to_values(high)))
        self.greatest[at] = np.maximum(self.greatest[at], sizes)
        self._sizes[at] = np.maximum(self._sizes[at], sizes)
        self.scale[at] = flow.scales(np.maximum(sizes, _LEAST_SCALE * self._sizes[at]))
        self.last_extent[at] = self.extent[at]
        self.extent[at] = norm(np.where(self.is_measured(at), (high - low) / self.scale[at], 0.0))

    def has_underflowed(self, points: Floats) -> Mask:
        return (self.flow.forms == Form.POSITIVE) & (points <= UNDERFLOW)


def _are_confined(start: Floats, low: Floats, high: Floats) -> Mask:
    """Whether a variable has not moved at all, or two have moved alike or as mirror images."""
    is_present = ~is_absent(start)
    is_alike = is_present[:, :, np.newaxis] & ~np.eye(start.shape[1], dtype=bool)
    for sizes in (np.abs(start), high - low):
        gaps = np.abs(sizes[:, :, np.newaxis] - sizes[:, np.newaxis])
        is_alike &= gaps <= _EQUAL * sizes[:, np.newaxis]
    return (is_present & (low == high)).any(axis=1) | is_alike.any(axis=(1, 2))
