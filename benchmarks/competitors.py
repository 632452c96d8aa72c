"""The fates of 20 Lotka-Volterra competitors, whose equations are written out, against `odeint`.

The peer does as moduli does. It works in logarithms at a rough tolerance, with compiled equations,
and stops once it is near a stable rest that no loser can invade. It leaves any other fate open.
"""

from functools import partial
from typing import Any

import numba
import numpy as np
from scipy.integrate import odeint

from benchmarks.measuring import describe_processor, print_ratios, use_one_core
from sampler.core.arrays import Floats, Mask
from sampler.core.study import Study
from sampler.jobs.reading import read_study

SPECIES = 20
# Each case has a prior for the coefficients, and a number of samples. The stronger the competition,
# the more samples never rest.
CASES = {
    "weak": ({"uniform": [0, 0.6]}, 1000),
    "middling": ({"normal": [0.5, 0.15]}, 1000),
    "strong": ({"uniform": [0, 1]}, 100),
}
START = np.linspace(0.1, 0.16, SPECIES)
PAIRS = [(i, j) for i in range(SPECIES) for j in range(SPECIES) if i != j]
JOB = {
    "kind": "cycle",
    "seed": 1,
    "model": {
        "equations": {
            f"x{i}": f"x{i}*(1 - x{i}{''.join(f' - a{i}_{j}*x{j}' for k, j in PAIRS if k == i)})"
            for i in range(SPECIES)
        },
        "start": {f"x{i}": value for i, value in enumerate(START.tolist())},
    },
}
# The peer's tolerance, and the lengths of its windows.
TOLERANCE, WINDOWS = 1e-6, 100.0 * 2.0 ** np.arange(7)
# Below this a population has faded, and within this share of a rest the trajectory is near it.
FADED, NEAR = 1e-7, 1e-3


def main() -> None:
    use_one_core()
    print(describe_processor())
    for name, (prior, samples) in CASES.items():
        print(f"\n{name}: {prior}")
        compare(read_study(JOB | {"parameters": {f"a{i}_{j}": prior for i, j in PAIRS}}), samples)


def compare(study: Study[Any], samples: int) -> None:
    rows = study.compute(0, samples).columns
    matrices = np.tile(np.eye(SPECIES), (samples, 1, 1))
    for i, j in PAIRS:
        matrices[:, i, j] = rows[f"a{i}_{j}"]
    survives = np.transpose([rows[f"x{i}_extinct"] == 0 for i in range(SPECIES)])

    found = [survivors(matrix) for matrix in matrices]
    decided = [(each, own) for each, own in zip(found, survives, strict=True) if each is not None]
    agreeing = sum((each == own).all() for each, own in decided)
    print(f"moduli decides {np.isfinite(rows['regime']).sum()} of {samples} samples")
    print(f"odeint decides {len(decided)}, and agrees with moduli in {agreeing}")
    contenders = {
        "moduli": partial(study.compute, 0, samples),
        "odeint": lambda: [survivors(matrix) for matrix in matrices],
    }
    print_ratios(contenders, samples, rounds=3)


def survivors(matrix: Floats) -> Mask | None:
    """Those of the rest that the start leads to, or None if it reaches no rest."""
    logarithms = np.log(START)
    for window in WINDOWS:
        options = {"rtol": TOLERANCE, "atol": TOLERANCE, "mxstep": 100_000}
        logarithms = odeint(per_capita, logarithms, [0, window], (matrix,), jacobian, **options)[-1]
        values = np.exp(logarithms)
        is_present = values > FADED
        among = matrix[np.ix_(is_present, is_present)]
        rest = np.linalg.solve(among, np.ones(len(among)))
        if (
            (np.abs(rest / values[is_present] - 1) < NEAR).all()
            and (matrix[np.ix_(~is_present, is_present)] @ rest > 1).all()
            and (np.linalg.eigvals(-among * rest).real < 0).all()
        ):
            return is_present
    return None


@numba.njit
def per_capita(logarithms: Floats, _: float, matrix: Floats) -> Floats:
    return 1 - matrix @ np.exp(logarithms)


@numba.njit
def jacobian(logarithms: Floats, _: float, matrix: Floats) -> Floats:
    return -matrix * np.exp(logarithms)


if __name__ == "__main__":
    main()
