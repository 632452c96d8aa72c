"""What a search is told, and what it finds."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Codes, Complexes, Floats, Indices, Mask
from sampler.dynamics.flow import Flow
from sampler.dynamics.verdicts import Verdict
from sampler.numerics.linalg.stacks import norm

# Searches only have to bring Newton's method within reach, so this tolerance will do for them.
ROUGH_TOLERANCE = 1e-7
# An orbit narrower than this many scales gets a finer one, in proportion,
_WIDE = 0.03
# down to this share.
_LEAST_SHARE = 1e-4
# Below this, rounding outweighs the error of a step.
_FINEST_TOLERANCE = 2e-15
# An orbit narrower than this many scales needs less than the job's tolerance to be as accurate.
_SMALL_ORBIT = 0.1


class Effort(NamedTuple):
    tolerance: float  # of the integrations whose results are reported
    max_steps: int  # for one sample's search


class Orbits(NamedTuple):
    """One row for each cycle or attractor, or for each sample that has none.

    Points and velocities are in coordinates, and have shape (count, size). NaN is what is unknown.
    """

    row: Indices  # the sample's, in its flow
    verdict: Codes
    regime: Floats  # Only the search for an attractor tells it.
    point: Floats  # on the orbit. What has vanished is ABSENT.
    scale: Floats
    low: Floats
    high: Floats
    lyapunov: Floats  # the largest exponent, of chaos or a torus

    # One turn of a cycle, from `point`.
    period: Floats
    direction: Floats  # −1 where it was taken in reversed time
    normal: Floats  # of the section
    last_return: Floats  # the time of the last crossing before the one that ends the turn, or zero
    end: Floats
    first_velocity: Floats
    last_velocity: Floats
    trace: Floats  # the integral of the Jacobian's trace
    monodromy: Floats  # (count, size, size), in scales, to be multiplied by exp(`log_scale`)
    log_scale: Floats

    # The variables that are ABSENT.
    invasion: Floats  # each one's growth rate when it is rare
    absent_multipliers: Complexes  # the logarithms of the multipliers that they add to a cycle's

    @classmethod
    def unknown(cls, flow: Flow, rows: Indices, verdict: Codes | Verdict) -> "Orbits":
        """Rows that have nothing but a verdict."""
        count, size = len(rows), flow.size

        def unknown(*shape: int) -> Floats:
            return np.full((count, *shape), np.nan)

        return cls(
            row=np.array(rows),
            verdict=np.full(count, verdict, np.uint8),
            regime=unknown(),
            point=unknown(size),
            scale=unknown(size),
            low=unknown(size),
            high=unknown(size),
            lyapunov=unknown(),
            period=unknown(),
            direction=unknown(),
            normal=unknown(size),
            last_return=unknown(),
            end=unknown(size),
            first_velocity=unknown(size),
            last_velocity=unknown(size),
            trace=unknown(),
            monodromy=unknown(size, 0 if is_planar(flow) else size),
            log_scale=unknown(),
            invasion=unknown(size),
            absent_multipliers=np.full((count, size), complex(np.nan)),
        )

    @classmethod
    def joined(cls, *parts: "Orbits") -> "Orbits":
        """In the order of their samples."""
        fields = [np.concatenate(each) for each in zip(*parts, strict=True)]
        order = np.argsort(fields[0], kind="stable")
        return cls(*(field[order] for field in fields))

    @property
    def has_turn(self) -> Mask:
        return ~np.isnan(self.period)

    @property
    def extent(self) -> Floats:
        """The widest range of any coordinate, in scales."""
        return norm((self.high - self.low) / self.scale)

    @property
    def closure_error(self) -> Floats:
        """How far the turn ends from its start, in scales."""
        return norm((self.end - self.point) / self.scale)


def is_planar(flow: Flow) -> bool:
    """In the plane, Liouville's formula gives the one multiplier, and no matrix is integrated."""
    return flow.size == 2 and not flow.is_forced


def rough_tolerance(width: Floats) -> Floats:
    """The tolerance of a search, on an orbit that is this many scales wide."""
    return ROUGH_TOLERANCE * np.fmax(np.fmin(width / _WIDE, 1.0), _LEAST_SHARE)


def fine_tolerance(effort: Effort, width: Floats) -> Floats:
    """The tolerance of a result, on an orbit that is this many scales wide."""
    return np.maximum(effort.tolerance * np.minimum(1.0, width / _SMALL_ORBIT), _FINEST_TOLERANCE)
