"""Itô trajectories, LANES at a time.

The drift and the noise take turns (Strang splitting): half a step of drift, then a kick and a whole
step, again and again, and half a step to finish. Without noise this is of fourth order, so a
conserved quantity stays conserved, where Euler's method would spiral outwards.
"""

import math

from sampler.core.arrays import Floats, Indices
from sampler.kinds.noise.engine.diffusion_step import kick
from sampler.kinds.noise.engine.drift_step import drift
from sampler.kinds.noise.engine.normals import draw, kicks_in_a_draw
from sampler.kinds.noise.engine.traces import Trace, record
from sampler.kinds.noise.engine.workspace import (
    ALIVE,
    LANES,
    STATE,
    TIME,
    Fates,
    Model,
    Pack,
    count_blocks,
    evaluate,
    settle,
)
from sampler.numerics.kernels.jit import ZERO, kernel, routine, step

# Keeps rounding from adding a step to a stretch that is a whole number of them long.
_JUST_UNDER_ONE = 1 - 1e-12


@kernel
def simulate(
    model: Model,
    pack: Pack,
    chosen: Indices,
    starts: Floats,
    inputs: Floats,
    fates: Fates,
    trace: Trace,
) -> None:
    """`starts` and `inputs` have their samples last. A trace that has room follows the first."""
    for offset in range(0, len(chosen), LANES):
        pack.in_use[0] = min(LANES, len(chosen) - offset)
        for lane in range(pack.in_use[0]):
            pack.samples[lane], pack.ended[lane] = fates.first + chosen[offset + lane], ALIVE
            for patch in pack.table:
                for variable in range(len(starts)):
                    patch[STATE, variable, lane] = starts[variable, chosen[offset + lane]]
            for row in range(len(pack.inputs)):
                pack.inputs[row, lane] = inputs[row, chosen[offset + lane]]
        began, kicks = 0.0, ZERO
        _settle_all(model, pack, fates, began)
        if len(trace.points):
            record(model, pack, trace, began)
        for index, stop in enumerate(model.stops):
            kicks = _follow(model, pack, fates, trace, began, stop, kicks)
            _settle_all(model, pack, fates, stop)
            if index < len(fates.observations) and pack.in_use[0]:
                _observe(model, pack, fates, index)
            began = stop
        for lane in range(pack.in_use[0]):
            fates.ended[pack.samples[lane] - fates.first] = pack.ended[lane]


@step
def _follow(
    model: Model, pack: Pack, fates: Fates, trace: Trace, began: float, stop: float, kicks: int
) -> int:
    """From one stop to the next. Returns how many kicks there have been since the start."""
    steps = math.ceil((stop - began) / model.step * _JUST_UNDER_ONE) * (1 + model.is_halved)
    length, time = (stop - began) / max(steps, 1), began
    for taken in range(steps + 1 if steps and pack.in_use[0] else 0):
        if taken > 0:
            if kicks % kicks_in_a_draw(model) == 0:
                _retire(pack, fates)
                if not pack.in_use[0]:
                    break
                draw(model, pack, kicks // kicks_in_a_draw(model))
            kick(model, pack, fates, time, length, kicks)
            kicks += 1
        is_traced = len(trace.points) and pack.ended[0] >= time
        if is_traced and pack.ended[0] == time:
            record(model, pack, trace, time)
        drift(model, pack, fates, time, length if 0 < taken < steps else length / 2)
        time = began + (taken + 0.5) * length if taken < steps else stop
        if is_traced and pack.ended[0] >= time:
            record(model, pack, trace, time)
    return kicks


@routine
def _settle_all(model: Model, pack: Pack, fates: Fates, time: float) -> None:
    for lane in range(pack.in_use[0]):
        settle(model, pack, fates, lane, time)


@step
def _retire(pack: Pack, fates: Fates) -> None:
    count = pack.in_use[0]
    for lane in range(count - 1, -1, -1):
        if pack.ended[lane] != ALIVE:
            count -= 1
            fates.ended[pack.samples[lane] - fates.first] = pack.ended[lane]
            pack.samples[lane], pack.ended[lane] = pack.samples[count], pack.ended[count]
            for patch in pack.table:
                for values in patch[STATE]:
                    values[lane] = values[count]
            for values in pack.inputs:
                values[lane] = values[count]
    pack.in_use[0] = count


@step
def _observe(model: Model, pack: Pack, fates: Fates, index: int) -> None:
    pack.clock[TIME] = model.stops[index]
    evaluate(model.observe, pack, pack.table[0], pack.observed[0], ZERO, count_blocks(pack))
    for lane in range(pack.in_use[0]):
        for row in range(len(pack.observed) if pack.ended[lane] == ALIVE else 0):
            fates.observations[index, row, pack.samples[lane] - fates.first] = pack.observed[
                row, lane
            ]
