"""Each scheme for noise near zero against the same scheme in NumPy, on one core."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import best_seconds, use_one_core
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study

TRAJECTORIES, STEPS, STEP = 4096, 1000, 0.01
ROOT = math.sqrt(STEP)
# NumPy gets whichever number of trajectories side by side suits it best.
WIDTHS = (4096, 16384)
# As in moduli, zero is near within this many standard deviations.
NEAR = 3
# As in moduli, a substep moves by this share.
CHANGE_IN_A_SUBSTEP = 0.2
POWER = 0.75
AGREEMENT = 4  # standard errors


def logarithmic_step(random: np.random.Generator, x: Floats) -> Floats:
    return x * np.exp(2 * ROOT * random.standard_normal(x.shape) - 2 * STEP)


def milstein(x: Floats, deviation: Floats, order: Any, z: Floats) -> Floats:
    bend = order / 2 * deviation * deviation / x
    return x + deviation * z + bend * (z * z - 1)


def root_step(random: np.random.Generator, x: Floats) -> Floats:
    near = np.flatnonzero(x < NEAR**2 * STEP)
    centres = np.maximum(x[near] - STEP / 2, 0) * (4 / STEP)
    z = random.standard_normal(x.shape)
    x = x + ROOT * np.sqrt(np.abs(x)) * z + STEP / 4 * (z * z - 1)
    x[near] = STEP / 4 * random.noncentral_chisquare(4, centres) - STEP / 2
    return x


def power_step(random: np.random.Generator, x: Floats) -> Floats:
    deviation, z = ROOT * x**POWER, random.standard_normal(x.shape)
    near = np.flatnonzero(x < NEAR * deviation)
    start, centres = x[near], (x[near] / (deviation[near] * (1 - POWER))) ** 2
    x = milstein(x, deviation, POWER, z)
    left = centres - 2 * random.standard_gamma(0.5 / (1 - POWER), len(near))
    growth = random.noncentral_chisquare(2, np.maximum(left, 0)) / centres * (left > 0)
    x[near] = start * growth ** (0.5 / (1 - POWER))
    return x


def refined_step(random: np.random.Generator, x: Floats) -> Floats:
    """The variance is X + 4 X², whose order rises from ½ to 1."""

    def deviation_and_order(y: Floats) -> tuple[Floats, Floats]:
        return np.sqrt(STEP * y * (1 + 4 * y)), (0.5 + 4 * y) / (1 + 4 * y)

    deviation, order = deviation_and_order(x := np.maximum(x, 1e-150))
    near, z = np.flatnonzero(x < NEAR * deviation), random.standard_normal(x.shape)
    y, left = np.maximum(x[near] - STEP / 2, 1e-150), np.ones(len(near))
    ratio = deviation / x
    x = np.where(
        order > 0.75, x * np.exp(ratio * (z - ratio / 2)), milstein(x, deviation, order, z)
    )
    while len(near):
        (deviation, order), reach = deviation_and_order(y), CHANGE_IN_A_SUBSTEP * y
        substep = np.minimum(np.minimum((reach / deviation) ** 2, reach / STEP), left)
        root = np.flatnonzero(order < 0.55)
        scale = deviation[root] ** 2 * left[root] / (4 * y[root])
        exact = scale * random.noncentral_chisquare(STEP * left[root] / scale, y[root] / scale)
        size, gained = deviation * np.sqrt(substep) / y, STEP * substep
        z = random.standard_normal(y.shape)
        bend = order * size * size
        linear = size * (1 + order * gained / (2 * y) + bend * (order - 1) / 4)
        y, left = y * (1 + linear * z + bend / 2 * (z * z - 1)) + gained, left - substep
        y[root], left[root] = exact, 0
        x[near] = y - STEP / 2
        near, y, left = (each[left > 0] for each in (near, y, left))
    return x


def epidemic(state: Floats) -> Floats:
    infection, recovery = 5e-4 * state[0] * state[1], 0.25 * state[1]
    return np.array([-infection, infection - recovery, recovery])


def step_of_rates(random: np.random.Generator, state: Floats) -> Floats:
    """This outbreak stays far from zero, so the exact step is left out."""
    z = random.standard_normal((2, state.shape[1]))
    infections = np.sqrt(5e-4 * STEP * state[0] * state[1]) * z[0]
    recoveries = np.sqrt(0.25 * STEP * state[1]) * z[1]
    state[0] -= infections
    state[1] += infections - recoveries
    state[2] += recoveries
    return state


class Case(NamedTuple):
    model: dict[str, Any]
    drift: Callable[[Floats], Floats]
    diffusion_step: Callable[[np.random.Generator, Floats], Floats]


def single(drift: str, noise: str) -> dict[str, Any]:
    return {"equations": {"X": drift}, "start": {"X": 1}, "noise": {"X": noise}}


CASES = {
    "in the logarithm": Case(
        single("4*X*(1 - X)", "2*X"), lambda x: 4 * x * (1 - x), logarithmic_step
    ),
    "square root": Case(single("1 - X", "sqrt(X)"), lambda x: 1 - x, root_step),
    "another power": Case(single("1 - X", f"X^{POWER}"), lambda x: 1 - x, power_step),
    "refined": Case(single("1 - X", "sqrt(X + 4*X^2)"), lambda x: 1 - x, refined_step),
    "on rates": Case(
        {
            "equations": {"X": "-infection", "I": "infection - recovery", "R": "recovery"},
            "rates": {"infection": "5e-4*X*I", "recovery": "0.25*I"},
            "start": {"X": 900, "I": 100, "R": 0},
            "noise": {"infection": "sqrt(infection)", "recovery": "sqrt(recovery)"},
            "absorbing": ["I"],
        },
        epidemic,
        step_of_rates,
    ),
}


def with_numpy(case: Case, width: int) -> Floats:
    """The first variable at the end."""

    def runge_kutta(x: Floats, length: float) -> Floats:
        first = case.drift(x)
        second = case.drift(x + length / 2 * first)
        third = case.drift(x + length / 2 * second)
        return x + length / 6 * (first + 2 * (second + third) + case.drift(x + length * third))

    random, starts = np.random.Generator(np.random.SFC64(1)), list(case.model["start"].values())
    state = runge_kutta(np.outer(starts, np.ones(width)).squeeze(), STEP / 2)
    for left in range(STEPS, 0, -1):
        state = runge_kutta(case.diffusion_step(random, state), STEP if left > 1 else STEP / 2)
    return np.atleast_2d(state)[0]


def main() -> None:
    use_one_core()
    horizon = STEPS * STEP
    for name, case in CASES.items():
        study = read_study({"kind": "noise", "seed": 1, "horizon": horizon, "model": case.model})
        contenders = [
            lambda study=study: study.compute(0, TRAJECTORIES).columns[f"X_at_{horizon:g}"]
        ]
        contenders += [partial(with_numpy, case, width) for width in WIDTHS]
        ours, *_, theirs = ends = [contender() for contender in contenders]
        assert abs(ours.mean() - theirs.mean()) < AGREEMENT * ours.std() / math.sqrt(len(ours))
        costs = 1e9 * np.divide(best_seconds(*contenders), [STEPS * len(each) for each in ends])
        own, peer = costs[0], min(costs[1:])
        print(
            f"{name:18}{own:6.1f} ns a step; NumPy {peer:6.1f} ns, {peer / own:.1f} times as long"
        )


if __name__ == "__main__":
    main()
