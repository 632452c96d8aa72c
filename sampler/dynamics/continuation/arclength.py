"""Equilibria along a sweep, by pseudo-arclength continuation (Keller, 1977), round any fold.

A point holds asinh(x / size) for each variable x, and then its position on the sweep. So steps are
absolute near zero, where branches cross, and relative far from it.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sampler.core.arrays import Complexes, Floats, Indices, Mask
from sampler.dynamics.totals import Basis, choose_pivots, constrain
from sampler.numerics.linalg import stacks
from sampler.numerics.newton import Linearization, newton

# In a point's coordinates. The longest step resolves a sweep about as well as its probes do.
_LONGEST_STEP = 0.02
# A branch ends where it cannot be followed in steps of this length, as at a kink,
_SHORTEST_STEP = 1e-7
# or after this many steps,
_MOST_STEPS = 4000
# or at this coordinate, where it has left for infinity.
_FAR = 15.0
# A step is taken again, shorter, if the cosine of the angle through which it turns is below this,
_STRAIGHT = 0.99
# or if its correction is more than this share of it.
_MOST_CORRECTED = 0.25
# A step that counts is followed by one this many times as long.
_STEP_GROWTH = 1.5
# A predicted point is near enough for Newton's method to need fewer trials than this.
_TRIALS = 12
# The derivative by the position is a difference over this much.
_DIFFERENCE = 1e-7


class Family(Protocol):
    """A system's equations in values, at positions along a sweep."""

    is_population: Mask
    is_ignored: Mask  # No equation uses it, so it need not rest.

    def linearize(self, values: Floats, positions: Floats) -> tuple[Floats, Floats]:
        """The velocities, of shape (count, size), and their Jacobians."""

    def totals(self, positions: Floats) -> tuple[Floats, Floats]:
        """The weights of the conserved totals, of shape (count, total, size), and their values."""

    def siphon(self, is_among: Mask) -> Mask:
        """Those of these variables that can be absent together."""


class Tangent(NamedTuple):
    point: Floats
    direction: Floats


class Continuation:
    """For variables of about these `sizes`, of which the absent ones are held at zero."""

    def __init__(self, family: Family, sizes: Floats, is_absent: Mask) -> None:
        self._family, self._sizes, self.is_absent = family, sizes, is_absent
        self._is_held = is_absent | family.is_ignored

    def point_of(self, values: Floats, position: float) -> Floats:
        return np.append(np.where(self._is_held, 0.0, np.arcsinh(values / self._sizes)), position)

    def values(self, points: Floats) -> Floats:
        return self._sizes * np.sinh(points[..., :-1])

    def eigenvalues(self, points: Floats) -> Complexes:
        """Within the totals, and with the directions in which the absent would invade."""
        values, is_used = self.values(points), ~self._family.is_ignored
        jacobians = self._family.linearize(values, points[:, -1])[1][:, is_used][:, :, is_used]
        weights = self._family.totals(points[:, -1])[0][:, :, is_used]
        return stacks.eigenvalues(Basis.within(weights, values[:, is_used]).restrict(jacobians))

    def correct(self, points: Floats, normals: Floats) -> Tangent:
        """The equilibria in the planes through these points, and the branch's directions there.

        All have shape (count, size + 1). Each direction is on its normal's side, or is NaN.
        """
        count, size = len(points), len(self._sizes)
        slopes = self._sizes * np.cosh(points[:, :-1]) * ~self._is_held
        pivots = choose_pivots(self._family.totals(points[:, -1])[0] * slopes[:, np.newaxis])
        jacobians = np.full((count, size + 1, size + 1), np.nan)

        def linearize(at: Indices, trials: Floats) -> Linearization:
            residuals, slopes = self._equations(trials, pivots[at])
            heights = stacks.dot(trials - points[at], normals[at])
            jacobians[at] = np.concatenate([slopes, normals[at, np.newaxis]], axis=1)
            residuals = np.column_stack([residuals, heights])
            return Linearization(residuals, jacobians[at], np.ones(trials.shape))

        roots = newton(linearize, points, _TRIALS)
        directions = stacks.solve(jacobians, np.tile(np.eye(size + 1)[-1], (count, 1)))
        directions[np.isnan(roots[:, 0])] = np.nan
        return Tangent(roots, directions / np.linalg.norm(directions, axis=1, keepdims=True))

    def at_position(self, values: Floats, position: float) -> Tangent:
        """The equilibrium near these values, at this very position."""
        point = self.point_of(values, position)
        found = self.correct(point[np.newaxis], np.eye(len(point))[-1:])
        return Tangent(found.point[0], found.direction[0])

    def walk(self, first: Tangent, has_left: Callable[[Floats], bool]) -> list[Tangent]:
        """On from `first`, until the sweep ends, the branch closes or `has_left(point)`."""
        path, step = [first], _LONGEST_STEP / 4
        while step > _SHORTEST_STEP and len(path) < _MOST_STEPS:
            last, heading = path[-1]
            predicted = last + step * heading
            (point,), (direction,) = self.correct(predicted[np.newaxis], heading[np.newaxis])
            is_near = np.abs(point - predicted).max() <= _MOST_CORRECTED * step
            if not (is_near and direction @ heading >= _STRAIGHT):
                step /= 2
                continue
            path.append(Tangent(point, direction))
            offset = point - first.point
            is_back = np.linalg.norm(offset) < step and offset @ first.direction >= 0
            if is_back and (last - first.point) @ first.direction < 0:
                break
            if not 0 <= point[-1] <= 1 or np.abs(point).max() > _FAR or has_left(point):
                break
            step = min(_STEP_GROWTH * step, _LONGEST_STEP * max(1, np.abs(point[:-1]).max()))
        return path[1:]

    def _equations(self, points: Floats, pivots: Indices) -> tuple[Floats, Floats]:
        """The residuals, and their derivatives by all of a point's coordinates."""
        count = len(points)
        positions = np.append(points[:, -1], points[:, -1] + _DIFFERENCE)
        values = np.tile(self.values(points), (2, 1))
        weights, amounts = self._family.totals(positions)
        residuals, jacobians = constrain(
            self._family.linearize(values, positions),
            (stacks.apply(weights, values) - amounts, weights),
            np.tile(pivots, (2, 1)),
            np.broadcast_to(self._is_held, values.shape),
        )
        by_values = jacobians[:count] * (self._sizes * np.cosh(points[:, :-1]))[:, np.newaxis]
        by_position = (residuals[count:] - residuals[:count]) / _DIFFERENCE
        return residuals[:count], np.concatenate([by_values, by_position[:, :, None]], axis=2)
