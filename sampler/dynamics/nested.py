"""Every cycle around an equilibrium of a planar model, from the return map on a ray.

Along the ray, a trajectory comes back higher or lower than it left. Where that changes, there is a
cycle. An unstable one is polished in reversed time, in which it attracts. The trajectory from the
start is followed as well, so what it finds is never missed, and nor is an unseen partner of that.
"""

import itertools
import math
from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.attractor import settle
from sampler.dynamics.equilibria import find_equilibria
from sampler.dynamics.flow import Flow, Section, first_sizes
from sampler.dynamics.orbits import Effort, Orbits, normal_to
from sampler.dynamics.rays import Rays, Returns, on_ray
from sampler.dynamics.shooting import Guess, shoot
from sampler.dynamics.verdicts import Status
from sampler.numerics.linalg.stacks import norm, rows_of
from sampler.numerics.ode.lanes import Outcome

MOST_NESTED = 16
_MOST_UNDECIDED = 2
# By default the ray ends at this multiple of a population, or this many sizes above another
# variable.
_RAY_FACTOR, _RAY_SIZES = 100, 10
# Points lie at this power of even steps: denser near the centre, where a Hopf cycle is born.
_CROWDING, _INNERMOST = 1.5, 0.25
# The scan is this many times rougher than a search, and repeats a point only if that leaves doubt.
_HASTE = 30.0
# Where in a cycle's range its equilibrium is sought.
_WITHIN_A_CYCLE = (0.5, 0.3, 0.7, 0.1, 0.9)
_SLOW = 600  # steps in one turn
_NARROWINGS, _FINER = 14, 4
# The secant hands over to Newton's method once the rise and its step are these shares of the
# height.
_SMALL_RISE, _SMALL_STEP, _REACH = 1e-2, 1e-3, 0.1
_SAME_CYCLE, _JUST_BESIDE = 1e-6, 1e-9


def nested(flow: Flow, rows: Any, ends: Floats | None, points: int, effort: Effort) -> Orbits:
    """A row for each cycle, from the inside out. `ends` are the values at which the rays end."""
    found = _search(flow, rows, ends, points, effort)
    # Neighbours that both repel, or both attract, have a cycle between them that was missed.
    is_alike = (np.diff(found.row) == 0) & (np.diff(found.direction * found.trace > 0) == 0)
    if not (is_doubted := np.isin(rows, found.row[1:][is_alike])).any():
        return found
    ends = None if ends is None else ends[is_doubted]
    again = _search(flow, rows[is_doubted], ends, _FINER * points, effort)
    every = Orbits.joined(rows_of(found, ~np.isin(found.row, rows[is_doubted])), again)
    return rows_of(every, np.argsort(every.row, kind="stable"))


def _search(flow: Flow, rows: Any, ends: Floats | None, points: int, effort: Effort) -> Orbits:
    starts = flow.starts[rows]
    attractors = settle(flow, rows, starts, effort, leaves_sources=False)  # the scan starts there
    unit = flow.units(first_sizes(flow.to_values(starts)))
    rays = Rays(rows, _centres(flow, attractors, unit))
    lengths = _lengths(flow, rays, ends)
    steps = np.maximum(np.arange(points + 1), _INNERMOST) / points
    heights = lengths[:, np.newaxis] * steps**_CROWDING
    signs, is_undecided = _scan(flow, rays, np.where(lengths[:, None] > 0, heights, np.nan), effort)
    is_undecided |= attractors.status == Status.EXHAUSTED

    found = [rows_of(attractors, attractors.status == Status.ACCEPTED)]
    if ends is None:  # the outermost trajectory may still be on its way out to a cycle
        at = np.flatnonzero(signs[:, -1] == 1)
        beyond = settle(flow, rows[at], on_ray(rays.centre[at], heights[at, -1]), effort)
        found.append(rows_of(beyond, beyond.status == Status.ACCEPTED))
    known = Orbits.joined(*found)
    polished, has_failed = _polish_all(
        flow, rays, *_with_known(flow, rays, heights, signs, known), effort
    )
    cycles = _distinct(Orbits.joined(known, polished))

    status = np.select(
        [np.isnan(rays.centre[:, 0]) | has_failed, ~(lengths > 0), is_undecided],
        [Status.UNCONVERGED, Status.INVALID, Status.EXHAUSTED],
        Status.ACYCLIC,
    )
    is_bare = ~np.isin(rows, cycles.row)
    every = Orbits.joined(cycles, Orbits.none(flow, rows[is_bare], status[is_bare]))
    return rows_of(every, np.argsort(every.row, kind="stable"))


