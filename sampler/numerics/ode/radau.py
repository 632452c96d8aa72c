"""The implicit method: Radau IIA with five stages, of order 9 (Hairer and Wanner, section IV.8).

The unknowns Z are the stages' increments over the state, and obey A⁻¹ Z = h F(Z). In the
eigenvectors of A⁻¹, Newton's correction needs only (μ − hJ)⁻¹ for its real eigenvalue μ and for one
of each complex pair. Those are found without pivoting, so that all lanes take the same path. That
is safe because they only guide the iteration: a poor one fails to converge, and the step shrinks.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, polynomial

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import call, kernel, routine, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.kernels.vectors import (
    LaneMask,
    Lanes,
    lane_bits,
    larger,
    multiply_add,
    square_root,
    where,
)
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

_STAGES, _MODES = 5, 3
_SAFETY = 0.85
# The estimate is of order 5 and the step of order 9, so it overstates the error by far more.
_ESTIMATE_SLACK = 100.0
_ITERATIONS = 10
# Newton's method stops when what is left is below this share of the tolerance, or is rounding.
_CONVERGED, _ROUNDING = 0.1, 2e-15
_DIVERGING = 0.9
_FACTOR_AFTER_DIVERGING = 0.4
# The last step's polynomial is not trusted to guess a step that is this many times as long.
_LONGEST_GUESS = 5.0


def _tableau() -> tuple[Floats, ...]:
    nodes = np.sort((Legendre.basis(_STAGES) - Legendre.basis(_STAGES - 1)).roots().real + 1) / 2
    nodes[-1], degrees = 1.0, np.arange(1, _STAGES + 1)
    powers = polynomial.polyvander(nodes, _STAGES)
    # Z is a polynomial without a constant term, so A⁻¹ takes its values to its slopes.
    to_slopes = (powers[:, :-1] * degrees) @ np.linalg.inv(powers[:, 1:])
    # The same polynomial about the step's end. Its values are Z − Z[-1], also at the start.
    about_end = polynomial.polyvander(np.append(0, nodes[:-1]) - 1, _STAGES)[:, 1:]
    to_series = np.linalg.solve(about_end, np.eye(_STAGES, k=-1) - np.eye(_STAGES)[-1])
    values, vectors = np.linalg.eig(to_slopes)
    kept = np.argsort(values.imag)[-_MODES:]  # the real one first
    from_modes = vectors[:, kept] * np.where(values[kept].imag > 0, 2, 1)
    to_start_slope = np.linalg.inv(powers[:, 1:])[0]
    modes = values[kept], np.linalg.inv(vectors)[kept], from_modes
    tables = nodes, to_slopes, to_start_slope, to_series, *modes
    return tuple(map(np.ascontiguousarray, tables))


_NODES, _TO_SLOPES, _TO_START_SLOPE, _TO_SERIES, _SHIFTS, _TO_MODES, _FROM_MODES = _tableau()
_TO_INTEGRALS = np.linalg.inv(_TO_SLOPES)


class Workspace(NamedTuple):
    """The last axis is the lanes. Complex arrays have their real part first."""

    linearization: int  # the address of the function that gives the Jacobian
    increments: Floats  # (stage, entry)
    slopes: Floats  # (stage, entry)
    series: Floats  # (degree, entry): the last step's polynomial, about its end
    inverses: Floats  # (undamped or damped, mode, part, size × size)
    modes: Floats  # (part, size)
    residuals: Floats  # (stage, size)
    changes: Floats  # (stage, size)


def new_workspace(pack: Pack, linearization: int) -> Workspace:
    entries, size = len(pack.state), pack.model.size
    return Workspace(
        linearization,
        increments=aligned_zeros(_STAGES, entries, WIDTH),
        slopes=aligned_zeros(_STAGES, entries + 1, WIDTH),
        series=aligned_zeros(_STAGES, entries, WIDTH),
        inverses=aligned_zeros(2, _MODES, 2, size * size, WIDTH),
        modes=aligned_zeros(2, size, WIDTH),
        residuals=aligned_zeros(_STAGES, size, WIDTH),
        changes=aligned_zeros(_STAGES, size, WIDTH),
    )


@kernel
def travel(pack: Pack, work: Workspace, trips: Floats, rounds: int) -> bool:
    """Take steps for at most `rounds` rounds. Returns whether every trip has ended."""
    for _ in range(rounds):
        if not begin_round(pack, trips):
            return True
        attempt(pack, work)
        end_round(pack, trips)
    return False


@step
def attempt(pack: Pack, work: Workspace) -> None:
    length = get(pack.lane.step)
    _guess(pack, work, length)
    _invert(pack, work, length)
    has_converged = _iterate(pack, work, length)
    for row in range(len(pack.state)):
        store(pack.trial, row, load(pack.state, row) + load(work.increments[-1], row))
        # Unlike the model's own slope, the polynomial's does not magnify errors by the stiffness.
        slope = _combine(work.increments, _TO_SLOPES[-1], row) / length
        store(pack.trial_slope, row, where(length == 0.0, load(work.slopes[-1], row), slope))
    weigh(pack)
    error = _estimate_error(pack, work, length)
    eighth_root = square_root(square_root(square_root(error)))
    factor = _SAFETY / (eighth_root * square_root(square_root(eighth_root)))  # about the sixth
    put(pack.lane.error, where(has_converged, error, np.inf))
    put(pack.lane.factor, where(has_converged, factor, _FACTOR_AFTER_DIVERGING))


@step
def _combine(stages: Floats, weights: Floats, row: int) -> Lanes:
    total = broadcast(0.0)
    for stage in range(_STAGES):
        total = multiply_add(load(stages, stage * stages.shape[1] + row), weights[stage], total)
    return total


@step
def _guess(pack: Pack, work: Workspace, length: Lanes) -> None:
    """Start Z from the last step's polynomial, or else from zero."""
    was_taken, is_fresh = get(pack.lane.was_taken) == 1.0, get(pack.lane.is_fresh) == 1.0
    ratio = length / where(is_fresh, 0.0, get(pack.lane.last_step))
    for row in range(len(pack.state)):
        for degree in range(_STAGES):
            latest = _combine(work.increments, _TO_SERIES[degree], row)
            store(
                work.series[degree], row, where(was_taken, latest, load(work.series[degree], row))
            )
        for stage in range(_STAGES):
            at, value = ratio * _NODES[stage], broadcast(0.0)
            for degree in range(_STAGES - 1, -1, -1):
                value = (value + load(work.series[degree], row)) * at
            store(work.increments[stage], row, where(ratio <= _LONGEST_GUESS, value, 0.0))


