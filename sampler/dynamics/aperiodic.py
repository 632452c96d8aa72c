"""Chaos and tori, proposed for trajectories that neither rest nor close, and checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import Flow, Section, is_absent
from sampler.dynamics.lyapunov import FIRST_BLOCKS, Stretching, measure_stretching
from sampler.dynamics.orbits import Orbits, rough_tolerance
from sampler.dynamics.trajectories import Trajectories
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.numerics.linalg.stacks import anywhere, rows_of
from sampler.numerics.ode.lanes import ABSENT

# A trajectory whose range moves by less than this share may be on a torus.
_STEADY_RANGE = 0.02
# Its returns are then gathered for this many times the steps of the first look at its exponent.
_LOOKS_FOR_RETURNS = 2
# More returns would show their curve no better than the integrator's error allows.
_MOST_RETURNS = 2048
# The returns of this many trajectories are held at once.
_AT_ONCE = 128
# A search's error would make the curve drift, so it is followed with this share of that tolerance.
_FINER = 1e-2
# Two cycles whose periods differ by more than this share are different attractors.
_SAME_PERIOD = 1e-3


class Proposal(NamedTuple):
    orbits: Orbits
    is_passed: Mask  # the check of chaos, or that of a torus
    # It was in a chaotic transient, whose copies have gone on to different attractors. Which of
    # them the start leads to hangs on more digits than a float has.
    is_unpredictable: Mask


def propose_aperiodic(
    trajectories: Trajectories,
    at: Indices,
    block_steps: Floats,
    max_steps: int,
    settle: Callable[[Flow, Floats], Orbits],
) -> Proposal:
    """Measure the exponents of some trajectories, which move on meanwhile.

    Args:
        trajectories: All that are searched.
        at: The numbers of those to be measured.
        block_steps: The length of the blocks in the first look at each.
        max_steps: Each one's budget, which includes the steps that it has taken before.
        settle: A brief search for the attractor from a start for each sample of a flow.
    """
    flow, rows, scale = trajectories.flow, trajectories.rows[at], trajectories.scale[at]
    is_measured, is_faded = trajectories.is_measured(at), trajectories.is_faded[at]
    tolerance = rough_tolerance(trajectories.width(at))
    seen = measure_stretching(
        flow, rows, trajectories.point[at], scale, tolerance, block_steps, is_measured, max_steps
    )
    trajectories.move(at, seen.point, seen.velocity, seen.time)

    is_chaos = checks.is_chaos(seen.exponent, seen.error, seen.time, seen.drift)
    is_torus = ~seen.is_stretched & (seen.drift < _STEADY_RANGE)
    steps = _LOOKS_FOR_RETURNS * FIRST_BLOCKS * block_steps
    steps = np.minimum(steps, (max_steps - trajectories.steps(at)) / 2)
    candidates = np.flatnonzero(is_torus)
    for some in np.split(candidates, range(_AT_ONCE, len(candidates), _AT_ONCE)):
        is_torus[some] = _are_tori(trajectories, at[some], rows_of(seen, some), steps[some])

    fall = trajectories.peak[at] - seen.high
    has_fallen = checks.has_kept_falling(seen.rates, seen.rate_errors, fall)
    has_fallen |= trajectories.has_underflowed(seen.high)
    orbits = Orbits.unknown(flow, rows, Verdict.APERIODIC)._replace(
        regime=np.where(is_chaos, Regime.CHAOS, Regime.TORUS),
        point=np.where(is_faded, ABSENT, seen.point),
        scale=scale,
        low=np.where(is_faded, ABSENT, seen.low),
        high=np.where(is_faded, ABSENT, seen.high),
        lyapunov=seen.exponent,
        invasion=np.where(is_faded & flow.structure.reproduces, seen.rates, np.nan),
    )
    is_passed = (is_chaos | is_torus) & ~anywhere(is_faded & ~has_fallen)
    return Proposal(orbits, is_passed, _part_ways(flow, rows, seen.calmed_copies, settle))


def _are_tori(trajectories: Trajectories, at: Indices, seen: Stretching, steps: Floats) -> Mask:
    """From the exponents that were `seen`, and from the returns in these many further `steps`."""
    if not len(at):
        return np.zeros(0, bool)
    flow, scale, is_measured = (
        trajectories.flow,
        trajectories.scale[at],
        trajectories.is_measured(at),
    )
    normal = trajectories.poincare.normal(seen.velocity * is_measured, scale)
    run = flow.integrate(
        trajectories.rows[at],
        seen.point,
        scale,
        _FINER * rough_tolerance(trajectories.width(at)),
        steps,
        section=Section(seen.point, normal, is_measured=is_measured),
        records=_MOST_RETURNS,
    )
    records, found = flow.records(run), np.zeros(len(at), bool)
    for i, (times, returns) in enumerate(zip(records.time, records.point, strict=True)):
        is_recorded = ~np.isnan(times)
        returns = (returns[is_recorded] / scale[i])[:, is_measured[i]]
        found[i] = checks.is_torus(seen.exponent[i], seen.error[i], times[is_recorded], returns)
    return found


def _part_ways(
    flow: Flow, rows: Indices, copies: Floats, settle: Callable[[Flow, Floats], Orbits]
) -> Mask:
    """Whether a trajectory's `copies` reach different regimes, periods or survivors."""
    owners, numbers = np.nonzero(~np.isnan(copies[:, :, 0]))
    if not len(owners):
        return np.zeros(len(rows), bool)
    ends = settle(flow.of(rows[owners]), copies[owners, numbers])
    is_decided = ~np.isnan(ends.regime)
    owners, ends = owners[is_decided], rows_of(ends, is_decided)
    one, next_one = rows_of(ends, slice(-1)), rows_of(ends, slice(1, None))
    differs = (one.regime != next_one.regime) | anywhere(
        is_absent(one.point) != is_absent(next_one.point)
    )
    differs |= np.abs(one.period / next_one.period - 1) > _SAME_PERIOD
    return np.isin(np.arange(len(rows)), owners[1:][differs & (np.diff(owners) == 0)])
