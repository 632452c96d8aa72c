"""Chaos and tori, proposed for trajectories that neither rest nor close, and checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.equilibria import find_equilibria, leading_eigenvalues
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.lyapunov import FIRST_BLOCKS, Stretching, measure_stretching
from sampler.dynamics.orbits import ROUGH_TOLERANCE, Effort, Orbits, rough_tolerance
from sampler.dynamics.return_map import Guess, return_map
from sampler.dynamics.shooting import shoot
from sampler.dynamics.solutions import Section
from sampler.dynamics.trajectories import Trajectories
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.numerics.linalg.stacks import anywhere, assign, rows_of
from sampler.numerics.ode.lanes import ABSENT

# A trajectory whose range moves by less than this share may be on a torus.
_STEADY_RANGE = 0.02
# There a displacement grows only by shear and fluctuation: by fewer powers of e than this.
_SHEAR = 5.0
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
# Round a stable rest, chaos must last for this many powers of e. That is most of two full runs.
_BESIDE_A_RIVAL = 1600.0
# This is enough for a few turns of one period of the forcing.
_ROUGH_EFFORT = Effort(ROUGH_TOLERANCE, max_steps=5000)


class Proposal(NamedTuple):
    orbits: Orbits
    is_passed: Mask  # the check of chaos, or that of a torus
    is_noise: Mask  # Only rounding keeps it going.
    # The attractors that a chaotic transient could have reached, with the trajectory's number for a
    # row. If it reaches another, its fate has hung on more digits than a float has.
    rivals: Orbits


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
    is_faded = trajectories.is_faded[at]
    seen = _measure(trajectories, at, block_steps, max_steps)
    centres = _stable_centres(flow, rows, seen, scale)
    is_doubtful = np.zeros(len(at), bool)
    # Beside another attractor chaos is often a long transient, so it gets a second chance to end.
    if len(again := np.flatnonzero(~np.isnan(centres[:, 0] + seen.exponent))):
        growth = (seen.exponent * seen.time)[again]
        assign(seen, again, _measure(trajectories, at[again], block_steps[again], max_steps))
        is_doubtful[again] = growth + (seen.exponent * seen.time)[again] < _BESIDE_A_RIVAL

    is_chaos = checks.is_chaos(seen.exponent, seen.error, seen.time, seen.drift) & ~is_doubtful
    is_steady = seen.drift < _STEADY_RANGE
    contracts = checks.contracts(seen.exponent, seen.error, seen.time)
    is_torus = is_steady & (np.abs(seen.exponent) * seen.time < _SHEAR)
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
    # Without forcing, a shift along a lasting motion cannot shrink, so such a one is not real.
    is_noise = contracts & is_steady & (not flow.is_forced)
    # Few copies end within the budget, and the attractor that they most often miss is the centre.
    centres[np.isnan(seen.calmed_copies[:, 0, 0])] = np.nan
    starts = np.concatenate([seen.calmed_copies, centres[:, np.newaxis]], axis=1)
    owners, numbers = np.nonzero(~np.isnan(starts[:, :, 0]))
    rivals = settle(flow.of(rows[owners]), starts[owners, numbers])._replace(row=at[owners])
    return Proposal(orbits, is_passed, is_noise, rows_of(rivals, ~np.isnan(rivals.regime)))


def differ(one: Orbits, other: Orbits) -> Mask:
    """Whether two attractors differ in their regimes, their survivors or their periods."""
    has_other_survivors = anywhere(is_absent(one.point) != is_absent(other.point))
    has_other_period = np.abs(one.period / other.period - 1) > _SAME_PERIOD
    return (one.regime != other.regime) | has_other_survivors | has_other_period


def _measure(
    trajectories: Trajectories, at: Indices, block_steps: Floats, max_steps: int
) -> Stretching:
    seen = measure_stretching(
        trajectories.flow,
        trajectories.rows[at],
        trajectories.point[at],
        trajectories.scale[at],
        rough_tolerance(trajectories.width(at)),
        block_steps,
        trajectories.is_measured(at),
        trajectories.is_confined[at],
        max_steps,
    )
    trajectories.move(at, seen.point, seen.velocity, seen.time)
    return seen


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


def _stable_centres(flow: Flow, rows: Indices, seen: Stretching, scale: Floats) -> Floats:
    """Any stable rest in the midst of a motion that is chaotic or has been, and else NaN."""
    centres = np.full(seen.point.shape, np.nan)
    is_chaos = checks.is_chaos(seen.exponent, seen.error, seen.time, seen.drift)
    if len(at := np.flatnonzero(is_chaos | ~np.isnan(seen.calmed_copies[:, 0, 0]))):
        middles = flow.to_values(seen.low[at]) / 2 + flow.to_values(seen.high[at]) / 2
        own, every = flow.of(rows[at]), np.arange(len(at))
        found = find_equilibria(own, every, flow.to_coordinates(middles), scale[at])
        if flow.is_forced:
            # What stands for rest there is the response of one period, near the mean equilibrium.
            ones, zeros = np.ones(len(at)), np.zeros(len(at))
            guess = Guess(
                every, found, scale[at], 0 * found, own.schedules.period, zeros, ones, ones
            )
            cycles = shoot(own, guess, _ROUGH_EFFORT)
            found, growth = cycles.point, return_map(own).growth(cycles)
        else:
            growth = leading_eigenvalues(own, every, found, scale[at]).real
        centres[at] = np.where((growth < 0)[:, np.newaxis], found, np.nan)
    return centres
