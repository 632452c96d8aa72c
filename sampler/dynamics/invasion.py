"""Whether populations that have become rare will die out, or only pass through a trough.

No depth proves an extinction. So the rare ones are made far rarer still, the others are left to
settle, and the rare ones must then go on falling just as before. A trickle of immigrants, or a
resource that recovers, shows itself in that test.
"""

import math
from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import UNDERFLOW, Flow, Form

# A population that stays this far below its peak, in logarithms, and falls, is put to the test.
FADED = math.log(1e6)
_PUSHED = -300.0
# If it falls faster when it is rarer, by more than this share, it has not yet reached that rate.
_SAME_FALL = 0.05


def has_underflowed(flow: Flow, points: Floats) -> Any:
    return (flow.forms == Form.POSITIVE) & (points <= UNDERFLOW)


def pushed_down(flow: Flow, points: Floats, is_faded: Any) -> Floats:
    """With the faded populations far rarer, in the same proportions."""
    highest = np.where(is_faded, points, -np.inf).max(axis=1, keepdims=True)
    pushed = np.where(is_faded, points - np.maximum(highest - _PUSHED, 0), points)
    return np.where(flow.forms == Form.POSITIVE, np.maximum(pushed, UNDERFLOW), pushed)


def keep_falling(flow: Flow, pushed: Floats, is_faded: Any, before: Floats, after: Floats) -> Any:
    """From the growth rates of the faded populations, before and after they were pushed down."""
    is_steady = (before < 0) & (after <= 0) & (after >= (1 + _SAME_FALL) * before)
    is_gone = has_underflowed(flow, pushed) & (after <= 0)
    return (is_steady | is_gone | ~is_faded).all(axis=1)
