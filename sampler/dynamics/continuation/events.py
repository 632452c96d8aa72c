"""A bifurcation, as continuation reports it."""

from typing import NamedTuple

from sampler.core.arrays import Floats


class Event(NamedTuple):
    type: str  # fold, transcritical, hopf, doubling, torus or homoclinic
    position: float
    values: Floats | None = None  # of the equilibrium, if it is one that changes
