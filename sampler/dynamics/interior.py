"""The equilibrium of a specific model at which every population is present.

Newton's method is happy to settle for a population's absence, so it is only ever given equations
per capita. If no such state is found, the trajectory from the start says whether some population is
lost.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.equilibria import find_equilibria, leading_eigenvalues
from sampler.dynamics.flow import Flow, Form, first_sizes
from sampler.kinds.steady.status import Status
from sampler.language.flows import CompiledSystem, Samples
from sampler.language.system import System
from sampler.numerics.linalg.stacks import assign, norm, rows_of
from sampler.numerics.ode.lanes import Outcome

# In units. A population below this, at the end of a search that allows zero, is at zero.
_ZERO = 1e-10
# Other starts lie up to these many powers of e from the user's, in each population.
_SPREADS = (2.0, 2.0, 4.0, 4.0, 7.0, 7.0, 12.0, 12.0)
_TRIALS_FROM_AFAR = 40
# The trajectory is followed in legs of these many steps, with a search after each.
_LEGS, _TOLERANCE = (40, 200, 1000), 1e-6
# A population that has fallen by this many powers of e, and has no state to fall to, is lost.
_LOST = 100.0
_ENTRIES_AT_ONCE = 1 << 18


class Equilibria(NamedTuple):
    values: Floats  # (count, variable); NaN where there is none to show
    status: Any
    is_boundary: Any  # some population is exactly zero


class InteriorSearch:
    def __init__(self, system: System) -> None:
        self._compiled, parameters = CompiledSystem(system), system.parameters
        self._formulas = parameters.compile([*parameters.symbols, *system.start])

    def find(self, drawn: Floats) -> tuple[Equilibria, Floats]:
        """Each draw's equilibrium, and its conserved totals as `Invariants.find` gives them."""
        stride = 1 + _ENTRIES_AT_ONCE // self._compiled.size**2
        parts = [
            self._find(each)
            for each in np.split(drawn, range(stride, drawn.shape[1], stride), axis=1)
        ]
        *found, invariants = map(np.concatenate, zip(*parts, strict=True))
        return Equilibria(*found), invariants

    def _find(self, drawn: Floats) -> tuple[Any, ...]:
        parameters, starts = np.split(self._formulas(drawn).T, [-self._compiled.size], axis=1)
        samples, _ = self._compiled.prepare(parameters, starts)
        found = _none(starts.shape)
        searches = self._compiled.search(
            samples, np.arange(len(starts)), partial(self._search, samples)
        )
        for _, members, is_settled, equilibria in searches:
            assign(found, members[is_settled], rows_of(equilibria, is_settled))
        return *found, samples.invariants

    def _search(self, samples: Samples, flow: Flow, members: Any) -> Equilibria:
        signed = np.where(flow.is_zero, Form.ZERO, Form.SIGNED)
        search = _Search(flow, self._compiled.is_reproducing & flow.is_positive)
        # Unlike a logarithm, a quotient lets a population turn negative at a transcritical point.
        search.in_values(self._compiled.flow(samples, members, signed, per_capita=True))
        if len(search.open) and flow.is_positive.any():
            search.in_logarithms(search.open, search.starts[search.open])
        if len(search.open):
            search.along_trajectories(self._compiled.flow(samples, members, signed))
        return search.found


