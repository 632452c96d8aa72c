"""A sweep's outcome at each of its treatments, in words. Treatments are never pooled in silence."""

import itertools
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from sampler.analysis.outcomes import Outcome, mean_of
from sampler.core.study import ACCEPTED, Column, Study
from sampler.report.wording import effect, interval, listed, percent, sentence
from sampler.statistics.effects import YES
from sampler.statistics.estimates import Estimate
from sampler.statistics.fates import EXTINCT, REGIME
from sampler.statistics.histograms import Bins
from sampler.statistics.tally import Tally
from sampler.statistics.targets import ANY_STABLE, IS_ACCEPTED, STABLE, treatments_of

_MOST_STRETCHES, _MOST_LISTED = 8, 4
_CHANCE, _ROUNDING = 0.05, 1e-9


def by_treatment(
    study: Study[Any], tally: Tally, verdicts: Sequence[Outcome], varying: Sequence[Outcome]
) -> list[str]:
    """`verdicts` are the indicators that some row has, and `varying` those worth explaining."""
    treatments = treatments_of(study)
    names = listed([column.name for column in treatments])
    if not verdicts:
        accepted, rows = tally.statuses[ACCEPTED], sum(tally.statuses.values())
        return [
            f"Over the sweep of {names}, {accepted:,} of {rows:,} rows {study.acceptance.plural}."
        ]
    if not study.is_random and len(treatments) == 1:
        return _stretches(study, treatments[0], verdicts)
    if not varying:
        state = _state([outcome.mean.value for outcome in verdicts], verdicts, "")
        return [f"The outcome is the same throughout the sweep of {names}: {state}."]
    if not study.is_random:
        return [_across_grid(outcome, names) for outcome in varying[:_MOST_LISTED]]
    return [_compared(outcome, treatments) for outcome in varying[:_MOST_LISTED]]


def _stretches(study: Study[Any], column: Column, verdicts: Sequence[Outcome]) -> list[str]:
    """For a sweep of one parameter that draws nothing: where each behaviour is found."""
    places = [outcome.effects.columns.index(column.name) for outcome in verdicts]
    pairs = list(zip(verdicts, places, strict=True))
    exponent = max(int(o.effects.curves.bins.exponent[at]) for o, at in pairs)
    counts: dict[int, Any] = {}
    for row, (outcome, at) in enumerate(pairs):
        bins, layers = outcome.effects.curves.bins, outcome.effects.curves.counts[at]
        for filled in np.flatnonzero(layers.any(axis=0)).tolist():
            number = (int(bins.first[at]) + filled) >> (exponent - int(bins.exponent[at]))
            cell = counts.setdefault(number, np.zeros((len(pairs), 2)))
            cell[row] += layers[YES, filled], layers[:, filled].sum()
    top = max(float(outcome.effects.moments.high[:, at].max()) for outcome, at in pairs)
    mixed = "depending on the start" if study.guesses else "side by side"
    with np.errstate(invalid="ignore"):
        states = {n: _state(cell[:, 0] / cell[:, 1], verdicts, mixed) for n, cell in counts.items()}
    stretches = []
    numbers = range(min(states), max(states) + 1)
    for state, members in itertools.groupby(numbers, lambda n: states.get(n, "undecided")):
        run = list(members)
        stretches.append(f"{state} at {_span(column, run[0], run[-1], exponent, top)}")
    if len(stretches) > _MOST_STRETCHES:
        more = len(stretches) - _MOST_STRETCHES
        stretches[_MOST_STRETCHES:] = [f"then {more} more change{'s' * (more > 1)}"]
    return [f"Along the sweep: {'; '.join(stretches)}."]


