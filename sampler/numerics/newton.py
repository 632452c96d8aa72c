"""Newton's method for many systems of equations at once, with steps that halve until they help."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.numerics.linalg.stacks import dot, norm, solve

# A step that has been cut to this share without helping leads nowhere.
_LEAST_SHARE = 1e-4
# The following are in scales. The linearisation is not trusted for a longer step than this.
_LONGEST_STEP = 2.0
# A step this short needs no test, since rounding would decide whether it helps.
_SAFE_STEP = 1e-6
# After a step this short, the error is rounding.
_CONVERGED = 1e-11
# A logarithm that is asked to fall by this much belongs to a value that would have to be negative.
_HOPELESS = 1e4
# Where fast terms cancel, rounding keeps safe steps from shrinking by even this factor.
_STAGNANT = 0.9


class Linearization(NamedTuple):
    residuals: Floats  # (count, size)
    jacobians: Floats  # (count, size, size)
    scale: Floats  # (count, size): the change in each unknown that counts as large


def newton(
    linearize: Callable[[Indices, Floats], Linearization],
    guesses: Floats,
    trials: int,
    is_logarithm: Mask | bool = False,
) -> Floats:
    """A root near each guess, or NaN where none is found.

    Args:
        linearize: From the numbers of some systems, and a point for each, to their equations there.
        guesses: Shape (count, size).
        trials: How often a system may be evaluated.
        is_logarithm: Which unknowns are logarithms of values.
    """
    count = len(guesses)
    roots = np.full(guesses.shape, np.nan)
    base, change, weights = guesses.copy(), np.zeros(guesses.shape), np.zeros(guesses.shape)
    share, residual, last_length = np.ones(count), np.full(count, np.inf), np.full(count, np.inf)
    active = np.arange(count)
    for _ in range(trials):
        if not len(active):
            break
        trial = base[active] + share[active, np.newaxis] * change[active]
        residuals, jacobians, scale = linearize(active, trial)
        has_helped = _length(residuals * weights[active]) < residual[active]
        share[active[~has_helped]] /= 2

        moved, residuals, scale = active[has_helped], residuals[has_helped], scale[has_helped]
        jacobians = jacobians[has_helped] * scale[:, np.newaxis]
        step = np.where(norm(residuals)[:, np.newaxis] == 0, 0.0, solve(jacobians, -residuals))
        length = norm(step)
        base[moved], change[moved] = trial[has_helped], step * scale
        share[moved] = np.minimum(1.0, _LONGEST_STEP / length)
        share[moved[(is_logarithm & (step < -_HOPELESS)).any(axis=1)]] = 0.0
        # Each equation is weighed by its own slopes, so that a fast one does not drown the rest.
        weights[moved] = 1 / np.maximum(norm(jacobians), 1e-300)
        is_safe = length < _SAFE_STEP
        residual[moved] = np.where(is_safe, np.inf, _length(residuals * weights[moved]))

        done = moved[(length < _CONVERGED) | (is_safe & (length > _STAGNANT * last_length[moved]))]
        last_length[moved] = length
        roots[done], share[done] = base[done] + change[done], 0.0
        active = active[share[active] >= _LEAST_SHARE]
    return roots


def _length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))
