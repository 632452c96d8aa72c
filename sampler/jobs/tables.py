"""A job's `[table]`: where its values come from, and which of its columns the job uses."""

import sys
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainSerializer, PlainValidator

from sampler.core.errors import InputError, quote
from sampler.core.fields import Items, Number, Table, Text, count
from sampler.core.spec import Files
from sampler.core.suggestions import suggest
from sampler.core.table import MOST_ROWS, Description, ParameterRows
from sampler.jobs.lookalikes import spelt_as_in
from sampler.jobs.posteriors import name_for, notes_on_chain
from sampler.jobs.table_weights import checked_weights, notes_on_weights
from sampler.jobs.text import decode, read_named
from sampler.jobs.workbook import ZIP_MARK, read_workbook

MOST_TABLE_BYTES = 1 << 30
_PARQUET_MARK = b"PAR1"
_MOST_NOTES, _MOST_NOTE_LETTERS = 10, 800
# The first bytes of an .xls file, and of gzip.
_PACKED_MARKS = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


class TableSettings(Table):
    """A table whose columns are parameters, and whose rows are grid points."""

    file: str | None = None
    """The path of a CSV, xlsx or Parquet file."""
    csv: str | None = None
    """The text of a CSV file."""
    columns: Annotated[Items[str], Field(min_length=1)] | None = None
    """The columns to use; by default, all that the job names."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a table in which it could also separate thousands."""
    weight: Text | None = None
    """The column that weighs the rows, as in an importance sample. By default all count alike."""
    rows: Annotated[int, *count(1, MOST_ROWS)] | None = None
    """Written by moduli into a run's job.json: how many rows the table has."""
    distinct: Annotated[int, *count(1, MOST_ROWS)] | None = None
    """Written by moduli, if some rows are copies of others: how many differ."""
    first_row: Items[Number] | None = None
    """Written by moduli: the first row's values."""
    sha256: Annotated[str, Field(max_length=64)] | None = None
    """Written by moduli: a digest of the used columns, which the table must then match."""
    notes: Annotated[
        Items[Annotated[str, Field(max_length=_MOST_NOTE_LETTERS)]], Field(max_length=_MOST_NOTES)
    ] = ()
    """Written by moduli: what it warned of when it read the table."""


@dataclass(frozen=True)
class TableFile:
    """A file that has been read. No JSON, TOML or YAML can stand for one."""

    path: str
    content: bytes


class Wanted(NamedTuple):
    """What a job asks of its table's columns."""

    needed: Collection[str]  # the job uses these names, and gives them no value
    optional: Collection[str]  # it would use these, and can do without
    given: Collection[str]  # it gives these a value itself


class _Source(Protocol):
    names: list[str]
    place: str  # where the names stand, for messages

    def read(self, names: Sequence[str]) -> dict[str, NDArray[np.float64]]: ...


@dataclass(frozen=True)
class UnreadTable:
    """A table waits like this until the rest of the job has said which columns it wants."""

    settings: TableSettings
    content: Any  # a text, a `TableFile`, a DataFrame, or `ParameterRows`

    def read(self, wanted: Wanted) -> ParameterRows:
        try:
            return self._read(wanted)
        except InputError as error:
            field, message = error.problems[0]
            if isinstance(self.content, TableFile):
                message = f"{self.content.path}: {message}"
            raise type(error)(field or "table", message) from None

    def _read(self, wanted: Wanted) -> ParameterRows:
        known = self.content if isinstance(self.content, ParameterRows) else self._load(wanted)
        if self.settings.weight != known.weight:
            raise InputError("table.weight", "differs from the run's; give the table's file again")
        used = self._choose(list(known.columns), "the table", wanted)
        if used == list(known.columns):
            return known
        columns = {name: known.values[known.columns.index(name)] for name in used}
        return replace(ParameterRows.of(columns, known.weight, known.weights), notes=known.notes)

    def _load(self, wanted: Wanted) -> ParameterRows:
        settings, weight, notes = self.settings, self.settings.weight, list(self.settings.notes)
        asked = [*wanted.needed, *wanted.optional, *wanted.given, *filter(None, [weight])]
        source = self._open(asked, notes)
        names = _as_named_by_job(source.names, asked, wanted.needed)
        headings = dict(zip(names, source.names, strict=True))
        used = self._choose(names, source.place, wanted)
        # A digest covers all the recorded columns, though a changed model may now use fewer.
        kept = sorted(set(settings.columns or used) if settings.sha256 else used)
        if weight is not None:
            _check_weight_column(weight, names, source.place)
        read = source.read([headings[name] for name in dict.fromkeys([*kept, weight]) if name])
        weights = checked_weights(weight, read[headings[weight]]) if weight else None
        table = ParameterRows.of({name: read[headings[name]] for name in kept}, weight, weights)
        if settings.sha256 not in (None, table.sha256):
            raise InputError(
                "",
                "does not hold the values that the job recorded; restore it or, to use other "
                "values, give [table] only its file",
            )
        if settings.rows not in (None, table.rows):
            raise InputError("table.rows", f"the table has {table.rows:,}; remove this setting")
        unused = tuple(name for name in names if name and name not in (*used, weight))
        if not settings.sha256:
            notes += [*notes_on_weights(weight, unused), *notes_on_chain(table.values)]
        notes = [note[:_MOST_NOTE_LETTERS] for note in dict.fromkeys(notes)][:_MOST_NOTES]
        return replace(table, unused=unused, notes=tuple(notes))

    def _open(self, names: Collection[str], notes: list[str]) -> _Source:
        # Only jobs with a table pay for importing the readers.
        from sampler.jobs.table_csv import CsvTable, sheet_as_csv
        from sampler.jobs.table_frames import FrameTable, ParquetTable

        if isinstance(self.content, str):
            content = self.content.encode(errors="replace")
        elif isinstance(self.content, TableFile):
            content = self.content.content
            if content.startswith(_PARQUET_MARK) or self.content.path.endswith(".parquet"):
                return ParquetTable(content)
            if content.startswith(ZIP_MARK):
                text = read_workbook(content, sheet_as_csv, notes.append)
                return CsvTable(text, names, self.settings.decimal, notes)
            if content.startswith(_PACKED_MARKS):
                raise InputError("", "is an .xls workbook or an archive; save it as xlsx or CSV")
        else:
            return FrameTable(self.content, names)
        # Another code page can only garble text, which is then unused, or no number and no name.
        return CsvTable(decode(content, "", errors="replace"), names, self.settings.decimal, notes)

    def _choose(self, names: list[str], place: str, wanted: Wanted) -> list[str]:
        counts = Counter(names)
        for name in self.settings.columns or ():
            if name not in counts:
                raise InputError(
                    "table.columns", f"{place} has no {quote(name)}; {_hint(name, names)}"
                )
        offered = self.settings.columns or names
        if twice := [name for name in offered if name in wanted.given]:
            raise InputError(
                "",
                f"{twice[0]} is a column, and the job also gives it a value; remove that value, or "
                "list the columns to use in table.columns",
            )
        if missing := sorted(set(wanted.needed) - set(offered)):
            hint = "add it to table.columns" if missing[0] in names else _hint(missing[0], names)
            raise InputError(
                "",
                f"the job uses {', '.join(missing)}, which it neither defines nor finds in "
                f"{place}; {hint}",
            )
        usable = {*wanted.needed, *wanted.optional}
        used = sorted(usable.intersection(offered))
        if not used:
            raise InputError(
                "",
                f"the job uses no column of {place}, {quote(list(offered))}; name the columns as "
                "the parameters are named",
            )
        if repeated := [name for name in used if counts[name] > 1]:
            raise InputError("", f"{place} names {repeated[0]} twice; rename or remove one")
        return used


