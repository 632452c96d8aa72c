"""Every entry of the table of functions, in every arithmetic, against mpmath."""

import itertools
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy

import sampler
from sampler.language.derivatives import jacobian_at
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import parse
from sampler.language.formulas import Formulas, recorder
from sampler.language.functions import ALL_FUNCTIONS, Function, is_zero_at_zero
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
    return Evaluator(boxes, intervals, lambda number: Bounds.of(np.float64(number)))(tree)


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


def in_every_arithmetic(tree, symbols, point):
    """The value at one point. A parameter that is fixed is a constant in the compiled formulas."""
    points = np.reshape(point, (-1, 1)).astype(float)
    bounds = in_intervals(tree, symbols, points, points)
    fixed = Formulas([sympy.Symbol("unused")], dict(zip(symbols, point, strict=True)), {}, [tree])
    found = {
        "arrays": in_arrays(tree, symbols, points),
        "lower bound": bounds.low,
        "upper bound": bounds.high,
        "generated code": in_generated_code(tree, symbols, points)[0],
        "formulas, swept": Formulas(symbols, {}, {}, [tree])(points)[0],
        "formulas, fixed": fixed(np.zeros((1, 1)))[0],
    }
    return {name: values.item() for name, values in found.items()}


@pytest.mark.parametrize(
    "function", [*ALL_FUNCTIONS, Function("power", sympy.Pow, arguments=2)], ids=lambda f: f.name
)
def test_no_function_hides_an_argument_that_has_no_value(function):
    tree, symbols = call_of(function)
    for point in itertools.product([np.nan, 0.0, 1.0], repeat=len(symbols)):
        if np.isnan(point).any():
            found = in_every_arithmetic(tree, symbols, point)
            assert np.isnan(list(found.values())).all(), (point, found)


@pytest.mark.parametrize("text", ["sqrt(x)", "log(x)", "asin(x)", "x^1.5", "min(1, sqrt(x))"])
def test_no_arithmetic_has_a_value_outside_the_domain(text):
    found = in_every_arithmetic(parse(text, "field", ["x"]), sympy.symbols("x,"), [-2.0])
    assert np.isnan(list(found.values())).all(), found


@pytest.mark.parametrize("text", ["min(1, sqrt(a))", "min(sqrt(a), 1)", "-max(-1, -9, -sqrt(a))"])
def test_a_sample_whose_minimum_has_no_value_is_invalid(text):
    parameters = {"a": {"values": [-1, 0.25]}, "b": text}
    rows = sampler.sample(
        {"kind": "steady", "model": {"jacobian": [["-1 - b"]]}, "parameters": parameters}
    )
    assert list(rows.status) == ["invalid", "accepted"] and rows.leading_real[1] == -1.5


@pytest.mark.parametrize(
    ("exponent", "value", "slope"), [(0, 1, 0), (0.5, 0, np.inf), (1, 0, 1), (2, 0, 0), (2.5, 0, 0)]
)
def test_a_power_of_zero_is_the_same_whether_its_exponent_is_a_number_or_a_parameter(
    exponent, value, slope
):
    symbols, point = sympy.symbols("x q"), np.array([0.0, exponent])
    for text in ("x^q", f"x^{exponent} + q - {exponent}"):
        tree = parse(text, "field", ["x", "q"])
        assert set(in_every_arithmetic(tree, symbols, point).values()) == {value}
        evaluate = Evaluator(dict(zip(symbols, point, strict=True)))
        assert jacobian_at([tree], symbols[:1], evaluate).item() == slope
        assert in_generated_code(tree, symbols, point[:, np.newaxis])[1].item() == slope


def test_a_power_of_zero_does_not_change_with_a_positive_exponent():
    symbols, point = sympy.symbols("x q"), np.array([0.0, 1.5])
    tree, evaluate = sympy.Pow(*symbols), Evaluator(dict(zip(symbols, point, strict=True)))
    assert in_generated_code(tree, symbols, point[:, np.newaxis])[2].item() == 0
    assert jacobian_at([tree], symbols, evaluate).tolist() == [[0, 0]]
