"""Newton's method for a cycle, as a fixed point of the return map.

Early turns are integrated roughly, and the tolerance tightens as the corrections shrink. A result
closes at the job's tolerance, has its trivial multiplier, and has its least period.
"""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import Effort, Orbits, fine_tolerance, is_planar, rough_tolerance
from sampler.dynamics.return_map import Guess, ReturnMap, return_map
from sampler.dynamics.verdicts import Verdict
from sampler.numerics.linalg.stacks import assign, dot, norm, rows_of

# Corrections are limited in length, so a guess that is far off needs this many turns.
_MOST_TURNS = 30

# The following are shares of the orbit's width. No correction is longer than this.
_LONGEST_STEP = 0.25
# A correction leaves an error of about its square, which the next turn has to resolve. So after
# one shorter than this, that turn has a middling tolerance,
_NEARLY_THERE = 1e-3
# and after one shorter than this, the finest.
_THERE = 1e-6
# The middling tolerance is this share of the rough one.
_MIDDLING = 1e-3
# A cycle is told from a slow spiral only if its place is known this well.
_LOCATED = 0.01
# A correction longer than this is no noise of a rough turn.
_BEYOND_NOISE = 1e-4
# Nor is a gap that is wider than this, however near to 1 a multiplier is.
_WIDE_GAP = 2e-7
# A correction that undoes a noisy one is as long as that, and one this many times as long is not.
_GROWN = 1.5
# A coordinate that hardly moves is taken to have this range.
_LEAST_RANGE = 0.03
# An orbit that has shrunk to this share of its guess, or to this many scales, is an equilibrium.
_COLLAPSED = 1e-3
_LEAST_WIDTH = 1e-8

# A correction this many times the gap means a multiplier so near 1 that noise would steer it.
_NEARLY_NEUTRAL = 1e3
# Within this many tolerances of zero, ln |λ| is that of a family of closed orbits.
_NEUTRAL_TOLERANCES = 1e4
# Above this ln |λ|, a turn is near no cycle that attracts.
_PLAINLY_REPELS = 1.0
# Nor is it above this, once the corrections are as short as noise.
_SURELY_REPELS = 0.02
# If the second correction is at most this share of the first, the map is nearly linear between the
# guess and the cycle, and so the guess lies in the cycle's basin.
_LINEAR = 0.25
# Where the cycle attracts weakly that share is lower, down to this.
_VERY_LINEAR = 0.02


class _Aims(NamedTuple):
    """The options of `shoot`, with one entry for each guess. NaN is nothing to be shunned."""

    reach: float
    is_attracting: bool
    is_impatient: bool
    may_repel: Mask
    shunned: Floats


class _Progress(NamedTuple):
    """Newton's state, for each guess that is still open."""

    number: Indices  # among the guesses
    tolerance: Floats
    fine_turns: Floats  # how many were taken at the finest tolerance
    last_step: Floats  # the length of the last correction, as a share of the width; zero if none


class _Assessment(NamedTuple):
    """What a turn has shown. Lengths are in scales."""

    step: Floats  # the move to the next guess
    width: Floats
    is_fine: Mask
    is_left_alone: Mask  # It is neutral, so the step is not Newton's, but that of the trajectory.
    is_done: Mask
    is_at_rest: Mask


def shoot(
    flow: Flow,
    guess: Guess,
    effort: Effort,
    reach: float = np.inf,
    *,
    attracting: bool = False,
    impatient: bool = False,
    may_repel: Mask | bool = False,
    shunned: Floats | None = None,
) -> Orbits:
    """Move each guess onto a cycle.

    The verdict is EQUILIBRIUM where the orbit has collapsed, or where a forced one rests. It is
    APERIODIC where an `attracting` cycle was wanted, and the turns proved to stretch.

    Args:
        flow: The system.
        guess: Where to start.
        effort: The job's tolerance, and the steps after which a sample is given up.
        reach: A guess moves by at most this many times its width.
        attracting: Give up a guess that seems not to be drawn into its cycle.
        impatient: Give one up as soon as its corrections grow, where a better one is easily had.
        may_repel: An `attracting` one may still end on a repelling cycle, if it is on that.
        shunned: Equilibria onto which the orbits cannot collapse, by the deflation of Farrell,
            Birkisson and Funke.
    """
    poincare, count = return_map(flow), len(guess.row)
    aims = _Aims(
        reach=reach,
        is_attracting=attracting,
        is_impatient=impatient,
        may_repel=np.broadcast_to(may_repel, count),
        shunned=np.full(guess.point.shape, np.nan) if shunned is None else shunned,
    )
    # Newton's method is as content with several turns of a cycle as with one, so a turn ends at any
    # close return. Just after a period doubling that leads to the single cycle, which repels.
    found, was_shortened = _iterate(poincare, guess, effort, aims, checks.SAME_POINT)
    if len(at := np.flatnonzero(was_shortened & ~found.has_turn)):
        aims = aims._replace(may_repel=aims.may_repel[at], shunned=aims.shunned[at])
        whole, _ = _iterate(poincare, rows_of(guess, at), effort, aims, checks.CLOSED_EARLY)
        assign(found, at, whole)
    return found


