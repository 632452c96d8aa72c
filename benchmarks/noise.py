"""A step of a noisy Lotka–Volterra trajectory against a numba loop and NumPy, on one core."""

import math
from functools import partial

import numba
import numpy as np

from benchmarks.measuring import best_seconds, use_one_core
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study

TRAJECTORIES, STEPS, STEP, SIGMA = 4096, 2000, 0.01, 0.01
STEP_DEVIATION = SIGMA * math.sqrt(STEP)  # the standard deviation of one step's noise
# How many trajectories advance side by side. Each peer gets whichever width suits it best.
NUMBA_WIDTHS, NUMPY_WIDTHS = (64, 256, 1024), (2048, 4096, 8192)
# As in moduli, a Brownian bridge whose exponent is beyond this is taken not to cross zero.
SAFE = 23.0
# The standard deviations of two samples of TRAJECTORIES differ by about 1.6%.
AGREEMENT = 0.06


def main() -> None:
    use_one_core()
    horizon = STEPS * STEP
    changes = {
        "parameters": {"sigma": SIGMA},
        "horizon": horizon,
        "step": STEP,
        "times": [horizon],
        "model.observables": {"a": "a"},
    }
    study = read_study("lv-survival", list(changes.items()))
    contenders = {"moduli": lambda: study.compute(0, TRAJECTORIES).columns[f"a_at_{horizon:g}"]}
    contenders |= {f"numba, width {width}": partial(with_numba, width) for width in NUMBA_WIDTHS}
    contenders |= {f"NumPy, width {width}": partial(with_numpy, width) for width in NUMPY_WIDTHS}

    ends = [contender() for contender in contenders.values()]
    spreads = [predators.std() for predators in ends]
    np.testing.assert_allclose(spreads, spreads[0], rtol=AGREEMENT)
    times = best_seconds(*contenders.values())
    costs = 1e9 * np.divide(times, [STEPS * len(predators) for predators in ends])
    for name, cost, spread in zip(contenders, costs, spreads, strict=True):
        print(
            f"{name:18}{cost:6.1f} ns a step {cost / costs[0]:6.2f} × moduli's time; "
            f"standard deviation at the end {spread:.4f}"
        )


def runge_kutta(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """One classical step of the drift, for arrays and for single numbers."""

    def drift(a: Floats, b: Floats) -> tuple[Floats, Floats]:
        meetings = a * b
        return meetings - a, b - meetings

    a1, b1 = drift(a, b)
    a2, b2 = drift(a + STEP / 2 * a1, b + STEP / 2 * b1)
    a3, b3 = drift(a + STEP / 2 * a2, b + STEP / 2 * b2)
    a4, b4 = drift(a + STEP * a3, b + STEP * b3)
    return a + STEP / 6 * (a1 + 2 * (a2 + a3) + a4), b + STEP / 6 * (b1 + 2 * (b2 + b3) + b4)


def with_numpy(width: int) -> Floats:
    """The predators at the end. Extinction is tested after each step, but not between steps."""
    random = np.random.Generator(np.random.SFC64(1))
    (a, b), is_alive = np.ones((2, width)), np.ones(width, bool)
    for _ in range(STEPS):
        a, b = runge_kutta(a, b)
        a += random.normal(0, STEP_DEVIATION, width)
        b += random.normal(0, STEP_DEVIATION, width)
        is_alive &= np.minimum(a, b) > 0
    return a[is_alive]


def with_numba(width: int) -> Floats:
    """The predators at the end, with moduli's test for a crossing of zero between steps."""
    random = np.random.Generator(np.random.SFC64(1))
    return np.concatenate([_follow(random, width) for _ in range(TRAJECTORIES // width)])


_compiled_runge_kutta = numba.njit(runge_kutta, fastmath=True)


@numba.njit(fastmath=True, error_model="numpy")
def _follow(random: np.random.Generator, width: int) -> Floats:
    """The drift has a loop of its own, across trajectories, so that it is vectorised."""
    a, b, is_alive = np.ones(width), np.ones(width), np.ones(width, np.bool_)
    for _ in range(STEPS):
        for i in range(width):
            a[i], b[i] = _compiled_runge_kutta(a[i], b[i])
        for population in (a, b):
            for i in range(width):
                before = population[i]
                population[i] = after = before + STEP_DEVIATION * random.standard_normal()
                exponent = 2 / STEP_DEVIATION**2 * before * after
                if exponent < SAFE and random.random() < math.exp(-exponent):
                    is_alive[i] = False
    return a[is_alive]


if __name__ == "__main__":
    main()
