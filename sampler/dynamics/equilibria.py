"""Where a flow rests, by Newton's method. A forced flow is first averaged over its period."""

from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow
from sampler.numerics.linalg.stacks import (
    dot,
    eigenvalues,
    norm,
    outer,
    product,
    projectors,
    solve,
)

_TRIALS, _LEAST_SHARE, _STAGNANT = 100, 1e-4, 0.9
# In units: the longest step, one too short to need a test, and one that ends the search.
_LONGEST_STEP, _SAFE_STEP, _CONVERGED = 2.0, 1e-6, 1e-11
# A logarithm that is asked to fall by this much belongs to a variable that would have to be
# negative.
_HOPELESS = 1e4
_NODE_VALUES_AT_ONCE = 1 << 22


def find_equilibria(
    flow: Flow,
    rows: Any,
    points: Floats,
    unit: Floats,
    is_fixed: Any = False,
    trials: int = _TRIALS,
) -> Floats:
    """From each point, with steps that are halved until they help; NaN where that fails.

    Totals keep the start's values, and coordinates that are zero or fixed stay as they are.
    """
    found = np.full(points.shape, np.nan)
    is_fixed = np.broadcast_to(is_fixed | flow.is_zero, points.shape)
    pivots = choose_pivots(flow.excess(rows, points)[1] * (unit * ~is_fixed)[:, np.newaxis])
    base, change, weights = points.copy(), np.zeros(points.shape), np.zeros(points.shape)
    share, (residual, last_length) = np.ones(len(rows)), np.full((2, len(rows)), np.inf)
    active = np.arange(len(rows))
    for _ in range(trials):
        if not len(active):
            break
        trial = base[active] + share[active, np.newaxis] * change[active]
        values, slopes = _equations(flow, rows[active], trial, is_fixed[active], pivots[active])
        has_helped = _length(values * weights[active]) < residual[active]
        share[active[~has_helped]] /= 2
        moved, trial = active[has_helped], trial[has_helped]
        scale = np.maximum(unit[moved], flow.units(np.abs(trial)))
        values, slopes = values[has_helped], slopes[has_helped] * scale[:, np.newaxis]
        step = np.where(norm(values)[:, np.newaxis] == 0, 0.0, solve(slopes, -values))
        step[is_fixed[moved]] = 0.0
        length = norm(step)
        base[moved], change[moved] = trial, step * scale
        share[moved] = np.minimum(1.0, _LONGEST_STEP / length)
        # Each equation is weighed by its own slopes, so that a fast one does not drown the rest.
        weights[moved] = 1 / np.maximum(norm(slopes), 1e-300)
        residual[moved] = np.where(length < _SAFE_STEP, np.inf, _length(values * weights[moved]))
        share[moved[(flow.is_positive & (step < -_HOPELESS)).any(axis=1)]] = 0.0
        # Where fast terms cancel, their rounding keeps the steps from shrinking any further.
        is_noise = (length < _SAFE_STEP) & (length > _STAGNANT * last_length[moved])
        done, last_length[moved] = moved[(length < _CONVERGED) | is_noise], length
        found[done], share[done] = base[done] + change[done], 0.0
        active = active[share[active] >= _LEAST_SHARE]
    return found


def is_singular(flow: Flow, rows: Any, points: Floats, unit: Floats, is_fixed: Any) -> Any:
    """Whether Newton's method has no step at these points, as on a line of equilibria."""
    pivots = choose_pivots(flow.excess(rows, points)[1] * (unit * ~is_fixed)[:, np.newaxis])
    values, slopes = _equations(flow, rows, points, is_fixed, pivots)
    return np.isnan(solve(slopes * unit[:, np.newaxis], values)[:, 0])


def leading_eigenvalues(
    flow: Flow, rows: Any, equilibria: Floats, unit: Floats, is_fixed: Any
) -> Any:
    """The one with the greatest real part, within the totals and the free coordinates."""
    jacobians = flow.linearize(rows, equilibria)[1] * outer(1 / unit, unit)
    gradients = flow.excess(rows, equilibria)[1] * unit[:, np.newaxis]
    free = projectors(gradients, np.broadcast_to(is_fixed | flow.is_zero, unit.shape))
    within = product(free, jacobians, free)
    # The other directions are given a fast decay, which takes them out of the running.
    fast = np.maximum(norm(norm(within)), 1e-100)[:, np.newaxis, np.newaxis]
    return np.sort(eigenvalues(within - fast * (np.eye(flow.size) - free)))[:, -1]


def averaged(flow: Flow, rows: Any, points: Floats, harmonic: int = 0) -> tuple[Any, Any]:
    """The mean of the velocity and of its Jacobian over the period, times exp(−i harmonic ωt)."""
    schedules, size = flow.schedules.of(rows), flow.size
    if len(rows) > 1 and schedules.count.sum() * size * size * 64 > _NODE_VALUES_AT_ONCE:
        halves = slice(len(rows) // 2), slice(len(rows) // 2, None)
        parts = [averaged(flow, rows[half], points[half], harmonic) for half in halves]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]
    owner, times, weights = schedules.quadrature()
    if harmonic:
        weights = weights * np.exp(-2j * np.pi * harmonic * times / schedules.period[owner])
    velocity, jacobian = flow.linearize(rows[owner], points[owner], times)
    firsts = np.searchsorted(owner, np.arange(len(rows)))
    return (
        np.add.reduceat(velocity * weights[:, None], firsts),
        np.add.reduceat(jacobian * weights[:, None, None], firsts),
    )


def choose_pivots(gradients: Floats) -> Any:
    """For each total, the variable whose equation it replaces: the one that weighs most in it."""
    gradients, every = gradients.copy(), np.arange(len(gradients))
    pivots = np.zeros(gradients.shape[:2], int)
    for total in range(gradients.shape[1]):
        pivots[:, total] = pivot = np.abs(gradients[:, total]).argmax(axis=1)
        row = np.nan_to_num(gradients[:, total] / gradients[every, total, pivot][:, np.newaxis])
        gradients -= outer(gradients[every, :, pivot], row)
    return pivots


def _equations(
    flow: Flow, rows: Any, points: Floats, is_fixed: Any, pivots: Any
) -> tuple[Floats, Floats]:
    values, slopes = (
        averaged(flow, rows, points) if flow.is_forced else flow.linearize(rows, points)
    )
    if pivots.size:
        every = np.arange(len(rows))[:, np.newaxis]
        excess, gradients = flow.excess(rows, points)
        # A total of fixed variables alone takes no equation's place.
        is_used = norm(gradients * ~is_fixed[:, np.newaxis]) > 0
        values[every, pivots] = np.where(is_used, excess, values[every, pivots])
        slopes[every, pivots] = np.where(is_used[:, :, None], gradients, slopes[every, pivots])
    if is_fixed.any():
        values = np.where(is_fixed, 0.0, values)
        slopes = np.where(is_fixed[:, :, None] | is_fixed[:, None], np.eye(flow.size), slopes)
    return values, slopes


def _length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))
