"""What the engine's files share: the compiled model, and the trajectories that are under way.

Memory. A table has the shape (patch, field, variable, lane), with one lane for each trajectory.
Generated functions work on one patch of it, a block of WIDTH lanes at a time, so all that they read
and write lies together. Trajectories that have ended are swapped out of the lanes in use.

The few lanes whose diffusion step is redone near a bound are copied side by side into slots, so
that they fill few blocks. A set of lanes or of slots is an integer with one bit for each.
"""

import math
from typing import NamedTuple

from sampler.core.arrays import Floats, Integers, Mask
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import load
from sampler.numerics.kernels.jit import ZERO, call, step
from sampler.numerics.kernels.vectors import lane_bits, next_lane

# This many trajectories are followed at once, so that one integer has a bit for each.
LANES = 64

# The fields of a table.
STATE = 0
BEFORE = 1  # the state before the latest drift step or diffusion step
STAGE = 2  # where Runge and Kutta's method takes its next slope
MIGRATION = 3  # what the other patches add to that slope; it is cleared once it is used
FIRST_SLOPE = 4
SECOND_SLOPE = 5
THIRD_SLOPE = 6
INCREMENT = 7  # Σ g dW over the variable's sources, in the latest diffusion step
VARIANCE = 8  # Σ g² dt
LOG_SLOPE = 9  # Σ g g′ / Σ g², or 0 without noise; times the distance to a bound, it is the order
FLAG = 10  # 1 where the latest step may be wrong, and must be looked at
FIELDS = 11
# At a trial state, these two fields hold the drift, and the covariance with the flagged variable.
VELOCITY = FIRST_SLOPE
COVARIANCE = INCREMENT

# The rows of `Workspace.slots`. The first three hold the fields of a `NearBound`.
BOUND = 0
SIDE = 1
CLOSEST = 2
DISTANCE = 3  # from the bound, as the diffusion step is redone
INFLOW = 4  # how far the drift at the bound moves the variable away from it in a whole step
SHARE_LEFT = 5  # the share of the step that substeps have yet to take
SLOT_ROWS = 6

# The entries of the clock, which all lanes share.
BLOCKS = 0  # how many blocks a generated function works on
TIME = 1
LENGTH = 2  # of the step
ROOT_OF_LENGTH = 3
CLOCK_ENTRIES = 4

# One call of the random number generator gives the normal numbers of this many steps.
STEPS_IN_A_DRAW = 4

# A smaller population counts as zero. The square of this one is still a normal float.
LEAST_POPULATION = 1e-140
# A trajectory with a larger value has blown up.
LARGEST_VALUE = 1e100
# At a bound a logarithm or a ratio may have no value, so the model is evaluated just inside, where
# it has its limit: this far above zero, or this share of a ceiling below it.
ABOVE_ZERO = 1e-10 * LEAST_POPULATION
SHARE_BELOW_CEILING = 1e-13
# A Brownian bridge touches a bound with the chance exp(−exponent). Beyond this, that is 1e-10.
SAFE_EXPONENT = 23.0
# A local order of the noise within this of 0, ½ or 1 counts as that.
ORDER_TOLERANCE = 0.05

# What stands in place of a time of extinction.
ALIVE = math.inf
DIVERGED = math.nan


class CompiledModel(NamedTuple):
    """The first six fields are the addresses of the functions that `schemes.Scheme` generates."""

    drift_stages: Integers  # (call,): one call for each stage with patches, and else one for all
    diffusion_step: int
    velocity: int
    noise: int
    observe: int
    normals: int
    seed: int
    purposes: Integers  # (patch, source): which of a sample's random streams drives each process
    is_tied: Mask  # (variable,): its noise also moves others, in a way that may conserve a total
    has_floor: Mask  # (variable,): it cannot pass zero
    is_absorbing: Mask  # (variable,): its zero ends the trajectory
    patches_to_lose: int  # a population that is gone from this many ends the trajectory
    links: Integers  # (link, 2): each pair of linked patches, once
    weights: Floats  # (link,)
    stops: Floats  # the observation times, and then the horizon
    longest_step: float
    is_halved: bool  # whether to take half the step, along the same Wiener processes


