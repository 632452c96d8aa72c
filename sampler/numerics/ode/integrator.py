"""The integrator's contract: hand over a batch of trips, and get back where each has ended.

A trip goes from a start until a time, a return to a section, or the end of its steps. It begins
with the explicit method, and the implicit one takes over if it proves stiff. Its result has the
same bits whatever else is in the batch.
"""

from enum import Enum
from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.ode import dormand_prince
from sampler.numerics.ode.lanes import SCALARS, Model, Outcome, Pack, layout, scalars_of
from sampler.numerics.ode.vector_field import Dynamics

# The kernel comes back after about this many updates of a row, so that Ctrl-C is heard.
_UPDATES_AT_ONCE = 100_000
_SCALAR_ROWS = {name: row for row, name in enumerate(SCALARS)}


class Carrying(Enum):
    """What is integrated besides the coordinates."""

    NOTHING = 0
    TRACE = 1
    TANGENT = 2  # and the trace
    OBSERVED = 3  # and the trace; the extremes are then exact


class Trips:
    """`trips[name]` is a scalar of shape (count,) or a vector of shape (count, length); see `pack`.

    Fill in what is asked, which is zero at first, call `travel`, and read how far each has come.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        count: int,
        stops: Floats,
        is_relative: Any,
        bounds: Floats,
        carrying: Carrying,
        columns: int,
    ) -> None:
        """The arguments are described in `pack.Model`."""
        self._dynamics = dynamics
        row_ends = entries = np.zeros(0, np.int64)
        match carrying:
            case Carrying.NOTHING:
                function, integrals = dynamics.velocity, 0
            case Carrying.TRACE:
                function, integrals = dynamics.with_trace, 1
            case Carrying.TANGENT:
                (function, row_ends, entries), integrals = dynamics.with_jacobian, 1
            case Carrying.OBSERVED:
                function, integrals = dynamics.with_observed
        self.model = Model(
            size=dynamics.size,
            integrals=integrals,
            columns=columns,
            finds_extremes=carrying is Carrying.OBSERVED,
            slope=function.address,
            row_ends=row_ends,
            entries=entries,
            is_relative=is_relative.astype(np.int64),
            bounds=bounds,
            stops=stops,
        )
        self._vectors = layout(self.model, dynamics.constants)
        self._rows: dict[str, Any] = _SCALAR_ROWS | self._vectors
        self._table = np.zeros((self._vectors["slope"].stop, count))

    def __getitem__(self, name: str) -> Floats:
        return self._table[self._rows[name]].T

    def __setitem__(self, name: str, values: Any) -> None:
        self[name][...] = values

    def travel(self, is_stiff: Any) -> Any:
        """Take every trip to its end. Returns which are stiff: those that were, or proved so."""
        if not is_stiff.all():
            pack = self._new_pack()
            self._run(dormand_prince.travel, pack, dormand_prince.new_workspace(pack), ~is_stiff)
            is_stiff = is_stiff | (self["outcome"] == Outcome.STIFF)
        if is_stiff.any():
            from sampler.numerics.ode import radau  # most models never need it

            for name in ("outcome", "stiff_steps", "stiffness", "is_homing"):
                self[name][is_stiff] = 0
            pack = self._new_pack()
            work = radau.new_workspace(pack, self._dynamics.with_jacobian[0].address)
            self._run(radau.travel, pack, work, is_stiff)
        return is_stiff

    def _run(self, travel: Any, pack: Pack, workspace: Any, is_chosen: Any) -> None:
        chosen = self._table if is_chosen.all() else self._table.compress(is_chosen, axis=1)
        while not travel(pack, workspace, chosen, 1 + _UPDATES_AT_ONCE // len(pack.state)):
            pass
        if chosen is not self._table:
            self._table[:, is_chosen] = chosen

    def _new_pack(self) -> Pack:
        table, size = aligned_zeros(len(self._table), WIDTH), self.model.size
        table[_SCALAR_ROWS["trip"]] = -1
        vectors = {name: table[rows] for name, rows in self._vectors.items()}
        trial, trial_slope, weight = aligned_zeros(3, len(vectors["state"]), WIDTH)
        return Pack(
            self.model,
            upcoming=np.zeros(1, np.int64),
            table=table,
            lane=scalars_of(table),
            trial=trial,
            trial_slope=trial_slope,
            weight=weight,
            jacobian=aligned_zeros(size * size, WIDTH),
            **vectors,
        )
