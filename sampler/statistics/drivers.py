"""Which parameters drive a target: each one's share of its variance and, if that is sure, how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.core.study import Column
from sampler.statistics import binnings
from sampler.statistics.binnings import Binning
from sampler.statistics.cells import centred
from sampler.statistics.confounding import Confounding, Tie
from sampler.statistics.effects import NO, YES, Effects
from sampler.statistics.estimates import Estimate
from sampler.statistics.observations import Observations
from sampler.statistics.shapes import DIPS, FALLS, PEAKS, RISES, VARIES, evidence_in, shape_of
from sampler.statistics.variance import largest_first, share_of_variance, with_doubt

# The chance that any idle parameter is given a shape, for one target. A headline explains four.
FALSE_DRIVERS = 0.01
_LEAST_UNITS = 20
# A share's variance is noise if it rests on fewer rows than this, as with a rare event.
_LEAST_TELLING_ROWS = 5
# A number with a greater kurtosis has a heavy tail, which a sample shows too little of
_HEAVY_TAIL = 8.0
# unless its variance rests on this many rows.
_ROWS_IN_A_TAIL = 40
# A parameter that seems independent of the others must keep its effect beside them, at this level.
_CONFIRMED = 0.05
# The regressions that hold others fixed are not exact, so a smaller effect may be their error.
_LEAST_OWN_SHARE = 0.002
# Where k rows of the rarer class all lie beyond a threshold, it may blur this share over k.
_UNSEEN_OVERLAP = 5.0
# An effect is compared between up to this many stretches of a sweep.
_STRETCHES = 4
_OPPOSITES = ({RISES, FALLS}, {PEAKS, DIPS})


class Driver(NamedTuple):
    share: Estimate
    shape: str | None = None  # given only if the effect is sure, with the other parameters fixed
    is_associated: bool = False  # The target goes with it beyond chance, be it through others.
    tie: Tie | None = None
    own_share: float = math.nan  # what it explains beyond the others, if it has a tie
    # If it alone decides a yes or no: the nearest values below and above the change.
    threshold: tuple[float, float] | None = None
    reverses_with: str | None = None  # a swept parameter along which its effect turns round


@dataclass(frozen=True)
class TargetData:
    """What is known of one target in a run.

    Attributes:
        name: The target's.
        effects: Its sums over all rows.
        seen: Its rows, or an excerpt of them; None if there is none.
        is_whole: Whether those are all its rows.
        is_plain: Whether rows are independent and count alike, as the sums assume.
        is_random: Whether anything is drawn. If not, there is no sampling error.
        treatments: The swept parameters, within whose values the others are judged.
    """

    name: str
    effects: Effects
    seen: Observations | None = None
    is_whole: bool = False
    is_plain: bool = True
    is_random: bool = True
    treatments: Sequence[Column] = ()

    @property
    def needs_rows(self) -> bool:
        return self.is_random and (self.is_whole or not self.is_plain)

    @cached_property
    def obstacle(self) -> str | None:
        """Why no share of this target's variance can be given."""
        effects, name = self.effects, self.name
        if effects.infinite or not np.isfinite([*effects.totals, effects.unit]).all():
            return f"{name} overflowed"
        if not effects.count:
            return f"no sample has a value of {name}"
        if effects.is_constant:
            return f"{name} is constant"
        if not self.is_random:
            return None
        if effects.count < _LEAST_UNITS:
            return f"fewer than {_LEAST_UNITS} samples"
        if self.needs_rows and not self.seen:
            return "the rows are not independent, and the run has kept none to tell by"
        if self.needs_rows and self.seen and not np.ptp(self.seen.values):
            return f"{name} is constant in the rows that count"
        if is_dominated(effects):
            return f"a few samples hold nearly all the variance of {name}"
        return None

    @cached_property
    def unexplained(self) -> Floats | None:
        """What the treatments leave of the target, in the rows at hand."""
        if not (self.treatments and self.seen):
            return None
        return binnings.beyond_treatments(self.seen, self._treatment_of_row)

    def values_of(self, column: Column) -> Floats:
        """In the rows at hand. A description follows the treatments, so it is ranked in each."""
        assert self.seen is not None
        name, values = column.name, self.seen.columns[column.name]
        if column.is_description and self.treatments and name not in self._ranks:
            ranks = binnings.ranked_within(values, self._treatment_of_row)
            self._ranks[name] = np.where(np.isnan(values), np.nan, ranks)
        return self._ranks.get(name, values)

    @cached_property
    def _ranks(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def _treatment_of_row(self) -> Indices:
        assert self.seen is not None
        return binnings.treatments_in(self.seen, self.treatments)


def is_dominated(effects: Effects) -> bool:
    """Whether too few rows hold the variance for its parts to be told."""
    central = centred(effects.power_sums(effects.totals))
    telling_rows = central[2] ** 2 / central[4]
    is_heavy = not effects.is_indicator and central[0] > _HEAVY_TAIL * telling_rows
    return bool(telling_rows < (_ROWS_IN_A_TAIL if is_heavy else _LEAST_TELLING_ROWS))


def drivers(data: TargetData, columns: Sequence[Column]) -> dict[str, Driver]:
    """Each column's first-order share: the largest first, and descriptions after all causes."""
    if reason := data.obstacle:
        return {c.name: Driver(Estimate(count=data.effects.count, reason=reason)) for c in columns}
    others = [column for column in columns if column not in data.treatments]
    found: dict[str, Driver] = {}
    # The treatments are what the user asks about, so the many others do not dilute their test.
    for family in (others, [column for column in columns if column in data.treatments]):
        found |= {each.name: _alone(data, each, FALSE_DRIVERS / len(family)) for each in family}
    if data.is_random and data.seen and len(others) > 1:
        found |= _with_others_fixed(data, others, found)
    for column in others:
        driver = found[column.name]
        if driver.shape and not driver.tie and (swept := _reversal(data, column, driver.shape)):
            found[column.name] = driver._replace(shape=VARIES, reverses_with=swept)
    descriptions = {column.name for column in columns if column.is_description}
    order = sorted(found, key=lambda name: (name in descriptions, largest_first(found[name].share)))
    return {name: found[name] for name in order}


def _alone(data: TargetData, column: Column, level: float) -> Driver:
    """The column's effect while all others vary. `level` is the chance of a false one."""
    name, count = column.name, data.effects.count
    binning = _binning(data, column)
    if isinstance(binning, str):
        return Driver(Estimate(count=count, reason=binning))
    cells = binning.cells
    share = share_of_variance(cells, [binning.grouping], is_random=data.is_random)
    if math.isnan(share.value):
        return Driver(share)
    evidence = evidence_in(cells) if data.is_random else None
    is_sure = evidence.chance < level if evidence else share.low > 0
    if data.is_random and (decisive := _threshold(data, column, level)):
        return decisive
    if not binning.is_exact:
        share = with_doubt(share, name, cells, has_effect=is_sure)
    if not is_sure:
        return Driver(share)
    if evidence and not share.low:
        least = evidence.least_share
        share = share._replace(
            value=max(share.value, least), low=least, high=max(share.high, least)
        )
    return Driver(share, shape_of(cells, share.value, evidence), is_associated=True)


def _binning(data: TargetData, column: Column) -> Binning | str:
    """The target's cells along the column, or why it has none."""
    is_swept, seen = column in data.treatments, data.seen
    follows_sweep = column.is_description and bool(data.treatments)
    if not (data.needs_rows or follows_sweep):
        binning = binnings.bin_sums(data.effects, column, is_random=data.is_random)
        return binning or f"{column.name} is constant"
    if not seen:
        return f"{column.name} follows the sweep, and the run has kept no rows to part the two"
    values = data.values_of(column)
    is_known = np.isfinite(values)
    if not np.ptp(values[is_known] if is_known.any() else 0):
        return f"{column.name} is constant" + " in each treatment" * follows_sweep
    seen, values = seen.where(is_known), values[is_known]
    if seen.is_shared(values) and seen.effective_units < _LEAST_UNITS:
        return f"{column.name} has fewer than {_LEAST_UNITS} independent values"
    unexplained = None if is_swept or data.unexplained is None else data.unexplained[is_known]
    binning = binnings.bin_rows(seen, values, unexplained, is_swept=is_swept)
    return binning or f"{column.name} is constant"


def _reversal(data: TargetData, column: Column, pooled: str) -> str | None:
    """The swept parameter in whose treatments the column has opposite effects, if there is one."""
    if not (data.seen and data.unexplained is not None):
        return None
    values = data.values_of(column)
    for swept in data.treatments:
        stretches = binnings.group_ranks(data.seen.columns[swept.name], _STRETCHES)[0]
        shapes = {pooled}
        for stretch in np.unique(stretches):
            inside = (stretches == stretch) & np.isfinite(values)
            if np.count_nonzero(inside) < _LEAST_UNITS or not np.ptp(data.seen.values[inside]):
                continue
            seen = data.seen.where(inside)
            if binning := binnings.bin_rows(seen, values[inside], data.unexplained[inside]):
                evidence = evidence_in(binning.cells)
                if evidence.chance < FALSE_DRIVERS / _STRETCHES:
                    shapes.add(shape_of(binning.cells, evidence.least_share, evidence))
        if any(both <= shapes for both in _OPPOSITES):
            return swept.name
    return None


def _threshold(data: TargetData, column: Column, level: float) -> Driver | None:
    """If the column parts every yes from every no, and chance would hardly have done that."""
    effects, seen = data.effects, data.seen
    if not effects.is_indicator or column.is_description:
        return None
    ranges = effects.moments[:, effects.columns.index(column.name)]
    lower, upper = (NO, YES) if ranges.low[NO] < ranges.low[YES] else (YES, NO)
    if not ranges.high[lower] < ranges.low[upper] or ranges.count.sum() != effects.count:
        return None
    sizes = [int(ranges.count[YES]), int(ranges.count[NO])]
    if seen and not data.is_plain and seen.is_shared(seen.columns[column.name]):
        sizes = [
            int(np.count_nonzero(seen.by_unit(1.0 * (seen.values == each)))) for each in (1, 0)
        ]
    orders = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
    if orders < math.log(2 / level):
        return None
    share = Estimate(1.0, max(1 - _UNSEEN_OVERLAP / min(sizes), 1e-3), 1.0, effects.count)
    between = float(ranges.high[lower]), float(ranges.low[upper])
    return Driver(share, RISES if upper == YES else FALLS, True, threshold=between)


def _with_others_fixed(
    data: TargetData, columns: Sequence[Column], alone: dict[str, Driver]
) -> dict[str, Driver]:
    """The drivers again, each with the shape that it keeps beside the others, if it keeps any."""
    assert data.seen is not None
    measured = [column for column in columns if not math.isnan(alone[column.name].share.value)]
    values = {column.name: data.values_of(column) for column in measured}
    is_complete = np.logical_and.reduce(np.isfinite([data.seen.values, *values.values()]))
    seen = data.seen.where(is_complete)
    if not seen or seen.effective_units < _LEAST_UNITS or not np.ptp(seen.values):
        return {}
    values = {name: x[is_complete] for name, x in values.items() if np.ptp(x[is_complete])}
    if len(values) < 2:
        return {}
    target = seen.values if data.unexplained is None else data.unexplained[is_complete]
    confounding = Confounding(seen, values, target - target.mean())
    # A description may be the very way in which a cause acts, so no cause holds one fixed.
    causes = [c.name for c in measured if c.name in values and not c.is_description]
    rivals = {name: causes if name in causes else list(values) for name in values}
    found = {name: alone[name]._replace(tie=confounding.tie(name, rivals[name])) for name in values}

    if sum(bool(each.threshold) for each in found.values()) == 1:
        # One parameter decides every row, so no other has any effect beside it.
        idle = (name for name, each in found.items() if not each.threshold)
        found |= {name: found[name]._replace(shape=None, own_share=0.0) for name in idle}
    elif doubted := _doubted(found, confounding.unseen_share * data.needs_rows):
        order = _by_importance(found)
        fixed = {name: set(order).intersection(rivals[name]) - {name} for name in doubted}
        for name, residuals in zip(fixed, confounding.residuals(fixed, order), strict=True):
            level = FALSE_DRIVERS / len(columns) if found[name].tie else _CONFIRMED
            found[name] = _beside(found[name], seen, residuals, level)
    return {name: _with_reason(each, name) for name, each in found.items()}


def _doubted(found: dict[str, Driver], unseen_share: float) -> list[str]:
    """Those that have a tie, and those whose effect a tie that was missed could explain."""
    has_several = sum(each.is_associated for each in found.values()) > 1
    return [
        name
        for name, each in found.items()
        if each.tie or (has_several and each.is_associated and each.share.low < unseen_share)
    ]


def _by_importance(found: dict[str, Driver]) -> list[str]:
    """The parameters that may lend an effect to another."""
    names = sorted(found, key=lambda name: largest_first(found[name].share))
    associated = [name for name in names if found[name].is_associated]
    partners = [tie.partner for name in associated if (tie := found[name].tie)]
    return list(
        dict.fromkeys([*associated, *partners, *(name for name in names if found[name].tie)])
    )


def _beside(
    driver: Driver, seen: Observations, residuals: tuple[Floats, Floats] | None, level: float
) -> Driver:
    """The driver, with the shape that the residuals of it and of the target show at this level."""
    if not (binning := residuals and binnings.bin_rows(seen, *residuals)):
        return driver._replace(shape=None, threshold=None)
    evidence = evidence_in(binning.cells)
    if not driver.tie:
        return driver if evidence.chance < level else driver._replace(shape=None)
    own = share_of_variance(binning.cells, [binning.grouping], is_random=True).value
    own = max(own, evidence.least_share)
    if not (evidence.chance < level and own >= _LEAST_OWN_SHARE):
        return driver._replace(shape=None, own_share=own, threshold=None)
    shape = shape_of(binning.cells, own, evidence)
    # Residuals show a turn poorly, so one is named only if both views have it.
    if shape != driver.shape and not {shape, driver.shape} <= {RISES, FALLS, None}:
        shape = VARIES
    return driver._replace(shape=shape, own_share=own)


def _with_reason(driver: Driver, name: str) -> Driver:
    if not driver.tie or driver.threshold:
        return driver
    partner, strength = driver.tie.partner, driver.tie.strength
    reason = f"{name} goes along with {partner} ({strength}), so its share is not its own"
    reasons = filter(None, [reason, driver.share.reason])
    return driver._replace(share=driver.share._replace(reason="; ".join(reasons)))