class Workspace(NamedTuple):
    """All the memory of the kernel, which cannot allocate any."""

    in_use: Integers  # (1,): how many lanes hold a trajectory
    samples: Integers  # (lane,): each trajectory's sample number
    ended: Floats  # (lane,): the time of extinction, or ALIVE or DIVERGED
    inputs: Floats  # (row, lane): the migration rates, the ceilings and then the parameters
    table: Floats  # (patch, field, variable, lane)
    substep_table: Floats  # a second table, in which a drift step is repeated in substeps
    clock: Floats  # (CLOCK_ENTRIES,)
    normals: Floats  # (patch, source, step, lane): standard normal numbers for the next few steps
    observed: Floats  # (observable, lane)
    has_touched: Mask  # (patch, variable, lane): it touched zero in the latest diffusion step
    stream_position: Integers  # (1,): the `purpose` of the `Stream` that is open
    slot_lanes: Integers  # (slot,): the lane that each slot is a copy of
    slot_samples: Integers  # (slot,)
    slots: Floats  # (SLOT_ROWS, slot): of the variable whose diffusion step is being redone
    trial: Floats  # (field, variable, slot): one patch of a table, for `trial_states`
    trial_inputs: Floats  # (row, slot)
    substep_normals: Floats  # (substep, slot)


class Fates(NamedTuple):
    """What became of consecutive samples."""

    first: int  # the number of the first sample
    is_valid: Mask  # (sample,): the others are not followed, and have NaN in every other field
    ended: Floats  # (sample,): the time of extinction, or ALIVE or DIVERGED
    lost: Floats  # (sample,): the number of the variable that ended the trajectory, or NaN
    fixed: Floats  # (variable, sample): when it was first at its ceiling in every patch, or NaN
    observations: Floats  # (time, observable, sample)


@step
def blocks_in_use(work: Workspace) -> int:
    return blocks_for(work.in_use[0])


@step
def blocks_for(lanes: int) -> int:
    return (lanes + WIDTH - 1) // WIDTH


@step
def evaluate(
    function: int, work: Workspace, patch: Floats, extra: Floats, first: int, last: int
) -> None:
    """Call a generated function on some blocks of lanes.

    Args:
        function: Its address.
        work: Has the clock and the inputs.
        patch: One patch of a table, of shape (field, variable, lane).
        extra: The first row of the function's fourth array, of shape (lane,). The function finds
            the other rows behind it. One that has no use for a fourth array may be given any.
        first: The first block.
        last: The block after the last.
    """
    lane = first * WIDTH
    work.clock[BLOCKS] = last - first
    call(function, (work.clock, patch[0, 0, lane:], work.inputs[0, lane:], extra[lane:]))


@step
def flagged_lanes(work: Workspace) -> int:
    """The living trajectories that have a flag on any variable in any patch."""
    flagged = alive = ZERO
    for patch in work.table:
        for flags in patch[FLAG]:
            flagged |= lanes_set_in(work, flags)
    while flagged:
        lane, flagged = next_lane(flagged)
        if lane < work.in_use[0] and work.ended[lane] == ALIVE:
            alive |= 1 << lane
    return alive


@step
def lanes_set_in(work: Workspace, flags: Floats) -> int:
    """The lanes in which `flags`, of shape (lane,), is not zero."""
    lanes = 0
    for block in range(blocks_in_use(work)):
        lanes |= lane_bits(load(flags, block) > 0.0) << (block * WIDTH)
    return lanes


@step
def ceiling_of(work: Workspace, variable: int, lane: int) -> float:
    """Infinite for a variable that has none."""
    variables = work.table.shape[2]
    return work.inputs[variables + variable, lane]


@step
def record_fate(
    model: CompiledModel, work: Workspace, fates: Fates, lane: int, time: float
) -> None:
    """Write into `fates` which variables of one lane are extinct or fixed at `time`.

    An extinction ends the trajectory. This also clears the lane's `has_touched`.
    """
    sample = work.samples[lane] - fates.first
    for variable in range(work.table.shape[2]):
        at_zero = at_ceiling = 0
        for patch in range(len(work.table)):
            value = work.table[patch, STATE, variable, lane]
            at_zero += work.has_touched[patch, variable, lane] or 0 <= value <= LEAST_POPULATION
            at_ceiling += value == ceiling_of(work, variable, lane)
            work.has_touched[patch, variable, lane] = False
        is_lost = model.is_absorbing[variable] and at_zero >= model.patches_to_lose
        if is_lost and work.ended[lane] == ALIVE:
            work.ended[lane] = time
            fates.lost[sample] = variable
        is_fixed = at_ceiling == len(work.table) and work.ended[lane] >= time
        if is_fixed and math.isnan(fates.fixed[variable, sample]):
            fates.fixed[variable, sample] = time
