"""The jobs' run folders, as the service reads them."""

import json
from typing import Any

from api.service.database import Record, Status
from api.service.problems import RefusalError
from api.service.recent import Recent
from sampler.core.errors import RunError
from sampler.core.study import Study
from sampler.jobs.reading import parse_study
from sampler.report.summarizing import summarize, summarize_run
from sampler.runs.ledger import Ledger
from sampler.runs.listing import SAMPLES, Part, samples_in
from sampler.runs.manifest import MANIFEST
from sampler.runs.run import SUMMARY, Run
from sampler.runs.storage import Folder, MissingFileError
from sampler.runs.summary import Summary
from workers.completing import find_aside

_MOST_STUDIES, _MOST_RESTING_JOBS, _MOST_OLD_SUMMARIES = 300, 8, 1000
_MOST_BYTES_TO_READ_TWICE = 64 << 20


class JobFolders:
    def __init__(self, default: Folder) -> None:
        self._default = default
        self._studies = Recent[Study[Any]](_MOST_STUDIES)
        self._ledgers = Recent[Ledger](_MOST_RESTING_JOBS)
        self._later_keys = Recent[dict[str, Any]](_MOST_OLD_SUMMARIES)

    def folder(self, record: Record) -> Folder:
        parent = Folder(record.results, "results") if record.results else self._default
        return parent.child(record.id)

    def study(self, record: Record) -> Study[Any]:
        return self._studies.get(record.id, lambda: parse_study(json.loads(record.spec)))

    def run(self, record: Record) -> Run | None:
        """None until the job has begun."""
        folder = self.folder(record)
        return Run.open(folder, self.study(record)) if folder.exists(MANIFEST) else None

    def sound_rows(self, record: Record) -> tuple[Run, list[Part]]:
        """The run and its parts so far, all read once because a stream cannot report an error."""
        return self._checked(record, thoroughly=True)

    def sound_statistics(self, record: Record) -> tuple[Run, list[Part]]:
        """The same for a report, which needs few of a large run's rows."""
        return self._checked(record, thoroughly=record.bytes <= _MOST_BYTES_TO_READ_TWICE)

    def _checked(self, record: Record, *, thoroughly: bool) -> tuple[Run, list[Part]]:
        run = self.run(record)
        if run is None and record.status != Status.SUCCEEDED:
            raise RefusalError(409, "id", f"the job is {record.status} and has no results yet")
        if run is None:
            raise _damaged()
        parts = run.parts()
        is_short = record.status == Status.SUCCEEDED and samples_in(parts) < record.total
        if is_short or not (_are_sound(run, parts) if thoroughly else _have_tallies(run)):
            raise _damaged()
        return run, parts

    def is_complete(self, record: Record) -> bool:
        run = self.run(record)
        if run is None or not run.folder.exists(SUMMARY):
            return False
        return samples_in(parts := run.parts()) == record.total and _are_sound(run, parts)

    def measure(self, record: Record) -> int:
        return sum(self.folder(record).sizes(SAMPLES).values())

    def summary(self, record: Record, live: Ledger | None) -> Summary:
        """`live` is the ledger of the job's driver, which spares listing the folder."""
        folder = self.folder(record)
        if record.status == Status.SUCCEEDED and folder.exists(SUMMARY):
            stored = Summary.model_validate_json(folder.read(SUMMARY))
            return stored if stored.headline else self._with_headline(record, stored)
        run = self.run(record)
        if run is None and record.status == Status.SUCCEEDED:
            raise _damaged()
        if run is None:
            return summarize(self.study(record), None)
        if not (live and live.samples):
            live = self._ledgers.get(record.id, lambda: Ledger(folder))
            live.read_listing(run.manifest.cuts)
        return summarize(run.study, live.tally())

    def _with_headline(self, record: Record, stored: Summary) -> Summary:
        """A summary of format 1 keeps what it holds, and gains the later keys from its run."""

        def later_keys() -> dict[str, Any]:
            run = self.run(record)
            fresh = run and summarize_run(run, run.tally(), lambda _: find_aside(run))
            if not fresh or fresh.partial:
                raise RunError("some of its parts are missing")
            return {key: value for key, value in fresh if key not in stored.model_fields_set}

        try:
            return stored.model_copy(update=self._later_keys.get(record.id, later_keys))
        except RunError:  # its rows are damaged, but what it stored still holds
            return stored


def _are_sound(run: Run, parts: list[Part]) -> bool:
    try:
        return all(run.folder.map(lambda part: part.tally(run.folder, thoroughly=True), parts))
    except MissingFileError:
        return False


def _have_tallies(run: Run) -> bool:
    _, damaged = run.ledger().audit(thoroughly=False, storing=False)
    return not damaged


def _damaged() -> RefusalError:
    return RefusalError(409, "id", "some results are damaged or missing; resume the job")
