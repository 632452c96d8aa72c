"""Names that the study and its kernels share."""

from enum import IntEnum

STRUCTURE = (
    "links",
    "realized_connectance",
    "producer_share",
    "top_share",
    "cannibal_share",
    "mean_chain_length",
    "generality_spread",
    "vulnerability_spread",
    "weight_spread",
)
# What each species has its own value of.
ELASTICITIES = ("phi", "gamma", "psi", "mu", "switching")
TRAITS = (*ELASTICITIES, "predation_share", "production_share")
PHI, GAMMA, PSI, MU, SWITCHING, PREDATION, PRODUCTION = range(len(TRAITS))


class WebStatus(IntEnum):
    ACCEPTED = 0
    DISCONNECTED = 1
    UNFED = 2  # some species has no chain down to a producer, as in a web that has none
    UNMATCHED = 3  # no web of Williams and Martinez's had the connectance that was asked for
    INVALID = 4  # an expression gives some setting a value outside its bounds


class Stream(IntEnum):
    """The purposes of a sample's random numbers."""

    NICHES = 1
    FIRST_TRAITS = 2
    WEIGHTS = 3
    LATER_TRAITS = 4
