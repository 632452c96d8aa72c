"""Levenberg–Marquardt with minimum-norm steps, for many starts.

With fewer equations than unknowns, the step −Jᵀ (J Jᵀ + μ I)⁻¹ r is the shortest one that the
damped linearisation allows, so a solution lies near its start. The matrix has one row for each
equation, and an iteration costs about equations² × unknowns. μ is an adaptive multiple of |r|,
after Fan and Yuan (2005), which converges fast even though the solutions are not isolated.

WIDTH starts are solved side by side. Every array has the lanes last, and matrices are flat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import kernel, routine, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.kernels.vectors import LaneMask, Lanes, lane_bits, square_root, where
from sampler.numerics.optimize.circuit import FIRST_INPUT, ZERO, Circuit, Value
from sampler.numerics.optimize.program import Program, assemble, execute, new_slots
from sampler.numerics.optimize.solutions import Solutions, Stopping

# The damping is μ / |r|. It starts at Fan and Yuan's plain choice, μ = |r|.
_FIRST_DAMPING = 1.0
# It stays above this, so that a few failures can make it matter again.
_LEAST_DAMPING = 1e-8
# Beyond this no step moves the point, and the search is stuck.
_MOST_DAMPING = 1e30
# This is added to μ, so that the matrix can be factorised where J loses rank at a solution.
_LEAST_SHIFT = 1e-12
# The damping is multiplied by one of these after each step.
_AFTER_SUCCESS = 0.5
_AFTER_FAILURE = 4.0
# Rows of J Jᵀ are formed this many at a time, which keeps the adders busy.
_BLOCK = 4


def assemble_linearization(circuit: Circuit, residuals: Sequence[Value]) -> Program:
    """The program whose outputs are the residuals and then their Jacobian, row by row."""
    padding = [ZERO] * (-len(residuals) % _BLOCK)
    residuals = [*residuals, *padding]
    entries = [entry for row in circuit.jacobian(residuals) for entry in row]
    return assemble(circuit, [*residuals, *entries])


def minimize(
    objective: Program, linearization: Program, starts: Floats, stopping: Stopping
) -> Solutions:
    """Minimise `objective`, the sum of the squared residuals, from each column of `starts`.

    `linearization` comes from `assemble_linearization`, and `starts` has the shape (unknown,
    count). A search ends when a step, taken or not, is within both tolerances.
    """
    unknowns, slots = len(starts), new_slots(linearization)
    equations = (len(slots) - linearization.first_output) // (unknowns + 1)
    work = _Work(
        trial=new_slots(objective),
        slots=slots,
        residuals=slots[linearization.first_output :][:equations],
        jacobian=slots[linearization.first_output + equations :],
        point=slots[FIRST_INPUT:][:unknowns],
        factor=aligned_zeros(equations * equations, WIDTH),
        weights=aligned_zeros(equations, WIDTH),
        value=aligned_zeros(1, WIDTH),
        damping=aligned_zeros(1, WIDTH),
        evaluations=np.zeros(WIDTH, np.int64),
        sample=np.zeros(WIDTH, np.int64),
    )
    solutions = Solutions.empty(*starts.shape)
    _search(objective, linearization, work, np.ascontiguousarray(starts), stopping, solutions)
    return solutions


class _Work(NamedTuple):
    """The searches that are under way. The comments leave out the last axis, that of the lanes."""

    trial: Floats  # the objective's slots
    slots: Floats  # the linearisation's slots, of which the next three are parts
    residuals: Floats  # (equation,)
    jacobian: Floats  # (equation, unknown)
    point: Floats  # (unknown,)
    factor: Floats  # (equation, equation): J Jᵀ + μ I, and then its Cholesky factor
    weights: Floats  # (equation,): (J Jᵀ + μ I)⁻¹ r
    value: Floats  # (1,): |r|² at the point
    damping: Floats  # (1,): μ / |r|
    evaluations: Integers
    sample: Integers  # past the last start, the lane idles


@kernel
def _search(
    objective: Program,
    linearization: Program,
    work: _Work,
    starts: Floats,
    stopping: Stopping,
    solutions: Solutions,
) -> None:
    """Solve from every start, into `solutions`. A lane whose search has ended takes the next one.

    The other arguments are those of `minimize`, and its `work`.
    """
    count = starts.shape[1]
    for lane in range(WIDTH):
        _begin(objective, work, lane, starts, lane)
    unfinished, upcoming, settled = count, WIDTH, 0
    while True:
        for lane in range(WIDTH):
            has_settled = (settled >> lane) & 1
            while work.sample[lane] < count and (has_settled or _is_spent(work, lane, stopping)):
                _record(work, lane, solutions)
                _begin(objective, work, lane, starts, upcoming)
                unfinished -= 1
                upcoming += 1
                has_settled = 0
        if not unfinished:
            return
        execute(linearization, work.slots)
        _form_matrix(work)
        _factorize(work.factor, len(work.weights))
        _substitute(work)
        settled = lane_bits(_try_step(objective, work, stopping))


@routine
def _begin(objective: Program, work: _Work, lane: int, starts: Floats, sample: int) -> None:
    """Put column `sample` of `starts` into `lane`, if there is one, and evaluate the objective."""
    work.sample[lane] = sample
    if sample < starts.shape[1]:
        for index in range(len(starts)):
            work.point[index, lane] = work.trial[FIRST_INPUT + index, lane] = starts[index, sample]
        execute(objective, work.trial)
        work.value[0, lane] = work.trial[objective.first_output, lane]
        work.damping[0, lane], work.evaluations[lane] = _FIRST_DAMPING, 1


@step
def _is_spent(work: _Work, lane: int, stopping: Stopping) -> bool:
    is_stuck = work.damping[0, lane] > _MOST_DAMPING
    return is_stuck or work.evaluations[lane] >= stopping.max_evaluations


@step
def _record(work: _Work, lane: int, solutions: Solutions) -> None:
    sample = work.sample[lane]
    for index in range(len(work.point)):
        solutions.points[index, sample] = work.point[index, lane]
    solutions.values[sample] = work.value[0, lane]
    solutions.evaluations[sample] = work.evaluations[lane]


@step
def _form_matrix(work: _Work) -> None:
    """The lower triangle of J Jᵀ + μ I."""
    jacobian, equations, unknowns = work.jacobian, len(work.weights), len(work.point)
    shift = load(work.damping, 0) * square_root(load(work.value, 0)) + _LEAST_SHIFT
    for row in range(equations):
        for first in range(0, row + 1, _BLOCK):
            a = b = c = d = broadcast(0.0)
            for index in range(unknowns):
                entry = load(jacobian, row * unknowns + index)
                a += entry * load(jacobian, first * unknowns + index)
                b += entry * load(jacobian, (first + 1) * unknowns + index)
                c += entry * load(jacobian, (first + 2) * unknowns + index)
                d += entry * load(jacobian, (first + 3) * unknowns + index)
            for offset, total in enumerate((a, b, c, d)):
                store(work.factor, row * equations + first + offset, total)
        diagonal = row * equations + row
        store(work.factor, diagonal, load(work.factor, diagonal) + shift)


@step
def _factorize(matrix: Floats, size: int) -> None:
    """Cholesky, in place, with the diagonal inverted. A breakdown gives NaN, so the step fails."""
    for column in range(size):
        inverse = broadcast(0.0)
        for row in range(column, size):
            entry = load(matrix, row * size + column)
            entry -= _dot(matrix, row * size, 1, matrix[column * size :], column)
            if row == column:
                inverse = 1.0 / square_root(entry)
            store(matrix, row * size + column, inverse if row == column else entry * inverse)


@step
def _substitute(work: _Work) -> None:
    """Solve for the weights with the Cholesky factor, forwards and then backwards."""
    factor, weights, size = work.factor, work.weights, len(work.weights)
    for row in range(size):
        known = _dot(factor, row * size, 1, weights, row)
        store(weights, row, (load(work.residuals, row) - known) * load(factor, row * size + row))
    for row in range(size - 1, -1, -1):
        known = _dot(factor, (row + 1) * size + row, size, weights[row + 1 :], size - row - 1)
        store(weights, row, (load(weights, row) - known) * load(factor, row * size + row))


@step
def _try_step(objective: Program, work: _Work, stopping: Stopping) -> LaneMask:
    """Move the lanes in which the step lowers the objective. Returns those that have settled."""
    unknowns = len(work.point)
    is_short = broadcast(0.0) == 0.0  # true in every lane
    for index in range(unknowns):
        change = _dot(work.jacobian, index, unknowns, work.weights, len(work.weights))
        store(work.trial, FIRST_INPUT + index, load(work.point, index) - change)
        is_short = is_short & (abs(change) <= stopping.point_tolerance)
    execute(objective, work.trial)
    before, after = load(work.value, 0), load(work.trial, objective.first_output)
    is_better = after < before
    for index in range(unknowns):
        moved = load(work.trial, FIRST_INPUT + index)
        store(work.point, index, where(is_better, moved, load(work.point, index)))
    store(work.value, 0, where(is_better, after, before))
    damping = load(work.damping, 0) * where(is_better, _AFTER_SUCCESS, _AFTER_FAILURE)
    store(work.damping, 0, where(damping > _LEAST_DAMPING, damping, _LEAST_DAMPING))
    for lane in range(WIDTH):
        work.evaluations[lane] += 1
    return is_short & (abs(after - before) <= stopping.value_tolerance)


@step
def _dot(matrix: Floats, first: int, stride: int, vector: Floats, count: int) -> Lanes:
    """Σ matrix[first + i × stride] × vector[i], over i below `count`."""
    total = broadcast(0.0)
    for index in range(count):
        total += load(matrix, first + index * stride) * load(vector, index)
    return total
