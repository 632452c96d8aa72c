"""From columns of values to their moments, histograms and maps, by class."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sampler.core.study import ACCEPTED, Column, Rows, Stability, Study
from sampler.numerics.kernels.assembly import WIDTH
from sampler.statistics import counting
from sampler.statistics.counting import CELLS_IN_A_WORD, NO_SUMS, NOWHERE
from sampler.statistics.effects import POWERS
from sampler.statistics.histograms import Bins, Histograms
from sampler.statistics.moments import Array, Moments
from sampler.statistics.tally import HISTOGRAM_BINS


def count_statuses(study: Study[Any], rows: Rows) -> dict[str, int]:
    if not np.count_nonzero(rows.status):
        return dict.fromkeys(study.statuses, 0) | {ACCEPTED: len(rows.status)}
    return {name: int(np.count_nonzero(rows.status == i)) for i, name in enumerate(study.statuses)}


def count_traits(study: Study[Any], rows: Rows) -> dict[str, int]:
    def count(has_it: Array) -> int:
        return int(np.count_nonzero(has_it & (rows.status == 0))) if has_it.any() else 0

    return {name: count(rows.traits[name]) for name in study.traits}


def class_sizes(classes: Array) -> Array:
    return np.array([np.count_nonzero(classes == each.value) for each in Stability])


def moments_by_class(values: list[Array], classes: Array, sizes: Array) -> Moments:
    table = np.zeros((6, len(Stability), len(values)))
    table[3], table[4] = np.inf, -np.inf
    present = [(stability, size) for stability, size in enumerate(sizes.tolist()) if size]
    for index, column in enumerate(values):
        for stability, size in present:
            table[:, stability, index] = _moments(column, classes, stability, size)
    count, mean, squares, low, high, infinite = table
    return Moments(count.astype(np.int64), mean, squares, low, high, infinite.astype(np.int64))


def _moments(values: Array, classes: Array, wanted: int, count: int) -> tuple[float, ...]:
    """Most columns are finite throughout, so others are looked for only if the mean shows them."""
    room, infinite = np.empty((len(NO_SUMS), WIDTH)), 0
    mean, squares, low, high = counting.moments_of(values, classes, wanted, count, room)
    if not math.isfinite(mean):
        is_wanted = classes == wanted
        infinite = int(np.count_nonzero(is_wanted & np.isinf(values)))
        is_kept = is_wanted & np.isfinite(values)
        count = int(np.count_nonzero(is_kept))
        mean, squares, low, high = counting.moments_of(
            values, is_kept.view(np.int8), 1, count, room
        )
    return count, mean, math.inf if math.isnan(squares) else max(squares, 0.0), low, high, infinite


class Counter:
    """Finds each value's fine bin once. All counting is then done on small integers.

    A column is binned between its entries of `ranges`, and not at all where those are NaN. With
    `numbers`, a bin sums their powers over its rows of class 0, and counts no classes.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        columns: Sequence[Column],
        values: list[Array],
        classes: Array,
        ranges: tuple[Array, Array],
        most: int = HISTOGRAM_BINS,
        numbers: Array | None = None,
    ) -> None:
        self._classes, self._most, self._numbers = classes, most, numbers
        self._bins = bins = Bins.of_columns(columns, *ranges, most)
        binned = np.flatnonzero(bins.first <= bins.last).tolist()
        self._cells = dict(zip(binned, self._new_cells(len(binned)), strict=True))
        for index, cells in self._cells.items():
            axis, power = columns[index].axis, math.ldexp(1, -max(int(bins.exponent[index]), -1000))
            along = np.log(values[index]) if axis.logarithmic else values[index]
            along = axis.position(values[index]) if axis.points else along
            counting.locate(
                along, axis.origin, 1 / axis.unit, power, float(bins.first[index]), cells
            )

    def histograms(self) -> Histograms:
        groups, pairs = np.arange(len(self._bins.first))[:, np.newaxis], {}
        if self._cells:
            layers = self._layers(self._most)
            pairs = {index: (layers, cells) for index, cells in self._cells.items()}
        return Histograms(self._bins, groups, self._count(pairs, len(groups), self._most))

    def maps(self, groups: Sequence[tuple[int, int]], side: int) -> Histograms:
        fine, wide = self._bins, self._bins.joined(self._bins, side)
        paired = self._cells.keys() & {column for pair in groups for column in pair}
        down, across = (
            dict(zip(paired, self._new_cells(len(paired)), strict=True)) for _ in range(2)
        )
        layers = self._layers(side * side)
        for c in paired:
            shift = int(wide.exponent[c] - fine.exponent[c])
            offset = int(fine.first[c]) % (1 << shift)
            counting.coarsen(self._cells[c], layers, offset, shift, side, down[c], across[c])
        pairs = {
            index: (down[first], across[second])
            for index, (first, second) in enumerate(groups)
            if first in down and second in down
        }
        counts = self._count(pairs, len(groups), side, side)
        return Histograms(wide, np.array(groups, np.int64).reshape(-1, 2), counts)

    def _count(self, pairs: dict[int, tuple[Array, Array]], length: int, *shape: int) -> Array:
        if self._numbers is not None:
            powers = np.zeros((length, math.prod(shape), POWERS))
            for index, pair in pairs.items():
                counting.add_powers(*pair, self._numbers, powers[index])
            return powers.swapaxes(1, 2).reshape(length, POWERS, *shape)
        counts = np.zeros((length, len(Stability), *shape), np.int64)
        room = np.empty(2 * NOWHERE + 1, np.int64)
        for index, pair in pairs.items():
            first, second = (cells.view(np.uint64) for cells in pair)
            counting.count_cells(first, second, room, counts[index].ravel())
        return counts

    def _new_cells(self, count: int) -> Array:
        """Each row is filled up to whole words with cells that are left out."""
        rows = len(self._classes)
        cells = np.empty((count, rows + -rows % CELLS_IN_A_WORD), np.uint16)
        cells[:, rows:] = NOWHERE
        return cells

    def _layers(self, size: int) -> Array:
        """For each row, the first cell of its class, where each class has `size` of them."""
        layers = self._new_cells(1)[0]
        counting.locate_layers(self._classes, size, layers)
        return layers


def ranges_of(moments: Moments) -> tuple[Array, Array]:
    """Each column's least and greatest value over all classes."""
    return moments.low.min(axis=0), moments.high.max(axis=0)
