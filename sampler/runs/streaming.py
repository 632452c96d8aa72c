"""Statistics that the footers lack, from stored rows, a batch at a time."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sampler.core.study import Column, Rows, Study
from sampler.runs.exporting import joined
from sampler.runs.listing import samples_in
from sampler.runs.parts import from_table
from sampler.runs.rows import EVERY_STATUS, Selection
from sampler.runs.run import Run
from sampler.statistics.effects import Effects
from sampler.statistics.excerpt import Excerpt, excerpted, most_samples
from sampler.statistics.fates import Fates
from sampler.statistics.tally import Tally, add_counts
from sampler.statistics.targets import STABLE, STATUS, Target, main_targets

if TYPE_CHECKING:
    from sampler.statistics.explaining import Layout


def rows_with(
    study: Study[Any],
    read: Callable[[list[str]], Iterable[pa.Table]],
    names: Sequence[str],
    more: Sequence[Column] = (),
) -> Iterator[Rows]:
    """Batches that hold the named columns. `read` gives those of every status."""
    needed = list(dict.fromkeys(["sample", STATUS, *[STABLE] * study.has_stability, *names]))
    return (from_table(study, table, more) for table in joined(read(needed)) if len(table))


def effects_from(batches: Iterable[Rows], target: Target, layout: "Layout") -> Effects:
    from sampler.statistics.explaining import collect_effects  # it imports numba

    return functools.reduce(Effects.merge, (collect_effects(target, layout, b) for b in batches))


def excerpt_from(study: Study[Any], batches: Iterable[Rows], most: float) -> Excerpt:
    """Of the first `most` samples. The batches are in order, and later ones are not read."""
    points = study.design.points
    early = itertools.takewhile(lambda rows: rows.sample[0] // points < most / points, batches)
    excerpts = (Excerpt.of(study, rows, most) for rows in early)
    return functools.reduce(Excerpt.merge, excerpts, Excerpt(is_known=True))


def with_outcomes(run: Run, tally: Tally) -> Tally:
    """The run's tally, with what its older footers lack taken from its rows, if it kept them."""
    study = run.study
    lacking = [target for target in main_targets(study) if target.name not in tally.effects]
    if study.spec.store != "rows" or (tally.excerpt.is_known and not lacking):
        return tally
    if samples_in(parts := run.parts()) != tally.samples:  # the tally has left damaged ones out
        tallies = run.folder.map(lambda part: part.tally(run.folder), parts)
        parts = [part for part, own in zip(parts, tallies, strict=True) if own]

    def batches() -> Iterator[Rows]:
        return rows_with(
            study,
            lambda names: Selection(study, EVERY_STATUS, names).read(run, parts),
            excerpted(study),
        )

    tally = dataclasses.replace(tally, excerpt=excerpt_from(study, batches(), most_samples(study)))
    return _with_effects(study, tally, lacking, batches()) if lacking else tally


def _with_effects(
    study: Study[Any], tally: Tally, lacking: list[Target], batches: Iterable[Rows]
) -> Tally:
    from sampler.statistics.explaining import collect_effects, footer_layout  # they import numba

    fates, counts = Fates.of(study), dict[str, int]()
    effects: dict[str, Effects] = {}
    for rows in batches:
        counts = add_counts(counts, fates.count(rows.columns) if fates else {})
        for target in lacking:
            new = collect_effects(target, footer_layout(study, target), rows)
            effects[target.name] = (
                effects[target.name].merge(new) if target.name in effects else new
            )
    return dataclasses.replace(tally, effects=tally.effects | effects, fates=counts)
