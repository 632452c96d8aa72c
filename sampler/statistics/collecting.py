"""From batches of rows to their tally."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from sampler.core.study import Role, Rows, Study
from sampler.statistics.bounded import BoundedTally, is_bounded
from sampler.statistics.counter import (
    Counter,
    class_sizes,
    count_statuses,
    count_traits,
    moments_by_class,
    ranges_of,
)
from sampler.statistics.excerpt import Excerpt, excerpted, most_samples
from sampler.statistics.explaining import collect_effects, effects_on_stability, footer_layout
from sampler.statistics.fates import Fates
from sampler.statistics.moments import Array, CoMoments
from sampler.statistics.tally import MOST_MAPPED_PARAMETERS, PEAKS, Tally, map_side
from sampler.statistics.targets import STABLE, main_targets, of_accepted, trait_column


def tally_batches(study: Study[Any], batches: Iterable[Rows], most: float | None = None) -> Tally:
    """No batch outlives its turn, so only one is in memory at a time.

    The excerpt is taken from the run's first `most` samples, or from as many as is usual.
    """
    bounded = BoundedTally(study) if is_bounded(study) else None

    def unless_added(rows: Rows) -> Tally | None:
        is_late = rows.sample.min() >= (most or most_samples(study))
        return None if bounded and is_late and bounded.add(rows) else tally_rows(study, rows, most)

    others = filter(None, map(unless_added, batches))
    tallies = itertools.chain(others, bounded.tallies() if bounded else ())
    return functools.reduce(Tally.merge, tallies)


def tally_rows(study: Study[Any], rows: Rows, most: float | None = None) -> Tally:
    columns = [column for column in study.columns if column.role is not Role.DETAIL]
    values = [np.ascontiguousarray(rows.columns[column.name], float) for column in columns]
    parameters, responses = (
        [index for index, column in enumerate(columns) if column.role is role]
        for role in (Role.PARAMETER, Role.RESPONSE)
    )
    accepted = rows.status == 0
    classes = rows.stability.astype(np.int8)
    classes[~accepted] = -1
    sizes = class_sizes(classes)
    moments = moments_by_class(values, classes, sizes)
    is_mapped = study.spec.store == "summary" and len(parameters) <= MOST_MAPPED_PARAMETERS
    counter = Counter(columns, values, classes, ranges_of(moments))
    pairs = list(itertools.combinations(parameters, 2)) if is_mapped else []

    def accepted_values(indices: list[int]) -> list[Array]:
        is_whole = not responses or sizes.sum() == len(accepted)
        return [values[index] if is_whole else values[index][accepted] for index in indices]

    fates = Fates.of(study)
    tally = Tally(
        samples=int(rows.sample[-1] - rows.sample[0]) + 1,
        statuses=count_statuses(study, rows),
        classes=sizes,
        traits=count_traits(study, rows),
        columns=[column.name for column in columns],
        parameters=[columns[index].name for index in parameters],
        responses=[columns[index].name for index in responses],
        moments=moments,
        comoments=CoMoments.of(accepted_values(parameters), accepted_values(responses)),
        peaks=np.reshape(list(map(_peaks, accepted_values(responses))), (-1, PEAKS)),
        histograms=counter.histograms(),
        maps=counter.maps(pairs, map_side(len(parameters))),
        revisions=[study.revision],
        fates=fates.count(rows.columns) if fates else {},
        excerpt=Excerpt.of(study, with_traits(rows, excerpted(study)), most),
    )
    effects = {}
    for target in main_targets(study):
        layout = footer_layout(study, target)
        ready = (
            effects_on_stability(layout, rows, tally, classes) if target.name == STABLE else None
        )
        effects[target.name] = ready or collect_effects(target, layout, rows)
    if weight := study.design.weight:
        weights = rows.columns[weight]
        sums = _weighted_sums(study, rows, weights, tally.columns)
        by_fate = fates.count(rows.columns, weights) if fates else {}
        tally = dataclasses.replace(tally, weighted=sums, weighted_fates=by_fate)
    return dataclasses.replace(tally, effects=effects)


def with_traits(rows: Rows, names: Iterable[str]) -> Rows:
    """With only the named columns, and one for each trait."""
    traits = {trait_column(name): has_it for name, has_it in rows.traits.items()}
    return dataclasses.replace(rows, columns={name: rows.columns[name] for name in names} | traits)


@np.errstate(all="ignore")
def _weighted_sums(
    study: Study[Any], rows: Rows, weights: Array, names: list[str]
) -> dict[str, Array]:
    summarised = [STABLE, *map(trait_column, rows.traits), *names]
    rows, sums = with_traits(rows, rows.columns), {}
    for target in [*main_targets(study), *map(of_accepted, summarised)]:
        values = target.values(rows)
        is_used = ~np.isnan(values) & (weights > 0)
        sums[target.key] = np.array([weights[is_used] @ values[is_used], weights[is_used].sum()])
    return sums


def _peaks(response: Array) -> Array:
    padded = np.append(np.full(PEAKS, -np.inf), np.where(np.isfinite(response), response, -np.inf))
    return np.sort(np.partition(padded, -PEAKS)[-PEAKS:])