def _state(shares: Any, verdicts: Sequence[Outcome], mixed: str) -> str:
    """One treatment in words, from each verdict's share there, which is NaN if unknown."""
    known = [(o, share) for o, share in zip(verdicts, shares, strict=True) if not np.isnan(share)]
    regimes = [o.words.state for o, share in known if o.target.column == REGIME and share > 0]
    if regimes:
        words = " or ".join(regimes) + f" ({mixed})" * (len(regimes) > 1)
        losses = [(o, share) for o, share in known if o.target.name.endswith(EXTINCT) and share > 0]
        always = [o.target.name.removesuffix(EXTINCT) for o, share in losses if share == 1]
        sometimes = [f" with or {o.words.state}" for o, share in losses if share < 1]
        words += (f" without {listed(always)}" if always else "") + ",".join(sometimes)
        rest = [(o, s) for o, s in known if o.target.name == "synchronous"]
        return words + "".join(f", {_state([share], [o], mixed)}" for o, share in rest)
    states = []
    any_stable = next((share for o, share in known if o.target.name == ANY_STABLE), 0.0)
    known = [(o, share) for o, share in known if o.target.name != ANY_STABLE]
    for outcome, share in known:
        share = max(share, any_stable) if outcome.target.name == STABLE else share
        yes = outcome.words.state
        no = outcome.words.opposite or f"not {yes}"
        if outcome.target.name != IS_ACCEPTED:
            states.append(yes if share == 1 else no if share == 0 else f"{yes} or {no} ({mixed})")
    if states or not known:
        return " and ".join(states) or "no verdict"
    (outcome, share), *_ = known
    return outcome.words.state if share else outcome.words.opposite or "none accepted"


def _across_grid(outcome: Outcome, names: str) -> str:
    shapes = [effect(driver.shape, name) for name, driver in outcome.sure_drivers.items()]
    trends = f": on average it {listed(shapes)}" if shapes else ""
    return sentence(f"{outcome.words.noun} changes across the grid of {names}{trends}")


def _compared(outcome: Outcome, treatments: Sequence[Column]) -> str:
    """For a sweep with draws at each point: the share at each treatment, or at the extremes."""
    shares = _shares_by_treatment(outcome, treatments[:2])
    pooled = [c.name for c in treatments if not any(f"{c.name} = " in place for place in shares)]
    over = f", each over all {listed(pooled)}" if pooled else ""
    noun = outcome.words.noun

    def told(place: str) -> str:
        return f"{percent(shares[place].value)} ({interval(shares[place])}) at {place}"

    if len(shares) <= _MOST_LISTED:
        return sentence(f"{noun} is {listed([told(place) for place in shares])}{over}")
    places, values = list(shares), np.array([share.value for share in shares.values()])
    lows, highs = (np.flatnonzero(values == end)[[0, -1]] for end in (values.min(), values.max()))
    # Among ties, as at 0% and 100%, the two that lie farthest apart are named.
    low, high = max(itertools.product(lows, highs), key=lambda pair: abs(pair[0] - pair[1]))
    ends = places[min(low, high)], places[max(low, high)]
    has_trend = any(column.name in outcome.sure_drivers for column in treatments)
    if not (has_trend or _differ(shares[places[low]], shares[places[high]], len(shares))):
        names = listed([column.name for column in treatments])
        first, *_, last = shares
        return sentence(
            f"{noun} shows no clear change with {names}: it is {told(first)} and {told(last)}{over}"
        )
    return sentence(f"{noun} ranges from {told(ends[0])} to {told(ends[1])}{over}")


def _differ(least: Estimate, most: Estimate, treatments: int) -> bool:
    """The extremes of many treatments differ by chance, so Bonferroni's bound allows for that."""
    sure = NormalDist().inv_cdf(1 - _CHANCE / (treatments * (treatments - 1)))
    both = (least.value * least.count + most.value * most.count) / (least.count + most.count)
    error = (both * (1 - both) * (1 / least.count + 1 / most.count)) ** 0.5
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
            _bin_span(column, bins[at], offset, tops[at])
            for column, at, offset in zip(columns, places, cell, strict=False)
        ]
        shares[", ".join(spans)] = mean_of(effects, layers[:, *cell])
    return shares


def _bin_span(column: Column, bins: Bins, offset: int, top: float) -> str:
    number = int(bins.first) + offset
    return _span(column, number, number, int(bins.exponent), top)


def _span(column: Column, first: int, last: int, exponent: int, top: float) -> str:
    """The swept values in bins `first` to `last`. Value i of a sweep lies at position i + ½."""
    width = 2.0**exponent
    positions = np.array([np.floor(first * width), np.ceil((last + 1) * width) - 1]) + 0.5
    values = np.minimum(column.axis.value(positions), top)
    # A grid point at zero comes back from its position as a rounding error.
    if not (column.axis.points or column.axis.logarithmic):
        values[np.abs(values) < _ROUNDING * column.axis.unit] = 0
    low, high = (f"{value:.5g}" for value in values)
    return f"{column.name} = {low}" + f" to {high}" * (high != low)
