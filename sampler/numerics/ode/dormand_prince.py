"""The explicit stepper: Dormand and Prince's method of order 8, with its interpolant of order 7.

See Hairer, Nørsett and Wanner, sections II.6 and II.10. The coefficients are SciPy's.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import kernel, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.kernels.vectors import Lanes, multiply_add, square_root
from sampler.numerics.ode.events import find_events, locate_events
from sampler.numerics.ode.lanes import (
    DEGREE,
    Workload,
    count_controlled,
    differentiate,
    get,
    put,
    set_time,
    weigh,
)
from sampler.numerics.ode.step_control import are_accurate, begin_step, end_step

# A step has this many stages. The slope at its end comes next, and then three for the interpolant.
_STAGES = DOP853.n_stages
_ALL_STAGES = _STAGES + 1 + len(DOP853.C_EXTRA)
# Row s has the weights of the earlier slopes in stage s.
_WEIGHTS = np.zeros((_ALL_STAGES, _ALL_STAGES))
_WEIGHTS[:_STAGES, :_STAGES] = DOP853.A
_WEIGHTS[_STAGES, :_STAGES] = DOP853.B
_WEIGHTS[_STAGES + 1 :] = DOP853.A_EXTRA
_TIMES = np.array([*DOP853.C, 1.0, *DOP853.C_EXTRA])
# Each row has a weight for stage 0, and then none until this stage.
_SECOND = np.array([1 + np.argmax(row[1:] != 0) for row in _WEIGHTS])
_FIFTH_ORDER_ERROR = np.array(DOP853.E5)
_THIRD_ORDER_ERROR = np.array(DOP853.E3)

# The next step is this share of the one that would just meet the tolerance.
_SAFETY = 0.9
# Hairer's weight of the third-order estimate beside the fifth-order one.
_THIRD_ORDER_SHARE = 0.01
# The interpolant's error has the order of the estimate that is controlled, all through a step.
_TRUSTED_SHARE = 0.5


def _interpolant_weights() -> Floats:
    """Row k has the weights of the slopes in the coefficient of θ^(k + 1), for a step of 1."""
    change, (first, last) = _WEIGHTS[_STAGES], np.eye(_ALL_STAGES)[[0, _STAGES]]
    # Hairer's terms are multiplied by θ, θ(1 − θ), θ²(1 − θ), θ²(1 − θ)², and so on.
    terms = [change, first - change, 2 * change - first - last, *DOP853.D]
    weights, factor = np.zeros((DEGREE + 1, _ALL_STAGES)), Polynomial([1.0])
    for index, term in enumerate(terms):
        factor *= Polynomial([1, -1] if index % 2 else [0, 1])
        weights[: len(factor.coef)] += np.outer(factor.coef, term)
    return weights[1:]


_INTERPOLANT_WEIGHTS = _interpolant_weights()


def new_workspace(work: Workload) -> Floats:
    """Shape (stage, rows, WIDTH): each stage's slope. The first holds a stage's state instead."""
    return aligned_zeros(_ALL_STAGES, len(work.state), WIDTH)


@kernel
def integrate(work: Workload, stages: Floats, problems: Floats, steps: int) -> bool:
    """Attempt at most this many steps. Returns whether every problem has ended."""
    for _ in range(steps):
        if not begin_step(work, problems):
            return True
        attempt(work, stages)
        is_accurate = are_accurate(work)
        crossings, extremes = find_events(work, is_accurate)
        if crossings | extremes:
            interpolate(work, stages, len(work.state) if crossings else work.shared.size)
            locate_events(work, crossings, extremes, _TRUSTED_SHARE)
        end_step(work, problems, is_accurate)
    return False


@step
def attempt(work: Workload, stages: Floats) -> None:
    length = get(work.scalars.step)
    for stage in range(1, _STAGES + 1):
        if stage < _STAGES:
            state, slope, rows = stages[0], stages[stage], _count_moving(work)
        else:
            state, slope, rows = work.trial, work.trial_slope, len(work.state)
        _advance(work, stages, stage, rows, state)
        differentiate(work, state, slope)
    weigh(work)
    _estimate_error(work, stages, length)
    _estimate_stiffness(work, stages, length)


@step
def interpolate(work: Workload, stages: Floats, rows: int) -> None:
    """Set the first `rows` of the interpolant."""
    for row in range(len(work.state)):
        store(stages[_STAGES], row, load(work.trial_slope, row))
    for stage in range(_STAGES + 1, _ALL_STAGES):
        _advance(work, stages, stage, _count_moving(work), stages[0])
        differentiate(work, stages[0], stages[stage])
    length, second = get(work.scalars.step), _SECOND[_STAGES]
    for row in range(rows):
        first_slope = load(work.slope, row)
        store(work.interpolant[0], row, first_slope * length)
        # The weights are large, but sum to zero. Differences of slopes lose fewer digits to them.
        for power in range(1, DEGREE):
            total = broadcast(0.0)
            for stage in range(second, _ALL_STAGES):
                difference = load(stages, stage * len(work.state) + row) - first_slope
                total = multiply_add(difference, _INTERPOLANT_WEIGHTS[power, stage], total)
            store(work.interpolant[power], row, total * length)


@step
def _count_moving(work: Workload) -> int:
    """The rows on which a slope may depend. Nothing depends on the integrals."""
    return len(work.state) if work.shared.columns else work.shared.size


@step
def _advance(work: Workload, stages: Floats, stage: int, rows: int, state: Floats) -> None:
    """Set the model's time, and the first `rows` of `state`, to those of this stage."""
    length = get(work.scalars.step)
    for row in range(rows):
        mean_slope = _combine(work, stages, _WEIGHTS[stage], _SECOND[stage], stage, row)
        store(state, row, multiply_add(mean_slope, length, load(work.state, row)))
    set_time(work, _TIMES[stage])


