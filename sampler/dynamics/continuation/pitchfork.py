"""The cycles that split off another where one of its multipliers passes 1."""

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.return_map import return_map
from sampler.dynamics.shooting import shoot
from sampler.numerics.linalg.stacks import norm, rows_of

# A cycle is another than its parent if its range differs by this share of the width.
_DIFFERENT = 1e-4
# Newton's method may move this share of the width. Further off lies no cycle that has just split.
_REACH = 0.25


def cycles_beside(flow: Flow, critical: Orbits, shares: Floats, effort: Effort) -> Orbits:
    """Those that are found from some guesses along the critical multiplier's eigenvector.

    Args:
        flow: The system just beside the point, with one sample for each guess.
        critical: The cycle at the point, once for each guess.
        shares: How far each guess lies from the parent cycle, as a share of its width.
        effort: The tolerance of the cycles, and the steps that finding one may take.
    """
    poincare, critical = return_map(flow), critical._replace(row=np.arange(flow.count))
    slopes = poincare.derivative(critical, poincare.free_directions(critical))[0]
    multipliers, vectors = np.linalg.eig(np.nan_to_num(slopes * np.exp(critical.log_scale[0])))
    direction = vectors[:, np.argmin(np.abs(multipliers - 1))].real

    guess = poincare.guess_from(critical)
    parent = shoot(flow, guess, effort, _REACH)
    moves = np.outer(shares * guess.width, direction) * guess.scale
    flow.steps[:] = 0
    guess = guess._replace(point=parent.point + moves)
    found = shoot(flow, guess, effort, _REACH, shunned=parent.point)
    shifts = np.maximum(np.abs(found.low - parent.low), np.abs(found.high - parent.high))
    return rows_of(found, found.has_turn & (norm(shifts / guess.scale) > _DIFFERENT * guess.width))
