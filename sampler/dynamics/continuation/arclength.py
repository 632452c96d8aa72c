"""Equilibria along a line, by pseudo-arclength continuation (Keller, 1977), round any fold.

A point holds asinh(x / size) for each variable x, and then its place on the line. Steps are taken
by least squares, so conserved totals are simply further equations.
"""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.totals import Basis
from sampler.kinds.shared.sweeps import Line
from sampler.language.invariants import Invariants
from sampler.language.system import System

_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.02, 1e-7, 4000
# A step is taken again, shorter, if the cosine of the angle through which it turns is below this.
_STRAIGHT = 0.99
_CORRECTIONS, _CONVERGED, _NOISE = 10, 1e-12, 1e-8
_TRIALS_FROM_AFAR, _LONGEST_CORRECTION = 40, 0.5
# A population's correction takes at most this share of it.
_MOST_TAKEN = 0.9
_DIFFERENCE = 1e-7
# In a point's coordinates, where a branch has left for infinity.
_FAR = 15.0


class Equations:
    """A system's velocities, Jacobian and totals as functions of its varying parameters."""

    def __init__(self, system: System) -> None:
        self.system, self.size, parameters = system, len(system.symbols), system.parameters
        outputs = [*system.velocities_near_zero.values(), *system.jacobian]
        self.formulas = parameters.compile(outputs, system.symbols)
        self._given = parameters.compile([*system.start, *parameters.symbols])
        self._invariants = Invariants(system.velocities_near_zero, parameters.symbols)

    def starts(self, drawn: Floats) -> Floats:
        return self._given(drawn)[: self.size].T

    def weights(self, drawn: Floats) -> Floats:
        return self._invariants.find(self._given(drawn)[self.size :].T)


class Tangent(NamedTuple):
    point: Floats
    direction: Floats


class Continuation:
    def __init__(self, equations: Equations, line: Line, sizes: Floats, is_absent: Any) -> None:
        """The variables that are absent are held at zero."""
        self._equations, self._line, self._sizes = equations, line, sizes
        self.is_absent, self._is_free = is_absent, np.append(~is_absent, True)
        # A special value, such as a rate of zero, may have a total that the others lack.
        weights = equations.weights(line.drawn(np.array([0.137, 0.863])))
        self._totals = int(weights.any(axis=2).sum(axis=1).min())

    def point_of(self, values: Floats, place: float) -> Floats:
        return np.append(np.where(self.is_absent, 0.0, np.arcsinh(values / self._sizes)), place)

    def values(self, points: Floats) -> Floats:
        return self._sizes * np.sinh(points[..., :-1])

    def eigenvalues(self, points: Floats) -> Any:
        """Within the totals, and with the directions in which the absent would invade."""
        values, drawn = self.values(points), self._line.drawn(points[:, -1])
        size = self._equations.size
        entries = self._equations.formulas(np.vstack([drawn, values.T]))[size:]
        basis = Basis.within(self._weights(drawn), values)
        matrices = basis.restrict(entries.T.reshape(-1, size, size))
        is_finite: Any = np.isfinite(matrices).all(axis=(1, 2))
        found = np.linalg.eigvals(np.where(is_finite[:, None, None], matrices, 0.0))
        return np.where(is_finite[:, np.newaxis], found, complex(np.nan))

    def from_afar(self, point: Floats, stays_positive: Any) -> Tangent | None:
        """An equilibrium at the point's place, by Newton's method in short steps."""
        normal, point = np.eye(len(point))[-1], point.copy()
        for _ in range(_TRIALS_FROM_AFAR):
            if (found := self._newton(point, normal)) is None:
                return None
            change = found[0]
            if np.abs(change).max() < _NOISE:
                return self.correct(point + change, normal)
            taken = np.max(-change[:-1] / point[:-1], where=stays_positive, initial=0.0)
            point += change / max(
                1, np.abs(change).max() / _LONGEST_CORRECTION, taken / _MOST_TAKEN
            )
        return None

    def correct(self, point: Floats, normal: Floats) -> Tangent | None:
        """The equilibrium in the plane through the point, with its direction along the normal."""
        last = np.inf
        for _ in range(_CORRECTIONS):
            if (found := self._newton(point, normal)) is None:
                return None
            point, length = point + found[0], np.abs(found[0]).max()
            if length < _CONVERGED or last / 2 < length < _NOISE:
                return Tangent(point, found[1])
            last = length
        return None

    def walk(self, first: Tangent, has_left: Any) -> list[Tangent]:
        """On from `first`, until the line ends, the branch closes or `has_left(point)`."""
        path, step = [first], _LONGEST_STEP / 4
        while step > _SHORTEST_STEP and len(path) < _MOST_STEPS:
            point, direction = path[-1]
            aim = point + step * direction
            found = self.correct(aim, direction)
            if (
                found is None
                or found.direction @ direction < _STRAIGHT
                or np.abs(found.point - aim).max() > step / 4
            ):
                step /= 2
                continue
            path.append(found)
            offset = found.point - first.point
            is_back = np.linalg.norm(offset) < step and offset @ first.direction >= 0
            if is_back and (point - first.point) @ first.direction < 0:
                break
            if not 0 <= found.point[-1] <= 1 or np.abs(found.point).max() > _FAR:
                break
            if has_left(found.point):
                break
            step = min(1.5 * step, _LONGEST_STEP * max(1, np.abs(found.point[:-1]).max()))
        return path[1:]

    def _weights(self, drawn: Floats) -> Floats:
        if not self._totals:
            return np.zeros((drawn.shape[1], 0, self._equations.size))
        return self._equations.weights(drawn)[:, : self._totals]

    def _newton(self, point: Floats, normal: Floats) -> tuple[Floats, Floats] | None:
        """The correction at right angles to the normal, and the branch's direction."""
        size, values = self._equations.size, self.values(point)
        drawn = self._line.drawn(point[-1] + np.array([0, _DIFFERENCE]))
        found = self._equations.formulas(np.vstack([drawn, np.tile(values, (2, 1)).T]))
        is_present = ~self.is_absent
        residuals = found[:size][is_present]
        slopes = found[size:, 0].reshape(size, size)[is_present]
        if self._totals:
            weights, offsets = self._weights(drawn), values - self._equations.starts(drawn)
            residuals = np.vstack([residuals, np.einsum("pij,pj->ip", weights, offsets)])
            slopes = np.vstack([slopes, weights[0]])
        slopes = slopes * self._sizes * np.cosh(point[:-1])
        matrix = np.hstack([slopes, np.diff(residuals) / _DIFFERENCE])[:, self._is_free]
        if not (np.isfinite(matrix).all() and np.isfinite(residuals).all()):
            return None
        # Each equation is weighed by its own slopes, so that a fast one does not drown the rest.
        scales = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        matrix = np.vstack([matrix / scales[:, np.newaxis], normal[self._is_free]])
        wanted = np.zeros((len(matrix), 2))
        wanted[:-1, 0], wanted[-1, 1] = -residuals[:, 0] / scales, 1.0
        solution, _, rank, _ = np.linalg.lstsq(matrix, wanted, rcond=1e-14)
        if rank < matrix.shape[1]:
            return None
        change, direction = np.zeros((2, len(point)))
        change[self._is_free], direction[self._is_free] = solution.T
        return change, direction / np.linalg.norm(direction)
