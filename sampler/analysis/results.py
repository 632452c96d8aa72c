"""A run or a DataFrame with its merged statistics: what every table and figure is made from."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sampler.analysis.frames import Frame
from sampler.analysis.outcomes import Outcome, is_whole, kept_effects
from sampler.core.errors import InputError, quote
from sampler.core.study import ACCEPTED, Column, Rows
from sampler.core.suggestions import suggest
from sampler.runs.findings import Findings
from sampler.runs.parts import from_table, to_table
from sampler.runs.rows import EVERY_STATUS, Selection
from sampler.runs.run import Run
from sampler.runs.storage import Location
from sampler.runs.streaming import effects_from, excerpt_from, rows_with, with_outcomes
from sampler.runs.summary import findings_of
from sampler.statistics.effects import Effects
from sampler.statistics.excerpt import Excerpt, most_samples, turn_of
from sampler.statistics.fates import COEXIST, FATE, SURVIVORS, Fates
from sampler.statistics.tally import Tally
from sampler.statistics.targets import (
    STABLE,
    STATUS,
    Target,
    main_targets,
    parameters_of,
    parse_target,
)

if TYPE_CHECKING:
    from sampler.statistics.explaining import Layout

# Where the footers' excerpt will not do, up to this many values are read from the rows: 64 MB.
_MOST_VALUES_AT_HAND = 1 << 23


class Results:
    added: Sequence[Column] = ()  # columns that a user has put beside the study's

    def __init__(self, run: Run, tally: Tally) -> None:
        self._run, self.study, self.tally = run, run.study, tally

    @staticmethod
    def of(source: "RunSource") -> "Results":
        if isinstance(source, Results):
            return source
        if isinstance(source, pd.DataFrame):
            return FrameResults(Frame(source))
        opened = Results.read(Run.open(source))
        if (done := opened.tally.samples) < (total := opened.study.total):
            warnings.warn(
                f"the run is incomplete: {done:,} of {total:,} samples are done", stacklevel=3
            )
        return opened

    @staticmethod
    def read(run: Run) -> "Results":
        tally = run.tally()
        if tally is None:
            raise InputError("run", f"{run.folder.url} has no finished chunk yet; resume it first")
        return Results(run, tally)

    @property
    def run(self) -> Run:
        return self._run

    @functools.cached_property
    def whole_tally(self) -> Tally:
        """With the main outcomes, for which an old run's rows may have to be read."""
        return with_outcomes(self.run, self.tally)

    @functools.cached_property
    def findings(self) -> Findings:
        return findings_of(self.run, self.tally)

    @property
    def has_rows(self) -> bool:
        return self.study.spec.store == "rows"

    @property
    def described(self) -> list[str]:
        """The columns that have statistics."""
        return self.tally.columns

    def require(self, names: Sequence[str]) -> None:
        """Refuse if some of the study's columns were dropped. A run has them all."""

    def column(self, name: str, field: str = "columns", *, any_number: bool = False) -> Column:
        """A column that has statistics or, with `any_number`, one that can be read from rows."""
        columns = {column.name: column for column in (*self.study.columns, *self.added)}
        if not isinstance(name, str) or name not in columns:
            raise InputError(
                field, f"there is no column {quote(name)}; {suggest(str(name), columns)}"
            )
        self.require([name])
        if name not in self.tally.columns and (columns[name].labels or not any_number):
            raise InputError(field, f"{name} has no statistics; read it with sampler.load")
        return columns[name]

    def check_fates(self) -> None:
        """Warn if the rows were chosen by their status, which decides their fates."""

    def check_sample(self, sample: Any) -> int:
        if not isinstance(sample, int | np.integer) or not 0 <= sample < self.study.total:
            message = f"must be a number from 0 to {self.study.total - 1:,}, not {quote(sample)}"
            raise InputError("sample", message)
        return int(sample)

    def target(self, given: Any) -> Target:
        """The study's leading outcome, if none is given."""
        if given is None:
            target = main_targets(self.study)[0]
        else:
            target = parse_target(self.study, given, self.added)
        self.require([target.column])
        fates = Fates.of(self.study)
        of_fates = [FATE, SURVIVORS, COEXIST, *fates.columns] if fates else []
        if target.column in (STATUS, *of_fates):
            self.check_fates()
        return target

    def effects(self, target: Target, columns: Sequence[Column] | None = None) -> Effects:
        """The target along `columns`, or along the parameters: from the footers if they have it."""
        columns = parameters_of(self.study) if columns is None else columns
        self.require([column.name for column in columns])
        kept = kept_effects(self.study, self.tally, target)
        if not kept and self.has_rows and target in main_targets(self.study):
            kept = self.whole_tally.effects.get(target.name)
        if kept and all(column.name in kept.columns for column in columns):
            return kept
        from sampler.statistics.explaining import Layout  # it imports numba

        return self.effects_from_rows(target, Layout(columns))

    def effects_from_rows(self, target: Target, layout: "Layout") -> Effects:
        return effects_from(self.rows(target, layout.columns), target, layout)

    def rows(self, target: Target, columns: Sequence[Column]) -> Iterator[Rows]:
        """Batches of every status, with what the target and `columns` need."""
        if not self.has_rows:
            raise InputError("target", self._why_not_kept(target))
        return self._rows([target.column, *(column.name for column in columns)])

    def outcome(self, target: Target) -> Outcome:
        effects, names = self.effects(target), [target.column, *self.tally.parameters]
        return Outcome(self.study, self.tally, target, effects, self.excerpt(names))

    def excerpt(self, names: Sequence[str], *, generously: bool = False) -> Rows | None:
        """All rows, or an even choice of them, with these columns; None if the run lacks them.

        The footers have one. A larger one is read `generously`, or if rows are not independent.
        """
        names = [*names, *self.study.design.columns]
        self.require(names)
        kept, generously = self.tally.excerpt.rows, generously or not self.study.design.is_plain
        if kept and not set(names) <= {*kept.columns, STABLE, STATUS}:
            kept = None
        if not self.has_rows or (kept and (is_whole(self.tally, kept) or not generously)):
            return kept
        most = max(most_samples(self.study), generously * _MOST_VALUES_AT_HAND // (len(names) + 3))
        return self._first_samples(self._rows(names), most).rows

    def _first_samples(self, batches: Iterator[Rows], most: int) -> Excerpt:
        return excerpt_from(self.study, batches, most)

    def _rows(self, names: Sequence[str]) -> Iterator[Rows]:
        return rows_with(self.study, lambda n: self.batches(n, EVERY_STATUS), names, self.added)

    def _why_not_kept(self, target: Target) -> str:
        kept = [t.name for t in main_targets(self.study) if kept_effects(self.study, self.tally, t)]
        what = f"how {', '.join(kept)} goes with the parameters" if kept else "no outcome"
        age = "parts of format 1 " if self.study.format_version == 1 else ""
        return (
            f"this needs the rows, for {target.name}, but the run kept only statistics, and its "
            f'{age or "parts "}hold {what}; run it with store = "rows"'
        )

    def batches(self, columns: Sequence[str] | None, status: str = ACCEPTED) -> Iterator[pa.Table]:
        """Stored rows, in bounded memory."""
        return Selection(self.study, status, columns).read(self.run, self.run.parts())

    def values(self, name: str) -> Any:
        """One whole column of the accepted rows, as floats."""
        pieces = [table[name].cast("float64").to_numpy() for table in self.batches([name])]
        return np.concatenate(pieces)

    def first_rows(self, most: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The rows of the first samples, of any status; computed again if they were not stored."""
        most = min(most, self.study.total)
        if not self.has_rows:
            frame = to_table(self.study, self.study.compute(0, most)).to_pandas()
            return frame if columns is None else frame[list(columns)]
        parts = [part for part in self.run.parts() if part.chunk.start < most]
        selection = Selection(self.study, EVERY_STATUS, columns and ["sample", *columns])
        tables = [selection.schema.empty_table()]
        for table in selection.read(self.run, parts):
            tables.append(table.filter(pa.array(table["sample"].to_numpy() < most)))
            if len(tables[-1]) < len(table):
                break
        return pa.concat_tables(tables).to_pandas()

    def rows_of(self, sample: int) -> pd.DataFrame:
        """One sample's rows; computed again if they were not stored."""
        parts = [part for part in self.run.parts() if sample in range(*part.chunk)]
        if not (parts and self.has_rows):
            return to_table(self.study, self.study.compute(sample, sample + 1)).to_pandas()
        tables = Selection(self.study, EVERY_STATUS, None).read(self.run, parts)
        found = [table.filter(pa.array(table["sample"].to_numpy() == sample)) for table in tables]
        return pa.concat_tables(found).to_pandas()


class FrameResults(Results):
    def __init__(self, frame: Frame) -> None:
        from sampler.statistics.collecting import tally_batches  # it imports numba

        self._frame, self.study, self.added = frame, frame.study, frame.added
        tally = tally_batches(
            self.study, self._every_column(), self._reach(most_samples(self.study))
        )
        samples = np.unique(frame.samples) if self.study.design.has_repeats else frame.samples
        self.tally = dataclasses.replace(tally, samples=len(samples))

    @property
    def run(self) -> Run:
        raise InputError("run", "this needs the run's folder, not a DataFrame")

    @functools.cached_property
    def whole_tally(self) -> Tally:
        return self.tally

    @functools.cached_property
    def findings(self) -> Findings:
        return Findings()

    @property
    def described(self) -> list[str]:
        return [name for name in self.tally.columns if name in self._frame.names]

    def require(self, names: Sequence[str]) -> None:
        self._frame.require(names)

    def check_fates(self) -> None:
        rows, total = sum(self.tally.statuses.values()), self.study.total
        if self.tally.statuses[ACCEPTED] == rows and self.tally.samples < total:
            warnings.warn(
                f"this DataFrame has only {self.study.subject}, from {self.tally.samples:,} of the "
                f"job's {total:,} samples, so any other fates are missing from the shares. Pass "
                'the run, or load it with status="all".',
                stacklevel=4,
            )

    def batches(self, columns: Sequence[str] | None, status: str = ACCEPTED) -> Iterator[pa.Table]:
        for table in self._frame.tables(columns and [*columns, "status"]):
            kept = table if status == EVERY_STATUS else table.filter(pc.field("status") == status)
            yield kept.select(list(dict.fromkeys(columns))) if columns else kept

    def first_rows(self, most: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The rows of the first `most` samples that the frame has."""
        self._frame.require_numbers()
        last = int(np.unique(self._frame.samples)[:most][-1])
        tables = self._frame.tables(columns and ["sample", *columns])
        first = pa.concat_tables(table.filter(pc.field("sample") <= last) for table in tables)
        return first.sort_by("sample").to_pandas()

    def rows_of(self, sample: int) -> pd.DataFrame:
        """One sample's rows; computed again if they were filtered out."""
        self._frame.require_numbers()
        tables = (table.filter(pc.field("sample") == sample) for table in self._frame.tables())
        found = pa.concat_tables(tables)
        return (found or to_table(self.study, self.study.compute(sample, sample + 1))).to_pandas()

    def _first_samples(self, batches: Iterator[Rows], most: int) -> Excerpt:
        reach = self._reach(most)
        return functools.reduce(Excerpt.merge, (Excerpt.of(self.study, b, reach) for b in batches))

    def _reach(self, most: int) -> float:
        """Among how many of the run's first samples the frame has `most` rows."""
        if len(samples := self._frame.samples) <= most:
            return np.inf
        points = self.study.design.points
        return points * float(np.partition(turn_of(samples, points), most)[most])

    def _every_column(self) -> Iterator[Rows]:
        """A dropped column is null here, and `require` keeps it from being reported so."""
        for table in self._frame.tables(self._frame.names):
            rows = from_table(self.study, table, self.added)
            null = np.full(len(table), np.nan)
            columns = {c.name: rows.columns.get(c.name, null) for c in self.study.columns}
            traits = {name: rows.columns.get(name, null) == 1 for name in self.study.traits}
            yield dataclasses.replace(rows, columns=columns, traits=traits)


RunSource: TypeAlias = Location | pd.DataFrame | Results
