"""The two ways to a target's cells along its columns: from a tally's sums, and from rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.core.study import Column
from sampler.statistics.cells import Cells, cells_of_rows, cells_of_sums
from sampler.statistics.curves import Grouping, curve_of, group_evenly
from sampler.statistics.effects import Effects
from sampler.statistics.observations import Observations

# Each value of a sweep has a group to itself, if that leaves it this many rows.
_ROWS_FOR_A_LEVEL = 4
# A treatment's mean is taken from at least this many rows, so scarce ones are joined.
_ROWS_FOR_A_TREATMENT = 4


class Binning(NamedTuple):
    cells: Cells
    grouping: Grouping
    is_exact: bool  # Each cell holds one value.


def bin_sums(effects: Effects, column: Column, *, is_random: bool) -> Binning | None:
    """None if the column is constant."""
    curve = curve_of(effects, effects.columns.index(column.name), column.axis)
    counts = curve.sums[0]
    if np.count_nonzero(counts) < 2:
        return None
    most = _most_groups(counts.sum(), curve.is_exact) if is_random else math.inf
    grouping = group_evenly(counts, most, exact=curve.is_exact)
    cells = cells_of_sums(np.add.reduceat(curve.sums, grouping.starts, axis=1))
    return Binning(cells, grouping, curve.is_exact)


def bin_rows(
    seen: Observations, values: Floats, unexplained: Floats | None = None, *, is_swept: bool = False
) -> Binning | None:
    """Along the ranks of these `values`; None if they are constant."""
    is_shared = seen.is_shared(values)
    pieces = seen.effective_units if is_shared else len(seen)
    places, grouping, is_exact = group_ranks(values, _most_groups(pieces, is_swept))
    if len(grouping.starts) < 2:
        return None
    return Binning(cells_of_rows(seen, [places], is_shared, unexplained), grouping, is_exact)


def group_ranks(values: Floats, most: float) -> tuple[Indices, Grouping, bool]:
    """Each value's group, of at most `most`; the groups; and whether each holds one value."""
    _, levels, counts = np.unique(values, return_inverse=True, return_counts=True)
    grouping = group_evenly(counts.astype(float), most, exact=True)
    places = np.searchsorted(grouping.starts, np.arange(len(counts)), "right") - 1
    return places[levels], grouping, len(grouping.starts) == len(counts)


def treatments_in(seen: Observations, swept: Sequence[Column]) -> Indices:
    """Each row's treatment, numbered from 0."""
    most = math.inf
    while True:
        labels = np.zeros(len(seen), np.int64)
        for column in swept:
            places = group_ranks(seen.columns[column.name], most)[0]
            labels = np.unique(labels * (places.max() + 1) + places, return_inverse=True)[1]
        if math.isfinite(most) or _ROWS_FOR_A_TREATMENT * (labels.max() + 1) <= len(seen):
            return labels
        most = max((len(seen) / _ROWS_FOR_A_TREATMENT) ** (1 / len(swept)), 1)


@np.errstate(all="ignore")
def beyond_treatments(seen: Observations, treatments: Indices) -> Floats:
    """The target, less its mean in the other rows of the same treatment; zero if there is none."""
    weights, values = seen.weights, seen.values - seen.average
    others = np.bincount(treatments, weights)[treatments] - weights
    sums = np.bincount(treatments, weights * values)[treatments] - weights * values
    return np.where(
        np.bincount(treatments)[treatments] > 1, np.nan_to_num(values - sums / others), 0
    )


def ranked(values: Floats) -> Floats:
    """The share of the rows that have a lower value, with half of those that have the same."""
    _, levels, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(values))[levels]


def ranked_within(values: Floats, treatments: Indices) -> Floats:
    """The same, among the rows of each treatment."""
    sizes = np.bincount(treatments)
    ranks = len(values) * ranked(treatments + ranked(values))
    return (ranks - (np.cumsum(sizes) - sizes)[treatments]) / sizes[treatments]


def _most_groups(pieces: float, has_levels: bool) -> float:
    return max(math.sqrt(pieces), pieces / _ROWS_FOR_A_LEVEL if has_levels else 2)
