"""The cycle near a start, stable or not; and the closed orbit through it."""

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics.attractor import find_attractors
from sampler.dynamics.equilibria import find_equilibria, leading_eigenvalues
from sampler.dynamics.flow import Flow, first_sizes, is_absent
from sampler.dynamics.orbits import ROUGH_TOLERANCE, Effort, Orbits, is_planar, rough_tolerance
from sampler.dynamics.return_map import Guess, return_map
from sampler.dynamics.shooting import shoot
from sampler.dynamics.solutions import Section, Solution
from sampler.dynamics.verdicts import Verdict
from sampler.numerics.linalg.stacks import assign, norm, rows_of
from sampler.numerics.ode.lanes import Stop

# The period may be off by this share of the guess.
_GUESS_ERROR = 0.35
# A cycle further than this share of its extent from the start may not be the nearest one.
_FAR = 0.2
# An orbit that misses its start by less than this share of its extent may be closed.
_CLOSED_ROUGHLY = 1e-2
# The first turn of such an orbit has this tolerance, since nothing is known yet of its width.
_FIRST_TURN_TOLERANCE = 1e-9
# A start that moves by fewer scales than this in a period is at an equilibrium.
_AT_REST = 1e-8
# Each of several attempts may take this share of a search's steps.
_SHARE_OF_STEPS = 0.25


def nearest(flow: Flow, rows: Indices, periods: Floats, effort: Effort) -> Orbits:
    """Newton's method from each start, and then in other ways for those on which it fails."""
    starts = flow.starts[rows]
    found = from_guess(flow, rows, starts, periods, effort)
    if flow.is_forced:
        return found

    def retry(
        is_due: Mask, points: Floats, direction: float = 1.0, shunned: Floats | None = None
    ) -> None:
        if len(at := np.flatnonzero(is_due)):
            shunned = None if shunned is None else shunned[at]
            other = from_guess(flow, rows[at], points[at], periods[at], effort, direction, shunned)
            is_better = _gap(other, starts[at]) < _gap(rows_of(found, at), starts[at])
            assign(found, at[is_better], rows_of(other, is_better))

    if is_planar(flow):
        # There, a cycle that repels attracts in reversed time.
        retry(_gap(found, starts) > _FAR * np.nan_to_num(found.extent), starts, -1.0)
    if found.has_turn.all():
        return found
    scale, at = flow.first_scales(starts), np.flatnonzero(~found.has_turn)
    centres = np.full(starts.shape, np.nan)
    centres[at] = find_equilibria(flow, rows[at], starts[at], scale[at])
    # From inside a small cycle, Newton's method prefers the equilibrium.
    retry(norm((centres - starts) / scale) > _AT_REST, starts, shunned=centres)
    # A section through a start that lies well off the cycle may miss it.
    later, at = starts.copy(), np.flatnonzero(~found.has_turn)
    steps = _SHARE_OF_STEPS * effort.max_steps
    end = flow.integrate(rows[at], starts[at], scale[at], ROUGH_TOLERANCE, steps, until=periods[at])
    later[at] = np.where((end.stop == Stop.END_TIME)[:, np.newaxis], end.point, np.nan)
    retry(~found.has_turn & ~np.isnan(later[:, 0]), later)
    _confirm_rest(flow, found, centres, later, scale)
    _ask_the_trajectory(flow, found, periods, effort)
    return found


def through_starts(flow: Flow, rows: Indices, effort: Effort) -> Orbits:
    """The closed orbit through each start. A trajectory that ends instead keeps its fate."""
    starts, steps = flow.starts[rows], _SHARE_OF_STEPS * effort.max_steps
    scale = flow.first_scales(starts)
    normal = return_map(flow).normal(flow.velocity(rows, starts), scale)
    section = Section(starts, normal, closeness=_CLOSED_ROUGHLY)
    turn = flow.integrate(rows, starts, scale, _FIRST_TURN_TOLERANCE, steps, section=section)
    guess = _guess_from_turn(flow, rows, starts, turn, np.ones(len(rows)))
    found = Orbits.unknown(flow, rows, Verdict.OPEN)
    has_returned = turn.stop == Stop.RETURNED
    assign(found, has_returned, shoot(flow, rows_of(guess, has_returned), effort, reach=0.0))
    found.verdict[found.verdict == Verdict.UNCONVERGED] = Verdict.OPEN
    found.verdict[guess.width < _AT_REST] = Verdict.EQUILIBRIUM
    if len(at := np.flatnonzero(turn.stop >= Stop.OUT_OF_BOUNDS)):
        brief = effort._replace(max_steps=int(steps))
        fates = find_attractors(flow, rows[at], starts[at], brief, is_brief=True)
        found.point[at] = fates.point
        found.verdict[at] = np.where(
            fates.verdict == Verdict.DIVERGED, Verdict.DIVERGED, Verdict.UNCONVERGED
        )
    return found


