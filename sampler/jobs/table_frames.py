"""Columns of numbers from a DataFrame or a Parquet file, whose cells already have types."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sampler.core.errors import InputError, quote
from sampler.jobs.posteriors import with_a_row_for_each_draw
from sampler.jobs.table_numbers import check_size

_NUMERIC = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal)


class FrameTable:
    place = "the DataFrame"

    def __init__(self, frame: Any, wanted: Collection[str]) -> None:
        self._frame = with_a_row_for_each_draw(frame, wanted)
        self.names = [_heading(name) for name in self._frame.columns]

    def read(self, names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        check_size(len(self._frame), len(names))
        return {name: self._column(name) for name in names}

    def _column(self, name: str) -> NDArray[np.float64]:
        series = self._frame.iloc[:, self.names.index(name)]
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
            series = series.astype(float)  # Arrow refuses the byte order of some netCDF files
        try:
            column = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            raise _not_numbers(name, "mixed values") from None
        return _to_floats(
            name, column, lambda row: f"the row with index {quote(series.index.tolist()[row])}"
        )


class ParquetTable:
    place = "the file"

    def __init__(self, content: bytes) -> None:
        try:
            self._file = pq.ParquetFile(pa.BufferReader(content))
        except (OSError, pa.ArrowException):
            raise _damaged() from None
        self.names: list[str] = self._file.schema_arrow.names

    def read(self, names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        check_size(self._file.metadata.num_rows, len(names))
        try:
            table = self._file.read(names, use_threads=False)
        except (OSError, pa.ArrowException):
            raise _damaged() from None
        return {name: _to_floats(name, table[name], lambda row: f"row {row + 1}") for name in names}


def _heading(name: Any) -> str:
    """As a CSV file would have it, with plain text in a tuple."""
    return str(tuple(map(str, name))) if isinstance(name, tuple) else str(name).strip()


def _to_floats(name: str, column: Any, place: Callable[[int], str]) -> NDArray[np.float64]:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if not any(is_kind(column.type) for is_kind in (*_NUMERIC, pa.types.is_null)):
        raise _not_numbers(name, f"values such as {quote(column[0].as_py())}")
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if len(faults := np.flatnonzero(~np.isfinite(values))):
        row = int(faults[0])
        value = "missing" if np.isnan(values[row]) else f"{values[row]}"
        raise InputError("", f"{place(row)}: {name} is {value}; give it a number, or drop the row")
    return values


def _not_numbers(name: str, held: str) -> InputError:
    return InputError("", f"{name} holds {held}, not numbers; convert it with pandas.to_numeric")


def _damaged() -> InputError:
    return InputError("", "is not a whole Parquet file; copy or save it again")
