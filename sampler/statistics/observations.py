"""The rows in which a target is known, each with its weight and its unit."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.core.study import Design, Rows
from sampler.statistics import estimates
from sampler.statistics.estimates import Estimate


@dataclass(frozen=True)
class Observations:
    """Each array has one entry for each row."""

    values: Floats
    weights: Floats  # positive, with a mean of about 1
    units: Indices  # Rows of different units are independent. They are numbered from 0.
    columns: Mapping[str, Floats]
    is_indicator: bool

    @classmethod
    def of(cls, design: Design, rows: Rows, values: Floats, is_indicator: bool = True) -> Self:
        """Of the rows that have a weight, and in which the target's `values` are finite."""
        weights = rows.columns.get(design.weight or "", np.ones(len(values)))
        weights = weights / np.fmax.reduce(weights, initial=np.finfo(float).tiny)
        units = design.units_of(rows) if design.has_repeats else np.arange(len(values))
        is_used = np.isfinite(values) & (weights > 0)
        weights = weights / (weights[is_used].mean() if is_used.any() else 1.0)
        return cls(values, weights, units, rows.columns, is_indicator).where(is_used)

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Mask | Indices) -> Self:
        if chosen.dtype == bool and chosen.all():
            return self
        columns = {name: values[chosen] for name, values in self.columns.items()}
        units = np.unique(self.units[chosen], return_inverse=True)[1]
        values, weights = self.values[chosen], self.weights[chosen]
        return type(self)(values, weights, units, columns, self.is_indicator)

    def groups(self, labels: Indices, count: int) -> Iterator[Self]:
        """The rows of each label from 0 to `count` − 1. Those of other labels are left out."""
        order = np.argsort(labels, kind="stable")
        ends = np.searchsorted(labels[order], np.arange(count + 1))
        bare = replace(self, columns={})
        return (bare.where(order[first:stop]) for first, stop in itertools.pairwise(ends))

    def by_unit(self, values: Floats) -> Floats:
        """Sums over each unit's rows."""
        return sums_by(self.units, values)

    def is_shared(self, values: Floats) -> bool:
        """Whether all rows of a unit have the same value."""
        of_unit = np.zeros(self.units.max(initial=0) + 1)
        of_unit[self.units] = values
        return bool((of_unit[self.units] == values).all())

    @property
    def effective_units(self) -> float:
        """How many equal units would be worth as much (Kish, 1965)."""
        return effective_number(self.by_unit(self.weights))

    @property
    def average(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def mean(
        self, confidence: float = 0.95, value: float | None = None, gain: float = 1
    ) -> Estimate:
        """The target's mean or share, whose error comes from how the units differ.

        A share gets Wilson's interval at its effective number of rows (Korn and Graubard, 1998).

        Args:
            confidence: The interval's level.
            value: The mean of the whole run, if these rows are only part of it.
            gain: How many times as many units the whole run has.
        """
        if not (count := len(self)):
            return Estimate(reason="no samples")
        own, units = self.average, self.effective_units
        value = own if value is None else value
        error = self.error_of(self.values - own)
        quantile = estimates.student_quantile(confidence, units - 1)
        if self.is_indicator:
            size = units
            if error > 0:
                size = (
                    own
                    * (1 - own)
                    * (estimates.normal_quantile(confidence) / quantile / error) ** 2
                )
            size = min(size, effective_number(self.weights))
            return estimates.wilson(value, gain * size, confidence)._replace(count=count)
        if math.isnan(error):
            return Estimate(value, count=count, reason="only one independent sample")
        radius = quantile * error / math.sqrt(gain)
        return Estimate(value, value - radius, value + radius, count)

    def correlation(self, name: str, confidence: float, *, is_ranked: bool = False) -> Estimate:
        """Pearson's or Spearman's r with a column. Fisher's interval is at the effective size."""
        seen = self.where(np.isfinite(self.columns[name]))
        pair, count = [seen.columns[name], seen.values], len(seen)
        if count < 2:
            return Estimate(count=count, reason="fewer than two samples")
        if not (np.ptp(pair[0]) and np.ptp(pair[1])):
            constant = "the target" if np.ptp(pair[0]) else name
            return Estimate(count=count, reason=f"{constant} is constant")
        x, y = (seen._standardized(seen._ranks(v) if is_ranked else v) for v in pair)
        r, units = float(np.average(x * y, weights=seen.weights)), seen.effective_units
        error = seen.error_of(x * y - r * (x**2 + y**2) / 2)
        error *= estimates.student_quantile(confidence, units - 2) / estimates.normal_quantile(
            confidence
        )
        size = (
            min(((1 - r**2) / error) ** 2, effective_number(seen.weights)) if error > 0 else units
        )
        return estimates.fisher(r, size, confidence)._replace(count=count)

    def _standardized(self, values: Floats) -> Floats:
        centred = (values - np.average(values, weights=self.weights)) / np.ptp(values)
        return centred / math.sqrt(np.average(centred**2, weights=self.weights))

    def _ranks(self, values: Floats) -> Floats:
        levels = np.unique(values, return_inverse=True)[1]
        weights = np.bincount(levels, self.weights)
        return (np.cumsum(weights) - weights / 2)[levels]

    def error_of(self, influence: Floats) -> float:
        """The jackknife's standard error of a weighted mean of these; NaN for a single unit."""
        weights, sums = self.by_unit(self.weights), self.by_unit(self.weights * influence)
        if (units := np.count_nonzero(weights)) < 2:
            return math.nan
        others = np.maximum(weights.sum() - weights, np.finfo(float).eps * weights.sum())
        return math.sqrt((units - 1) / units * np.sum((sums / others) ** 2))


def effective_number(weights: Floats) -> float:
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / (shares @ shares))


def sums_by(labels: Indices, values: Floats, count: int = 0) -> Floats:
    """The sum of the values of each label, for at least `count` labels from 0."""
    return np.bincount(labels, values, count).astype(float, copy=False)