def _as_named_by_job(
    headings: list[str], asked: Collection[str], needed: Collection[str]
) -> list[str]:
    """Each heading, or the name that stands for it if the job uses that and no column has it."""
    respelt = {spelt_as_in(name, headings): name for name in needed}
    lacking = set(asked) - set(headings)
    return [
        name if (name := name_for(heading)) in lacking else respelt.get(heading, heading)
        for heading in headings
    ]


def _check_weight_column(weight: str, names: list[str], place: str) -> None:
    if not weight or weight not in names:
        raise InputError("table.weight", f"{place} has no {quote(weight)}; {_hint(weight, names)}")
    if names.count(weight) > 1:
        raise InputError("table.weight", f"{place} names {quote(weight)} twice; rename one")


def _hint(name: str, names: list[str]) -> str:
    if (array := name.rpartition("_")[0]) in names and {"chain", "draw"} <= set(names):
        return f"save the posterior with a row for each draw, and a column for each of {array}"
    for heading in names:
        if (usable := name_for(heading)) != heading and f"{usable}_".startswith(f"{name}_"):
            return f"write {usable} for the column {quote(heading)}"
    return suggest(name, (each if each.isprintable() else quote(each) for each in names if each))


def _to_table(given: Any) -> UnreadTable:
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    if pandas and isinstance(given, pandas.DataFrame):
        return UnreadTable(TableSettings(), given)
    if not isinstance(given, dict):
        forms = '{ file = "values.csv" }, { csv = "…" } or a DataFrame'
        raise ValueError(f"expected {forms}, not {quote(given)}")
    file = given.get("file")
    is_read = isinstance(file, TableFile)
    settings = TableSettings.model_validate(given | {"file": None} if is_read else given)
    if settings.file is not None:
        raise InputError(
            "file", "the service reads no files; paste the text as csv, or use moduli submit"
        )
    if is_read and settings.csv is not None:
        raise ValueError("give file or csv, not both")
    if is_read or settings.csv is not None:
        return UnreadTable(settings, file or settings.csv)
    if isinstance(given, Description):
        return UnreadTable(settings, given.table)
    columns, first_row = settings.columns or (), settings.first_row or ()
    if not (settings.rows and settings.sha256 and 0 < len(columns) == len(first_row)):
        raise ValueError("give file or csv")
    described = ParameterRows(columns, settings.rows, settings.sha256, first_row)
    recorded = settings.model_dump(include={"weight", "notes", "distinct"})
    return UnreadTable(settings, replace(described, **recorded))


def with_table_read(document: dict[str, Any], files: Files) -> dict[str, Any]:
    """The job, with the file that its table names read."""
    table = document.get("table")
    if not isinstance(table, dict) or table.get("file") is None:
        return document
    # A run's own table is never looked for elsewhere.
    path, content = read_named(
        table["file"], files, MOST_TABLE_BYTES, "table.file", only_beside="sha256" in table
    )
    return document | {"table": table | {"file": TableFile(str(path), content)}}


# An `UnreadTable` while its spec is being validated, and `ParameterRows` from then on.
JobTable = Annotated[
    Any,
    PlainValidator(_to_table, json_schema_input_type=TableSettings),
    PlainSerializer(lambda table: table and dict(table.described())),
]
