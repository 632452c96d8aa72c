"""Cycles a second against the same shooting method on heyoka and on SciPy. Needs the extra `bench`.

All three start from one point and period, work in logarithms, and integrate roughly at first. The
peers share one Newton's loop, which is vectorised over all the samples.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import heyoka
import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.measuring import best_seconds, use_one_core
from benchmarks.taylor import WIDTHS, BatchIntegrator
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study

SAMPLES, SCIPY_SAMPLES = 4000, 10
START, PERIOD_GUESS = (1.0, 4.4), 13.5
MODEL = {
    "equations": {"X": "2*X - k*X^2 - X*Y/(1 + X)", "Y": "X*Y/(1 + X) - Y/2"},
    "start": dict(zip("XY", START, strict=True)),
    "find": "nearest",
    "period_guess": PERIOD_GUESS,
}
JOB = {"kind": "cycle", "seed": 1, "model": MODEL, "parameters": {"k": {"uniform": [0.45, 0.55]}}}

# The integrator's tolerances: rough until Newton's steps are below NEAR, and then moduli's default.
ROUGH, FINE, NEAR = 1e-7, 1e-12, 1e-3
CLOSED = 4e-10  # the largest gap in a finished orbit
AGREEMENT = 1e-7  # the largest difference from moduli's period and ln λ
MOST_ITERATIONS = 20

# The state: ln X and ln Y, the integral of the Jacobian's trace, and the monodromy matrix.
POINT, TRACE, MONODROMY, SIZE = slice(0, 2), 2, slice(3, 7), 7

# For each tolerance, a function from (starts, times, k) to the states at those times.
Integrators = dict[float, Callable[[Floats, Floats, Floats], Floats]]


class Cycles(NamedTuple):
    period: Floats
    log_multiplier: Floats


def main() -> None:
    use_one_core()
    study = read_study(JOB)
    rows = study.compute(0, SAMPLES)
    assert not rows.status.any(), "moduli must find every cycle"
    k = rows.columns["k"]
    ours = np.array([rows.columns[name] for name in Cycles._fields])

    peers = {f"heyoka, width {width}": partial(shoot, with_heyoka(width), k) for width in WIDTHS}
    peers["SciPy"] = partial(shoot, with_scipy(), k[:SCIPY_SAMPLES])
    counts = {"moduli": SAMPLES}
    for name, peer in peers.items():
        found = peer()
        counts[name] = len(found.period)
        errors = np.abs(found - ours[:, : counts[name]]).max(axis=1)
        print(f"{name} differs by {errors[0]:.0e} in the period and {errors[1]:.0e} in ln λ")
        assert errors.max() < AGREEMENT

    times = best_seconds(lambda: study.compute(0, SAMPLES), *peers.values())
    rates = np.divide(list(counts.values()), times)
    for name, rate in zip(counts, rates, strict=True):
        print(f"{name:18}{rate:10,.0f} cycles/s {rate / rates[0]:10.3g} × moduli's speed")


def shoot(integrators: Integrators, k: Floats) -> Cycles:
    """Newton's method on the point and the period, for each value of `k`."""
    starts = np.tile(np.array([*np.log(START), 0, 1, 0, 0, 1])[:, np.newaxis], len(k))
    found = Cycles(np.full(len(k), PERIOD_GUESS), np.empty(len(k)))
    pending, tolerance = np.arange(len(k)), ROUGH
    for _ in range(MOST_ITERATIONS):
        ends = integrators[tolerance](starts[:, pending], found.period[pending], k[pending])
        gaps = ends[POINT] - starts[POINT, pending]
        found.log_multiplier[pending] = ends[TRACE]
        if tolerance == FINE:
            is_open = ~(np.abs(gaps).max(axis=0) < CLOSED)
            pending, ends, gaps = pending[is_open], ends[:, is_open], gaps[:, is_open]
            if not len(pending):
                return found
        changes = newton_steps(ends, gaps, k[pending])
        starts[POINT, pending] += changes[POINT]
        found.period[pending] += changes[-1]
        tolerance = ROUGH if np.abs(changes).max() > NEAR else FINE
    raise RuntimeError(f"{len(pending)} orbits did not close")


def newton_steps(ends: Floats, gaps: Floats, k: Floats) -> Floats:
    """Shape (3, orbit): the change of the point, at right angles to the flow, and of the period."""
    velocities = np.transpose(derivatives(ends, k)[POINT])
    bordered, sides = np.zeros((len(k), 3, 3)), np.zeros((len(k), 3, 1))
    bordered[:, POINT, POINT] = ends[MONODROMY].T.reshape(-1, 2, 2) - np.eye(2)
    bordered[:, POINT, -1] = bordered[:, -1, POINT] = velocities
    sides[:, POINT, 0] = -gaps.T
    return np.linalg.solve(bordered, sides)[..., 0].T


def derivatives(state: Any, k: Any, exp: Callable[[Any], Any] = np.exp) -> list[Any]:
    x, y, (m00, m01, m10, m11) = exp(state[0]), exp(state[1]), state[MONODROMY]
    share = 1 / (1 + x)
    j00, j01, j10 = x * y * share**2 - k * x, -y * share, x * share**2  # the Jacobian; j11 is 0
    return [
        2 - k * x - y * share,
        x * share - 0.5,
        j00,
        j00 * m00 + j01 * m10,
        j00 * m01 + j01 * m11,
        j10 * m00,
        j10 * m01,
    ]


def with_heyoka(width: int) -> Integrators:
    symbolic = partial(derivatives, exp=heyoka.exp)
    return {
        tolerance: BatchIntegrator(symbolic, SIZE, width, tolerance) for tolerance in (ROUGH, FINE)
    }


def with_scipy() -> Integrators:
    def rates(_: float, state: Floats, k: float) -> list[float]:
        return derivatives(state, k)

    def integrate(tolerance: float, starts: Floats, times: Floats, k: Floats) -> Floats:
        options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}
        ends = [
            solve_ivp(rates, (0, time), start, args=(value,), **options).y[:, -1]
            for start, time, value in zip(starts.T, times, k, strict=True)
        ]
        return np.transpose(ends)

    return {tolerance: partial(integrate, tolerance) for tolerance in (ROUGH, FINE)}


if __name__ == "__main__":
    main()
