"""What every minimiser is told, and what it returns."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers


class Stopping(NamedTuple):
    max_evaluations: int
    value_tolerance: float  # an absolute difference in the objective
    point_tolerance: float  # an absolute difference in each unknown


class Solutions(NamedTuple):
    points: Floats  # (unknowns, count)
    values: Floats  # (count,)
    evaluations: Integers  # (count,)

    @classmethod
    def empty(cls, unknowns: int, count: int) -> "Solutions":
        return cls(np.empty((unknowns, count)), np.empty(count), np.empty(count, np.int64))
