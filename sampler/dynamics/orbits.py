"""What a search is told, and what it finds."""

from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow
from sampler.dynamics.verdicts import Status
from sampler.numerics.linalg.stacks import norm

# Searches only have to bring Newton's method within reach.
ROUGH_TOLERANCE = 1e-7
# An orbit narrower than this many units gets a finer tolerance, in proportion and down to a share.
_WIDE, _LEAST_SHARE = 0.03, 1e-4
# A forced response may be tiny and still be far away, so gaps are measured against at least this.
_LEAST_FORCED_WIDTH = 0.05


class Effort(NamedTuple):
    tolerance: float
    max_steps: int
    # Whether the turn that proves a planar cycle closed may be left to the caller, who has to go
    # round it anyway. Such an orbit comes with a rough period and trace, and NaN for its `end`.
    leaves_last_turn: bool = False


class Orbits(NamedTuple):
    """One row for each cycle, or for each sample that has none. Points are in coordinates.

    Those from `period` to `log_scale` describe one turn from `point`, or are NaN without one.
    """

    row: Any  # the sample's, in its flow
    status: Any
    period: Floats
    direction: Floats  # −1 where the turn was taken in reversed time
    last_return: Floats  # to the section, before the one that ends the turn
    point: Floats
    end: Floats
    unit: Floats
    normal: Floats  # of the section
    departure: Floats  # the velocity at `point`
    velocity: Floats  # and at `end`
    low: Floats
    high: Floats
    trace: Floats
    monodromy: Floats  # in units, and divided by exp(`log_scale`); a plane does without it
    log_scale: Floats
    # Only the search for an attractor tells these. Without a turn, it also sets `point` and `unit`,
    # and an aperiodic orbit's `low` and `high`.
    regime: Floats
    lyapunov: Floats
    is_lost: Any  # for each variable

    @classmethod
    def none(cls, flow: Flow, rows: Any, status: Any = Status.UNCONVERGED) -> "Orbits":
        count, size = len(rows), flow.size
        matrix = (size, 0 if is_planar(flow) else size)
        shapes = [()] * 3 + [(size,)] * 8 + [(), matrix, (), (), ()]
        numbers = (np.full((count, *shape), np.nan) for shape in shapes)
        fields = np.array(rows), np.full(count, status, np.uint8), *numbers
        return cls._make([*fields, np.zeros((count, size), bool)])

    @classmethod
    def joined(cls, *parts: "Orbits") -> "Orbits":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def has_turn(self) -> Any:
        return ~np.isnan(self.period)

    @property
    def extent(self) -> Floats:
        return norm((self.high - self.low) / self.unit)


def is_planar(flow: Flow) -> bool:
    return flow.size == 2 and not flow.is_forced


def width_of(flow: Flow, extent: Floats) -> Floats:
    """What gaps are measured against."""
    return np.maximum(extent, _LEAST_FORCED_WIDTH) if flow.is_forced else extent


def rough_tolerance(width: Floats) -> Floats:
    return ROUGH_TOLERANCE * np.clip(np.nan_to_num(width / _WIDE, nan=1.0), _LEAST_SHARE, 1.0)


def normal_to(velocity: Floats, unit: Floats) -> Floats:
    """Of the section that is at right angles to the velocity, when both are drawn in units."""
    in_units = velocity / unit
    return in_units / np.maximum(norm(in_units), 1e-300)[:, np.newaxis] / unit
