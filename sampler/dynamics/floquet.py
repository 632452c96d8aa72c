"""Floquet multipliers: of a cycle within its totals, and of the differences between patches."""

import math
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import Effort, Orbits, is_planar
from sampler.dynamics.shooting import free_directions, growth, section_map
from sampler.numerics.linalg.stacks import (
    apply,
    dot,
    eigenvalues,
    norm,
    product,
    projectors,
    rows_of,
)
from sampler.numerics.ode.lanes import Outcome

# Next to the largest multiplier, one this much smaller has few digits left.
_BLURRED = 1e-6
# A trivial multiplier blurs one whose logarithm is this small, and swamps one that is this small.
_NEXT_TO_ONE, _SWAMPED = 1e-2, 1e-4
_STEPS_IN_A_LEG, _SHARE_OF_STEPS = 12, 0.1
# The error of ln |λ| is taken to be this many tolerances, and this many times the errors seen.
_TOLERANCES, _SAFETY, _SMALL_ORBIT = 1000.0, 10.0, 1e-3


class Multipliers(NamedTuple):
    logarithms: Any  # (orbit, multiplier), complex: those that are not trivial, largest first
    side: Floats  # the sign of the first one's real part, or NaN where its error hides that
    trivial_error: Floats


def multipliers(flow: Flow, orbits: Orbits, effort: Effort) -> Multipliers:
    count = flow.size - flow.totals.shape[1] - (not flow.is_forced)
    trivial_error = _trivial_error(flow, orbits)
    closure = norm((orbits.end - orbits.point) / orbits.unit)
    if count <= 1 and not flow.is_forced:  # Liouville's formula, exact however small λ is
        logarithms = (orbits.direction * orbits.trace).astype(complex)[:, np.newaxis]
    else:
        logarithms = _from_monodromy(flow, orbits, max(count, 1), effort)
    # A multiplier is as unsure as the cycle's place.
    error = closure / np.maximum(orbits.extent, _SMALL_ORBIT)
    if count > 1:
        error += np.minimum(np.nan_to_num(trivial_error), _NEXT_TO_ONE)
    error = _TOLERANCES * effort.tolerance + _SAFETY * error
    leading = logarithms[:, 0].real
    if count > 1:  # one that is too small to be followed is still known to be small
        leading = np.where(np.isnan(leading), np.fmin(growth(flow, orbits, False), 0), leading)
    side = np.where((np.abs(leading) > error) & (count > 0), np.sign(leading), np.nan)
    return Multipliers(logarithms[:, :count], side, trivial_error)


def transverse_log_multiplier(
    flow: Flow, orbits: Orbits, rates: Floats, modes: list[float], effort: Effort
) -> Any:
    """ln λ of the differences between patches that grow fastest (Abta and Shnerb's (9)).

    Each eigenvalue of the network's Laplacian damps them by that multiple of the diffusion rates.
    """
    leading = np.full(len(rates), -np.inf, complex)
    for mode in modes:
        ending = flow.follow(
            orbits.row,
            orbits.point,
            orbits.unit,
            effort.tolerance,
            effort.max_steps,
            until=orbits.period,
            direction=orbits.direction,
            tangent=np.eye(flow.size) * orbits.unit[:, np.newaxis],
            damping=mode * rates * orbits.direction[:, np.newaxis],
            is_aside=True,
        )
        log_scale = np.where(ending.outcome == Outcome.ARRIVED, ending.log_scale, np.nan)
        matrices = ending.tangent / orbits.unit[:, :, np.newaxis]
        every = log_eigenvalues(matrices, log_scale, ending.trace, flow.size)
        found = np.where(orbits.direction > 0, every[:, 0], -every[:, -1])
        leading = np.where((found.real > leading.real) | np.isnan(found), found, leading)
    return leading


def log_eigenvalues(matrices: Floats, log_scale: Floats, trace: Floats, count: int) -> Any:
    """The logarithms of the `count` largest eigenvalues, whose product is exp(`trace`)."""
    values = eigenvalues(matrices)
    order = np.lexsort((-values.imag, -np.abs(values)))[:, :count]
    logarithms = np.log(np.take_along_axis(values, order, axis=1)) + log_scale[:, np.newaxis]
    # Liouville's formula gives the last one back its digits, if the others have theirs.
    others = dot(np.nan_to_num(logarithms, neginf=0), np.arange(count) < count - 1)
    last = trace - others.real + 1j * np.pi * (np.cos(others.imag) < 0)
    is_sharp = logarithms.real > logarithms.real[:, :1] + math.log(_BLURRED)
    is_mended = (
        (~is_sharp[:, -1] | (count == 1)) & is_sharp[:, :-1].all(axis=1) & ~np.isnan(log_scale)
    )
    logarithms[is_mended, -1] = last[is_mended]
    return logarithms


