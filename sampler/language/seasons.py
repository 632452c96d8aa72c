"""The times at which steps must end, lest they pass over a jump or a short pulse of the forcing.

No sampling of a function can promise to see its pulses. Interval arithmetic can: the period is cut
into pieces, and a piece is cut again while its bounds leave room for a surprise.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sampler.core.arrays import Floats, Indices, Mask
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import TIME
from sampler.language.functions import Expr, Larger, Step, Switch
from sampler.numerics import intervals
from sampler.numerics.intervals import Bounds
from sampler.numerics.ode.schedules import LEAST_STEPS, MARGIN, Schedules

MOST_STOPS = 20_000
# A jump is located well within the margin that the integrator keeps from it,
_JUMP_WIDTH = MARGIN / 16
# by cutting its piece into this many, again and again.
_JUMP_CUTS = 4
_SHORTEST_PIECE = 16 * MARGIN
# A piece is cut if a signal may cover this share of its whole range there,
_STEEP = 0.5
# or may stray beyond its values at the ends by as much again, and by this share of that range.
_HIDDEN = 1e-6
# The range is taken to be at least this share of the signal's size.
_LEAST_RANGE = 1e-3
_SAMPLES_AT_ONCE = 128


class _Pieces(NamedTuple):
    """Each is a stretch of one sample's period, given in shares of it."""

    owner: Indices
    opens: Floats
    closes: Floats

    def where(self, is_kept: Mask | slice) -> "_Pieces":
        return _Pieces(self.owner[is_kept], self.opens[is_kept], self.closes[is_kept])

    def cut(self, parts: int) -> "_Pieces":
        edges = np.linspace(self.opens, self.closes, parts + 1, axis=1)
        return _Pieces(np.repeat(self.owner, parts), edges[:, :-1].ravel(), edges[:, 1:].ravel())


class Seasons:
    def __init__(self, velocities: Sequence[Expr], variables: Collection[Expr]) -> None:
        nodes = {node for each in velocities for node in each.atoms(sympy.Function, sympy.Pow)}
        timed = sorted((node for node in nodes if node.has(TIME)), key=sympy.default_sort_key)
        self._jumps = [node for node in timed if isinstance(node, Switch)]
        self._kinks = [
            Step(node.args[0] - node.args[1])
            for node in timed
            if isinstance(node, Larger) and not node.has(*variables)
        ]
        self._signals = [node for node in timed if not isinstance(node, Switch)]
        self._symbols = sorted(sympy.Tuple(*timed).free_symbols - {TIME}, key=str)

    def schedules(self, values: Mapping[Expr, Floats], periods: Floats) -> tuple[Schedules, Mask]:
        """Each sample's stops, and whether all of them were found.

        `values` has each sample's parameters, and a typical value of each variable.
        """
        table = np.column_stack([periods, *(values[symbol] for symbol in self._symbols)])
        distinct, copies = np.unique(table, axis=0, return_inverse=True)
        lists = [
            stops
            for first in range(0, len(distinct), _SAMPLES_AT_ONCE)
            for stops in self._stops(distinct[first : first + _SAMPLES_AT_ONCE])
        ]
        is_whole = np.array([stops is not None for stops in lists], bool)
        shares = [np.ones(1) if stops is None else stops for stops in lists]
        counts = np.array([len(each) for each in shares], int)
        stops = np.concatenate([np.zeros(0), *shares]) * np.repeat(distinct[:, 0], counts)
        firsts = np.cumsum(counts) - counts
        return Schedules(periods, stops, firsts[copies], counts[copies]), is_whole[copies]

    @np.errstate(all="ignore")
    def _stops(self, table: Floats) -> list[Floats | None]:
        """For each row its stops, as shares of the period that end with 1; None if too many."""

        def bounds(pieces: _Pieces, trees: Sequence[Expr]) -> list[Bounds]:
            period, *columns = table[pieces.owner].T
            values = dict(zip(self._symbols, map(Bounds.of, columns), strict=True))
            values[TIME] = Bounds(pieces.opens * period, pieces.closes * period)
            evaluate = Evaluator(values, intervals, lambda number: Bounds.of(np.float64(number)))
            return [evaluate(tree) for tree in trees]

        count = len(table)
        whole = _Pieces(np.arange(count), np.zeros(count), np.ones(count))
        jumps, is_lost = _find_jumps(whole, lambda pieces: bounds(pieces, self._jumps))
        # Where two curves coincide there is no telling their kinks, and none that matter.
        kinks, _ = _find_jumps(whole, lambda pieces: bounds(pieces, self._kinks))
        even = whole.cut(LEAST_STEPS)
        cuts, is_crowded = _find_pulses(
            _between([jumps, kinks, even], count), lambda pieces: bounds(pieces, self._signals)
        )
        is_pulsed = np.isin(even.owner, cuts.owner)
        pieces = _between([jumps, kinks, cuts, even.where(is_pulsed)], count)
        lists = np.split(pieces.closes, np.flatnonzero(np.diff(pieces.owner)) + 1)
        return [None if is_lost[i] or is_crowded[i] else stops for i, stops in enumerate(lists)]


