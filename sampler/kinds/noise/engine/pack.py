"""What the engine's parts share: the compiled model, and the trajectories that are under way.

Memory. A table has the shape (patch, field, variable, lane), with one lane for each trajectory.
Generated functions work on one patch of it, WIDTH lanes to a register, so all that they read and
write lies together. Trajectories that have ended are swapped out of the lanes in use.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import load
from sampler.numerics.kernels.jit import ZERO, Floats, Integers, call, step
from sampler.numerics.kernels.vectors import lane_bits, lowest_lane, next_lane

LANES = 64  # so that one integer has a bit for each
_WHOLE_BLOCK = (1 << WIDTH) - 1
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
# The rows of `near`. LEFT is the share of the step that a kick in parts has yet to take.
DISTANCE, INFLOW, LEFT = range(NEAR_ROWS := 3)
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
    inputs: (
        Floats  # (row, lane): each variable's diffusion rate, each one's ceiling, the parameters
    )
    table: Floats
    spare: Floats  # a table for repetitions
    probed: Floats  # one patch of a table
    clock: Floats
    normals: Floats  # (patch, source, kick, lane)
    observed: Floats  # (observable, lane)
    has_touched: Flags  # (patch, variable, lane): during the latest kick
    near: Floats  # (row, lane): of the variable whose kick is being redone near a bound
    purposes: Integers  # where each lane's random numbers for that go on
    refined: Integers  # the samples whose kicks go in parts, each in one column of the next table
    part_normals: Floats  # (part, column)
    columns: Integers  # each lane's column there


class Fates(NamedTuple):
    """Each array has its samples last."""

    first: int  # the number of the first sample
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
def probe(function: int, pack: Pack, patch: int, variable: int, lane: int, value: float) -> None:
    place_probe(pack, patch, variable, lane, value)
    evaluate_probes(function, pack, 1 << lane)


@step
def place_probe(pack: Pack, patch: int, variable: int, lane: int, value: float) -> None:
    """Put in `probed` the state BEFORE, with another value of one flagged variable."""
    probed = pack.probed
    for other in range(probed.shape[1]):
        probed[STATE, other, lane] = pack.table[patch, BEFORE, other, lane]
        probed[FLAG, other, lane] = other == variable
    probed[STATE, variable, lane] = value


@step
def evaluate_probes(function: int, pack: Pack, lanes: int) -> None:
    """Only in the blocks that hold any of these lanes."""
    while lanes:
        block = lowest_lane(lanes) // WIDTH
        evaluate(function, pack, pack.probed, pack.observed[0], block, block + 1)
        lanes &= ~(_WHOLE_BLOCK << block * WIDTH)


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
