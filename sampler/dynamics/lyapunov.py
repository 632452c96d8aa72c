"""The largest Lyapunov exponent of a trajectory that neither rests nor closes.

One displacement is carried along, in blocks of steps. It grows at that exponent (Benettin and
others, 1980), and the scatter among the blocks says how well the exponent is known.

Chaos can be a long transient, which is as likely to end at any moment as at another. So a few
copies that go on side by side test it as well as one long run, and they fill the SIMD lanes.
"""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import Flow
from sampler.numerics.linalg.stacks import assign, dot, norm, rows_of
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Stop

# The first look has this many blocks, after one more that only turns the displacement.
FIRST_BLOCKS = 8
# If the displacement grows by more than this many powers of e in them, the motion may be chaotic.
_STRETCHED = 8.0
# It is then followed for this many powers of e, if the budget allows. By then the exponent's
# standard error is a few per cent at most, and a transient has had that many chances to end.
_LASTING = 1200.0
# That takes this many rounds of this many blocks. After each round, calm copies are looked for.
_ROUNDS = 3
_BLOCKS_IN_A_ROUND = 4
# This share of the steps that are left is kept for what a transient may lead to.
_RESERVE = 0.4
_COPIES = 8
# Copies start together. They are worth their steps if each can grow by this many powers of e.
_SEPARATED = 16.0
# They are set apart by this many scales along the displacement, which lies in the attractor.
_APART = 1e-3
# Errors grow anyway on an orbit that has proved to stretch, so it is followed this many
# times as roughly.
HASTE = 10.0
# A copy has left the chaos if, in one round, it stretches by less than this share of the usual.
_CALM = 0.1
# A range narrower than this many scales is too small to tell whether it moves.
_LEAST_RANGE = 1e-3


class Stretching(NamedTuple):
    """What has become of each trajectory."""

    exponent: Floats  # NaN where the motion has calmed down, or the integration has ended
    error: Floats  # the exponent's standard error
    time: Floats  # over which it was measured, in all copies
    drift: Floats  # the share by which a range moved between the run's halves; ∞ for a trend
    rates: Floats  # (count, size): the mean rate of change of each coordinate
    rate_errors: Floats
    low: Floats
    high: Floats
    point: Floats  # where it was left. Of several copies, this is the calmest.
    velocity: Floats
    calmed_copies: Floats  # (count, copy, size): where all were left if one has calmed; else NaN


class _Walkers(NamedTuple):
    """Trajectories that carry a displacement."""

    row: Indices
    point: Floats
    velocity: Floats
    displacement: Floats  # in scales, and of length one
    scale: Floats
    tolerance: Floats
    block_steps: Floats
    is_measured: Mask


class _Blocks(NamedTuple):
    """Each array has a row for each walker and a column for each block, which is NaN if not run."""

    growth: Floats  # of the displacement's logarithm
    time: Floats
    change: Floats  # These three have the coordinates along a third axis.
    low: Floats
    high: Floats


def measure_stretching(
    flow: Flow,
    rows: Indices,
    points: Floats,
    scale: Floats,
    tolerance: Floats,
    block_steps: Floats,
    is_measured: Mask,
    is_confined: Mask,
    max_steps: int,
) -> Stretching:
    """Follow each point for a first look, and much further if it stretches.

    Args:
        flow: The system.
        rows: Each point's sample.
        points: Where the trajectories are.
        scale: Displacements are measured against this.
        tolerance: That of the first look.
        block_steps: The length of its blocks.
        is_measured: The coordinates that count. Populations that are dying out do not.
        is_confined: The trajectories that lie in a subspace which they never leave.
        max_steps: Each sample's budget, which includes the steps that it has taken before.
    """
    # Any displacement will do that has a part in every direction.
    displacement = np.cos(np.arange(1.0, flow.size + 1)) * is_measured
    velocity = np.zeros(points.shape)
    walkers = _Walkers(
        rows, points.copy(), velocity, displacement, scale, tolerance, block_steps, is_measured
    )
    _walk(flow, walkers, np.arange(len(rows)), 1)
    first = _walk(flow, walkers, np.arange(len(rows)), FIRST_BLOCKS)
    found = _summarize(flow, walkers, _Blocks(*(each[:, np.newaxis] for each in first)))
    growth = found.exponent * found.time
    # While some variable is still on its way, a long run would measure no attractor.
    at = np.flatnonzero((growth > _STRETCHED) & (found.drift < np.inf))
    if len(at):
        per_step = growth[at] / (FIRST_BLOCKS * block_steps[at])
        affordable = (1 - _RESERVE) * (max_steps - flow.steps[rows[at]])
        steps = np.minimum(affordable, _LASTING / per_step)
        is_worth_it = steps > FIRST_BLOCKS * block_steps[at] / 2
        is_worth_it |= steps < affordable
        at, steps, per_step = at[is_worth_it], steps[is_worth_it], per_step[is_worth_it]
    if len(at):
        # A move could take a confined trajectory out of its subspace, so it gets no copies.
        apart = np.where(is_confined[at], 0.0, _APART)
        later = _go_on(flow, rows_of(walkers, at), rows_of(found, at), steps, per_step, apart)
        assign(found, at, later)
    return found


