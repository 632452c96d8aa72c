"""Trajectories for the eye: at chosen times, or only their peaks."""

from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow
from sampler.numerics.ode.lanes import Outcome

_TOLERANCE, _ROUGH = 1e-11, 1e-7
_STEPS_IN_A_LEG = 48
# A short leg holds no more than one peak of each coordinate.
_STEPS_IN_A_SHORT_LEG, _LEGS_FOR_PEAKS = 3, 1200


def path_at(
    flow: Flow, point: Floats, unit: Floats, times: Floats, most_steps: int, direction: float = 1.0
) -> Floats:
    """Sample 0's coordinates at ascending `times`, shape (time, size); NaN once it cannot go on.

    The trajectory is followed once, in legs. Each time is then reached from the start of its leg,
    side by side with the others, so no interpolation limits the accuracy.
    """
    row, starts, points = np.zeros(1, int), [0.0], [point]
    next_step, reached = np.zeros(1), 0.0
    for _ in range(1 + most_steps // _STEPS_IN_A_LEG):
        ending = flow.follow(
            row,
            points[-1][np.newaxis],
            unit[np.newaxis],
            _TOLERANCE,
            _STEPS_IN_A_LEG,
            until=times[-1],
            since=starts[-1],
            first_step=next_step,
            direction=direction,
        )
        reached, next_step = (
            times[-1] if ending.outcome[0] == Outcome.ARRIVED else ending.time[0],
            ending.next_step,
        )
        if ending.outcome[0] != Outcome.PAUSED:
            break
        starts.append(reached)
        points.append(ending.point[0])
    wanted = times[times <= reached]
    leg = np.searchsorted(starts, wanted, side="right") - 1
    ending = flow.follow(
        np.zeros(len(wanted), int),
        np.array(points)[leg],
        np.tile(unit, (len(wanted), 1)),
        _TOLERANCE,
        most_steps,
        until=wanted,
        since=np.array(starts)[leg],
        direction=direction,
    )
    path = np.full((len(times), flow.size), np.nan)
    path[: len(wanted)] = np.where(
        (ending.outcome == Outcome.ARRIVED)[:, None], ending.point, np.nan
    )
    return path


def duration_of(flow: Flow, point: Floats, unit: Floats, steps: int) -> float:
    """The time that sample 0 covers in this many rough steps, or until it cannot go on."""
    row = np.zeros(1, int)
    return float(flow.follow(row, point[np.newaxis], unit[np.newaxis], _ROUGH, steps).time[0])


def peaks_of(flow: Flow, rows: Any, points: Floats, unit: Floats) -> tuple[Any, Floats]:
    """The local maxima along each trajectory: whose they are, and NaN for other coordinates."""
    owners, peaks = [], []
    time, next_step = np.zeros((2, len(rows)))
    for _ in range(_LEGS_FOR_PEAKS):
        ending = flow.follow(
            rows, points, unit, _ROUGH, _STEPS_IN_A_SHORT_LEG, since=time, first_step=next_step
        )
        is_peak = ending.high > np.maximum(points, ending.point)
        owners.append(np.flatnonzero(is_peak.any(axis=1)))
        peaks.append(np.where(is_peak, ending.high, np.nan)[owners[-1]])
        points, time, next_step = ending.point, ending.time, ending.next_step
    return np.concatenate(owners), np.concatenate(peaks)
