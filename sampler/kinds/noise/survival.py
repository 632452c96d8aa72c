"""Survival estimates from extinction times, where NaN is a trajectory that outlived the horizon."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv, ndtr

from sampler.core.arrays import Floats
from sampler.statistics import estimates
from sampler.statistics.estimates import Estimate
from sampler.statistics.observations import Observations

# The rate rests on the later half of the extinctions, which must be at least two.
_LEAST_EXTINCTIONS = 4
# The tail is not exponential if a constant rate would give such a trend with at most this chance,
_BY_CHANCE = 0.005
# and if the trend is notable: the mean share of the time at risk that passes before a late
# extinction is then this far from a half, which is a rate that changes by about half.
_NOTABLE_TREND = 0.035


def survival_curve(extinctions: Observations, times: Floats, *, is_plain: bool) -> list[Estimate]:
    """All censoring is at the horizon, so Kaplan and Meier's estimate is the plain share alive.

    `extinctions` has a time beyond the horizon for each survivor.
    """
    if not is_plain:
        return [replace(extinctions, values=1.0 * (extinctions.values > t)).mean() for t in times]
    dead = np.searchsorted(np.sort(extinctions.values), times, side="right")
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
    if trend := _trend(seen[seen > onset] - onset, len(extinctions) - len(seen), exposure):
        return Estimate(count=late, reason=f"the risk of extinction still {trend} with time")
    # Garwood's exact interval for a Poisson count.
    low, high = gammaincinv(late, 0.025), gammaincinv(late + 1, 0.975)
    return Estimate(late / exposure, low / exposure, high / exposure, late)


def _trend(times: Floats, survivors: int, exposure: float) -> str | None:
    """Whether the risk "falls" or "rises". A constant one spreads deaths over the time at risk."""
    at_risk = survivors + np.arange(len(times), 0, -1)
    shift = np.mean(np.cumsum(at_risk * np.diff(times, prepend=0))) / exposure - 0.5
    # This is Laplace's test, for which an even share has the variance 1/12.
    is_sure = 2 * ndtr(-abs(shift) * math.sqrt(12 * len(times))) < _BY_CHANCE
    return ("rises" if shift > 0 else "falls") if is_sure and abs(shift) > _NOTABLE_TREND else None