def _centres(flow: Flow, attractors: Orbits, unit: Floats) -> Floats:
    """The equilibrium near each start or, failing that, at the heart of what the start leads to."""
    rows = attractors.row
    centres = find_equilibria(flow, rows, flow.starts[rows], unit)
    at = np.flatnonzero(np.isnan(centres[:, 0]) & (attractors.status == Status.EQUILIBRIUM))
    centres[at] = attractors.point[at]
    for shares in itertools.product(_WITHIN_A_CYCLE, repeat=2):
        at = np.flatnonzero(np.isnan(centres[:, 0]) & (attractors.status == Status.ACCEPTED))
        low, high = attractors.low[at], attractors.high[at]
        found = find_equilibria(flow, rows[at], low + shares * (high - low), attractors.unit[at])
        is_within = np.all((low < found) & (found < high), axis=1)
        centres[at[is_within]] = found[is_within]
    return centres


def _lengths(flow: Flow, rays: Rays, ends: Floats | None) -> Floats:
    centre = rays.centre[:, 1]
    if ends is not None:
        return (np.log(ends) if flow.is_positive[1] else ends) - centre
    sizes = np.abs(
        [flow.starts[rays.row, 1] - centre, centre, norm(flow.starts[rays.row] - rays.centre)]
    )
    size = np.where(
        sizes[:2].any(axis=0), sizes[:2].max(axis=0), np.where(sizes[2] > 0, sizes[2], 1.0)
    )
    return 0 * centre + math.log(_RAY_FACTOR) if flow.is_positive[1] else _RAY_SIZES * size


def _scan(flow: Flow, rays: Rays, heights: Floats, effort: Effort) -> tuple[Floats, Any]:
    """At each height ±1 for a rise or a fall, ±2 if the trajectory never returns, or else 0."""
    count, points = heights.shape
    signs, undecided, place = np.zeros(heights.shape), np.zeros(count), np.zeros(count, int)
    returns, is_careful = Returns(flow, rays, np.ones(count), effort), np.zeros(count, bool)
    at, is_slow = np.flatnonzero(~np.isnan(heights[:, 0])), np.zeros(count, bool)
    while True:
        returns.launch(at, heights[at, place[at]], np.where(is_careful[at], 1.0, _HASTE))
        if not len(at := returns.wait()):
            break
        height, rise = heights[at, place[at]], returns.rise[at]
        is_clear = np.abs(rise) > returns.noise[at]
        signs[at, place[at]] = np.where(is_clear, np.sign(rise) * (1 + np.isinf(rise)), 0)
        undecided[at] += np.isnan(rise)
        # No cycle can cross the trajectory that was just followed, or enclose a runaway.
        reached = np.where(is_clear & np.isfinite(rise), height + rise - returns.noise[at], 0.0)
        passed = (heights[at] < reached[:, np.newaxis]) & (np.arange(points) > place[at, None])
        signs[at] += passed
        is_careful[at] = ~is_clear & ~np.isnan(rise) & ~is_careful[at]
        place[at] += ~is_careful[at] + passed.sum(axis=1)
        at = at[(place[at] < points) & ~returns.has_left[at] & (undecided[at] < _MOST_UNDECIDED)]
        is_slow[at] = (returns.steps[at] > _SLOW) & (undecided[at] == 0) & (points > 1)
        at = at[~is_slow[at]]
    # One slow ray would keep a single lane busy for long, so the rest of its points go side by
    # side.
    ray, point = np.nonzero(is_slow[:, np.newaxis] & (np.arange(points) >= place[:, np.newaxis]))
    if len(ray):
        rest, is_undecided = _scan(flow, rows_of(rays, ray), heights[ray, point, None], effort)
        signs[ray, point] = rest[:, 0]
        undecided[ray[is_undecided]] = 1
    return signs, undecided > 0


def _with_known(
    flow: Flow, rays: Rays, heights: Floats, signs: Floats, known: Orbits
) -> tuple[Any, Floats, Floats, Any]:
    """The scan's points as one sorted list: ray, height, sign, and whether a known cycle is next.

    Just inside a stable cycle trajectories rise, and just outside it they fall.
    """
    ray = np.searchsorted(rays.row, known.row)
    centre = rays.centre[ray]
    above = on_ray(centre, known.high[:, 1] - centre[:, 1])
    normal = np.sign(flow.velocity(known.row, above)) * [1, 0]
    section = Section(above, normal, radius=np.inf)
    tolerance = _JUST_BESIDE * 1e-2
    ending = flow.follow(
        known.row,
        known.point,
        known.unit,
        tolerance,
        np.inf,
        until=1.5 * known.period,
        section=section,
    )
    height = ending.point[:, 1] - centre[:, 1]
    is_around = (ending.outcome == Outcome.RETURNED) & (height > 0) & (known.trace < -_SAME_CYCLE)
    ray, height = ray[is_around], height[is_around]
    scanned = np.nonzero(signs)
    owner = np.concatenate([scanned[0], ray, ray])
    heights = np.concatenate(
        [heights[scanned], height * (1 - _JUST_BESIDE), height * (1 + _JUST_BESIDE)]
    )
    signs = np.concatenate([signs[scanned], np.ones(len(ray)), -np.ones(len(ray))])
    is_known = np.repeat([False, True, False], [len(scanned[0]), len(ray), len(ray)])
    order = np.lexsort((heights, owner))
    return owner[order], heights[order], signs[order], is_known[order]


