"""What two parameters explain together, beyond any sum of two separate effects."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.study import Column
from sampler.statistics.binnings import group_ranks, ranked
from sampler.statistics.cells import Cells, cells_of_rows, cells_of_sums
from sampler.statistics.curves import Grouping, group_evenly, is_exact
from sampler.statistics.drivers import FALSE_DRIVERS, TargetData
from sampler.statistics.estimates import Estimate
from sampler.statistics.tally import map_side
from sampler.statistics.variance import largest_first, share_of_variance, with_doubt

# A coarser map than this misses an interaction without showing that it has.
_LEAST_SIDE = 8
_LEAST_FOR_A_MAP = 400
_ROWS_FOR_A_CELL = 20
# Of all pairs, this many that look strongest are measured.
_CANDIDATES = 3


class Pair(NamedTuple):
    share: Estimate
    is_sure: bool = False  # beyond chance, with the number of pairs allowed for


def pairs_of_sums(data: TargetData, columns: Sequence[Column]) -> dict[tuple[str, str], Pair]:
    """Each pair that the sample's sums have mapped, the largest first."""
    found, maps = {}, data.effects.maps
    for places, layers in zip(maps.groups.tolist(), maps.counts, strict=True):
        pair = [columns[place] for place in places]
        exact = [is_exact(data.effects, c, columns[c].axis, maps.bins.exponent[c]) for c in places]
        sums = data.effects.power_sums(layers)
        found[pair[0].name, pair[1].name] = _of_sums(data, sums, pair, exact, len(maps.groups))
    return _in_order(found)


def pairs_of_rows(
    data: TargetData, columns: Sequence[Column], *, only_strongest: bool = False
) -> dict[tuple[str, str], Pair]:
    """Each pair in the rows at hand, the largest first."""
    pairs = list(itertools.combinations(columns, 2))
    chosen = _likeliest(data, columns) if only_strongest and len(pairs) > _CANDIDATES else pairs
    return _in_order({(a.name, b.name): _of_rows(data, [a, b], len(pairs)) for a, b in chosen})


def _of_sums(
    data: TargetData, sums: Floats, pair: list[Column], exact: Sequence[bool], tests: int
) -> Pair:
    count, groupings = int(sums[0].sum()), []
    if reason := data.obstacle or _too_few(count if data.is_random else math.inf):
        return Pair(Estimate(count=count, reason=reason))
    margins = [sums.sum(axis=2), sums.sum(axis=1)]
    for dimension, margin in enumerate(margins):
        if np.count_nonzero(margin[0]) < 2:
            return Pair(Estimate(count=count, reason=f"{pair[dimension].name} is constant"))
        most = _side(count) if data.is_random else math.inf
        groupings.append(group_evenly(margin[0], most, exact=exact[dimension]))
        sums = np.add.reduceat(sums, groupings[-1].starts, axis=1 + dimension)
    share, is_sure = _judged(cells_of_sums(sums), groupings, data.is_random, tests)
    for column, margin, is_level in zip(pair, margins, exact, strict=True):
        if not is_level:
            share = with_doubt(share, column.name, cells_of_sums(margin), has_effect=False)
    return Pair(share, is_sure)


def _of_rows(data: TargetData, pair: list[Column], tests: int) -> Pair:
    if data.obstacle or not data.seen:
        return Pair(Estimate(count=data.effects.count, reason=data.obstacle or "no rows"))
    values = np.array([data.values_of(column) for column in pair])
    is_known = np.isfinite(values).all(axis=0)
    seen, values = data.seen.where(is_known), values[:, is_known]
    shared = [seen.is_shared(each) for each in values]
    pieces = seen.effective_units if all(shared) and len(seen) else len(seen)
    if reason := _too_few(pieces):
        return Pair(Estimate(count=len(seen), reason=reason))
    places, groupings, _ = zip(*(group_ranks(each, _side(pieces)) for each in values), strict=True)
    for column, grouping in zip(pair, groupings, strict=True):
        if len(grouping.starts) < 2:
            return Pair(Estimate(count=len(seen), reason=f"{column.name} is constant"))
    return _judged(cells_of_rows(seen, list(places), all(shared)), groupings, True, tests)


def _judged(cells: Cells, groupings: Sequence[Grouping], is_random: bool, tests: int) -> Pair:
    share = share_of_variance(cells, groupings, is_random=is_random)
    if not share.low > 0:
        return Pair(share)
    strict = 1 - 2 * FALSE_DRIVERS / tests
    return Pair(
        share, share_of_variance(cells, groupings, is_random=is_random, confidence=strict).low > 0
    )


def _likeliest(data: TargetData, columns: Sequence[Column]) -> list[tuple[Column, Column]]:
    """The pairs whose products go with the target most, of ranks or of the ranks' squares."""
    if not (seen := data.seen):
        return []
    ranks = np.array([ranked(data.values_of(each)) for each in columns]) - 0.5
    terms = np.vstack([ranks, ranks**2])
    terms = terms - terms.mean(axis=1, keepdims=True)
    terms /= np.maximum(terms.std(axis=1, keepdims=True), np.finfo(float).eps)
    # The separate effects are taken off first, since parameters that go together would show them.
    target = (seen.values - seen.average) / (np.ptp(seen.values) or 1)
    target = target - np.linalg.lstsq(terms @ terms.T, terms @ target)[0] @ terms
    products = ((terms * seen.weights * target) @ terms.T).reshape(2, len(ranks), 2, len(ranks))
    firsts, seconds = np.triu_indices(len(ranks), 1)
    order = np.argsort(-np.sum(products**2, axis=(0, 2))[firsts, seconds], kind="stable")
    return [(columns[firsts[at]], columns[seconds[at]]) for at in order[:_CANDIDATES]]


def _too_few(pieces: float) -> str | None:
    return f"fewer than {_LEAST_FOR_A_MAP} samples" if pieces < _LEAST_FOR_A_MAP else None


def _side(pieces: float) -> float:
    return float(np.clip(math.sqrt(pieces / _ROWS_FOR_A_CELL), _LEAST_SIDE, map_side(2)))


def _in_order(found: dict[tuple[str, str], Pair]) -> dict[tuple[str, str], Pair]:
    return dict(sorted(found.items(), key=lambda item: largest_first(item[1].share)))
