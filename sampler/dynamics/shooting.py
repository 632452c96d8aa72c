"""Newton's method for a periodic orbit, on the map from a section back to itself."""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow, Section
from sampler.dynamics.orbits import (
    Effort,
    Orbits,
    is_planar,
    normal_to,
    rough_tolerance,
    width_of,
)
from sampler.dynamics.verdicts import Status
from sampler.numerics.linalg.stacks import (
    apply,
    assign,
    dot,
    eigenvalues,
    norm,
    outer,
    product,
    projectors,
    rows_of,
    solve,
)
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Outcome

_ITERATIONS = 30
_FINEST_TOLERANCE = 2e-15
# An orbit is closed when its gap is within this many tolerances. Kinks make gaps noisier, so each
# fine turn that fails to close allows this factor more, up to a limit.
CLOSED, _RELENTING, _MOST_RELENTING = 100.0, 3.0, 100.0
# A very unstable orbit magnifies rounding, so this gap will do once its point has stopped moving.
_MAGNIFIED_GAP = 1e-6
# The following are shares of the orbit's width. A crossing within this is a return.
_RETURN = 0.5
# One correction is no longer than this.
_LONGEST_STEP = 0.25
# After corrections shorter than these, the next turn needs a middling tolerance, or the finest.
_NEARLY_THERE, _THERE, _MIDDLING_SHARE = 1e-3, 1e-6, 1e-3
# A cycle is told from a slow spiral only if its place is known this well.
_LOCATED = 0.01
# An orbit that has shrunk to this share of the first one is collapsing onto an equilibrium.
_COLLAPSED, _LEAST_WIDTH = 1e-3, 1e-8
# A cycle that returns this near its point before the period ends may be going round twice.
_SAME_POINT = 1e-4
# A correction this many times the gap means a multiplier so near 1 that noise would steer it.
_NEARLY_NEUTRAL = 1e3
# With ln |λ| this far from zero, a cycle plainly repels or attracts.
_PLAINLY_NOT_NEUTRAL = 1.0
# A turn is given up after this many periods. It ends in this last share of the final loop.
_PATIENCE, _LAST_LOOP = 3.0, 0.3


class Guess(NamedTuple):
    """Where Newton's method starts. Each array has one row for each guess."""

    row: Any
    point: Floats
    unit: Floats
    normal: Floats
    period: Floats
    last_return: Floats  # if the orbit crosses the section before that, the last such time; else 0
    width: Floats
    direction: Floats
    is_fixed: Any  # the coordinates that are left as they are, and need not return


def shoot(
    flow: Flow,
    guess: Guess,
    effort: Effort,
    reach: float = np.inf,
    *,
    attracting: bool = False,
    shunned: Floats | None = None,
) -> Orbits:
    """Move each guess onto a cycle, by at most `reach` times its width. Early turns are rough.

    The status is EQUILIBRIUM where the orbit collapsed, or where a forced one rests. If only an
    `attracting` cycle is wanted, a guess that plainly repels is given up. With `shunned`
    equilibria, the orbit cannot collapse onto those (Farrell, Birkisson and Funke's deflation).
    """
    found = _iterate(flow, guess, effort, reach, attracting, shunned)
    looping = np.flatnonzero((found.status == Status.ACCEPTED) & (found.last_return > 0))
    if len(looping):
        _shorten(flow, rows_of(guess, looping), found, looping, effort)
    return found


class _Iterate(NamedTuple):
    """Newton's state, for each guess that is still open."""

    place: Any  # among the guesses
    tolerance: Floats
    fine_turns: Any
    has_moved: Any


class _Turn(NamedTuple):
    """What a turn has shown. Lengths are in units."""

    step: Floats  # Newton's correction
    width: Floats
    is_fine: Any
    is_held: Any  # it closes within the noise and is neutral, so it is left where it is
    is_done: Any
    will_close: Any  # after this correction
    is_at_rest: Any


