"""The noise of one step: the ordinary kick, and then the lanes near a bound."""

import math

from sampler.kinds.noise.engine.boundaries import redo_kicks
from sampler.kinds.noise.engine.near_bound import Site
from sampler.kinds.noise.engine.workspace import (
    FLAG,
    KICKS_IN_A_DRAW,
    LENGTH,
    ROOT_OF_LENGTH,
    TIME,
    Fates,
    Model,
    Pack,
    count_blocks,
    evaluate,
    flagged_lanes,
    lanes_set_in,
    settle,
)
from sampler.numerics.kernels.jit import ZERO, step
from sampler.numerics.kernels.vectors import next_lane


@step
def kick(model: Model, pack: Pack, fates: Fates, time: float, length: float, kicks: int) -> None:
    row = kicks % KICKS_IN_A_DRAW
    if model.is_halved:
        row = kicks // 2 % KICKS_IN_A_DRAW + kicks % 2 * KICKS_IN_A_DRAW
    pack.clock[TIME], pack.clock[LENGTH] = time, length
    pack.clock[ROOT_OF_LENGTH] = math.sqrt(length)
    for patch in range(len(pack.table)):
        normals = pack.normals[patch, 0, row]
        evaluate(model.kick, pack, pack.table[patch], normals, ZERO, count_blocks(pack))
    near = flagged_lanes(pack)
    if near:
        _redo_near_bounds(model, pack, fates, near, time, kicks)


@step
def _redo_near_bounds(
    model: Model, pack: Pack, fates: Fates, near: int, time: float, kicks: int
) -> None:
    for patch in range(len(pack.table)):
        for variable in range(pack.table.shape[2]):
            lanes = near & lanes_set_in(pack, pack.table[patch, FLAG, variable])
            if lanes:
                redo_kicks(model, pack, Site(patch, variable, kicks), lanes)
    while near:
        lane, near = next_lane(near)
        settle(model, pack, fates, lane, time)
