"""From parameter values to a steady state's verdict, eigenvalues and columns."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import sympy

from sampler.core.arrays import Codes, Complexes, Floats, Indices, Mask
from sampler.dynamics.totals import Basis
from sampler.kinds.shared.equilibria import Equilibria
from sampler.kinds.steady.model import Model
from sampler.kinds.steady.screening import compile_screen
from sampler.kinds.steady.status import Finding
from sampler.language.evaluation import gross, gross_sizes
from sampler.language.flows import CompiledSystem
from sampler.language.formulas import Formulas
from sampler.language.functions import Expr
from sampler.language.parameters import Parameters
from sampler.language.populations import Roles
from sampler.numerics.linalg import stacks
from sampler.numerics.linalg.stability import ROUNDING, Rightmost, rightmost

_MOST_ENTRIES_AT_ONCE = 1 << 20


class States(NamedTuple):
    values: Floats  # (row, count): the varying parameters and, in a specific model, the equilibrium
    status: Codes
    is_boundary: Mask  # These two are as in `SteadyStates`, and false in a generalized model.
    is_other_stable: Mask
    # In a specific model: its conserved totals, as `Invariants.find` gives them.
    invariants: Floats | None = None


class SteadySampler:
    """A specific model comes with the `roles` of its variables."""

    def __init__(self, model: Model, parameters: Parameters, roles: Roles | None) -> None:
        self._model, self._parameters, self._size = model, parameters, model.jacobian.rows
        self._variables = model.system.symbols if model.system else []
        self.equilibria = None
        self._is_ignored = np.zeros(self._size, bool)
        if model.system and roles:
            self.equilibria = Equilibria(CompiledSystem(model.system, roles))
            self._is_ignored = roles.is_running_total
        self._places = np.array(list(model.jacobian.todok()), int).reshape(-1, 2).T
        self._entries = list(model.jacobian.todok().values())
        derived = {sympy.Symbol(name): tree for name, tree in parameters.derived.items()}
        self._sizes, self._definitions = gross_sizes(derived)

    @np.errstate(all="ignore")
    def states(self, drawn: Floats) -> States:
        if self.equilibria is None:
            none = np.zeros(drawn.shape[1], bool)
            return States(drawn, np.zeros(drawn.shape[1], np.uint8), none, none)
        found, invariants = self.equilibria.find(drawn)
        values = np.vstack([drawn, found.values.T])
        return States(values, found.verdict, found.is_boundary, found.is_other_stable, invariants)

    def screen(self, values: Floats) -> Codes:
        """A `Finding` for each sample."""
        return self._screen(values, np.uint8)[0]

    def is_invalid(self, states: States) -> Mask:
        return self.screen(states.values) == Finding.INVALID

    def rightmost(self, states: States, rows: Indices) -> Rightmost:
        """The leading eigenvalue of these rows, within any conserved totals."""
        found = Rightmost(np.full(len(rows), np.nan, complex), np.full(len(rows), np.nan))
        for at, values, basis in self._groups(states, rows):
            entries, (sizes,) = np.split(self._jacobian(values), [-1])
            matrices = basis.restrict(self._matrices(entries))
            if matrices.size:
                stacks.assign(
                    found,
                    at,
                    rightmost(matrices, sizes, partial(self._errors, values, matrices, basis)),
                )
        return found

    def eigenvalues(self, states: States) -> Complexes:
        """Within the totals, with the greatest real part first; NaN where there are none."""
        groups = list(self._groups(states, np.arange(len(states.status))))
        width = min(basis.kept.shape[1] for _, _, basis in groups) if groups else self._size
        found = np.full((len(states.status), max(width, 1)), np.nan, complex)
        for at, values, basis in groups:
            if basis.kept.shape[1] == width > 0:
                found[at] = stacks.eigenvalues(basis.restrict(self.jacobians(values)))
        return np.sort(found)[:, ::-1]

    def jacobians(self, values: Floats) -> Floats:
        return self._matrices(self._jacobian(values)[:-1])

    def derived(self, values: Floats) -> dict[str, Floats]:
        names = [*self._parameters.derived, *self._model.generalized]
        return dict(zip(names, self._derived(values), strict=True))

    def _groups(self, states: States, rows: Indices) -> Iterator[tuple[Indices, Floats, Basis]]:
        """Places among `rows` that have equally many totals, a few at a time."""
        totals = np.zeros(len(rows), int)
        if states.invariants is not None:
            totals = (stacks.norm(states.invariants[rows]) > 0).sum(axis=1)
        stride = _MOST_ENTRIES_AT_ONCE // self._size**2
        for count in np.flatnonzero(np.bincount(totals)):
            alike = np.flatnonzero(totals == count)
            for at in np.split(alike, range(stride, len(alike), stride)):
                values = states.values.take(rows[at], axis=1)
                # A running total is held like a conserved one, which leaves it out of the Jacobian.
                weights = np.tile(np.eye(self._size)[self._is_ignored], (len(at), 1, 1))
                if states.invariants is not None:
                    weights = np.hstack([weights, states.invariants[rows[at], :count]])
                yield at, values, Basis.within(weights, values[len(self._parameters.varying) :].T)

    def _errors(
        self, values: Floats, matrices: Floats, basis: Basis, at: Indices
    ) -> tuple[Floats, Floats]:
        values, basis = values[:, at], stacks.rows_of(basis, at)
        sizes = self._gross_entries(values)
        found = self._matrices(sizes[: len(self._entries)])
        change = np.zeros(found.shape)
        if self._variables:  # the equilibrium has an error of its own, which is large near a fold
            flows = np.take_along_axis(sizes[len(self._entries) :].T, basis.kept, axis=1)
            # At a fold that error is the root of the rounding, where Newton's estimate would be
            # more.
            shift = np.nan_to_num(stacks.solve(matrices[at], ROUNDING * flows))
            shift = stacks.apply(basis.columns, shift).T if basis.columns.size else shift.T
            state = values[-self._size :]
            limit = ROUNDING**0.5 * np.abs(state)
            shifted = np.vstack([values[: -self._size], state + np.clip(shift, -limit, limit)])
            change = np.nan_to_num(self.jacobians(shifted) - self.jacobians(values))
        return basis._replace(columns=np.abs(basis.columns)).restrict(found), basis.restrict(change)

    def _matrices(self, entries: Floats) -> Floats:
        # In memory the samples stay last, as the entries have them and as SIMD code wants them.
        matrices = np.zeros((self._size, self._size, entries.shape[1]))
        matrices[self._places[0], self._places[1]] = entries
        return matrices.transpose(2, 0, 1)

    def _compile(self, outputs: Sequence[Expr]) -> Formulas:
        return self._parameters.compile(outputs, self._variables, self._definitions)

    @cached_property
    def _screen(self) -> Formulas:
        return compile_screen(self._model, self._parameters)

    @cached_property
    def _jacobian(self) -> Formulas:
        return self._compile(
            [*self._entries, sympy.Add(*(gross(e, self._sizes) for e in self._entries))]
        )

    @cached_property
    def _gross_entries(self) -> Formulas:
        velocities = self._model.system.velocities if self._model.system else []
        return self._compile([gross(each, self._sizes) for each in (*self._entries, *velocities)])

    @cached_property
    def _derived(self) -> Formulas:
        return self._compile(
            [*map(sympy.Symbol, self._parameters.derived), *self._model.generalized.values()]
        )