def _go_on(
    flow: Flow, walkers: _Walkers, first: Stretching, steps: Floats, per_step: Floats, apart: Floats
) -> Stretching:
    """Spend about these `steps` on each walker, whose `first` look found this growth `per_step`.

    Its copies are set this far `apart`. If that is zero, it goes on alone.
    """
    count, blocks = len(steps), _ROUNDS * _BLOCKS_IN_A_ROUND
    copies = np.where((steps * per_step > _COPIES * _SEPARATED) & (apart > 0), _COPIES, 1)
    is_used = np.arange(_COPIES) < copies[:, np.newaxis]
    every = rows_of(walkers, np.repeat(np.arange(count), _COPIES))
    every.tolerance[:] *= HASTE
    offsets = np.outer(apart, np.arange(_COPIES)).reshape(-1, 1) * every.displacement * every.scale
    every.point[:] = flow.conserve(every.row, every.point + offsets, every.scale)
    every.block_steps[:] = np.repeat(steps / (copies * blocks), _COPIES)

    rounds, calmest, has_calmed = [], np.zeros(count, int), np.zeros(count, bool)
    for _ in range(_ROUNDS):
        is_going = is_used & ~has_calmed[:, np.newaxis]
        latest = _walk(flow, every, np.flatnonzero(is_going), _BLOCKS_IN_A_ROUND)
        rounds.append(_Blocks(*(each.reshape(count, _COPIES, *each.shape[1:]) for each in latest)))
        growth = np.nan_to_num(dot(rounds[-1].growth, 1.0), nan=-np.inf)
        usual = first.exponent[:, np.newaxis] * dot(rounds[-1].time, 1.0)
        # Where the budget allows only a short way, one round of one copy says too little.
        is_calm = is_going & (np.isinf(growth) | ((growth < _CALM * usual) & (usual > _STRETCHED)))
        calmest = np.where(is_calm.any(axis=1), is_calm.argmax(axis=1), calmest)
        has_calmed |= is_calm.any(axis=1)

    # In their first block the copies still move as one.
    joined = _Blocks(
        *(np.concatenate(each, axis=2)[:, :, 1:] for each in zip(*rounds, strict=True))
    )
    found = _summarize(flow, rows_of(every, _COPIES * np.arange(count) + calmest), joined)
    found.exponent[has_calmed] = np.nan
    is_told = has_calmed & (copies > 1)
    found.calmed_copies[is_told] = every.point.reshape(count, _COPIES, flow.size)[is_told]
    return found


