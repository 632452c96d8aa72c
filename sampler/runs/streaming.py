"""Statistics that the footers lack, from stored rows, a batch at a time."""

import dataclasses
import functools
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
from sampler.statistics.fates import count_fates, fate_columns
from sampler.statistics.tally import Tally, add_counts
from sampler.statistics.targets import STABLE, STATUS, Target, main_targets, parameters_of

if TYPE_CHECKING:
    from sampler.statistics.explaining import Layout


def rows_with(
    study: Study[Any],
    read: Callable[[list[str]], Iterable[pa.Table]],
    names: Sequence[str],
    more: Sequence[Column] = (),
) -> Iterator[Rows]:
    """Batches that hold the named columns. `read` gives those of every status."""
    needed = list(dict.fromkeys([STATUS, *[STABLE] * study.has_stability, *names]))
    return (from_table(study, table, more) for table in joined(read(needed)) if len(table))


def effects_from(batches: Iterable[Rows], target: Target, layout: "Layout") -> Effects:
    from sampler.statistics.explaining import collect_effects  # it imports numba

    return functools.reduce(Effects.merge, (collect_effects(target, layout, b) for b in batches))


def with_outcomes(run: Run, tally: Tally) -> Tally:
    """The run's tally, with what its older footers lack taken from its rows, if it kept them."""
    study = run.study
    lacking = [target for target in main_targets(study) if target.name not in tally.effects]
    if not lacking or study.spec.store != "rows":
        return tally
    if samples_in(parts := run.parts()) != tally.samples:  # the tally has left damaged ones out
        tallies = run.folder.map(lambda part: part.tally(run.folder), parts)
        parts = [part for part, own in zip(parts, tallies, strict=True) if own]
    from sampler.statistics.explaining import collect_effects, footer_layout  # they import numba

    fated = fate_columns(study)
    names = [c.name for c in (*parameters_of(study), *fated)] + [t.column for t in lacking]
    effects: dict[str, Effects] = {}
    fates: dict[str, int] = {}
    for rows in rows_with(
        study, lambda needed: Selection(study, EVERY_STATUS, needed).read(run, parts), names
    ):
        fates = add_counts(fates, count_fates(fated, rows))
        for target in lacking:
            new = collect_effects(target, footer_layout(study, target), rows)
            effects[target.name] = (
                effects[target.name].merge(new) if target.name in effects else new
            )
    return dataclasses.replace(tally, effects=tally.effects | effects, fates=fates)
