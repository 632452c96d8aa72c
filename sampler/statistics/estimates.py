"""Shares and correlations with their confidence intervals, from a tally."""

import math
from statistics import NormalDist
from typing import NamedTuple

from sampler.core.study import Stability
from sampler.statistics.moments import Array, CoMoments, Moments
from sampler.statistics.tally import Tally
from sampler.statistics.targets import STABLE as STABLE


class Estimate(NamedTuple):
    """A value and its interval. Where there is none they are NaN, and `reason` says why."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    count: int = 0  # type: ignore[assignment]  # the statistician's word, over tuple's method
    reason: str | None = None


def share(successes: int, count: int, confidence: float = 0.95) -> Estimate:
    if count == 0:
        return Estimate(reason="no samples")
    return wilson(successes / count, count, confidence)._replace(count=count)


def wilson(value: float, size: float, confidence: float = 0.95) -> Estimate:
    """A share of `size` independent rows, with the interval that stays sound near 0 and 1."""
    z = normal_quantile(confidence)
    centre = (value * size + z * z / 2) / (size + z * z)
    radius = z * math.sqrt(max(value * (1 - value), 0) * size + z * z / 4) / (size + z * z)
    return Estimate(value, centre - radius if value else 0.0, centre + radius if value < 1 else 1.0)


def mean(sums: Array, centre: float, unit: float, confidence: float = 0.95) -> Estimate:
    """With Student's interval, from the sums of the powers of (y − centre) / unit."""
    count, total, squares = int(sums[0]), float(sums[1]), float(sums[2])
    if count == 0:
        return Estimate(reason="no samples")
    value = centre + unit * total / count
    if count == 1:
        return Estimate(value, count=1, reason="only one sample")
    error = unit * math.sqrt(max(squares - total * total / count, 0) / (count - 1) / count)
    radius = student_quantile(confidence, count - 1) * error
    return Estimate(value, value - radius, value + radius, count)


def correlations(tally: Tally, target: str, confidence: float = 0.95) -> dict[str, Estimate]:
    """Pearson's r of each parameter with `target`: `STABLE` (as 1 or 0), or a response."""
    moments = tally.moments[:, [tally.columns.index(name) for name in tally.parameters]]
    if target == STABLE:
        return pearson(tally.parameters, moments, target, confidence)
    own = tally.pooled[tally.columns.index(target)]
    row = tally.responses.index(target)
    number = Number(tally.comoments, row, bool(own.infinite), bool(own.low == own.high))
    return pearson(tally.parameters, moments, target, confidence, number)


class Number(NamedTuple):
    """A numeric target, as row `row` of its co-moments with the parameters."""

    comoments: CoMoments
    row: int
    has_overflowed: bool
    is_constant: bool


def pearson(
    names: list[str], moments: Moments, target: str, confidence: float, number: Number | None = None
) -> dict[str, Estimate]:
    """`moments` has shape (class, name). Without `number`, the target is the first class."""
    pooled = moments[0].merge(moments[1]).merge(moments[2])
    estimates = {}
    for position, name in enumerate(names):
        count, xx, yy, xy = _sums(moments, number, position)
        own = pooled[position]
        overflowed = (
            [name] if own.infinite else [target] if number and number.has_overflowed else []
        )
        overflowed += [n for n, sum_ in ((name, xx), (target, yy)) if not math.isfinite(sum_)]
        constant = [name] if own.low == own.high else []
        constant += [target] if number and number.is_constant else []
        constant += [n for n, sum_ in ((name, xx), (target, yy)) if sum_ == 0]
        if overflowed:
            estimates[name] = Estimate(count=count, reason=f"{overflowed[0]} overflowed")
        elif count < 2:
            estimates[name] = Estimate(count=count, reason="fewer than two samples")
        elif constant:
            estimates[name] = Estimate(count=count, reason=f"{constant[0]} is constant")
        else:
            estimates[name] = fisher(xy / math.sqrt(xx) / math.sqrt(yy), count, confidence)
    return estimates


def fisher(r: float, count: float, confidence: float, variance: float = 1.0) -> Estimate:
    """r with the interval of Fisher's z, whose variance is `variance` / (count − 3)."""
    r = min(1.0, max(-1.0, r))
    if count <= 3:
        return Estimate(r, -1.0, 1.0, int(count))
    z = math.atanh(r) if abs(r) < 1 else r * math.inf
    radius = normal_quantile(confidence) * math.sqrt(variance / (count - 3))
    return Estimate(r, math.tanh(z - radius), math.tanh(z + radius), int(count))


def _sums(moments: Moments, number: Number | None, column: int) -> tuple[int, float, float, float]:
    """The count, and the centred sums xx, yy and xy."""
    if number:
        both, cell = number.comoments, (number.row, column)
        return int(both.count[cell]), *(float(a[cell]) for a in (both.xx, both.yy, both.xy))  # type: ignore[return-value]
    stable, unstable = moments[Stability.STABLE, column], moments[Stability.UNSTABLE, column]
    classified = stable.merge(unstable)
    yy = int(stable.count) * int(unstable.count) / max(int(classified.count), 1)
    xy = yy * (float(stable.mean) - float(unstable.mean))
    return int(classified.count), float(classified.squares), yy, xy


def normal_quantile(confidence: float) -> float:
    """How many standard errors an interval of this level reaches to each side."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def student_quantile(confidence: float, freedom: float) -> float:
    """The same, for an error that was estimated with these degrees of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(max(freedom, 1), (1 + confidence) / 2))
