"""Keep what a figure needs of one trajectory, in memory that does not grow with its steps."""

from typing import NamedTuple, Self

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.kinds.noise.engine.workspace import STATE, CompiledModel, Workspace
from sampler.numerics.kernels.jit import step


class Trace(NamedTuple):
    """Time up to `end` is cut into equal bins. A row that is never reached stays NaN."""

    end: float
    steps: Integers  # (1,): how many have been seen
    points: Floats  # (bin, 1 + patch × variable): the time and the state at the bin's first step
    low: Floats  # (bin, variable): the least mean over the patches, at any step in the bin
    high: Floats  # (bin, variable): the greatest
    latest: Floats  # (step, 1 + variable): a ring of the last steps' times and means

    @classmethod
    def empty(cls, end: float, bins: int, latest: int, variables: int, patches: int) -> Self:
        """Room for `bins` bins up to the time `end`, and for the `latest` last steps in full.

        With no bins, nothing is traced. `variables` and `patches` are those of the model.
        """
        return cls(
            end=end,
            steps=np.zeros(1, np.int64),
            points=np.full((bins, 1 + variables * patches), np.nan),
            low=np.full((bins, variables), np.nan),
            high=np.full((bins, variables), np.nan),
            latest=np.full((latest, 1 + variables), np.nan),
        )


@step
def record_trace(model: CompiledModel, work: Workspace, trace: Trace, time: float) -> None:
    """Add the first lane's state. The last bin is for the end alone."""
    last_bin = len(trace.points) - 1
    row = int(time / trace.end * last_bin) if time < trace.end else last_bin
    is_new_bin = not trace.points[row, 0] <= time or row == last_bin
    latest = trace.latest[trace.steps[0] % len(trace.latest)]
    trace.steps[0] += 1
    latest[0] = time
    if is_new_bin:
        trace.points[row, 0] = time
    patches, _, variables, _ = work.table.shape
    for variable in range(variables):
        mean = 0.0
        for patch in range(patches):
            value = work.table[patch, STATE, variable, 0]
            if model.is_absorbing[variable]:
                value = max(value, 0.0)
            mean += value / patches
            if is_new_bin:
                trace.points[row, 1 + patch * variables + variable] = value
        latest[1 + variable] = mean
        trace.low[row, variable] = mean if is_new_bin else min(mean, trace.low[row, variable])
        trace.high[row, variable] = mean if is_new_bin else max(mean, trace.high[row, variable])