def _iterate(
    flow: Flow,
    first: Guess,
    effort: Effort,
    reach: float,
    attracting: bool = False,
    shunned: Any = None,
) -> Orbits:
    found, guess, count = Orbits.none(flow, first.row), first, len(first.row)
    state = _Iterate(
        np.arange(count), rough_tolerance(first.width), np.zeros(count), np.zeros(count, bool)
    )
    for _ in range(_ITERATIONS):
        if not len(state.place):
            break
        orbits = go_round(flow, guess, state.tolerance, effort.max_steps - flow.steps[guess.row])
        turn = _assess(flow, orbits, guess.is_fixed, state, effort)
        least = np.maximum(_COLLAPSED * first.width[state.place], _LEAST_WIDTH)
        has_collapsed = (turn.width < least) & (not flow.is_forced)
        orbits.status[has_collapsed | (turn.is_at_rest & turn.is_done)] = Status.EQUILIBRIUM
        has_failed = ~orbits.has_turn | has_collapsed
        found.status[state.place[has_failed]] = orbits.status[has_failed]
        step = np.where(turn.is_held[:, np.newaxis], 0.0, turn.step)
        if shunned is not None:
            away = (orbits.point - shunned[state.place]) / orbits.unit
            step = step / (1 + dot(away, step) / dot(away, away))[:, np.newaxis]
        share = norm(step) / turn.width
        if attracting:
            has_failed |= (share > _THERE) & (
                growth(flow, orbits, guess.is_fixed) > _PLAINLY_NOT_NEUTRAL
            )
        is_done = turn.is_done & ~has_failed
        assign(found, state.place[is_done], rows_of(orbits, is_done))
        if effort.leaves_last_turn and (is_sure := turn.will_close & ~is_done & ~has_failed).any():
            corrected = orbits._replace(point=orbits.point + step * orbits.unit, end=np.nan * step)
            assign(found, state.place[is_sure], rows_of(corrected, is_sure))
            is_done |= is_sure

        guess = _moved(
            flow, guess, orbits, step * np.fmin(1, _LONGEST_STEP / share)[:, None], share
        )
        strayed = norm((guess.point - first.point[state.place]) / guess.unit)
        goes_on = ~(is_done | has_failed) & (strayed <= reach * turn.width)
        tolerance = np.minimum(state.tolerance, _tolerance_after(share, turn.width, effort))
        state = _Iterate(
            state.place, tolerance, state.fine_turns + turn.is_fine, state.has_moved | ~turn.is_held
        )
        state, guess = rows_of(state, goes_on), rows_of(guess, goes_on)
    return found


def _assess(flow: Flow, orbits: Orbits, is_fixed: Any, state: _Iterate, effort: Effort) -> _Turn:
    gap = np.where(is_fixed, 0.0, (orbits.end - orbits.point) / orbits.unit)
    extent = norm(np.where(is_fixed, 0.0, (orbits.high - orbits.low) / orbits.unit))
    step, width = _correction(flow, orbits, gap, is_fixed), width_of(flow, extent)
    missed, moved = norm(gap), norm(step)
    noise = CLOSED * state.tolerance * np.maximum(1.0, width)
    noise *= np.clip(_RELENTING ** (state.fine_turns - 1), 1, _MOST_RELENTING)
    is_closed = (missed <= noise) | ((moved <= noise) & (missed < _MAGNIFIED_GAP))
    is_held = (missed <= noise) & ~(moved <= _NEARLY_NEUTRAL * missed) & ~state.has_moved
    # Where the multiplier is near 1, a small gap can hide a large error in the point.
    doubt = moved * np.fmax(1.0, state.tolerance / np.where(missed > 0, missed, np.nan))
    is_located = (doubt < _LOCATED * width) & ((moved <= noise) | (state.fine_turns > 0))
    is_fine = state.tolerance <= 2 * finest_tolerance(effort, width)
    is_done = is_fine & is_closed & (is_located | is_held)
    will_close = (moved < _THERE * width) & (orbits.trace < -_PLAINLY_NOT_NEUTRAL)
    will_close &= state.tolerance <= 2 * CLOSED * finest_tolerance(effort, width)
    return _Turn(step, width, is_fine, is_held, is_done, will_close, extent <= noise)


