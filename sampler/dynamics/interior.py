"""The equilibria at which every population is present, stable or not.

Newton's method is happy to settle for a population's absence, so it is only given equations per
capita, in values or in logarithms. It starts from the user's start, then from what the trajectory
leads to, and then from far away. The first state that it finds is the sample's own. The search goes
on until some state is stable, since a saddle may stand between the start and a stable state.
"""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Codes, Floats, Indices, Mask
from sampler.dynamics.attractor import find_attractors
from sampler.dynamics.equilibria import find_equilibria, leading_eigenvalues
from sampler.dynamics.flow import Flow, first_sizes, is_absent
from sampler.dynamics.orbits import Effort
from sampler.dynamics.verdicts import StateVerdict, Verdict
from sampler.numerics.linalg.stacks import norm
from sampler.numerics.ode.lanes import ABSENT

# After a search in values, one below this share of its start may be the rounding of zero.
_SPECK = 1e-10
# Two states that agree within this share are the same.
_SAME_STATE = 1e-6
# Starts from afar lie up to these many powers of e from the user's, in each population. Each
# distance is tried in two opposite directions.
_DISTANCES = (1.0, 2.0, 3.0, 4.0, 7.0, 12.0)
# From there, Newton's method is given up after this many trials.
_TRIALS_FROM_AFAR = 40
# Most trajectories show their fates within the first effort. The second is for those that must say
# whether a population is lost, because no state was found. Their cycles need few digits.
_BRIEF_EFFORT = Effort(tolerance=1e-9, max_steps=4000)
_LONG_EFFORT = Effort(tolerance=1e-9, max_steps=200_000)


class SteadyStates(NamedTuple):
    values: Floats  # (count, size); NaN where there is none to show
    verdict: Codes
    is_boundary: Mask  # Some population is exactly zero.
    is_other_stable: Mask  # Another state with every population was found, and is stable.

    @classmethod
    def unknown(cls, count: int, size: int) -> "SteadyStates":
        return cls(
            values=np.full((count, size), np.nan),
            verdict=np.full(count, StateVerdict.UNCONVERGED, np.uint8),
            is_boundary=np.zeros(count, bool),
            is_other_stable=np.zeros(count, bool),
        )


class Flows(NamedTuple):
    """One system for the same samples, in several coordinates."""

    natural: Flow  # in which trajectories are followed
    logarithmic: Flow  # Only the populations are positive.
    per_capita: Flow  # in values, with the populations' equations divided by them
    plain: Flow  # in values


