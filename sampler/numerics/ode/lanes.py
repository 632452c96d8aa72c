"""WIDTH trips that are integrated side by side, and what a method owes the loop that steers them.

A trip is one column of numbers: what was asked, how far it has come, and its vectors. The pack is a
table of WIDTH such columns, so each quantity is one row of SIMD registers, and a lane whose trip
has ended is refilled by copying a column.

A trip's state holds the n coordinates, then any integrals along the way, and then any tangent
matrix M, of n rows, which obeys M′ = (J − damping) M.

A method has one function, `attempt(pack)`. From `state` and its `slope`, it tries a step of length
`step`, which may be zero, and sets `trial`, `trial_slope`, `error` and `factor`. What it gives one
lane must not depend on the others.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import call, routine, step
from sampler.numerics.kernels.vectors import Lanes, larger, multiply_add, smaller

# The rows of `inputs`, which generated code reads. In a forced trip, TIME counts from LAP_START.
# FREQUENCY is that of the harmonics that are observed, and the model's constants come last.
TIME, DIRECTION, FREQUENCY, LAP_START, CONSTANTS = range(5)
# Smaller numbers have no relative accuracy left.
TINY = 1e-280
# The error of a coordinate that has a unit may grow by this share of its value.
_RELATIVE_SHARE = 0.01
# Multipliers need fewer digits than the orbit does.
_TANGENT_SLACK = 30.0

SCALARS = (
    # What is asked.
    "tolerance",
    "until",
    "longest_step",
    "most_steps",
    "earliest",  # a return before this time does not count
    "radius",  # a return counts within this distance of the anchor,
    "closeness",  # plus this share of the extent of the trip
    "period",  # of the forcing, or zero
    "first_stop",  # in `Model.stops`
    # How far the trip has come.
    "time",  # within the period, if it is forced
    "laps",  # whole periods before that
    "epoch",  # the time before that, in a trip whose clock ran out of digits and was reset
    "epoch_steps",
    "steps",
    "stiff_steps",
    "next_step",
    "last_return",  # the time of the latest one that did not count
    "exponent",  # of the power of two that multiplies M
    "outcome",
    # The steering.
    "trip",  # its number, or −1 in an idle lane
    "is_fresh",  # the slope is not known yet, so the next step has length zero
    "stop",  # the next one
    "opens",  # the model's time is held between these two, off the jumps at either end
    "closes",
    "barrier",  # no step passes this time
    "height",  # above the section
    "trial_height",
    "aim",  # the length that would end the next step on an event, or ∞
    "aims",  # how many steps in a row were aimed
    "is_homing",  # on the section
    "is_vetoed",
    "leaps",  # steps taken without an error test, to pass a kink
    "is_leaping",
    "was_taken",  # the last attempt
    "last_step",  # that was taken
    # The attempt.
    "step",
    "error",  # as a multiple of the tolerance
    "factor",  # by which the step should change
    "stiffness",  # the step times the fastest rate, for an explicit method
)
VECTORS = (
    "unit",  # errors are measured against this
    "metric",  # distances are multiplied by this
    "anchor",  # a point of the section
    "normal",
    "damping",
    "departure",  # the first velocity
    "low",
    "high",
    "peak_time",
    "at_peak",  # the point at which the first coordinate peaks
)
_LANE = np.dtype([(name, "f8", (WIDTH,)) for name in SCALARS])


class Outcome(IntEnum):
    UNDER_WAY = 0
    ARRIVED = 1  # at the time asked for
    RETURNED = 2  # to the section, or to the same phase of the forcing
    PAUSED = 3  # its steps are used up
    ESCAPED = 4  # a coordinate left its bounds
    STALLED = 5  # the step size collapsed: the solution blows up or leaves the model's domain
    STIFF = 6  # the explicit method hands over


class Model(NamedTuple):
    """What all trips share. Generated functions take (state, inputs, slope, jacobian)."""

    size: int
    integrals: int  # if there are any, the first is that of the Jacobian's trace
    columns: int  # of M
    finds_extremes: bool  # between steps too
    slope: int  # the address of the function that these trips need
    row_ends: Integers  # the Jacobian's entries that can be other than zero, row by row
    entries: Integers
    is_relative: Integers  # whether a coordinate keeps its relative accuracy, however small it is
    bounds: Floats  # (2, size)
    stops: Floats  # the phases at which steps end; each trip's list ends with its period


class Pack(NamedTuple):
    """Arrays have shape (rows, WIDTH). Those from `lane` to `slope` are parts of `table`."""

    model: Model
    upcoming: Integers  # its one entry is the number of the next trip
    table: Floats
    lane: Any  # a record with each of SCALARS
    unit: Floats
    metric: Floats
    anchor: Floats
    normal: Floats
    damping: Floats
    departure: Floats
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


def layout(model: Model, constants: int) -> dict[str, slice]:
    """The rows that each vector has in a table of trips. The scalars come before them."""
    entries = model.size * (1 + model.columns) + model.integrals
    lengths = dict.fromkeys(VECTORS, model.size)
    lengths |= {"inputs": CONSTANTS + constants, "state": entries, "slope": entries}
    ends = len(SCALARS) + np.cumsum(list(lengths.values()))
    return {
        name: slice(end - length, end)
        for (name, length), end in zip(lengths.items(), ends.tolist(), strict=True)
    }


def scalars_of(table: Floats) -> Any:
    return table[: len(SCALARS)].reshape(-1).view(_LANE).view(np.recarray)[0]


@step
def get(scalar: Floats) -> Lanes:
    return load(scalar, 0)


@step
def put(scalar: Floats, value: Lanes) -> None:
    store(scalar, 0, value)


@step
def count_controlled(model: Model) -> int:
    """The entries of the state whose error is tested: all but the integrals after the first."""
    return model.size * (1 + model.columns) + min(model.integrals, 1)


@step
def set_time(pack: Pack, share: float) -> None:
    """Tell the model the time at this share of the step."""
    time = multiply_add(get(pack.lane.step), share, get(pack.lane.time))
    store(pack.inputs, TIME, smaller(larger(time, get(pack.lane.opens)), get(pack.lane.closes)))


@step
def differentiate(pack: Pack, state: Floats, slope: Floats) -> None:
    call(pack.model.slope, (state, pack.inputs, slope, pack.jacobian))
    if pack.model.columns:
        _differentiate_tangent(pack.model, pack.jacobian, pack.damping, state, slope)


@routine
def _differentiate_tangent(
    model: Model, jacobian: Floats, damping: Floats, state: Floats, slope: Floats
) -> None:
    size, columns, first = model.size, model.columns, model.size + model.integrals
    for i in range(size):
        for column in range(columns):
            total = -load(damping, i) * load(state, first + i * columns + column)
            for entry in range(model.row_ends[i], model.row_ends[i + 1]):
                j = model.entries[entry]
                moved = load(state, first + j * columns + column)
                total = multiply_add(load(jacobian, i * size + j), moved, total)
            store(slope, first + i * columns + column, total)


@step
def weigh(pack: Pack) -> None:
    """Set `weight` from the sizes of `state` and `trial`."""
    model, tolerance = pack.model, get(pack.lane.tolerance)
    size, columns, first = model.size, model.columns, model.size + model.integrals
    for i in range(size):
        share = 1.0 if model.is_relative[i] else _RELATIVE_SHARE
        scale = multiply_add(_greatest(pack, i, 1), share, load(pack.unit, i))
        store(pack.weight, i, 1.0 / (tolerance * scale))
    if model.integrals:
        store(pack.weight, size, 1.0 / (tolerance * (1.0 + _greatest(pack, size, 1))))
    if not columns:
        return
    norm = broadcast(0.0)
    for i in range(size):
        if not model.is_relative[i]:
            norm = larger(norm, _greatest(pack, first + i * columns, columns) / load(pack.unit, i))
    for i in range(size):
        row = first + i * columns
        scale = _greatest(pack, row, columns) if model.is_relative[i] else norm * load(pack.unit, i)
        weight = 1.0 / (_TANGENT_SLACK * tolerance * (scale + TINY))
        for column in range(columns):
            store(pack.weight, row + column, weight)


@step
def _greatest(pack: Pack, first: int, count: int) -> Lanes:
    found = broadcast(0.0)
    for row in range(first, first + count):
        found = larger(found, larger(abs(load(pack.state, row)), abs(load(pack.trial, row))))
    return found
