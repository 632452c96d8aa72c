"""Solved samples a second against NumPy, SciPy and our Nelder–Mead, and the cost of each size."""

from functools import partial

import numpy as np
import scipy.fft
import scipy.optimize

from benchmarks.measuring import best_seconds, seconds, use_one_core
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study
from sampler.kinds.fourier.sampling import Sampler
from sampler.kinds.fourier.series import Series
from sampler.numerics.optimize.circuit import Circuit
from sampler.numerics.optimize.program import assemble, evaluate

NEWTON = {"solver": "levenberg-marquardt", "seed": 1}
# At two harmonics. The compiled linearisation pads its equations to a multiple of four.
EQUATIONS, PADDED_EQUATIONS, UNKNOWNS = 15, 16, 30
# NumPy iterates on this many starts at a time, and gets whichever size suits it best.
BLOCKS = (256, 1024, 4096)
# moduli's schedule for the damping, so that NumPy takes the same steps.
AFTER_SUCCESS, AFTER_FAILURE, LEAST_DAMPING, LEAST_SHIFT = 0.5, 4.0, 1e-8, 1e-12


def against_peers() -> None:
    """The peers get our compiled residuals and Jacobian, so only the solvers are compared."""
    newton, simplex = read_study(NEWTON).sampler, read_study({"seed": 1}).sampler
    starts = newton.draw(1, 0, 20_000)
    numpy_starts = starts[:, : max(BLOCKS)]
    contenders = {
        "Levenberg-Marquardt": lambda: newton.solve(starts).values,
        **{f"NumPy, {n} at once": partial(with_numpy, newton, numpy_starts, n) for n in BLOCKS},
        "Nelder-Mead": lambda: simplex.solve(starts[:, :500]).values,
        "SciPy least_squares": lambda: with_scipy(newton, starts[:, :60]),
    }
    is_solved = [solve() < newton.spec.acceptance_tolerance for solve in contenders.values()]
    rates = np.divide(list(map(np.sum, is_solved)), best_seconds(*contenders.values(), rounds=3))
    for name, rate, solved in zip(contenders, rates, is_solved, strict=True):
        print(f"{name:22}{rate:10,.0f} solved/s {rates[0] / rate:8.1f} {solved.mean():8.1%} solved")


def linearize(sampler: Sampler, points: Floats) -> tuple[Floats, Floats]:
    """Residuals of shape (point, equation), and Jacobians of shape (point, equation, unknown)."""
    outputs = np.ascontiguousarray(evaluate(sampler.linearization, points).T)
    jacobians = outputs[:, PADDED_EQUATIONS:].reshape(-1, PADDED_EQUATIONS, UNKNOWNS)
    return outputs[:, :EQUATIONS], jacobians[:, :EQUATIONS]


def with_numpy(sampler: Sampler, starts: Floats, block: int) -> Floats:
    """The final values of F by moduli's own method, vectorised over a block of starts."""
    blocks = np.split(starts, starts.shape[1] // block, axis=1)
    return np.concatenate([solve_block(sampler, each) for each in blocks])


def solve_block(sampler: Sampler, starts: Floats) -> Floats:
    spec, points, finished = sampler.spec, starts.copy(), []
    (values,), damping = evaluate(sampler.objective, points), np.ones(points.shape[1])
    for _ in range(spec.max_evaluations):
        residuals, jacobians = linearize(sampler, points)
        matrices = jacobians @ jacobians.mT
        diagonals = np.einsum("pii->pi", matrices)
        diagonals += (damping * np.sqrt(values) + LEAST_SHIFT)[:, np.newaxis]
        weights = np.linalg.solve(matrices, residuals[..., np.newaxis])
        steps = (weights.mT @ jacobians)[:, 0].T
        trials = points - steps
        (trial_values,) = evaluate(sampler.objective, trials)

        is_settled = np.abs(steps).max(axis=0) <= spec.point_tolerance
        is_settled &= np.abs(trial_values - values) <= spec.value_tolerance
        is_better = trial_values < values
        points, values = np.where(is_better, trials, points), np.fmin(trial_values, values)
        damping *= np.where(is_better, AFTER_SUCCESS, AFTER_FAILURE)
        finished.append(values[is_settled])
        points, values = points[:, ~is_settled], values[~is_settled]
        damping = np.maximum(damping[~is_settled], LEAST_DAMPING)
        if not len(values):
            break
    return np.concatenate([*finished, values])


def with_scipy(sampler: Sampler, starts: Floats) -> Floats:
    """The final values of F, one start at a time. SciPy stops at moduli's length of step."""
    found = [
        scipy.optimize.least_squares(
            lambda x: linearize(sampler, x[:, np.newaxis])[0][0],
            start,
            lambda x: linearize(sampler, x[:, np.newaxis])[1][0],
            xtol=sampler.spec.point_tolerance / np.linalg.norm(start),
        )
        for start in starts.T
    ]
    return np.array([2 * each.cost for each in found])


def growth() -> None:
    sizes, costs = [], []
    for harmonics in (2, 4, 8, 16):
        compiled = read_study(NEWTON | {"harmonics": harmonics, "start_decay": 0.5}).sampler
        starts = compiled.draw(1, 0, 32_000 // harmonics**2)
        steps = np.sum(compiled.solve(starts).evaluations - 1)
        (best,) = best_seconds(lambda c=compiled, s=starts: c.solve(s), rounds=3)
        sizes.append(len(starts))
        costs.append(best / steps)
        print(f"{sizes[-1]:4} unknowns: {1e6 * costs[-1]:7.1f} µs an iteration")
    print("Exponents:", (np.diff(np.log(costs)) / np.diff(np.log(sizes))).round(2))
    largest = read_study(NEWTON | {"harmonics": 16, "flow": "full", "truncation": "exact"})
    print(f"Building the largest problem: {seconds(lambda: largest.compute(0, 1)):.1f} s")


def convolution(harmonics: int, count: int = 512) -> None:
    width = 2 * harmonics + 1
    circuit = Circuit(2 * width)
    a, b = (Series(circuit, tuple(circuit.inputs[i : i + width]), harmonics) for i in (0, width))
    program = assemble(circuit, (a * b).coefficients, unroll=True)
    points = np.random.default_rng(1).normal(size=(2 * width, count))
    spectra = np.insert(points.T.reshape(count, 2, width), 1, 0, axis=2).copy().view(complex)
    length = scipy.fft.next_fast_len(3 * harmonics + 1, real=True)

    def by_fft() -> np.ndarray:
        values = scipy.fft.irfft(spectra, length, norm="forward")
        return scipy.fft.rfft(values[:, 0] * values[:, 1], norm="forward")

    assert np.allclose(evaluate(program, points)[-1], by_fft()[:, harmonics].imag)
    direct, fft = best_seconds(lambda: evaluate(program, points), by_fft, rounds=50)
    print(f"{harmonics:2} harmonics: a padded FFT takes {fft / direct:.2f} times as long as direct")


if __name__ == "__main__":
    use_one_core()
    against_peers()
    growth()
    for harmonics in (2, 8, 16):
        convolution(harmonics)
