"""From a batch of rows to a target's effects."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sampler.core.study import Axis, Column, Rows, Stability, Study
from sampler.statistics.counter import Counter, class_sizes, moments_by_class, ranges_of
from sampler.statistics.effects import NO, POWERS, YES, Effects
from sampler.statistics.histograms import Histograms
from sampler.statistics.moments import Array
from sampler.statistics.tally import HISTOGRAM_BINS, MOST_MAPPED_PARAMETERS, Tally, map_side
from sampler.statistics.targets import Target, parameters_of, treatments_of

# A number's sums do not compress as counts do, so a footer keeps fewer bins of them.
_NUMBER_BINS, _NUMBER_BINS_OF_MANY, _NUMBER_SIDE = 128, 64, 16
MOST_MAPPED_FOR_A_NUMBER = 8


class Layout(NamedTuple):
    """What a target is binned along, and how finely."""

    columns: Sequence[Column]
    bins: int = HISTOGRAM_BINS
    pairs: Sequence[tuple[int, int]] = ()
    side: int = map_side(2)


def footer_layout(study: Study[Any], target: Target) -> Layout:
    """Every pair is mapped only where the rows are not kept; the first two treatments always."""
    columns = parameters_of(study)
    most = MOST_MAPPED_PARAMETERS if target.is_indicator else MOST_MAPPED_FOR_A_NUMBER
    if study.spec.store == "summary" and len(columns) <= most:
        paired: Sequence[int] = range(len(columns))
    else:
        paired = [columns.index(column) for column in treatments_of(study)[:2]]
    pairs = list(itertools.combinations(paired, 2))
    if target.is_indicator:
        return Layout(columns, HISTOGRAM_BINS, pairs, map_side(len(columns)))
    bins = _NUMBER_BINS if len(columns) <= most else _NUMBER_BINS_OF_MANY
    return Layout(columns, bins, pairs, _NUMBER_SIDE)


@np.errstate(all="ignore")
def collect_effects(target: Target, layout: Layout, rows: Rows) -> Effects:
    outcome = target.values(rows)
    is_known = np.isfinite(outcome)
    classes = np.where(is_known, YES, -1).astype(np.int8)
    centre, low, high, numbers = 0.0, 0.0, 1.0, None
    if target.is_indicator:
        classes[outcome == 0] = NO
    sizes = class_sizes(classes)
    totals = sizes
    if not target.is_indicator:
        known = outcome[is_known]
        low, high = float(known.min(initial=np.inf)), float(known.max(initial=-np.inf))
        centre = float(np.clip(np.sum(known / len(known)), low, high)) if len(known) else 0.0
        numbers = np.where(is_known & (high > low), (outcome - centre) / (high - low), 0.0)
        powers = itertools.accumulate([numbers] * (POWERS - 1), np.multiply)
        totals = np.array([len(known), *(each.sum() for each in powers)])
    values = _values(layout, rows)
    moments = moments_by_class(values, classes, sizes)
    counter = Counter(layout.columns, values, classes, ranges_of(moments), layout.bins, numbers)
    return Effects(
        columns=[column.name for column in layout.columns],
        totals=totals,
        missing=int(np.count_nonzero(np.isnan(outcome))),
        infinite=int(np.count_nonzero(np.isinf(outcome))),
        centre=centre,
        low=low,
        high=high,
        moments=moments,
        curves=counter.histograms(),
        log_curves=_log_curves(layout, values, classes, ranges_of(moments), numbers),
        maps=counter.maps(layout.pairs, layout.side),
    )


def effects_on_stability(
    layout: Layout, rows: Rows, tally: Tally, classes: Array
) -> Effects | None:
    """The same as `collect_effects` gives, taken from what `tally` has counted of these rows.

    None unless the rows with a verdict are exactly the accepted ones.
    """
    judged = np.count_nonzero(rows.stability != Stability.UNCLASSIFIED.value)
    if tally.classes[Stability.UNCLASSIFIED] or judged != tally.classes.sum():
        return None
    effects = tally.effects_on_stability()
    if len(effects.maps.groups) != len(layout.pairs):
        return None
    ranges = ranges_of(effects.moments)
    return replace(effects, log_curves=_log_curves(layout, _values(layout, rows), classes, ranges))


def _values(layout: Layout, rows: Rows) -> list[Array]:
    return [np.ascontiguousarray(rows.columns[column.name], float) for column in layout.columns]


def _log_curves(
    layout: Layout,
    values: list[Array],
    classes: Array,
    ranges: tuple[Array, Array],
    numbers: Array | None = None,
) -> Histograms:
    """Equal bins would crowd most of a skewed column's values into the first few."""
    axes = [column.axis for column in layout.columns]
    is_open = [not (a.is_bounded or a.logarithmic or a.discrete or a.points) for a in axes]
    low = np.where(np.array(is_open, bool) & (ranges[0] > 0), ranges[0], np.nan)
    columns = [Column("", axis=Axis(logarithmic=True))] * len(axes)
    return Counter(columns, values, classes, (low, ranges[1]), layout.bins, numbers).histograms()
