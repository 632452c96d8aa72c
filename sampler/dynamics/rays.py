"""The return map on rays from planar equilibria, along which the second variable grows."""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow, Section
from sampler.dynamics.orbits import Effort, rough_tolerance
from sampler.numerics.linalg.stacks import norm
from sampler.numerics.ode.lanes import Outcome

# A rise of fewer tolerances is noise, as on the closed orbits of a conservative system.
_LEAST_RISE = 30.0
# A trajectory is looked at after this many steps, and given up after this share of the budget.
_FIRST_GLANCE, _SHARE_OF_STEPS = 60, 0.1
# One that comes within this share of its height has fallen into the centre.
_FALLEN = 1e-2
_LEAST_UNIT = 1e-3


class Rays(NamedTuple):
    row: Any
    centre: Floats


class Returns:
    """One trajectory at a time from each ray. A slow one holds up no other ray.

    `rise` is how much higher it has returned: ∞ if it leaves, −∞ if it falls in, NaN if undecided.
    """

    def __init__(self, flow: Flow, rays: Rays, direction: Floats, effort: Effort) -> None:
        self._flow, self._rays, self._direction, count = flow, rays, direction, len(direction)
        self._most_steps = _SHARE_OF_STEPS * effort.max_steps
        self._start, self._point, self._normal, self._unit, self.size = np.ones((5, count, 2))
        self.steps, self._span, self._tolerance = np.zeros((3, count))
        self.rise, self.noise, self.time, self.width = np.zeros((4, count))
        self._is_under_way, self.has_left = np.zeros((2, count), bool)

    def launch(self, at: Any, height: Floats, haste: Any) -> None:
        """Start from these heights, with `haste` times the usual tolerance."""
        flow, centre = self._flow, self._rays.centre[at]
        self._start[at] = self._point[at] = start = on_ray(centre, height)
        sizes = np.maximum(np.abs(start), np.abs(centre))
        least = _LEAST_UNIT * norm(np.where(flow.is_positive, 1.0, sizes))
        self._unit[at] = self.size[at] = unit = flow.units(np.maximum(sizes, least[:, np.newaxis]))
        self._span[at] = height / unit[:, 1]
        self._tolerance[at] = haste * rough_tolerance(self._span[at])
        self.noise[at] = _LEAST_RISE * self._tolerance[at] * unit[:, 1]
        velocity = self._direction[at, np.newaxis] * flow.velocity(self._rays.row[at], start)
        self._normal[at] = np.sign(velocity) * [1, 0]
        self.time[at] = self.width[at] = self.steps[at] = 0
        self._is_under_way[at] = True

    def wait(self) -> Any:
        """The next rays whose trajectories have ended; none once no more are under way."""
        while len(at := np.flatnonzero(self._is_under_way)):
            self._glance(at)
            self._is_under_way[at] = np.isnan(self.rise[at]) & (self.steps[at] < self._most_steps)
            if len(ended := at[~self._is_under_way[at]]):
                return ended
        return at

    def _glance(self, at: Any) -> None:
        centre, unit = self._rays.centre[at], self._unit[at]
        ending = self._flow.follow(
            self._rays.row[at],
            self._point[at],
            unit,
            self._tolerance[at],
            np.maximum(_FIRST_GLANCE, self.steps[at] // 2),
            section=Section(self._start[at], self._normal[at], radius=np.inf),
            direction=self._direction[at],
            since=self.time[at],
            is_aside=True,
        )
        extent = norm((ending.high - ending.low) / unit)
        has_returned = ending.outcome == Outcome.RETURNED
        is_central = norm((ending.point - centre) / unit) < _FALLEN * self._span[at]
        has_fallen = np.where(has_returned, ending.point[:, 1] <= centre[:, 1], is_central)
        rests_elsewhere = extent < _LEAST_RISE * self._tolerance[at]
        self.rise[at] = np.select(
            [has_fallen, has_returned, (ending.outcome != Outcome.PAUSED) | rests_elsewhere],
            [-np.inf, ending.point[:, 1] - self._start[at, 1], np.inf],
            np.nan,
        )
        self.has_left[at] = ending.outcome >= Outcome.ESCAPED
        self.size[at] = np.maximum(self.size[at], np.maximum(-ending.low, ending.high))
        self.width[at] = np.maximum(self.width[at], extent)
        self.time[at], self._point[at] = ending.time, ending.point
        self.steps[at] += ending.steps


def on_ray(centres: Floats, heights: Floats) -> Floats:
    return centres + heights[:, np.newaxis] * [0, 1]
