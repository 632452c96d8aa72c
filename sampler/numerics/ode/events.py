"""Returns to a section, and extremes, inside the step that a lane has just attempted.

Hermite's cubic through the step's ends says roughly where the event lies. The step is vetoed and
aimed at it, until one ends so near that the cubic is exact. So this needs nothing of the method.
"""

import math

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.jit import routine, step
from sampler.numerics.ode.lanes import TINY, Outcome, Pack

Cubic = tuple[float, float, float, float]

# Within these shares of a step from its end, an event is taken as it is.
_ON_SECTION, _AT_EXTREME = 1e-8, 1e-5
_MOST_AIMS = 6
# A coordinate that moves by fewer tolerances than this in a step has no extreme worth finding.
_LEAST_MOVE = 10.0
_ZERO_ITERATIONS = 4


@step
def inspect_crossing(pack: Pack, lane: int) -> None:
    """Handle a step that ends over the section, or just under it."""
    scalars, height = pack.lane, pack.lane.trial_height[lane]
    length, time = scalars.step[lane], elapsed(pack, lane)
    scalars.is_homing[lane] = False
    chord = distance(pack, pack.state, pack.trial, lane)
    if time + length < scalars.earliest[lane] or not is_near(pack, pack.trial, lane, 2 * chord):
        scalars.last_return[lane] = time + length
        return
    speed = _across(pack, pack.trial_slope, lane)
    overshoot = height / speed
    if abs(overshoot) <= _ON_SECTION * scalars.next_step[lane] or (
        scalars.aims[lane] >= _MOST_AIMS and abs(overshoot) < scalars.next_step[lane]
    ):
        for row in range(len(pack.trial)):
            pack.trial[row, lane] -= overshoot * pack.trial_slope[row, lane]
        scalars.step[lane], time = length - overshoot, time + length - overshoot
        if time >= scalars.earliest[lane] and is_near(pack, pack.trial, lane, 0.0):
            scalars.outcome[lane] = Outcome.RETURNED.value
        else:
            scalars.last_return[lane] = time
        scalars.trial_height[lane] = 0.0
    elif height >= 0 and scalars.aims[lane] < _MOST_AIMS:
        rises = length * _across(pack, pack.slope, lane), length * speed
        scalars.aim[lane] = length * _zero(_hermite(scalars.height[lane], height, *rises))
        scalars.is_vetoed[lane] = scalars.is_homing[lane] = True
    elif 0 < -overshoot < scalars.next_step[lane]:
        scalars.aim[lane], scalars.is_homing[lane] = -overshoot, True


@step
def inspect_extremes(pack: Pack, lane: int) -> None:
    """Handle a step in which some coordinate turns."""
    scalars, length = pack.lane, pack.lane.step[lane]
    for i in range(pack.model.size):
        before, after = pack.slope[i, lane], pack.trial_slope[i, lane]
        move = length * abs(after - before) * pack.weight[i, lane]
        if (before < 0) == (after < 0) or move < _LEAST_MOVE:
            continue
        cubic = _coordinate(pack, i, lane)
        at = _zero((cubic[1], 2 * cubic[2], 3 * cubic[3], 0.0))
        if _AT_EXTREME < at < 1 - _AT_EXTREME and scalars.aims[lane] < _MOST_AIMS:
            scalars.aim[lane], scalars.is_vetoed[lane] = min(scalars.aim[lane], at * length), True
            continue
        value = _value(cubic, at)
        pack.low[i, lane] = min(pack.low[i, lane], value)
        if value > pack.high[i, lane]:
            pack.high[i, lane] = value
            pack.peak_time[i, lane] = elapsed(pack, lane) + at * length
            for j in range(pack.model.size if i == 0 else 0):
                pack.at_peak[j, lane] = _value(_coordinate(pack, j, lane), at)


@step
def elapsed(pack: Pack, lane: int) -> float:
    scalars = pack.lane
    return scalars.epoch[lane] + scalars.laps[lane] * scalars.period[lane] + scalars.time[lane]


@step
def is_near(pack: Pack, point: Floats, lane: int, margin: float) -> bool:
    """Whether a return to `point` is close enough to the anchor to count."""
    extent = distance(pack, pack.low, pack.high, lane)
    limit = pack.lane.radius[lane] + pack.lane.closeness[lane] * extent
    return distance(pack, point, pack.anchor, lane) < limit + margin


@step
def distance(pack: Pack, one: Floats, other: Floats, lane: int) -> float:
    return _distance(pack.model.is_relative, pack.metric, one, other, lane)


@routine
def _distance(
    is_relative: Integers, metric: Floats, one: Floats, other: Floats, lane: int
) -> float:
    largest = 0.0
    for i in range(len(is_relative)):
        a, b = one[i, lane], other[i, lane]
        gap = math.log(max(a, TINY) / max(b, TINY)) if is_relative[i] else a - b
        largest = max(largest, abs(gap) * metric[i, lane])
    return largest


@step
def _across(pack: Pack, velocity: Floats, lane: int) -> float:
    total = 0.0
    for i in range(pack.model.size):
        total += pack.normal[i, lane] * velocity[i, lane]
    return total


@step
def _coordinate(pack: Pack, i: int, lane: int) -> Cubic:
    length = pack.lane.step[lane]
    rises = length * pack.slope[i, lane], length * pack.trial_slope[i, lane]
    return _hermite(pack.state[i, lane], pack.trial[i, lane], *rises)


@step
def _hermite(first: float, last: float, first_rise: float, last_rise: float) -> Cubic:
    change = last - first
    return (
        first,
        first_rise,
        3 * change - 2 * first_rise - last_rise,
        first_rise + last_rise - 2 * change,
    )


@step
def _value(cubic: Cubic, at: float) -> float:
    return cubic[0] + at * (cubic[1] + at * (cubic[2] + at * cubic[3]))


@routine
def _zero(cubic: Cubic) -> float:
    """Where a cubic changes sign between 0 and 1, by Newton's method kept inside by bisection."""
    low, high, at = 0.0, 1.0, cubic[0] / (cubic[0] - _value(cubic, 1.0))
    for _ in range(_ZERO_ITERATIONS):
        value = _value(cubic, at)
        low, high = (at, high) if (value < 0) == (cubic[0] < 0) else (low, at)
        at -= value / (cubic[1] + at * (2 * cubic[2] + 3 * at * cubic[3]))
        if not low <= at <= high:
            at = (low + high) / 2
    return at
