"""The loop around a method's attempts: it chooses steps, takes or refuses them, and refills lanes.

What happens in every round is done to all lanes at once, under masks. Rare events are flagged, and
then handled one lane at a time.
"""

import math

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import step
from sampler.numerics.kernels.vectors import (
    LaneMask,
    Lanes,
    lane_bits,
    larger,
    multiply_add,
    smaller,
    where,
)
from sampler.numerics.ode.events import elapsed, inspect_crossing, inspect_extremes, is_near
from sampler.numerics.ode.lanes import LAP_START, TINY, Outcome, Pack, get, put
from sampler.numerics.ode.schedules import MARGIN

_LEAST_FACTOR, _GREATEST_FACTOR = 0.2, 10.0
# The first step moves the fastest coordinate by this share of its scale.
_FIRST_MOVE, _LEAST_SPEED = 0.1, 1e-6
# A step below this share of the time cannot be told from none.
_RESOLUTION, _SHORTEST_STEP = 1e-15, 1e-200
# That may be a spike after a long wait, so the clock is reset. It is a singularity if it happens
# again, or this many steps pass, before the clock has gained this share.
_STEPS_IN_NO_TIME, _NO_TIME = 1500, 1e-13
# A leap is this many times as long, and is allowed where it moves the state by this little.
_LEAP, _LEAP_MOVE, _MOST_LEAPS = 8.0, 1e-9, 20
# A step that is this long against the fastest rate was limited by stability, not by accuracy. After
# this many of them nearly in a row, the implicit method is the cheaper one.
_STIFF_STEP, _STIFF_STEPS, _STIFFNESS_MEMORY = 2.0, 300.0, 0.97
# It gains nothing unless its steps may be this many times as long.
_LEAST_GAIN = 8.0
_LARGEST_TANGENT = 1e20
# Where every mode is fast, M's decay would set the steps. Past both of these it may underflow.
_LEAST_EXPONENT, _STEPS_FOR_TINY_TANGENT = -1000.0, 3000.0


@step
def begin_round(pack: Pack, trips: Floats) -> bool:
    """Fill idle lanes, and choose each lane's step. False if no trip is left."""
    scalars = pack.lane
    idle = lane_bits(get(scalars.trip) < 0.0)
    for lane in range(WIDTH if idle and pack.upcoming[0] < trips.shape[1] else 0):
        if idle >> lane & 1 and pack.upcoming[0] < trips.shape[1]:
            trip = pack.upcoming[0]
            for row in range(len(trips)):
                pack.table[row, lane] = trips[row, trip]
            scalars.trip[lane], pack.upcoming[0] = trip, trip + 1
            scalars.is_fresh[lane], scalars.aim[lane] = True, math.inf
    is_busy = get(scalars.trip) >= 0.0
    fresh = lane_bits(is_busy & (get(scalars.is_fresh) == 1.0))
    for lane in range(WIDTH if fresh else 0):
        if fresh >> lane & 1:
            _find_barrier(pack, lane)
    length = smaller(get(scalars.aim), get(scalars.next_step))
    length = smaller(length, get(scalars.barrier) - get(scalars.time))
    put(scalars.step, where(is_busy & (get(scalars.is_fresh) == 0.0), length, 0.0))
    return lane_bits(is_busy) != 0


