"""Step-size control: it chooses steps, accepts or rejects them, and refills the lanes.

What happens at every step is done to all lanes at once, under masks. What is rare is flagged, and
then handled one lane at a time.
"""

import math

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import step
from sampler.numerics.kernels.vectors import (
    LaneMask,
    Lanes,
    lane_bits,
    larger,
    next_lane,
    smaller,
    where,
)
from sampler.numerics.ode.events import elapsed, is_return, record
from sampler.numerics.ode.lanes import (
    ABSENT,
    PERIOD_START,
    TINY,
    Stop,
    Workload,
    get,
    put,
    share_of_scale,
)
from sampler.numerics.ode.schedules import MARGIN

# An error estimate is not trusted to change the step by more than these factors.
_LEAST_FACTOR = 0.2
_GREATEST_FACTOR = 10.0
# The first step moves the fastest coordinate by this share of its scale.
_FIRST_MOVE = 0.1
# A start at rest is taken to move by this many scales in a unit of time.
_LEAST_SPEED = 1e-6
# A step across zero may deviate from a straight line by this share of its move.
_CROOKEDNESS = 1e-3

# A step below this share of the time cannot be told from none.
_RESOLUTION = 1e-15
# At time zero, where every step can be told from none, this is the shortest.
_SHORTEST_STEP = 1e-200
# A step that the clock cannot resolve may be a spike after a long wait, so the clock is set to
# zero. The integration has failed if that is needed again before the clock has gained this share,
_NO_TIME = 1e-13
# or if this many steps pass before it has.
_STEPS_IN_NO_TIME = 1500

# A step without an error test is this many times the shortest.
_FORCED_STEP = 8.0
# It may move each coordinate by this share of its scale, but for rare populations on the rise.
_FORCED_MOVE = 1e-9
# This many such steps are allowed, and one more for each as many ordinary ones.
_MOST_FORCED_STEPS = 20

# A group that is below the first share of its scale has no digits, and the second is far above it.
_UNDERFLOWED = 1e3 * TINY
_GROWN_BACK = 1e30 * TINY

# A step that is this long against the fastest rate was limited by stability, not by accuracy.
_STIFF_STEP = 2.0
# After this many of those nearly in a row, the implicit stepper is the cheaper one.
_STIFF_STEPS = 300.0
# Their count fades by this factor at each other step.
_STIFFNESS_MEMORY = 0.97
# The implicit stepper gains nothing unless its steps may be this many times as long.
_LEAST_GAIN = 8.0

# M is kept between this size and its inverse, far from overflow and underflow.
_LARGEST_TANGENT = 1e20
_RESCALING_BITS = 64.0
# Where every mode is fast, M's decay would set the steps. So M is left to underflow once it has
# shrunk by this power of two, in a problem that has taken this many steps.
_LEAST_EXPONENT = -1000.0
_STEPS_FOR_TINY_TANGENT = 3000.0


@step
def begin_step(work: Workload, problems: Floats) -> bool:
    """Fill idle lanes from the table of `problems`, and choose the steps. False if all are done."""
    scalars = work.scalars
    idle = lane_bits(get(scalars.column) < 0.0)
    while idle and work.upcoming[0] < problems.shape[1]:
        lane, idle = next_lane(idle)
        column = work.upcoming[0]
        for row in range(len(problems)):
            work.table[row, lane] = problems[row, column]
        scalars.column[lane], work.upcoming[0] = column, column + 1
        scalars.needs_slope[lane], scalars.retry_step[lane] = True, math.inf
    is_busy = get(scalars.column) >= 0.0
    restarting = lane_bits(is_busy & (get(scalars.needs_slope) == 1.0))
    while restarting:
        lane, restarting = next_lane(restarting)
        _find_barrier(work, lane)
    length = smaller(get(scalars.retry_step), get(scalars.next_step))
    length = smaller(length, get(scalars.barrier) - get(scalars.time))
    put(scalars.step, where(_are_moving(work), length, 0.0))
    put(scalars.retry_step, np.inf)
    return lane_bits(is_busy) != 0


@step
def are_accurate(work: Workload) -> LaneMask:
    """The lanes whose attempts pass the error test."""
    for i in range(work.shared.size):
        if work.shared.is_relative[i]:
            _refuse_leaps_below_zero(work, i)
    error = get(work.scalars.error)
    is_excused = (get(work.scalars.skips_test) == 1.0) & (error < np.inf)
    return _are_moving(work) & ((error <= 1.0) | is_excused)


