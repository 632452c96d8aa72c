"""The DataFrame that `sample` or `load` returned, read back as its study and its rows."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from sampler.core.errors import InputError, quote
from sampler.core.study import Column, Role, Study
from sampler.jobs.reading import parse_study
from sampler.runs.parts import schema_of
from sampler.statistics.targets import STABLE, STATUS

_BATCH_VALUES = 1 << 21


class Frame:
    """A user may have filtered its rows, dropped columns and added numeric ones."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(job := frame.attrs.get("job"), dict):
            raise InputError(
                "run",
                'this DataFrame has no attrs["job"]; pass one from sampler.sample or sampler.load, '
                'or copy that over with frame.attrs["job"] = original.attrs["job"]',
            )
        if not len(frame):
            raise InputError("run", "this DataFrame has no rows; filter it less")
        if not frame.columns.is_unique:
            repeated = frame.columns[frame.columns.duplicated()][0]
            raise InputError("run", f"this DataFrame has two columns {quote(repeated)}; keep one")
        self.study = _study_of(job, frame)
        # Independent rows need no numbers of their own, but for those of a sample in detail.
        self.is_numbered = "sample" in frame or self.study.design.has_repeats
        self._frame = frame if self.is_numbered else frame.assign(sample=range(len(frame)))
        self._schema = schema_of(self.study)
        self.added = tuple(
            Column(name, Role.DETAIL, dtype="bool" if dtype.kind == "b" else "float64")
            for name, dtype in frame.dtypes.items()
            if isinstance(name, str) and name not in self._schema.names and dtype.kind in "biuf"
        )
        for column in self.added:
            self._schema = self._schema.append(pa.field(column.name, column.dtype))
        self.names = [name for name in self._schema.names if name in self._frame]
        self.require(["sample", STATUS, *[STABLE] * self.study.has_stability])
        self.require(self.study.design.columns)
        self.samples = _array(self._frame, self._schema.field("sample")).to_numpy(
            zero_copy_only=False
        )
        for name, labels in self._labels().items():
            values = frame[name] if name == STATUS else frame[name].dropna()
            if len(strange := values[~values.isin(labels)]):
                message = f"{name} holds {quote(strange.iloc[0])}, which its job cannot give"
                raise InputError("run", f"{message}; put your own names in another column")

    def require(self, names: Sequence[str]) -> None:
        if dropped := [name for name in names if name not in self._frame]:
            raise _lacking(dropped[0])

    def require_numbers(self) -> None:
        if not self.is_numbered:
            raise _lacking("sample")

    def tables(self, names: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The named columns, or all of the study's, in batches."""
        names = list(dict.fromkeys(schema_of(self.study).names if names is None else names))
        self.require(names)
        schema = pa.schema(map(self._schema.field, names), metadata=self._schema.metadata)
        size = max(_BATCH_VALUES // len(names), 1)
        for start in range(0, len(self._frame), size):
            piece = self._frame.iloc[start : start + size]
            yield pa.Table.from_arrays([_array(piece, field) for field in schema], schema=schema)

    def _labels(self) -> dict[str, Sequence[str]]:
        named = {c.name: c.labels for c in self.study.columns if c.labels and c.name in self._frame}
        return {STATUS: self.study.statuses, **named}


def _lacking(name: str) -> InputError:
    return InputError(
        "run",
        f"this DataFrame lacks the column {quote(name)}, which is needed here; "
        "keep it, or pass the run's folder",
    )


def _array(frame: pd.DataFrame, field: pa.Field) -> pa.Array:
    try:
        return pa.array(frame[field.name], from_pandas=True).cast(field.type, safe=False)
    except pa.ArrowException:
        message = f"the column {quote(field.name)} no longer holds values of type {field.type}"
        raise InputError("run", f"{message}; put your own in another column") from None


def _study_of(job: dict[str, Any], frame: pd.DataFrame) -> Study[Any]:
    study = parse_study(job | {"store": "rows"})
    # A frame from an older run has none of the columns that came after its format.
    newest = max((c.since for c in study.columns if c.name in frame), default=1)
    is_older = any(column.since > newest for column in study.columns)
    study = copy.copy(study.in_format(newest) if is_older else study)
    # A trait is counted and not stored, so a frame has only those that are columns too.
    study.traits = {name: words for name, words in study.traits.items() if name in frame}
    return study
