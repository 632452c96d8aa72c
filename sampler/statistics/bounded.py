"""A faster way to the tally of the cheapest studies, whose rows are parameters and a verdict.

Where the job bounds each parameter, a large batch fills the range, so the bins are known
beforehand. Each batch then takes one pass, and adds to the same counts.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sampler.core.study import ACCEPTED, Column, Role, Rows, Stability, Study
from sampler.numerics.kernels.assembly import WIDTH
from sampler.statistics import bounded_counting
from sampler.statistics.counter import count_statuses, count_traits, moments_by_class, ranges_of
from sampler.statistics.counting import NO_SUMS
from sampler.statistics.excerpt import Excerpt
from sampler.statistics.histograms import Bins, Histograms
from sampler.statistics.moments import Array, CoMoments, Moments
from sampler.statistics.tally import HISTOGRAM_BINS, MOST_MAPPED_PARAMETERS, PEAKS, Tally, map_side
from sampler.statistics.targets import STABLE, main_targets

# Fewer rows may leave a column's first or last bin empty, and would not repay the cubes.
_LEAST_ROWS = 16 * HISTOGRAM_BINS
# Squares about the middle of the range may be this many times those about the mean.
_MOST_CANCELLATION = 100
_JUDGED = 2  # the classes that have a verdict come first
_CARRY = 1 << 8
_FACES = {(0, 1): "cxyz->cxy", (0, 2): "cxyz->cxz", (1, 2): "cxyz->cyz"}


def is_bounded(study: Study[Any]) -> bool:
    axes = [column.axis for column in study.columns if column.role is Role.PARAMETER]
    return (
        study.spec.store == "summary"
        and 1 < len(axes) == len(study.columns) <= MOST_MAPPED_PARAMETERS
        and all(axis.is_bounded and not axis.discrete for axis in axes)
        and [target.name for target in main_targets(study)] == [STABLE]
    )


class BoundedTally:
    """Of a study that `is_bounded`."""

    def __init__(self, study: Study[Any]) -> None:
        self._study, count = study, len(study.columns)
        self._side, self._triples = map_side(count), np.array(list(_covering_triples(count)))
        self._cubes = np.zeros((len(self._triples), _JUDGED * self._side**3), np.uint8)
        self._carries = np.zeros(self._cubes.shape, np.uint32)
        self._counts = np.zeros((count, _JUDGED * HISTOGRAM_BINS), np.int64)
        axes = [column.axis for column in study.columns]
        self._centres = np.array([axis.value(np.array(0.5)) for axis in axes])
        self._statuses: Counter[str] = Counter()
        self._traits: Counter[str] = Counter()
        self._moments: Moments | None = None

    @np.errstate(all="ignore")
    def add(self, rows: Rows) -> bool:
        """False if these rows are not as this class expects. They have then not been added."""
        study, classes = self._study, rows.stability
        if len(classes) % WIDTH or len(classes) < _LEAST_ROWS:
            return False
        if not _are_the_accepted_judged(rows):
            return False
        values = [np.ascontiguousarray(rows.columns[each.name], float) for each in study.columns]
        words, counts, sums = self._sweep(values, classes)
        statuses, unstable = count_statuses(study, rows), counts[0, HISTOGRAM_BINS:].sum()
        sizes = np.array([statuses[ACCEPTED] - unstable, unstable, 0])
        moments = self._moments_from(sums, sizes, values, classes)
        is_finite = (sizes == moments.count.T).all()
        if not (is_finite and _fills_bins(study.columns, moments)):
            return False
        bounded_counting.count_triples(words, self._triples, self._side, self._cubes, self._carries)
        self._counts += counts
        self._moments = self._moments.merge(moments) if self._moments else moments
        self._statuses.update(statuses)
        self._traits.update(count_traits(study, rows))
        return True

    def tallies(self) -> Iterator[Tally]:
        """One of all that was added, or none."""
        if self._moments is None:
            return
        names = [column.name for column in self._study.columns]
        bins = Bins.of_columns(self._study.columns, *ranges_of(self._moments), HISTOGRAM_BINS)
        counts = self._by_class(self._counts.reshape(len(names), _JUDGED, HISTOGRAM_BINS))
        tally = Tally(
            samples=self._statuses.total(),
            statuses=dict(self._statuses),
            classes=counts[0].sum(axis=1),
            traits=dict(self._traits),
            columns=names,
            parameters=names,
            responses=[],
            moments=self._moments,
            comoments=CoMoments.of(list(counts), []),
            peaks=np.zeros((0, PEAKS)),
            histograms=Histograms(bins, np.arange(len(names))[:, np.newaxis], counts),
            maps=self._maps(bins),
            revisions=[self._study.revision],
            excerpt=Excerpt(is_known=True),
        )
        effects = tally.effects_on_stability()
        no_logs = replace(effects.log_curves, bins=Bins.empty(len(names)))
        yield replace(tally, effects={STABLE: replace(effects, log_curves=no_logs)})

    def _sweep(self, values: list[Array], classes: Array) -> tuple[Array, Array, Array]:
        """The words and the counts by column, and the sums in shape (sum, class, column, lane)."""
        cells = np.empty((len(values), len(classes)), np.uint16)
        counts = np.zeros(self._counts.shape, np.int64)
        sums = np.tile(np.reshape(NO_SUMS, (-1, 1)), (len(values), len(Stability), 1, WIDTH))
        for i, column in enumerate(self._study.columns):
            along = np.log(values[i]) if column.axis.logarithmic else values[i]
            axis = float(column.axis.origin), HISTOGRAM_BINS * (1 / column.axis.unit)
            bounded_counting.sweep(
                values[i], along, axis, self._centres[i], classes, cells[i], counts[i], sums[i]
            )
        return cells.view(np.uint64), counts, sums.transpose(2, 1, 0, 3)

    def _moments_from(
        self, sums: Array, sizes: Array, values: list[Array], classes: Array
    ) -> Moments:
        count = np.repeat(sizes[:, np.newaxis], len(values), axis=1)
        totals, raw_squares, lows, highs = sums
        total, raw = totals.sum(axis=-1), raw_squares.sum(axis=-1)
        shift = total / np.maximum(count, 1)
        squares = raw - total * shift
        if not (raw <= _MOST_CANCELLATION * squares).all():
            return moments_by_class(values, classes.view(np.int8), sizes)
        mean = np.where(count, self._centres + shift, 0.0)
        low, high = lows.min(axis=-1), highs.max(axis=-1)
        return Moments(count, mean, squares, low, high, np.zeros(count.shape, np.int64))

    def _maps(self, bins: Bins) -> Histograms:
        faces = {}
        for triple, rest, carries in zip(self._triples, self._cubes, self._carries, strict=True):
            cube = (carries * np.int64(_CARRY) + rest).reshape(_JUDGED, *[self._side] * 3)
            for (one, other), summed in _FACES.items():
                faces[triple[one], triple[other]] = np.einsum(summed, cube)
        pairs = list(itertools.combinations(range(len(self._counts)), 2))
        counts = self._by_class(np.array([faces[pair] for pair in pairs]))
        return Histograms(bins.joined(bins, self._side), np.array(pairs), counts)

    def _by_class(self, judged: Array) -> Array:
        """With a layer for each class, and without the rows that had no verdict."""
        counts = np.insert(judged, _JUDGED, 0, axis=1)
        counts.reshape(len(counts), -1)[:, 0] -= self._statuses.total() - self._statuses[ACCEPTED]
        return counts


def _are_the_accepted_judged(rows: Rows) -> bool:
    """Whether they, and no other rows, have a verdict."""
    if rows.status.max() == 0:
        return bool(rows.stability.max() < _JUDGED)
    return np.array_equal(rows.status == 0, rows.stability < _JUDGED)


def _fills_bins(columns: Sequence[Column], moments: Moments) -> bool:
    """Whether each column's least value lies in its first bin, and its greatest in its last."""
    ends = np.transpose(ranges_of(moments))
    positions = np.array([c.axis.position(own) for c, own in zip(columns, ends, strict=True)])
    return bool((np.floor(positions * HISTOGRAM_BINS) == [0, HISTOGRAM_BINS - 1]).all())


def _covering_triples(count: int) -> Iterator[tuple[int, ...]]:
    """Each pair of columns lies in one of these. A pair that fits no triple repeats its second."""
    uncovered = set(itertools.combinations(range(count), 2))
    for triple in itertools.combinations(range(count), 3):
        if uncovered.issuperset(itertools.combinations(triple, 2)):
            uncovered.difference_update(itertools.combinations(triple, 2))
            yield triple
    for first, second in sorted(uncovered):
        yield first, second, second
