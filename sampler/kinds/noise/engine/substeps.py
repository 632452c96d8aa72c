"""A kick in parts that shorten towards the bound, for noise whose order changes on the way.

All columns take their parts together. One that comes to where a single part can take all that is
left of the step waits there until the others have finished.
"""

import math

from sampler.core.arrays import Floats
from sampler.kinds.noise.engine.bessel import root_step
from sampler.kinds.noise.engine.near_bound import (
    Place,
    Site,
    end_with_inflow,
    first_purpose,
    new_stream,
    ordinary_kick,
    place_in,
    probed_noise,
)
from sampler.kinds.noise.engine.normals import fill_normals
from sampler.kinds.noise.engine.trial_states import blocks_around, evaluate_probes
from sampler.kinds.noise.engine.workspace import (
    BOUND,
    CLOSEST,
    DISTANCE,
    GONE,
    INFLOW,
    KICKS_IN_A_DRAW,
    LEFT,
    ORDER_TOLERANCE,
    SIDE,
    STATE,
    STEEPNESS,
    VARIANCE,
    Model,
    Pack,
)
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import step
from sampler.numerics.kernels.variates import PURPOSES, uniform
from sampler.numerics.kernels.vectors import (
    exponential,
    lane_bits,
    larger,
    next_lane,
    smaller,
    square_root,
    where,
)

# A part changes the distance by about this share. One shorter than this has reached the bound.
_CHANGE_IN_A_PART, _SHORTEST_PART, _MOST_PARTS = 0.2, 1e-9, 20_000
# The parts' normal numbers lie this many draws into a kick's stream, past those of a last part.
_FIRST_DRAW = 1 << 15


@step
def begin_parts(pack: Pack, place: Place, distance: float) -> None:
    distance = max(distance, place.closest)
    pack.near[DISTANCE, place.column], pack.near[LEFT, place.column] = distance, 1.0
    pack.probed[STATE, place.variable, place.column] = place.bound + place.side * distance


@step
def take_parts(model: Model, pack: Pack, site: Site, columns: int) -> None:
    moving, parts = columns, 0
    while moving and parts < _MOST_PARTS:
        evaluate_probes(model.noise, pack, moving)
        first, last = blocks_around(moving)
        draws, row = divmod(parts, KICKS_IN_A_DRAW)
        if row == 0:
            purpose = first_purpose(pack, site) + (_FIRST_DRAW + draws) * PURPOSES
            samples = pack.probed_samples[: last * WIDTH]
            fill_normals(model, pack, samples, site.kick, purpose, pack.part_normals)
        moving, parts = 0, parts + 1
        for block in range(first, last):
            moving |= _part(pack, site.variable, block, pack.part_normals[row]) << block * WIDTH
    while columns:
        column, columns = next_lane(columns)
        place = place_in(pack, site, column)
        distance, has_touched = pack.near[DISTANCE, column], False
        if moving >> column & 1:
            distance = math.nan
        elif pack.near[LEFT, column] > 0:
            distance, has_touched = _last_part(model, pack, site, place)
        end_with_inflow(pack, place, distance, has_touched)
        pack.near[LEFT, column] = 0.0


@step
def _part(pack: Pack, variable: int, block: int, normals: Floats) -> int:
    """Move the columns that have some of the step LEFT. Returns those that will need another."""
    near, probed = pack.near, pack.probed
    distance, left = load(near[DISTANCE], block), load(near[LEFT], block)
    inflow, side, z = load(near[INFLOW], block), load(near[SIDE], block), load(normals, block)
    variance = load(probed[VARIANCE, variable], block)
    order = side * distance * load(probed[STEEPNESS, variable], block)

    reach = _CHANGE_IN_A_PART * distance
    part = smaller(reach * reach / variance, reach / abs(inflow))
    is_shortest = part < _SHORTEST_PART
    has_arrived = is_shortest & ((order < 0.5) | (inflow <= GONE))
    is_root = abs(order - 0.5) < ORDER_TOLERANCE
    moves = (left > 0.0) & (order > ORDER_TOLERANCE) & ~is_root & ~has_arrived

    part = smaller(larger(part, broadcast(_SHORTEST_PART)), left)
    gained, per_distance = inflow * part, 1.0 / distance
    size = square_root(variance * part) * per_distance
    # Milstein's kick, with Platen's terms for how the inflow and the curvature of g change g.
    raised = size * (1.0 + order * gained * (per_distance * 0.5))
    linear = raised + size * (order * (order - 1.0) * 0.25) * (size * size)
    growth = 1.0 + linear * z + size * size * (order * 0.5 * (z * z - 1.0))
    is_logarithmic = moves & (order > 1 - ORDER_TOLERANCE)
    if lane_bits(is_logarithmic):
        growth = where(is_logarithmic, exponential(raised * (z - raised * 0.5)), growth)
    # In the shortest part, the inflow outweighs the noise.
    after = distance * where(is_shortest, 1.0, growth) + gained
    distance = where(moves, larger(load(near[CLOSEST], block), after), distance)
    left = where(moves, left - part, left)

    store(near[DISTANCE], block, distance)
    store(near[LEFT], block, left)
    store(probed[STATE, variable], block, load(near[BOUND], block) + side * distance)
    return lane_bits(moves & (left > 0.0))


@step
def _last_part(model: Model, pack: Pack, site: Site, place: Place) -> tuple[float, bool]:
    """The new distance, and whether the bound was touched.

    No part has used the normal number of the ordinary kick, so this one can.
    """
    own, z = pack.near[:, place.column], ordinary_kick(pack, place).z
    distance, inflow = own[DISTANCE], own[INFLOW] * own[LEFT]
    variance, order = probed_noise(pack, place, distance)
    variance, stream = variance * own[LEFT], new_stream(model, pack, site, place)
    if abs(order - 0.5) < ORDER_TOLERANCE:
        return root_step(stream, distance, variance / (4 * distance), inflow, z)
    if not order > ORDER_TOLERANCE:
        after = distance + inflow + math.sqrt(variance) * z
        return max(after, 0.0), uniform(stream) < math.exp(-2 * distance * after / variance)
    return max(inflow, 0.0), True
