"""Many parts as one Parquet or CSV stream, in bounded memory."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

MEDIA_TYPES = {"parquet": "application/vnd.apache.parquet", "csv": "text/csv"}
# The Parquet writer remembers each row group until the end, so tiny ones are joined.
_GROUP_BYTES = 4 << 20


def encode(tables: Iterable[pa.Table], schema: pa.Schema, form: str) -> Iterator[bytes]:
    outbox = _Outbox()
    if form == "csv":
        writer = pyarrow.csv.CSVWriter(outbox, schema)
    else:
        writer = pq.ParquetWriter(outbox, schema, use_dictionary=["status"], write_statistics=False)
    with writer:
        for table in _joined(tables):
            writer.write_table(table)
            yield outbox.take()
    yield outbox.take()


def _joined(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, size = [], 0
    for table in tables:
        waiting.append(table)
        size += max(table.nbytes, 4096)
        if size >= _GROUP_BYTES:
            yield pa.concat_tables(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)
