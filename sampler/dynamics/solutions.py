"""Where an integration of a flow may end, and what it gives back."""

from typing import NamedTuple

from sampler.core.arrays import Floats, Mask


class Section(NamedTuple):
    """An integration ends where it crosses this plane along the normal, if that is a return.

    In a forced system, each end of a period is a crossing. It is a return if it is no sooner than
    `earliest`, and within `radius` plus `closeness` times the trajectory's extent of the anchor.
    Within `early_radius` it is a return at any time.
    """

    anchor: Floats
    normal: Floats
    radius: Floats | float = 0.0
    closeness: Floats | float = 0.0
    earliest: Floats | float = 0.0
    early_radius: Floats | float = 0.0
    is_measured: Mask | bool = True  # the coordinates that count in heights and distances


class Records(NamedTuple):
    """Crossings or peaks in the order of time, with NaN after the last."""

    time: Floats  # (count, record)
    variable: Floats  # (count, record): the one that peaks
    point: Floats  # (count, record, size)


class Solution(NamedTuple):
    """Where integrations have ended. Velocities follow the direction of time."""

    stop: Floats  # a `Stop`
    time: Floats
    phase: Floats  # the time within the forcing's period, or zero without forcing
    steps: Floats
    next_step: Floats
    last_return: Floats  # the time of the last crossing before the end, or zero
    point: Floats
    velocity: Floats
    first_velocity: Floats
    low: Floats
    high: Floats
    trace: Floats  # the integral of the Jacobian's trace, less the damping; NaN if not carried
    tangent: Floats  # (count, size, columns), to be multiplied by exp(`log_scale`)
    log_scale: Floats
    integrals: Floats  # of the observed quantities
    peak_time: Floats  # These two are set only where extremes are carried.
    at_peak: Floats
    records: Floats  # for `Flow.records`
