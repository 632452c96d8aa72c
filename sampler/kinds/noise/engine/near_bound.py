"""Where a variable stands against its nearer bound, and how a kick that was redone there ends.

The drift before and after a kick each add half a step's inflow. So where the kick includes the
inflow, it starts from and ends at half a step's inflow less. That may lie just beyond the bound.
"""

import math
from typing import NamedTuple

from sampler.kinds.noise.engine.trial_states import place_probe
from sampler.kinds.noise.engine.workspace import (
    ABOVE_ZERO,
    BEFORE,
    BOUND,
    CLOSEST,
    DISTANCE,
    GONE,
    INFLOW,
    SHARE_BELOW_CEILING,
    SHOCK,
    SIDE,
    STEEPNESS,
    VARIANCE,
    Model,
    Pack,
    ceiling_of,
)
from sampler.numerics.kernels.jit import step
from sampler.numerics.kernels.variates import PURPOSES, Stream


class Site(NamedTuple):
    """One kick of one variable, in any lane."""

    patch: int
    variable: int
    kick: int


class Place(NamedTuple):
    patch: int
    variable: int
    lane: int
    column: int
    bound: float
    side: float  # 1 for the floor, and −1 for a ceiling
    closest: float  # the least distance at which the model is evaluated


class Kick(NamedTuple):
    """The ordinary kick that was flagged."""

    distance: float  # from which it began
    variance: float
    order: float
    z: float  # its standard normal number, away from the bound


@step
def nearer_bound(model: Model, pack: Pack, site: Site, lane: int, column: int) -> Place:
    patch, variable, _ = site
    value, ceiling = pack.table[patch, BEFORE, variable, lane], ceiling_of(pack, variable, lane)
    if model.has_floor[variable] and not value - ceiling + value > 0:
        return Place(patch, variable, lane, column, 0.0, 1.0, ABOVE_ZERO)
    closest = max(abs(ceiling) * SHARE_BELOW_CEILING, ABOVE_ZERO)
    return Place(patch, variable, lane, column, ceiling, -1.0, closest)


@step
def fill_column(pack: Pack, place: Place) -> None:
    """Its probe then stands on the bound."""
    patch, variable, lane, column, bound, side, closest = place
    own = pack.near[:, column]
    pack.lanes[column], own[BOUND], own[SIDE], own[CLOSEST] = lane, bound, side, closest
    pack.probed_samples[column] = pack.samples[lane]
    place_probe(pack, patch, variable, lane, column, bound)


@step
def place_in(pack: Pack, site: Site, column: int) -> Place:
    own, lane = pack.near[:, column], pack.lanes[column]
    return Place(site.patch, site.variable, lane, column, own[BOUND], own[SIDE], own[CLOSEST])


@step
def first_purpose(pack: Pack, site: Site) -> int:
    return PURPOSES - 1 - (site.patch * pack.table.shape[2] + site.variable)


@step
def new_stream(model: Model, pack: Pack, site: Site, place: Place) -> Stream:
    """A kick may open this once, for the last thing that it does."""
    pack.purposes[0] = first_purpose(pack, site)
    return Stream(model.seed, pack.samples[place.lane], site.kick, pack.purposes)


@step
def ordinary_kick(pack: Pack, place: Place) -> Kick:
    own = pack.table[place.patch, :, place.variable, place.lane]
    distance, variance = place.side * (own[BEFORE] - place.bound), own[VARIANCE]
    order = place.side * max(distance, place.closest) * own[STEEPNESS]
    return Kick(distance, variance, order, place.side * own[SHOCK] / math.sqrt(variance))


@step
def probed_noise(pack: Pack, place: Place, distance: float) -> tuple[float, float]:
    """The variance of a whole kick and its order, where the probe stands at that distance."""
    own = pack.probed[:, place.variable, place.column]
    return own[VARIANCE], place.side * max(distance, place.closest) * own[STEEPNESS]


@step
def end_at(pack: Pack, place: Place, distance: float, has_touched: bool) -> None:
    pack.near[DISTANCE, place.column] = distance
    pack.has_touched[place.patch, place.variable, place.lane] = has_touched and place.side > 0


@step
def end_with_inflow(pack: Pack, place: Place, distance: float, has_touched: bool) -> None:
    inflow = pack.near[INFLOW, place.column]
    is_held = has_touched and (place.side < 0 or inflow <= GONE)
    end_at(pack, place, 0.0 if is_held else distance - inflow / 2, has_touched)