@step
def end_step(work: Workload, problems: Floats, is_accurate: LaneMask) -> None:
    """Take the accurate steps, adapt the next ones, and copy ended problems back to the table."""
    scalars = work.scalars
    is_busy, needs_slope = get(scalars.column) >= 0.0, get(scalars.needs_slope) == 1.0
    is_moving = _are_moving(work)
    is_taken = is_accurate & (get(scalars.retry_step) == np.inf)
    is_whole = get(scalars.step) == get(scalars.next_step)
    _adapt(work, is_moving & ~is_accurate, is_taken & is_whole)
    is_outside = _take(work, is_taken, needs_slope)
    put(scalars.steps, get(scalars.steps) + where(is_moving, 1.0, 0.0))
    if work.shared.columns:
        _rescale_tangent(work, is_taken)

    time, steps = get(scalars.time), get(scalars.steps)
    is_flagged = needs_slope | is_outside | (get(scalars.stop) > 0.0)
    is_flagged = is_flagged | (time >= get(scalars.barrier)) | (steps >= get(scalars.max_steps))
    is_flagged = is_flagged | ((steps >= get(scalars.pause_after)) & (get(scalars.period) == 0.0))
    is_flagged = is_flagged | (get(scalars.stiff_steps) >= _STIFF_STEPS)
    is_flagged = is_flagged | ~(get(scalars.next_step) > _shortest_step(time))
    is_flagged = is_flagged | (time < _NO_TIME * get(scalars.epoch))
    flagged, outside = lane_bits(is_busy & is_flagged), lane_bits(is_outside)
    while flagged:
        lane, flagged = next_lane(flagged)
        scalars.stop[lane] = _attend(work, lane, outside >> lane & 1).value
        if scalars.stop[lane]:
            column, scalars.column[lane] = int(scalars.column[lane]), -1
            for row in range(len(problems)):
                problems[row, column] = work.table[row, lane]


@step
def _refuse_leaps_below_zero(work: Workload, i: int) -> None:
    """A positive coordinate may cross zero only in a step so short that it moves in a line.

    A long implicit step can land on a negative root of a fast equation, and see no error in that.
    """
    before, after = load(work.state, i), load(work.trial, i)
    is_crossing = (before > TINY) & (after < -TINY)
    if lane_bits(is_crossing):
        move = get(work.scalars.step) * load(work.slope, i)
        is_leap = is_crossing & ~(abs(after - before - move) < -_CROOKEDNESS * move)
        put(work.scalars.error, where(is_leap, np.inf, get(work.scalars.error)))
        put(work.scalars.factor, where(is_leap, _LEAST_FACTOR, get(work.scalars.factor)))


@step
def _are_moving(work: Workload) -> LaneMask:
    return (get(work.scalars.column) >= 0.0) & (get(work.scalars.needs_slope) == 0.0)


@step
def _shortest_step(time: Lanes) -> Lanes:
    return time * _RESOLUTION + _SHORTEST_STEP


@step
def _adapt(work: Workload, is_rejected: LaneMask, is_taken_whole: LaneMask) -> None:
    """Choose the next step. One that was cut short and taken says nothing about it."""
    scalars, length = work.scalars, get(work.scalars.step)
    factor = larger(get(scalars.factor), _LEAST_FACTOR)
    factor = smaller(factor, where(get(scalars.was_taken) == 1.0, _GREATEST_FACTOR, 1.0))
    adapted = smaller(length * factor, get(scalars.longest_step))
    put(scalars.next_step, where(is_rejected | is_taken_whole, adapted, get(scalars.next_step)))
    put(scalars.skips_test, 0.0)
    is_stiff = get(scalars.stiffness) > _STIFF_STEP
    is_stiff = is_stiff & (length * _LEAST_GAIN < get(scalars.longest_step))
    count = get(scalars.stiff_steps)
    counted = where(is_stiff, count + 1.0, count * _STIFFNESS_MEMORY)
    put(scalars.stiff_steps, where(is_taken_whole, counted, count))


