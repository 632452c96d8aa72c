"""The way into the integrator: hand over a batch of initial-value problems, and read their ends.

A problem runs from its start until a time, a return to a section, or the end of its steps. It
begins with the explicit stepper, and the implicit one takes over if it proves stiff. Its result has
the same bits whatever else is in the batch.
"""

from collections.abc import Callable
from enum import Enum
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sampler.core.arrays import Floats, Mask
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.ode import dormand_prince
from sampler.numerics.ode.lanes import (
    ABSENT,
    DEGREE,
    RECORD_POINT,
    SCALARS,
    Accuracy,
    Shared,
    Stop,
    Workload,
    layout,
    scalars_of,
)
from sampler.numerics.ode.vector_field import VectorField

Workspace = TypeVar("Workspace")

# The kernel comes back after about this many updates of a row, so that Ctrl-C is heard.
_UPDATES_AT_ONCE = 100_000
_SCALAR_ROWS = {name: row for row, name in enumerate(SCALARS)}
_NO_ENTRIES = np.zeros(0, np.int64)


class Carrying(Enum):
    """What is found besides the coordinates."""

    NOTHING = 0
    TRACE = 1  # the integral of the Jacobian's trace
    TANGENT = 2  # and the trace
    DISPLACEMENT = 3  # a tangent of one column, without damping or the trace
    EXTREMES = 4  # also between the ends of steps
    OBSERVED = 5  # the integrals of the observed quantities, and the extremes


class Problems:
    """A batch of initial-value problems for one vector field.

    `problems[name]` is one of the scalars or vectors in `lanes`, of shape (count,) or (count,
    length). Fill in the state and the settings, which are zero at first, and call `integrate`.

    Args:
        field: The equations.
        count: The number of problems.
        stops: The phases at which the steps of forced problems end, as `Schedules` has them.
        accuracy: How each coordinate's error is measured, and its bounds.
        carrying: What is found besides the coordinates.
        columns: How many the tangent matrix has.
        records: How many returns, or with extremes how many peaks, each problem may record.
    """

    def __init__(
        self,
        field: VectorField,
        count: int,
        stops: Floats,
        accuracy: Accuracy,
        carrying: Carrying = Carrying.NOTHING,
        columns: int = 0,
        records: int = 0,
    ) -> None:
        self._field = field
        row_ends = entries = _NO_ENTRIES
        match carrying:
            case Carrying.NOTHING | Carrying.EXTREMES:
                function, integrals = field.velocity, 0
            case Carrying.TRACE:
                function, integrals = field.with_trace, 1
            case Carrying.TANGENT:
                (function, row_ends, entries), integrals = field.with_jacobian, 1
            case Carrying.DISPLACEMENT:
                function, integrals = field.with_displacement, 1
            case Carrying.OBSERVED:
                function, integrals = field.with_observed
        self.shared = Shared(
            size=field.size,
            integrals=integrals,
            columns=columns,
            finds_extremes=carrying in (Carrying.EXTREMES, Carrying.OBSERVED),
            function=function.address,
            row_ends=row_ends,
            entries=entries,
            is_relative=accuracy.is_relative.astype(np.int64),
            groups=accuracy.groups,
            bounds=accuracy.bounds,
            stops=stops,
            records=np.full((count, records, RECORD_POINT + field.size), np.nan),
        )
        self._vectors = layout(self.shared, field.constants)
        self._rows: dict[str, int | slice] = {**_SCALAR_ROWS, **self._vectors}
        self._table = np.zeros((self._vectors["slope"].stop, count))
        if records:
            self["number"] = np.arange(count)

    def __getitem__(self, name: str) -> Floats:
        return self._table[self._rows[name]].T

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        self._table[self._rows[name]].T[...] = values

    def integrate(self, is_stiff: Mask) -> Mask:
        """Take every problem to its end. Returns which are stiff: those that were, or proved so."""
        if len(self.shared.entries):
            self._skip_absent_entries()
        if not is_stiff.all():
            work = self.new_workload()
            self._run(dormand_prince.integrate, work, dormand_prince.new_workspace(work), ~is_stiff)
            is_stiff = is_stiff | (self["stop"] == Stop.STIFF)
        if is_stiff.any():
            # Most models never need it, and it takes seconds to compile.
            from sampler.numerics.ode import radau

            for name in ("stop", "stiff_steps", "stiffness"):
                self[name][is_stiff] = 0
            work = self.new_workload()
            memory = radau.new_workspace(work, self._field.with_jacobian[0].address)
            self._run(radau.integrate, work, memory, is_stiff)
        return is_stiff

    def new_workload(self) -> Workload:
        """Idle lanes for these problems."""
        table, size = aligned_zeros(len(self._table), WIDTH), self.shared.size
        table[_SCALAR_ROWS["column"]] = -1
        vectors = {name: table[rows] for name, rows in self._vectors.items()}
        scratch = aligned_zeros(DEGREE + 4, len(vectors["state"]), WIDTH)
        return Workload(
            self.shared,
            upcoming=np.zeros(1, np.int64),
            table=table,
            scalars=scalars_of(table),
            trial=scratch[0],
            trial_slope=scratch[1],
            weight=scratch[2],
            event_point=scratch[3],
            interpolant=scratch[4:],
            jacobian=aligned_zeros(size * size, WIDTH),
            polynomial=np.zeros(DEGREE + 1),
            **vectors,
        )

    def _skip_absent_entries(self) -> None:
        """The Jacobian is zero in the row and the column of what all the problems lack."""
        size, row_ends, columns = self.shared.size, self.shared.row_ends, self.shared.entries
        is_present = np.logical_or.reduce(self["state"][:, :size] > ABSENT)
        if is_present.all():
            return
        rows = np.repeat(np.arange(size), np.diff(row_ends))
        is_kept = is_present[rows] & is_present[columns]
        row_ends = np.searchsorted(rows[is_kept], np.arange(size + 1))
        self.shared = self.shared._replace(row_ends=row_ends, entries=columns[is_kept])

    def _run(
        self,
        stepper: Callable[[Workload, Workspace, Floats, int], bool],
        work: Workload,
        workspace: Workspace,
        is_chosen: Mask,
    ) -> None:
        """Call a stepper's kernel until the chosen problems have ended."""
        chosen = self._table if is_chosen.all() else self._table.compress(is_chosen, axis=1)
        while not stepper(work, workspace, chosen, 1 + _UPDATES_AT_ONCE // len(work.state)):
            pass
        if chosen is not self._table:
            self._table[:, is_chosen] = chosen
