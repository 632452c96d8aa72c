"""Equations and Jacobians within the totals that a model conserves."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.numerics.linalg import stacks

# A variable at zero can still make up for the others, if none that is larger is in its total.
_LEAST_WEIGHT = 1e-9


def choose_pivots(gradients: Floats) -> Indices:
    """For each total, the variable whose equation it replaces: the one that weighs most in it.

    `gradients` has shape (count, total, size), and the result (count, total).
    """
    gradients, every = gradients.copy(), np.arange(len(gradients))
    pivots = np.zeros(gradients.shape[:2], int)
    for total in range(gradients.shape[1]):
        pivots[:, total] = pivot = np.abs(gradients[:, total]).argmax(axis=1)
        row = np.nan_to_num(gradients[:, total] / gradients[every, total, pivot][:, np.newaxis])
        gradients -= stacks.outer(gradients[every, :, pivot], row)
    return pivots


def constrain(
    equations: tuple[Floats, Floats], totals: tuple[Floats, Floats], pivots: Indices, is_held: Mask
) -> tuple[Floats, Floats]:
    """Equations for an equilibrium that keeps its totals, and in which some variables do not move.

    Args:
        equations: The velocities (count, size) and their Jacobians. They are overwritten.
        totals: By how much each total is too large (count, total), and its gradient.
        pivots: The equations that the totals replace, which depend on the others anyway.
        is_held: Shape (count, size).
    """
    (residuals, jacobians), (excess, gradients) = equations, totals
    if pivots.size:
        replaced = np.arange(len(pivots))[:, np.newaxis], pivots
        # A total of held variables alone takes no equation's place.
        is_used = stacks.norm(gradients * ~is_held[:, np.newaxis]) > 0
        residuals[replaced] = np.where(is_used, excess, residuals[replaced])
        jacobians[replaced] = np.where(is_used[:, :, np.newaxis], gradients, jacobians[replaced])
    if is_held.any():
        is_idle = is_held[:, :, np.newaxis] | is_held[:, np.newaxis]
        residuals = np.where(is_held, 0.0, residuals)
        jacobians = np.where(is_idle, np.eye(is_held.shape[1]), jacobians)
    return residuals, jacobians


class Basis(NamedTuple):
    """Displacements that keep the totals: each moves a kept variable, and others make up for it.

    Unlike a rotation, this does not mix fast equations into slow ones.
    """

    kept: Indices  # (count, kept)
    columns: Floats  # (count, size, kept); empty if there is no total

    @classmethod
    def within(cls, weights: Floats, equilibria: Floats) -> "Basis":
        """`weights` has shape (count, total, size), and `equilibria` (count, size)."""
        count, totals, size = weights.shape
        if not totals:
            return cls(np.broadcast_to(np.arange(size), (count, size)), np.zeros((count, 0, 0)))
        sizes = np.nan_to_num(np.abs(equilibria))
        sizes += _LEAST_WEIGHT * (1 + stacks.norm(sizes)[:, np.newaxis])
        pivots = choose_pivots(weights * sizes[:, np.newaxis])
        is_pivot = (pivots[:, :, np.newaxis] == np.arange(size)).any(axis=1)
        kept = np.argsort(is_pivot, kind="stable")[:, : size - totals]
        columns = np.eye(size)[kept].mT.copy()
        taken = np.take_along_axis(weights, pivots[:, np.newaxis], axis=2)
        columns[np.arange(count)[:, None], pivots] = -np.linalg.solve(taken, weights @ columns)
        return cls(kept, columns)

    def restrict(self, matrices: Floats) -> Floats:
        if not self.columns.shape[1]:
            return matrices
        rows = np.take_along_axis(matrices, self.kept[:, :, np.newaxis], axis=1)
        return stacks.product(rows, self.columns)
