"""The explicit method: Dormand and Prince's, of order 8 (Hairer, Nørsett and Wanner, II.10)."""

import numpy as np
from scipy.integrate import DOP853

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import kernel, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.kernels.vectors import Lanes, multiply_add, square_root
from sampler.numerics.ode.lanes import (
    Pack,
    count_controlled,
    differentiate,
    get,
    put,
    set_time,
    weigh,
)
from sampler.numerics.ode.step_control import begin_round, end_round

# The tableau is SciPy's. Its last row gives the new state.
_STAGES = DOP853.n_stages
_WEIGHTS, _TIMES = np.array([*DOP853.A, DOP853.B]), np.array([*DOP853.C, 1.0])
_FIFTH_ORDER_ERROR, _THIRD_ORDER_ERROR = np.array(DOP853.E5), np.array(DOP853.E3)
# Each row has a weight for stage 0, and then none until this stage.
_SECOND = np.array([1 + np.argmax(row[1:] != 0) for row in _WEIGHTS])
_SAFETY = 0.9
_THIRD_ORDER_SHARE = 0.01


def new_workspace(pack: Pack) -> Floats:
    """The slope at each stage, and then the state at the last."""
    return aligned_zeros(_STAGES + 1, len(pack.state), WIDTH)


@kernel
def travel(pack: Pack, stages: Floats, trips: Floats, rounds: int) -> bool:
    """Take steps for at most `rounds` rounds. Returns whether every trip has ended."""
    for _ in range(rounds):
        if not begin_round(pack, trips):
            return True
        attempt(pack, stages)
        end_round(pack, trips)
    return False


@step
def attempt(pack: Pack, stages: Floats) -> None:
    length, entries, point = get(pack.lane.step), len(pack.state), stages[_STAGES]
    # Nothing depends on the integrals, so the stages can do without them.
    moving = entries if pack.model.columns else pack.model.size
    for stage in range(1, _STAGES + 1):
        is_last = stage == _STAGES
        state, slope = (pack.trial, pack.trial_slope) if is_last else (point, stages[stage])
        for row in range(entries if is_last else moving):
            mean_slope = _combine(pack, stages, _WEIGHTS[stage], _SECOND[stage], stage, row)
            store(state, row, multiply_add(mean_slope, length, load(pack.state, row)))
        set_time(pack, _TIMES[stage])
        differentiate(pack, state, slope)
    weigh(pack)
    _estimate_error(pack, stages, length)
    _estimate_stiffness(pack, stages, length, moving)


@step
def _combine(pack: Pack, stages: Floats, weights: Floats, second: int, end: int, row: int) -> Lanes:
    total = load(pack.slope, row) * weights[0]
    for stage in range(second, end):
        slope = load(stages, stage * len(pack.state) + row)
        total = multiply_add(slope, weights[np.uint64(stage)], total)
    return total


@step
def _estimate_error(pack: Pack, stages: Floats, length: Lanes) -> None:
    """Hairer's blend of the two embedded estimates."""
    fifth_squares = third_squares = broadcast(0.0)
    second = _SECOND[_STAGES]
    for row in range(count_controlled(pack.model)):
        weight = load(pack.weight, row) * length
        fifth = _combine(pack, stages, _FIFTH_ORDER_ERROR, second, _STAGES, row) * weight
        third = _combine(pack, stages, _THIRD_ORDER_ERROR, second, _STAGES, row) * weight
        fifth_squares = multiply_add(fifth, fifth, fifth_squares)
        third_squares = multiply_add(third, third, third_squares)
    blend = (fifth_squares + _THIRD_ORDER_SHARE * third_squares) * pack.model.size
    error = fifth_squares / square_root(blend + 1e-300)
    put(pack.lane.error, error)
    put(pack.lane.factor, _SAFETY / square_root(square_root(square_root(error))))


@step
def _estimate_stiffness(pack: Pack, stages: Floats, length: Lanes, moving: int) -> None:
    """The last stage and the new state share a time, so their slopes differ by J × their gap."""
    slopes = states = broadcast(0.0)
    for row in range(moving):
        weight = load(pack.weight, row)
        slope_gap = (load(pack.trial_slope, row) - load(stages[_STAGES - 1], row)) * weight
        state_gap = (load(pack.trial, row) - load(stages[_STAGES], row)) * weight
        slopes = multiply_add(slope_gap, slope_gap, slopes)
        states = multiply_add(state_gap, state_gap, states)
    put(pack.lane.stiffness, length * square_root(slopes / (states + 1e-300)))
