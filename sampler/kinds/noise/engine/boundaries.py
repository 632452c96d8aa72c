"""The kick of one variable near a bound, treated as its equation treats that bound.

Everything here is in terms of the distance to the bound, with the other variables frozen. By the
local order of the noise:

- 0: the kick stands, and the Brownian bridge says whether it touched the bound on its way.
- ½: the noise and the inflow together have an exact law (Dornic, Chaté and Muñoz, 2005).
- Any other that holds down to the bound: the noise alone has an exact law.
- One that changes: the step is taken in parts that shorten towards the bound.

Each stage takes a set of columns, as bits, and passes on those that it leaves to the next. So one
evaluation of the model serves them all.
"""

import math

from sampler.kinds.noise.engine.bessel import power_step, root_step
from sampler.kinds.noise.engine.near_bound import (
    Place,
    Site,
    end_at,
    end_with_inflow,
    fill_column,
    nearer_bound,
    new_stream,
    ordinary_kick,
    place_in,
    probed_noise,
)
from sampler.kinds.noise.engine.substeps import begin_parts, take_parts
from sampler.kinds.noise.engine.trial_states import evaluate_probes, probe
from sampler.kinds.noise.engine.workspace import (
    BEFORE,
    DISTANCE,
    FIRST_SLOPE,
    GONE,
    INFLOW,
    LENGTH,
    ORDER_TOLERANCE,
    SAFE_EXPONENT,
    SHOCK,
    STATE,
    VARIANCE,
    Model,
    Pack,
)
from sampler.numerics.kernels.jit import ZERO, step
from sampler.numerics.kernels.variates import uniform
from sampler.numerics.kernels.vectors import next_lane

# The noise is one power if its order is this nearly the same at this share of the distance.
_SAME_ORDER, _FAR_CLOSER = 1e-3, 1e-4


@step
def redo_kicks(model: Model, pack: Pack, site: Site, lanes: int) -> None:
    count, fading = _bridges(model, pack, site, lanes)
    changing = _powers(model, pack, site, _roots(model, pack, site, fading))
    take_parts(model, pack, site, changing)
    for column in range(count):
        place = place_in(pack, site, column)
        _move_to(model, pack, place, place.bound + place.side * pack.near[DISTANCE, column])


@step
def _bridges(model: Model, pack: Pack, site: Site, lanes: int) -> tuple[int, int]:
    """Gives a column to each lane whose kick does not stand.

    Returns how many there are, and the columns whose noise fades at the bound.
    """
    count = fading = ZERO
    while lanes:
        lane, lanes = next_lane(lanes)
        place = nearer_bound(model, pack, site, lane, count)
        if ordinary_kick(pack, place).order > ORDER_TOLERANCE:
            fading |= 1 << count
        elif _is_stopped(model, pack, site, place):
            end_at(pack, place, 0.0, True)
        else:
            continue
        fill_column(pack, place)
        count += 1
    return count, fading


@step
def _is_stopped(model: Model, pack: Pack, site: Site, place: Place) -> bool:
    kick, stream = ordinary_kick(pack, place), new_stream(model, pack, site, place)
    after = place.side * (pack.table[site.patch, STATE, site.variable, place.lane] - place.bound)
    exponent = 2 * kick.distance * after / kick.variance
    has_touched = kick.distance <= GONE or (
        exponent < SAFE_EXPONENT and uniform(stream) < math.exp(-exponent)
    )
    return has_touched and (place.side < 0 or model.is_absorbing[site.variable])


@step
def _roots(model: Model, pack: Pack, site: Site, columns: int) -> int:
    """Returns the columns whose order is not ½. Each probe stands on its bound."""
    evaluate_probes(model.velocity, pack, columns)
    others = ZERO
    while columns:
        column, columns = next_lane(columns)
        place = place_in(pack, site, column)
        kick = ordinary_kick(pack, place)
        inflow = pack.near[INFLOW, column] = _inflow(model, pack, place) * pack.clock[LENGTH]
        distance = max(kick.distance, place.closest)
        if kick.distance <= GONE and inflow <= GONE:
            end_at(pack, place, 0.0, True)
        elif abs(kick.order - 0.5) < ORDER_TOLERANCE:
            start, scale = max(kick.distance - inflow / 2, 0.0), kick.variance / (4 * distance)
            stream = new_stream(model, pack, site, place)
            after, has_touched = root_step(stream, start, scale, inflow, kick.z)
            end_with_inflow(pack, place, after, has_touched)
        else:
            closer = place.bound + place.side * (distance * _FAR_CLOSER)
            pack.probed[STATE, site.variable, column] = closer
            others |= 1 << column
    return others


@step
def _powers(model: Model, pack: Pack, site: Site, columns: int) -> int:
    """Returns the columns whose order changes. Each probe stands far closer to its bound."""
    evaluate_probes(model.noise, pack, columns)
    changing = ZERO
    while columns:
        column, columns = next_lane(columns)
        place, inflow = place_in(pack, site, column), pack.near[INFLOW, column]
        kick = ordinary_kick(pack, place)
        distance = max(kick.distance, place.closest)
        closer_order = probed_noise(pack, place, distance * _FAR_CLOSER)[1]
        if kick.order < 1 - ORDER_TOLERANCE and abs(kick.order - closer_order) < _SAME_ORDER:
            stream = new_stream(model, pack, site, place)
            after, has_touched = power_step(stream, distance, kick.variance, kick.order, kick.z)
            # Above an order of ½, any inflow keeps the variable off the bound.
            if has_touched and kick.order > 0.5 and inflow > GONE:
                after, has_touched = 2 * max(place.closest, GONE), False
            end_at(pack, place, after, has_touched)
        else:
            begin_parts(pack, place, kick.distance - inflow / 2)
            changing |= 1 << column
    return changing


@step
def _inflow(model: Model, pack: Pack, place: Place) -> float:
    """The velocity away from the bound, were the variable on it."""
    patch, variable, lane, column, bound, side, _ = place
    inflow = side * pack.probed[FIRST_SLOPE, variable, column]
    for link, weight in enumerate(model.weights):
        one, other = model.links[link, 0], model.links[link, 1]
        if one == patch or other == patch:
            there = pack.table[one + other - patch, BEFORE, variable, lane]
            inflow += pack.inputs[variable, lane] * weight * max(side * (there - bound), 0.0)
    return inflow


@step
def _move_to(model: Model, pack: Pack, place: Place, value: float) -> None:
    """A tied variable takes the others along, as far as their noise goes with its own."""
    patch, variable, lane = place.patch, place.variable, place.lane
    state = pack.table[patch, STATE, :, lane]
    if model.is_tied[variable] and pack.table[patch, VARIANCE, variable, lane] > 0:
        before = pack.table[patch, BEFORE, variable, lane]
        probe(model.noise, pack, patch, variable, lane, before)
        covariances = pack.probed[SHOCK, :, 0]
        for other in range(len(state)):
            if model.is_tied[other] and other != variable:
                share = covariances[other] / covariances[variable]
                state[other] += (value - state[variable]) * share
    state[variable] = value
