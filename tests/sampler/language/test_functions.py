"""Every entry of the table of functions, in every arithmetic, against mpmath."""

import itertools
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy

from sampler.language.derivatives import jacobian_at
from sampler.language.evaluation import Evaluator
from sampler.language.formulas import Formulas, recorder
from sampler.language.functions import ALL_FUNCTIONS, is_zero_at_zero
from sampler.numerics import intervals
from sampler.numerics.intervals import Bounds
from sampler.numerics.kernels.assembly import Assembly
from sampler.numerics.kernels.batches import run_over
from sampler.numerics.kernels.duals import Dual

# mpmath has each of the others under the name that the table gives it.
DEFINITIONS = {
    "abs": abs,
    "max": max,
    "maximum": max,
    "min": min,
    "step": lambda x: mpmath.mpf(x >= 0),
    "mod": lambda x, modulus: x % modulus,
}
# No point lies on a jump or a kink, and some lie outside the domains of logarithms and arcsines.
POINTS = ([-2.3, -0.61, 0.07, 0.83, 3.4], [-1.9, 0.45, 1.3])

every_function = pytest.mark.parametrize("function", ALL_FUNCTIONS, ids=lambda each: each.name)


def call_of(function):
    symbols = sympy.symbols(f"x:{function.arguments}")
    return function.build(*symbols), symbols


def reference(function):
    """The points of the domain, shape (argument, point), and the values and slopes there."""
    exact = DEFINITIONS.get(function.name) or getattr(mpmath, function.name)
    grid = itertools.product(*POINTS[: function.arguments])
    points = [point for point in grid if not mpmath.im(exact(*map(mpmath.mpf, point)))]
    values = [float(exact(*map(mpmath.mpf, point))) for point in points]
    orders = np.eye(function.arguments, dtype=int).tolist()
    slopes = [[float(mpmath.diff(exact, point, order)) for point in points] for order in orders]
    return np.transpose(points), np.array(values), np.array(slopes)


def in_generated_code(tree, symbols, points):
    """The values, and then the slopes by each symbol."""
    code = Assembly(4)
    inputs = {x: Dual(code.read(0, row), {row: 1.0}) for row, x in enumerate(symbols)}
    found = recorder(code, inputs)(tree)
    code.write(2, 0, found.value)
    for row in range(len(symbols)):
        code.write(2, 1 + row, found.slopes.get(row, 0.0))
    return run_over(code.compile(), np.array(points, float), 1 + len(symbols), (0, 0))


def in_arrays(tree, symbols, points):
    return Evaluator(dict(zip(symbols, points, strict=True)))(tree)


def in_intervals(tree, symbols, lows, highs):
    boxes = dict(zip(symbols, map(Bounds, lows, highs), strict=True))
    return Evaluator(boxes, intervals, Bounds.of)(tree)


@every_function
def test_values_and_derivatives_are_mpmaths(function):
    tree, symbols = call_of(function)
    points, values, slopes = reference(function)
    expected = np.vstack([values, slopes])
    trees = [tree, *(tree.diff(x) for x in symbols)]
    by_arrays = [np.broadcast_to(in_arrays(each, symbols, points), values.shape) for each in trees]
    np.testing.assert_allclose(by_arrays, expected, rtol=1e-13)
    np.testing.assert_allclose(Formulas(symbols, {}, {}, trees)(points), expected, rtol=1e-13)
    np.testing.assert_allclose(in_generated_code(tree, symbols, points), expected, rtol=1e-13)
    for point, slope in zip(points.T, slopes.T, strict=True):
        evaluate = Evaluator(dict(zip(symbols, point, strict=True)))
        np.testing.assert_allclose(jacobian_at([tree], symbols, evaluate)[0], slope, rtol=1e-13)


@every_function
def test_intervals_are_tight_at_a_point_and_hold_every_value_around_it(function):
    tree, symbols = call_of(function)
    points, values, _ = reference(function)
    at_points = in_intervals(tree, symbols, points, points)
    np.testing.assert_allclose([at_points.low, at_points.high], [values, values], rtol=1e-13)
    around = in_intervals(tree, symbols, points - 1, points + 1)
    offsets = np.random.default_rng(0).uniform(-1, 1, (len(symbols), 500, 1))
    inside = in_arrays(tree, symbols, points[:, np.newaxis] + offsets)
    assert (around.low <= np.nanmin(inside, axis=0) + 1e-12).all()
    assert (np.nanmax(inside, axis=0) <= around.high + 1e-12).all()


@pytest.mark.parametrize(
    "function", [each for each in ALL_FUNCTIONS if each.on_arrays], ids=lambda each: each.name
)
def test_the_table_knows_which_primitives_vanish_at_zero(function):
    tree, symbols = call_of(function)
    corners = np.transpose(list(itertools.product([-1e-9, 1e-9], repeat=len(symbols))))
    assert is_zero_at_zero(tree) == (abs(in_arrays(tree, symbols, corners)) < 1e-8).all()


def test_checking_a_job_imports_no_compiler():
    code = (
        "import sys; from sampler.jobs.reading import read_study\n"
        "for name in ('lv-survival', 'food-web', 'intraguild-predation'): read_study(name)\n"
        "print(sorted({'numba', 'llvmlite'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
