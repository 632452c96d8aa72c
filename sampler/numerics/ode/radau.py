"""The implicit stepper: Radau IIA with five stages, of order 9 (Hairer and Wanner, IV.8).

The unknowns Z are the stages' increments over the state, and obey A⁻¹ Z = h F(Z). In the
eigenvectors of A⁻¹, Newton's correction needs only (μ − hJ)⁻¹ for its real eigenvalue μ and for one
of each complex pair. Those are found without pivoting, so that all lanes take the same path. That
is safe because they only guide the iteration: a poor one fails to converge, and the step shrinks.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, polynomial

from sampler.core.arrays import Complexes, Floats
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

_STAGES = 5
# A⁻¹ has one real eigenvalue and two complex pairs.
_MODES = 3
# The next step is this share of the one that would just meet the tolerance.
_SAFETY = 0.85
# The estimate is of order 5 and the step of order 9, so it overstates the error by far more.
_ESTIMATE_SLACK = 100.0
# If Newton's method needs more iterations than this, a shorter step is cheaper.
_ITERATIONS = 10
# It has converged when what is left is below this share of the tolerance,
_CONVERGED = 0.1
# or is this share of the state, which is rounding.
_ROUNDING = 2e-15
# It diverges if a correction is more than this share of the last one.
_DIVERGING = 0.9
_FACTOR_AFTER_DIVERGING = 0.4
# The last step's polynomial is not trusted to guess a step that is this many times as long.
_LONGEST_GUESS = 5.0
# The interpolant is the collocation polynomial, of order 5. The error estimate filters out stiff
# components, and so vouches for it only within this share of a step from either end.
_TRUSTED_SHARE = 1e-6

_NODES = np.sort((Legendre.basis(_STAGES) - Legendre.basis(_STAGES - 1)).roots().real + 1) / 2
_NODES[-1] = 1.0
# Z is a polynomial in the share θ of the step, without a constant term. These matrices take its
# values at the nodes to its coefficients, and to its slopes at the nodes. The second is A⁻¹.
_POWERS = polynomial.polyvander(_NODES, _STAGES)
_TO_COEFFICIENTS = np.linalg.inv(_POWERS[:, 1:])
_TO_SLOPES = (_POWERS[:, :-1] * np.arange(1, _STAGES + 1)) @ _TO_COEFFICIENTS
_TO_INTEGRALS = np.linalg.inv(_TO_SLOPES)
# This gives its coefficients about the step's end. Its values are then Z − Z[-1], also at θ = 0.
_TO_SERIES = np.linalg.solve(
    polynomial.polyvander(np.append(0, _NODES[:-1]) - 1, _STAGES)[:, 1:],
    np.eye(_STAGES, k=-1) - np.eye(_STAGES)[-1],
)


def _diagonalize() -> tuple[Complexes, Complexes, Complexes]:
    """The eigenvalues of A⁻¹, the real one first, and the matrices to and from its modes."""
    values, vectors = np.linalg.eig(_TO_SLOPES)
    kept = np.argsort(values.imag)[-_MODES:]
    # A complex mode also stands for its conjugate.
    from_modes = vectors[:, kept] * np.where(values[kept].imag > 0, 2, 1)
    return values[kept], np.linalg.inv(vectors)[kept], np.ascontiguousarray(from_modes)


_SHIFTS, _TO_MODES, _FROM_MODES = _diagonalize()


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


def new_workspace(work: Workload, linearization: int) -> Workspace:
    entries, size = len(work.state), work.shared.size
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
def integrate(work: Workload, memory: Workspace, problems: Floats, steps: int) -> bool:
    """Attempt at most this many steps. Returns whether every problem has ended."""
    for _ in range(steps):
        if not begin_step(work, problems):
            return True
        attempt(work, memory)
        is_accurate = are_accurate(work)
        crossings, extremes = find_events(work, is_accurate)
        if crossings | extremes:
            interpolate(work, memory, len(work.state) if crossings else work.shared.size)
            locate_events(work, crossings, extremes, _TRUSTED_SHARE)
        end_step(work, problems, is_accurate)
    return False


@step
def attempt(work: Workload, memory: Workspace) -> None:
    length = get(work.scalars.step)
    _guess(work, memory, length)
    _invert(work, memory, length)
    has_converged = _iterate(work, memory, length)
    for row in range(len(work.state)):
        store(work.trial, row, load(work.state, row) + load(memory.increments[-1], row))
        # Unlike the model's own slope, the polynomial's does not magnify errors by the stiffness.
        slope = _combine(memory.increments, _TO_SLOPES[-1], row) / length
        store(work.trial_slope, row, where(length == 0.0, load(memory.slopes[-1], row), slope))
    weigh(work)
    error = _estimate_error(work, memory, length)
    # The estimate asks for a sixth root, and the power 5/32 is near enough.
    eighth_root = square_root(square_root(square_root(error)))
    factor = _SAFETY / (eighth_root * square_root(square_root(eighth_root)))
    put(work.scalars.error, where(has_converged, error, np.inf))
    put(work.scalars.factor, where(has_converged, factor, _FACTOR_AFTER_DIVERGING))


@step
def interpolate(work: Workload, memory: Workspace, rows: int) -> None:
    """Set the first `rows` of the interpolant."""
    for row in range(rows):
        for power in range(_STAGES):
            coefficient = _combine(memory.increments, _TO_COEFFICIENTS[power], row)
            store(work.interpolant[power], row, coefficient)
        for power in range(_STAGES, DEGREE):
            store(work.interpolant[power], row, 0.0)


@step
def _combine(stages: Floats, weights: Floats, row: int) -> Lanes:
    total = broadcast(0.0)
    for stage in range(_STAGES):
        total = multiply_add(load(stages, stage * stages.shape[1] + row), weights[stage], total)
    return total


@step
def _guess(work: Workload, memory: Workspace, length: Lanes) -> None:
    """Start Z from the last step's polynomial, or else from zero."""
    was_taken, needs_slope = (
        get(work.scalars.was_taken) == 1.0,
        get(work.scalars.needs_slope) == 1.0,
    )
    ratio = length / where(needs_slope, 0.0, get(work.scalars.last_step))
    for row in range(len(work.state)):
        for degree in range(_STAGES):
            latest = _combine(memory.increments, _TO_SERIES[degree], row)
            store(
                memory.series[degree],
                row,
                where(was_taken, latest, load(memory.series[degree], row)),
            )
        for stage in range(_STAGES):
            at, value = ratio * _NODES[stage], broadcast(0.0)
            for degree in range(_STAGES - 1, -1, -1):
                value = (value + load(memory.series[degree], row)) * at
            store(memory.increments[stage], row, where(ratio <= _LONGEST_GUESS, value, 0.0))


