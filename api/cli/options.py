"""Arguments and options that several commands share."""

import logging
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sampler.core.study import Study

INTERRUPTED = 130

JobArgument = Annotated[
    str, typer.Argument(metavar="[JOB]", help="A TOML, YAML or JSON file, or an example's name.")
]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run folder or its URL.")]
Samples = Annotated[str | None, typer.Option(metavar="N", help="How many samples, such as 1e5.")]
Seed = Annotated[str | None, typer.Option(metavar="S", help="The seed of all random numbers.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting, such as harmonics=3."),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local worker processes.", show_default="one for each core"),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
]


def quieten_dask() -> None:
    """The driver says what matters about a lost connection; Dask would add a traceback.

    Call this after importing Dask, which sets its own levels.
    """
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").addFilter(_is_no_stray_timer)


def _is_no_stray_timer(record: logging.LogRecord) -> bool:
    """Dask paces its messages by timeouts, and nobody hears one that expires as its loop stops."""
    is_timeout = isinstance(record.exc_info, tuple) and record.exc_info[0] is TimeoutError
    return not (is_timeout and record.getMessage().startswith("Future exception was never"))


def study_from(
    job: str, samples: str | None, seed: str | None, settings: list[str] | None
) -> "Study[Any]":
    from sampler.jobs.reading import parse_setting, read_study

    overrides = [parse_setting(setting) for setting in settings or []]
    overrides += [pair for pair in (("samples", samples), ("seed", seed)) if pair[1] is not None]
    study = read_study(job, overrides)
    for warning in study.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    return study
