"""Stacks of small vectors and matrices, one for each sample along the first axis.

A sample's result has the same bits in a stack of any size. NumPy's sums do not promise that, and
its solver gives up on a whole stack for one singular matrix.
"""

import functools
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Complexes, Floats, Indices, Mask
from sampler.numerics.kernels.jit import kernel

Stacks = TypeVar("Stacks", bound=NamedTuple)
Number = TypeVar("Number", bound=np.number)

# With every row and column scaled to about one, a smaller pivot is rounding.
_SINGULAR = 1e-14
# What is left of a direction that lies among the earlier ones.
_DEPENDENT = 1e-9


def rows_of(stacks: Stacks, rows: Indices | Mask | slice) -> Stacks:
    if isinstance(rows, np.ndarray) and rows.dtype == bool:
        rows = np.flatnonzero(rows)
    if isinstance(rows, slice):
        return type(stacks)(*(stack[rows] for stack in stacks))
    return type(stacks)(*(stack.take(rows, axis=0) for stack in stacks))


def assign(stacks: Stacks, rows: Indices | Mask | tuple[Indices, int], values: Stacks) -> None:
    for stack, value in zip(stacks, values, strict=True):
        stack[rows] = value


def dot(one: Floats, other: Floats | Mask | float) -> Floats:
    """Along the last axis."""
    return _along_last(np.add, one * other)


def norm(vectors: Floats | Complexes) -> Floats:
    """The largest magnitude along the last axis, or NaN if there is one."""
    return _along_last(np.maximum, np.abs(vectors))


def anywhere(masks: Mask) -> Mask:
    """Whether any entry along the last axis is true."""
    return np.logical_or.reduce(masks, axis=-1)


def _along_last(function: np.ufunc, array: Floats) -> Floats:
    return functools.reduce(function, [array[..., i] for i in range(array.shape[-1])])


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return dot(matrices, vectors[:, np.newaxis])


def product(*matrices: NDArray[Number]) -> NDArray[Number]:
    return functools.reduce(np.matmul, map(np.ascontiguousarray, matrices))


def outer(one: Floats, other: Floats) -> Floats:
    return one[:, :, np.newaxis] * other[:, np.newaxis]


def eigenvalues(matrices: Floats) -> Complexes:
    """NaN for a matrix that is not finite."""
    is_finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(matrices.shape[:2], np.nan, complex)
    values[is_finite] = np.linalg.eigvals(matrices[is_finite])
    return values


def projectors(directions: Floats, is_fixed: Mask) -> Floats:
    """Onto the moves at right angles to `directions` (count, any, size) that spare the fixed."""
    found = np.eye(is_fixed.shape[1]) * ~is_fixed[:, np.newaxis]
    for direction in np.moveaxis(directions * ~is_fixed[:, np.newaxis], 1, 0):
        rest = apply(found, direction / np.maximum(norm(direction), 1e-300)[:, np.newaxis])
        squares = dot(rest, rest)
        found -= outer(rest, rest / np.where(squares > _DEPENDENT**2, squares, np.inf)[:, None])
    return found


def solve(matrices: Floats, vectors: Floats) -> Floats:
    """NaN where a matrix is singular within rounding, however its rows and columns are scaled."""
    augmented = np.concatenate([matrices, vectors[:, :, np.newaxis]], axis=2)
    augmented = np.ascontiguousarray(augmented)
    _solve_each(augmented, np.empty(vectors.shape[1]))
    return augmented[:, :, -1]


def null_spaces(matrices: Floats, rounding: float) -> Floats:
    """A basis in reduced echelon form, in the first rows of an otherwise zero square matrix."""
    count, _, size = matrices.shape
    bases, leftover = np.zeros((count, size, size)), matrices.copy(order="K")
    # Gram and Schmidt's process is far cheaper than the decomposition, and clears most matrices.
    volume = np.ones(count)
    for column in range(size):
        vector = leftover[:, :, column]
        squares = dot(vector, vector)
        volume *= np.minimum(squares, 1)
        for later in range(column + 1, size):
            along = dot(leftover[:, :, later], vector) / np.maximum(squares, 1e-300)
            leftover[:, :, later] -= along[:, np.newaxis] * vector
    suspects = np.flatnonzero(volume < rounding)
    _, values, vectors = np.linalg.svd(matrices[suspects], full_matrices=False)
    bases[suspects] = _echelon(vectors * (values <= rounding)[:, :, np.newaxis])
    return bases


def _echelon(rows: Floats) -> Floats:
    count, size, _ = rows.shape
    every, done = np.arange(count), np.zeros(count, int)
    for column in range(size):
        sizes = np.abs(rows[:, :, column]) * (np.arange(size) >= done[:, np.newaxis])
        best = sizes.argmax(axis=1)
        at = every[sizes[every, best] > _DEPENDENT]
        pivots = rows[at, best[at]] / rows[at, best[at], column][:, np.newaxis]
        rows[at, best[at]] = rows[at, done[at]]
        rows[at] -= outer(rows[at, :, column], pivots)
        rows[at, done[at]] = pivots
        done[at] += 1
    return rows * (np.arange(size) < done[:, np.newaxis])[:, :, np.newaxis]


@kernel
def _solve_each(stack: Floats, scales: Floats) -> None:
    """Gauss and Jordan's elimination on each [A | b]. The last column becomes the solution."""
    size = len(scales)
    for system in stack:
        for i in range(size):
            largest = 0.0
            for j in range(size):
                largest = max(largest, abs(system[i, j]))
            for j in range(size + 1):
                system[i, j] /= largest
        for j in range(size):
            scales[j] = 0.0
            for i in range(size):
                scales[j] = max(scales[j], abs(system[i, j]))
        for diagonal in range(size):
            pivot = diagonal
            for i in range(diagonal + 1, size):
                if abs(system[i, diagonal]) > abs(system[pivot, diagonal]):
                    pivot = i
            divisor = system[pivot, diagonal]
            if not abs(divisor) > _SINGULAR * scales[diagonal]:
                divisor = np.nan
            for j in range(diagonal, size + 1):
                entry = system[pivot, j] / divisor
                system[pivot, j] = system[diagonal, j]
                system[diagonal, j] = entry
            for i in range(size):
                factor = system[i, diagonal]
                for j in range(diagonal, 0 if i == diagonal else size + 1):
                    system[i, j] -= factor * system[diagonal, j]