class _Search:
    def __init__(self, flow: Flow, is_reproducing: Any) -> None:
        self._flow, self._is_reproducing = flow, is_reproducing
        self._sizes = first_sizes(flow.to_values(flow.starts))
        self._unit = flow.units(self._sizes)
        # A logarithm cannot start from zero.
        self.starts = np.where(flow.is_positive, np.log(self._sizes), flow.starts)
        self.found = _none(flow.starts.shape)

    @property
    def open(self) -> Any:
        return np.flatnonzero(self.found.status != Status.ACCEPTED)

    def in_values(self, per_capita: Flow) -> None:
        flow, rows = self._flow, self.open
        values = find_equilibria(per_capita, rows, per_capita.starts, self._sizes)
        is_speck = flow.is_positive & (np.abs(values) < _ZERO * self._sizes)
        is_negative = (flow.is_positive & ~is_speck & (values < 0)).any(axis=1)
        is_shown = is_negative & ~(is_speck & self._is_reproducing).any(axis=1)
        assign(self.found, is_shown, Equilibria(values[is_shown], Status.INFEASIBLE, False))
        is_found = ~is_negative & ~np.isnan(values[:, 0])
        # A speck may be a rare population, or the rounding of zero. Only the first has a logarithm.
        at = np.flatnonzero(is_found & is_speck.any(axis=1))
        self.in_logarithms(
            at,
            flow.to_coordinates(np.where(is_speck, np.abs(values), values)[at]),
            _TRIALS_FROM_AFAR,
        )
        # What only an absent population would feed is zero too, and that is as the user asked.
        is_excused = flow.is_zero.any() & ~self._is_reproducing
        is_found &= (self.found.status != Status.ACCEPTED) & ~(is_speck & ~is_excused).any(axis=1)
        self._accept(rows[is_found], np.where(is_speck, 0.0, values)[is_found])

    def in_logarithms(self, at: Any, points: Floats, *trials: int) -> None:
        points = find_equilibria(self._flow, at, points, self._unit[at], False, *trials)
        is_found = np.isfinite(points).all(axis=1)
        self._accept(at[is_found], self._flow.to_values(points[is_found]))

    def along_trajectories(self, plain: Flow) -> None:
        flow, at = self._flow, self.open
        points, is_negative = flow.starts[at], self.found.status == Status.INFEASIBLE
        is_explained = np.zeros(flow.count, bool)
        for steps in _LEGS:
            ending = flow.follow(at, points, self._unit[at], _TOLERANCE, steps)
            # A cycle goes round its equilibrium.
            for guesses in (ending.point, (ending.low + ending.high) / 2):
                is_open = self.found.status[at] != Status.ACCEPTED
                self.in_logarithms(at[is_open], guesses[is_open], _TRIALS_FROM_AFAR)
            is_open = self.found.status[at] != Status.ACCEPTED
            at, ending = at[is_open], rows_of(ending, is_open)
            has_ended = self._try_boundary(plain, at, flow.to_values(ending.point))
            is_explained[at] = has_ended & is_negative[at]
            is_lost = ending.outcome >= Outcome.ESCAPED
            is_falling = (flow.to_values(flow.starts[at]) > 0) & (ending.point < flow.starts[at])
            is_falling &= (
                np.abs(ending.velocity / self._unit[at])
                == norm(ending.velocity / self._unit[at])[:, None]
            )
            self.found.status[at[is_lost & (is_falling & (ending.velocity < 0)).any(axis=1)]] = (
                Status.INFEASIBLE
            )
            goes_on = ~has_ended & (ending.outcome == Outcome.PAUSED)
            at, points = at[goes_on], ending.point[goes_on]
        is_gone = (
            self._is_reproducing
            & (points < flow.starts[at] - _LOST)
            & (flow.velocity(at, points) < 0)
        )
        self.found.status[at[is_gone.any(axis=1)]] = Status.INFEASIBLE
        self._from_afar(np.setdiff1d(self.open, np.flatnonzero(is_explained)))

    def _try_boundary(self, plain: Flow, at: Any, values: Floats) -> Any:
        """Whether each trajectory is bound for a stable state that lacks some population."""
        sizes = self._sizes[at]
        values = find_equilibria(plain, at, values, sizes, False, _TRIALS_FROM_AFAR)
        is_zero = self._flow.is_positive & (np.abs(values) < _ZERO * sizes)
        specks, values = np.abs(values), np.where(is_zero, 0.0, values)
        is_fed = (is_zero & (plain.velocity(at, values) > 0)).any(axis=1)
        guesses = self._flow.to_coordinates(np.where(is_zero, specks, values))
        self.in_logarithms(at[is_fed], guesses[is_fed], _TRIALS_FROM_AFAR)
        is_end = (
            is_zero.any(axis=1) & ~is_fed & ~(self._flow.is_positive & (values < 0)).any(axis=1)
        )
        is_end &= leading_eigenvalues(plain, at, values, sizes, False).real < 0
        # A state with a negative population stays in its row, as it continues the feasible ones.
        is_new = is_end & np.isnan(self.found.values[at, 0])
        assign(self.found, at[is_new], Equilibria(values[is_new], Status.INFEASIBLE, True))
        return is_end | (self.found.status[at] == Status.ACCEPTED)

    def _from_afar(self, at: Any) -> None:
        """An equilibrium that repels may lie far from every trajectory that was followed."""
        flow = self._flow
        patterns = np.random.default_rng(0).uniform(-1, 1, (len(_SPREADS) // 2, flow.size))
        for spread, pattern in zip(
            _SPREADS, [each * s for each in patterns for s in (1, -1)], strict=True
        ):
            at = at[self.found.status[at] != Status.ACCEPTED]
            offsets = (
                np.where(flow.is_positive, 1.0, self._unit[at]) * ~flow.is_zero * spread * pattern
            )
            self.in_logarithms(at, self.starts[at] + offsets, _TRIALS_FROM_AFAR)

    def _accept(self, at: Any, values: Floats) -> None:
        is_population = self._flow.is_positive | self._flow.is_zero
        is_boundary = (is_population & (values == 0)).any(axis=1)
        assign(self.found, at, Equilibria(values, Status.ACCEPTED, is_boundary))


def _none(shape: tuple[int, ...]) -> Equilibria:
    status = np.full(shape[0], Status.UNCONVERGED, np.uint8)
    return Equilibria(np.full(shape, np.nan), status, np.zeros(shape[0], bool))
