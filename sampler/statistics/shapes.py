"""Whether a target's mean changes along a column beyond chance, and one word for how."""

import math
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.statistics.cells import Cells
from sampler.statistics.curves import group_evenly

RISES, FALLS, PEAKS, DIPS, VARIES = "rises", "falls", "peaks", "dips", "varies"
_MOST_GROUPS, _LEAST_GROUPS = 24, 4
# With k groups, a straight line changes by about √(24 n share / k) standard errors from end to end.
# So a weak effect gets few groups: the square root of n × share over this.
_SIGNAL_FOR_A_GROUP = 2
# Many pairs of groups are compared, so a change counts only at this many standard errors.
_SURE = 3.3
# A turn smaller than this part of the curve's range does not change the word.
_NOTABLE = 0.15
# One turn is looked for among this many groups, which is more telling than among all cells.
_COARSE_GROUPS = 5


class Evidence(NamedTuple):
    """Against the hypothesis that a column has no effect."""

    chance: float  # of evidence as strong, if it had none
    least_share: float  # a lower 97.5% bound on the share of the variance that it explains
    trend: float  # in standard errors


def evidence_in(cells: Cells) -> Evidence:
    """The best of three tests: for a trend, among a few groups, and among all cells.

    Bonferroni's bound gives the first half of the level, and each of the others a quarter.
    """
    from scipy.special import chdtrc, chdtri

    def variances(pieces: Floats, raw: Floats) -> Floats:
        """Of each sum, without an effect. A cell that holds outliers keeps its own larger one."""
        return np.maximum(raw, pieces * raw.sum() / pieces.sum())

    weights, sums = cells.weights, cells.weights * cells.means
    if not cells.raw.any():
        return Evidence(1.0, 0.0, 0.0)
    ranks = np.cumsum(weights) - weights / 2 - weights.sum() / 2
    trend = ranks @ sums / math.sqrt(ranks**2 @ variances(cells.pieces, cells.raw))
    # Each test has its χ², its degrees of freedom, its sum of squares and its part of the level.
    tests = [(trend**2, 1, (ranks @ sums) ** 2 / (ranks**2 @ weights), 1 / 2)]
    for most in (_COARSE_GROUPS, math.inf):
        starts = group_evenly(cells.pieces, most, exact=True).starts
        n, w, s, raw = (
            np.add.reduceat(a, starts) for a in (cells.pieces, weights, sums, cells.raw)
        )
        tests.append(
            (np.sum(s**2 / variances(n, raw)), max(len(n) - 1, 1), np.sum(s**2 / w), 1 / 4)
        )
    chances = [float(chdtrc(freedom, chi)) / part for chi, freedom, _, part in tests]
    chi, freedom, squares, _ = tests[int(np.argmin(chances))]
    # The effect is at least as long as what was seen, less the longest that noise would be.
    sure = max(1 - math.sqrt(chdtri(freedom, 0.025) / chi), 0) ** 2 if chi else 0.0
    return Evidence(min(*chances, 1.0), float(sure * squares / cells.total), float(trend))


def shape_of(cells: Cells, share: float, evidence: Evidence | None) -> str:
    """`VARIES` stands for several turns, and for a curve too noisy to name.

    Without `evidence` the cells are exact, as in a sweep that draws nothing.
    """
    signal = cells.pieces.sum() * share / _SIGNAL_FOR_A_GROUP
    most = np.clip(np.sqrt(signal), _LEAST_GROUPS, _MOST_GROUPS) if evidence else np.inf
    starts = group_evenly(cells.pieces, most, exact=True).starts
    weights = np.add.reduceat(cells.weights, starts)
    means = np.add.reduceat(cells.weights * cells.means, starts) / weights
    errors = np.add.reduceat(cells.weights * cells.noise, starts) / weights**2 * bool(evidence)
    least = np.maximum(_SURE * np.sqrt(errors + errors[:, np.newaxis]), _NOTABLE * np.ptp(means))
    change = means - means[:, np.newaxis]  # from the row's group to the column's
    rises, falls = np.triu(change > least), np.triu(-change > least)
    has_peak = (rises.any(axis=0) & falls.any(axis=1)).any()
    has_dip = (falls.any(axis=0) & rises.any(axis=1)).any()
    if has_peak != has_dip:
        return PEAKS if has_peak else DIPS
    if rises.any() != falls.any():
        return RISES if rises.any() else FALLS
    # No two groups may differ surely, although all of them together show a trend.
    if evidence and not rises.any() and abs(evidence.trend) > _SURE - 1:
        return RISES if evidence.trend > 0 else FALLS
    return VARIES