@step
def _take(work: Workload, is_taken: LaneMask, needs_slope: LaneMask) -> LaneMask:
    """Move to the trial state. Returns the lanes that have left their bounds."""
    scalars, shared = work.scalars, work.shared
    time, length, barrier = get(scalars.time), get(scalars.step), get(scalars.barrier)
    # A sum might miss the barrier by its last digit.
    time = where(is_taken, where(length == barrier - time, barrier, time + length), time)
    put(scalars.time, time)
    is_updated = is_taken | needs_slope
    put(scalars.last_step, where(is_updated, length, get(scalars.last_step)))
    put(scalars.was_taken, where(is_updated, 1.0, 0.0))
    put(scalars.height, where(is_updated, get(scalars.trial_height), get(scalars.height)))
    for row in range(len(work.state)):
        store(work.state, row, where(is_taken, load(work.trial, row), load(work.state, row)))
        store(
            work.slope, row, where(is_updated, load(work.trial_slope, row), load(work.slope, row))
        )
    if shared.finds_extremes:
        _note_peaks(work, get(scalars.epoch) + get(scalars.periods) * get(scalars.period) + time)
    is_inside = is_taken
    for i in range(shared.size):
        value = load(work.state, i)
        store(work.low, i, smaller(value, load(work.low, i)))
        store(work.high, i, larger(value, load(work.high, i)))
        is_above = (value >= shared.bounds[0, i]) | (value == ABSENT)
        is_inside = is_inside & is_above & (value <= shared.bounds[1, i])
        if shared.groups[i] >= 0:
            is_inside = is_inside & ~_has_grown_from_rounding(work, i, is_taken)
    return is_taken & ~is_inside


@step
def _has_grown_from_rounding(work: Workload, i: int, is_taken: LaneMask) -> LaneMask:
    """A group that has underflowed may stay at zero, but the time of its return would be noise."""
    share = share_of_scale(work, work.shared.groups[i])
    has_underflowed = (load(work.has_underflowed, i) == 1.0) | (is_taken & (share < _UNDERFLOWED))
    store(work.has_underflowed, i, where(has_underflowed, 1.0, 0.0))
    return has_underflowed & (share > _GROWN_BACK)


@step
def _note_peaks(work: Workload, time: Lanes) -> None:
    """A peak may also lie at the end of a step, as it does at a jump of the forcing."""
    last = work.shared.size - 1
    is_at_peak = load(work.state, last) > load(work.high, last)
    for i in range(last - 1, -1, -1):
        value = load(work.state, i)
        is_at_peak = (is_at_peak & (value == ABSENT)) | (value > load(work.high, i))
    for i in range(work.shared.size):
        value = load(work.state, i)
        store(work.peak_time, i, where(value > load(work.high, i), time, load(work.peak_time, i)))
        store(work.at_peak, i, where(is_at_peak, value, load(work.at_peak, i)))


@step
def _rescale_tangent(work: Workload, is_taken: LaneMask) -> None:
    """M obeys a linear equation, so scaling it by a power of two changes no digit."""
    scalars, first = work.scalars, work.shared.size + work.shared.integrals
    largest = broadcast(0.0)
    for row in range(first, len(work.state)):
        largest = larger(largest, abs(load(work.state, row)))
    is_large = is_taken & (largest > _LARGEST_TANGENT)
    is_small = is_taken & (largest < 1 / _LARGEST_TANGENT) & (largest > 0.0)
    is_costly = get(scalars.steps) > _STEPS_FOR_TINY_TANGENT
    is_small = is_small & ~(is_costly & (get(scalars.exponent) < _LEAST_EXPONENT))
    if lane_bits(is_large | is_small):
        factor = where(is_large, 2.0**-_RESCALING_BITS, where(is_small, 2.0**_RESCALING_BITS, 1.0))
        exponent = where(is_large, _RESCALING_BITS, where(is_small, -_RESCALING_BITS, 0.0))
        put(scalars.exponent, get(scalars.exponent) + exponent)
        # The implicit stepper must not extrapolate from the step before the scaling.
        put(scalars.last_step, where(is_large | is_small, 0.0, get(scalars.last_step)))
        for row in range(first, len(work.state)):
            store(work.state, row, load(work.state, row) * factor)
            store(work.slope, row, load(work.slope, row) * factor)


@step
def _attend(work: Workload, lane: int, is_outside: int) -> Stop:
    """See to a lane that was flagged, and say whether its problem ends here."""
    scalars = work.scalars
    if scalars.stop[lane]:
        return Stop.RETURNED
    if is_outside:
        return Stop.OUT_OF_BOUNDS
    if scalars.needs_slope[lane]:
        scalars.needs_slope[lane] = False
        if not scalars.steps[lane]:
            _start(work, lane)
    if scalars.time[lane] >= scalars.barrier[lane]:
        stop = _reach_barrier(work, lane)
        if stop != Stop.RUNNING:
            return stop
    if scalars.steps[lane] >= scalars.max_steps[lane]:
        return Stop.OUT_OF_STEPS
    if scalars.steps[lane] >= scalars.pause_after[lane] and not scalars.period[lane]:
        return Stop.PAUSED
    if scalars.stiff_steps[lane] >= _STIFF_STEPS:
        return Stop.STIFF
    return Stop.RUNNING if _can_go_on(work, lane) else Stop.FAILED