def _walk(flow: Flow, walkers: _Walkers, at: Indices, count: int) -> _Blocks:
    """Move the walkers `at` on by `count` blocks. One whose integration ends is left there."""
    shape = (len(walkers.row), count)
    blocks = _Blocks(
        growth=np.full(shape, np.nan),
        time=np.full(shape, np.nan),
        change=np.full((*shape, flow.size), np.nan),
        low=np.full((*shape, flow.size), np.nan),
        high=np.full((*shape, flow.size), np.nan),
    )
    for index in range(count):
        if not len(at):
            break
        now = rows_of(walkers, at)
        end = flow.integrate(
            now.row,
            now.point,
            now.scale,
            now.tolerance,
            # A forced block goes on to the end of a period, which may be far off.
            now.block_steps * FIRST_BLOCKS * _COPIES,
            pause_after=now.block_steps,
            carrying=Carrying.DISPLACEMENT,
            tangent=(now.displacement * now.scale)[:, :, np.newaxis],
        )
        moved = np.where(now.is_measured, end.tangent[:, :, 0] / now.scale, 0.0)
        length = np.sqrt(dot(moved, moved))
        walkers.displacement[at], walkers.velocity[at] = moved / length[:, None], end.velocity
        walkers.point[at] = flow.conserve(now.row, end.point, now.scale)
        found = _Blocks(
            np.log(length) + end.log_scale, end.time, end.point - now.point, end.low, end.high
        )
        is_whole = (end.stop == Stop.PAUSED) & (length > 0)
        at = at[is_whole]
        assign(blocks, (at, index), rows_of(found, is_whole))
    return blocks


def _summarize(flow: Flow, walkers: _Walkers, blocks: _Blocks) -> Stretching:
    """From blocks of shape (walker, copy, block). A walker's first copy must have run them all."""
    count = len(walkers.row)
    growths, times = (each.reshape(count, -1) for each in (blocks.growth, blocks.time))
    is_run = ~np.isnan(times)
    growths, times = np.where(is_run, growths, 0.0), np.where(is_run, times, 0.0)
    time, number = dot(times, 1.0), is_run.sum(axis=1)
    exponent = np.where(np.isnan(blocks.time[:, 0, -1]), np.nan, dot(growths, 1.0) / time)
    changes = np.nan_to_num(blocks.change).reshape(count, -1, flow.size).mT
    rates = dot(changes, 1.0) / time[:, np.newaxis]
    residuals = growths - exponent[:, np.newaxis] * times
    rate_residuals = changes - rates[:, :, np.newaxis] * times[:, np.newaxis]
    to_error = np.sqrt(number / (number - 1)) / time
    rate_errors = np.sqrt(dot(rate_residuals, rate_residuals)) * to_error[:, np.newaxis]
    low, high = np.fmin.reduce(blocks.low, axis=1), np.fmax.reduce(blocks.high, axis=1)
    is_ranged = walkers.is_measured & ~flow.structure.is_angle
    has_trend = (is_ranged & checks.has_trend(rates, rate_errors)).any(axis=1)
    return Stretching(
        exponent=exponent,
        error=np.sqrt(dot(residuals, residuals)) * to_error,
        time=time,
        drift=np.where(has_trend, np.inf, _drift(low, high, walkers.scale, is_ranged)),
        rates=rates,
        rate_errors=rate_errors,
        low=np.fmin.reduce(low, axis=1),
        high=np.fmax.reduce(high, axis=1),
        point=walkers.point,
        velocity=walkers.velocity,
        calmed_copies=np.full((count, _COPIES, flow.size), np.nan),
    )


def _drift(lows: Floats, highs: Floats, scale: Floats, is_measured: Mask) -> Floats:
    """The share by which a coordinate's range moves between the halves of the blocks, at most.

    `lows` and `highs` have shape (walker, block, size). It is ∞ if nothing moves at all.
    """
    half = lows.shape[1] // 2
    low, later_low = lows[:, :half].min(axis=1), lows[:, half:].min(axis=1)
    high, later_high = highs[:, :half].max(axis=1), highs[:, half:].max(axis=1)
    whole = np.maximum(high, later_high) - np.minimum(low, later_low)
    # One deep trough moves one end of a range, where a trend moves both or widens it.
    move = (np.abs(later_low - low) + np.abs(later_high - high)) / 2
    shares = np.where(is_measured, move / np.maximum(whole, _LEAST_RANGE * scale), 0.0)
    is_moving = (is_measured & (whole > _LEAST_RANGE * scale)).any(axis=1)
    return np.where(is_moving, norm(shares), np.inf)
