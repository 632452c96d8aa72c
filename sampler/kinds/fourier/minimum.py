"""The lowest value of a Fourier series over its period.

A phase is a point on the unit circle, and it is turned by a rational rotation. With no sine or
cosine, the result has the same bits on every machine.
"""

import math

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.kernels.jit import kernel, step

_POINTS_PER_HARMONIC = 12
_NEWTON_STEPS = 5


def lowest_values(coefficients: Floats) -> Floats:
    """Shape (2 × harmonics + 1, count) to shape (count,)."""
    lowest = np.empty(coefficients.shape[1])
    _fill_lowest(np.ascontiguousarray(coefficients.T), lowest)
    return lowest


@kernel
def _fill_lowest(series: Floats, lowest: Floats) -> None:
    points = _POINTS_PER_HARMONIC * (series.shape[1] // 2)
    spacing = 2 * math.pi / points
    for index in range(len(series)):
        coefficients, phase = series[index], 1.0 + 0.0j
        least, slope, _ = _derivatives(coefficients, phase)
        for _ in range(points + 1):  # each turn is slightly less than `spacing`
            previous, was_falling = phase, slope <= 0
            phase = _turn(phase, spacing)
            value, slope, _ = _derivatives(coefficients, phase)
            least = min(least, value)
            if was_falling and slope > 0:
                least = min(least, _valley_floor(coefficients, previous, spacing))
        lowest[index] = least


@step
def _valley_floor(coefficients: Floats, left: complex, spacing: float) -> float:
    """Newton's method on the slope, with bisection, in the valley that starts at `left`."""
    low, high, angle, least = 0.0, spacing, spacing / 2, math.inf
    for _ in range(_NEWTON_STEPS):
        value, slope, curvature = _derivatives(coefficients, _turn(left, angle))
        least = min(least, value)
        low, high = (low, angle) if slope > 0 else (angle, high)
        angle -= slope / curvature * (1 + angle * angle / 4)
        if not low <= angle <= high:
            angle = (low + high) / 2
    return least


@step
def _turn(phase: complex, angle: float) -> complex:
    """Rotate by 2 arctan(angle / 2), which is nearly `angle`."""
    square = angle * angle / 4
    return phase * complex((1 - square) / (1 + square), angle / (1 + square))


@step
def _derivatives(coefficients: Floats, phase: complex) -> tuple[float, float, float]:
    """The series and its first two derivatives by the angle."""
    value, slope, curvature, power = coefficients[0], 0.0, 0.0, 2 * phase
    for k in range(1, len(coefficients) // 2 + 1):
        wave = complex(coefficients[2 * k - 1], coefficients[2 * k]) * power
        value += wave.real
        slope -= k * wave.imag
        curvature -= k * k * wave.real
        power *= phase
    return value, slope, curvature