@step
def _invert(pack: Pack, work: Workspace, length: Lanes) -> None:
    size = pack.model.size
    set_time(pack, 0.0)
    call(work.linearization, (pack.state, pack.inputs, work.slopes[0], pack.jacobian))
    for is_damped in range(2 if pack.model.columns else 1):
        for mode in range(_MODES):
            real, imaginary = work.inverses[is_damped, mode, 0], work.inverses[is_damped, mode, 1]
            for entry in range(size * size):
                store(real, entry, -length * load(pack.jacobian, entry))
                store(imaginary, entry, 0.0)
            for i in range(size):
                shift = length * load(pack.damping, i) * is_damped + _SHIFTS[mode].real
                store(real, i * size + i, load(real, i * size + i) + shift)
                store(imaginary, i * size + i, _SHIFTS[mode].imag)
            _invert_in_place(real, imaginary, size)


@routine
def _invert_in_place(real: Floats, imaginary: Floats, size: int) -> None:
    """Gauss and Jordan's elimination, of a complex matrix."""
    for pivot in range(size):
        top = pivot * size
        a, b = load(real, top + pivot), load(imaginary, top + pivot)
        scale = 1.0 / (a * a + b * b)
        a, b = a * scale, -b * scale
        store(real, top + pivot, 1.0)
        store(imaginary, top + pivot, 0.0)
        for entry in range(top, top + size):
            c, d = load(real, entry), load(imaginary, entry)
            store(real, entry, a * c - b * d)
            store(imaginary, entry, a * d + b * c)
        for row in range(0, size * size, size):
            if row != top:
                a, b = load(real, row + pivot), load(imaginary, row + pivot)
                store(real, row + pivot, 0.0)
                store(imaginary, row + pivot, 0.0)
                for j in range(size):
                    c, d = load(real, top + j), load(imaginary, top + j)
                    store(real, row + j, load(real, row + j) - (a * c - b * d))
                    store(imaginary, row + j, load(imaginary, row + j) - (a * d + b * c))


