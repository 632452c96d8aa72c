"""One chunk's Parquet file: its rows, and their tally in the footer."""

import json
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sampler.core.study import Column, Rows, Stability, Study
from sampler.runs.chunks import Chunk, choose_chunk_size
from sampler.runs.listing import TALLY_KEY

_VALUES_IN_A_WRITE = 1 << 16
_FOOTER_BYTES_PER_COLUMN = {"rows": 1000, "summary": 8000}


def schema_of(study: Study[Any]) -> pa.Schema:
    fields = [("sample", "int64"), ("status", "string")]
    fields += [("stable", "bool")] if study.has_stability else []
    fields += [(column.name, column.dtype) for column in study.columns]
    # Without this note, the type that pandas gives a column depends on whether it has a null.
    nullable = {name: "boolean" for name, dtype in fields if dtype == "bool"}
    nullable |= {c.name: "Int64" for c in study.columns if c.dtype == "int64" and c.since > 1}
    notes = [
        {"name": name, "field_name": name, "pandas_type": dtype, "numpy_type": nullable[name]}
        for name, dtype in fields
        if name in nullable
    ]
    note = {"index_columns": [], "column_indexes": [], "columns": notes}
    return pa.schema(fields, metadata={"pandas": json.dumps(note)})


def estimate_bytes(study: Study[Any]) -> int:
    """Roughly what a whole run will take on disk."""
    parts = study.total // choose_chunk_size(study.seconds_per_sample, study.total, threads=1) + 1
    rows = study.total if study.spec.store == "rows" else 0
    return len(schema_of(study)) * (8 * rows + _FOOTER_BYTES_PER_COLUMN[study.spec.store] * parts)


def to_table(study: Study[Any], rows: Rows) -> pa.Table:
    arrays = [pa.array(rows.sample), pa.array(study.statuses).take(rows.status)]
    if study.has_stability:
        unknown = rows.stability == Stability.UNCLASSIFIED
        arrays.append(pa.array(rows.stability == Stability.STABLE, mask=unknown))
    for column in study.columns:
        values = rows.columns[column.name]
        missing = np.isnan(values)
        if column.labels:
            codes = pa.array(np.where(missing, 0, values).astype(np.int32), mask=missing)
            arrays.append(pa.array(column.labels).take(codes))
            continue
        if column.dtype != "float64":
            values = np.where(missing, 0, values).astype(column.dtype)
        arrays.append(pa.array(values, mask=missing if missing.any() else None))
    return pa.Table.from_arrays(arrays, schema=schema_of(study))


def from_table(study: Study[Any], table: pa.Table, more: Sequence[Column] = ()) -> Rows:
    """The reverse of `to_table`, for those columns that `table` has."""

    def floats(name: str, labels: Sequence[str] = ()) -> Any:
        values = pc.index_in(table[name], pa.array(labels)) if labels else table[name]
        return values.cast("float64", safe=False).to_numpy()

    names = set(table.column_names)
    columns = {c.name: floats(c.name, c.labels) for c in (*study.columns, *more) if c.name in names}
    verdicts = floats("stable") if study.has_stability else np.full(len(table), np.nan)
    stability = np.nan_to_num(1 - verdicts, nan=Stability.UNCLASSIFIED).astype(np.uint8)
    status = floats("status", study.statuses).astype(np.uint8)
    samples = floats("sample") if "sample" in names else np.arange(len(table))
    return Rows(samples.astype(np.int64), status, stability, columns)


def write_part(study: Study[Any], chunk: Chunk, file: IO[bytes]) -> None:
    """Compute a chunk, a batch at a time, so that memory does not grow with its size."""
    from sampler.statistics.collecting import tally_batches  # only workers import numba

    # Random floats do not compress, and trying to takes longer than writing them.
    counted = ["sample", *(column.name for column in study.columns if column.dtype != "float64")]
    compression = dict.fromkeys(schema_of(study).names, "none") | dict.fromkeys(counted, "zstd")
    with pq.ParquetWriter(
        file,
        schema_of(study),
        use_dictionary=["status"],
        compression=compression,
        write_page_checksum=True,
        write_statistics=["status", *counted],  # the range of random floats rules no page out
        write_batch_size=_VALUES_IN_A_WRITE,
    ) as writer:

        def store(rows: Rows) -> Rows:
            if study.spec.store == "rows":
                writer.write_table(to_table(study, rows))
            return rows

        tally = tally_batches(study, map(store, study.batches(*chunk)))
        writer.add_key_value_metadata({TALLY_KEY: tally.to_json()})
