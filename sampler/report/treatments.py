"""The headline of a sweep with draws at each point. Treatments are never pooled in silence."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sampler.analysis.outcomes import Outcome, gain_of, mean_of
from sampler.core.study import Column
from sampler.report.causes import despite_losses
from sampler.report.wording import effect, interval, listed, percent, sentence
from sampler.statistics.estimates import Estimate, normal_quantile
from sampler.statistics.histograms import Bins

_MOST_LISTED = 4
# The chance that the extremes of many treatments are said to differ although none does.
_FALSE_DIFFERENCES = 0.01
# A grid point at zero comes back from its position as this share of a step, at most.
_ROUNDING = 1e-9


class _Span(NamedTuple):
    """The values of a swept parameter that lie in one bin."""

    name: str
    low: float
    high: float
    edges: tuple[float, float]  # along the parameter's axis

    def __str__(self) -> str:
        low, high = f"{self.low:.5g}", f"{self.high:.5g}"
        return f"{self.name} = {low}" + f" to {high}" * (high != low)


def compared(outcome: Outcome, treatments: Sequence[Column]) -> str:
    """The outcome's share at each treatment or, if there are many, its trends and its extremes."""
    shares, noun = _shares_by_treatment(outcome, treatments[:2]), outcome.words.noun
    pooled = [c.name for c in treatments if not any(f"{c.name} = " in place for place in shares)]
    over = f", each over all {listed(pooled)}" if pooled else ""
    noun = despite_losses(outcome) + noun
    if outcome.is_selected:
        noun = f"among the rows in which it is known, {noun}"

    def told(place: str) -> str:
        return f"{percent(shares[place].value)} ({interval(shares[place])}) at {place}"

    if not shares:
        return sentence(f"{noun} cannot be told for any treatment")
    if len(shares) <= _MOST_LISTED:
        return sentence(f"{noun} is {listed([told(place) for place in shares])}{over}")
    places, values = list(shares), np.array([share.value for share in shares.values()])
    lows, highs = (np.flatnonzero(values == end)[[0, -1]] for end in (values.min(), values.max()))
    # Among ties, as at 0% and 100%, the two that lie farthest apart are named.
    low, high = max(itertools.product(lows, highs), key=lambda pair: abs(pair[0] - pair[1]))
    ends = f"from {told(places[min(low, high)])} to {told(places[max(low, high)])}{over}"
    sure = outcome.sure_drivers
    if trends := [effect(sure[c.name].shape, c.name) for c in treatments if c.name in sure]:
        return sentence(f"{noun} {listed(trends)}. It ranges {ends}")
    if _differ(shares[places[low]], shares[places[high]], len(shares)):
        return sentence(f"{noun} ranges {ends}")
    names = listed([column.name for column in treatments])
    return sentence(
        f"{noun} shows no clear change with {names}: it is {told(places[0])} and "
        f"{told(places[-1])}{over}"
    )


def _differ(least: Estimate, most: Estimate, treatments: int) -> bool:
    """The extremes of many treatments differ by chance, so Bonferroni's bound allows for that."""
    sure = normal_quantile(1 - _FALSE_DIFFERENCES / (treatments * (treatments - 1) / 2))
    # Newcombe's error of a difference, from the sides of the two intervals that face each other.
    error = np.hypot(least.high - least.value, most.value - most.low) / normal_quantile(0.95)
    return bool(most.value - least.value > sure * error)


def _shares_by_treatment(outcome: Outcome, columns: Sequence[Column]) -> dict[str, Estimate]:
    effects = outcome.effects
    places = [effects.columns.index(column.name) for column in columns]
    if places in (groups := effects.maps.groups.tolist()):
        bins, layers = effects.maps.bins, effects.maps.counts[groups.index(places)]
    else:
        bins, layers = effects.curves.bins, effects.curves.counts[places[0]]
    tops = effects.moments.high.max(axis=0)
    shares = {}
    for cell in np.argwhere(layers.any(axis=0)).tolist():
        spans = [
            _span(column, bins[at], offset, tops[at])
            for column, at, offset in zip(columns, places, cell, strict=False)
        ]
        share = mean_of(effects, layers[:, *cell])
        if not outcome.study.design.is_plain:
            share = _of_units(outcome, columns, spans, share)
        if not np.isnan(share.low):
            shares[", ".join(map(str, spans))] = share
    return shares


def _of_units(
    outcome: Outcome, columns: Sequence[Column], spans: Sequence[_Span], plain: Estimate
) -> Estimate:
    """One treatment's share, with the weights and the units allowed for."""
    if not ((seen := outcome.data.seen) and outcome.rows):
        return Estimate()
    is_inside = np.ones(len(seen), bool)
    for column, span in zip(columns, spans, strict=False):
        positions = column.axis.position(seen.columns[column.name])
        is_inside &= (positions >= span.edges[0]) & (positions < span.edges[1])
    value = None if outcome.study.design.weight else plain.value
    gain = gain_of(outcome.study, outcome.tally, outcome.rows)
    return seen.where(is_inside).mean(value=value, gain=gain)


def _span(column: Column, bins: Bins, offset: int, top: float) -> _Span:
    """Value i of a sweep lies at position i + ½."""
    number, width = int(bins.first) + offset, 2.0 ** int(bins.exponent)
    edges = np.floor(number * width), np.ceil((number + 1) * width)
    values = np.minimum(column.axis.value(np.add(edges, [0.5, -0.5])), top)
    if not (column.axis.points or column.axis.logarithmic):
        values[np.abs(values) < _ROUNDING * column.axis.unit] = 0
    return _Span(column.name, values[0], values[1], edges)
