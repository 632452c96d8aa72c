"""Itô trajectories by Strang splitting, LANES at a time.

The drift and the noise take turns: half a drift step, then a diffusion step and a whole drift step,
again and again, and half a drift step to finish. Without noise this is of fourth order, so a
conserved quantity stays conserved, where Euler's method would spiral outwards.
"""

import math

from sampler.core.arrays import Floats, Indices
from sampler.kinds.noise.engine.diffusion_step import take_diffusion_step
from sampler.kinds.noise.engine.drift_step import take_drift_step
from sampler.kinds.noise.engine.normals import draw_normals, steps_in_a_draw
from sampler.kinds.noise.engine.traces import Trace, record_trace
from sampler.kinds.noise.engine.workspace import (
    ALIVE,
    LANES,
    STATE,
    TIME,
    CompiledModel,
    Fates,
    Workspace,
    blocks_in_use,
    evaluate,
    record_fate,
)
from sampler.numerics.kernels.jit import ZERO, kernel, routine, step

# This keeps rounding from adding a step to a stretch that is a whole number of them long.
_JUST_UNDER_ONE = 1 - 1e-12


@kernel
def simulate(
    model: CompiledModel,
    work: Workspace,
    chosen: Indices,
    starts: Floats,
    inputs: Floats,
    fates: Fates,
    trace: Trace,
) -> None:
    """Follow some samples to their extinction or to the horizon.

    Args:
        model: The job's compiled code and settings.
        work: Memory to work in.
        chosen: The positions of those samples in `starts`, `inputs` and `fates`.
        starts: The state at time zero in every patch, of shape (variable, sample).
        inputs: The rows of `Workspace.inputs`, of shape (row, sample).
        fates: Receives the results.
        trace: Receives the path of the first sample, if it has room for one.
    """
    for offset in range(0, len(chosen), LANES):
        work.in_use[0] = min(LANES, len(chosen) - offset)
        for lane in range(work.in_use[0]):
            position = chosen[offset + lane]
            work.samples[lane] = fates.first + position
            work.ended[lane] = ALIVE
            for patch in work.table:
                for variable in range(len(starts)):
                    patch[STATE, variable, lane] = starts[variable, position]
            for row in range(len(work.inputs)):
                work.inputs[row, lane] = inputs[row, position]
        time, step_number = 0.0, ZERO
        _record_all_fates(model, work, fates, time)
        if len(trace.points):
            record_trace(model, work, trace, time)
        for index, stop in enumerate(model.stops):
            step_number = _integrate(model, work, fates, trace, time, stop, step_number)
            time = stop
            _record_all_fates(model, work, fates, time)
            if index < len(fates.observations) and work.in_use[0]:
                _observe(model, work, fates, index)
        for lane in range(work.in_use[0]):
            fates.ended[work.samples[lane] - fates.first] = work.ended[lane]


@step
def _integrate(
    model: CompiledModel,
    work: Workspace,
    fates: Fates,
    trace: Trace,
    start: float,
    stop: float,
    step_number: int,
) -> int:
    """Take equal steps from the time `start` to the time `stop`.

    `step_number` counts the diffusion steps since time zero, and so picks their random numbers.
    Returns its new value. The other arguments are those of `simulate`.
    """
    steps = math.ceil((stop - start) / model.longest_step * _JUST_UNDER_ONE)
    if model.is_halved:
        steps *= 2
    if steps == 0 or work.in_use[0] == 0:
        return step_number
    length, time = (stop - start) / steps, start
    for taken in range(steps + 1):
        if taken > 0:
            if step_number % steps_in_a_draw(model) == 0:
                # Lanes can move only now, while they hold no random numbers.
                _drop_ended(work, fates)
                if work.in_use[0] == 0:
                    break
                draw_normals(model, work, step_number // steps_in_a_draw(model))
            take_diffusion_step(model, work, fates, time, length, step_number)
            step_number += 1
        is_traced = len(trace.points) > 0 and work.ended[0] >= time
        if is_traced and work.ended[0] == time:
            record_trace(model, work, trace, time)
        take_drift_step(model, work, fates, time, length if 0 < taken < steps else length / 2)
        time = start + (taken + 0.5) * length if taken < steps else stop
        if is_traced and work.ended[0] >= time:
            record_trace(model, work, trace, time)
    return step_number


@routine
def _record_all_fates(model: CompiledModel, work: Workspace, fates: Fates, time: float) -> None:
    for lane in range(work.in_use[0]):
        record_fate(model, work, fates, lane, time)


@step
def _drop_ended(work: Workspace, fates: Fates) -> None:
    """Give the lane of each trajectory that has ended to the last one in use."""
    count = work.in_use[0]
    for lane in range(count - 1, -1, -1):
        if work.ended[lane] != ALIVE:
            count -= 1
            fates.ended[work.samples[lane] - fates.first] = work.ended[lane]
            work.samples[lane] = work.samples[count]
            work.ended[lane] = work.ended[count]
            for patch in work.table:
                for values in patch[STATE]:
                    values[lane] = values[count]
            for values in work.inputs:
                values[lane] = values[count]
    work.in_use[0] = count


@step
def _observe(model: CompiledModel, work: Workspace, fates: Fates, index: int) -> None:
    """Record the observables of the living trajectories at the stop of that index."""
    work.clock[TIME] = model.stops[index]
    evaluate(model.observe, work, work.table[0], work.observed[0], ZERO, blocks_in_use(work))
    for lane in range(work.in_use[0]):
        if work.ended[lane] == ALIVE:
            sample = work.samples[lane] - fates.first
            for row in range(len(work.observed)):
                fates.observations[index, row, sample] = work.observed[row, lane]
