"""Every cycle around an equilibrium of a planar model, from the returns to a ray.

Along the ray, a trajectory comes back higher or lower than it left. Where that changes, there is a
cycle. An unstable one is polished in reversed time, in which it attracts. The trajectory from the
start is followed as well, so what it finds is never missed, and nor is an unseen partner of that.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics.attractor import find_attractors
from sampler.dynamics.equilibria import find_equilibria
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.rays import RayReturns, Rays, on_ray
from sampler.dynamics.return_map import Guess, return_map
from sampler.dynamics.shooting import shoot
from sampler.dynamics.solutions import Section
from sampler.dynamics.verdicts import Verdict
from sampler.numerics.linalg.stacks import norm, rows_of
from sampler.numerics.ode.lanes import Stop

# A sample gets no more rows than this.
MOST_NESTED = 16
# By default the ray ends at this multiple of a population,
_RAY_FACTOR = 100
# or this many sizes above another variable.
_RAY_SIZES = 10
# Points lie at this power of even steps: denser near the centre, where a Hopf cycle is born.
_CROWDING = 1.5
# The innermost lies at this share of a step.
_INNERMOST = 0.25
# A scan that has missed a cycle is repeated with this many times the points.
_FINER = 4
# The scan is this many times rougher than a search, and repeats a point only if that leaves doubt.
_HASTE = 30.0
# A ray is given up at this many points that were undecided.
_MOST_UNDECIDED = 2
# A turn of more steps than this is slow.
_SLOW = 600
# The shares of a cycle's range at which its equilibrium is sought.
_WITHIN_A_CYCLE = (0.5, 0.3, 0.7, 0.1, 0.9)
# The secant method has this many turns to close in on a cycle.
_NARROWINGS = 14
# It hands over to Newton's method once the rise and its own step are these shares of the height.
_SMALL_RISE = 1e-2
_SMALL_STEP = 1e-3
# Newton's method may then move by this share of the width.
_REACH = 0.1
# Two cycles are the same only if their periods agree within this share.
_SAME_PERIOD = 1e-6
# A cycle whose ln |λ| is below minus this attracts from both sides.
_ATTRACTS = 1e-6
# Its sides lie this share of its height from it. That height is found with this tolerance.
_JUST_BESIDE = 1e-9
_HEIGHT_TOLERANCE = 1e-11


class _Signs(NamedTuple):
    """What happens at some points of the rays, sorted by ray and then by height."""

    ray: Indices
    height: Floats
    sign: Floats  # positive where trajectories rise, and negative where they fall
    precedes_known: Mask  # A cycle that is known already lies just above.


def nested(flow: Flow, rows: Indices, ends: Floats | None, points: int, effort: Effort) -> Orbits:
    """A row for each cycle, from the inside out.

    Args:
        flow: A system of two variables.
        rows: The samples, in ascending order.
        ends: The second variable's values at which the rays end, unless the default is wanted.
        points: How many starts are tried on each ray.
        effort: The tolerance of the results, and each search's steps.
    """
    found = _search(flow, rows, ends, points, effort)
    # Neighbours that both repel, or both attract, have a cycle between them that was missed.
    is_alike = (np.diff(found.row) == 0) & (np.diff(found.direction * found.trace > 0) == 0)
    if not (is_doubted := np.isin(rows, found.row[1:][is_alike])).any():
        return found
    ends = None if ends is None else ends[is_doubted]
    again = _search(flow, rows[is_doubted], ends, _FINER * points, effort)
    return Orbits.joined(rows_of(found, ~np.isin(found.row, rows[is_doubted])), again)


def _search(flow: Flow, rows: Indices, ends: Floats | None, points: int, effort: Effort) -> Orbits:
    """One scan. The arguments are those of `nested`."""
    attractors = find_attractors(
        flow, rows, flow.starts[rows], effort, leaves_sources=False, is_brief=True
    )
    rays = Rays(rows, _centres(flow, attractors))
    lengths = _lengths(flow, rays, ends)
    steps = np.maximum(np.arange(points + 1), _INNERMOST) / points
    heights = lengths[:, np.newaxis] * steps**_CROWDING
    signs, is_undecided = _scan(flow, rays, np.where(lengths[:, None] > 0, heights, np.nan), effort)
    is_undecided |= attractors.verdict == Verdict.EXHAUSTED

    known = rows_of(attractors, attractors.verdict == Verdict.ACCEPTED)
    if ends is None:
        # The outermost trajectory may still be on its way out to a cycle.
        at = np.flatnonzero(signs[:, -1] == 1)
        outermost = on_ray(rays.centre[at], heights[at, -1])
        beyond = find_attractors(flow, rows[at], outermost, effort, is_brief=True)
        known = Orbits.joined(known, rows_of(beyond, beyond.verdict == Verdict.ACCEPTED))
    polished, has_failed = _polish(flow, rays, _listed(flow, rays, heights, signs, known), effort)
    cycles = _distinct(Orbits.joined(known, polished))

    verdict = np.select(
        [np.isnan(rays.centre[:, 0]) | has_failed, ~(lengths > 0), is_undecided],
        [Verdict.UNCONVERGED, Verdict.INVALID, Verdict.EXHAUSTED],
        Verdict.ACYCLIC,
    )
    is_bare = ~np.isin(rows, cycles.row)
    return Orbits.joined(cycles, Orbits.unknown(flow, rows[is_bare], verdict[is_bare]))


def _centres(flow: Flow, attractors: Orbits) -> Floats:
    """The equilibrium near each start or, failing that, at the heart of what the start leads to."""
    rows, starts = attractors.row, flow.starts[attractors.row]
    centres = find_equilibria(flow, rows, starts, flow.first_scales(starts))
    is_resting = (attractors.verdict == Verdict.EQUILIBRIUM) & ~is_absent(attractors.point).any(1)
    at = np.flatnonzero(np.isnan(centres[:, 0]) & is_resting)
    centres[at] = attractors.point[at]
    for shares in itertools.product(_WITHIN_A_CYCLE, repeat=2):
        at = np.flatnonzero(np.isnan(centres[:, 0]) & (attractors.verdict == Verdict.ACCEPTED))
        if not len(at):
            break
        low, high = attractors.low[at], attractors.high[at]
        found = find_equilibria(flow, rows[at], low + shares * (high - low), attractors.scale[at])
        is_within = np.all((low < found) & (found < high), axis=1)
        centres[at[is_within]] = found[is_within]
    return centres


def _lengths(flow: Flow, rays: Rays, ends: Floats | None) -> Floats:
    centre, starts = rays.centre[:, 1], flow.starts[rays.row]
    if ends is not None:
        return (np.log(ends) if flow.is_positive[1] else ends) - centre
    if flow.is_positive[1]:
        return np.where(np.isnan(centre), np.nan, math.log(_RAY_FACTOR))
    size = np.maximum(np.abs(starts[:, 1] - centre), np.abs(centre))
    size = np.where(size == 0, norm(starts - rays.centre), size)
    return _RAY_SIZES * np.where(size == 0, 1.0, size)


def _scan(flow: Flow, rays: Rays, heights: Floats, effort: Effort) -> tuple[Floats, Mask]:
    """At each height ±1 for a rise or a fall, ±2 if the trajectory never returns, or else 0.

    Also gives the rays on which some trajectory was undecided.
    """
    count, points = heights.shape
    signs, undecided, point = np.zeros(heights.shape), np.zeros(count), np.zeros(count, int)
    is_careful, is_slow = np.zeros(count, bool), np.zeros(count, bool)
    returns = RayReturns(flow, rays, np.ones(count), effort)
    at = np.flatnonzero(~np.isnan(heights[:, 0]))
    while True:
        returns.launch(at, heights[at, point[at]], np.where(is_careful[at], 1.0, _HASTE))
        if not len(at := returns.wait()):
            break
        height, rise = heights[at, point[at]], returns.rise[at]
        is_clear = np.abs(rise) > returns.noise[at]
        signs[at, point[at]] = np.where(is_clear, np.sign(rise) * (1 + np.isinf(rise)), 0)
        undecided[at] += np.isnan(rise)
        # No cycle can cross the trajectory that was just followed, or enclose a runaway.
        reached = np.where(is_clear & np.isfinite(rise), height + rise - returns.noise[at], 0.0)
        passed = (heights[at] < reached[:, np.newaxis]) & (np.arange(points) > point[at, None])
        signs[at] += passed
        is_careful[at] = ~is_clear & ~np.isnan(rise) & ~is_careful[at]
        point[at] += ~is_careful[at] + passed.sum(axis=1)
        at = at[(point[at] < points) & ~returns.has_left[at] & (undecided[at] < _MOST_UNDECIDED)]
        is_slow[at] = (returns.steps[at] > _SLOW) & (undecided[at] == 0) & (points > 1)
        at = at[~is_slow[at]]
    # A slow ray would keep a single lane busy for long, so the rest of its points go side by side.
    ray, later = np.nonzero(is_slow[:, np.newaxis] & (np.arange(points) >= point[:, np.newaxis]))
    if len(ray):
        rest, is_undecided = _scan(flow, rows_of(rays, ray), heights[ray, later, None], effort)
        signs[ray, later] = rest[:, 0]
        undecided[ray[is_undecided]] = 1
    return signs, undecided > 0


def _listed(flow: Flow, rays: Rays, heights: Floats, signs: Floats, known: Orbits) -> _Signs:
    """The scan's `signs` at its `heights`, with two more for each of the `known` cycles.

    Just inside a stable cycle trajectories rise, and just outside it they fall.
    """
    ray = np.searchsorted(rays.row, known.row)
    centre = rays.centre[ray]
    above = on_ray(centre, known.high[:, 1] - centre[:, 1])
    section = Section(above, np.sign(flow.velocity(known.row, above)) * [1, 0], radius=np.inf)
    crossing = flow.integrate(
        known.row,
        known.point,
        known.scale,
        _HEIGHT_TOLERANCE,
        np.inf,
        until=1.5 * known.period,
        section=section,
    )
    height = crossing.point[:, 1] - centre[:, 1]
    is_around = (crossing.stop == Stop.RETURNED) & (height > 0) & (known.trace < -_ATTRACTS)
    ray, height = ray[is_around], height[is_around]
    scanned = np.nonzero(signs)
    parts = [
        _Signs(scanned[0], heights[scanned], signs[scanned], np.zeros(len(scanned[0]), bool)),
        _Signs(ray, height * (1 - _JUST_BESIDE), np.ones(len(ray)), np.ones(len(ray), bool)),
        _Signs(ray, height * (1 + _JUST_BESIDE), -np.ones(len(ray)), np.zeros(len(ray), bool)),
    ]
    every = _Signs(*map(np.concatenate, zip(*parts, strict=True)))
    return rows_of(every, np.lexsort((every.height, every.ray)))


def _polish(flow: Flow, rays: Rays, signs: _Signs, effort: Effort) -> tuple[Orbits, Mask]:
    """The cycle in each change of sign, and the rays on which one was seen but not closed."""
    inner, outer = rows_of(signs, slice(-1)), rows_of(signs, slice(1, None))
    is_change = (inner.ray == outer.ray) & (inner.sign * outer.sign < 0) & ~inner.precedes_known
    inner, outer = rows_of(inner, is_change), rows_of(outer, is_change)
    guess, is_seen = _narrow(
        flow, rows_of(rays, inner.ray), inner.height, outer.height, np.sign(inner.sign), effort
    )
    flow.steps[:] = 0
    orbits = shoot(flow, rows_of(guess, is_seen), effort, _REACH)
    is_closed = orbits.verdict == Verdict.ACCEPTED
    has_failed = np.isin(np.arange(len(rays.row)), inner.ray[is_seen][~is_closed])
    return rows_of(orbits, is_closed), has_failed


def _narrow(
    flow: Flow, rays: Rays, low: Floats, high: Floats, direction: Floats, effort: Effort
) -> tuple[Guess, Mask]:
    """Close in on the cycle between two heights, in the `direction` of time in which it attracts.

    A separatrix also changes the sign of the rise, so this also says where a cycle was seen.
    """
    count, returns = len(low), RayReturns(flow, rays, direction, effort)
    found, last_height, last_rise = (np.full(count, np.nan) for _ in range(3))
    at, height = np.arange(count), (low + high) / 2
    for _ in range(_NARROWINGS):
        if not len(at):
            break
        returns.launch(at, height[at], 1.0)
        # In step, the few slow trajectories beside separatrices share their lanes.
        while len(returns.wait()):
            pass
        now, rise = height[at], returns.rise[at]
        slope = (rise - last_rise[at]) / (now - last_height[at])
        secant = np.where(rise == 0, now, now - rise / slope)
        is_near = (np.abs(rise) < _SMALL_RISE * now) & (np.abs(secant - now) < _SMALL_STEP * now)
        found[at[is_near]] = secant[is_near]
        # The map is monotonic, so the cycle also lies beyond the point of return.
        returned = np.where((low[at] < now + rise) & (now + rise < high[at]), now + rise, now)
        low[at] = np.where(rise > 0, returned, low[at])
        high[at] = np.where(rise > 0, high[at], returned)
        fallback = np.where(returned != now, returned, (low[at] + high[at]) / 2)
        height[at] = np.where((low[at] < secant) & (secant < high[at]), secant, fallback)
        last_height[at], last_rise[at] = now, rise
        at = at[~is_near & ~np.isnan(rise)]
    point, scale = on_ray(rays.centre, found), flow.scales(returns.size)
    velocity = direction[:, np.newaxis] * flow.velocity(rays.row, point)
    guess = Guess(
        row=rays.row,
        point=point,
        scale=scale,
        normal=return_map(flow).normal(velocity, scale),
        period=returns.time,
        last_return=np.zeros(count),
        width=np.minimum(returns.width, 1.0),
        direction=direction,
    )
    return guess, ~np.isnan(found)


def _distinct(cycles: Orbits) -> Orbits:
    """From the inside out, each once."""
    cycles = rows_of(cycles, np.lexsort((cycles.high[:, 1], cycles.row)))
    is_copy = np.zeros(len(cycles.row), bool)
    for apart in range(1, min(MOST_NESTED, len(is_copy))):
        one, other = rows_of(cycles, slice(-apart)), rows_of(cycles, slice(apart, None))
        if not (is_alike := one.row == other.row).any():
            break
        is_alike &= one.direction == other.direction
        is_alike &= np.abs(one.period / other.period - 1) < _SAME_PERIOD
        is_alike &= np.abs(one.trace - other.trace) < _SMALL_STEP * (1 + np.abs(one.trace))
        is_alike &= ((one.low < other.high) & (other.low < one.high)).all(axis=1)
        is_alike &= norm((one.high - other.high) / one.scale) < _REACH * one.extent
        is_copy[apart:] |= is_alike
    cycles = rows_of(cycles, ~is_copy)
    number = np.arange(len(cycles.row)) - np.searchsorted(cycles.row, cycles.row)
    return rows_of(cycles, number < MOST_NESTED)
