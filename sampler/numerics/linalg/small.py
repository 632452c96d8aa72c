"""The rightmost eigenvalue of matrices of up to three rows, across SIMD lanes.

It is a root of the characteristic polynomial, found in closed form or from the one real root that
every cubic has, and polished by a step of Newton's method. That loses digits near a multiple root.
So each result comes with a bound on its error, and is NaN where the bound is too large.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sampler.core.arrays import Complexes, Floats
from sampler.numerics.kernels import elementary
from sampler.numerics.kernels.assembly import Assembly, Compiled, Operand, Vector
from sampler.numerics.kernels.batches import INPUTS, OUTPUTS, run_over

MOST_ROWS = 3
# A root is kept only if rounding in the polynomial moves it by at most this many roundings.
_MOST_AMPLIFICATION = 500.0
# The polishing step must also be below this share of the root, so that its square is negligible.
_LONGEST_STEP = 1e-9
# Newton's method starts within a factor of two of the cubic's real root, so this many steps do.
_NEWTON_STEPS = 7
# Outside these sizes a product of three entries may overflow or lose digits.
_SMALLEST = 1e-80
_LARGEST = 1e80

# A real and an imaginary part.
Complex = tuple[Vector, Vector]


def rightmost_of_small(matrices: Floats) -> Complexes:
    """From shape (count, size, size) to (count,). The imaginary part is not negative."""
    count, size, _ = matrices.shape
    found = np.empty(count, complex)
    entries = matrices.transpose(1, 2, 0).reshape(size * size, count)
    found.real, found.imag = run_over(_compiled(size), entries, 2, (0, 0))
    return found


@functools.cache
def _compiled(size: int) -> Compiled:
    code = Assembly(4)
    matrix = [[code.read(INPUTS, size * i + j) for j in range(size)] for i in range(size)]
    coefficients = _characteristic(matrix, -1)
    gross = _characteristic([[abs(entry) for entry in row] for row in matrix], 1)
    solvers: dict[int, Callable[..., Complex]] = {
        1: _linear_root,
        2: _quadratic_root,
        3: _cubic_root,
    }
    root = solvers[size](*coefficients)

    value, slope = _value_and_slope(coefficients, root)
    steepness, length = _modulus(slope), _modulus(root)
    # Newton's step is value / slope.
    numerator = _times(value, (slope[0], -slope[1]))
    real, imaginary = (part / (steepness * steepness) for part in numerator)
    # This is the polynomial's size at the root if none of its terms cancelled.
    terms = length + gross[0]
    for coefficient in gross[1:]:
        terms = terms * length + coefficient
    is_sound = (terms < steepness * length * _MOST_AMPLIFICATION) & (length > _SMALLEST)
    is_sound &= (_modulus(value) < steepness * length * _LONGEST_STEP) & (length < _LARGEST)
    code.write(OUTPUTS, 0, is_sound.choose(root[0] - real, math.nan))
    code.write(OUTPUTS, 1, abs(root[1] - imaginary))
    return code.compile()


def _characteristic(matrix: Sequence[Sequence[Vector]], sign: int) -> list[Vector]:
    """The coefficients after the leading one. With a sign of 1, no term is subtracted."""

    def minor(rows: Sequence[int], columns: Sequence[int]) -> Vector:
        if len(rows) == 1:
            return matrix[rows[0]][columns[0]]
        return _sum(
            matrix[rows[0]][j] * minor(rows[1:], [c for c in columns if c != j]) * sign**position
            for position, j in enumerate(columns)
        )

    coefficients = []
    for order in range(1, len(matrix) + 1):
        subsets = itertools.combinations(range(len(matrix)), order)
        coefficients.append(_sum(minor(rows, rows) for rows in subsets) * sign**order)
    return coefficients


def _sum(terms: Iterable[Vector]) -> Vector:
    return functools.reduce(operator.add, terms)


def _linear_root(constant: Vector) -> Complex:
    return -constant, constant.assembly.vector(0.0)


def _quadratic_root(linear: Vector, constant: Vector) -> Complex:
    """The rightmost root of x² + linear x + constant."""
    centre = linear * -0.5
    discriminant = centre * centre - constant
    half_gap, is_real = _root(abs(discriminant)), discriminant >= 0.0
    # The product of the roots gives the larger one without a cancellation.
    larger = (centre < 0.0).choose(constant / (centre - half_gap), centre + half_gap)
    return is_real.choose(larger, centre), is_real.choose(0.0, half_gap)


def _cubic_root(square: Vector, linear: Vector, constant: Vector) -> Complex:
    """The rightmost root of x³ + square x² + linear x + constant.

    Shifted, the cubic is t³ + p t + q, whose real root farthest from zero is a simple one.
    """
    shift = square * (1 / 3)
    p, q = linear - square * shift, constant - shift * (linear - shift * shift * 2.0)
    cube_root = elementary.exp(elementary.log(abs(q) * 2.0) * (1 / 3))
    # Newton's method starts from an upper bound on the size of that root.
    t = (p > 0.0).choose(_smaller(cube_root, abs(q) / p), _larger(cube_root, _root(p * -2.0)))
    for _ in range(_NEWTON_STEPS):
        t = (t * t * t * 2.0 + abs(q)) / (t * t * 3.0 + p)
    lone = (q > 0.0).choose(-t, t) - shift
    # Dividing it out from the end at which it is the larger keeps the other two accurate.
    is_large = abs(lone * lone * lone) > abs(constant)
    product = is_large.choose(-constant / lone, linear + lone * (square + lone))
    pair = _quadratic_root(is_large.choose((product - linear) / lone, square + lone), product)
    is_lone = lone > pair[0]
    return is_lone.choose(lone, pair[0]), is_lone.choose(0.0, pair[1])


def _value_and_slope(coefficients: Sequence[Vector], at: Complex) -> tuple[Complex, Complex]:
    """Horner's scheme, for a polynomial whose leading coefficient is 1."""
    one, zero = (at[0].assembly.vector(number) for number in (1.0, 0.0))
    value, slope = (one, zero), (zero, zero)
    for coefficient in coefficients:
        slope = _plus(_times(slope, at), value)
        value = _plus(_times(value, at), (coefficient, 0.0))
    return value, slope


def _times(one: Complex, other: Complex) -> Complex:
    return one[0] * other[0] - one[1] * other[1], one[0] * other[1] + one[1] * other[0]


def _plus(one: Complex, other: tuple[Operand, Operand]) -> Complex:
    return one[0] + other[0], one[1] + other[1]


def _modulus(number: Complex) -> Vector:
    return _root(number[0] * number[0] + number[1] * number[1])


def _root(value: Vector) -> Vector:
    return value.apply("llvm.sqrt")


def _larger(one: Vector, other: Vector) -> Vector:
    return (one > other).choose(one, other)


def _smaller(one: Vector, other: Vector) -> Vector:
    return (one < other).choose(one, other)
