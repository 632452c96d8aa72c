"""Where a variable stands against its nearer bound, and how a diffusion step there ends.

The drift steps before and after a diffusion step each add half a step's inflow. So a diffusion step
whose law includes the inflow starts from, and ends at, half a step's inflow less. That may lie just
beyond the bound.
"""

import math
from typing import NamedTuple

from sampler.kinds.noise.engine.trial_states import set_trial_state
from sampler.kinds.noise.engine.workspace import (
    ABOVE_ZERO,
    BEFORE,
    BOUND,
    CLOSEST,
    DISTANCE,
    INCREMENT,
    INFLOW,
    LEAST_POPULATION,
    LOG_SLOPE,
    SHARE_BELOW_CEILING,
    SIDE,
    STATE,
    VARIANCE,
    CompiledModel,
    Workspace,
    ceiling_of,
)
from sampler.numerics.kernels.jit import step
from sampler.numerics.kernels.variates import PURPOSES, Stream


class Component(NamedTuple):
    """One variable in one patch, during one diffusion step, in any lane."""

    patch: int
    variable: int
    step_number: int


class NearBound(NamedTuple):
    """One variable of one trajectory, and the bound that it is near."""

    patch: int
    variable: int
    lane: int
    slot: int
    bound: float
    side: float  # 1 above the floor, and −1 below a ceiling
    closest: float  # the least distance from the bound at which the model is evaluated


class OrdinaryStep(NamedTuple):
    """The diffusion step that the generated code took, and flagged."""

    distance: float  # from the bound, where it began
    variance: float
    order: float  # the p for which the noise is locally in proportion to distance^p
    z: float  # its standard normal number, positive away from the bound


@step
def nearer_bound(
    model: CompiledModel, work: Workspace, component: Component, lane: int, slot: int
) -> NearBound:
    """The bound that `component` was nearer to in `lane`, which is to be copied into `slot`."""
    patch, variable, _ = component
    value = work.table[patch, BEFORE, variable, lane]
    ceiling = ceiling_of(work, variable, lane)
    is_in_upper_half = value - ceiling + value > 0
    if model.has_floor[variable] and not is_in_upper_half:
        return NearBound(patch, variable, lane, slot, 0.0, 1.0, ABOVE_ZERO)
    closest = max(abs(ceiling) * SHARE_BELOW_CEILING, ABOVE_ZERO)
    return NearBound(patch, variable, lane, slot, ceiling, -1.0, closest)


@step
def fill_slot(work: Workspace, near: NearBound) -> None:
    """Copy the trajectory into its slot. Its trial state then stands on the bound."""
    work.slot_lanes[near.slot] = near.lane
    work.slot_samples[near.slot] = work.samples[near.lane]
    work.slots[BOUND, near.slot] = near.bound
    work.slots[SIDE, near.slot] = near.side
    work.slots[CLOSEST, near.slot] = near.closest
    set_trial_state(work, near.patch, near.variable, near.lane, near.slot, near.bound)


@step
def read_slot(work: Workspace, component: Component, slot: int) -> NearBound:
    """What `fill_slot` was given."""
    patch, variable, _ = component
    rows, lane = work.slots[:, slot], work.slot_lanes[slot]
    return NearBound(patch, variable, lane, slot, rows[BOUND], rows[SIDE], rows[CLOSEST])


@step
def move_trial(work: Workspace, near: NearBound, distance: float) -> None:
    """Put the slot's trial state at this distance from the bound."""
    work.trial[STATE, near.variable, near.slot] = near.bound + near.side * distance


@step
def first_purpose(work: Workspace, component: Component) -> int:
    """The component's own random stream. These count down, and those of the sources count up."""
    return PURPOSES - 1 - (component.patch * work.table.shape[2] + component.variable)


@step
def open_stream(model: CompiledModel, work: Workspace, component: Component, lane: int) -> Stream:
    """Return the random stream of this component and step in one lane.

    Call it at most once for each, since a second call repeats the numbers.
    """
    work.stream_position[0] = first_purpose(work, component)
    return Stream(model.seed, work.samples[lane], component.step_number, work.stream_position)


@step
def ordinary_step(work: Workspace, near: NearBound) -> OrdinaryStep:
    fields = work.table[near.patch, :, near.variable, near.lane]
    distance = near.side * (fields[BEFORE] - near.bound)
    order = near.side * max(distance, near.closest) * fields[LOG_SLOPE]
    z = near.side * fields[INCREMENT] / math.sqrt(fields[VARIANCE])
    return OrdinaryStep(distance, fields[VARIANCE], order, z)


@step
def trial_noise(work: Workspace, near: NearBound, distance: float) -> tuple[float, float]:
    """The variance of a whole step and the order, at a trial state that has this distance."""
    fields = work.trial[:, near.variable, near.slot]
    return fields[VARIANCE], near.side * max(distance, near.closest) * fields[LOG_SLOPE]


@step
def end_at(work: Workspace, near: NearBound, distance: float, has_touched: bool) -> None:
    """End the step at this distance from the bound. Only a touch of the floor is remembered."""
    work.slots[DISTANCE, near.slot] = distance
    work.has_touched[near.patch, near.variable, near.lane] = has_touched and near.side > 0


@step
def end_with_inflow(work: Workspace, near: NearBound, distance: float, has_touched: bool) -> None:
    """End a step whose law included the inflow.

    A variable stays on a ceiling that it has touched, and on a floor from which nothing lifts it.
    """
    inflow = work.slots[INFLOW, near.slot]
    is_held = has_touched and (near.side < 0 or inflow <= LEAST_POPULATION)
    end_at(work, near, 0.0 if is_held else distance - inflow / 2, has_touched)
