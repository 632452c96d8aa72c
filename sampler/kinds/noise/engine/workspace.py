"""What the engine's parts share: the compiled model, and the trajectories that are under way.

Memory. A table has the shape (patch, field, variable, lane), with one lane for each trajectory.
Generated functions work on one patch of it, WIDTH lanes to a register, so all that they read and
write lies together. Trajectories that have ended are swapped out of the lanes in use.

The few lanes whose kicks are redone near a bound are copied side by side, into what are called
columns, so that they fill few registers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import load
from sampler.numerics.kernels.jit import ZERO, call, step
from sampler.numerics.kernels.vectors import lane_bits, next_lane

LANES = 64  # so that one integer has a bit for each
(
    STATE,
    BEFORE,  # the state before the latest drift or kick
    STAGE,  # where Runge and Kutta's method takes its next slope
    MIGRATION,  # what the other patches add to that slope, which is cleared once it is used
    FIRST_SLOPE,
    SECOND_SLOPE,
    THIRD_SLOPE,
    SHOCK,  # of the latest kick, as Σ g dW over the variable's sources
    VARIANCE,  # Σ g² dt
    STEEPNESS,  # Σ g g′ / Σ g², or 0 without noise. Times the distance, it is the noise's order.
    FLAG,  # 1 where the latest drift or kick must be looked at
) = range(FIELDS := 11)
(
    BOUND,  # This and the next two rows of `near` are those of a `Place`.
    SIDE,
    CLOSEST,
    DISTANCE,
    INFLOW,  # in a whole step
    LEFT,  # the share of the step that a kick in parts has yet to take
) = range(NEAR_ROWS := 6)
# The entries of the clock, which all lanes share.
BLOCKS, TIME, LENGTH, ROOT_OF_LENGTH = range(4)
# One draw gives the normal numbers of this many kicks, or of twice as many at half the step.
KICKS_IN_A_DRAW = 4

GONE = 1e-140  # a smaller population is zero
LARGEST = 1e100
# At a bound a logarithm or a ratio may have no value. Just inside, it has its limit.
ABOVE_ZERO, SHARE_BELOW_CEILING = 1e-10 * GONE, 1e-13
# A Brownian bridge whose exponent is beyond this crosses less than once in 10¹⁰ times.
SAFE_EXPONENT = 23.0
# A local order of the noise within this of 0, ½ or 1 counts as that.
ORDER_TOLERANCE = 0.05
ALIVE, DIVERGED = math.inf, math.nan

Flags = NDArray[np.bool_]


class Model(NamedTuple):
    """The first fields are addresses of the functions that `schemes` describes."""

    stages: Integers  # patches exchange migrants between stages, and one patch takes all at once
    kick: int
    velocity: int
    noise: int
    observe: int
    normals: int
    seed: int
    purposes: Integers  # (patch, source): which random numbers each Wiener process takes
    is_tied: Flags  # the variable's noise also moves others, in a way that may conserve a total
    has_floor: Flags  # it cannot pass zero
    is_absorbing: Flags
    patches_to_lose: int  # a population that is gone from this many ends the trajectory
    links: Integers  # (link, 2): each pair of patches once
    weights: Floats
    stops: Floats  # the observation times, and then the horizon
    step: float
    is_halved: bool  # take half the step, along the same Wiener processes


class Pack(NamedTuple):
    in_use: Integers  # of one entry: how many lanes
    samples: Integers
    ended: Floats  # the time of extinction, or ALIVE or DIVERGED
    inputs: Floats  # (row, lane): the diffusion rates, the ceilings and the parameters
    table: Floats
    spare: Floats  # a table for repetitions
    clock: Floats
    normals: Floats  # (patch, source, kick, lane)
    observed: Floats  # (observable, lane)
    has_touched: Flags  # (patch, variable, lane): during the latest kick
    purposes: Integers  # of one entry: where the random numbers of a kick near a bound go on
    lanes: Integers  # the lane of each column. All fields from here on have columns last.
    probed: Floats  # one patch of a table
    probed_inputs: Floats
    probed_samples: Integers
    near: Floats  # (row, column): of the variable whose kick is being redone
    part_normals: Floats  # (part, column)


class Fates(NamedTuple):
    """Each array has its samples last."""

    first: int  # the number of the first sample
    is_valid: NDArray[np.bool_]  # the others are not followed
    ended: Floats
    lost: Floats  # the number of the variable that ended the trajectory, or NaN
    fixed: Floats  # (variable, sample): when it was first at its ceiling in every patch, or NaN
    observations: Floats  # (time, observable, sample)


@step
def count_blocks(pack: Pack) -> int:
    return blocks_for(pack.in_use[0])


@step
def blocks_for(lanes: int) -> int:
    return (lanes + WIDTH - 1) // WIDTH


@step
def evaluate(
    function: int, pack: Pack, patch: Floats, other: Floats, first: int, last: int
) -> None:
    """Call a generated function on the blocks from `first` to before `last`."""
    lane, pack.clock[BLOCKS] = first * WIDTH, last - first
    call(function, (pack.clock, patch[0, 0, lane:], pack.inputs[0, lane:], other[lane:]))


@step
def flagged_lanes(pack: Pack) -> int:
    """A bit for each living trajectory that has a flag in any patch."""
    flagged = alive = ZERO
    for patch in pack.table:
        for flags in patch[FLAG]:
            flagged |= lanes_set_in(pack, flags)
    while flagged:
        lane, flagged = next_lane(flagged)
        if lane < pack.in_use[0] and pack.ended[lane] == ALIVE:
            alive |= 1 << lane
    return alive


@step
def lanes_set_in(pack: Pack, flags: Floats) -> int:
    lanes = 0
    for block in range(count_blocks(pack)):
        lanes |= lane_bits(load(flags, block) > 0.0) << block * WIDTH
    return lanes


@step
def ceiling_of(pack: Pack, variable: int, lane: int) -> float:
    return pack.inputs[pack.table.shape[2] + variable, lane]


@step
def settle(model: Model, pack: Pack, fates: Fates, lane: int, time: float) -> None:
    """Note what has reached a bound in enough patches. An extinction ends the trajectory."""
    sample = pack.samples[lane] - fates.first
    for variable in range(pack.table.shape[2]):
        lost = fixed = 0
        for patch in range(len(pack.table)):
            value = pack.table[patch, STATE, variable, lane]
            lost += pack.has_touched[patch, variable, lane] or 0 <= value <= GONE
            fixed += value == ceiling_of(pack, variable, lane)
            pack.has_touched[patch, variable, lane] = False
        is_lost = model.is_absorbing[variable] and lost >= model.patches_to_lose
        if is_lost and pack.ended[lane] == ALIVE:
            pack.ended[lane], fates.lost[sample] = time, variable
        is_fixed = fixed == len(pack.table) and pack.ended[lane] >= time
        if is_fixed and math.isnan(fates.fixed[variable, sample]):
            fates.fixed[variable, sample] = time
