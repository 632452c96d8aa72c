"""Bring a folder in line with a job: start a run, resume it or extend it, or else refuse."""

import contextlib
import json
from collections.abc import Iterable
from typing import Any

from sampler.core.errors import InputError, RunError, quote
from sampler.core.study import Study
from sampler.core.table import TABLE_FILE, ParameterRows
from sampler.runs.groups import LEAST_CHUNKS_TO_STORE, MERGED
from sampler.runs.ledger import Ledger
from sampler.runs.listing import Part, part_path
from sampler.runs.manifest import MANIFEST, Manifest
from sampler.runs.run import SUMMARY, Run
from sampler.runs.storage import STAGING, Folder
from sampler.runs.summary import Summary
from sampler.statistics.tally import Tally

# How the name of a file starts by which a driver claims the folder.
CLAIM = ".driver-"
_HARMLESS = {STAGING, ".DS_Store", "lost+found"}
_MOST_DIFFERENCES = 5


def holds_run(folder: Folder, study: Study[Any]) -> bool:
    """False if the folder is free for a new run of this study. Other files are refused."""
    try:
        entries = {name for name in folder.sizes() if not name.startswith(CLAIM)} - _HARMLESS
    except RunError as error:
        raise InputError(folder.field, str(error)) from None
    if not entries or (entries == {TABLE_FILE} and _holds_table(folder, study)):
        return False
    if MANIFEST not in entries:
        raise InputError(
            folder.field, f"{folder.url} holds other files; name a new or empty folder"
        )
    return True


def check_folder(folder: Folder, study: Study[Any]) -> tuple[Study[Any], Run | None]:
    """The study with its seed settled, and the run that it continues. This changes nothing."""
    if not holds_run(folder, study):
        return study.seeded(), None
    run = Run.open(folder, study)
    study = study.seeded(run.study.seed).in_format(run.study.format_version)
    if changed := differences(run.study, study):
        raise InputError(
            folder.field,
            f"{folder.url} holds a different job ({'; '.join(changed)}); name another folder",
        )
    if study.total < run.study.total:
        raise InputError(
            "samples",
            f"{folder.url} is a run of {run.study.spec.samples:,}; "
            "ask for at least as many, or name another folder",
        )
    return study, run


def _holds_table(folder: Folder, study: Study[Any]) -> bool:
    """The table is written first, so a run that was cut off at once leaves only that."""
    table = study.spec.parameter_rows
    return table is not None and folder.read(TABLE_FILE) == table.to_parquet()


def prepare(folder: Folder, study: Study[Any], earlier: Run | None, chunk_size: int) -> Run:
    """Record the job. `chunk_size` cuts only the samples that `earlier` does not have."""
    if earlier is None:
        manifest = Manifest.new(study, chunk_size)
        if table := study.spec.parameter_rows:
            folder.write(TABLE_FILE, table.to_parquet())
    elif study.total > earlier.study.total:
        manifest = earlier.manifest.extended(study, chunk_size)
        folder.remove(SUMMARY)
    else:
        return earlier
    return record(folder, manifest)


def record(folder: Folder, manifest: Manifest) -> Run:
    folder.write(MANIFEST, manifest.to_json())
    return Run(folder, manifest)


def take_stock(run: Run, ledger: Ledger) -> Tally | None:
    """Enter the run's sound parts in the ledger, remove the damaged ones, and return the tally."""
    # Whoever resumes a finished run suspects it, so its rows are worth reading.
    is_finished = run.folder.exists(SUMMARY)
    ledger.read_listing(run.manifest.cuts)
    is_large = len(run.manifest.cuts) >= LEAST_CHUNKS_TO_STORE
    tally, damaged = ledger.audit(thoroughly=is_finished, storing=is_large)
    if is_finished and ledger.samples < run.study.total:
        run.folder.remove(SUMMARY)
    _remove_parts(run.folder, damaged)
    # A part that is computed again may have its old size, and yet come from other numerics.
    current = {group.path for group in ledger.root.descendants(1) if group.is_full}
    for path in {f"{MERGED}/{name}" for name in run.folder.sizes(MERGED)} - current:
        with contextlib.suppress(RunError):  # the group's next merge overwrites it
            run.folder.remove(path)
    return tally


def finish(run: Run, ledger: Ledger, summary: Summary) -> None:
    """Write `summary.json`, whose presence says that the run is complete."""
    _remove_parts(run.folder, ledger.strays)  # else pandas would read their rows twice
    run.folder.write(SUMMARY, summary.model_dump_json(indent=2).encode() + b"\n")


def _remove_parts(folder: Folder, parts: Iterable[Part]) -> None:
    list(folder.map(folder.remove, [part_path(part.chunk) for part in parts]))


def differences(stored: Study[Any], given: Study[Any]) -> list[str]:
    """Why `given` cannot continue a run of `stored`. With no reason, their rows are the same."""
    old, new = stored.spec.settings(), given.spec.settings()
    changed = _table_differences(stored.spec.parameter_rows, given.spec.parameter_rows)
    changed += [
        f"{key} is {quote(old.get(key))} there and {quote(new.get(key))} here"
        for key in old | new
        if key.partition(".")[0] not in ("samples", "name", "table")
        and json.dumps(old.get(key)) != json.dumps(new.get(key))
    ]
    if not changed and stored.columns != given.columns:
        return ["its parameters, rates or observables stand in another order"]
    return changed[:_MOST_DIFFERENCES]


def _table_differences(stored: ParameterRows | None, given: ParameterRows | None) -> list[str]:
    if stored == given:
        return []
    if stored is None or given is None:
        return [f"it has {'a' if stored else 'no'} table"]
    if stored.columns != given.columns:
        return [f"the table gives {quote(stored.columns)} there and {quote(given.columns)} here"]
    if stored.weight != given.weight:
        return [f"table.weight is {quote(stored.weight)} there and {quote(given.weight)} here"]
    if stored.rows != given.rows:
        return [f"the table has {stored.rows:,} rows there and {given.rows:,} here"]
    return ["the table has other values there, or its rows in another order"]
