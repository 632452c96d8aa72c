"""What a finished run's summary says beyond its tally. It comes from the job, not the rows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from sampler.core.errors import ModuliError
from sampler.core.study import Bifurcation, Study
from sampler.statistics.targets import main_targets, treatments_of

Points = list[dict[str, str | float]]
Thresholds = dict[str, list[float]]

# An outcome is compared this far to each side of a bifurcation, as a share of the grid's step.
_BESIDE = 0.01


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
    thresholds: Thresholds | None = None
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
    points: Points = [{"type": e.type, e.parameter: e.value, **e.others} for e in found]
    is_single = bool(found) and len(treatments_of(study)) == 1
    return Findings(points, _thresholds(study, found) if is_single else None)


def _thresholds(study: Study[Any], found: Sequence[Bifurcation]) -> Thresholds:
    """A bifurcation may lie on a branch that the start does not lead to, and so change nothing."""
    name, values = found[0].parameter, np.unique([each.value for each in found])
    (axis,) = (column.axis for column in study.columns if column.name == name)
    positions = axis.position(values)
    below, above = axis.value(positions - _BESIDE), axis.value(positions + _BESIDE)
    rows = study.rows_at(name, np.append(below, above).tolist())
    thresholds = {}
    for target in filter(lambda each: each.is_indicator, main_targets(study)):
        holds = target.values(rows)
        # Where several rows lie at a point, as from a grid of starts, it may hold in any.
        before, after = (
            [np.fmax.reduce(holds[rows.columns[name] == value]) for value in side]
            for side in (below, above)
        )
        thresholds[target.name] = values[np.abs(np.subtract(before, after)) == 1].tolist()
    return thresholds
