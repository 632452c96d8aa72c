"""A model's equilibria: for each draw, and as branches along a sweep. Both kinds ask here."""

import itertools
from functools import cached_property

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics.continuation.branches import Branches
from sampler.dynamics.flow import Flow
from sampler.dynamics.forms import Form
from sampler.dynamics.interior import Flows, InteriorSearch, SteadyStates
from sampler.kinds.shared.sweeps import Sweep
from sampler.language.flows import CompiledSystem, Samples
from sampler.language.formulas import Formulas
from sampler.language.positivity import greatest_siphon
from sampler.numerics.linalg.stacks import apply, assign, rows_of

# Draws are searched together until their Jacobians have this many entries.
_ENTRIES_AT_ONCE = 1 << 18
# A sweep's totals are counted at these positions. A round one, such as a rate of zero, may have a
# total that the others lack.
_ORDINARY_POSITIONS = np.array([0.137, 0.863])


class Equilibria:
    """Methods take `drawn`, the varying parameters as `Parameters.draw` gives them."""

    def __init__(self, compiled: CompiledSystem) -> None:
        self.compiled, self._system = compiled, compiled.system
        parameters = self._system.parameters
        self._given = parameters.compile([*parameters.symbols, *self._system.start])

    def find(self, drawn: Floats) -> tuple[SteadyStates, Floats]:
        """Each draw's steady state, and its conserved totals as `Invariants.find` gives them."""
        count, size = drawn.shape[1], self.compiled.size
        found, invariants = SteadyStates.unknown(count, size), np.zeros((count, size, size))
        stride = 1 + _ENTRIES_AT_ONCE // size**2
        for first in range(0, count, stride):
            samples = self.compiled.prepare(*self.given(drawn[:, first : first + stride]))
            for members, is_settled, _, states in self._search(samples, is_thorough=False):
                assign(found, first + members[is_settled], rows_of(states, is_settled))
            invariants[first : first + stride] = samples.invariants
        return found, invariants

    def along(self, sweep: Sweep) -> Branches:
        """The branches through all the equilibria that are found at the sweep's probes."""
        positions, drawn = sweep.probes()
        parameters, starts = self.given(drawn)
        owners, seeds = [np.zeros(0, int)], [np.zeros((0, self.compiled.size))]
        samples = self.compiled.prepare(parameters, starts)
        for members, is_settled, search, _ in self._search(samples, is_thorough=True):
            # Seeds are taken from the end, so the surest go last.
            for rows, values in reversed(search.seen):
                owners.append(members[rows[is_settled[rows]]])
                seeds.append(values[is_settled[rows]])
        family, start = _Family(self, sweep), np.nan_to_num(starts[0])
        return Branches(family, positions[np.concatenate(owners)], np.concatenate(seeds), start)

    def given(self, drawn: Floats) -> tuple[Floats, Floats]:
        """All parameters, and the starts, each with a row for each draw."""
        values = self._given(drawn).T
        return values[:, : -self.compiled.size], values[:, -self.compiled.size :]

    @cached_property
    def linearization(self) -> Formulas:
        """From `drawn`, followed by the variables, to the velocities and the Jacobian."""
        system = self._system
        outputs = [*system.velocities_near_zero.values(), *system.jacobian]
        return system.parameters.compile(outputs, system.symbols)

    def _search(
        self, samples: Samples, is_thorough: bool
    ) -> list[tuple[Indices, Mask, InteriorSearch, SteadyStates]]:
        """For each flow its samples, which of them are settled, its search, and what that found."""
        compiled, roles = self.compiled, self.compiled.roles

        def find(flow: Flow, members: Indices) -> tuple[InteriorSearch, SteadyStates]:
            is_population = roles.is_population & flow.is_positive
            # What can be pushed below zero can also rest at zero, and is not lost there.
            has_logarithm = is_population & ~roles.has_signed_inflow
            signed = np.where(flow.is_ignored, Form.IGNORED, Form.SIGNED).astype(np.uint8)
            flows = Flows(
                natural=flow,
                logarithmic=compiled.flow(
                    samples, members, np.where(has_logarithm, flow.forms, signed)
                ),
                per_capita=compiled.flow(
                    samples, members, signed, divides=has_logarithm & (flow.forms == Form.LOGARITHM)
                ),
                plain=compiled.flow(samples, members, signed),
            )
            search = InteriorSearch(flows, is_population, compiled.can_recover, is_thorough)
            return search, search.run()

        searches = compiled.search(samples, np.arange(len(samples.starts)), find)
        return [(members, is_settled, *found) for _, members, is_settled, found in searches]


class _Family:
    """The `arclength.Family` of a model along one sweep."""

    def __init__(self, equilibria: Equilibria, sweep: Sweep) -> None:
        self._equilibria, self._sweep, compiled = equilibria, sweep, equilibria.compiled
        self._velocities, self._size = compiled.system.velocities_near_zero, compiled.size
        self.is_population = compiled.roles.is_population
        self.is_ignored = compiled.roles.is_running_total
        weights = compiled.invariants(equilibria.given(sweep.drawn(_ORDINARY_POSITIONS))[0])
        self._totals = int(weights.any(axis=2).sum(axis=1).min())
        self._siphons: dict[bytes, Mask] = {}

    def linearize(self, values: Floats, positions: Floats) -> tuple[Floats, Floats]:
        found = self._equilibria.linearization(
            np.vstack([self._sweep.drawn(positions), values.T])
        ).T
        return found[:, : self._size], found[:, self._size :].reshape(-1, self._size, self._size)

    def totals(self, positions: Floats) -> tuple[Floats, Floats]:
        if not self._totals:
            return np.zeros((len(positions), 0, self._size)), np.zeros((len(positions), 0))
        parameters, starts = self._equilibria.given(self._sweep.drawn(positions))
        weights = self._equilibria.compiled.invariants(parameters)[:, : self._totals]
        return weights, apply(weights, starts)

    def siphon(self, is_among: Mask) -> Mask:
        if (key := is_among.tobytes()) not in self._siphons:
            among = list(itertools.compress(self._velocities, is_among))
            siphon = greatest_siphon(self._velocities, among)
            self._siphons[key] = np.array([x in siphon for x in self._velocities])
        return self._siphons[key]
