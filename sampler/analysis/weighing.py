"""Counts, moments and shares in bins, for rows that have weights or that share their units.

The footers count every row once, so these are made from the rows at hand.
"""

from collections.abc import Sequence

import numpy as np

from sampler.analysis.binning import Binned
from sampler.analysis.outcomes import gain_of, observe
from sampler.analysis.results import Results
from sampler.core.arrays import Floats, Indices
from sampler.core.errors import InputError
from sampler.core.study import Rows, Stability
from sampler.statistics.effects import NO, YES
from sampler.statistics.estimates import Estimate
from sampler.statistics.moments import Moments
from sampler.statistics.observations import Observations, effective_number, sums_by
from sampler.statistics.targets import STABLE, Target, of_accepted

_STABILITY = of_accepted(STABLE)


def observed(results: Results, target: Target, names: Sequence[str]) -> Observations | None:
    """The target beside the named columns; None if the run has not kept them."""
    rows = _rows(results, [target.column, *names])
    return observe(results.study, rows, target) if rows else None


def without_interval(estimate: Estimate) -> Estimate:
    reason = estimate.reason or 'the rows are not independent, so an interval needs store = "rows"'
    return Estimate(estimate.value, count=estimate.count, reason=reason)


def by_bin(
    results: Results,
    target: Target | None,
    binned: Binned,
    plain: list[Estimate],
    confidence: float,
) -> list[Estimate]:
    """The `plain` estimates of the bins, with the weights and the units allowed for."""
    target = target or _STABILITY
    rows = _rows(results, [target.column, *(column.name for column in binned.columns)])
    if rows is None:
        return list(map(without_interval, plain))
    seen, gain = observe(results.study, rows, target), gain_of(results.study, results.tally, rows)
    found = []
    for own, group in zip(plain, seen.groups(_cells_of(binned, seen), len(plain)), strict=True):
        value = None if results.study.design.weight else own.value
        estimate = group.mean(confidence, value, gain) if own.count else own
        found.append(estimate._replace(count=own.count))
    return found


@np.errstate(invalid="ignore")  # an empty cell has no mean
def means(results: Results, target: Target | None, binned: Binned) -> Floats:
    """The target's share or mean in each bin, which is NaN in an empty one."""
    if results.study.design.weight:
        seen = observed(results, target or _STABILITY, [column.name for column in binned.columns])
        assert seen is not None
        return _sums(binned, seen, seen.weights * seen.values) / _sums(binned, seen, seen.weights)
    if binned.effects and binned.is_of_a_number:
        return binned.effects.centre + binned.effects.unit * binned.counts[1] / binned.sizes
    return binned.counts[YES] / (binned.counts[YES] + binned.counts[NO])


def counts(results: Results, split: Target | None, binned: Binned) -> Floats:
    """The binned rows of each class. Weights are scaled so that they add up to as many."""
    if not (results.study.design.weight and binned.counts.any()):
        return binned.counts
    seen = _classes(results, split, [column.name for column in binned.columns])
    sums = np.array([_sums(binned, seen, seen.weights * (seen.values == c)) for c in Stability])
    return sums * binned.counts.sum() / (sums.sum() or 1)


def moments(results: Results, split: Target | None, names: Sequence[str]) -> Moments:
    """Weighted, of shape (class, name). The counts are those of the rows that have a weight."""
    seen, table = _classes(results, split, names), np.zeros((6, len(Stability), len(names)))
    for each in Stability:
        for index, name in enumerate(names):
            values, weights = (a[seen.values == each] for a in (seen.columns[name], seen.weights))
            is_finite = np.isfinite(values)
            table[:5, each, index] = _weighted_moments(values[is_finite], weights[is_finite])
            table[5, each, index] = np.isinf(values).sum()
    return Moments(*table)


def _weighted_moments(values: Floats, weights: Floats) -> tuple[float, ...]:
    """The fields of `Moments`. Its squares over one less than the count are the variance."""
    if len(values) < 2:
        return len(values), values.sum(), 0.0, 0.0, 0.0
    mean, size = np.average(values, weights=weights), effective_number(weights)
    variance = np.average((values - mean) ** 2, weights=weights) * size / (size - 1)
    return len(values), mean, variance * (len(values) - 1), values.min(), values.max()


def _classes(results: Results, split: Target | None, names: Sequence[str]) -> Observations:
    """With each row's class for its value: by the `split`, or the accepted by their stability."""
    rows = _rows(results, [*names, *([split.column] if split else [])])
    assert rows is not None
    if split:
        values = split.values(rows)
        classes = np.select([values == 1, values == 0], [YES, NO], np.nan)
    else:
        classes = np.where(rows.status == 0, rows.stability, np.nan)
    return Observations.of(results.study.design, rows, classes)


def _rows(results: Results, names: Sequence[str]) -> Rows | None:
    """None only for rows that count alike, since then the footers have the right values."""
    rows = results.excerpt([name for name in names if name != STABLE])
    if rows is None and results.study.design.weight:
        raise InputError(
            "run",
            "has weights, and kept only statistics, which weigh its parameters and main outcomes "
            'alone; ask for those, or run it with store = "rows"',
        )
    return rows


@np.errstate(all="ignore")
def _cells_of(binned: Binned, seen: Observations) -> Indices:
    """Each row's place in the flattened bins, or −1."""
    places = [
        np.searchsorted(edges, column.axis.position(seen.columns[column.name]), "right") - 1
        for column, edges in zip(binned.columns, binned.positions, strict=True)
    ]
    shape = binned.counts.shape[1:]
    is_inside = np.all([(at >= 0) & (at < n) for at, n in zip(places, shape, strict=True)], axis=0)
    return np.where(is_inside, np.ravel_multi_index(places, np.maximum(shape, 1), "clip"), -1)


def _sums(binned: Binned, seen: Observations, values: Floats) -> Floats:
    shape = binned.counts.shape[1:]
    return sums_by(_cells_of(binned, seen) + 1, values, int(np.prod(shape)) + 1)[1:].reshape(shape)