def _find_jumps(pieces: _Pieces, bounds: Callable[[_Pieces], list[Bounds]]) -> tuple[_Pieces, Mask]:
    """Tiny pieces in which some switch changes, and the owners that have too many."""
    is_crowded, width = np.zeros(len(pieces.owner), bool), 1.0
    while True:
        changes = [np.asarray(each.low < each.high) for each in bounds(pieces)]
        pieces = pieces.where(_any(changes, len(pieces.owner)))
        is_crowded |= np.bincount(pieces.owner, minlength=len(is_crowded)) > MOST_STOPS
        pieces = pieces.where(~is_crowded[pieces.owner])
        if width <= _JUMP_WIDTH or not len(pieces.owner):
            return pieces, is_crowded
        pieces, width = pieces.cut(_JUMP_CUTS), width / _JUMP_CUTS


def _find_pulses(
    pieces: _Pieces, bounds: Callable[[_Pieces], list[Bounds]]
) -> tuple[_Pieces, Mask]:
    """Pieces that close where a step must end, and the owners that have too many."""
    owners = pieces.owner[-1] + 1
    cuts, counts, seen = [pieces.where(slice(0))], np.zeros(owners, int), dict[int, Floats]()
    is_first_round = True
    while len(pieces.owner):
        inside = _Pieces(pieces.owner, pieces.opens + MARGIN, pieces.closes - MARGIN)
        # An ordinary crest is no surprise, so in the first round the middle counts as seen too.
        shares = (0.0, 0.5, 1.0) if is_first_round else (0.0, 1.0)
        times = [inside.opens + share * (inside.closes - inside.opens) for share in shares]
        at_points = [bounds(_Pieces(pieces.owner, time, time)) for time in times]
        surprises = []
        for index, (whole, *points) in enumerate(zip(bounds(inside), *at_points, strict=True)):
            values = np.array([np.where(np.isfinite(p.low), p.low, np.nan) for p in points])
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            least, most = seen.setdefault(index, np.full((2, owners), np.nan))
            np.fmin.at(least, pieces.owner, low)
            np.fmax.at(most, pieces.owner, high)
            reach = np.maximum(most - least, _LEAST_RANGE * np.abs(most))[pieces.owner]
            width = whole.high - whole.low
            surprises += [width > _STEEP * reach, width > 2 * (high - low) + _HIDDEN * reach]
        is_cut = _any(surprises, len(pieces.owner)) & (
            pieces.closes - pieces.opens > _SHORTEST_PIECE
        )
        counts += np.bincount(pieces.owner[is_cut], minlength=owners)
        pieces = pieces.where(is_cut & (counts <= MOST_STOPS)[pieces.owner]).cut(2)
        cuts.append(pieces.where(slice(None, None, 2)))
        is_first_round = False
    return _Pieces(*map(np.concatenate, zip(*cuts, strict=True))), counts > MOST_STOPS


def _between(found: Sequence[_Pieces], owners: int) -> _Pieces:
    """Each owner's period, cut where the pieces in `found` close."""
    owner, _, time = map(np.concatenate, zip(*found, strict=True))
    is_inner = (time > MARGIN / 2) & (time < 1 - MARGIN / 2)
    owner = np.append(owner[is_inner], np.arange(owners))
    time = np.append(time[is_inner], np.ones(owners))
    order = np.lexsort((time, owner))
    owner, time = owner[order], time[order]
    is_kept = np.append((np.diff(owner) > 0) | (np.diff(time) > MARGIN / 4), True)
    owner, time = owner[is_kept], time[is_kept]
    return _Pieces(owner, np.append(0.0, time[:-1] % 1), time)


def _any(masks: Sequence[Mask], count: int) -> Mask:
    return np.logical_or.reduce([np.zeros(count, bool), *np.broadcast_arrays(*masks)])