@step
def end_round(pack: Pack, trips: Floats) -> None:
    scalars = pack.lane
    is_busy, is_fresh = get(scalars.trip) >= 0.0, get(scalars.is_fresh) == 1.0
    is_moving, error = is_busy & ~is_fresh, get(scalars.error)
    is_accurate = (error <= 1.0) | ((get(scalars.is_leaping) == 1.0) & (error < np.inf))
    is_natural = get(scalars.step) == get(scalars.next_step)
    put(scalars.aims, where(get(scalars.aim) < np.inf, get(scalars.aims) + 1.0, get(scalars.aims)))
    put(scalars.aim, np.inf)
    put(scalars.is_vetoed, 0.0)

    height = _inspect(pack, is_moving & is_accurate)
    is_taken = is_moving & is_accurate & (get(scalars.is_vetoed) == 0.0)
    _adapt(pack, is_moving & ~is_accurate, is_taken & is_natural)
    is_outside = _take(pack, is_taken, is_fresh)
    put(scalars.height, where(is_taken | is_fresh, height, get(scalars.height)))
    put(scalars.steps, get(scalars.steps) + where(is_moving, 1.0, 0.0))

    is_due = (get(scalars.outcome) > 0.0) | (get(scalars.time) >= get(scalars.barrier))
    is_due = is_due | (get(scalars.steps) >= get(scalars.most_steps))
    is_due = is_due | (get(scalars.stiff_steps) >= _STIFF_STEPS)
    is_due = is_due | ~(get(scalars.next_step) > _shortest_step(get(scalars.time)))
    is_due = is_due | (get(scalars.time) < _NO_TIME * get(scalars.epoch))
    due, outside = lane_bits(is_busy & (is_due | is_fresh | is_outside)), lane_bits(is_outside)
    if pack.model.columns:
        _normalize(pack, is_taken)
    for lane in range(WIDTH if due else 0):
        if due >> lane & 1:
            scalars.outcome[lane] = _attend(pack, lane, outside >> lane & 1).value
            if scalars.outcome[lane]:
                trip, scalars.trip[lane] = int(scalars.trip[lane]), -1
                for row in range(len(trips)):
                    trips[row, trip] = pack.table[row, lane]


@step
def _shortest_step(time: Lanes) -> Lanes:
    return time * _RESOLUTION + _SHORTEST_STEP


@step
def _inspect(pack: Pack, is_accurate: LaneMask) -> Lanes:
    """Look for events in the accurate steps. Returns the heights above the section after them."""
    scalars, height = pack.lane, broadcast(0.0)
    for i in range(pack.model.size):
        height = multiply_add(
            load(pack.trial, i) - load(pack.anchor, i), load(pack.normal, i), height
        )
    has_crossed = (get(scalars.height) < 0.0) & (height >= 0.0)
    crossing, turning = lane_bits(is_accurate & (has_crossed | (get(scalars.is_homing) == 1.0))), 0
    for i in range(pack.model.size if pack.model.finds_extremes else 0):
        was_falling, is_falling = load(pack.slope, i) < 0.0, load(pack.trial_slope, i) < 0.0
        turning |= lane_bits(is_accurate & (was_falling | is_falling) & ~(was_falling & is_falling))
    put(scalars.trial_height, height)
    for lane in range(WIDTH if crossing | turning else 0):
        if turning >> lane & 1:
            inspect_extremes(pack, lane)
        if crossing >> lane & 1 and not scalars.is_vetoed[lane]:
            inspect_crossing(pack, lane)
    return get(scalars.trial_height)


@step
def _adapt(pack: Pack, is_refused: LaneMask, is_natural: LaneMask) -> None:
    """Choose the next step. One that was cut short and taken says nothing about it."""
    scalars, length = pack.lane, get(pack.lane.step)
    factor = larger(get(scalars.factor), _LEAST_FACTOR)
    factor = smaller(factor, where(get(scalars.was_taken) == 1.0, _GREATEST_FACTOR, 1.0))
    adapted = smaller(length * factor, get(scalars.longest_step))
    put(scalars.next_step, where(is_refused | is_natural, adapted, get(scalars.next_step)))
    put(scalars.aims, where(is_natural, 0.0, get(scalars.aims)))
    put(scalars.is_leaping, 0.0)
    is_stiff = get(scalars.stiffness) > _STIFF_STEP
    is_stiff = is_stiff & (length * _LEAST_GAIN < get(scalars.longest_step))
    count = get(scalars.stiff_steps)
    counted = where(is_stiff, count + 1.0, count * _STIFFNESS_MEMORY)
    put(scalars.stiff_steps, where(is_natural, counted, count))