def _iterate(
    poincare: ReturnMap, first: Guess, effort: Effort, aims: _Aims, shortcut: float
) -> tuple[Orbits, Mask]:
    """The cycles, and which of the `first` guesses took a `shortcut`, as `advance` has it."""
    flow, guess, count = poincare.flow, first, len(first.row)
    found, was_shortened = (
        Orbits.unknown(flow, first.row, Verdict.UNCONVERGED),
        np.zeros(count, bool),
    )
    progress = _Progress(
        np.arange(count), rough_tolerance(first.width), np.zeros(count), np.zeros(count)
    )
    for _ in range(_MOST_TURNS):
        if not len(index := progress.number):
            break
        steps = effort.max_steps - flow.steps[guess.row]
        turn = poincare.advance(guess, progress.tolerance, steps, shortcut)
        is_shorter = turn.period < checks.LONGEST_FRACTION * guess.period
        was_shortened[index] |= is_shorter & (guess.last_return > 0)
        growth = poincare.growth(turn)
        seen = _assess(poincare, turn, growth, progress, effort)
        has_collapsed = seen.width < np.maximum(_COLLAPSED * first.width[index], _LEAST_WIDTH)
        has_collapsed &= not flow.is_forced
        turn.verdict[has_collapsed | (seen.is_at_rest & seen.is_done)] = Verdict.EQUILIBRIUM
        has_failed = ~turn.has_turn | has_collapsed
        found.verdict[index[has_failed]] = turn.verdict[has_failed]

        away = (turn.point - aims.shunned[index]) / turn.scale
        step = seen.step / (1 + np.nan_to_num(dot(away, seen.step) / dot(away, away)))[:, None]
        share = norm(step) / seen.width
        ranges = seen.width[:, np.newaxis] * turn.scale
        if aims.is_impatient:
            has_failed |= _diverges(turn, share, seen.width, progress)
        if aims.is_attracting:
            last_share = np.where(is_shorter, 0.0, progress.last_step)
            found.verdict[index[growth > _SURELY_REPELS]] = Verdict.APERIODIC
            has_failed |= _repels(growth, share, aims.may_repel[index])
            has_failed |= _is_curved(flow, growth, share, last_share)
            # A slow variable ranges little in one turn, so a small move may change its basin.
            ranges = np.maximum(turn.high - turn.low, _LEAST_RANGE * ranges)
            # A trajectory that passes close may still swing wide, and out of the basin.
            if len(at := np.flatnonzero((share > _NEARLY_THERE) & (growth < 0) & ~has_failed)):
                swing = poincare.swing(rows_of(turn, at), step[at]) * turn.scale[at]
                has_failed[at] = norm(swing / ranges[at]) > aims.reach
        is_faithful = checks.has_trivial_multiplier(poincare.trivial_error(turn), growth)
        is_done = seen.is_done & is_faithful & ~has_failed
        assign(found, index[is_done], rows_of(turn, is_done))

        guess = _moved(poincare, guess, turn, step, share)
        strayed = norm((guess.point - first.point[index]) / ranges)
        goes_on = ~(seen.is_done | has_failed) & (strayed <= aims.reach)
        progress = _Progress(
            index,
            np.minimum(progress.tolerance, _tolerance_after(share, seen.width, effort)),
            progress.fine_turns + seen.is_fine,
            np.where(seen.is_left_alone, 0.0, np.maximum(share, 1e-300)),
        )
        progress, guess = rows_of(progress, goes_on), rows_of(guess, goes_on)
    return found, was_shortened


