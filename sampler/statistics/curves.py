"""A target's sums along one column or two, regrouped into bins of about equally many rows."""

from typing import NamedTuple

import numpy as np

from sampler.core.study import Axis
from sampler.statistics.effects import Effects
from sampler.statistics.moments import Array

# The variance of a value that is spread evenly over a bin of width one.
_EVEN_SPREAD = 1 / 12
# A column counts as skewed if its logarithm spreads its rows over this many times as many bins.
_SKEWED = 2
_ROUNDING = 1e-10


class Curve(NamedTuple):
    axis: Axis
    edges: Array  # (bin + 1,), as positions on the axis
    sums: Array  # (power, bin)
    is_exact: bool  # each bin holds one value


class Grouping(NamedTuple):
    starts: Array  # each group's first fine bin
    # The variance of the column within each group, over the squared distance to the next groups.
    spreads: Array


def curve_of(effects: Effects, index: int, axis: Axis) -> Curve:
    """Along the column's own axis, or along its logarithm if that spreads the rows better."""
    found = []
    for binned, along in ((effects.curves, axis), (effects.log_curves, Axis(logarithmic=True))):
        edges = binned.bins.edges(index)
        sums = effects.power_sums(binned.counts[index])[:, : max(len(edges) - 1, 0)]
        found.append(
            Curve(along, edges, sums, is_exact(effects, index, along, binned.bins.exponent[index]))
        )
    own, logarithmic = found
    counts, log_counts = own.sums[0], logarithmic.sums[0]
    is_whole = log_counts.sum() == counts.sum()
    return (
        logarithmic if is_whole and _SKEWED * (log_counts @ log_counts) < counts @ counts else own
    )


def is_exact(effects: Effects, index: int, axis: Axis, exponent: int) -> bool:
    """Whether each bin holds one value: of a sweep, or of a column that has only two."""
    moments = effects.moments[0, index].merge(effects.moments[1, index])
    # Only two values reach Bhatia and Davis's bound on the variance.
    with np.errstate(all="ignore"):
        bound = moments.count * (moments.high - moments.mean) * (moments.mean - moments.low)
        has_two = np.isfinite(bound) and moments.squares >= bound * (1 - _ROUNDING)
    return bool((axis.discrete and exponent <= 0) or has_two)


def group_evenly(counts: Array, most: float, *, exact: bool) -> Grouping:
    """At most `most` groups of neighbouring bins, none of them empty."""
    filled = np.flatnonzero(counts)
    middles = (np.cumsum(counts) - counts / 2)[filled] / counts.sum()
    labels = filled if len(filled) <= most else np.floor(middles * int(most))
    starts = filled[np.flatnonzero(np.diff(labels, prepend=-1))]
    places = np.arange(len(counts))
    sizes, first, second = (np.add.reduceat(counts * places**p, starts) for p in range(3))
    centres = first / sizes
    if len(starts) < 2:
        return Grouping(starts, np.zeros(len(starts)))
    variances = second / sizes - centres**2 + (0 if exact else _EVEN_SPREAD)
    return Grouping(starts, np.clip(variances / np.gradient(centres) ** 2, 0, _EVEN_SPREAD))
