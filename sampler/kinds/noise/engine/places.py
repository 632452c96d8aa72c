"""Where a variable stands against its nearer bound, and how a kick that was redone there ends.

The drift before and after a kick each add half a step's inflow. So where the kick includes the
inflow, it starts from and ends at half a step's inflow less. That may lie just beyond the bound.
"""

from typing import NamedTuple

from sampler.kinds.noise.engine.pack import (
    ABOVE_ZERO,
    BEFORE,
    DISTANCE,
    GONE,
    INFLOW,
    SHARE_BELOW_CEILING,
    STEEPNESS,
    VARIANCE,
    Model,
    Pack,
    ceiling_of,
)
from sampler.numerics.kernels.jit import Floats, step
from sampler.numerics.kernels.variates import Stream


class Site(NamedTuple):
    """One kick of one variable, in any lane."""

    patch: int
    variable: int
    kick: int


class Place(NamedTuple):
    patch: int
    variable: int
    lane: int
    bound: float
    side: float  # 1 for the floor, and −1 for a ceiling
    closest: float  # the least distance at which the model is evaluated


@step
def nearer_bound(model: Model, pack: Pack, site: Site, lane: int) -> Place:
    patch, variable, _ = site
    value, ceiling = pack.table[patch, BEFORE, variable, lane], ceiling_of(pack, variable, lane)
    if model.has_floor[variable] and not value - ceiling + value > 0:
        return Place(patch, variable, lane, 0.0, 1.0, ABOVE_ZERO)
    closest = max(abs(ceiling) * SHARE_BELOW_CEILING, ABOVE_ZERO)
    return Place(patch, variable, lane, ceiling, -1.0, closest)


@step
def stream_of(model: Model, pack: Pack, site: Site, lane: int) -> Stream:
    return Stream(model.seed, pack.samples[lane], site.kick, pack.purposes[lane:])


@step
def noise_in(patch: Floats, place: Place, distance: float) -> tuple[float, float]:
    """The variance of a whole kick and its order, as evaluated at that distance."""
    own = patch[:, place.variable, place.lane]
    return own[VARIANCE], place.side * max(distance, place.closest) * own[STEEPNESS]


@step
def end_at(pack: Pack, place: Place, distance: float, has_touched: bool) -> None:
    pack.near[DISTANCE, place.lane] = distance
    pack.has_touched[place.patch, place.variable, place.lane] = has_touched and place.side > 0


@step
def end_with_inflow(pack: Pack, place: Place, distance: float, has_touched: bool) -> None:
    inflow = pack.near[INFLOW, place.lane]
    is_held = has_touched and (place.side < 0 or inflow <= GONE)
    end_at(pack, place, 0.0 if is_held else distance - inflow / 2, has_touched)