def _tolerance_after(share: Floats, width: Floats, effort: Effort) -> Floats:
    """A correction of this share leaves about its square, and the next turn must resolve that."""
    finest, rough = finest_tolerance(effort, width), rough_tolerance(width)
    middling = np.maximum(finest, _MIDDLING_SHARE * rough)
    return np.where(share < _THERE, finest, np.where(share < _NEARLY_THERE, middling, rough))


def finest_tolerance(effort: Effort, width: Floats) -> Floats:
    """A small orbit needs a finer one, to be as accurate for its size."""
    return np.maximum(effort.tolerance * np.minimum(1.0, 10 * width), _FINEST_TOLERANCE)


def go_round(flow: Flow, guess: Guess, tolerance: Any, most_steps: Any) -> Orbits:
    """One turn from each guess, as an accepted orbit; or the reason why there is none."""
    ending = flow.follow(
        guess.row,
        guess.point,
        guess.unit,
        tolerance,
        most_steps,
        direction=guess.direction,
        carrying=Carrying.TRACE,
        tangent=None if is_planar(flow) else np.eye(flow.size) * guess.unit[:, np.newaxis],
        **one_turn(flow, guess),
    )
    has_turn = ending.outcome == (Outcome.ARRIVED if flow.is_forced else Outcome.RETURNED)
    failure = np.where(ending.outcome == Outcome.PAUSED, Status.EXHAUSTED, Status.UNCONVERGED)
    return Orbits(
        row=guess.row,
        status=np.where(has_turn, Status.ACCEPTED, failure),
        period=np.where(has_turn, guess.period if flow.is_forced else ending.time, np.nan),
        direction=guess.direction,
        last_return=ending.last_return,
        point=guess.point,
        end=ending.point,
        unit=guess.unit,
        normal=guess.normal,
        departure=ending.departure,
        velocity=ending.velocity,
        low=ending.low,
        high=ending.high,
        trace=ending.trace,
        monodromy=ending.tangent / guess.unit[:, :, np.newaxis],
        log_scale=ending.log_scale,
        regime=np.full(len(has_turn), np.nan),
        lyapunov=np.full(len(has_turn), np.nan),
        is_lost=np.zeros(guess.point.shape, bool),
    )


def one_turn(flow: Flow, guess: Guess) -> dict[str, Any]:
    """The arguments with which `Flow.follow` ends after one turn."""
    if flow.is_forced:
        return {"until": guess.period}
    last_loop = guess.period - guess.last_return
    earliest = np.where(guess.last_return > 0, guess.period - _LAST_LOOP * last_loop, 0.0)
    section = Section(guess.point, guess.normal, 0.0, _RETURN, earliest, ~guess.is_fixed)
    return {"until": _PATIENCE * guess.period, "section": section}


def as_guess(flow: Flow, orbits: Orbits, is_fixed: Any = False) -> Guess:
    is_fixed = np.broadcast_to(is_fixed | flow.is_zero, orbits.point.shape)
    width = width_of(flow, norm(np.where(is_fixed, 0.0, (orbits.high - orbits.low) / orbits.unit)))
    shared = {name: getattr(orbits, name) for name in Guess._fields if name in Orbits._fields}
    return Guess(**shared, width=width, is_fixed=is_fixed)


def free_directions(flow: Flow, orbits: Orbits, is_fixed: Any) -> Floats:
    """Projectors, in units, onto the displacements that stay on the section and keep the totals."""
    held = flow.excess(orbits.row, orbits.point)[1]
    if not flow.is_forced:
        held = np.concatenate([held, orbits.normal[:, np.newaxis]], axis=1)
    return projectors(
        held * orbits.unit[:, np.newaxis], np.broadcast_to(is_fixed, orbits.unit.shape)
    )


