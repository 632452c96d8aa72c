"""What became of a draw."""

from enum import IntEnum


class Status(IntEnum):
    ACCEPTED = 0
    EQUILIBRIUM = 1
    EXTINCT = 2
    DIVERGED = 3
    APERIODIC = 4
    EXHAUSTED = 5
    UNCONVERGED = 6
    ACYCLIC = 7
    INVALID = 8
    OPEN = 9


MEANINGS = {
    "accepted": "a cycle was found",
    "equilibrium": "it came to rest",
    "extinct": "a population died out",
    "diverged": "a variable grew without bound, or left the values at which the model is defined",
    "aperiodic": "it is chaotic, or has two rhythms that never line up",
    "exhausted": "undecided, since the search ran out of steps",
    "unconverged": "undecided, since the search did not converge",
    "acyclic": "the scan found no cycle",
    "invalid": "the model has no value at the start, or does not repeat with its forcing period",
    "open": "the orbit through the start does not close",
}


class Regime(IntEnum):
    """What the surviving variables settle to."""

    STEADY = 0
    CYCLE = 1
    TORUS = 2
    CHAOS = 3