@step
def _invert(work: Workload, memory: Workspace, length: Lanes) -> None:
    """Set (μ − hJ)⁻¹ for each mode, and for a tangent also with the damping."""
    size = work.shared.size
    set_time(work, 0.0)
    call(memory.linearization, (work.state, work.inputs, memory.slopes[0], work.jacobian))
    for is_damped in range(2 if work.shared.columns else 1):
        for mode in range(_MODES):
            real, imaginary = (
                memory.inverses[is_damped, mode, 0],
                memory.inverses[is_damped, mode, 1],
            )
            for entry in range(size * size):
                store(real, entry, -length * load(work.jacobian, entry))
                store(imaginary, entry, 0.0)
            for i in range(size):
                shift = length * load(work.damping, i) * is_damped + _SHIFTS[mode].real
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
def _iterate(work: Workload, memory: Workspace, length: Lanes) -> LaneMask:
    """Newton's method on Z. A lane stops changing once it has converged or diverged."""
    shared, is_going = work.shared, get(work.scalars.column) >= 0.0
    has_converged, last_change = ~is_going, broadcast(np.inf)
    enough = larger(_ROUNDING / get(work.scalars.tolerance), _CONVERGED)
    for _ in range(_ITERATIONS):
        for stage in range(_STAGES):
            for row in range(len(work.state)):
                store(work.trial, row, load(work.state, row) + load(memory.increments[stage], row))
            set_time(work, _NODES[stage])
            differentiate(work, work.trial, memory.slopes[stage])
        weigh(work)
        squares = broadcast(0.0)
        for column in range(-1, shared.columns):
            squares += _correct(work, memory, length, is_going, column)
        for row in range(shared.size, shared.size + shared.integrals):
            for stage in range(_STAGES):
                gain = length * _combine(memory.slopes, _TO_INTEGRALS[stage], row)
                increments = memory.increments[stage]
                store(increments, row, where(is_going, gain, load(increments, row)))
        change = square_root(squares / (_STAGES * shared.size))
        has_converged = has_converged | (is_going & (change <= enough))
        is_going = is_going & ~has_converged & (change < _DIVERGING * last_change)
        last_change = change
        if not lane_bits(is_going):
            break
    return has_converged


