"""Survival estimates from extinction times, where NaN is a trajectory that outlived the horizon."""

import math

import numpy as np
from scipy.special import gammaincinv

from sampler.core.arrays import Floats
from sampler.statistics import estimates
from sampler.statistics.estimates import Estimate

# The rate rests on the later half of the extinctions, which must be at least two.
_LEAST_EXTINCTIONS = 4


def survival_curve(extinctions: Floats, times: Floats) -> list[Estimate]:
    """All censoring is at the horizon, so Kaplan and Meier's estimate is the plain share alive."""
    dead = np.searchsorted(np.sort(extinctions), times, side="right")
    return [estimates.share(len(extinctions) - count, len(extinctions)) for count in dead.tolist()]


def decay_rate(extinctions: Floats, horizon: float) -> Estimate:
    """The rate of the exponential tail: late extinctions over all the time at risk.

    Survival starts with a plateau, so the tail is taken to begin at the median extinction.
    """
    seen = np.sort(extinctions[~np.isnan(extinctions)])
    if len(seen) < _LEAST_EXTINCTIONS:
        return Estimate(count=len(seen), reason="too few extinctions")
    onset = seen[(len(seen) - 1) // 2]
    late = int(np.sum(seen > onset))
    exposure = float(np.sum(np.maximum(np.nan_to_num(extinctions, nan=horizon) - onset, 0)))
    if not (late and math.isfinite(exposure)):
        return Estimate(count=late, reason="the extinctions all fall at one time")
    # Garwood's exact interval for a Poisson count.
    low, high = gammaincinv(late, 0.025), gammaincinv(late + 1, 0.975)
    return Estimate(late / exposure, low / exposure, high / exposure, late)
