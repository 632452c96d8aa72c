"""A run's main outcomes, each with the parameters that drive it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sampler.analysis.words import words_for
from sampler.core.study import ACCEPTED, Column, Rows, Study, Words
from sampler.statistics import estimates
from sampler.statistics.drivers import Driver, TargetData, drivers
from sampler.statistics.effects import NO, YES, Effects
from sampler.statistics.estimates import Estimate
from sampler.statistics.moments import Array
from sampler.statistics.observations import Observations
from sampler.statistics.pairs import Pair, pairs_of_rows
from sampler.statistics.tally import MOST_MAPPED_PARAMETERS, Tally
from sampler.statistics.targets import (
    IS_ACCEPTED,
    STABLE,
    Target,
    main_targets,
    parameters_of,
    treatments_of,
)

# A target that is null in more than this share of the rows holds only among the others.
_FEW_MISSING = 0.02


@dataclass(frozen=True)
class Outcome:
    """One target of a run. `rows` are all the run's, or an excerpt, or None if none were kept."""

    study: Study[Any]
    tally: Tally
    target: Target
    effects: Effects
    rows: Rows | None

    @property
    def words(self) -> Words:
        return words_for(self.target.name, self.study)

    @cached_property
    def data(self) -> TargetData:
        study, rows = self.study, self.rows
        return TargetData(
            self.target.name,
            self.effects,
            seen=observe(study, rows, self.target) if rows else None,
            is_whole=is_whole(self.tally, rows),
            is_plain=study.design.is_plain,
            is_random=study.is_random,
            treatments=treatments_of(study) if study.is_random else (),
        )

    @cached_property
    def mean(self) -> Estimate:
        plain = mean_of(self.effects, self.effects.totals)
        if self.target.name == IS_ACCEPTED:
            # Only accepted rows come several to a sample, and older footers count each of them.
            others = sum(self.tally.statuses.values()) - self.tally.statuses[ACCEPTED]
            plain = estimates.share(self.tally.samples - others, self.tally.samples)
        return overall(self.study, self.tally, self.target.key, plain, self.data.seen, self.rows)

    @property
    def is_selected(self) -> bool:
        """Whether it is known only in some rows, which their status has selected."""
        missing, count = self.effects.missing, self.effects.count
        return not self.target.is_of_sample and missing > _FEW_MISSING * (missing + count)

    @cached_property
    def drivers(self) -> dict[str, Driver]:
        """The largest first, without a solver's guesses."""
        return drivers(self.data, self._parameters)

    @property
    def sure_drivers(self) -> dict[str, Driver]:
        return {name: driver for name, driver in self.drivers.items() if driver.shape}

    @cached_property
    def strongest_pairs(self) -> dict[tuple[str, str], Pair]:
        causes = [column for column in self._parameters if not column.is_description]
        if self.data.obstacle or len(causes) > MOST_MAPPED_PARAMETERS:
            return {}
        return pairs_of_rows(self.data, causes, only_strongest=True)

    @property
    def _parameters(self) -> list[Column]:
        return [c for c in parameters_of(self.study) if c.name not in self.study.guesses]


def outcomes_of(study: Study[Any], tally: Tally) -> list[Outcome]:
    """Those that the tally can tell of, the leading one first."""
    return [
        Outcome(study, tally, target, effects, tally.excerpt.rows)
        for target in main_targets(study)
        if (effects := kept_effects(study, tally, target))
    ]


def observe(study: Study[Any], rows: Rows, target: Target) -> Observations:
    return Observations.of(study.design, rows, target.values(rows), target.is_indicator)


def overall(
    study: Study[Any],
    tally: Tally,
    key: str,
    plain: Estimate,
    seen: Observations | None,
    rows: Rows | None,
) -> Estimate:
    """A share or a mean over the whole run, with its weights and its units allowed for.

    Args:
        study: The run's.
        tally: The run's.
        key: The quantity's name among the tally's weighted sums.
        plain: The estimate as it would be for independent rows that count alike.
        seen: The quantity in `rows`, if they have it.
        rows: All the run's, or an excerpt.
    """
    design, value = study.design, plain.value
    if design.is_plain or np.isnan(value):
        return plain
    if design.weight and key in tally.weighted:
        total, weight = tally.weighted[key].tolist()
        if not weight:
            return Estimate(count=plain.count, reason="all its rows have the weight 0")
        value = total / weight
    if seen and rows:
        return seen.mean(value=value, gain=gain_of(study, tally, rows))._replace(count=plain.count)
    if not (0 <= plain.low <= plain.high <= 1):
        return Estimate(value, count=plain.count, reason="the rows are not independent")
    # At worst, all the rows of one unit agree.
    units = min(plain.count, _units_in_run(study, tally))
    return estimates.wilson(value, units)._replace(count=plain.count)


def is_whole(tally: Tally, rows: Rows | None) -> bool:
    return rows is not None and len(rows.sample) == sum(tally.statuses.values())


def gain_of(study: Study[Any], tally: Tally, rows: Rows) -> float:
    """How many times as many units the run has as these of its rows."""
    by_units = _units_in_run(study, tally) / int(study.design.units_of(rows).max() + 1)
    return max(min(by_units, sum(tally.statuses.values()) / len(rows.sample)), 1.0)


def _units_in_run(study: Study[Any], tally: Tally) -> int:
    rows = study.design.table_units
    return min(tally.samples, rows) if rows > 1 else tally.samples


def kept_effects(study: Study[Any], tally: Tally, target: Target) -> Effects | None:
    """The target's effects, if they can be had without rows."""
    if target.name in tally.effects and target.above is None:
        return tally.effects[target.name]
    if target.name != STABLE or study.spec.store == "rows":
        return None
    # Format 1 counted stability among accepted rows alone, and only a forced rest has it too.
    is_forced = any(column.name == "forcing_peak_time" for column in study.columns)
    if is_forced and sum(tally.statuses.values()) > tally.statuses[ACCEPTED]:
        return None
    return tally.effects_on_stability()


def mean_of(effects: Effects, layers: Array, confidence: float = 0.95) -> Estimate:
    """The target's share or mean in one bin, from that bin's layers."""
    if effects.is_indicator:
        return estimates.share(int(layers[YES]), int(layers[YES] + layers[NO]), confidence)
    if effects.infinite:
        return Estimate(count=int(layers[0]), reason="some values overflowed")
    return estimates.mean(layers, effects.centre, effects.unit, confidence)
