"""Our own elementary functions against NumPy's, and their derivatives against complex steps."""

import numpy as np
import pytest

from sampler.numerics.kernels import duals, elementary
from sampler.numerics.kernels.assembly import Assembly
from sampler.numerics.kernels.batches import run_over

RANDOM = np.random.default_rng(0)
WIDE = RANDOM.normal(size=20_001) * 10 ** RANDOM.uniform(-12, 2, 20_001)
EDGES = np.array([0, 1, -1, 800, -800, np.inf, -np.inf, np.nan])


def with_slope(function, *arguments):
    assembly = Assembly(4)
    first, *others = (assembly.read(0, row) for row in range(len(arguments)))
    found = function(duals.Dual(first, {0: 1.0}), *map(duals.Dual, others))
    assembly.write(2, 0, found.value)
    assembly.write(2, 1, found.slopes[0])
    return run_over(assembly.compile(), np.array(arguments), 2, (0, 0))


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sin", "cos", "tan", "tanh"])
@np.errstate(all="ignore")
def test_values_are_within_a_few_roundings_and_edges_are_numpys(name):
    x, reference = abs(WIDE) if "log" in name else WIDE, getattr(np, name)
    values, slopes = with_slope(getattr(duals, name), x)
    np.testing.assert_allclose(values, reference(x), rtol=1e-15)
    np.testing.assert_allclose(slopes, reference(x + 1e-100j).imag / 1e-100, rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(with_slope(getattr(duals, name), EDGES)[0], reference(EDGES), 1e-15)


@np.errstate(all="ignore")
def test_a_power_takes_negative_bases_and_zero_as_c_does():
    base, exponent = np.reshape(np.meshgrid([-2.5, 0, 0.3, 7], [-2, 0, 0.5, 1, 2, 3]), (2, -1))
    values, slopes = with_slope(duals.power, base, exponent)
    np.testing.assert_allclose(values, base**exponent, rtol=2e-15)
    expected = np.where(exponent == 0, 0, exponent * base ** (exponent - 1))
    np.testing.assert_allclose(slopes, expected, rtol=2e-15)


@pytest.mark.parametrize("exponent", [-0.4, 0.3, 0.75, 1.2])
def test_a_rough_power_has_nine_digits(exponent):
    base = np.geomspace(1e-150, 1e100, 20_001)
    values, slopes = with_slope(
        lambda x, n: duals.rough_power(x, n.value), base, np.full_like(base, exponent)
    )
    np.testing.assert_allclose(values, base**exponent, rtol=2e-9)
    np.testing.assert_allclose(slopes, exponent * base ** (exponent - 1), rtol=2e-9)


def test_normal_pairs_are_box_and_mullers():
    code = Assembly(4)
    for row, normal in enumerate(elementary.normal_pair(code.read(0, 0), code.read(0, 1))):
        code.write(2, row, normal)
    first, second = np.random.default_rng(1).random((2, 10_000)) ** [[4], [1]]
    expected = -np.sqrt(-2 * np.log(first)) * np.exp(2j * np.pi * second)
    found = run_over(code.compile(), np.array([first, second]), 2, (0, 0))
    np.testing.assert_allclose(found[0] + 1j * found[1], expected, rtol=2e-7)