class InteriorSearch:
    """Call `run`. Then `seen` lists all equilibria that were met, as samples and their values.

    Args:
        flows: The system.
        is_population: The variables that must not be negative, or lost.
        can_recover: Those that can grow from arbitrarily few, and so have a rest at zero too.
        is_thorough: Go on after a stable state, and look for states that lack populations too.
    """

    def __init__(
        self, flows: Flows, is_population: Mask, can_recover: Mask, is_thorough: bool = False
    ) -> None:
        self._flows, self._is_thorough, flow = flows, is_thorough, flows.logarithmic
        self._is_population, self._can_recover = is_population, can_recover & is_population
        self._is_left_out = is_absent(flow.starts)
        self._sizes = first_sizes(flow.to_values(flow.starts))
        # A logarithm cannot start from zero.
        starts = np.where(flow.is_positive, np.log(self._sizes), flow.starts)
        self._starts = np.where(self._is_left_out, ABSENT, starts)
        self._found = SteadyStates.unknown(flow.count, flow.size)
        self._is_stable = np.zeros(flow.count, bool)
        self.seen: list[tuple[Indices, Floats]] = []

    def run(self) -> SteadyStates:
        self._in_values()
        self._in_logarithms(self._without_state(), self._starts[self._without_state()])
        self._along_trajectories(self._open(), _BRIEF_EFFORT, is_brief=True)
        self._from_afar()
        undecided = np.flatnonzero(self._found.verdict == StateVerdict.UNCONVERGED)
        self._along_trajectories(undecided, _LONG_EFFORT, is_brief=False)
        self._found.values[:, self._flows.natural.is_ignored] = np.nan
        return self._found

    def _without_state(self) -> Indices:
        return np.flatnonzero(self._found.verdict != StateVerdict.ACCEPTED)

    def _open(self) -> Indices:
        return np.flatnonzero(~self._is_stable | self._is_thorough)

    def _in_values(self) -> None:
        """Unlike a logarithm, a quotient lets a population turn negative where branches cross."""
        flow, found = self._flows.per_capita, self._found
        rows, is_positive = np.arange(flow.count), self._flows.logarithmic.is_positive
        values = find_equilibria(flow, rows, flow.starts, self._sizes)
        values = np.where(self._is_left_out, 0.0 * values, values)
        is_speck = (np.abs(values) < _SPECK * self._sizes) & ~self._is_left_out
        is_negative = (self._is_population & ~is_speck & (values < 0)).any(axis=1)
        is_shown = is_negative & ~(is_speck & self._can_recover).any(axis=1)
        found.values[is_shown], found.verdict[is_shown] = values[is_shown], StateVerdict.INFEASIBLE

        # A speck may be a rare population, or the rounding of zero. Only the first has a logarithm.
        is_speck &= is_positive
        is_found = ~is_negative & ~np.isnan(norm(values))
        at = np.flatnonzero(is_found & is_speck.any(axis=1))
        self._in_logarithms(
            at, self._as_guesses(at, np.where(is_speck, np.abs(values), values)[at])
        )
        # What only a population that was left out would feed is zero too, as the user asked.
        lacks_one = (self._is_left_out & ~flow.is_ignored).any(axis=1, keepdims=True)
        is_found &= ~(is_speck & ~(lacks_one & ~self._can_recover)).any(axis=1)
        is_found &= found.verdict != StateVerdict.ACCEPTED
        self._offer(rows[is_found], np.where(is_speck, 0.0, values)[is_found])

    def _in_logarithms(self, at: Indices, guesses: Floats) -> None:
        if not len(at):
            return
        flow = self._flows.logarithmic
        points = find_equilibria(flow, at, guesses, flow.scales(self._sizes[at]), _TRIALS_FROM_AFAR)
        values = flow.to_values(points)
        is_negative = self._is_population & (values < -_SPECK * self._sizes[at])
        is_found = np.isfinite(norm(points)) & ~is_negative.any(axis=1)
        self._offer(at[is_found], values[is_found])

    def _along_trajectories(self, at: Indices, effort: Effort, is_brief: bool) -> None:
        if not len(at):
            return
        flow, found = self._flows.natural, self._found
        fates = find_attractors(flow, at, flow.starts[at], effort, is_brief=is_brief)
        values, is_resting = flow.to_values(fates.point), fates.verdict == Verdict.EQUILIBRIUM
        is_lost = is_absent(fates.point) & self._is_population & ~self._is_left_out[at]
        has_loss = is_lost.any(axis=1)
        # A cycle goes round its equilibrium.
        middles = flow.to_values(fates.low / 2 + fates.high / 2)
        middles = np.where(np.isnan(middles), values, middles)
        for guesses in (middles, values):
            is_open = np.isin(at, self._open())
            self._in_logarithms(at[is_open], self._as_guesses(at[is_open], guesses[is_open]))

        is_infeasible = has_loss | (fates.verdict == Verdict.DIVERGED)
        is_infeasible &= found.verdict[at] != StateVerdict.ACCEPTED
        found.verdict[at[is_infeasible]] = StateVerdict.INFEASIBLE
        # A state with a negative population stays in its row, as it continues the feasible ones.
        is_shown = is_infeasible & is_resting & np.isnan(found.values[at, 0])
        found.values[at[is_shown]], found.is_boundary[at[is_shown]] = values[is_shown], True
        if self._is_thorough:
            self._on_boundary(at[has_loss], middles[has_loss], is_lost[has_loss])

    def _on_boundary(self, at: Indices, values: Floats, is_lost: Mask) -> None:
        """Note the equilibria near these `values` at which the lost populations are absent."""
        flow = self._flows.logarithmic
        guesses = np.where(is_lost, ABSENT, self._as_guesses(at, values))
        points = find_equilibria(flow, at, guesses, flow.scales(self._sizes[at]))
        is_found = np.isfinite(norm(points))
        self.seen.append((at[is_found], flow.to_values(points[is_found])))

    def _from_afar(self) -> None:
        """An equilibrium may lie far from the start, and from all that the start leads to."""
        flow = self._flows.logarithmic
        directions = np.random.default_rng(0).uniform(-1, 1, (len(_DISTANCES), flow.size))
        directions /= norm(directions)[:, np.newaxis]
        for distance, direction in zip(_DISTANCES, directions, strict=True):
            for offset in (distance * direction, -distance * direction):
                at = self._open()
                self._in_logarithms(at, self._starts[at] + offset * flow.scales(self._sizes[at]))

    def _as_guesses(self, at: Indices, values: Floats) -> Floats:
        """In logarithms. A population that these values lack is put back at its start."""
        flow = self._flows.logarithmic
        is_missing = (flow.is_positive & (values <= 0)) | self._is_left_out[at]
        return np.where(is_missing, self._starts[at], flow.to_coordinates(values))

    def _offer(self, at: Indices, values: Floats) -> None:
        """Take equilibria with every population: as their samples' own, or as further ones."""
        found, plain = self._found, self._flows.plain
        self.seen.append((at, values))
        is_first = found.verdict[at] != StateVerdict.ACCEPTED
        first = at[is_first]
        found.values[first], found.verdict[first] = values[is_first], StateVerdict.ACCEPTED
        is_zero = self._flows.logarithmic.is_positive & (values[is_first] == 0)
        found.is_boundary[first] = is_zero.any(axis=1)

        is_positive = self._flows.logarithmic.is_positive & (values > 0)
        scale = np.where(is_positive, values, np.maximum(np.abs(values), self._sizes[at]))
        is_other = norm((values - found.values[at]) / scale) > _SAME_STATE
        new = np.flatnonzero(is_first | is_other)
        leading = leading_eigenvalues(plain, at[new], plain.to_coordinates(values[new]), scale[new])
        stable = new[leading.real < 0]
        self._is_stable[at[stable]] = True
        found.is_other_stable[at[stable]] |= is_other[stable]