@step
def _rows_of(work: Workload, column: int) -> tuple[int, int]:
    """The first row and the stride of a column of M, or with −1 of the coordinates."""
    shared = work.shared
    return (0, 1) if column < 0 else (shared.size + shared.integrals + column, shared.columns)


@step
def _correct(
    work: Workload, memory: Workspace, length: Lanes, is_going: LaneMask, column: int
) -> Lanes:
    """One correction of Z, in the lanes where `is_going`, for a column as `_rows_of` takes it.

    Returns the sum of the correction's squares, in tolerances.
    """
    size, (first, stride) = work.shared.size, _rows_of(work, column)
    real, imaginary = memory.modes[0], memory.modes[1]
    for stage in range(_STAGES):
        for i in range(size):
            row = first + i * stride
            implied = _combine(memory.increments, _TO_SLOPES[stage], row)
            store(memory.residuals[stage], i, length * load(memory.slopes[stage], row) - implied)
            store(memory.changes[stage], i, 0.0)
    for mode in range(_MODES):
        inverse = memory.inverses[int(column >= 0), mode]
        for i in range(size):
            a = b = broadcast(0.0)
            for stage in range(_STAGES):
                residual, weight = load(memory.residuals[stage], i), _TO_MODES[mode, stage]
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
                changes, weight = memory.changes[stage], _FROM_MODES[stage, mode]
                store(changes, i, load(changes, i) + (a * weight.real - b * weight.imag))
    squares = broadcast(0.0)
    for stage in range(_STAGES):
        for i in range(size):
            row, change = first + i * stride, where(is_going, load(memory.changes[stage], i), 0.0)
            store(memory.increments[stage], row, load(memory.increments[stage], row) + change)
            change *= load(work.weight, row)
            squares = multiply_add(change, change, squares)
    return squares


@step
def _estimate_error(work: Workload, memory: Workspace, length: Lanes) -> Lanes:
    """How far the polynomial misses the slope at the start, with its stiff part filtered out."""
    size, misses = work.shared.size, memory.slopes[0]
    for row in range(count_controlled(work.shared)):
        implied = _combine(memory.increments, _TO_COEFFICIENTS[0], row)
        store(misses, row, length * load(work.slope, row) - implied)
    squares = broadcast(0.0)
    if work.shared.integrals:
        error = load(misses, size) * load(work.weight, size) * (1 / _SHIFTS[0].real)
        squares = error * error
    for column in range(-1, work.shared.columns):
        (first, stride), inverse = _rows_of(work, column), memory.inverses[int(column >= 0), 0, 0]
        for i in range(size):
            error = broadcast(0.0)
            for j in range(size):
                error += load(inverse, i * size + j) * load(misses, first + j * stride)
            error *= load(work.weight, first + i * stride)
            squares = multiply_add(error, error, squares)
    return square_root(squares / size) / _ESTIMATE_SLACK
