"""What a search for a cycle or an attractor can find."""

from enum import IntEnum


class Verdict(IntEnum):
    """The numbers are stored in run folders, so new members go last."""

    ACCEPTED = 0  # a cycle
    EQUILIBRIUM = 1
    EXTINCT = 2  # Searches leave this to their callers, who know which variables are populations.
    DIVERGED = 3
    APERIODIC = 4
    EXHAUSTED = 5
    UNCONVERGED = 6
    ACYCLIC = 7
    INVALID = 8
    OPEN = 9


class Regime(IntEnum):
    """What the surviving variables settle to."""

    STEADY = 0
    CYCLE = 1
    TORUS = 2
    CHAOS = 3
    HETEROCLINIC = 4
    UNBOUNDED = 5


class StateVerdict(IntEnum):
    """What became of a search for a steady state with every population."""

    ACCEPTED = 0
    INVALID = 1
    UNCONVERGED = 2
    INFEASIBLE = 3