@step
def _iterate(pack: Pack, work: Workspace, length: Lanes) -> LaneMask:
    """Newton's method on Z. A lane stops changing once it has converged or diverged."""
    model, is_going = pack.model, get(pack.lane.trip) >= 0.0
    has_converged, last_change = ~is_going, broadcast(np.inf)
    enough = larger(_ROUNDING / get(pack.lane.tolerance), _CONVERGED)
    for _ in range(_ITERATIONS):
        for stage in range(_STAGES):
            for row in range(len(pack.state)):
                store(pack.trial, row, load(pack.state, row) + load(work.increments[stage], row))
            set_time(pack, _NODES[stage])
            differentiate(pack, pack.trial, work.slopes[stage])
        weigh(pack)
        squares = broadcast(0.0)
        for column in range(-1, model.columns):
            squares += _correct(pack, work, length, is_going, column)
        for row in range(model.size, model.size + model.integrals):
            for stage in range(_STAGES):
                gain = length * _combine(work.slopes, _TO_INTEGRALS[stage], row)
                increments = work.increments[stage]
                store(increments, row, where(is_going, gain, load(increments, row)))
        change = square_root(squares / (_STAGES * model.size))
        has_converged = has_converged | (is_going & (change <= enough))
        is_going = is_going & ~has_converged & (change < _DIVERGING * last_change)
        last_change = change
        if not lane_bits(is_going):
            break
    return has_converged


@step
def _rows_of(pack: Pack, column: int) -> tuple[int, int]:
    """The first row and the stride of a column of M, or with −1 of the coordinates."""
    model = pack.model
    return (0, 1) if column < 0 else (model.size + model.integrals + column, model.columns)


@step
def _correct(pack: Pack, work: Workspace, length: Lanes, is_going: LaneMask, column: int) -> Lanes:
    """One correction of a column's Z. Returns the sum of its squares, in tolerances."""
    size, (first, stride) = pack.model.size, _rows_of(pack, column)
    real, imaginary = work.modes[0], work.modes[1]
    for stage in range(_STAGES):
        for i in range(size):
            row = first + i * stride
            implied = _combine(work.increments, _TO_SLOPES[stage], row)
            store(work.residuals[stage], i, length * load(work.slopes[stage], row) - implied)
            store(work.changes[stage], i, 0.0)
    for mode in range(_MODES):
        inverse = work.inverses[int(column >= 0), mode]
        for i in range(size):
            a = b = broadcast(0.0)
            for stage in range(_STAGES):
                residual, weight = load(work.residuals[stage], i), _TO_MODES[mode, stage]
                a, b = (
                    multiply_add(residual, weight.real, a),
                    multiply_add(residual, weight.imag, b),
                )
            store(real, i, a)
            store(imaginary, i, b)
        for i in range(size):
            a = b = broadcast(0.0)
            for j in range(size):
                c, d = load(inverse[0], i * size + j), load(inverse[1], i * size + j)
                a += c * load(real, j) - d * load(imaginary, j)
                b += c * load(imaginary, j) + d * load(real, j)
            for stage in range(_STAGES):
                changes, weight = work.changes[stage], _FROM_MODES[stage, mode]
                store(changes, i, load(changes, i) + (a * weight.real - b * weight.imag))
    squares = broadcast(0.0)
    for stage in range(_STAGES):
        for i in range(size):
            row, change = first + i * stride, where(is_going, load(work.changes[stage], i), 0.0)
            store(work.increments[stage], row, load(work.increments[stage], row) + change)
            change *= load(pack.weight, row)
            squares = multiply_add(change, change, squares)
    return squares


@step
def _estimate_error(pack: Pack, work: Workspace, length: Lanes) -> Lanes:
    """How far the polynomial misses the slope at the start, with its stiff part filtered out."""
    size, misses = pack.model.size, work.slopes[0]
    for row in range(count_controlled(pack.model)):
        implied = _combine(work.increments, _TO_START_SLOPE, row)
        store(misses, row, length * load(pack.slope, row) - implied)
    squares = broadcast(0.0)
    if pack.model.integrals:
        error = load(misses, size) * load(pack.weight, size) * (1 / _SHIFTS[0].real)
        squares = error * error
    for column in range(-1, pack.model.columns):
        (first, stride), inverse = _rows_of(pack, column), work.inverses[int(column >= 0), 0, 0]
        for i in range(size):
            error = broadcast(0.0)
            for j in range(size):
                error += load(inverse, i * size + j) * load(misses, first + j * stride)
            error *= load(pack.weight, first + i * stride)
            squares = multiply_add(error, error, squares)
    return square_root(squares / size) / _ESTIMATE_SLACK
