"""Rows of a table that are copies of one draw, as after resampling or a chain's rejected step."""

import math
from collections.abc import Sequence

import numpy as np

from sampler.core.arrays import Floats, Indices

# Rows are copies if this many times as many pairs agree as would with independent columns.
_BEYOND_CHANCE = 2
# A lone column with fewer values than this holds the levels of a design,
_MOST_LEVELS = 20
# and one whose usual gap is within this factor of its least has only been rounded.
_EVEN_GAPS = 3


def labels_of(columns: Sequence[Floats] | Floats) -> Indices:
    """Numbers from 0, which are the same for rows that agree in every column."""
    rows = np.ascontiguousarray(np.transpose(columns))
    return np.unique(rows.view(f"V{rows.itemsize * len(columns)}").ravel(), return_inverse=True)[1]


def distinct_draws(columns: Floats) -> int | None:
    """How many different rows there are, if some are copies. The shape is (column, row)."""
    varying, chance = [], 1.0
    for column in columns:
        levels, counts = np.unique(column, return_counts=True)
        if len(levels) == len(column):
            return None
        if len(levels) > 1:
            varying.append(levels)
            chance *= _share_of_pairs(counts)
    if len(varying) == 1:
        gaps = np.diff(varying[0])
        is_drawn = len(varying[0]) >= _MOST_LEVELS and np.median(gaps) > _EVEN_GAPS * gaps.min()
        return len(varying[0]) if is_drawn else None
    counts = np.bincount(labels_of(columns))
    return len(counts) if _share_of_pairs(counts) > _BEYOND_CHANCE * chance else None


def _share_of_pairs(counts: Indices) -> float:
    """Of all pairs of rows, those within one of the groups that have these `counts`."""
    return float(counts @ (counts - 1)) / math.perm(int(counts.sum()), 2)
