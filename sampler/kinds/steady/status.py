"""What a first look at a draw can tell."""

from enum import IntEnum

from sampler.core.study import Stability


class Finding(IntEnum):
    """What `screening` can tell without eigenvalues."""

    STABLE = Stability.STABLE
    UNSTABLE = Stability.UNSTABLE
    UNCLEAR = Stability.UNCLASSIFIED  # always, in a specific model or past four variables
    INVALID = 3
