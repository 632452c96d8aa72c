"""The returns of a trajectory that does not stretch, gathered for `checks.is_torus`."""

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import Flow, Section
from sampler.dynamics.lyapunov import Stretching
from sampler.dynamics.return_map import return_map

# More returns would show the curve no better than the integrator's error allows.
_MOST_RETURNS = 2048
# The returns of this many trajectories are held at once.
_AT_ONCE = 128
# A search's error would make the curve drift, so it is followed with this share of that tolerance.
_FINER = 1e-2


def are_tori(
    flow: Flow,
    rows: Indices,
    seen: Stretching,
    scale: Floats,
    tolerance: Floats,
    steps: Floats,
    is_measured: Mask,
) -> Mask:
    """Whether each trajectory winds round a torus, from its returns in about these `steps`.

    It starts where its exponent was `seen`. The other arguments are as in `measure_stretching`.
    """
    normal = return_map(flow).normal(seen.velocity * is_measured, scale)
    found = np.zeros(len(rows), bool)
    for at in np.split(np.arange(len(rows)), range(_AT_ONCE, len(rows), _AT_ONCE)):
        solution = flow.integrate(
            rows[at],
            seen.point[at],
            scale[at],
            _FINER * tolerance[at],
            steps[at],
            section=Section(seen.point[at], normal[at], is_measured=is_measured[at]),
            records=_MOST_RETURNS,
        )
        records = flow.records(solution)
        for i, times, returns in zip(at, records.time, records.point, strict=True):
            is_recorded = ~np.isnan(times)
            returns = (returns[is_recorded] / scale[i])[:, is_measured[i]]
            found[i] = checks.is_torus(seen.exponent[i], seen.error[i], times[is_recorded], returns)
    return found
