"""A user's table of parameter values, once it has been read: the used columns, as numbers."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sampler.core.copies import distinct_draws
from sampler.core.errors import InputError

MOST_ROWS, MOST_CELLS = 1_000_000, 50_000_000
# What a run folder calls its copy.
TABLE_FILE = "table.parquet"


@dataclass(frozen=True)
class ParameterRows:
    """Two tables are equal if their used columns hold the same numbers, however they were saved.

    A job that has been through JSON only describes its table. That is enough to rebuild the study
    and analyse its rows, but not to compute any.
    """

    columns: tuple[str, ...]  # sorted
    rows: int
    sha256: str
    first_row: tuple[float, ...]
    held: NDArray[np.float64] | None = field(default=None, compare=False, repr=False)
    unused: tuple[str, ...] = field(default=(), compare=False)
    weight: str | None = None  # the heading of the column that weighs the rows
    weights: NDArray[np.float64] | None = field(default=None, compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False)  # what its reader warns of
    distinct: int | None = field(default=None, compare=False)  # its rows, if some are copies

    @classmethod
    def of(
        cls,
        columns: Mapping[str, NDArray[np.float64]],
        weight: str | None = None,
        weights: NDArray[np.float64] | None = None,
    ) -> Self:
        names = tuple(sorted(columns))
        values = np.array([columns[name] for name in names], "<f8")
        values.flags.writeable = False
        digest = hashlib.sha256(",".join(names).encode() + b"\n")
        digest.update(values.data)
        if weights is not None:
            digest.update(weights.astype("<f8").data)
        rows, first_row = values.shape[1], tuple(values[:, 0].tolist())
        table = cls(names, rows, digest.hexdigest(), first_row, values, (), weight, weights)
        return replace(table, distinct=distinct_draws(values))

    @property
    def values(self) -> NDArray[np.float64]:
        """Shape (columns, rows)."""
        if self.held is None:
            raise InputError(
                "table",
                "is only described here, without its values; use the run's folder or its job.json, "
                "or give the table again",
            )
        return self.held

    @property
    def size(self) -> int:
        """In bytes, both in memory and on disk."""
        return 8 * self.rows * (len(self.columns) + bool(self.weight))

    def described(self) -> "Description":
        description = Description(
            columns=list(self.columns),
            rows=self.rows,
            sha256=self.sha256,
            first_row=list(self.first_row),
        )
        if self.weight:
            description["weight"] = self.weight
        if self.distinct:
            description["distinct"] = self.distinct
        if self.notes:
            description["notes"] = list(self.notes)
        description.table = self
        return description

    def to_csv(self) -> str:
        """With the fewest digits that give back the same floats."""
        import pyarrow.csv

        text = io.BytesIO()
        pyarrow.csv.write_csv(self._to_arrow(), text)
        return text.getvalue().decode()

    def to_parquet(self) -> bytes:
        import pyarrow.parquet as pq

        content = io.BytesIO()
        pq.write_table(self._to_arrow(), content, use_dictionary=False, compression="none")
        return content.getvalue()

    def _to_arrow(self) -> Any:
        import pyarrow as pa

        weights = {self.weight: self.weights} if self.weight else {}
        return pa.table(dict(zip(self.columns, self.values, strict=True)) | weights)

    def __deepcopy__(self, _: object) -> Self:
        """It cannot change, and pandas copies a frame's `attrs` at every operation."""
        return self


class Description(dict[str, Any]):
    """A table in a resolved job: a few plain values to JSON, and the whole table to Python."""

    table: ParameterRows
