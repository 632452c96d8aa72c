"""The rightmost eigenvalue of a real matrix: Hessenberg reduction, then Francis's double-shift QR.

This is the textbook method (Golub and Van Loan, section 7.5). At up to a hundred rows LAPACK spends
its time on calls and on short strided loops, and a plain compiled version is faster; see
benchmarks/food_webs.py. Matrices must be of moderate scale, since there is no balancing.
"""

import math

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.kernels.jit import routine, step
from sampler.numerics.kernels.lanes import LANES, load, store

# An entry under the diagonal is negligible at this share of its neighbours: one rounding.
_EPSILON = 2.0**-52
# An eigenvalue usually takes two or three sweeps. After this many, the iteration has failed.
_SWEEPS_FOR_EACH = 120
# Every so many sweeps without a result, the shift is Wilkinson's exceptional one.
_SWEEPS_UNTIL_STUCK = 10
# Its real part, and the square of its imaginary part, in units of the last subdiagonal entries.
_EXCEPTIONAL_REAL = 0.75
_EXCEPTIONAL_SQUARE = 0.4375


@routine
def rightmost_eigenvalue(matrix: Floats, size: int, spare: Floats) -> complex:
    """Of the first `size` rows and columns, which are spoilt; NaN if the iteration fails.

    Rows are padded with zeros to a multiple of LANES. `spare` has two such rows.
    """
    _to_hessenberg(matrix, size, spare[0], spare[1])
    best, last, sweeps = complex(-math.inf), size - 1, 0
    while last >= 0:
        first = _block_start(matrix, last)
        if first >= last - 1:
            if first == last:
                found = complex(matrix[last, last])
            else:
                found = _rightmost_of_pair(matrix, first)
            if found.real > best.real:
                best = found
            last, sweeps = first - 1, 0
        elif sweeps == _SWEEPS_FOR_EACH:
            return complex(math.nan)
        else:
            sweeps += 1
            _sweep(matrix, first, last, sweeps % _SWEEPS_UNTIL_STUCK == 0)
    return best


@step
def _to_hessenberg(matrix: Floats, size: int, normal: Floats, products: Floats) -> None:
    """By Householder reflections, in place. `normal` and `products` are spare rows."""
    blocks = (size + LANES - 1) // LANES
    for column in range(size - 2):
        top, squares = column + 1, 0.0
        normal[:] = 0.0
        for row in range(top, size):
            normal[row] = matrix[row, column]
            squares += normal[row] ** 2
        if squares == normal[top] ** 2:
            continue
        length = math.copysign(math.sqrt(squares), normal[top])
        normal[top] += length
        factor = 1 / (length * normal[top])
        for block in range(column // LANES, blocks):  # the reflection from the left
            total = load(matrix[top], block) * normal[top]
            for row in range(top + 1, size):
                total += load(matrix[row], block) * normal[row]
            total *= factor
            for row in range(top, size):
                store(matrix[row], block, load(matrix[row], block) - total * normal[row])
        for row in range(size):  # and from the right
            total = load(matrix[row], top // LANES) * load(normal, top // LANES)
            for block in range(top // LANES + 1, blocks):
                total += load(matrix[row], block) * load(normal, block)
            store(products, 0, total)
            weight = factor * ((products[0] + products[1]) + (products[2] + products[3]))
            for block in range(top // LANES, blocks):
                store(matrix[row], block, load(matrix[row], block) - load(normal, block) * weight)
        for row in range(top + 1, size):
            matrix[row, column] = 0.0


@step
def _block_start(matrix: Floats, last: int) -> int:
    """The row after the last negligible entry under the diagonal."""
    for row in range(last, 0, -1):
        neighbours = abs(matrix[row - 1, row - 1]) + abs(matrix[row, row])
        if abs(matrix[row, row - 1]) <= _EPSILON * neighbours:
            matrix[row, row - 1] = 0.0
            return row
    return 0


@step
def _rightmost_of_pair(matrix: Floats, at: int) -> complex:
    """Of the 2 × 2 block whose first row and column is `at`."""
    centre = (matrix[at, at] + matrix[at + 1, at + 1]) / 2
    half = (matrix[at, at] - matrix[at + 1, at + 1]) / 2
    discriminant = half * half + matrix[at, at + 1] * matrix[at + 1, at]
    root = math.sqrt(abs(discriminant))
    return complex(centre + root) if discriminant >= 0 else complex(centre, root)


@step
def _sweep(matrix: Floats, first: int, last: int, is_stuck: bool) -> None:
    """Chase a bulge down the block. Only the block is updated, since no vectors are wanted."""
    trace = matrix[last - 1, last - 1] + matrix[last, last]
    determinant = (
        matrix[last - 1, last - 1] * matrix[last, last]
        - matrix[last - 1, last] * matrix[last, last - 1]
    )
    if is_stuck:  # Wilkinson's exceptional shift breaks a symmetry that the usual one keeps
        size = abs(matrix[last, last - 1]) + abs(matrix[last - 1, last - 2])
        centre = matrix[last, last] + _EXCEPTIONAL_REAL * size
        trace, determinant = 2 * centre, centre * centre + _EXCEPTIONAL_SQUARE * size * size
    # The first column of (H − shift)(H − its conjugate) starts the bulge.
    corner, below = matrix[first, first], matrix[first + 1, first]
    x = corner * (corner - trace) + determinant + matrix[first, first + 1] * below
    y = below * (corner + matrix[first + 1, first + 1] - trace)
    z = below * matrix[first + 2, first + 1]
    for top in range(first, last):
        third = min(top + 2, last)  # at the end there are only two rows, and z is zero
        if top > first:
            x, y = matrix[top, top - 1], matrix[top + 1, top - 1]
            z = matrix[third, top - 1] if top < last - 1 else 0.0
        length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if length == 0:
            continue
        # The reflection is I − (a, b, c)ᵀ (1, v, w).
        a, b, c = (x + length) / length, y / length, z / length
        v, w = y / (x + length), z / (x + length)
        upper, middle, lower = matrix[top], matrix[top + 1], matrix[third]
        for block in range(top // LANES, last // LANES + 1):
            one, two, three = load(upper, block), load(middle, block), load(lower, block)
            total = one + two * v + three * w
            store(lower, block, three - total * c)
            store(middle, block, two - total * b)
            store(upper, block, one - total * a)
        if top > first:
            lower[top - 1], middle[top - 1], upper[top - 1] = 0.0, 0.0, -length
        _reflect_columns(matrix[first : min(top + 3, last) + 1], top, third, (a, b, c, v, w))


@step
def _reflect_columns(rows: Floats, top: int, third: int, reflection: tuple[float, ...]) -> None:
    """Apply the reflection of `_sweep` from the right, to columns `top`, `top` + 1 and `third`."""
    a, b, c, v, w = reflection
    # Unsigned indices spare the check for negative ones.
    left, centre, right = np.uint64(top), np.uint64(top + 1), np.uint64(third)
    for row in range(len(rows)):
        one, two, three = rows[row, left], rows[row, centre], rows[row, right]
        total = one + two * v + three * w
        rows[row, right] = three - total * c
        rows[row, centre] = two - total * b
        rows[row, left] = one - total * a
