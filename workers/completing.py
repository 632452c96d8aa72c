"""A job from start to finish: check the folder, compute what is missing, and summarise."""

import contextlib
import functools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from sampler.core.errors import ModuliError, RunError
from sampler.core.study import Study
from sampler.report.summarizing import conclude
from sampler.runs.chunks import choose_chunk_size
from sampler.runs.findings import Findings, find
from sampler.runs.ledger import Ledger
from sampler.runs.preparing import check_folder, holds_run, prepare, take_stock
from sampler.runs.retrying import giving_up_when
from sampler.runs.run import Run
from sampler.runs.storage import Folder
from sampler.runs.summary import Summary
from workers import computing
from workers.claims import Claim
from workers.here import compute_here, is_small
from workers.progress import Progress

if TYPE_CHECKING:
    from workers.clusters import Cluster

# Parts can vanish behind the driver's back, and are then computed again.
_MOST_ROUNDS = 3


def complete(
    study: Study[Any],
    folder: Folder,
    unopened: AbstractContextManager["Cluster"],
    chunk_size: int | None = None,
    report: Callable[[Progress], None] = lambda _: None,
    stop: threading.Event | None = None,
    ledger: Ledger | None = None,
    *,
    may_compute_here: bool = False,
) -> Summary | None:
    """The finished run's summary, or None if `stop` was set first.

    The cluster is opened only after every check has passed, and only if there is work for it.
    Other threads may watch the run through `ledger`.
    """
    stop, ledger = stop or threading.Event(), ledger or Ledger(folder)
    try:
        with giving_up_when(stop.is_set), contextlib.ExitStack() as stack:
            folder.check_writable()
            holds_run(folder, study)  # a folder of other files gets no claim
            claim = stack.enter_context(Claim(folder).held(stop))
            study, run = check_folder(folder, study)
            tally = take_stock(run, ledger) if run else None
            cluster = functools.cache(lambda: stack.enter_context(unopened))
            is_here = may_compute_here and is_small(study, study.total - ledger.samples)
            for number in range(_MOST_ROUNDS + is_here):
                if ledger.samples == study.total:
                    break
                is_here = is_here and number == 0  # what it left over is a cluster's work
                size = chunk_size or _guess_chunk_size(study, run, None if is_here else cluster())
                claim.check()
                run = prepare(folder, study, run, size)
                if is_here:
                    compute_here(run, ledger, report)
                else:
                    from workers.driver import Driver  # only a cluster pays for importing Dask

                    driver = Driver(run, ledger, claim, cluster(), may_recut=chunk_size is None)
                    run = driver.drive(report, stop)
                tally = take_stock(run, ledger)
            if not (run and tally and tally.samples == study.total):
                message = f"parts keep vanishing from {folder.url}; is something else cleaning it?"
                raise RunError(message)
            claim.check()
            return conclude(
                run, ledger, tally, find if is_here else lambda _: find_aside(run, stop.is_set)
            )
    except ModuliError:
        if stop.is_set():
            return None
        raise


def find_aside(run: Run, is_unwanted: Callable[[], bool] = lambda: False) -> Findings:
    """In a computing process, where it can be stopped and the model may be compiled already."""
    from workers.driver import assignment_of

    with assignment_of(run).process(is_unwanted) as call:
        return call(computing.find)


def _guess_chunk_size(study: Study[Any], earlier: Run | None, cluster: "Cluster | None") -> int:
    """For the samples that `earlier` does not have. Its own cuts stay, so then any size will do."""
    samples, threads = max(study.total - (earlier.study.total if earlier else 0), 1), 1
    if cluster is not None:
        from workers.census import FIRST_ANSWER_SECONDS, Census

        threads = Census(cluster).read(FIRST_ANSWER_SECONDS) or 0
    return choose_chunk_size(study.seconds_per_sample, samples, threads, study.side_by_side)
