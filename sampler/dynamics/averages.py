"""What happens along an orbit: its extremes, and the means of whatever its flow observes.

The means are integrated with the orbit, so their nodes crowd where it is fast, and a narrow
outbreak is resolved as well as the rest.
"""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Mask
from sampler.dynamics.flow import Flow
from sampler.dynamics.lyapunov import HASTE
from sampler.dynamics.orbits import Effort, Orbits, fine_tolerance, rough_tolerance
from sampler.dynamics.return_map import return_map
from sampler.dynamics.solutions import Solution
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Stop

# Integrals have no error control of their own, so the shortest harmonic gets this many steps.
_STEPS_IN_A_WAVE = 10
# A measuring run may take this many times the steps of a search, since it is finer.
_BUDGETS = 4
# An aperiodic orbit is averaged over this many steps, which are some hundreds of turns.
_STEPS_TO_AVERAGE = 6000


class Profiles(NamedTuple):
    """Each array has one row for each orbit, which is NaN if that could not be followed."""

    low: Floats  # These three are values, not coordinates.
    high: Floats
    at_peak: Floats  # the state in which the first variable that is present peaks
    peak_time: Floats  # of each variable, counted from the orbit's point
    means: Floats  # of the observed quantities, and then of their harmonics


def profile_cycles(flow: Flow, cycles: Orbits, effort: Effort, harmonics: int) -> Profiles:
    """Over one period. `harmonics` is the highest that the flow observes."""
    turn = flow.integrate(
        cycles.row,
        cycles.point,
        cycles.scale,
        fine_tolerance(effort, return_map(flow).width(cycles.extent)),
        _BUDGETS * effort.max_steps,
        until=cycles.period,
        direction=cycles.direction,
        longest_step=cycles.period / max(_STEPS_IN_A_WAVE * harmonics, 1),
        carrying=Carrying.OBSERVED,
        frequency=2 * np.pi * cycles.direction / cycles.period,
    )
    peak_time = cycles.direction[:, np.newaxis] * turn.peak_time % cycles.period[:, np.newaxis]
    return _profiles(flow, turn._replace(peak_time=peak_time), turn.stop == Stop.END_TIME)


def profile_aperiodic(flow: Flow, orbits: Orbits, effort: Effort) -> Profiles:
    """Over some hundreds of turns."""
    run = flow.integrate(
        orbits.row,
        orbits.point,
        orbits.scale,
        HASTE * rough_tolerance(return_map(flow).width(orbits.extent)),
        _BUDGETS * effort.max_steps,
        pause_after=_STEPS_TO_AVERAGE,
        carrying=Carrying.OBSERVED,
    )
    # The search has seen more of the rare extremes than this run does.
    low, high = np.minimum(run.low, orbits.low), np.maximum(run.high, orbits.high)
    return _profiles(flow, run._replace(low=low, high=high), run.stop == Stop.PAUSED)


def _profiles(flow: Flow, run: Solution, is_whole: Mask) -> Profiles:
    found = Profiles(
        low=flow.to_values(run.low),
        high=flow.to_values(run.high),
        at_peak=flow.to_values(run.at_peak),
        peak_time=run.peak_time,
        means=run.integrals / run.time[:, np.newaxis],
    )
    return Profiles(*(np.where(is_whole[:, np.newaxis], each, np.nan) for each in found))
