"""The noise of one step: the ordinary step in every lane, and then again in those near a bound."""

import math

from sampler.kinds.noise.engine.boundaries import redo_near_bound
from sampler.kinds.noise.engine.near_bound import Component
from sampler.kinds.noise.engine.normals import row_of_step
from sampler.kinds.noise.engine.workspace import (
    FLAG,
    LENGTH,
    ROOT_OF_LENGTH,
    TIME,
    CompiledModel,
    Fates,
    Workspace,
    blocks_in_use,
    evaluate,
    flagged_lanes,
    lanes_set_in,
    record_fate,
)
from sampler.numerics.kernels.jit import ZERO, step
from sampler.numerics.kernels.vectors import next_lane


@step
def take_diffusion_step(
    model: CompiledModel, work: Workspace, fates: Fates, time: float, length: float, number: int
) -> None:
    """Add the noise of a step of `length`, whose middle is `time`, to every lane's state.

    `number` counts the diffusion steps since time zero. Any extinction goes into `fates`.
    """
    row = row_of_step(model, number)
    work.clock[TIME] = time
    work.clock[LENGTH] = length
    work.clock[ROOT_OF_LENGTH] = math.sqrt(length)
    for patch in range(len(work.table)):
        normals = work.normals[patch, 0, row]
        evaluate(model.diffusion_step, work, work.table[patch], normals, ZERO, blocks_in_use(work))
    flagged = flagged_lanes(work)
    if flagged:
        _redo_flagged(model, work, flagged, number)
        while flagged:
            lane, flagged = next_lane(flagged)
            record_fate(model, work, fates, lane, time)


@step
def _redo_flagged(model: CompiledModel, work: Workspace, flagged: int, number: int) -> None:
    for patch in range(len(work.table)):
        for variable in range(work.table.shape[2]):
            lanes = flagged & lanes_set_in(work, work.table[patch, FLAG, variable])
            if lanes:
                redo_near_bound(model, work, Component(patch, variable, number), lanes)