def _diverges(turn: Orbits, share: Floats, width: Floats, progress: _Progress) -> Mask:
    """Whether the correction has grown to this `share`, with a gap that is no noise."""
    noise = checks.closure_noise(progress.tolerance, width, progress.fine_turns)
    is_wide = turn.closure_error > np.maximum(noise, _WIDE_GAP * np.maximum(width, 1.0))
    return is_wide & (share > _GROWN * progress.last_step) & (progress.last_step > 0)


def _repels(growth: Floats, share: Floats, may_repel: Mask) -> Mask:
    """Whether to give up turns that have this ln |λ|, and need a correction of this `share`."""
    is_plain = (growth > _PLAINLY_REPELS) & ~(may_repel & (share < _THERE))
    return is_plain | ((growth > _SURELY_REPELS) & (share < _BEYOND_NOISE) & ~may_repel)


def _is_curved(flow: Flow, growth: Floats, share: Floats, last_share: Floats) -> Mask:
    """Whether the corrections shrink too slowly for the guess to lie surely in the cycle's basin.

    On a line the basin reaches as far as Newton's method does. Otherwise the map's curvature must
    not outweigh its contraction, of which `growth` is the logarithm.
    """
    linear = _LINEAR if is_planar(flow) else np.clip(-np.expm1(growth), _VERY_LINEAR, _LINEAR)
    return (last_share > 0) & (share > linear * last_share) & (share > _BEYOND_NOISE)


def _assess(
    poincare: ReturnMap, turn: Orbits, growth: Floats, progress: _Progress, effort: Effort
) -> _Assessment:
    """Whether each turn, whose largest multiplier has the logarithm `growth`, is a cycle yet."""
    tolerance, extent = progress.tolerance, turn.extent
    width, step, gap = poincare.width(extent), poincare.newton_step(turn), turn.closure_error
    length, noise = norm(step), checks.closure_noise(tolerance, width, progress.fine_turns)

    # Newton's method would wander along a family of closed orbits, so there the trajectory is left
    # to close by itself.
    is_neutral = np.abs(growth) < _NEUTRAL_TOLERANCES * tolerance
    is_unsteerable = is_neutral | ~(length <= _NEARLY_NEUTRAL * gap)
    is_held = (progress.last_step == 0) & (gap <= noise) & is_unsteerable
    is_settling = (progress.last_step == 0) & (gap > noise) & (gap < _THERE * width) & is_neutral
    step[is_held] = 0.0
    step[is_settling] = ((turn.end - turn.point) / turn.scale)[is_settling]

    # Where the multiplier is near 1, a small gap can hide a large error in the point.
    doubt = length * np.fmax(1.0, tolerance / np.where(gap > 0, gap, np.nan))
    is_located = (doubt < _LOCATED * width) & ((length <= noise) | (progress.fine_turns > 0))
    is_fine = tolerance <= 2 * fine_tolerance(effort, width)
    is_done = is_fine & checks.closes(gap, length, noise) & (is_located | is_held)
    return _Assessment(step, width, is_fine, is_held | is_settling, is_done, extent <= noise)


def _tolerance_after(share: Floats, width: Floats, effort: Effort) -> Floats:
    """For the turn after a correction by this share of the width."""
    finest, rough = fine_tolerance(effort, width), rough_tolerance(width)
    middling = np.maximum(finest, _MIDDLING * rough)
    return np.where(share < _THERE, finest, np.where(share < _NEARLY_THERE, middling, rough))


def _moved(poincare: ReturnMap, guess: Guess, turn: Orbits, step: Floats, share: Floats) -> Guess:
    """The next guess, after the `turn` from this one has asked for a `step` of this `share`."""
    flow = poincare.flow
    step = step * np.fmin(1, _LONGEST_STEP / share)[:, np.newaxis]
    point = flow.conserve(guess.row, guess.point + step * guess.scale, guess.scale)
    velocity = turn.last_velocity.copy()
    # Off its slow manifold, a stiff system's velocity says nothing about where it is going.
    if (is_far := (share > _LOCATED) & ~flow.is_stiff[guess.row]).any():
        forwards = flow.velocity(guess.row[is_far], point[is_far])
        velocity[is_far] = guess.direction[is_far, np.newaxis] * forwards
    return guess._replace(
        point=point,
        normal=poincare.normal(velocity, guess.scale),
        period=turn.period,
        last_return=np.where(guess.last_return > 0, turn.last_return, 0.0),
    )
