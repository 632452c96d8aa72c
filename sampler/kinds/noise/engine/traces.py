"""Keep what a figure needs of one trajectory, in memory that does not grow with its steps."""

from typing import NamedTuple, Self

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.kinds.noise.engine.workspace import STATE, Model, Pack
from sampler.numerics.kernels.jit import step


class Trace(NamedTuple):
    """Time up to `end` is cut into equal bins. A row that is never reached stays NaN."""

    end: float
    steps: Integers  # of one entry: how many have been seen
    points: Floats  # (bin, 1 + patch × variable): the time and the state at the bin's first step
    low: Floats  # (bin, variable): of the mean over the patches, at any step in the bin
    high: Floats
    latest: Floats  # (place, 1 + variable): the time and the means at each of the last steps

    @classmethod
    def empty(cls, end: float, bins: int, latest: int, variables: int, patches: int) -> Self:
        shapes = [
            (bins, 1 + variables * patches),
            *[(bins, variables)] * 2,
            (latest, 1 + variables),
        ]
        return cls(end, np.zeros(1, np.int64), *(np.full(shape, np.nan) for shape in shapes))


@step
def record(model: Model, pack: Pack, trace: Trace, time: float) -> None:
    """The first lane's state. The last bin is for the end alone."""
    last = len(trace.points) - 1
    place = int(time / trace.end * last) if time < trace.end else last
    is_first = not trace.points[place, 0] <= time or place == last
    latest = trace.latest[trace.steps[0] % len(trace.latest)]
    trace.steps[0] += 1
    latest[0] = time
    if is_first:
        trace.points[place, 0] = time
    patches, _, variables, _ = pack.table.shape
    for variable in range(variables):
        mean = 0.0
        for patch in range(patches):
            value = pack.table[patch, STATE, variable, 0]
            value = max(value, 0.0) if model.is_absorbing[variable] else value
            mean += value / patches
            if is_first:
                trace.points[place, 1 + patch * variables + variable] = value
        latest[1 + variable] = mean
        trace.low[place, variable] = mean if is_first else min(mean, trace.low[place, variable])
        trace.high[place, variable] = mean if is_first else max(mean, trace.high[place, variable])
