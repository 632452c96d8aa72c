"""How much a run's results would change at half the step.

Some trajectories are followed at both steps along the same Wiener processes. Their differences are
then far less noisy than the results themselves.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sampler.core.study import StepChange

if TYPE_CHECKING:
    from sampler.kinds.noise.engine.workspace import Fates

LEAST_PAIRS = 30
# Rounding, and the error of Runge and Kutta's method where there is no noise, are below this.
_NEGLIGIBLE = 1e-5


def step_changes(
    whole: "Fates", halved: "Fates", observed: Sequence[Sequence[str]], horizon: float, total: int
) -> list[StepChange]:
    """`observed` has each observable's columns, and `total` is the run's number of samples."""
    pairs = [(name, *values) for name, values in _quantities(whole, halved, observed, horizon)]
    changes = []
    for name, first, second, size in pairs:
        if len(first) >= LEAST_PAIRS and np.isfinite([first.var(), second.var()]).all():
            change, in_the_run = second - first, total * len(first) / len(whole.ended)
            sampling_error = max(first.std(), second.std()) / math.sqrt(in_the_run)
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


def _quantities(
    whole: "Fates", halved: "Fates", observed: Sequence[Sequence[str]], horizon: float
) -> Iterator[tuple[str, tuple[Any, Any, float]]]:
    """Each is a mean over trajectories, given as its terms at both steps and its natural size."""
    ended = np.array([whole.ended, halved.ended])[:, whole.is_valid]
    yield "the share that diverges", (*np.isnan(ended).astype(float), 1.0)
    ended = ended[:, ~np.isnan(ended).any(axis=0)]
    yield "the share that survives", (*np.isinf(ended).astype(float), 1.0)
    yield "the mean time alive", (*np.minimum(ended, horizon), horizon)
    for index, columns in enumerate(observed):
        values = np.array([whole.observations[:, index], halved.observations[:, index]])
        is_known = np.isfinite(values).all(axis=0)
        for time in np.flatnonzero(is_known.sum(axis=1) >= LEAST_PAIRS)[-1:]:
            first, second = values[:, time, is_known[time]]
            size = np.abs(first).mean()
            yield f"the mean of {columns[time]}", (first, second, size)
            squares = ((each - each.mean()) ** 2 for each in (first, second))
            yield f"the variance of {columns[time]}", (*squares, _NEGLIGIBLE * size**2)