def section_map(flow: Flow, orbits: Orbits, free: Floats) -> Floats:
    """The derivative of the return, over exp(`log_scale`). It has every non-trivial multiplier."""
    matrices = orbits.monodromy
    if not flow.is_forced:  # a displaced trajectory is slid along the flow, back onto the section
        along, across = orbits.velocity / orbits.unit, orbits.normal * orbits.unit
        slide = outer(along, across / dot(along, across)[:, np.newaxis])
        matrices = matrices - product(slide, matrices)
    return product(free, matrices, free)


def growth(flow: Flow, orbits: Orbits, is_fixed: Any) -> Floats:
    """ln |λ| of the largest non-trivial multiplier, roughly, in the turn's direction."""
    if is_planar(flow):
        return orbits.trace
    matrices = section_map(flow, orbits, free_directions(flow, orbits, is_fixed))
    return np.log(norm(eigenvalues(matrices))) + orbits.log_scale


def _correction(flow: Flow, turn: Orbits, gap: Floats, is_fixed: Any) -> Floats:
    """Newton's step, in units."""
    if is_planar(flow):  # Liouville's formula gives the return's slope without any matrix
        speeds = dot(turn.normal, turn.departure) / dot(turn.normal, turn.velocity)
        return gap / (1 - np.exp(turn.trace) * speeds)[:, np.newaxis]
    free = free_directions(flow, turn, is_fixed)
    slopes = section_map(flow, turn, free) * np.exp(turn.log_scale)[:, np.newaxis, np.newaxis]
    step = solve(np.eye(flow.size) - slopes, apply(free, gap))
    return np.where(is_fixed | ~gap.any(axis=1, keepdims=True), 0.0, step)


def _moved(flow: Flow, guess: Guess, turn: Orbits, step: Floats, share: Floats) -> Guess:
    point = flow.conserve(guess.row, guess.point + step * guess.unit, guess.unit, guess.is_fixed)
    velocity = turn.velocity.copy()
    # Off its slow manifold, a stiff system's velocity says nothing about where it is going.
    if (is_far := (share > _LOCATED) & ~flow.is_stiff[guess.row]).any():
        forwards = flow.velocity(guess.row[is_far], point[is_far])
        velocity[is_far] = guess.direction[is_far, np.newaxis] * forwards
    normal = normal_to(np.where(guess.is_fixed, 0.0, velocity), guess.unit)
    last_return = np.where(guess.last_return > 0, turn.last_return, 0.0)
    return guess._replace(point=point, normal=normal, period=turn.period, last_return=last_return)


def _shorten(flow: Flow, guess: Guess, found: Orbits, places: Any, effort: Effort) -> None:
    """Newton's method is as content with two turns of a cycle as with one."""
    orbits = rows_of(found, places)
    guess = as_guess(flow, orbits, guess.is_fixed)
    section = Section(
        guess.point, guess.normal, _SAME_POINT * guess.width, measured=~guess.is_fixed
    )
    ending = flow.follow(
        guess.row,
        guess.point,
        guess.unit,
        _MIDDLING_SHARE * rough_tolerance(guess.width),
        effort.max_steps,
        until=0.6 * guess.period,
        section=section,
        direction=guess.direction,
    )
    is_early = ending.outcome == Outcome.RETURNED
    shorter = rows_of(guess._replace(period=ending.time, last_return=ending.last_return), is_early)
    flow.steps[shorter.row] = 0
    single = _iterate(flow, shorter, effort, _SAME_POINT)
    # Just after a period doubling, the two turns really differ, and the single cycle repels.
    double = growth(flow, rows_of(orbits, is_early), shorter.is_fixed)
    is_same = single.has_turn & ((growth(flow, single, shorter.is_fixed) < 0) == (double < 0))
    assign(found, places[is_early][is_same], rows_of(single, is_same))
