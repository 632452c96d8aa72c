"""Trajectories for the eye: at chosen times, or only their peaks."""

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.dynamics.endings import reached_zero
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import ROUGH_TOLERANCE, Orbits
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import ABSENT, Stop

# Users compare a path with their own integrators, so it is nearly as fine as a cycle.
_TOLERANCE = 1e-11
# Each time of a path is reached in at most this many steps.
_STEPS_IN_A_LEG = 48
# A bifurcation diagram shows the peaks of this many steps, and no more than this many of them.
_STEPS_FOR_PEAKS = 3600
_MOST_PEAKS = 1000


def path_at(
    flow: Flow, point: Floats, scale: Floats, times: Floats, max_steps: int, direction: float = 1.0
) -> Floats:
    """One trajectory's coordinates, of shape (time, size), with NaN once it cannot go on.

    The trajectory is followed once, in legs. Each time is then reached from the start of its leg,
    side by side with the others.

    Args:
        flow: The system. The trajectory belongs to its first sample.
        point: Its coordinates at time zero.
        scale: Errors are measured against this.
        times: In ascending order.
        max_steps: The trajectory ends after about these.
        direction: −1 reverses time.
    """
    row, scales = np.zeros(1, int), scale[np.newaxis]
    starts, points, next_step, reached = [0.0], [point], np.zeros(1), 0.0
    for _ in range(1 + max_steps // _STEPS_IN_A_LEG):
        leg = flow.integrate(
            row,
            points[-1][np.newaxis],
            scales,
            _TOLERANCE,
            _STEPS_IN_A_LEG,
            since=starts[-1],
            until=times[-1],
            first_step=next_step,
            direction=direction,
        )
        reached, next_step = leg.time[0], leg.next_step
        if leg.stop[0] == Stop.END_TIME:
            reached = times[-1]
            break
        end = leg.point[0]
        if leg.stop[0] != Stop.OUT_OF_STEPS:
            is_gone = reached_zero(flow, row, leg, scales)[0] & flow.structure.stays_at_zero
            if not is_gone.any():
                break
            end, next_step = np.where(is_gone, ABSENT, end), np.zeros(1)
        starts.append(reached)
        points.append(end)
    wanted = times[times <= reached]
    legs = np.searchsorted(starts, wanted, side="right") - 1
    ends = flow.integrate(
        np.zeros(len(wanted), int),
        np.array(points)[legs],
        np.tile(scale, (len(wanted), 1)),
        _TOLERANCE,
        max_steps,
        since=np.array(starts)[legs],
        until=wanted,
        direction=direction,
    )
    path = np.full((len(times), flow.size), np.nan)
    path[: len(wanted)] = np.where((ends.stop == Stop.END_TIME)[:, np.newaxis], ends.point, np.nan)
    return path


def duration_of(flow: Flow, point: Floats, scale: Floats, steps: int) -> float:
    """The time that the first sample covers in this many rough steps, or until it cannot go on."""
    row = np.zeros(1, int)
    run = flow.integrate(row, point[np.newaxis], scale[np.newaxis], ROUGH_TOLERANCE, steps)
    return float(run.time[0])


def count_loops(flow: Flow, cycles: Orbits, max_steps: int) -> Floats:
    """How often the busiest variable peaks in one period of each cycle, and at least once."""
    turn = flow.integrate(
        cycles.row,
        cycles.point,
        cycles.scale,
        ROUGH_TOLERANCE,
        max_steps,
        until=cycles.period,
        direction=cycles.direction,
        carrying=Carrying.EXTREMES,
        records=_MOST_PEAKS,
    )
    is_peak = flow.records(turn).variable[:, :, np.newaxis] == np.arange(flow.size)
    return is_peak.sum(axis=1, dtype=float).max(axis=1, initial=1.0)


def peaks_of(flow: Flow, rows: Indices, points: Floats, scale: Floats) -> tuple[Indices, Floats]:
    """The local maxima along trajectories: whose they are, and their points.

    In each point, the coordinates that are not at their peak are NaN.
    """
    run = flow.integrate(
        rows,
        points,
        scale,
        ROUGH_TOLERANCE,
        _STEPS_FOR_PEAKS,
        carrying=Carrying.EXTREMES,
        records=_MOST_PEAKS,
    )
    records = flow.records(run)
    is_peak = records.variable[:, :, np.newaxis] == np.arange(flow.size)
    owners, numbers = np.nonzero(is_peak.any(axis=2))
    return owners, np.where(is_peak, records.point, np.nan)[owners, numbers]
