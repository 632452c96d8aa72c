"""Exact steps of dX = inflow dt + g dW where g is a power of X, and whether they touch zero.

Time is counted in steps, so each function goes from time 0 to time 1.
"""

import math

from sampler.numerics.kernels.jit import routine, step
from sampler.numerics.kernels.variates import Stream, gamma, normal_and_uniform

# Feller's condition is that the dimension is at least two. It often holds with equality, which
# rounding must not spoil.
_FELLERS_DIMENSION = 2 - 1e-9


@routine
def root_noise_step(
    stream: Stream, start: float, scale: float, inflow: float, z: float
) -> tuple[float, bool]:
    """For g = 2 √(scale X), which makes X / scale a squared Bessel process.

    Under Feller's condition X is a noncentral χ² number. Below it, the time of the first touch is
    an inverse gamma number. Given that this is later than 1, X is a noncentral χ² number of two
    degrees of freedom.

    Args:
        stream: Gives any further random numbers.
        start: X at time 0.
        scale: g² / (4 X).
        inflow: The constant drift. Divided by `scale`, it is the dimension of the process.
        z: A standard normal number, which drives the step as far as one number can.

    Returns:
        X at time 1, and whether it touched zero on its way.
    """
    dimension, noncentrality = inflow / scale, start / scale
    if dimension >= _FELLERS_DIMENSION:
        other_dimensions = 2 * gamma(stream, (dimension - 1) / 2)
        return scale * ((z + math.sqrt(noncentrality)) ** 2 + other_dimensions), False
    # The first touch comes at the time noncentrality / threshold.
    threshold = 2 * gamma(stream, 1 - dimension / 2)
    if threshold < noncentrality:
        across = normal_and_uniform(stream)[0]
        return scale * ((z + math.sqrt(noncentrality - threshold)) ** 2 + across * across), False
    if not dimension > 0:
        return 0.0, True
    time_left = 1 - noncentrality / threshold if noncentrality else 1.0
    return 2 * scale * time_left * gamma(stream, dimension / 2), True


@step
def power_noise_step(
    stream: Stream, start: float, variance: float, order: float, z: float
) -> tuple[float, bool]:
    """For g = √variance (X / start)^order, with an order below 1, and no inflow.

    (X / start)^(2 − 2 order) then has root noise. `stream`, `start`, `z` and the results are as in
    `root_noise_step`, except that X stays at zero once it has touched it.
    """
    scale = variance * ((1 - order) / start) ** 2
    ito_drift = scale * (1 - 2 * order) / (1 - order)
    growth, has_touched = root_noise_step(stream, 1.0, scale, ito_drift, z)
    if has_touched:
        return 0.0, True
    return start * growth ** (0.5 / (1 - order)), False
