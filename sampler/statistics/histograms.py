"""Histograms that merge exactly, although nobody knows the range of the data beforehand.

A bin is [j, j + 1) × 2^exponent along a column's axis, with the least exponent at which the data
fit. When the range grows, neighbouring bins fuse. So the result does not depend on the chunks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sampler.core.study import Column
from sampler.statistics.moments import Array

# A bin is never so narrow that its number loses digits in a float.
_FINEST_RELATIVE_EXPONENT = -40
_SMALLEST_MAGNITUDE = 1e-280
_NO_BINS = -(2**15), 2**60, -(2**60)  # the exponent, the first and the last


@dataclass(frozen=True)
class Bins:
    """Column c has data in bins `first[c]` to `last[c]`; `first > last` means none at all."""

    exponent: Array
    first: Array
    last: Array

    @classmethod
    @np.errstate(all="ignore")
    def of_columns(cls, columns: Sequence[Column], low: Array, high: Array, most: int) -> Self:
        """At most `most` bins for each column, over its values from `low` to `high`."""
        fitted = [
            _cover(column.axis.position(np.array(ends)), column.axis.discrete, most)
            if ends[0] <= ends[1]
            else _NO_BINS
            for column, *ends in zip(columns, low, high, strict=True)
        ]
        return cls(*np.array(fitted, np.int64).reshape(-1, 3).T)

    @classmethod
    def empty(cls, count: int) -> Self:
        return cls(*np.repeat(_NO_BINS, count).reshape(3, count))

    def __getitem__(self, columns: Any) -> Self:
        return type(self)(self.exponent[columns], self.first[columns], self.last[columns])

    def joined(self, other: Self, most: int) -> Self:
        exponent = np.maximum(self.exponent, other.exponent)
        mine, theirs = self._ends_at(exponent), other._ends_at(exponent)
        first, last = np.minimum(mine[0], theirs[0]), np.maximum(mine[1], theirs[1])
        while (crowded := last - first >= most).any():
            exponent, first, last = exponent + crowded, first >> crowded, last >> crowded
        return type(self)(exponent, first, last)

    def edges(self, column: int) -> Array:
        """The axis positions that bound the column's bins."""
        if self.first[column] > self.last[column]:
            return np.zeros(0)
        numbers = np.arange(self.first[column], self.last[column] + 2, dtype=float)
        return np.ldexp(numbers, self.exponent[column])

    def _ends_at(self, exponent: Array) -> tuple[Array, Array]:
        shift = np.where(self.first > self.last, 0, np.minimum(exponent - self.exponent, 63))
        return self.first >> shift, self.last >> shift


@dataclass(frozen=True)
class Histograms:
    """One histogram for each row of `groups`, over the one or two columns that the row names."""

    bins: Bins
    groups: Array  # (histogram, dimension)
    counts: Array  # (histogram, class, bin[, bin]); bin 0 is the column's `first`

    def merge(self, other: Self) -> Self:
        bins = self.bins.joined(other.bins, most=self.counts.shape[-1])
        return type(self)(bins, self.groups, self._counts_in(bins) + other._counts_in(bins))

    def fused(self, most: int) -> Self:
        """With neighbouring bins fused until `most` cover the data."""
        bins = self.bins.joined(self.bins, most)
        return type(self)(bins, self.groups, self._counts_in(bins))

    def _counts_in(self, wider: Bins) -> Array:
        own, counts = self.bins, self.counts
        if np.array_equal(own.exponent, wider.exponent) and np.array_equal(own.first, wider.first):
            return counts
        shift = np.minimum(wider.exponent - own.exponent, 63)[:, np.newaxis]
        numbers = own.first[:, np.newaxis] + np.arange(counts.shape[-1])
        targets = (numbers >> shift) - wider.first[:, np.newaxis]  # (column, own bin)
        filled = np.flatnonzero(counts != 0)
        histogram, stability, *bins = np.unravel_index(filled, counts.shape)
        moved = [targets[c[histogram], b] for c, b in zip(self.groups.T, bins, strict=True)]
        cells = np.ravel_multi_index((histogram, stability, *moved), counts.shape)
        fused = np.zeros(counts.size, counts.dtype)
        np.add.at(fused, cells, counts.ravel()[filled])
        return fused.reshape(counts.shape)


def bin_numbers(positions: Array, exponent: Array | int) -> Array:
    numbers = np.floor(np.ldexp(positions, -exponent))
    return numbers - ((numbers == 0) & (positions < 0))  # a tiny negative may underflow to zero


def _cover(ends: Array, discrete: bool, most: int) -> tuple[int, int, int]:
    low, high = ends.tolist()
    if not -math.inf < low <= high < math.inf:
        return _NO_BINS
    magnitude = max(abs(low), abs(high), _SMALLEST_MAGNITUDE)
    exponent = 0 if discrete else math.frexp(magnitude)[1] + _FINEST_RELATIVE_EXPONENT
    first, last = map(int, bin_numbers(ends, exponent))
    while last - first >= most:
        # Each halving takes about one bit off the span, so all but the last few are made at once.
        shift = max((last - first).bit_length() - most.bit_length() - 1, 1)
        exponent, first, last = exponent + shift, first >> shift, last >> shift
    return exponent, first, last
