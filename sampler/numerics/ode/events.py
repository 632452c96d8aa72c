"""Event location: returns to a section, and extremes, within the step that was just attempted.

An event is a zero of a polynomial made from the stepper's interpolant. Where the interpolant is as
accurate as the step, the event is read from it. Elsewhere the step is tried again, so as to end on
the event. Either way, no state is reached without error control.
"""

import math

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load
from sampler.numerics.kernels.jit import routine, step
from sampler.numerics.kernels.vectors import LaneMask, lane_bits, multiply_add, next_lane
from sampler.numerics.ode.lanes import (
    ABSENT,
    DEGREE,
    RECORD_POINT,
    RECORD_TIME,
    RECORD_VARIABLE,
    TINY,
    Stop,
    Workload,
    get,
    put,
)

# A coordinate that moves by fewer tolerances than this in a step has no extreme worth finding.
_LEAST_MOVE = 10.0
# Newton's method squares its error, so after a correction this small only rounding is left.
_LAST_CORRECTION = 1e-9
# Bisection alone would reach the last digit in this many iterations.
_MOST_ITERATIONS = 53


@step
def find_events(work: Workload, is_accurate: LaneMask) -> tuple[int, int]:
    """The lanes whose steps hold a crossing that matters, and those with an extreme, as bits."""
    scalars, size = work.scalars, work.shared.size
    height = broadcast(0.0)
    for i in range(size):
        offset = load(work.trial, i) - load(work.anchor, i)
        height = multiply_add(offset, load(work.normal, i), height)
    put(scalars.trial_height, height)
    crossings = lane_bits(is_accurate & (get(scalars.height) < 0.0) & (height >= 0.0))
    remaining = crossings
    while remaining:
        lane, remaining = next_lane(remaining)
        if not (_records_returns(work) or _may_be_return(work, lane)):
            scalars.last_return[lane] = elapsed(work, lane) + scalars.step[lane]
            crossings &= ~(1 << lane)
    extremes = 0
    if work.shared.finds_extremes:
        for i in range(size):
            was_falling, is_falling = load(work.slope, i) < 0.0, load(work.trial_slope, i) < 0.0
            has_turned = (was_falling | is_falling) & ~(was_falling & is_falling)
            extremes |= lane_bits(is_accurate & has_turned)
    return crossings, extremes


@step
def locate_events(work: Workload, crossings: int, extremes: int, trusted: float) -> None:
    """Handle what `find_events` found, once the stepper has set the interpolant.

    Within the share `trusted` of a step from either end, the interpolant is as accurate as the
    step. A lane with an event beyond that gets a `retry_step`, and nothing else changes in it.
    """
    scalars = work.scalars
    for lane in range(WIDTH):
        has_crossed, has_turned = crossings >> lane & 1, extremes >> lane & 1
        crossing = _locate_crossing(work, lane) if has_crossed else 1.0
        untrusted = crossing if trusted < crossing < 1 - trusted else 1.0
        if has_turned and trusted < 0.5:
            for i in range(work.shared.size):
                share = _locate_extreme(work, i, lane, 1.0)
                if trusted < share < 1 - trusted:
                    untrusted = min(untrusted, share)
        if untrusted < 1.0:
            scalars.retry_step[lane] = untrusted * scalars.step[lane]
            continue
        end = _cross(work, lane, crossing) if has_crossed else 1.0
        if has_turned:
            _note_extremes(work, lane, end)
        scalars.step[lane] *= end


@step
def elapsed(work: Workload, lane: int) -> float:
    """The lane's time before the step."""
    scalars = work.scalars
    return scalars.epoch[lane] + scalars.periods[lane] * scalars.period[lane] + scalars.time[lane]


@step
def is_return(work: Workload, point: Floats, lane: int, time: float, margin: float) -> bool:
    """Whether a crossing at this point and time counts, or would if it were `margin` nearer."""
    scalars, is_relative = work.scalars, work.shared.is_relative
    limit = scalars.early_radius[lane]
    if time >= scalars.earliest[lane]:
        extent = _distance(is_relative, work.metric, work.low, work.high, lane)
        limit = scalars.radius[lane] + scalars.closeness[lane] * extent
    return _distance(is_relative, work.metric, point, work.anchor, lane) < limit + margin


@step
def record(work: Workload, lane: int, time: float, variable: int, point: Floats) -> None:
    """Add a return, or a peak of `variable`, to the problem's records if they have room."""
    scalars, records = work.scalars, work.shared.records
    problem, count = int(scalars.number[lane]), int(scalars.recorded[lane])
    if count < records.shape[1]:
        records[problem, count, RECORD_TIME] = time
        records[problem, count, RECORD_VARIABLE] = variable
        for i in range(work.shared.size):
            records[problem, count, RECORD_POINT + i] = point[i, lane]
        scalars.recorded[lane] = count + 1
        if count + 1 == records.shape[1]:
            scalars.pause_after[lane] = 0


@step
def leading_variable(work: Workload, lane: int) -> int:
    """The first coordinate that is not ABSENT. Its peak is the origin of an orbit's time."""
    i = 0
    while i + 1 < work.shared.size and work.state[i, lane] <= ABSENT:
        i += 1
    return i


