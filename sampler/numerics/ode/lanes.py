"""WIDTH initial-value problems that are integrated side by side, and the contract of a stepper.

A problem is one column of numbers: its settings, its progress, and its vectors. `Workload` holds a
table of WIDTH such columns, so each quantity is one row of SIMD registers, and a lane whose problem
has ended is refilled by copying a column.

A problem's state holds its n coordinates, then any integrals along the way, and then any tangent
matrix M, of n rows, which obeys M′ = (J − damping) M.

A stepper provides two functions. What they give one lane must not depend on the others.

`attempt` tries a step of length `step`, which may be zero, from `state` and its `slope`. It sets
`trial`, `trial_slope`, `error` and `factor`.

`interpolate` follows an attempt in which an event lies. It sets `interpolant`, so that the state
at the share θ of the step is state + Σ interpolant[k] θ^(k + 1).
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers, Mask
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import call, routine, step
from sampler.numerics.kernels.vectors import Lanes, larger, multiply_add, smaller

# The rows of `inputs`, which generated code reads. In a forced problem, TIME counts from
# PERIOD_START. FREQUENCY is that of the observed harmonics, and the model's constants come last.
TIME, DIRECTION, FREQUENCY, PERIOD_START, CONSTANTS = range(5)
# A coordinate with this value stands for a variable that is held at exactly zero.
ABSENT = -1e300
# Smaller numbers have no relative accuracy left.
TINY = 1e-280
# The highest power of θ in any stepper's interpolant.
DEGREE = 7
# The columns of a record. The coordinates come last.
RECORD_TIME, RECORD_VARIABLE, RECORD_POINT = range(3)

# The error of a coordinate that has a scale may grow by this share of its value.
_RELATIVE_SHARE = 0.01
# The tangent may have this many times the error, since multipliers need fewer digits than orbits.
_TANGENT_SLACK = 30.0

_SETTINGS = (
    "tolerance",
    "end_time",
    "longest_step",
    "max_steps",
    "pause_after",  # this many steps, or in a forced problem at the next end of a period
    "earliest",  # A return counts from this time on,
    "radius",  # and within this distance of the anchor
    "closeness",  # plus this share of the trajectory's extent.
    "early_radius",  # Within this distance it also counts sooner.
    "period",  # of the forcing, or zero
    "first_stop",  # the problem's place in `Shared.stops`
    "number",  # the problem's place in `Shared.records`
)
_PROGRESS = (
    "time",  # within the period, if the problem is forced
    "periods",  # that were completed before `time`
    "epoch",  # the time at which the clock was last set to zero, for want of digits
    "epoch_steps",  # the value of `steps` at that time
    "steps",
    "stiff_steps",  # a fading count of the steps that stability has limited
    "next_step",
    "last_return",  # the time of the latest return that did not count
    "recorded",  # how many records were written
    "exponent",  # of the power of two that multiplies M
    "stop",  # a `Stop`
)
_CONTROL = (
    "column",  # of the problem in the caller's table, or −1 in an idle lane
    "needs_slope",  # The next step has length zero, and only evaluates the slope.
    "next_stop",  # in `Shared.stops`
    "least_time",  # The model's time is held between these two,
    "greatest_time",  # away from the jumps at either end.
    "barrier",  # No step passes this time.
    "height",  # above the section, before the step
    "trial_height",  # and after it
    "retry_step",  # the length that would end the step on an event, or ∞
    "forced_steps",  # how many were taken without an error test, to pass a kink
    "skips_test",  # The next step is one of those.
    "was_taken",  # the last attempt
    "last_step",  # the length of the last step that was taken
)
_ATTEMPT = (
    "step",
    "error",  # as a multiple of the tolerance
    "factor",  # by which the step should change
    "stiffness",  # the step times the fastest rate, for an explicit stepper
)
SCALARS = (*_SETTINGS, *_PROGRESS, *_CONTROL, *_ATTEMPT)
VECTORS = (
    "scale",  # Errors are measured against this.
    "metric",  # Distances are multiplied by this.
    "anchor",  # a point of the section
    "normal",  # of the section
    "damping",
    "first_slope",
    "has_underflowed",  # along with the rest of its group
    "low",
    "high",
    "peak_time",
    "at_peak",  # the point at which the first coordinate that is not ABSENT peaks
)
_SCALAR_ROWS = np.dtype([(name, "f8", (WIDTH,)) for name in SCALARS])


class Stop(IntEnum):
    """Why an integration has ended."""

    RUNNING = 0
    END_TIME = 1
    RETURNED = 2  # to the section, or to the same phase of the forcing
    PAUSED = 3  # after the steps that were asked for, or with its records full
    OUT_OF_STEPS = 4
    OUT_OF_BOUNDS = 5  # or a group has grown back from below TINY, out of rounding
    FAILED = 6  # The step size collapsed, as at a singularity or the edge of the model's domain.
    STIFF = 7  # The explicit stepper hands over to the implicit one.


class Accuracy(NamedTuple):
    """How each coordinate's error is measured. By default it is against the problem's `scale`."""

    is_relative: Mask  # It is positive, and keeps its digits however small it is.
    # Coordinates of either sign that can tend to zero together, and grow again from there, share a
    # number. They keep their digits against the largest of them. The others have −1.
    groups: Integers
    bounds: Floats  # (2, size): a problem ends when a coordinate leaves them


class Shared(NamedTuple):
    """What all problems of a batch share."""

    size: int  # the number of coordinates
    integrals: int  # If there are any, the first is that of the Jacobian's trace.
    columns: int  # of M
    finds_extremes: bool  # within steps too. Records are then of peaks, and otherwise of returns.
    function: int  # the address of generated code, which takes (state, inputs, slope, jacobian)
    # If that code writes the Jacobian, its row i can be other than zero only in the columns
    # entries[row_ends[i]:row_ends[i + 1]]. Otherwise both are empty, and it writes M′ itself.
    row_ends: Integers
    entries: Integers
    is_relative: Integers  # These three are those of `Accuracy`.
    groups: Integers
    bounds: Floats
    stops: Floats  # the phases at which steps end. Each problem's list ends with its period.
    records: Floats  # (problem, record, RECORD_POINT + size)


class Workload(NamedTuple):
    """Arrays have shape (rows, WIDTH). Those from `scalars` to `slope` are parts of `table`."""

    shared: Shared
    upcoming: Integers  # Its one entry is the column of the next problem to start.
    table: Floats
    scalars: Any  # a NumPy record with each of SCALARS, whose type only numba knows
    scale: Floats
    metric: Floats
    anchor: Floats
    normal: Floats
    damping: Floats
    first_slope: Floats
    has_underflowed: Floats
    low: Floats
    high: Floats
    peak_time: Floats
    at_peak: Floats
    inputs: Floats
    state: Floats
    slope: Floats
    trial: Floats
    trial_slope: Floats
    weight: Floats  # one over the error that each entry of the state may have
    jacobian: Floats
    interpolant: Floats  # (DEGREE, rows, WIDTH)
    polynomial: Floats  # (DEGREE + 1,), in which one lane's event is located
    event_point: Floats  # the coordinates at that event


def layout(shared: Shared, constants: int) -> dict[str, slice]:
    """The rows that each vector has in a table of problems. The scalars come before them."""
    entries = shared.size * (1 + shared.columns) + shared.integrals
    lengths = dict.fromkeys(VECTORS, shared.size)
    lengths |= {"inputs": CONSTANTS + constants, "state": entries, "slope": entries}
    rows, first = {}, len(SCALARS)
    for name, length in lengths.items():
        rows[name] = slice(first, first + length)
        first += length
    return rows


def scalars_of(table: Floats) -> Any:
    return table[: len(SCALARS)].reshape(-1).view(_SCALAR_ROWS).view(np.recarray)[0]


@step
def get(scalar: Floats) -> Lanes:
    return load(scalar, 0)


@step
def put(scalar: Floats, value: Lanes) -> None:
    store(scalar, 0, value)


@step
def count_controlled(shared: Shared) -> int:
    """The entries of the state whose error is tested: all but the integrals after the first."""
    return shared.size * (1 + shared.columns) + min(shared.integrals, 1)


@step
def set_time(work: Workload, share: float) -> None:
    """Tell the model the time at this share of the step."""
    scalars = work.scalars
    time = multiply_add(get(scalars.step), share, get(scalars.time))
    time = smaller(larger(time, get(scalars.least_time)), get(scalars.greatest_time))
    store(work.inputs, TIME, time)


@step
def differentiate(work: Workload, state: Floats, slope: Floats) -> None:
    call(work.shared.function, (state, work.inputs, slope, work.jacobian))
    if len(work.shared.row_ends):
        _differentiate_tangent(work.shared, work.jacobian, work.damping, state, slope)


@routine
def _differentiate_tangent(
    shared: Shared, jacobian: Floats, damping: Floats, state: Floats, slope: Floats
) -> None:
    """Set M′ = (J − damping) M in `slope`, from the M in `state`."""
    size, columns, first = shared.size, shared.columns, shared.size + shared.integrals
    # Each sum waits for its last term, so three columns are summed at once. They may repeat.
    for a in range(first, first + columns, 3):
        b, c = min(a + 1, first + columns - 1), min(a + 2, first + columns - 1)
        for i in range(size):
            factor, row = -load(damping, i), i * columns
            sum_a = factor * load(state, row + a)
            sum_b = factor * load(state, row + b)
            sum_c = factor * load(state, row + c)
            for entry in range(shared.row_ends[i], shared.row_ends[i + 1]):
                j = shared.entries[entry]
                factor = load(jacobian, i * size + j)
                sum_a = multiply_add(factor, load(state, j * columns + a), sum_a)
                sum_b = multiply_add(factor, load(state, j * columns + b), sum_b)
                sum_c = multiply_add(factor, load(state, j * columns + c), sum_c)
            store(slope, row + a, sum_a)
            store(slope, row + b, sum_b)
            store(slope, row + c, sum_c)


@step
def weigh(work: Workload) -> None:
    """Set `weight` from the sizes of `state` and `trial`."""
    shared, tolerance = work.shared, get(work.scalars.tolerance)
    size, columns, first = shared.size, shared.columns, shared.size + shared.integrals
    for i in range(size):
        share = 1.0 if shared.is_relative[i] else _RELATIVE_SHARE
        scale = load(work.scale, i)
        if shared.groups[i] >= 0:
            scale = scale * share_of_scale(work, shared.groups[i])
        scale = multiply_add(_greatest(work, i, 1), share, scale)
        store(work.weight, i, 1.0 / (tolerance * scale))
    if shared.integrals:
        store(work.weight, size, 1.0 / (tolerance * (1.0 + _greatest(work, size, 1))))
    if not columns:
        return
    norm = broadcast(0.0)
    for i in range(size):
        if not shared.is_relative[i]:
            norm = larger(norm, _greatest(work, first + i * columns, columns) / load(work.scale, i))
    for i in range(size):
        row = first + i * columns
        if shared.is_relative[i]:
            # Its own row may cancel to rounding, where its rest does not depend on the others'.
            scale = larger(_greatest(work, row, columns), norm * _greatest(work, i, 1))
        else:
            scale = norm * load(work.scale, i)
        weight = 1.0 / (_TANGENT_SLACK * tolerance * (scale + TINY))
        for column in range(columns):
            store(work.weight, row + column, weight)


@step
def share_of_scale(work: Workload, group: int) -> Lanes:
    """The scales of a group shrink along with it, once all its members are small."""
    size = broadcast(TINY)
    for i in range(work.shared.size):
        if work.shared.groups[i] == group:
            size = larger(size, _greatest(work, i, 1) / load(work.scale, i))
    return smaller(size * (1 / _RELATIVE_SHARE), 1.0)


@step
def _greatest(work: Workload, first: int, count: int) -> Lanes:
    """The greatest magnitude in these rows, before and after the step."""
    found = broadcast(0.0)
    for row in range(first, first + count):
        found = larger(found, larger(abs(load(work.state, row)), abs(load(work.trial, row))))
    return found
