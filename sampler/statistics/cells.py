"""A target in the cells of one column or two: all that its share of the variance is made from.

Cells come from a tally's sums, whose rows are independent, or from rows with weights and units.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.statistics.effects import power_change
from sampler.statistics.observations import Observations, sums_by


class Cells(NamedTuple):
    """Arrays have shape (cell[, cell]). The target is counted from its mean."""

    rows: int
    units: float  # their effective number
    total: float  # the target's whole sum of squares
    pieces: Floats  # the rows, or the units if each lies in one cell, which are then independent
    weights: Floats
    means: Floats
    noise: Floats  # the variance of each mean, times its weight
    within: Floats  # the sum of squares about each mean
    raw: Floats  # the sum over the pieces of their squared sums
    # From a, b and c to the sum over the units of (Σ weight × (a + b z − c z²))², where z is the
    # target. Each cell has its own a and b.
    scatter: Callable[[Floats, Floats, float], float]


@np.errstate(all="ignore")
def cells_of_sums(sums: Floats) -> Cells:
    """From the sums of the target's powers, of shape (power, cell[, cell])."""
    sums = centred(sums)
    counts = sums[0]
    means = sums[1] / np.maximum(counts, 1)
    within = np.maximum(sums[2] - sums[1] * means, 0)
    # A cell with one row borrows the others' variance.
    pooled = within.sum() / max(np.maximum(counts - 1, 0).sum(), 1)
    noise = np.where(counts > 1, within / (counts - 1), pooled)

    def scatter(a: Floats, b: Floats, c: float) -> float:
        factors = [a**2, 2 * a * b, b**2 - 2 * a * c, -2 * b * c, c**2]
        return max(sum(np.sum(f * s) for f, s in zip(factors, sums, strict=True)), 0.0)

    rows, total = int(counts.sum()), float(sums[2].sum())
    return Cells(rows, rows, total, counts, counts, means, noise, within, sums[2], scatter)


@np.errstate(all="ignore")
def cells_of_rows(
    seen: Observations, places: list[Indices], is_shared: bool, unexplained: Floats | None = None
) -> Cells:
    """From rows.

    Args:
        seen: The rows.
        places: Each row's cell along each column.
        is_shared: Whether all rows of a unit lie in one cell.
        unexplained: What is left of the target once other causes are taken off. The cells are then
            of this, and their total is still the target's.
    """
    shape = tuple(int(each.max()) + 1 for each in places)
    cell, size, weight = np.ravel_multi_index(places, shape), math.prod(shape), seen.weights
    scale = np.ptp(seen.values) or 1.0
    whole = (seen.values - seen.average) / scale
    z = whole if unexplained is None else unexplained / scale
    z = z - np.average(z, weights=weight)
    weights = sums_by(cell, weight, size)
    means = np.nan_to_num(sums_by(cell, weight * z, size) / weights)
    within = sums_by(cell, weight * (z - means[cell]) ** 2, size)

    piece_cell, piece_weight, piece_sum = cell, weight, weight * z
    if is_shared:
        piece_cell = np.zeros(seen.units.max() + 1, int)
        piece_cell[seen.units] = cell
        piece_weight, piece_sum = seen.by_unit(weight), seen.by_unit(piece_sum)
    # A heavy piece pulls its cell's mean towards itself, so its residual is scaled up again.
    freedom = 1 - piece_weight / weights[piece_cell]
    squares = (piece_sum - piece_weight * means[piece_cell]) ** 2 / freedom
    is_alone = freedom < np.finfo(float).resolution
    pooled = np.nan_to_num(squares[~is_alone].sum() / np.sum(piece_weight[~is_alone] ** 2))
    squares = np.where(is_alone, pooled * piece_weight**2, squares)
    noise = np.nan_to_num(sums_by(piece_cell, squares, size) / weights)

    def scatter(a: Floats, b: Floats, c: float) -> float:
        sums = seen.by_unit(weight * (a.ravel()[cell] + b.ravel()[cell] * z - c * whole**2))
        return float(sums @ sums)

    return Cells(
        rows=len(seen),
        units=seen.effective_units,
        total=float(weight @ whole**2),
        pieces=np.bincount(piece_cell, minlength=size).reshape(shape).astype(float),
        weights=weights.reshape(shape),
        means=means.reshape(shape),
        noise=noise.reshape(shape),
        within=within.reshape(shape),
        raw=sums_by(piece_cell, piece_sum**2, size).reshape(shape),
        scatter=scatter,
    )


def centred(sums: Floats) -> Floats:
    """Sums of powers, as they would be about the mean of all cells."""
    return np.tensordot(power_change(1.0, -sums[1].sum() / sums[0].sum()), sums, axes=1)
