"""Chaos or a torus, for a trajectory that neither rests nor closes.

One displacement is carried along, in blocks of steps. It grows at the largest Lyapunov exponent
(Benettin and others, 1980), and the scatter among the blocks says how well that is known.

Chaos can be a long transient, which is as likely to end at any moment as at another. So a few
copies that go on side by side test it as well as one long run, and they fill the lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import rough_tolerance
from sampler.numerics.linalg.stacks import assign, dot, norm, rows_of
from sampler.numerics.ode.lanes import Outcome
from sampler.numerics.ode.schedules import LEAST_STEPS

# The first round has this many blocks, and each later one a block of this many copies.
ROUND, _MOST_ROUNDS = 8, 20
# In a round, a displacement grows by fewer powers of e than this unless the motion is chaotic.
_STRETCHED = 8.0
# The copies must last for this many powers of e in all. By then the exponent's standard error is a
# few per cent at most, and it must be below this share.
_LASTING, _POSITIVE = 1200.0, 0.25
# A copy has left the chaos if, in the last third of its way, it stretches by less than this share.
_CALM = 0.1
# Errors grow anyway on an orbit that has proved to stretch, so it is followed up to this much
# rougher. Their different errors are also what sets the copies apart.
HASTE = 10.0
# Between the halves of the run, each coordinate's range may move by this share and still be steady.
_STEADY_CHAOS, _STEADY_TORUS = 0.25, 0.005
_LEAST_MOVE = 1e-3


class Stretching(NamedTuple):
    point: Floats  # where the trajectory was left
    velocity: Floats
    low: Floats
    high: Floats
    time: Floats
    exponent: Floats
    is_chaotic: Any
    is_recurrent: Any  # it keeps its range, and does not stretch: a torus, or a cycle


class _Walkers(NamedTuple):
    row: Any
    point: Floats
    velocity: Floats
    displacement: Floats  # in units, and of length one
    unit: Floats
    tolerance: Floats
    block: Floats  # in steps
    laps: Floats  # the same in periods, for a forced system
    is_fixed: Any


class _Blocks(NamedTuple):
    """Each array has a row for each walker, and a column for each block. NaN once one is lost."""

    growth: Floats
    time: Floats
    low: Floats
    high: Floats


def measure_stretching(
    flow: Flow,
    rows: Any,
    points: Floats,
    unit: Floats,
    width: Floats,
    block: Any,
    is_fixed: Any,
    budget: int,
) -> Stretching:
    """Follow each point in blocks of about `block` steps, until its exponent is decided."""
    walkers = _Walkers(
        row=rows,
        point=points.copy(),
        velocity=np.zeros(points.shape),
        displacement=np.cos(np.arange(1.0, flow.size + 1)) * ~is_fixed,  # any general one will do
        unit=unit,
        tolerance=rough_tolerance(width),
        block=block,
        laps=np.ceil(block / (4 * LEAST_STEPS)),
        is_fixed=is_fixed,
    )
    # The first block only turns the displacement.
    blocks = _Blocks(*(each[:, 1:] for each in _walk(flow, walkers, np.full(len(rows), ROUND + 1))))
    growth, time = dot(blocks.growth, 1.0), dot(blocks.time, 1.0)
    is_steady = _drift(blocks.low, blocks.high, unit, is_fixed) < _STEADY_TORUS
    found = Stretching(
        walkers.point,
        walkers.velocity,
        blocks.low.min(axis=1),
        blocks.high.max(axis=1),
        np.nan_to_num(time),
        growth / time,
        is_chaotic=np.zeros(len(rows), bool),
        is_recurrent=(np.abs(growth) <= _STRETCHED) & is_steady,
    )
    if len(at := np.flatnonzero(growth > _STRETCHED)):
        affordable = (budget - flow.steps[rows[at]]) / (ROUND * block[at]) - 1
        rounds = np.minimum(np.ceil(_LASTING / growth[at]), np.minimum(affordable, _MOST_ROUNDS))
        rounds = 2 * np.maximum(rounds // 2, 1).astype(int)
        copies = rows_of(walkers, np.repeat(at, ROUND))
        copies.tolerance[:] *= np.tile(np.linspace(HASTE / 2, HASTE, ROUND), len(at))
        later = _walk(flow, copies, np.repeat(rounds, ROUND))
        for index, (place, count) in enumerate(zip(at, rounds, strict=True)):
            own = slice(index * ROUND, (index + 1) * ROUND)
            theirs = _Blocks(*(each[own, :count] for each in later))
            verdict = _judge(rows_of(copies, own), theirs, found.exponent[place])
            assign(found, place, verdict._replace(time=verdict.time + time[place]))
    return found


def _walk(flow: Flow, walkers: _Walkers, counts: Any) -> _Blocks:
    """Move each walker on by its count of blocks."""
    shape = (len(counts), counts.max())
    blocks = _Blocks(*(np.full(each, np.nan) for each in [shape] * 2 + [(*shape, flow.size)] * 2))
    at = np.arange(len(counts))
    for index in range(counts.max()):
        if not len(at := at[counts[at] > index]):
            break
        now = rows_of(walkers, at)
        ending = flow.follow(
            now.row,
            now.point,
            now.unit,
            now.tolerance,
            now.block * (ROUND * _MOST_ROUNDS if flow.is_forced else 1),
            tangent=(now.displacement * now.unit)[:, :, np.newaxis],
            **({"until": now.laps * flow.schedules.period[now.row]} if flow.is_forced else {}),
        )
        is_whole = ending.outcome == (Outcome.ARRIVED if flow.is_forced else Outcome.PAUSED)
        at, now, ending = at[is_whole], rows_of(now, is_whole), rows_of(ending, is_whole)
        moved = np.where(now.is_fixed, 0.0, ending.tangent[:, :, 0] / now.unit)
        length = np.sqrt(dot(moved, moved))
        walkers.displacement[at], walkers.velocity[at] = moved / length[:, None], ending.velocity
        walkers.point[at] = flow.conserve(now.row, ending.point, now.unit, now.is_fixed)
        walkers.laps[at] = np.ceil(now.laps * now.block / ending.steps)
        found = _Blocks(np.log(length) + ending.log_scale, ending.time, ending.low, ending.high)
        assign(blocks, (at, index), found)
    return blocks


def _judge(copies: _Walkers, blocks: _Blocks, first_exponent: float) -> Stretching:
    """One sample, from its copies. It goes on from the calmest, which may have left the chaos."""
    # In their first block the copies still move as one.
    growths, times = blocks.growth[:, 1:], blocks.time[:, 1:]
    exponent = growths.sum() / times.sum()
    error = np.std(growths - exponent * times, ddof=1) * growths.size**0.5 / times.sum()
    last_third = slice(2 * blocks.growth.shape[1] // 3, None)
    lately = blocks.growth[:, last_third].sum(axis=1)
    expected = max(exponent, first_exponent) * blocks.time[:, last_third].sum() / ROUND
    calmest = int(np.argmin(lately))
    # Where the budget allows only a short way, one copy alone says too little.
    has_calmed = lately[calmest] < _CALM * expected and expected > _STRETCHED
    low, high = blocks.low.min(axis=0), blocks.high.max(axis=0)
    drift = _drift(low[np.newaxis], high[np.newaxis], copies.unit[:1], copies.is_fixed[:1])[0]
    is_chaotic = lately.sum() > _STRETCHED and error < _POSITIVE * exponent
    return Stretching(
        copies.point[calmest],
        copies.velocity[calmest],
        low.min(axis=0),
        high.max(axis=0),
        np.nansum(blocks.time[calmest]),
        exponent,
        is_chaotic=is_chaotic and not has_calmed and drift < _STEADY_CHAOS,
        is_recurrent=False,
    )


def _drift(lows: Floats, highs: Floats, unit: Floats, is_fixed: Any) -> Floats:
    """How far any coordinate's range moves between the halves of the blocks; ∞ if all rest."""
    (low, later_low), (high, later_high) = (
        [extreme(half, axis=1) for half in np.split(blocks, 2, axis=1)]
        for extreme, blocks in ((np.min, lows), (np.max, highs))
    )
    # One deep trough moves one end of a range, where a trend moves both or widens it.
    moves = np.abs([later_low - low, later_high - high])
    reach = np.maximum(
        np.maximum(high, later_high) - np.minimum(low, later_low), _LEAST_MOVE * unit
    )
    is_moving = (~is_fixed & (reach > _LEAST_MOVE * unit)).any(axis=1)
    return np.where(is_moving, norm(np.where(is_fixed, 0.0, moves.mean(axis=0) / reach)), np.inf)
