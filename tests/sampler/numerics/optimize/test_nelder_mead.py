import itertools

import numpy as np
import pytest
import scipy.optimize

from sampler.numerics.optimize import nelder_mead
from sampler.numerics.optimize.circuit import ONE, Circuit
from sampler.numerics.optimize.program import assemble, evaluate
from sampler.numerics.optimize.solutions import Stopping


def rosenbrock(size, unroll=False):
    circuit = Circuit(size)
    x, squares = circuit.inputs, []
    for here, following in itertools.pairwise(x):
        valley = circuit.sum_of_products([(following, ONE), (here.times(-1), here)])
        offset = circuit.sum([ONE, here.times(-1)])
        squares += [(valley.times(100), valley), (offset, offset)]
    return assemble(circuit, [circuit.sum_of_products(squares)], unroll=unroll)


def double_well():
    """Σ (x² − 1)², whose ridges make a simplex shrink."""
    circuit = Circuit(3)
    wells = [circuit.sum_of_products([(x, x), (ONE, ONE.times(-1))]) for x in circuit.inputs]
    return assemble(circuit, [circuit.sum_of_products(zip(wells, wells, strict=True))])


@pytest.mark.parametrize("size", [2, 3, 5])
def test_stops_where_scipy_does(size):
    starts = np.random.default_rng(size).uniform(-2, 2, (size, 9))
    starts[0, 0] = 0
    found = nelder_mead.minimize(
        rosenbrock(size), starts, Stopping(5000, 1e-5, 1e-4), nelder_mead.Moves()
    )
    options = {"maxfev": 5000, "fatol": 1e-5, "xatol": 1e-4}
    for index, start in enumerate(starts.T):
        theirs = scipy.optimize.minimize(
            scipy.optimize.rosen, start, (), "Nelder-Mead", options=options
        )
        assert found.evaluations[index] == theirs.nfev < 5000
        np.testing.assert_allclose(found.points[:, index], theirs.x, rtol=0, atol=1e-8)


def test_shrinks_as_scipy_does():
    starts = np.random.default_rng(0).uniform(-60, 60, (3, 60))
    stopping = Stopping(150, 0.0, 0.0)
    found = nelder_mead.minimize(double_well(), starts, stopping, nelder_mead.Moves())
    for start, point in zip(starts.T, found.points.T, strict=True):
        theirs = scipy.optimize.minimize(
            lambda x: np.sum((x * x - 1) ** 2),
            start,
            method="Nelder-Mead",
            options={"maxfev": 150, "fatol": 0, "xatol": 0},
        )
        np.testing.assert_allclose(point, theirs.x, rtol=0, atol=1e-8)
    other = nelder_mead.minimize(double_well(), starts, stopping, nelder_mead.Moves(shrink=0.3))
    assert not np.array_equal(found.points, other.points), "no search shrank"


def test_a_result_does_not_depend_on_its_lane_or_neighbours():
    starts = np.random.default_rng(1).uniform(-2, 2, (5, 11))
    settings = Stopping(800, 1e-6, 1e-6), nelder_mead.Moves()
    together = nelder_mead.minimize(rosenbrock(5), starts, *settings).points
    alone = [nelder_mead.minimize(rosenbrock(5), s[:, None], *settings).points for s in starts.T]
    assert together.tobytes() == np.hstack(alone).tobytes()


def test_unrolled_and_tabled_programs_give_the_same_bits():
    points = np.random.default_rng(2).normal(size=(6, 50))
    unrolled, tabled = rosenbrock(6, unroll=True), rosenbrock(6)
    assert unrolled.address and not tabled.address
    assert evaluate(unrolled, points).tobytes() == evaluate(tabled, points).tobytes()
    np.testing.assert_allclose(evaluate(tabled, points)[0], scipy.optimize.rosen(points))


def test_programs_that_differ_only_in_weights_share_their_code():
    def quadratic(weight):
        circuit = Circuit(2)
        x, y = circuit.inputs
        output = circuit.sum_of_products([(x.times(weight), y), (y, y)])
        return assemble(circuit, [output, ONE.times(7)], unroll=True)

    programs = {weight: quadratic(weight) for weight in (2.5, -3, 1, -1)}
    assert programs[2.5].address == programs[-3].address
    for weight, program in programs.items():
        assert evaluate(program, np.array([[2.0], [3.0]])).tolist() == [[6 * weight + 9], [7]]
