"""The share of a target's variance that the cells of one column, or of two, explain.

A first-order share is Var(E[y | x]) / Var(y) (Sobol' 1993), estimated from the means of y in bins
of x. Binning has two biases. Noise in the means raises the share, and is taken off as in Kelley's
ε². Change within a bin lowers it, and is put back from the slope between neighbouring bins, as in
Sheppard's correction. The interval comes from the estimate's influence function.
"""

import math
from collections.abc import Sequence

import numpy as np

from sampler.core.arrays import Floats
from sampler.statistics.cells import Cells
from sampler.statistics.curves import Grouping
from sampler.statistics.estimates import Estimate, student_quantile

# A jump inside an even bin hides up to eight times the variance that a smooth slope would. The
# rest allows for uneven bins, and for a corner of two jumps.
_JUMP = 12
# A bin with more of the rows than this may hide most of an effect.
_CROWDED = 0.5
# So may one whose own variance is this many times the target's,
_CONCENTRATED = 4.0
# if that makes up this share of all the variance.
_WORTH_A_DOUBT = 0.02
_ROUNDING = 1e-12


def share_of_variance(
    cells: Cells, groupings: Sequence[Grouping], *, is_random: bool, confidence: float = 0.95
) -> Estimate:
    """What the cells explain: alone for one column, and beyond two separate effects for a pair."""
    weights, means, total = cells.weights, cells.means, cells.total
    if not total > _ROUNDING**2:
        return Estimate(count=cells.rows, reason="the target is constant where this has a value")
    noise = cells.noise * is_random
    effect, freedom = _beyond_simpler_model(weights, means)
    raw = float(np.sum(weights * effect**2)) / total
    binned = raw - np.sum(noise * freedom) / total
    within = cells.within.sum() / total
    hidden = np.clip(_hidden(weights, effect, noise, groupings) / total, 0, within)
    if not is_random:
        exact = float(np.clip(binned + hidden, 0, 1)) if binned > _ROUNDING else 0.0
        return Estimate(exact, exact, exact, cells.rows)
    # A row's influence is a quadratic in its centred value.
    error = math.sqrt(cells.scatter(effect**2 - 2 * effect * means, 2 * effect, raw)) / total
    # The cells' means were fitted to these very rows, which makes their scatter look smaller.
    pieces = cells.pieces.sum()
    error *= math.sqrt(pieces / max(pieces - np.count_nonzero(weights), 1))
    radius = student_quantile(confidence, cells.units - 1) * error + _ROUNDING
    # The estimate may fall below zero by chance, which the share itself cannot.
    high = max(binned, 0) + min(_JUMP * hidden, within) + radius
    # What is left unexplained has a smaller error when it is small by chance, as a count has.
    low = binned - radius - radius**2 / (4 * max(1 - binned, radius))
    value, low, high = np.clip([binned + hidden, low, high], 0, 1).tolist()
    return Estimate(value, low, high, cells.rows)


def with_doubt(share: Estimate, name: str, cells: Cells, *, has_effect: bool) -> Estimate:
    """Allow for what the named column's bins are too wide to show, if they hold several values."""
    parts, squares = cells.weights / cells.weights.sum(), cells.within / cells.total
    if (is_doubted := parts > _CROWDED).any():
        reason = f"most values of {name} fall in one bin, so the share may be higher"
    else:
        is_doubted = has_effect & (squares > np.maximum(_CONCENTRATED * parts, _WORTH_A_DOUBT))
        reason = (
            f"much of the variance lies within a few bins of {name}, so the share may be higher"
        )
    if math.isnan(share.value) or not is_doubted.any():
        return share
    return share._replace(high=min(share.high + squares[is_doubted].sum(), 1.0), reason=reason)


def largest_first(share: Estimate) -> float:
    """A key to sort by, under which rounding does not decide between equal shares."""
    return math.inf if math.isnan(share.value) else -round(share.value, 10)


def _beyond_simpler_model(weights: Floats, means: Floats) -> tuple[Floats, Floats]:
    """What the cells' means add to a constant or, in a map, to the best sum of two curves.

    Also returns each cell's part in the degrees of freedom: one less its leverage in that fit.
    Fitting, rather than subtracting first-order shares, stays right for correlated parameters.
    """
    if weights.ndim == 1:
        return means, 1 - weights / weights.sum()
    places = np.indices(weights.shape).reshape(2, -1)
    design = np.hstack([np.eye(side)[at] for side, at in zip(weights.shape, places, strict=True)])
    weighted = design * weights.reshape(-1, 1)
    solved = design @ np.linalg.pinv(design.T @ weighted, 1e-10, hermitian=True)
    fitted = (solved @ (weighted.T @ means.ravel())).reshape(weights.shape)
    leverage = np.sum(solved * weighted, axis=1).reshape(weights.shape)
    return np.where(weights > 0, means - fitted, 0), np.where(weights > 0, 1 - leverage, 0)


def _hidden(weights: Floats, effect: Floats, noise: Floats, groupings: Sequence[Grouping]) -> float:
    """The sum of squares that the effect's slopes would give within the bins."""
    hidden, errors = 0.0, noise / np.where(weights > 0, weights, 1)
    for dimension, (starts, spreads) in enumerate(groupings):
        n, g, e = (np.moveaxis(each, dimension, -1) for each in (weights, effect, errors))
        places = np.arange(len(starts))
        before, after = np.maximum(places - 1, 0), np.minimum(places + 1, len(starts) - 1)
        steps = (g[..., after] - g[..., before]) ** 2 - e[..., after] - e[..., before]
        has_both = (n[..., after] > 0) & (n[..., before] > 0)
        hidden += np.sum(n * spreads * steps / np.maximum(after - before, 1) ** 2, where=has_both)
    return hidden