def exponentiate(logarithms: Any) -> tuple[Floats, Floats]:
    """Real and imaginary parts, with real multipliers exactly real."""
    is_real = np.isin(np.abs(logarithms.imag), (0, np.pi))
    size = np.exp(logarithms.real)
    return size * np.cos(logarithms.imag), np.where(is_real, 0, size * np.sin(logarithms.imag))


def _from_monodromy(flow: Flow, orbits: Orbits, count: int, effort: Effort) -> Any:
    """M's eigenvalues but those nearest to 1; or where those blur them, the section map's."""
    every = log_eigenvalues(orbits.monodromy, orbits.log_scale, orbits.trace, flow.size)
    if count == flow.size:
        return every
    kept = np.sort(np.argsort(np.abs(every), axis=1, kind="stable")[:, -count:])
    found = np.take_along_axis(every, kept, axis=1)
    is_swamped = ~(found[:, 0].real > math.log(_SWAMPED))
    at = np.flatnonzero(is_swamped | (np.abs(found) < _NEXT_TO_ONE).any(axis=1))
    orbits, is_swamped = rows_of(orbits, at), is_swamped[at]
    free = free_directions(flow, orbits, False)
    matrices, log_scale = section_map(flow, orbits, free), orbits.log_scale.copy()
    matrices[is_swamped], log_scale[is_swamped] = _in_legs(
        flow, rows_of(orbits, is_swamped), free[is_swamped], effort
    )
    found[at] = log_eigenvalues(matrices, log_scale, orbits.trace, count)
    return found


def _trivial_error(flow: Flow, orbits: Orbits) -> Floats:
    """|M f − f| / |f|, since a shift along the orbit must come back unchanged."""
    if flow.is_forced:
        return np.full(len(orbits.row), np.nan)
    along = orbits.velocity / orbits.unit
    if is_planar(flow):  # M takes the first velocity to the last
        return norm(along - orbits.departure / orbits.unit) / norm(along)
    returned = apply(orbits.monodromy, along) * np.exp(orbits.log_scale)[:, np.newaxis]
    return norm(returned - along) / norm(along)


def _in_legs(flow: Flow, orbits: Orbits, free: Floats, effort: Effort) -> tuple[Floats, Floats]:
    """The section's map, with the neutral directions taken out after each leg, before they grow."""
    turn = orbits._replace(
        end=orbits.point.copy(), velocity=orbits.velocity.copy(), monodromy=free.copy()
    )
    log_scale, time, next_step, steps = np.zeros((4, len(free)))
    at = np.arange(len(free))
    while len(at):
        rows, unit = turn.row[at], turn.unit[at]
        ending = flow.follow(
            rows,
            turn.end[at],
            unit,
            effort.tolerance,
            _STEPS_IN_A_LEG + steps[at] // 100,
            until=turn.period[at],
            since=time[at],
            first_step=next_step[at],
            tangent=turn.monodromy[at] * unit[:, :, np.newaxis],
        )
        is_over = ending.outcome == Outcome.ARRIVED
        neutral = flow.excess(rows, ending.point)[1] * unit[:, np.newaxis]
        if not flow.is_forced:
            neutral = np.concatenate([neutral, (ending.velocity / unit)[:, np.newaxis]], axis=1)
        kept = product(
            projectors(neutral, np.zeros(unit.shape, bool)), ending.tangent / unit[:, :, None]
        )
        largest = norm(norm(kept))
        turn.monodromy[at], turn.end[at] = kept / largest[:, None, None], ending.point
        log_scale[at] += ending.log_scale + np.log(largest)
        time[at], next_step[at], steps[at] = ending.time, ending.next_step, steps[at] + ending.steps
        goes_on = (ending.outcome == Outcome.PAUSED) & (
            steps[at] < _SHARE_OF_STEPS * effort.max_steps
        )
        log_scale[at[~goes_on & ~is_over]] = np.nan
        at = at[goes_on]
    return section_map(flow, turn, free), log_scale
