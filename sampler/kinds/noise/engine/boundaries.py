"""The diffusion step of one variable near a bound, treated as its equation treats that bound.

Everything here is in terms of the distance to the bound, with the other variables frozen. The
method depends on the local order of the noise, the p for which g is in proportion to distance^p:

- 0: the ordinary step stands, and the Brownian bridge says whether it touched the bound on its way.
- ½: the noise and the inflow together have an exact law (Dornic, Chaté and Muñoz, 2005).
- Any other that holds down to the bound: the noise alone has an exact law.
- One that changes: the step is taken in substeps that shorten towards the bound.

Each method takes a set of slots, and passes on those that it leaves to the next. So one evaluation
of the model serves them all.
"""

import math

from sampler.kinds.noise.engine.bessel import power_noise_step, root_noise_step
from sampler.kinds.noise.engine.near_bound import (
    Component,
    NearBound,
    end_at,
    end_with_inflow,
    fill_slot,
    move_trial,
    nearer_bound,
    open_stream,
    ordinary_step,
    read_slot,
    trial_noise,
)
from sampler.kinds.noise.engine.substeps import begin_substeps, take_substeps
from sampler.kinds.noise.engine.trial_states import evaluate_trials, try_one_state
from sampler.kinds.noise.engine.workspace import (
    BEFORE,
    COVARIANCE,
    DISTANCE,
    INFLOW,
    LEAST_POPULATION,
    LENGTH,
    ORDER_TOLERANCE,
    SAFE_EXPONENT,
    STATE,
    VARIANCE,
    VELOCITY,
    CompiledModel,
    Workspace,
)
from sampler.numerics.kernels.jit import ZERO, step
from sampler.numerics.kernels.variates import uniform
from sampler.numerics.kernels.vectors import next_lane

# The order is measured again at this share of the distance to the bound.
_FAR_CLOSER = 1e-4
# If it has changed by less than this there, the noise is taken to be one power of the distance.
_SAME_ORDER = 1e-3


@step
def redo_near_bound(
    model: CompiledModel, work: Workspace, component: Component, lanes: int
) -> None:
    """Redo the component's diffusion step in this set of lanes."""
    count, slots = _redo_additive(model, work, component, lanes)
    slots = _redo_root_noise(model, work, component, slots)
    slots = _redo_power_noise(model, work, component, slots)
    take_substeps(model, work, component, slots)
    for slot in range(count):
        near = read_slot(work, component, slot)
        _move_to(model, work, near, near.bound + near.side * work.slots[DISTANCE, slot])


@step
def _redo_additive(
    model: CompiledModel, work: Workspace, component: Component, lanes: int
) -> tuple[int, int]:
    """Settle the lanes whose order is 0, and give a slot to each whose step does not stand.

    Returns how many slots are filled, and the set of those whose noise fades at the bound.
    """
    count = fading = ZERO
    while lanes:
        lane, lanes = next_lane(lanes)
        near = nearer_bound(model, work, component, lane, count)
        if ordinary_step(work, near).order > ORDER_TOLERANCE:
            fading |= 1 << count
        elif _is_stopped_on_its_way(model, work, component, near):
            end_at(work, near, 0.0, True)
        else:
            continue
        fill_slot(work, near)
        count += 1
    return count, fading


@step
def _is_stopped_on_its_way(
    model: CompiledModel, work: Workspace, component: Component, near: NearBound
) -> bool:
    """Whether the Brownian bridge of the ordinary step touched a bound that holds the variable."""
    ordinary = ordinary_step(work, near)
    stream = open_stream(model, work, component, near.lane)
    after = near.side * (work.table[near.patch, STATE, near.variable, near.lane] - near.bound)
    exponent = 2 * ordinary.distance * after / ordinary.variance
    has_touched = ordinary.distance <= LEAST_POPULATION or (
        exponent < SAFE_EXPONENT and uniform(stream) < math.exp(-exponent)
    )
    return has_touched and (near.side < 0 or model.is_absorbing[near.variable])


