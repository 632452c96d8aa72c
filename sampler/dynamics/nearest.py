"""The cycle near a start, stable or not; and the closed orbit through it."""

from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.attractor import fate_of, settle
from sampler.dynamics.equilibria import find_equilibria, leading_eigenvalues
from sampler.dynamics.flow import Ending, Flow, Form, Section, first_sizes
from sampler.dynamics.orbits import (
    ROUGH_TOLERANCE,
    Effort,
    Orbits,
    is_planar,
    normal_to,
    rough_tolerance,
    width_of,
)
from sampler.dynamics.shooting import Guess, shoot
from sampler.dynamics.verdicts import Status
from sampler.numerics.linalg.stacks import assign, norm, rows_of
from sampler.numerics.ode.lanes import Outcome

# The period may be off by this share of the guess.
_GUESS_ERROR = 0.35
# As shares of the orbit: a cycle further from the start may not be the nearest one; an orbit that
# misses its start by less may be closed; and one that misses by more does not return.
_FAR, _CLOSED_ROUGHLY, _RETURN = 0.2, 1e-2, 0.5
# In units. A start that would move less than this in a period is at an equilibrium.
_AT_REST = 1e-8
_SHARE_OF_STEPS = 0.25


def nearest(flow: Flow, rows: Any, periods: Floats, effort: Effort) -> Orbits:
    """Newton's method from each start, and then in other ways for those on which it fails."""
    starts = flow.starts[rows]
    found = _from_guess(flow, rows, starts, periods, effort)
    if flow.is_forced:
        return found

    def retry(is_due: Any, points: Floats, direction: float = 1.0, shunned: Any = None) -> None:
        if len(at := np.flatnonzero(is_due)):
            shunned = None if shunned is None else shunned[at]
            other = _from_guess(flow, rows[at], points[at], periods[at], effort, direction, shunned)
            gaps = (_gap(each, starts[at]) for each in (other, rows_of(found, at)))
            is_better = next(gaps) < next(gaps)
            assign(found, at[is_better], rows_of(other, is_better))

    if is_planar(flow):  # there, a cycle that repels attracts in reversed time
        retry(_gap(found, starts) > _FAR * np.nan_to_num(found.extent), starts, -1.0)
    if (is_missing := ~found.has_turn).any():
        unit, centres = (
            flow.units(first_sizes(flow.to_values(starts))),
            np.full(starts.shape, np.nan),
        )
        centres[is_missing] = find_equilibria(
            flow, rows[is_missing], starts[is_missing], unit[is_missing]
        )
        # From inside a small cycle, Newton's method prefers the equilibrium.
        is_apart = norm((centres - starts) / unit) > _AT_REST
        retry(is_apart, starts, shunned=centres)
        # A section through a start that lies well off the cycle may miss it.
        later, at = starts.copy(), np.flatnonzero(~found.has_turn)
        steps = _SHARE_OF_STEPS * effort.max_steps
        ending = flow.follow(
            rows[at], starts[at], unit[at], ROUGH_TOLERANCE, steps, until=periods[at]
        )
        later[at] = np.where((ending.outcome == Outcome.ARRIVED)[:, None], ending.point, np.nan)
        retry(~found.has_turn & ~np.isnan(later[:, 0]), later)
        _confirm_rest(flow, found, centres, later, unit)
        _ask_the_trajectory(flow, found, periods, effort)
    return found


def through_starts(flow: Flow, rows: Any, effort: Effort) -> Orbits:
    starts, steps = flow.starts[rows], _SHARE_OF_STEPS * effort.max_steps
    unit = flow.units(first_sizes(flow.to_values(starts)))
    section = Section(starts, normal_to(flow.velocity(rows, starts), unit), 0.0, _CLOSED_ROUGHLY)
    ending = flow.follow(
        rows, starts, unit, rough_tolerance(np.zeros(1)) ** 0.8, steps, section=section
    )
    guess = _guess(flow, rows, starts, ending, np.ones(len(rows)))
    found = Orbits.none(flow, rows, Status.OPEN)
    has_returned = ending.outcome == Outcome.RETURNED
    assign(found, has_returned, shoot(flow, rows_of(guess, has_returned), effort, reach=0.0))
    found.status[found.status == Status.UNCONVERGED] = Status.OPEN
    found.status[guess.width < _AT_REST] = Status.EQUILIBRIUM
    is_lost = ending.outcome >= Outcome.ESCAPED
    found.status[is_lost] = fate_of(flow, ending, unit)[is_lost]
    return found


