"""The type of a cycle's bifurcation, from how its test functions behave on the way there.

| Type          | Test function                          | At a distance d from the point |
|---------------|----------------------------------------|--------------------------------|
| doubling      | a multiplier reaches −1                |                                |
| torus         | a complex pair reaches the unit circle |                                |
| fold          | a multiplier reaches 1                 | ln λ goes as √d                |
| transcritical | the same                               | ln λ goes as d                 |
| homoclinic    | the period grows without end           | as −ln d, or on a loop as 1/d  |
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from sampler.core.arrays import Complexes, Floats
from sampler.dynamics.continuation.events import Event

# With |ln |λ|| below this, a multiplier is on the unit circle. At a fold it gets there as a root.
_CRITICAL = 0.02
# The power of the distance is taken from one point that is this far off, and so clear of the error
# in the end, and from another that is this many times as far.
_CLEAR = 1e-7
_FURTHER = 30.0
# A cycle that has come less far than this has no two such points.
_LEAST_WAY = 1e-5
# A power between these is that of a root. With a lower one, the multiplier is not getting to 1.
_LEAST_POWER = 0.3
_GREATEST_ROOT = 0.75
# A period that grows without end has grown by at least this factor on the way.
_GROWN = 1.2
# Its end is extrapolated from points whose periods lie at least this factor apart,
_APART = 1.03
# with this many of them in a polynomial.
_POLYNOMIAL_POINTS = 5
# Two such extrapolations must agree within this share of the sweep.
_AGREEMENT = 1e-4


class History(NamedTuple):
    """The steps of one cycle's continuation, in order."""

    positions: Floats
    periods: Floats
    critical: Complexes  # the logarithm of the multiplier that is nearest to the unit circle


def by_multiplier(history: History) -> Event | None:
    """The bifurcation at the last step, if a multiplier is on the unit circle there."""
    end, critical = float(history.positions[-1]), history.critical[-1]
    if not abs(critical.real) < _CRITICAL:
        return None
    if abs(abs(critical.imag) - np.pi) < _CRITICAL:
        return Event("doubling", end)
    if abs(critical.imag) > _CRITICAL:
        return Event("torus", end)
    distances, sizes = np.abs(history.positions - end), np.abs(history.critical.real)
    if distances[0] < _LEAST_WAY:
        # This cycle started too near the point to tell. One that started further off will.
        return None
    near = np.flatnonzero(distances >= _CLEAR)[-1]
    far = np.flatnonzero(distances >= min(_FURTHER * distances[near], distances[0]))[-1]
    power = np.log(sizes[far] / sizes[near]) / np.log(distances[far] / distances[near])
    if not power > _LEAST_POWER:
        return None
    return Event("fold" if power < _GREATEST_ROOT else "transcritical", end)


def end_of_period(history: History) -> float | None:
    """The position at which the period would be infinite, if it is growing like that."""
    if not history.periods[-1] > _GROWN * history.periods.min():
        return None
    kept = [len(history.periods) - 1]
    for step in reversed(range(kept[0])):
        if _APART * history.periods[step] < history.periods[kept[-1]]:
            kept.append(step)
    positions, periods = history.positions[kept], history.periods[kept]
    estimates = [
        (
            law(positions[:count], periods[:count]),
            law(positions[1 : count + 1], periods[1 : count + 1]),
        )
        for law, count in ((_logarithmic_end, 3), (_reciprocal_end, _POLYNOMIAL_POINTS))
        if len(kept) > count
    ]
    errors = [abs(last - previous) for last, previous in estimates]
    if not any(error < _AGREEMENT for error in errors):
        return None
    return estimates[int(np.nanargmin(errors))][0]


def _logarithmic_end(positions: Floats, periods: Floats) -> float:
    """From three points, the latest first, on T = a − b ln d. That is the law beside one saddle."""
    steps, gains = -np.diff(positions), -np.diff(periods)

    def mismatch(rate: float) -> float:
        """Each step is the difference of two distances, which fall as exp(−rate × T)."""
        return float(-np.expm1(-rate * gains[0]) / np.expm1(rate * gains[1]) - steps[0] / steps[1])

    slowest, fastest = 1e-6 / gains.sum(), 100 / gains.sum()
    if not mismatch(slowest) > 0 > mismatch(fastest):
        return np.nan
    return float(positions[0] + steps[0] / np.expm1(brentq(mismatch, slowest, fastest) * gains[0]))


def _reciprocal_end(positions: Floats, periods: Floats) -> float:
    """Where a loop of saddles turns from repelling to attracting, d is a smooth function of 1/T."""
    return float(Polynomial.fit(1 / periods, positions, len(periods) - 1)(0.0))
