"""The small cycles beside Hopf points, which no start need lead to."""

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.nearest import from_guess
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.verdicts import Verdict
from sampler.numerics.linalg.stacks import assign, norm, rows_of

# Guesses lie this many scales from the equilibrium, in turn.
_AMPLITUDES = (0.03, 0.2, 1.0)
# A variable that is below this share of the largest is zero, and has no size of its own.
_ZERO = 1e-6


def cycles_around(flow: Flow, centres: Floats, effort: Effort) -> Orbits:
    """One for each sample, whose equilibrium has a pair of eigenvalues near the imaginary axis.

    A cycle that repels is kept too, since it may turn at a fold and attract from there on.
    """
    rows = np.arange(flow.count)
    sizes = np.maximum(np.abs(flow.to_values(centres)), np.abs(flow.to_values(flow.starts)))
    scale = flow.scales(np.where(sizes > _ZERO * norm(sizes)[:, None], sizes, norm(sizes)[:, None]))
    jacobians = flow.linearize(rows, centres)[1] * scale[:, np.newaxis] / scale[:, :, np.newaxis]
    values, vectors = np.linalg.eig(np.nan_to_num(jacobians))
    critical = np.argmin(np.where(values.imag > 0, np.abs(values.real), np.inf), axis=1)
    periods = 2 * np.pi / values[rows, critical].imag
    directions = vectors[rows, :, critical].real * ~is_absent(centres)
    directions *= scale / norm(directions)[:, np.newaxis]

    found = Orbits.unknown(flow, rows, Verdict.UNCONVERGED)
    for amplitude in _AMPLITUDES:
        if len(at := np.flatnonzero(~found.has_turn & np.isfinite(periods))):
            starts = flow.conserve(at, centres[at] + amplitude * directions[at], scale[at])
            assign(
                found, at, from_guess(flow, at, starts, periods[at], effort, shunned=centres[at])
            )
    return rows_of(found, found.has_turn)
