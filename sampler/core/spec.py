"""The settings that every kind of job has."""

import secrets
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from sampler.core.fields import Table, Text, choice, count
from sampler.core.table import ParameterRows

MOST_SAMPLES = 10**10
# JavaScript and spreadsheets hold every integer below this exactly.
SEED_LIMIT = 2**53

# Where the files that a job names are: the folder of its own file, or those sent along with it.
Files: TypeAlias = Path | Mapping[str, bytes]


class Spec(Table):
    kind: str
    """Which study to run."""
    name: Text | None = None
    """A label for lists and reports. It does not affect the rows."""
    samples: Annotated[int, *count(1, MOST_SAMPLES)] = 1
    """How many samples to draw; with grids, how many at each grid point."""
    seed: Annotated[int, *count(0, SEED_LIMIT - 1)] | None = None
    """Fixes every random number. When absent, one is drawn and recorded."""
    store: Annotated[Literal["rows", "summary"], choice("rows", "summary")] = "rows"
    """Keep every row, or only the statistics."""

    @classmethod
    def with_files_read(cls, document: dict[str, Any], files: Files) -> dict[str, Any]:
        """The job with the files that it names put inline."""
        return document

    @classmethod
    def check_new(cls, document: Mapping[str, Any]) -> None:
        """Refuse a job, not yet validated, that would be slow to parse. A stored one is exempt."""

    @classmethod
    def parsing_new(cls) -> AbstractContextManager[None]:
        """A new job is parsed within this, which bounds the work that `check_new` cannot see."""
        return nullcontext()

    def seeded(self, seed: int | None = None) -> Self:
        """This spec if it has a seed; else a copy with `seed`, or with a fresh one."""
        if self.seed is not None:
            return self
        fallback = secrets.randbelow(SEED_LIMIT) if seed is None else seed
        return self.model_copy(update={"seed": fallback})

    @property
    def parameter_rows(self) -> ParameterRows | None:
        """The job's table, if it has one."""
        return None

    def as_job(self) -> dict[str, Any]:
        """Plain JSON values that parse back to this spec, with every default spelled out.

        A table is only described, and its values go along unseen until the job becomes text.
        """
        job = self.model_dump(mode="json", exclude_none=True)
        if table := self.parameter_rows:
            job["table"] = table.described()
        return job

    def as_request(self) -> dict[str, Any]:
        """`as_job` with its table written out, to be sent or kept as text."""
        job = self.as_job()
        if table := self.parameter_rows:
            job["table"] = job["table"] | {"csv": table.to_csv()}
        return job

    def settings(self) -> dict[str, Any]:
        """All that tells two jobs apart: `as_job`, flat, under dotted keys.

        A kind whose rows depend on the order of a table's keys adds that order.
        """
        flat = _flatten(self.as_job(), "")
        # The digest covers these.
        for key in ("first_row", "distinct", "notes"):
            flat.pop(f"table.{key}", None)
        return flat


def _flatten(table: dict[str, Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