def from_guess(
    flow: Flow,
    rows: Indices,
    points: Floats,
    periods: Floats,
    effort: Effort,
    direction: float = 1.0,
    shunned: Floats | None = None,
) -> Orbits:
    """Shoot from these points, for cycles of about these `periods`.

    A `direction` of −1 reverses time, and `shunned` is as in `shoot`.
    """
    flow.steps[rows] = 0
    poincare, scale = return_map(flow), flow.first_scales(points)
    velocity = direction * flow.velocity(rows, points)
    guess = Guess(
        row=rows,
        point=points,
        scale=scale,
        normal=poincare.normal(velocity, scale),
        period=poincare.possible_time(rows, periods),
        last_return=np.zeros(len(rows)),
        # A small orbit is about as wide as its start moves in a radian of it.
        width=poincare.width(np.minimum(norm(velocity / scale) * periods / (2 * np.pi), 1.0)),
        direction=np.full(len(rows), direction),
    )
    # A planar cycle of populations has one loop and known scales, and so needs no trial turn.
    if not (is_planar(flow) and flow.is_positive.all()):
        guess = _after_trial_turn(flow, guess, effort)
    return shoot(flow, guess, effort, shunned=shunned)


def _after_trial_turn(flow: Flow, guess: Guess, effort: Effort) -> Guess:
    """With the scales, and the number of loops, of the return that is nearest to the period."""
    poincare = return_map(flow)

    def follow(at: Indices, earliest: Floats) -> Solution:
        some = rows_of(guess, at)
        return flow.integrate(
            some.row,
            some.point,
            some.scale,
            rough_tolerance(some.width),
            _SHARE_OF_STEPS * effort.max_steps,
            until=some.period * (1 + _GUESS_ERROR),
            section=poincare.section(some, earliest),
            direction=some.direction,
        )

    turn = follow(np.arange(len(guess.row)), (1 - _GUESS_ERROR) * guess.period)
    has_returned = turn.stop == Stop.RETURNED
    at = np.flatnonzero(has_returned & (turn.time < guess.period) & (not is_planar(flow)))
    while len(at):
        later = follow(at, turn.time[at] * (1 + _CLOSED_ROUGHLY))
        is_nearer = later.stop == Stop.RETURNED
        is_nearer &= np.abs(later.time - guess.period[at]) < guess.period[at] - turn.time[at]
        assign(turn, at[is_nearer], rows_of(later, is_nearer))
        at = at[is_nearer & (later.time < guess.period[at])]
    seen = _guess_from_turn(flow, guess.row, guess.point.copy(), turn, guess.direction.copy())
    seen.period[~has_returned], seen.last_return[~has_returned] = guess.period[~has_returned], 0.0
    # The range of a runaway says nothing about the cycle's size.
    has_run_away = turn.stop >= Stop.OUT_OF_STEPS
    assign(seen, has_run_away, rows_of(guess, has_run_away))
    return seen


def _guess_from_turn(
    flow: Flow, rows: Indices, points: Floats, turn: Solution, directions: Floats
) -> Guess:
    """From a `turn` that began at `points`, in these `directions` of time."""
    poincare = return_map(flow)
    sizes = np.where(is_absent(points), 0.0, np.maximum(np.abs(turn.low), np.abs(turn.high)))
    scale = flow.scales(np.where(sizes > 0, sizes, first_sizes(flow.to_values(points))))
    return Guess(
        row=rows,
        point=points,
        scale=scale,
        normal=poincare.normal(turn.first_velocity, scale),
        period=turn.time,
        last_return=turn.last_return,
        width=poincare.width(norm((turn.high - turn.low) / scale)),
        direction=directions,
    )


def _gap(orbits: Orbits, starts: Floats) -> Floats:
    return np.where(orbits.has_turn, norm((orbits.point - starts) / orbits.scale), np.inf)


def _confirm_rest(flow: Flow, found: Orbits, centres: Floats, later: Floats, scale: Floats) -> None:
    """A search that collapsed onto an equilibrium has found it only if the start is drawn there.

    `centres` are the equilibria near the starts, and `later` is where the starts are a period on.
    """
    at = np.flatnonzero(~found.has_turn)
    rows, centres, scale, verdict = found.row[at], centres[at], scale[at], found.verdict[at]
    before = norm((flow.starts[rows] - centres) / scale)
    after = norm((later[at] - centres) / scale)
    attracts = leading_eigenvalues(flow, rows, centres, scale).real < 0
    has_collapsed = (verdict == Verdict.EQUILIBRIUM) | (after < _FAR * before)
    undecided = np.where(verdict == Verdict.EXHAUSTED, Verdict.EXHAUSTED, Verdict.UNCONVERGED)
    is_resting = (attracts & has_collapsed) | (before <= _AT_REST)
    found.verdict[at] = np.where(is_resting, Verdict.EQUILIBRIUM, undecided)


def _ask_the_trajectory(flow: Flow, found: Orbits, periods: Floats, effort: Effort) -> None:
    """Where Newton's method failed, the start may still lead to a cycle of about that period."""
    at = np.flatnonzero(found.verdict == Verdict.UNCONVERGED)
    rows, steps = found.row[at], int(_SHARE_OF_STEPS * effort.max_steps)
    starts = flow.starts[rows]
    fates = find_attractors(flow, rows, starts, effort._replace(max_steps=steps), is_brief=True)
    is_like = np.abs(fates.period / periods[at] - 1) <= _GUESS_ERROR
    is_like &= (is_absent(fates.point) == is_absent(starts)).all(axis=1)
    assign(found, at[is_like], rows_of(fates, is_like))
