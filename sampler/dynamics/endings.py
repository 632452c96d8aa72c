"""What it means when a trajectory's integration cannot go on."""

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Orbits
from sampler.dynamics.solutions import Solution
from sampler.dynamics.trajectories import Trajectories
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.numerics.linalg.stacks import rows_of
from sampler.numerics.ode.lanes import ABSENT, Stop

# A falling population is tried this many powers of e lower, to see whether it ever slows down.
_LOWER = 100.0


def interpret_endings(
    trajectories: Trajectories, at: Indices, ends: Solution, is_spent: Mask
) -> tuple[Indices, Orbits]:
    """The trajectories that end here, and their fates. The others can go on.

    A population that has reached zero is made ABSENT, and the survivors go on without it. A
    trajectory that `is_spent` has used up its steps or its time.
    """
    flow, rows, scale = trajectories.flow, trajectories.rows[at], trajectories.scale[at]
    has_failed = ends.stop == Stop.FAILED
    is_gone = reached_zero(flow, rows, ends, scale)
    points = np.where(is_gone, ABSENT, ends.point)
    trajectories.point[at], trajectories.is_faded[at] = points, trajectories.is_faded[at] & ~is_gone
    trajectories.next_step[at] = 0.0

    is_running_away = has_failed[:, np.newaxis] & checks.runs_away(
        ends.velocity / scale, ends.next_step
    )
    is_outward = ends.velocity * np.where(flow.is_positive, 1.0, ends.point) > 0
    is_unbounded = checks.keeps_growing(
        np.abs(flow.to_values(ends.point)),
        trajectories.greatest[at],
        trajectories.first_size[at],
        is_running_away & is_outward,
    )
    # The clock has too few digits for a very deep crash, and a new window sets it to zero.
    is_crashing = (is_running_away & flow.is_positive & ~is_outward).any(axis=1)
    is_crashing &= ~is_gone.any(axis=1) & (not flow.is_forced)
    stays_gone = is_gone.any(axis=1) & (flow.structure.stays_at_zero | ~is_gone).all(axis=1)
    is_over = is_unbounded | is_spent | ~(stays_gone | is_crashing)

    undecided = np.where(is_spent, Verdict.EXHAUSTED, Verdict.UNCONVERGED)
    found = Orbits.unknown(flow, rows, np.where(is_unbounded, Verdict.DIVERGED, undecided))
    found.regime[is_unbounded] = Regime.UNBOUNDED
    return at[is_over], rows_of(found, is_over)


def reached_zero(flow: Flow, rows: Indices, ends: Solution, scale: Floats) -> Mask:
    """The populations that have reached zero in finite time, and so ended their integrations.

    The logarithm of such a one runs away, at a rate that grows without limit as it gets rarer.
    Another has simply turned negative, and the flow has made it ABSENT.
    """
    is_falling = checks.runs_away(ends.velocity / scale, ends.next_step) & (ends.velocity < 0)
    is_falling &= flow.is_positive & (ends.stop == Stop.FAILED)[:, np.newaxis]
    lower = flow.velocity(rows, np.where(is_falling, ends.point - _LOWER, ends.point), ends.phase)
    return (is_falling & ~(lower > 2 * ends.velocity)) | (
        is_absent(ends.point) & ~is_absent(ends.high)
    )
