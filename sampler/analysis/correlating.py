"""Correlations of the parameters with any target, over the rows of every status."""

import functools
import warnings
from dataclasses import replace

import numpy as np

from sampler.analysis import weighing
from sampler.analysis.results import Results
from sampler.core.study import Stability
from sampler.statistics import estimates
from sampler.statistics.drivers import is_dominated
from sampler.statistics.estimates import Estimate
from sampler.statistics.moments import Array, CoMoments
from sampler.statistics.targets import STABLE, Target, parameters_of

# Fieller, Hartley and Pearson (1957): Fisher's z of Spearman's r is a little more variable.
_SPEARMAN_VARIANCE = 1.06
_LEAST_TO_WARN = 50


def pearson(results: Results, target: Target, confidence: float) -> dict[str, Estimate]:
    effects, names = results.effects(target), results.tally.parameters
    if target.is_indicator:
        return estimates.pearson(names, effects.moments, target.name, confidence)
    if effects.count >= _LEAST_TO_WARN and is_dominated(effects):
        warnings.warn(
            f"a few samples hold nearly all the variance of {target.name}, so Pearson's r with it "
            'is noise. Use its logarithm, or method="spearman".',
            stacklevel=3,
        )
    batches = (
        CoMoments.of([rows.columns[name].astype(float) for name in names], [target.values(rows)])
        for rows in results.rows(target, parameters_of(results.study))
    )
    comoments = functools.reduce(CoMoments.merge, batches)
    number = estimates.Number(comoments, 0, effects.infinite > 0, effects.is_constant)
    return estimates.pearson(names, effects.moments, target.name, confidence, number)


def spearman(
    results: Results, target: Target, confidence: float, *, accepted_only: bool
) -> dict[str, Estimate]:
    from scipy.stats import rankdata  # half a second that Pearson's r need not pay

    def whole(each: Target) -> Array:
        if accepted_only:
            return results.values(each.name)
        return np.concatenate([each.values(rows) for rows in results.rows(each, ())])

    ys, found = whole(target), {}
    for name in results.tally.parameters:
        xs = whole(Target(name, name, is_indicator=False))
        known = ~(np.isnan(xs) | np.isnan(ys))
        pair, count = [(name, xs[known]), (target.name, ys[known])], int(known.sum())
        if count < 2:
            found[name] = Estimate(count=count, reason="fewer than two samples")
        elif overflowed := [column for column, values in pair if np.isinf(values).any()]:
            found[name] = Estimate(count=count, reason=f"{overflowed[0]} overflowed")
        elif constant := [column for column, values in pair if np.ptp(values) == 0]:
            found[name] = Estimate(count=count, reason=f"{constant[0]} is constant")
        else:
            r = np.corrcoef([rankdata(values) for _, values in pair])[0, 1]
            found[name] = estimates.fisher(r, count, confidence, _SPEARMAN_VARIANCE)
    return found


def of_units(
    results: Results, target: Target, confidence: float, *, accepted_only: bool, is_ranked: bool
) -> dict[str, Estimate] | None:
    """For rows that have weights or share units; None if they were not kept."""
    names = results.tally.parameters
    seen = weighing.observed(results, replace(target, is_of_accepted=accepted_only), names)
    if seen is None:
        return None
    return {name: seen.correlation(name, confidence, is_ranked=is_ranked) for name in names}


def is_of_accepted_rows(results: Results, target: Target) -> bool:
    """Whether the statistics of the accepted rows are all that there is to a target."""
    if target.name != STABLE:
        return target.name in results.tally.responses
    effects = results.whole_tally.effects.get(STABLE)
    judged = results.tally.classes[[Stability.STABLE, Stability.UNSTABLE]].sum()
    return effects is None or effects.count == judged