def _from_guess(
    flow: Flow,
    rows: Any,
    points: Floats,
    periods: Floats,
    effort: Effort,
    direction: float = 1.0,
    shunned: Floats | None = None,
) -> Orbits:
    flow.steps[rows] = 0
    unit, directions = (
        flow.units(first_sizes(flow.to_values(points))),
        np.full(len(rows), direction),
    )
    velocity, steps = direction * flow.velocity(rows, points), _SHARE_OF_STEPS * effort.max_steps
    normal = normal_to(velocity, unit)
    # No orbit is much wider than its start moves in a sixth of a period, if it is a small one.
    width = width_of(flow, np.minimum(norm(velocity / unit) * periods / 6, 1.0))
    is_fixed = np.broadcast_to(flow.is_zero, points.shape)
    guess = Guess(rows, points, unit, normal, periods, 0 * periods, width, directions, is_fixed)
    if flow.is_forced:
        period = flow.schedules.period[rows]
        guess = guess._replace(period=np.maximum(1, np.round(periods / period)) * period)
    if is_planar(flow) and (flow.forms != Form.SIGNED).all():
        return shoot(
            flow, guess, effort, shunned=shunned
        )  # it has one loop, and its units are known

    def follow(at: Any, earliest: Floats) -> Ending:
        section = Section(points[at], normal[at], 0.0, _RETURN, earliest)
        return flow.follow(
            rows[at],
            points[at],
            unit[at],
            rough_tolerance(width[at]),
            steps,
            until=guess.period[at] * (1 if flow.is_forced else 1 + _GUESS_ERROR),
            section=None if flow.is_forced else section,
            direction=direction,
        )

    ending = follow(slice(None), (1 - _GUESS_ERROR) * periods)
    has_returned = ending.outcome == Outcome.RETURNED
    at = np.flatnonzero(has_returned & (ending.time < periods) & (not is_planar(flow)))
    while len(at):  # a later return may be nearer to the guess
        later = follow(at, ending.time[at] * (1 + _CLOSED_ROUGHLY))
        is_nearer = later.outcome == Outcome.RETURNED
        is_nearer &= np.abs(later.time - periods[at]) < periods[at] - ending.time[at]
        assign(ending, at[is_nearer], rows_of(later, is_nearer))
        at = at[is_nearer & (later.time < periods[at])]
    seen = _guess(flow, rows, points, ending, directions)
    seen = seen._replace(period=np.where(has_returned, seen.period, guess.period))
    seen.last_return[~has_returned & (not flow.is_forced)] = 0
    # The range of a runaway says nothing about the cycle's size.
    is_lost = ending.outcome >= Outcome.PAUSED
    seen = Guess(
        *(
            np.where(is_lost.reshape(-1, *[1] * (a.ndim - 1)), a, b)
            for a, b in zip(guess, seen, strict=True)
        )
    )
    return shoot(flow, seen, effort, shunned=shunned)


def _guess(flow: Flow, rows: Any, points: Floats, ending: Ending, directions: Floats) -> Guess:
    """From a trip that began at `points`."""
    sizes = np.maximum(np.abs(ending.low), np.abs(ending.high))
    unit = flow.units(np.where(sizes > 0, sizes, first_sizes(flow.to_values(points))))
    return Guess(
        row=rows,
        point=points,
        unit=unit,
        normal=normal_to(ending.departure, unit),
        period=ending.time,
        last_return=ending.last_return,
        width=width_of(flow, norm((ending.high - ending.low) / unit)),
        direction=directions,
        is_fixed=np.broadcast_to(flow.is_zero, points.shape),
    )


def _gap(orbits: Orbits, starts: Floats) -> Floats:
    return np.where(orbits.has_turn, norm((orbits.point - starts) / orbits.unit), np.inf)


def _confirm_rest(flow: Flow, found: Orbits, centres: Floats, later: Floats, unit: Floats) -> None:
    """A search that collapsed onto an equilibrium has found it only if the start is drawn there."""
    at = np.flatnonzero(~found.has_turn)
    rows, centres, unit = found.row[at], centres[at], unit[at]
    before, after = (norm((each - centres) / unit) for each in (flow.starts[rows], later[at]))
    attracts = leading_eigenvalues(flow, rows, centres, unit, False).real < 0
    has_collapsed = (found.status[at] == Status.EQUILIBRIUM) | (after < _FAR * before)
    undecided = np.where(found.status[at] == Status.EXHAUSTED, Status.EXHAUSTED, Status.UNCONVERGED)
    is_resting = (attracts & has_collapsed) | (before <= _AT_REST)
    found.status[at] = np.where(is_resting, Status.EQUILIBRIUM, undecided)


def _ask_the_trajectory(flow: Flow, found: Orbits, periods: Floats, effort: Effort) -> None:
    """Where Newton's method failed, the start may still lead to a cycle of about that period."""
    at = np.flatnonzero(found.status == Status.UNCONVERGED)
    rows, steps = found.row[at], int(_SHARE_OF_STEPS * effort.max_steps)
    fates = settle(flow, rows, flow.starts[rows], effort._replace(max_steps=steps))
    is_like = np.abs(fates.period / periods[at] - 1) <= _GUESS_ERROR
    is_like &= fates.status == Status.ACCEPTED
    assign(found, at[is_like], rows_of(fates, is_like))