def _polish_all(
    flow: Flow,
    rays: Rays,
    owner: Any,
    heights: Floats,
    signs: Floats,
    is_known: Any,
    effort: Effort,
) -> tuple[Orbits, Any]:
    """The cycle in each change of sign, and the rays on which one was seen but not closed."""
    changes = np.flatnonzero((np.diff(owner) == 0) & (signs[:-1] * signs[1:] < 0) & ~is_known[:-1])
    ray = owner[changes]
    guess, is_seen = _narrow(
        flow,
        rows_of(rays, ray),
        heights[changes],
        heights[changes + 1],
        np.sign(signs[changes]),
        effort,
    )
    flow.steps[:] = 0
    orbits = shoot(flow, rows_of(guess, is_seen), effort, _REACH)
    is_closed = orbits.status == Status.ACCEPTED
    return rows_of(orbits, is_closed), np.isin(np.arange(len(rays.row)), ray[is_seen][~is_closed])


def _narrow(
    flow: Flow, rays: Rays, low: Floats, high: Floats, direction: Floats, effort: Effort
) -> tuple[Guess, Any]:
    """Close in on the cycle between two heights, in the direction of time in which it attracts.

    A separatrix also changes the sign of the rise, and there no cycle is seen.
    """
    count, returns = len(low), Returns(flow, rays, direction, effort)
    places, last_height, last_rise = np.full((3, count), np.nan)
    at, height, tries = np.arange(count), (low + high) / 2, np.zeros(count)
    while len(at):
        returns.launch(at, height[at], 1.0)
        # In step, the few slow trajectories beside separatrices share their lanes.
        while len(returns.wait()):
            pass
        now, rise = height[at], returns.rise[at]
        secant = np.where(
            rise == 0, now, now - rise * (now - last_height[at]) / (rise - last_rise[at])
        )
        is_near = (np.abs(rise) < _SMALL_RISE * now) & (np.abs(secant - now) < _SMALL_STEP * now)
        places[at[is_near]] = secant[is_near]
        # The map is monotonic, so the cycle also lies beyond the point of return.
        returned = np.where((low[at] < now + rise) & (now + rise < high[at]), now + rise, now)
        low[at], high[at] = (
            np.where(rise > 0, returned, low[at]),
            np.where(rise > 0, high[at], returned),
        )
        fallback = np.where(returned != now, returned, (low[at] + high[at]) / 2)
        height[at] = np.where((low[at] < secant) & (secant < high[at]), secant, fallback)
        last_height[at], last_rise[at], tries[at] = now, rise, tries[at] + 1
        at = at[~is_near & ~np.isnan(rise) & (tries[at] < _NARROWINGS)]
    point, unit = on_ray(rays.centre, places), flow.units(returns.size)
    normal = normal_to(direction[:, np.newaxis] * flow.velocity(rays.row, point), unit)
    width, is_fixed = np.minimum(returns.width, 1.0), np.zeros(point.shape, bool)
    guess = Guess(
        rays.row, point, unit, normal, returns.time, np.zeros(count), width, direction, is_fixed
    )
    return guess, ~np.isnan(places)


def _distinct(cycles: Orbits) -> Orbits:
    """From the inside out, each once."""
    cycles = rows_of(cycles, np.lexsort((cycles.high[:, 1], cycles.row)))
    is_copy = np.zeros(len(cycles.row), bool)
    for apart in range(1, min(MOST_NESTED, len(is_copy))):
        one, other = rows_of(cycles, slice(-apart)), rows_of(cycles, slice(apart, None))
        if not (is_alike := one.row == other.row).any():
            break
        is_alike &= np.abs(one.period / other.period - 1) < _SAME_CYCLE
        is_alike &= (one.direction == other.direction) & (
            (one.low < other.high) & (other.low < one.high)
        ).all(axis=1)
        is_copy[apart:] |= (
            is_alike
            & (np.abs(one.trace - other.trace) < _SMALL_STEP * (1 + np.abs(one.trace)))
            & (norm((one.high - other.high) / one.unit) < _REACH * one.extent)
        )
    cycles = rows_of(cycles, ~is_copy)
    number = np.arange(len(cycles.row)) - np.searchsorted(cycles.row, cycles.row)
    return rows_of(cycles, number < MOST_NESTED)
