"""A diffusion step in substeps that shorten towards the bound, for noise whose order changes.

All slots take their substeps together. One that comes to where an exact law can take all that is
left of the step waits there until the others have finished.
"""

import math

from sampler.core.arrays import Floats
from sampler.kinds.noise.engine.bessel import root_noise_step
from sampler.kinds.noise.engine.near_bound import (
    Component,
    NearBound,
    end_with_inflow,
    first_purpose,
    move_trial,
    open_stream,
    ordinary_step,
    read_slot,
    trial_noise,
)
from sampler.kinds.noise.engine.normals import fill_normals
from sampler.kinds.noise.engine.trial_states import blocks_around, evaluate_trials
from sampler.kinds.noise.engine.workspace import (
    BOUND,
    CLOSEST,
    DISTANCE,
    INFLOW,
    LEAST_POPULATION,
    LOG_SLOPE,
    ORDER_TOLERANCE,
    SHARE_LEFT,
    SIDE,
    STATE,
    STEPS_IN_A_DRAW,
    VARIANCE,
    CompiledModel,
    Workspace,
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

# A substep changes the distance by about this share, over which the order is nearly constant.
_CHANGE_IN_A_SUBSTEP = 0.2
# A variable that needs a substep shorter than this share of the step has reached the bound.
_SHORTEST_SUBSTEP = 1e-9
# A trajectory that needs more substeps than this counts as diverged.
_MOST_SUBSTEPS = 20_000
# The substeps' numbers lie this many draws into a step's stream, past those of `_finish_exactly`.
_FIRST_DRAW = 1 << 15


@step
def begin_substeps(work: Workspace, near: NearBound, distance: float) -> None:
    """Prepare a slot for `take_substeps`, which will start at this distance from the bound."""
    distance = max(distance, near.closest)
    work.slots[DISTANCE, near.slot] = distance
    work.slots[SHARE_LEFT, near.slot] = 1.0
    move_trial(work, near, distance)


@step
def take_substeps(model: CompiledModel, work: Workspace, component: Component, slots: int) -> None:
    """Take the whole diffusion step in this set of slots."""
    moving, taken = slots, 0
    while moving and taken < _MOST_SUBSTEPS:
        evaluate_trials(model.noise, work, moving)
        first, last = blocks_around(moving)
        draws, row = divmod(taken, STEPS_IN_A_DRAW)
        if row == 0:
            purpose = first_purpose(work, component) + (_FIRST_DRAW + draws) * PURPOSES
            samples = work.slot_samples[: last * WIDTH]
            fill_normals(model, work, samples, component.step_number, purpose, work.substep_normals)
        moving = 0
        for block in range(first, last):
            unfinished = _substep(work, component.variable, block, work.substep_normals[row])
            moving |= unfinished << (block * WIDTH)
        taken += 1
    while slots:
        slot, slots = next_lane(slots)
        near = read_slot(work, component, slot)
        distance, has_touched = work.slots[DISTANCE, slot], False
        if (moving >> slot) & 1:
            distance = math.nan
        elif work.slots[SHARE_LEFT, slot] > 0:
            distance, has_touched = _finish_exactly(model, work, component, near)
        end_with_inflow(work, near, distance, has_touched)
        # A later substep of its block must leave this slot alone.
        work.slots[SHARE_LEFT, slot] = 0.0


@step
def _substep(work: Workspace, variable: int, block: int, normals: Floats) -> int:
    """Move the slots of one block that have some of the step left. `normals` has one for each slot.

    Returns the set of those that will need another substep, counted from the block's first.
    """
    slots, trial = work.slots, work.trial
    distance, left = load(slots[DISTANCE], block), load(slots[SHARE_LEFT], block)
    inflow, side = load(slots[INFLOW], block), load(slots[SIDE], block)
    z = load(normals, block)
    variance = load(trial[VARIANCE, variable], block)
    order = side * distance * load(trial[LOG_SLOPE, variable], block)

    # The substep's share of the step is such that neither the noise nor the inflow goes too far.
    reach = _CHANGE_IN_A_SUBSTEP * distance
    share = smaller(reach * reach / variance, reach / abs(inflow))
    is_shortest = share < _SHORTEST_SUBSTEP
    has_arrived = is_shortest & ((order < 0.5) | (inflow <= LEAST_POPULATION))
    is_root = abs(order - 0.5) < ORDER_TOLERANCE
    moves = (left > 0.0) & (order > ORDER_TOLERANCE) & ~is_root & ~has_arrived
    share = smaller(larger(share, broadcast(_SHORTEST_SUBSTEP)), left)

    # This is Milstein's step, with Platen's terms for how the inflow and the curvature change g.
    # Standard deviations and the growth are relative to the distance.
    gained, per_distance = inflow * share, 1.0 / distance
    deviation = square_root(variance * share) * per_distance
    with_inflow = deviation * (1.0 + order * gained * (per_distance * 0.5))
    linear = with_inflow + deviation * (order * (order - 1.0) * 0.25) * (deviation * deviation)
    growth = 1.0 + linear * z + deviation * deviation * (order * 0.5 * (z * z - 1.0))
    is_logarithmic = moves & (order > 1 - ORDER_TOLERANCE)
    if lane_bits(is_logarithmic):
        geometric = exponential(with_inflow * (z - with_inflow * 0.5))
        growth = where(is_logarithmic, geometric, growth)
    # In the shortest substep, the inflow outweighs the noise.
    after = distance * where(is_shortest, 1.0, growth) + gained
    distance = where(moves, larger(load(slots[CLOSEST], block), after), distance)
    left = where(moves, left - share, left)

    store(slots[DISTANCE], block, distance)
    store(slots[SHARE_LEFT], block, left)
    store(trial[STATE, variable], block, load(slots[BOUND], block) + side * distance)
    return lane_bits(moves & (left > 0.0))


@step
def _finish_exactly(
    model: CompiledModel, work: Workspace, component: Component, near: NearBound
) -> tuple[float, bool]:
    """Take the rest of the step where the order is ½ or 0, or the variable is at the bound.

    Returns the new distance, and whether the bound was touched.
    """
    distance, left = work.slots[DISTANCE, near.slot], work.slots[SHARE_LEFT, near.slot]
    inflow = work.slots[INFLOW, near.slot] * left
    variance, order = trial_noise(work, near, distance)
    variance *= left
    # No substep has used the normal number of the ordinary step, so this one can.
    z = ordinary_step(work, near).z
    stream = open_stream(model, work, component, near.lane)
    if abs(order - 0.5) < ORDER_TOLERANCE:
        return root_noise_step(stream, distance, variance / (4 * distance), inflow, z)
    if not order > ORDER_TOLERANCE:
        after = distance + inflow + math.sqrt(variance) * z
        has_touched = uniform(stream) < math.exp(-2 * distance * after / variance)
        return max(after, 0.0), has_touched
    return max(inflow, 0.0), True
