"""What became of a draw. Only a specific model has the last two."""

from enum import IntEnum

from sampler.core.study import Stability


class Status(IntEnum):
    ACCEPTED = 0
    INVALID = 1
    UNCONVERGED = 2
    INFEASIBLE = 3


class Finding(IntEnum):
    """What `screening` can tell without eigenvalues."""

    STABLE = Stability.STABLE
    UNSTABLE = Stability.UNSTABLE
    UNCLEAR = Stability.UNCLASSIFIED  # always, in a specific model or past four variables
    INVALID = 3
