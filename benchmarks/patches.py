"""The 100 × 100 stability map of `two-patch` against heyoka, on one core. Needs the extra `bench`.

Like moduli, the peer finds each orbit's period once. For each diffusion rate it then integrates one
turn of the orbit together with the differences between the patches.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.measuring import best_seconds, use_one_core
from benchmarks.taylor import WIDTHS, BatchIntegrator
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study

TOLERANCE = 1e-12  # moduli's default
CONVERGED = 1e-10  # the last of Newton's corrections to a period
AGREEMENT = 1e-7  # the largest difference from moduli's multipliers
MOST_ITERATIONS = 20

# The state: a and b, and then the monodromy matrix of the differences between the patches.
POINT, MONODROMY, SIZE = slice(0, 2), slice(2, 6), 6


def main() -> None:
    use_one_core()
    study = read_study("two-patch")
    columns = study.compute(0, study.total).columns
    ours = columns["transverse_real"] + 1j * columns["transverse_imag"]

    peers = {
        f"heyoka, width {width}": partial(
            leading_multipliers,
            BatchIntegrator(derivatives, SIZE, width, TOLERANCE),
            columns["H"],
            columns["D_a"],
        )
        for width in WIDTHS
    }
    for name, peer in peers.items():
        error = np.abs(peer() - ours).max()
        print(f"{name} differs by {error:.0e}")
        assert error < AGREEMENT

    times = best_seconds(lambda: study.compute(0, study.total), *peers.values())
    costs = 1e6 * np.divide(times, study.total)
    for name, cost in zip(["moduli", *peers], costs, strict=True):
        print(f"{name:18}{cost:6.1f} µs a point {cost / costs[0]:6.2f} × moduli's time")


def leading_multipliers(
    integrate: BatchIntegrator, energies: Floats, rates: Floats
) -> NDArray[np.complex128]:
    """For each pair of H and the predator's diffusion rate, the largest transverse multiplier."""
    distinct, orbit = np.unique(energies, return_inverse=True)
    predators = distinct / 2 + np.sqrt(distinct**2 / 4 - 1)
    starts = np.empty((SIZE, len(distinct)))
    starts[POINT], starts[MONODROMY] = (predators, 1 / predators), np.eye(2).reshape(4, 1)
    periods = find_periods(integrate, starts, distinct)

    m00, m01, m10, m11 = integrate(starts[:, orbit], periods[orbit], rates)[MONODROMY]
    half_trace = (m00 + m11) / 2
    root = np.emath.sqrt(half_trace**2 - (m00 * m11 - m01 * m10))
    return half_trace + np.copysign(root.real, half_trace) + 1j * root.imag


def find_periods(integrate: BatchIntegrator, starts: Floats, energies: Floats) -> Floats:
    """Newton's method on the time at which ln b is back at its start, where it falls steeply."""
    # Small orbits take 2π, and the period grows almost in proportion to H.
    periods, no_diffusion = 2 * np.pi + 1.1 * (energies - 2), np.zeros(len(energies))
    for _ in range(MOST_ITERATIONS):
        a, b = integrate(starts, periods, no_diffusion)[POINT]
        corrections = np.log(b / starts[1]) / (a - 1)
        periods += corrections
        if np.abs(corrections).max() < CONVERGED:
            return periods
    raise RuntimeError("the periods did not converge")


def derivatives(state: Any, rate: Any) -> list[Any]:
    """Without logarithms the equations are polynomial, which suits Taylor's method."""
    a, b, m00, m01, m10, m11 = state
    return [
        a * (b - 1),
        b * (1 - a),
        b * m10 - 2 * rate * m00,
        b * m11 - 2 * rate * m01,
        -a * m00,
        -a * m01,
    ]


if __name__ == "__main__":
    main()