@step
def _reach_barrier(work: Workload, lane: int) -> Stop:
    """The barrier is the end time, or a stop of the forcing, the last of which ends the period."""
    scalars, period = work.scalars, work.scalars.period[lane]
    if not period:
        return Stop.END_TIME
    is_whole_period = period <= scalars.time[lane] + MARGIN * period
    if is_whole_period:
        scalars.time[lane], scalars.periods[lane] = 0.0, scalars.periods[lane] + 1
    time = elapsed(work, lane)
    if is_whole_period and not work.shared.finds_extremes:
        record(work, lane, time, -1, work.state)
    if is_whole_period and is_return(work, work.state, lane, time, 0.0):
        return Stop.RETURNED
    if time >= scalars.end_time[lane] * (1 - _RESOLUTION):
        return Stop.END_TIME
    if is_whole_period:
        if scalars.steps[lane] >= scalars.pause_after[lane]:
            return Stop.PAUSED
        scalars.last_return[lane] = time
    # The slope may jump at a stop.
    scalars.needs_slope[lane] = True
    return Stop.RUNNING


@step
def _can_go_on(work: Workload, lane: int) -> bool:
    """Rescue a step that the clock cannot resolve, by skipping its test or by a new epoch."""
    scalars, shortest = work.scalars, _shortest_step(work.scalars.time[lane])
    is_stuck = scalars.time[lane] < _NO_TIME * scalars.epoch[lane]
    if is_stuck and scalars.steps[lane] > scalars.epoch_steps[lane] + _STEPS_IN_NO_TIME:
        return False
    if scalars.next_step[lane] > shortest or _force_step(work, lane, _FORCED_STEP * shortest):
        return True
    if is_stuck or scalars.period[lane] or not scalars.next_step[lane] > _SHORTEST_STEP:
        return False
    scalars.epoch[lane] += scalars.time[lane]
    scalars.barrier[lane] -= scalars.time[lane]
    scalars.time[lane], scalars.epoch_steps[lane] = 0.0, scalars.steps[lane]
    return True


@step
def _find_barrier(work: Workload, lane: int) -> None:
    scalars, stops, period = work.scalars, work.shared.stops, work.scalars.period[lane]
    opens, closes = 0.0, math.inf
    period_start = scalars.periods[lane] * period
    work.inputs[PERIOD_START, lane] = period_start
    if period:
        stop = int(scalars.first_stop[lane])
        if scalars.time[lane] and scalars.next_stop[lane]:
            stop = int(scalars.next_stop[lane])
        while stops[stop] <= scalars.time[lane]:
            stop += 1
        opens = stops[stop - 1] if stop > scalars.first_stop[lane] else 0.0
        scalars.next_stop[lane], closes = stop, stops[stop]
    scalars.least_time[lane] = opens + MARGIN * period
    scalars.greatest_time[lane] = closes - MARGIN * period
    scalars.barrier[lane] = min(closes, scalars.end_time[lane] - scalars.epoch[lane] - period_start)


@step
def _start(work: Workload, lane: int) -> None:
    """Keep the first slope, and choose the first step unless the caller has."""
    scalars, speed = work.scalars, _LEAST_SPEED
    for i in range(work.shared.size):
        work.first_slope[i, lane] = work.slope[i, lane]
        scale = work.scale[i, lane] + work.shared.is_relative[i] * abs(work.state[i, lane])
        # A population that starts at zero has no time scale.
        if scale > 2 * TINY:
            speed = max(speed, abs(work.slope[i, lane]) / scale)
    if not scalars.next_step[lane]:
        length = max(_FIRST_MOVE / speed, _FORCED_STEP * _shortest_step(scalars.time[lane]))
        scalars.next_step[lane] = min(length, scalars.longest_step[lane])


@step
def _force_step(work: Workload, lane: int, length: float) -> bool:
    """Let the next step skip its error test, if nothing but a tiny population's rise needs it.

    Where an inflow starts at a kink, no step is short enough to keep such a population's digits.
    """
    for i in range(work.shared.size):
        slope, scale = work.slope[i, lane], work.scale[i, lane] + abs(work.state[i, lane])
        is_rising = work.shared.is_relative[i] and slope > 0
        if not (is_rising or abs(slope) * length < _FORCED_MOVE * scale):
            return False
    scalars = work.scalars
    scalars.forced_steps[lane] += 1
    if scalars.forced_steps[lane] > _MOST_FORCED_STEPS + scalars.steps[lane] / _MOST_FORCED_STEPS:
        return False
    scalars.next_step[lane], scalars.skips_test[lane] = length, True
    return True
