"""What a finished run's summary says beyond its tally. It comes from the job, not the rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel

from sampler.core.errors import ModuliError
from sampler.core.study import Study
from sampler.statistics.targets import treatments_of

Points = list[dict[str, str | float]]


class Halving(BaseModel):
    """What becomes of one result at half the time step."""

    pairs: int
    """The trajectories that were followed at both steps."""
    change: float
    error: float
    """The standard error of `change`."""
    sampling_error: float
    """The standard error of the result itself, in the whole run."""


class Findings(NamedTuple):
    points: Points | None = None
    halvings: dict[str, Halving] | None = None
    failure: str | None = None


Finder = Callable[[Study[Any]], Findings]


def has_findings(study: Study[Any]) -> bool:
    return study.has_time_step or bool(treatments_of(study))


def find(study: Study[Any]) -> Findings:
    if study.has_time_step:
        changes = (each._asdict() for each in study.step_changes())
        return Findings(halvings={each.pop("quantity"): Halving(**each) for each in changes})
    try:
        found = study.bifurcations()
    except ModuliError as error:
        return Findings(failure=f"The bifurcations could not be located: {error}")
    if found is None:
        return Findings()
    return Findings(
        [{"type": each.type, each.parameter: each.value, **each.others} for each in found]
    )
