"""Rows as DataFrames: computed here, or read from a run."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sampler.core.errors import InputError, LimitError, RunError, quote
from sampler.core.fields import to_choice
from sampler.core.study import ACCEPTED, Study
from sampler.core.suggestions import suggest
from sampler.jobs.reading import Job, read_study
from sampler.runs.listing import DAMAGE, Part, part_path, samples_in
from sampler.runs.parts import schema_of, to_table
from sampler.runs.run import Run
from sampler.runs.storage import Location

if TYPE_CHECKING:
    import pandas as pd

EVERY_STATUS = "all"
_MOST_VALUES_IN_PROCESS = 500_000_000


def sample(job: Job) -> "pd.DataFrame":
    """Compute a job in this process, on one core. For large jobs, see `workers.run`.

    Args:
        job: A dict of settings, the path of a job file, or an example's name.

    Returns:
        The rows of every status. The frame's `attrs["job"]` is the resolved job, with its seed.
    """
    study = read_study(job, [("store", "rows")]).seeded()
    if study.total > (most := _MOST_VALUES_IN_PROCESS // len(schema_of(study))):
        raise LimitError("samples", f"at most {most:,} fit in memory at once; use workers.run")
    for warning in study.warnings():
        warnings.warn(warning, stacklevel=2)
    tables = [to_table(study, rows) for rows in study.batches(0, study.total)]
    return _to_frame(pa.concat_tables(tables), study)


def load(
    run: Location, *, status: str = ACCEPTED, columns: Sequence[str] | None = None
) -> "pd.DataFrame":
    """Read a run's rows into memory. An incomplete run gives a warning and the rows so far.

    Args:
        run: The run's folder or URL. The run must have stored its rows.
        status: The status of the rows to read, or `"all"` for every row. In a `cycle` job, only
            the samples that oscillate in a cycle are `"accepted"`.
        columns: The columns to read; by default all.

    Returns:
        The rows, in the order of their samples. The frame's `attrs["job"]` is the resolved job.
    """
    opened = Run.open(run)
    selection = Selection(opened.study, status, columns)
    parts = opened.parts()
    if (done := samples_in(parts)) < opened.study.total:
        message = f"the run is incomplete: {done:,} of {opened.study.total:,} samples are done"
        warnings.warn(message, stacklevel=2)
    tables = [selection.schema.empty_table(), *selection.read(opened, parts)]
    table = pa.concat_tables(tables)
    if done and not len(table) and selection.status == ACCEPTED:
        warnings.warn(
            f"none of the run's rows is accepted, which here means that "
            f'{opened.study.meanings[ACCEPTED]}; load them with status="all"',
            stacklevel=2,
        )
    return _to_frame(table, opened.study)


class Selection:
    """Some rows and columns of a study, checked before anything is read."""

    def __init__(self, study: Study[Any], status: str, columns: Sequence[str] | None) -> None:
        if study.spec.store != "rows":
            raise InputError("store", 'this run kept only statistics; run it with store = "rows"')
        try:
            self.status = to_choice(status, (*study.statuses, EVERY_STATUS))
        except ValueError as error:
            raise InputError("status", str(error)) from None
        schema = schema_of(study)
        names = [columns] if isinstance(columns, str) else columns
        if not isinstance(names, Iterable | None):
            raise InputError("columns", f"expected a list of names, not {quote(columns)}")
        self._names = list(dict.fromkeys(schema.names if names is None else names))
        if not self._names:
            raise InputError("columns", "name at least one column")
        for name in self._names:
            if name not in schema.names:
                hint = suggest(str(name), schema.names)
                raise InputError("columns", f"there is no column {quote(name)}; {hint}")
        self.schema = pa.schema(map(schema.field, self._names), metadata=schema.metadata)

    def read(self, run: Run, parts: Sequence[Part]) -> Iterator[pa.Table]:
        """The rows, one batch at a time."""
        needed = list(dict.fromkeys([*self._names, "status"]))
        files = run.folder.map(lambda part: part.open(run.folder, for_rows=True), parts)
        for part, file in zip(parts, files, strict=True):
            try:
                table = pq.ParquetFile(file, page_checksum_verification=True)
                for group in range(table.num_row_groups):
                    yield self._narrow(table.read_row_group(group, needed, use_threads=False))
            except DAMAGE:
                raise RunError(
                    f"{run.folder.url}/{part_path(part.chunk)} is damaged; "
                    "resume the finished run to compute it again"
                ) from None

    def _narrow(self, table: pa.Table) -> pa.Table:
        if self.status != EVERY_STATUS:
            table = table.filter(pc.equal(table["status"], self.status))
        return table.select(self._names).replace_schema_metadata(self.schema.metadata)


def _to_frame(table: pa.Table, study: Study[Any]) -> "pd.DataFrame":
    frame = table.to_pandas()
    frame.attrs["job"] = study.spec.as_job()
    return frame