@step
def _redo_root_noise(
    model: CompiledModel, work: Workspace, component: Component, slots: int
) -> int:
    """Settle the slots whose order is ½, or that rest on the bound. Returns the others.

    The trial states stand on the bound. Those of the others are left at _FAR_CLOSER.
    """
    evaluate_trials(model.velocity, work, slots)
    others = ZERO
    while slots:
        slot, slots = next_lane(slots)
        near = read_slot(work, component, slot)
        ordinary = ordinary_step(work, near)
        inflow = _inflow_rate(model, work, near) * work.clock[LENGTH]
        work.slots[INFLOW, slot] = inflow
        distance = max(ordinary.distance, near.closest)
        if ordinary.distance <= LEAST_POPULATION and inflow <= LEAST_POPULATION:
            end_at(work, near, 0.0, True)
        elif abs(ordinary.order - 0.5) < ORDER_TOLERANCE:
            start = max(ordinary.distance - inflow / 2, 0.0)
            scale = ordinary.variance / (4 * distance)
            stream = open_stream(model, work, component, near.lane)
            after, has_touched = root_noise_step(stream, start, scale, inflow, ordinary.z)
            end_with_inflow(work, near, after, has_touched)
        else:
            move_trial(work, near, distance * _FAR_CLOSER)
            others |= 1 << slot
    return others


@step
def _redo_power_noise(
    model: CompiledModel, work: Workspace, component: Component, slots: int
) -> int:
    """Settle the slots whose order is constant and below 1. Returns the others, for substeps."""
    evaluate_trials(model.noise, work, slots)
    others = ZERO
    while slots:
        slot, slots = next_lane(slots)
        near, inflow = read_slot(work, component, slot), work.slots[INFLOW, slot]
        ordinary = ordinary_step(work, near)
        distance, order = max(ordinary.distance, near.closest), ordinary.order
        _, closer_order = trial_noise(work, near, distance * _FAR_CLOSER)
        if order < 1 - ORDER_TOLERANCE and abs(order - closer_order) < _SAME_ORDER:
            stream = open_stream(model, work, component, near.lane)
            after, has_touched = power_noise_step(
                stream, distance, ordinary.variance, order, ordinary.z
            )
            # Above an order of ½, any inflow keeps the variable off the bound.
            if has_touched and order > 0.5 and inflow > LEAST_POPULATION:
                after, has_touched = 2 * max(near.closest, LEAST_POPULATION), False
            end_at(work, near, after, has_touched)
        else:
            begin_substeps(work, near, ordinary.distance - inflow / 2)
            others |= 1 << slot
    return others


@step
def _inflow_rate(model: CompiledModel, work: Workspace, near: NearBound) -> float:
    """The velocity away from the bound, were the variable on it, with that of its migrants."""
    patch, variable, lane, slot, bound, side, _ = near
    rate = side * work.trial[VELOCITY, variable, slot]
    for link, weight in enumerate(model.weights):
        one, other = model.links[link, 0], model.links[link, 1]
        if one == patch or other == patch:
            neighbour = other if one == patch else one
            there = work.table[neighbour, BEFORE, variable, lane]
            rate += work.inputs[variable, lane] * weight * max(side * (there - bound), 0.0)
    return rate


@step
def _move_to(model: CompiledModel, work: Workspace, near: NearBound, value: float) -> None:
    """Set the variable. A tied one takes the others along, as far as their noise goes with its."""
    patch, variable, lane = near.patch, near.variable, near.lane
    state = work.table[patch, STATE, :, lane]
    if model.is_tied[variable] and work.table[patch, VARIANCE, variable, lane] > 0:
        before = work.table[patch, BEFORE, variable, lane]
        try_one_state(model.noise, work, patch, variable, lane, before)
        covariances = work.trial[COVARIANCE, :, 0]
        for other in range(len(state)):
            if model.is_tied[other] and other != variable:
                regression = covariances[other] / covariances[variable]
                state[other] += (value - state[variable]) * regression
    state[variable] = value