@step
def _take(pack: Pack, is_taken: LaneMask, is_fresh: LaneMask) -> LaneMask:
    """Move to the trial state. Returns the lanes that have left their bounds."""
    scalars, model, time, length = pack.lane, pack.model, get(pack.lane.time), get(pack.lane.step)
    barrier = get(scalars.barrier)
    time = where(is_taken, where(length == barrier - time, barrier, time + length), time)
    put(scalars.time, time)
    put(scalars.last_step, where(is_taken, length, where(is_fresh, 0.0, get(scalars.last_step))))
    put(scalars.was_taken, where(is_taken | is_fresh, 1.0, 0.0))
    for row in range(len(pack.state)):
        store(pack.state, row, where(is_taken, load(pack.trial, row), load(pack.state, row)))
        slope = where(is_taken | is_fresh, load(pack.trial_slope, row), load(pack.slope, row))
        store(pack.slope, row, slope)
    if model.finds_extremes:
        _note_peaks(pack, get(scalars.epoch) + get(scalars.laps) * get(scalars.period) + time)
    is_inside = is_taken
    for i in range(model.size):
        value = load(pack.state, i)
        store(pack.low, i, smaller(value, load(pack.low, i)))
        store(pack.high, i, larger(value, load(pack.high, i)))
        is_inside = is_inside & (value >= model.bounds[0, i]) & (value <= model.bounds[1, i])
    return is_taken & ~is_inside


@step
def _note_peaks(pack: Pack, time: Lanes) -> None:
    is_at_peak = load(pack.state, 0) > load(pack.high, 0)
    for i in range(pack.model.size):
        value = load(pack.state, i)
        store(pack.peak_time, i, where(value > load(pack.high, i), time, load(pack.peak_time, i)))
        store(pack.at_peak, i, where(is_at_peak, value, load(pack.at_peak, i)))


@step
def _normalize(pack: Pack, is_taken: LaneMask) -> None:
    """M obeys a linear equation, so scaling it by a power of two changes no digit."""
    first, largest = pack.model.size + pack.model.integrals, broadcast(0.0)
    for row in range(first, len(pack.state)):
        largest = larger(largest, abs(load(pack.state, row)))
    is_large = is_taken & (largest > _LARGEST_TANGENT)
    is_small = is_taken & (largest < 1 / _LARGEST_TANGENT) & (largest > 0.0)
    is_costly = get(pack.lane.steps) > _STEPS_FOR_TINY_TANGENT
    is_small = is_small & ~(is_costly & (get(pack.lane.exponent) < _LEAST_EXPONENT))
    if lane_bits(is_large | is_small):
        factor = where(is_large, 2.0**-64, where(is_small, 2.0**64, 1.0))
        exponent = where(is_large, 64.0, where(is_small, -64.0, 0.0))
        put(pack.lane.exponent, get(pack.lane.exponent) + exponent)
        put(pack.lane.last_step, where(is_large | is_small, 0.0, get(pack.lane.last_step)))
        for row in range(first, len(pack.state)):
            store(pack.state, row, load(pack.state, row) * factor)
            store(pack.slope, row, load(pack.slope, row) * factor)


