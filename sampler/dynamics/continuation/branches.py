"""The branches of equilibria along a line, and where they fold, cross or begin to oscillate."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from sampler.core.arrays import Floats
from sampler.dynamics.continuation.arclength import Continuation, Equations, Tangent
from sampler.dynamics.continuation.indicators import HOPF, indicators, is_hopf
from sampler.kinds.shared.sweeps import Event, Line
from sampler.language.positivity import greatest_siphon

_MOST_SEEDS, _MOST_BRANCHES = 48, 24
# In a point's coordinates: one this near a branch lies on it.
_ON_A_BRANCH = 2e-3
# A seed whose search ends this near zero has lost a population.
_SPECK = 1e-9
# Next to the greatest eigenvalue, an indicator this small has no sign.
_NEUTRAL = 1e-11
# At a root, the indicator is below this share of its values around. At a kink or a pole it is not.
_VANISHED = 1e-3


class Branch(NamedTuple):
    places: Floats
    values: Floats  # (point, variable)
    growth: Floats  # the leading eigenvalue's real part
    is_boundary: bool


class Branches:
    """All that pass through the seeds, which are states or rough means of orbits at places."""

    def __init__(self, equations: Equations, line: Line, places: Floats, seeds: Floats) -> None:
        self._equations, self._line = equations, line
        self.events: list[Event] = []
        self.branches: list[Branch] = []
        self._paths: list[tuple[Continuation, Floats]] = []
        # Where a population's branch passed through zero, as the places before and after.
        self._exits: list[Floats] = []
        self._unseen: list[Event] = []
        known = np.flatnonzero(np.isfinite(seeds).all(axis=1))
        chosen = known[:: 1 + len(known) // _MOST_SEEDS]
        sizes = np.abs(seeds[known]).max(axis=0, initial=0.0)
        self._sizes = np.where(sizes > _SPECK * sizes.max(), sizes, sizes.max() or 1.0)
        self._may_vanish = self._siphon(np.ones(equations.size, bool))
        self._seeds = [(seeds[at], float(places[at])) for at in [*known[-1:], *chosen]]
        # Nothing leads to the state without any population, unless a branch runs into it.
        if len(known) and self._may_vanish.any():
            empty = np.where(self._may_vanish, 0.0, seeds[known[0]])
            self._seeds.insert(0, (empty, float(places[known[0]])))
        while self._seeds and len(self._paths) < _MOST_BRANCHES:
            self._grow(*self._seeds.pop())
        self.events += [
            event
            for event in self._unseen
            if any(each.min() <= event.place <= each.max() for each in self._exits)
        ]

    def _siphon(self, is_among: Any) -> Any:
        """Those of these variables that can be absent together."""
        velocities = self._equations.system.velocities_near_zero
        siphon = greatest_siphon(velocities, list(itertools.compress(velocities, is_among)))
        return np.array([x in siphon for x in velocities])

    def _grow(self, values: Floats, place: float) -> None:
        is_absent = self._siphon(values == 0) if (values == 0).any() else values == 0
        alike = [each for each in self._paths if np.array_equal(each[0].is_absent, is_absent)]
        solver = alike[0][0] if alike else None
        solver = solver or Continuation(self._equations, self._line, self._sizes, is_absent)
        point, is_population = solver.point_of(values, place), self._may_vanish & (values > 0)
        first = solver.from_afar(point, is_population)
        first = first or solver.from_afar(point, np.zeros_like(is_population))
        if first is None or any(_distance(first.point, path) < _ON_A_BRANCH for _, path in alike):
            return
        is_speck = np.abs(first.point[:-1]) < _SPECK * np.minimum(1, np.abs(point[:-1]) / _SPECK)
        if is_speck.any() and (is_lost := self._siphon(is_speck | is_absent) & ~is_absent).any():
            self._seeds.append((np.where(is_lost, 0.0, solver.values(first.point)), place))
            return

        def lost(point: Floats) -> Any:
            is_negative = is_population & (point[:-1] < 0)
            return (
                self._siphon(is_negative | is_absent) & is_negative
                if is_negative.any()
                else is_negative
            )

        if lost(first.point).any():
            return
        ahead, behind = (
            solver.walk(Tangent(first.point, sign * first.direction), lambda at: lost(at).any())
            for sign in (1, -1)
        )
        path = [*(Tangent(at, -direction) for at, direction in behind[::-1]), first, *ahead]
        if len(path) < 2:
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

    def _record(self, solver: Continuation, path: list[Tangent]) -> None:
        points = np.array([each.point for each in path])
        eigenvalues, is_boundary = solver.eigenvalues(points), bool(solver.is_absent.any())
        growth = eigenvalues.real.max(axis=1, initial=-np.inf)
        self.branches.append(Branch(points[:, -1], solver.values(points), growth, is_boundary))
        for event, before, after in _events(solver, path, eigenvalues):
            # On a boundary that repels on both sides, no trajectory notices.
            if not is_boundary or min(growth[before], growth[after]) < 0:
                self.events.append(event)
            elif event.type == "transcritical":
                self._unseen.append(event)


def _events(
    solver: Continuation, path: list[Tangent], eigenvalues: Any
) -> Iterator[tuple[Event, int, int]]:
    """Each with the numbers of the points around it."""
    least = _NEUTRAL * np.abs(eigenvalues).max(axis=1, initial=0.0)
    for kind, heights in indicators(eigenvalues).items():
        for before, after in itertools.pairwise(np.flatnonzero(np.abs(heights) > least).tolist()):
            if heights[before] * heights[after] > 0:
                continue
            between = partial(_between, solver, path[before].point, path[after].point)

            def height(share: float, between: Any = between, kind: str = kind) -> float:
                return float(indicators(solver.eigenvalues(between(share)))[kind][0])

            point = between(brentq(height, 0, 1, xtol=1e-13, disp=False))
            there, around = solver.eigenvalues(point), np.abs(heights[[before, after]]).max()
            if not abs(indicators(there)[kind][0]) < _VANISHED * around:
                continue
            has_turned = path[before].direction[-1] * path[after].direction[-1] < 0
            if kind != HOPF:
                yield Event("fold" if has_turned else "transcritical", point[0, -1]), before, after
            elif is_hopf(there)[0]:
                yield Event("hopf", point[0, -1]), before, after


def _between(solver: Continuation, one: Floats, other: Floats, share: float) -> Floats:
    """The branch's point, as a table of one. Where two branches cross, the chord has to do."""
    point = one + share * (other - one)
    found = solver.correct(point, (other - one) / np.linalg.norm(other - one))
    return (point if found is None else found.point)[np.newaxis]


def _distance(point: Floats, path: Floats) -> float:
    chords, offsets = np.diff(path, axis=0), point - path[:-1]
    shares = np.clip((offsets * chords).sum(axis=1) / (chords * chords).sum(axis=1), 0, 1)
    return float(np.abs(offsets - shares[:, np.newaxis] * chords).max(axis=1).min())
