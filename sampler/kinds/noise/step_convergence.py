"""How much a run's results would change at half the step.

Some trajectories are followed at both steps along the same Wiener processes. Their differences are
then far less noisy than the results themselves.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.study import StepChange

if TYPE_CHECKING:
    from sampler.kinds.noise.engine.workspace import Fates

# With fewer pairs of trajectories, the standard error of their difference is itself unreliable.
LEAST_PAIRS = 30
# Rounding, and the error of Runge and Kutta's method where there is no noise, are below this share.
_NEGLIGIBLE = 1e-5


class _Mean(NamedTuple):
    """A result that is a mean over trajectories."""

    name: str
    at_whole_step: Floats  # (pair,): its terms
    at_half_step: Floats  # (pair,)
    size: float  # against which a change may be negligible


def step_changes(
    whole: "Fates", halved: "Fates", observed: Sequence[Sequence[str]], horizon: float, total: int
) -> list[StepChange]:
    """The change in each result that enough pairs of trajectories have.

    Args:
        whole: The fates of the run's first samples at the job's step.
        halved: Their fates at half of it.
        observed: For each observable, the name of its column at each time.
        horizon: How long the trajectories were followed.
        total: How many samples the run has, which sets the sampling error of its results.
    """
    changes = []
    for name, first, second, size in _means(whole, halved, observed, horizon):
        if len(first) < LEAST_PAIRS or not np.isfinite([first.var(), second.var()]).all():
            continue
        change = second - first
        terms_in_the_run = total * len(first) / len(whole.ended)
        sampling_error = max(first.std(), second.std()) / math.sqrt(terms_in_the_run)
        changes.append(
            StepChange(
                quantity=name,
                pairs=len(change),
                change=float(change.mean()),
                error=float(change.std(ddof=1) / math.sqrt(len(change))),
                sampling_error=float(max(sampling_error, _NEGLIGIBLE * size)),
            )
        )
    return changes


def _means(
    whole: "Fates", halved: "Fates", observed: Sequence[Sequence[str]], horizon: float
) -> Iterator[_Mean]:
    ended = np.array([whole.ended, halved.ended])[:, whole.is_valid]
    has_diverged = np.isnan(ended).astype(float)
    yield _Mean("the share that diverges", has_diverged[0], has_diverged[1], 1.0)
    ended = ended[:, ~has_diverged.any(axis=0)]
    has_survived = np.isinf(ended).astype(float)
    yield _Mean("the share that survives", has_survived[0], has_survived[1], 1.0)
    time_alive = np.minimum(ended, horizon)
    yield _Mean("the mean time alive", time_alive[0], time_alive[1], horizon)
    for index, columns in enumerate(observed):
        values = np.array([whole.observations[:, index], halved.observations[:, index]])
        is_known = np.isfinite(values).all(axis=0)
        usable_times = np.flatnonzero(is_known.sum(axis=1) >= LEAST_PAIRS)
        if not len(usable_times):
            continue
        last = usable_times[-1]
        first, second = values[:, last, is_known[last]]
        size = np.abs(first).mean()
        yield _Mean(f"the mean of {columns[last]}", first, second, size)
        yield _Mean(
            f"the variance of {columns[last]}",
            (first - first.mean()) ** 2,
            (second - second.mean()) ** 2,
            _NEGLIGIBLE * size**2,
        )