@step
def _combine(
    work: Workload, stages: Floats, weights: Floats, second: int, end: int, row: int
) -> Lanes:
    """One row's weighted sum of the slopes of stage 0, and of the stages `second` to `end`."""
    total = load(work.slope, row) * weights[0]
    for stage in range(second, end):
        slope = load(stages, stage * len(work.state) + row)
        total = multiply_add(slope, weights[np.uint64(stage)], total)
    return total


@step
def _estimate_error(work: Workload, stages: Floats, length: Lanes) -> None:
    """Hairer's blend of the two embedded estimates."""
    fifth_squares = third_squares = broadcast(0.0)
    second = _SECOND[_STAGES]
    for row in range(count_controlled(work.shared)):
        weight = load(work.weight, row) * length
        fifth = _combine(work, stages, _FIFTH_ORDER_ERROR, second, _STAGES, row) * weight
        third = _combine(work, stages, _THIRD_ORDER_ERROR, second, _STAGES, row) * weight
        fifth_squares = multiply_add(fifth, fifth, fifth_squares)
        third_squares = multiply_add(third, third, third_squares)
    blend = (fifth_squares + _THIRD_ORDER_SHARE * third_squares) * work.shared.size
    error = fifth_squares / square_root(blend + 1e-300)
    put(work.scalars.error, error)
    put(work.scalars.factor, _SAFETY / square_root(square_root(square_root(error))))


@step
def _estimate_stiffness(work: Workload, stages: Floats, length: Lanes) -> None:
    """The last stage and the new state share a time, so their slopes differ by J × their gap."""
    slopes = states = broadcast(0.0)
    for row in range(_count_moving(work)):
        weight = load(work.weight, row)
        slope_gap = (load(work.trial_slope, row) - load(stages[_STAGES - 1], row)) * weight
        state_gap = (load(work.trial, row) - load(stages[0], row)) * weight
        slopes = multiply_add(slope_gap, slope_gap, slopes)
        states = multiply_add(state_gap, state_gap, states)
    put(work.scalars.stiffness, length * square_root(slopes / (states + 1e-300)))
