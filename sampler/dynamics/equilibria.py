"""Where a flow rests, by Newton's method. A forced flow is first averaged over its period.

Totals keep the start's values, and what is ABSENT stays so.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Complexes, Floats, Indices, Mask
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.totals import choose_pivots, constrain
from sampler.numerics.linalg.stacks import eigenvalues, norm, outer, product, projectors, solve
from sampler.numerics.newton import Linearization, newton

# A start that is far from any equilibrium needs this many, since each step is limited.
_TRIALS = 100
# A real part below this share of the Jacobian's largest entry is rounding.
_ROUNDING = 1e-14
# Averages are taken for about this many entries of Jacobians at once, with this many nodes a stop.
_ENTRIES_AT_ONCE = 1 << 22
_NODES_FOR_A_STOP = 64


def find_equilibria(
    flow: Flow, rows: Indices, points: Floats, scale: Floats, trials: int = _TRIALS
) -> Floats:
    """An equilibrium from each point, or NaN where none is found within these `trials`."""
    return newton(_equations(flow, rows, points, scale), points, trials, flow.is_positive)


def is_singular(flow: Flow, rows: Indices, points: Floats, scale: Floats) -> Mask:
    """Whether Newton's method has no step at these points, as on a line of equilibria."""
    residuals, jacobians, _ = _equations(flow, rows, points, scale)(np.arange(len(rows)), points)
    return np.isnan(solve(jacobians * scale[:, np.newaxis], residuals)[:, 0])


def leading_eigenvalues(flow: Flow, rows: Indices, equilibria: Floats, scale: Floats) -> Complexes:
    """The one with the greatest real part, within the totals and among the variables present.

    A real part that is only rounding is zero. It is negative where nothing can move at all.
    """
    jacobians = flow.linearize(rows, equilibria)[1] * outer(1 / scale, scale)
    gradients = flow.excess(rows, equilibria)[1] * scale[:, np.newaxis]
    free = projectors(gradients, is_absent(equilibria))
    within = product(free, jacobians, free)
    fastest = np.maximum(norm(norm(within)), 1e-100)
    # The other directions are given a fast decay, which takes them out of the running.
    decay = flow.size * fastest[:, np.newaxis, np.newaxis] * (np.eye(flow.size) - free)
    leading = np.sort(eigenvalues(within - decay))[:, -1]
    return np.where(np.abs(leading.real) < _ROUNDING * fastest, 1j * leading.imag, leading)


def averaged(
    flow: Flow, rows: Indices, points: Floats, harmonic: int = 0
) -> tuple[NDArray[np.number], NDArray[np.number]]:
    """The mean of the velocity and of its Jacobian over the period, times exp(−i harmonic ωt)."""
    schedules = flow.schedules.of(rows)
    entries = schedules.counts.sum() * _NODES_FOR_A_STOP * flow.size**2
    if len(rows) > 1 and entries > _ENTRIES_AT_ONCE:
        half = len(rows) // 2
        first = averaged(flow, rows[:half], points[:half], harmonic)
        second = averaged(flow, rows[half:], points[half:], harmonic)
        return np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])
    owner, times, weights = schedules.quadrature()
    wave = np.exp(-2j * np.pi * harmonic * times / schedules.period[owner]) if harmonic else 1.0
    factors = (weights * wave)[:, np.newaxis]
    velocity, jacobian = flow.linearize(rows[owner], points[owner], times)
    firsts = np.searchsorted(owner, np.arange(len(rows)))
    return (
        np.add.reduceat(velocity * factors, firsts),
        np.add.reduceat(jacobian * factors[:, :, np.newaxis], firsts),
    )


def _equations(
    flow: Flow, rows: Indices, guesses: Floats, scale: Floats
) -> Callable[[Indices, Floats], Linearization]:
    is_held = is_absent(guesses)
    pivots = choose_pivots(flow.excess(rows, guesses)[1] * scale[:, np.newaxis])

    def linearize(at: Indices, points: Floats) -> Linearization:
        if flow.is_forced:
            velocity, jacobian = (each.real for each in averaged(flow, rows[at], points))
        else:
            velocity, jacobian = flow.linearize(rows[at], points)
        totals = flow.excess(rows[at], points)
        equations = constrain((velocity, jacobian), totals, pivots[at], is_held[at])
        sizes = np.where(is_held[at], 0.0, np.abs(points))
        return Linearization(*equations, np.maximum(scale[at], flow.scales(sizes)))

    return linearize
