"""On which side of the imaginary axis the rightmost eigenvalue lies, beyond its own error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Complexes, Floats, Indices
from sampler.numerics.linalg.small import MOST_ROWS, rightmost_of_small
from sampler.numerics.linalg.stacks import eigenvalues, norm, product

# An entry's error, as a share of the terms of which it is the sum.
ROUNDING = 1e-14
# LAPACK's error is a share of the whole matrix. It is below this one even at a double eigenvalue.
_CLEAR = 1e-7


class Rightmost(NamedTuple):
    eigenvalue: Complexes  # (matrix,): with a real part of exactly zero if it is neutral
    side: Floats  # (matrix,): −1, 0 or 1; NaN if it cannot be told


def rightmost(
    matrices: Floats, sizes: Floats, errors: Callable[[Indices], tuple[Floats, Floats]]
) -> Rightmost:
    """The rightmost eigenvalue of each matrix, and the sign of its real part.

    Args:
        matrices: Shape (matrix, row, column).
        sizes: For each matrix, roughly the largest size of an entry before its terms cancelled.
        errors: Is called with the positions of the doubtful matrices, if there are any. It returns
            two arrays of their shape: each entry's size before its terms cancelled, and a change
            of the whole matrix that is as likely as none.
    """
    if matrices.shape[1] <= MOST_ROWS:
        found = rightmost_of_small(matrices)
    else:
        found = np.full(len(matrices), np.nan, complex)
    if len(unsolved := np.flatnonzero(np.isnan(found))):
        found[unsolved] = np.sort(eigenvalues(matrices[unsolved]))[:, -1]
    side = np.sign(found.real)
    if len(doubtful := np.flatnonzero(np.abs(found.real) <= _CLEAR * sizes)):
        found[doubtful], side[doubtful] = _carefully(
            matrices[doubtful], *errors(doubtful), sizes[doubtful]
        )
    return Rightmost(found, side)


@np.errstate(all="ignore")
def _carefully(matrices: Floats, gross: Floats, change: Floats, sizes: Floats) -> Rightmost:
    """Weigh each entry's error by the eigenvectors, lest a slow rate be lost among fast ones.

    `gross` and `change` are what `errors` gave in `rightmost`.
    """
    every = np.arange(len(matrices))[:, np.newaxis, np.newaxis]
    order = np.argsort(-norm(matrices), kind="stable")  # LAPACK does best with the fast rows first
    matrices, gross, change = (
        each[every, order[:, :, None], order[:, None]] for each in (matrices, gross, change)
    )
    values, right = (each.astype(complex) for each in np.linalg.eig(matrices))
    is_invertible = np.linalg.slogdet(right).sign != 0
    left = np.full(right.shape, np.nan, complex)
    left[is_invertible] = np.linalg.inv(right[is_invertible])

    # In the computed eigenvectors, the matrix is diagonal but for these leftovers.
    leftovers = product(left, product(matrices + 0j, right) - right * values[:, np.newaxis])
    is_near = np.abs(values.real) <= _CLEAR * sizes[:, np.newaxis]
    values = values + np.nan_to_num(np.diagonal(leftovers, 0, 1, 2)) * is_near
    # By perturbation theory, a pair of leftovers moves an eigenvalue by their product over the gap,
    # and by at most the root of that product.
    couplings = np.abs(leftovers * leftovers.mT) * (1 - np.eye(values.shape[1]))
    gaps = np.abs(values[:, :, np.newaxis] - values[:, np.newaxis])
    own_error = values.shape[1] * norm(np.fmin(couplings / gaps, np.sqrt(couplings)))
    rounding = ROUNDING * np.diagonal(product(np.abs(left), gross, np.abs(right)), 0, 1, 2)
    rounding += np.abs(np.diagonal(product(left, change + 0j, right), 0, 1, 2))

    # A real part within the entries' rounding is zero. One within only our own error is unknown.
    is_sure = ~is_near | (np.abs(values.real) > rounding + own_error)
    is_unknown = (~is_sure & (own_error > rounding)).any(axis=1)
    found = np.sort(np.where(is_sure, values, 1j * values.imag))[:, -1]
    is_unknown &= found.real <= 0
    return Rightmost(
        np.where(is_unknown, np.nan, found), np.where(is_unknown, np.nan, np.sign(found.real))
    )