@step
def _attend(pack: Pack, lane: int, is_outside: int) -> Outcome:
    """See to a lane that was flagged, and say whether its trip ends here."""
    scalars = pack.lane
    if scalars.outcome[lane]:
        return Outcome.RETURNED
    if is_outside:
        return Outcome.ESCAPED
    if scalars.is_fresh[lane]:
        scalars.is_fresh[lane] = False
        if not scalars.steps[lane]:
            _depart(pack, lane)
    if scalars.time[lane] >= scalars.barrier[lane]:
        period = scalars.period[lane]
        if 0 < period <= scalars.time[lane] + MARGIN * period:
            scalars.time[lane], scalars.laps[lane] = 0.0, scalars.laps[lane] + 1
            if is_near(pack, pack.state, lane, 0.0):
                return Outcome.RETURNED
        if not period or elapsed(pack, lane) >= scalars.until[lane] * (1 - _RESOLUTION):
            return Outcome.ARRIVED
        if not scalars.time[lane]:
            scalars.last_return[lane] = elapsed(pack, lane)
        scalars.is_fresh[lane] = True  # the slope may jump here
    if scalars.steps[lane] >= scalars.most_steps[lane]:
        return Outcome.PAUSED
    if scalars.stiff_steps[lane] >= _STIFF_STEPS:
        return Outcome.STIFF
    shortest = _shortest_step(scalars.time[lane])
    is_stuck = scalars.time[lane] < _NO_TIME * scalars.epoch[lane]
    if is_stuck and scalars.steps[lane] > scalars.epoch_steps[lane] + _STEPS_IN_NO_TIME:
        return Outcome.STALLED
    if not (scalars.next_step[lane] > shortest or _leap(pack, lane, _LEAP * shortest)):
        if is_stuck or scalars.period[lane] or not scalars.next_step[lane] > _SHORTEST_STEP:
            return Outcome.STALLED
        scalars.epoch[lane] += scalars.time[lane]
        scalars.barrier[lane] -= scalars.time[lane]
        scalars.time[lane], scalars.epoch_steps[lane] = 0.0, scalars.steps[lane]
    return Outcome.UNDER_WAY


@step
def _find_barrier(pack: Pack, lane: int) -> None:
    scalars, period = pack.lane, pack.lane.period[lane]
    opens, closes = 0.0, math.inf
    pack.inputs[LAP_START, lane] = scalars.laps[lane] * period
    if period:
        stop = int(scalars.first_stop[lane])
        if scalars.time[lane] and scalars.stop[lane]:
            stop = int(scalars.stop[lane])
        while pack.model.stops[stop] <= scalars.time[lane]:
            stop += 1
        opens = pack.model.stops[stop - 1] if stop > scalars.first_stop[lane] else 0.0
        scalars.stop[lane], closes = stop, pack.model.stops[stop]
    scalars.opens[lane], scalars.closes[lane] = opens + MARGIN * period, closes - MARGIN * period
    scalars.barrier[lane] = min(
        closes, scalars.until[lane] - scalars.epoch[lane] - scalars.laps[lane] * period
    )


@step
def _depart(pack: Pack, lane: int) -> None:
    scalars, speed = pack.lane, _LEAST_SPEED
    for i in range(pack.model.size):
        pack.departure[i, lane] = pack.slope[i, lane]
        scale = pack.unit[i, lane] + pack.model.is_relative[i] * abs(pack.state[i, lane])
        if scale > 2 * TINY:  # what starts at zero has no time scale
            speed = max(speed, abs(pack.slope[i, lane]) / scale)
    if not scalars.next_step[lane]:
        length = max(_FIRST_MOVE / speed, _LEAP * _shortest_step(scalars.time[lane]))
        scalars.next_step[lane] = min(length, scalars.longest_step[lane])


@step
def _leap(pack: Pack, lane: int, length: float) -> bool:
    """Let the next step skip its error test, if nothing but a tiny population's rise needs it.

    Where an inflow starts at a kink, no step is short enough to keep such a population's digits.
    """
    for i in range(pack.model.size):
        slope, scale = pack.slope[i, lane], pack.unit[i, lane] + abs(pack.state[i, lane])
        is_rising = pack.model.is_relative[i] and slope > 0
        if not (is_rising or abs(slope) * length < _LEAP_MOVE * scale):
            return False
    scalars = pack.lane
    scalars.next_step[lane], scalars.is_leaping[lane] = length, True
    scalars.leaps[lane] += 1
    return scalars.leaps[lane] <= _MOST_LEAPS + scalars.steps[lane] / _MOST_LEAPS
