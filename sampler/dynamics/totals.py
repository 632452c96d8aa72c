"""A Jacobian within the totals that its model conserves."""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.equilibria import choose_pivots
from sampler.numerics.linalg import stacks

# A variable at zero can still make up for the others, if none that is larger is in its total.
_LEAST_WEIGHT = 1e-9


class Basis(NamedTuple):
    """Displacements that keep the totals: each moves a kept variable, and others make up for it.

    Unlike a rotation, this does not mix fast equations into slow ones.
    """

    kept: Any  # (count, kept)
    columns: Floats  # (count, size, kept); empty if there is no total

    @classmethod
    def within(cls, weights: Floats, equilibria: Floats) -> "Basis":
        count, totals, size = weights.shape
        if not totals:
            return cls(np.broadcast_to(np.arange(size), (count, size)), np.zeros((count, 0, 0)))
        sizes = np.nan_to_num(np.abs(equilibria))
        pivots = choose_pivots(
            weights * (sizes + _LEAST_WEIGHT * (1 + stacks.norm(sizes)[:, None]))[:, None]
        )
        is_pivot = (pivots[:, :, np.newaxis] == np.arange(size)).any(axis=1)
        kept = np.argsort(is_pivot, kind="stable")[:, : size - totals]
        columns = np.eye(size)[kept].mT.copy()
        taken = np.take_along_axis(weights, pivots[:, np.newaxis], axis=2)
        columns[np.arange(count)[:, None], pivots] = -np.linalg.solve(taken, weights @ columns)
        return cls(kept, columns)

    def restrict(self, matrices: Floats) -> Floats:
        if not self.columns.shape[1]:
            return matrices
        return stacks.product(
            np.take_along_axis(matrices, self.kept[:, :, None], axis=1), self.columns
        )
