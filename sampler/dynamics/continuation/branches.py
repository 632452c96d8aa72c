"""The branches of equilibria along a sweep, and where they fold, cross or begin to oscillate."""

import itertools
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Mask
from sampler.dynamics.continuation import indicators
from sampler.dynamics.continuation.arclength import Continuation, Family, Tangent
from sampler.dynamics.continuation.events import Event

# A diagram with more branches than this could not be read.
_MOST_BRANCHES = 24
# No more than this many seeds may fail, as all do on a line of equilibria.
_MOST_FAILURES = 48
# In a point's coordinates, one that is this near a branch lies on it.
_ON_A_BRANCH = 2e-3
# A value below this share of its variable's size is the rounding of zero.
_SPECK = 1e-9
# A saddle is sought near an orbit that passes it, and is found within this share of the sizes.
_NEAR_SADDLE = 0.05


class Branch(NamedTuple):
    positions: Floats
    values: Floats  # (point, variable)
    growth: Floats  # the leading eigenvalue's real part
    is_boundary: bool


class Branches:
    """All that pass through the seeds, and those on a boundary that these run into.

    Args:
        family: The equations.
        positions: Where each seed lies.
        seeds: Equilibria, of shape (seed, variable).
        start: The variables' first values, which give a size to those that rest at zero.
    """

    def __init__(self, family: Family, positions: Floats, seeds: Floats, start: Floats) -> None:
        self._family = family
        self.events: list[Event] = []
        self.branches: list[Branch] = []
        self._paths: list[tuple[Continuation, Floats]] = []
        # Where a population's branch passed through zero, as the positions before and after.
        self._exits: list[Floats] = []
        # Crossings on boundaries that repel on both sides.
        self._unnoticed: list[Event] = []
        sizes = np.abs(np.nan_to_num(seeds)).max(axis=0, initial=0.0)
        largest = max(sizes.max(), np.abs(start).max()) or 1.0
        self._sizes = np.where(sizes > _SPECK * largest, sizes, largest)
        self._has_left_out = bool(family.siphon((start == 0) & ~family.is_ignored).any())
        self._may_vanish = family.siphon(family.is_population)
        self._seeds = list(zip(np.nan_to_num(seeds), positions.tolist(), strict=True))
        # Nothing leads to the state without any population, unless a branch runs into it.
        if self._seeds and self._may_vanish.any():
            values, position = self._seeds[0]
            self._seeds.insert(0, (np.where(self._may_vanish, 0.0, values), position))
        self._failures = 0
        while self._seeds and len(self._paths) < _MOST_BRANCHES and self._failures < _MOST_FAILURES:
            self._grow(*self._seeds.pop())
        self.events += [
            event
            for event in self._unnoticed
            if any(each.min() <= event.position <= each.max() for each in self._exits)
        ]

    def has_saddle_near(self, values: Floats, position: float, ranges: Floats) -> bool:
        """Whether one lies near these values, as measured against the `ranges` of an orbit."""
        is_rare = self._family.siphon(self._may_vanish & (values < _NEAR_SADDLE * ranges))
        for is_absent in (is_rare, np.zeros_like(is_rare)):
            solver = Continuation(
                self._family, self._sizes, is_absent | (self._may_vanish & (values == 0))
            )
            point = solver.at_position(values, position).point
            if (np.abs(solver.values(point) - values) <= _NEAR_SADDLE * ranges.max()).all():
                rates = solver.eigenvalues(point[np.newaxis]).real
                if rates.min() < 0 < rates.max():
                    return True
        return False

    def _grow(self, values: Floats, position: float) -> None:
        is_zero = self._family.is_population & (values == 0)
        is_absent = self._family.siphon(is_zero) if is_zero.any() else is_zero
        solver = Continuation(self._family, self._sizes, is_absent)
        if self._is_known(solver, solver.point_of(values, position)):
            return
        first = solver.at_position(values, position)
        if np.isnan(first.direction).any():
            self._failures += 1
            return
        is_present = self._may_vanish & (values > 0)

        def lost(point: Floats) -> Mask:
            """The populations that have passed through zero."""
            is_negative = is_present & (point[:-1] < 0)
            if not is_negative.any():
                return is_negative
            return self._family.siphon(is_negative | is_absent) & is_negative

        if lost(first.point).any() or self._is_known(solver, first.point):
            return
        ahead, behind = (
            solver.walk(
                Tangent(first.point, sign * first.direction), lambda at: bool(lost(at).any())
            )
            for sign in (1, -1)
        )
        path = [*(Tangent(point, -direction) for point, direction in behind[::-1]), first, *ahead]
        if len(path) < 2:
            self._failures += 1
            return
        points = np.array([each.point for each in path])
        self._paths.append((solver, points))
        is_feasible = np.ones(len(points), bool)
        for end, inner in ((0, 1), (-1, -2)):
            if (is_lost := lost(points[end])).any():
                is_feasible[end] = False
                self._exits.append(points[[end, inner], -1])
                beyond = np.where(is_lost, 0.0, solver.values(points[end]))
                self._seeds.append((beyond, float(np.clip(points[end, -1], 0, 1))))
        self._record(solver, list(itertools.compress(path, is_feasible)))

    def _is_known(self, solver: Continuation, point: Floats) -> bool:
        return any(
            np.array_equal(other.is_absent, solver.is_absent)
            and _distance(point, path) < _ON_A_BRANCH
            for other, path in self._paths
        )

    def _record(self, solver: Continuation, path: list[Tangent]) -> None:
        points, is_boundary = np.array([each.point for each in path]), bool(solver.is_absent.any())
        growth = solver.eigenvalues(points).real.max(axis=1, initial=-np.inf)
        self.branches.append(Branch(points[:, -1], solver.values(points), growth, is_boundary))
        if len(path) < 2:
            return
        for crossing in indicators.along(
            lambda at: solver.eigenvalues(_between(solver, points, at[0])),
            np.arange(len(points), dtype=float),
        ):
            point = _between(solver, points, np.array([crossing.at]))[0]
            # At a fold the branch turns back, and where two cross it goes on.
            has_turned = (
                path[crossing.before].direction[-1] * path[crossing.after].direction[-1] < 0
            )
            if crossing.kind == indicators.HOPF:
                name = "hopf"
            else:
                name = "fold" if has_turned else "transcritical"
            event = Event(name, float(point[-1]), solver.values(point))
            # On a boundary that repels on both sides, no trajectory notices.
            if (
                not (is_boundary or self._has_left_out)
                or min(growth[crossing.before], growth[crossing.after]) < 0
            ):
                self.events.append(event)
            elif name == "transcritical":
                self._unnoticed.append(event)


def _between(solver: Continuation, points: Floats, numbers: Floats) -> Floats:
    """The branch's points at fractional `numbers` along those that are known."""
    before = np.clip(np.nan_to_num(numbers).astype(int), 0, len(points) - 2)
    chords = points[before + 1] - points[before]
    on_chords = points[before] + (numbers - before)[:, np.newaxis] * chords
    found = solver.correct(on_chords, chords / np.linalg.norm(chords, axis=1, keepdims=True)).point
    # Where two branches cross, Newton's method has no step, and the chord has to do.
    return np.where(np.isnan(found), on_chords, found)


def _distance(point: Floats, path: Floats) -> float:
    chords, offsets = np.diff(path, axis=0), point - path[:-1]
    shares = np.clip((offsets * chords).sum(axis=1) / (chords * chords).sum(axis=1), 0, 1)
    return float(np.abs(offsets - shares[:, np.newaxis] * chords).max(axis=1).min())
