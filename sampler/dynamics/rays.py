"""Returns to rays from planar equilibria, along which the second variable grows."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import Effort, rough_tolerance
from sampler.dynamics.solutions import Section
from sampler.numerics.linalg.stacks import norm
from sampler.numerics.ode.lanes import Stop

# A rise of fewer tolerances is noise, as on the closed orbits of a conservative system.
_LEAST_RISE = 30.0
# A trajectory is first looked at after this many steps, which are enough for most turns.
_FIRST_GLANCE = 60
# It is given up after this share of a search's steps.
_SHARE_OF_STEPS = 0.1
# One that comes within this share of its height has fallen into the centre.
_FALLEN = 1e-2
# A signed variable's scale is at least this share of the other's size.
_LEAST_SCALE = 1e-3


class Rays(NamedTuple):
    row: Indices
    centre: Floats


class RayReturns:
    """One trajectory at a time from each ray. A slow one holds up no other ray.

    Each array has one row for each ray, and tells of its latest trajectory.
    """

    def __init__(self, flow: Flow, rays: Rays, direction: Floats, effort: Effort) -> None:
        self._flow, self._rays, self._direction, count = flow, rays, direction, len(direction)
        self._max_steps = _SHARE_OF_STEPS * effort.max_steps
        # How much higher it has returned: ∞ if it leaves, −∞ if it falls in, NaN if undecided.
        self.rise = np.zeros(count)
        self.noise = np.zeros(count)  # in the rise
        self.time = np.zeros(count)
        self.steps = np.zeros(count)
        self.width = np.zeros(count)  # in scales
        self.size = np.ones((count, 2))  # of each coordinate
        self.has_left = np.zeros(count, bool)  # for good
        self._start = np.ones((count, 2))
        self._point = np.ones((count, 2))
        self._normal = np.ones((count, 2))
        self._scale = np.ones((count, 2))
        self._height = np.zeros(count)  # of the start, in scales
        self._tolerance = np.zeros(count)
        self._is_under_way = np.zeros(count, bool)

    def launch(self, at: Indices, height: Floats, haste: Floats | float) -> None:
        """Start from these heights, with `haste` times the usual tolerance."""
        flow, centre = self._flow, self._rays.centre[at]
        self._start[at] = self._point[at] = start = on_ray(centre, height)
        sizes = np.maximum(np.abs(start), np.abs(centre))
        least = _LEAST_SCALE * norm(np.where(flow.is_positive, 1.0, sizes))
        scale = flow.scales(np.maximum(sizes, least[:, np.newaxis]))
        self._scale[at] = self.size[at] = scale
        self._height[at] = height / scale[:, 1]
        self._tolerance[at] = haste * rough_tolerance(self._height[at])
        self.noise[at] = _LEAST_RISE * self._tolerance[at] * scale[:, 1]
        velocity = self._direction[at, np.newaxis] * flow.velocity(self._rays.row[at], start)
        self._normal[at] = np.sign(velocity) * [1, 0]
        self.time[at] = self.width[at] = self.steps[at] = 0
        self._is_under_way[at] = True

    def wait(self) -> Indices:
        """The next rays whose trajectories have ended; none once no more are under way."""
        while len(at := np.flatnonzero(self._is_under_way)):
            self._glance(at)
            self._is_under_way[at] = np.isnan(self.rise[at]) & (self.steps[at] < self._max_steps)
            if len(ended := at[~self._is_under_way[at]]):
                return ended
        return at

    def _glance(self, at: Indices) -> None:
        centre, scale = self._rays.centre[at], self._scale[at]
        end = self._flow.integrate(
            self._rays.row[at],
            self._point[at],
            scale,
            self._tolerance[at],
            np.maximum(_FIRST_GLANCE, self.steps[at] // 2),
            section=Section(self._start[at], self._normal[at], radius=np.inf),
            direction=self._direction[at],
            since=self.time[at],
            is_probe=True,
        )
        extent = norm((end.high - end.low) / scale)
        has_returned = end.stop == Stop.RETURNED
        is_central = norm((end.point - centre) / scale) < _FALLEN * self._height[at]
        has_fallen = np.where(has_returned, end.point[:, 1] <= centre[:, 1], is_central)
        rests_elsewhere = extent < _LEAST_RISE * self._tolerance[at]
        self.rise[at] = np.select(
            [has_fallen, has_returned, (end.stop != Stop.OUT_OF_STEPS) | rests_elsewhere],
            [-np.inf, end.point[:, 1] - self._start[at, 1], np.inf],
            np.nan,
        )
        self.has_left[at] = end.stop >= Stop.OUT_OF_BOUNDS
        self.size[at] = np.maximum(self.size[at], np.maximum(-end.low, end.high))
        self.width[at] = np.maximum(self.width[at], extent)
        self.time[at], self._point[at] = end.time, end.point
        self.steps[at] += end.steps


def on_ray(centres: Floats, heights: Floats) -> Floats:
    return centres + heights[:, np.newaxis] * [0, 1]