@step
def _records_returns(work: Workload) -> bool:
    return work.shared.records.shape[1] > 0 and not work.shared.finds_extremes


@step
def _may_be_return(work: Workload, lane: int) -> bool:
    """A cheap test that spares most crossings their interpolant."""
    time = elapsed(work, lane) + work.scalars.step[lane]
    chord = _distance(work.shared.is_relative, work.metric, work.state, work.trial, lane)
    return is_return(work, work.trial, lane, time, 2 * chord)


@step
def _locate_crossing(work: Workload, lane: int) -> float:
    """The share of the step at which the height above the section is zero."""
    work.polynomial[0] = work.scalars.height[lane]
    for power in range(DEGREE):
        total = 0.0
        for i in range(work.shared.size):
            total += work.normal[i, lane] * work.interpolant[power, i, lane]
        work.polynomial[power + 1] = total
    share = _zero(work.polynomial, 1.0)
    # Rounding may leave the polynomial just below the section at the end of the step.
    return share if share >= 0 else 1.0


@step
def _cross(work: Workload, lane: int, share: float) -> float:
    """End the step at the crossing if that is a return. Gives the share of it that is kept."""
    scalars, point = work.scalars, work.event_point
    time = elapsed(work, lane) + share * scalars.step[lane]
    _interpolate(work.state, work.interpolant, work.shared.size, lane, share, point)
    if _records_returns(work):
        record(work, lane, time, -1, point)
    if not is_return(work, point, lane, time, 0.0):
        scalars.last_return[lane] = time
        return 1.0
    _interpolate(work.state, work.interpolant, len(work.state), lane, share, work.trial)
    for row in range(len(work.state)):
        slope = 0.0
        for power in range(DEGREE, 0, -1):
            slope = slope * share + power * work.interpolant[power - 1, row, lane]
        work.trial_slope[row, lane] = slope / scalars.step[lane]
    scalars.stop[lane] = Stop.RETURNED.value
    return share


@step
def _locate_extreme(work: Workload, i: int, lane: int, end: float) -> float:
    """The share of the step, before `end`, at which coordinate i turns; NaN if it does not."""
    before, after = work.slope[i, lane], work.trial_slope[i, lane]
    move = work.scalars.step[lane] * abs(after - before) * work.weight[i, lane]
    if (before < 0) == (after < 0) or move < _LEAST_MOVE:
        return math.nan
    for power in range(DEGREE):
        work.polynomial[power] = (power + 1) * work.interpolant[power, i, lane]
    work.polynomial[DEGREE] = 0.0
    return _zero(work.polynomial, end)


@step
def _note_extremes(work: Workload, lane: int, end: float) -> None:
    size, point = work.shared.size, work.event_point
    for i in range(size):
        share = _locate_extreme(work, i, lane, end)
        if not share >= 0:
            continue
        time = elapsed(work, lane) + share * work.scalars.step[lane]
        _interpolate(work.state, work.interpolant, size, lane, share, point)
        if work.slope[i, lane] < 0:
            work.low[i, lane] = min(work.low[i, lane], point[i, lane])
            continue
        record(work, lane, time, i, point)
        if point[i, lane] > work.high[i, lane]:
            work.high[i, lane], work.peak_time[i, lane] = point[i, lane], time
            if i == leading_variable(work, lane):
                for j in range(size):
                    work.at_peak[j, lane] = point[j, lane]


@routine
def _interpolate(
    state: Floats, interpolant: Floats, rows: int, lane: int, share: float, out: Floats
) -> None:
    """Set the first `rows` of one lane in `out` to the state at this share of the step."""
    for row in range(rows):
        change = 0.0
        for power in range(DEGREE - 1, -1, -1):
            change = (change + interpolant[power, row, lane]) * share
        out[row, lane] = state[row, lane] + change


@routine
def _distance(
    is_relative: Integers, metric: Floats, one: Floats, other: Floats, lane: int
) -> float:
    """The largest weighted gap between one lane's two points, in logarithms where `is_relative`."""
    largest = 0.0
    for i in range(len(is_relative)):
        a, b = one[i, lane], other[i, lane]
        gap = math.log(max(a, TINY) / max(b, TINY)) if is_relative[i] else a - b
        largest = max(largest, abs(gap) * metric[i, lane])
    return largest


@routine
def _zero(polynomial: Floats, end: float) -> float:
    """Where a polynomial changes sign between 0 and `end`; NaN if both ends have the same sign.

    Newton's method does the work, and bisection keeps it inside the bracket.
    """
    first, last = polynomial[0], _value_and_slope(polynomial, end)[0]
    if (first < 0) == (last < 0):
        return math.nan
    low, high, share = 0.0, end, end * first / (first - last)
    for _ in range(_MOST_ITERATIONS):
        value, slope = _value_and_slope(polynomial, share)
        if (value < 0) == (first < 0):
            low = share
        else:
            high = share
        correction = value / slope
        if not low <= share - correction <= high:
            share = (low + high) / 2
            continue
        share -= correction
        if abs(correction) < _LAST_CORRECTION:
            break
    return share


@step
def _value_and_slope(polynomial: Floats, share: float) -> tuple[float, float]:
    value = slope = 0.0
    for power in range(DEGREE, -1, -1):
        slope = slope * share + value
        value = value * share + polynomial[power]
    return value, slope
