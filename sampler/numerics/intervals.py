"""Interval arithmetic on arrays: bounds on a function over whole stretches of its argument.

Rounding is not directed, so a bound may be off in its last digit. Both bounds are NaN where an
argument is NaN, or lies wholly outside the function's domain.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sampler.core.arrays import Floats, Mask

# One end of each interval. A single number stands for all of them.
Ends: TypeAlias = Floats | np.float64 | float


@dataclass(frozen=True)
class Bounds:
    """Intervals from `low` to `high`, which have any shapes that broadcast."""

    low: Ends
    high: Ends

    @classmethod
    def of(cls, value: Ends) -> "Bounds":
        return cls(value, value)

    def __add__(self, other: "Bounds") -> "Bounds":
        return Bounds(self.low + other.low, self.high + other.high)

    def __mul__(self, other: "Bounds") -> "Bounds":
        return _over_corners(np.multiply, self, other)

    def __truediv__(self, other: "Bounds") -> "Bounds":
        has_pole = other.holds(0.0) & ~np.isnan(self.low)
        return _where(has_pole, _EVERYTHING, _over_corners(np.divide, self, other))

    def holds(self, value: float) -> Mask:
        return np.less_equal(self.low, value) & np.less_equal(value, self.high)


_EVERYTHING = Bounds(-np.inf, np.inf)
_NOTHING = Bounds(np.nan, np.nan)


def _where(is_chosen: Mask, chosen: Bounds, otherwise: Bounds) -> Bounds:
    return Bounds(
        np.where(is_chosen, chosen.low, otherwise.low),
        np.where(is_chosen, chosen.high, otherwise.high),
    )


def _over_corners(function: np.ufunc, one: Bounds, other: Bounds) -> Bounds:
    """For a function that is monotonic in each argument. A corner such as 0 × ∞ is left out."""
    corners = [function(a, b) for a in (one.low, one.high) for b in (other.low, other.high)]
    return Bounds(functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners))


def _increasing(
    function: Callable[[Floats], Floats], least: float = -np.inf, most: float = np.inf
) -> Callable[[Bounds], Bounds]:
    """The bounds of a function that increases on its domain, from `least` to `most`."""

    def bounds(x: Bounds) -> Bounds:
        # An interval can be wider than the true values, so it is clipped to the domain.
        low = np.where(x.low > most, np.nan, np.maximum(x.low, least))
        high = np.where(x.high < least, np.nan, np.minimum(x.high, most))
        return _where(
            np.isnan(low) | np.isnan(high), _NOTHING, Bounds(function(low), function(high))
        )

    return bounds


exp = _increasing(np.exp)
expm1 = _increasing(np.expm1)
log = _increasing(np.log, least=0.0)
log1p = _increasing(np.log1p, least=-1.0)
sqrt = _increasing(np.sqrt, least=0.0)
sinh = _increasing(np.sinh)
tanh = _increasing(np.tanh)
asin = _increasing(np.arcsin, least=-1.0, most=1.0)
atan = _increasing(np.arctan)
floor = _increasing(np.floor)
sign = _increasing(np.sign)
step = _increasing(lambda x: np.heaviside(x, 1.0))


def acos(x: Bounds) -> Bounds:
    return Bounds.of(np.pi / 2) + Bounds.of(-1.0) * asin(x)


def cosh(x: Bounds) -> Bounds:
    return _increasing(np.cosh)(_absolute(x))


def whole_power(base: Bounds, exponent: int) -> Bounds:
    return _increasing(lambda x: x**exponent)(base if exponent % 2 else _absolute(base))


def power(base: Bounds, exponent: Bounds) -> Bounds:
    """A negative base has a power only if the exponent is whole."""
    is_one_number = np.equal(exponent.low, exponent.high)
    is_odd = is_one_number & (exponent.low % 2 == 1)
    is_fraction = is_one_number & (exponent.low % 1 > 0)
    signed = _over_corners(np.power, base, exponent)
    unsigned = _over_corners(np.power, _absolute(base), exponent)
    has_no_value = np.isnan(base.low) | np.isnan(exponent.low) | (is_fraction & (base.high < 0))
    return _where(has_no_value, _NOTHING, _where(is_odd, signed, unsigned))


def maximum(one: Bounds, other: Bounds) -> Bounds:
    return Bounds(np.maximum(one.low, other.low), np.maximum(one.high, other.high))


def sin(x: Bounds) -> Bounds:
    return _wave(np.sin, x, crest=np.pi / 2)


def cos(x: Bounds) -> Bounds:
    return _wave(np.cos, x, crest=0.0)


def tan(x: Bounds) -> Bounds:
    has_pole = _passes(x, np.pi / 2, np.pi)
    return _where(has_pole, _EVERYTHING, _increasing(np.tan)(x))


def atan2(y: Bounds, x: Bounds) -> Bounds:
    meets_branch_cut = y.holds(0.0) & (x.low <= 0)
    return _where(meets_branch_cut, Bounds(-np.pi, np.pi), _over_corners(np.arctan2, y, x))


def _absolute(x: Bounds) -> Bounds:
    return Bounds(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _wave(function: np.ufunc, x: Bounds, crest: float) -> Bounds:
    """The bounds of a sine or a cosine, which is 1 at `crest`."""
    ends = function(x.low), function(x.high)
    return Bounds(
        np.where(_passes(x, crest + np.pi, 2 * np.pi), -1.0, np.minimum(*ends)),
        np.where(_passes(x, crest, 2 * np.pi), 1.0, np.maximum(*ends)),
    )


def _passes(x: Bounds, point: float, period: float) -> Mask:
    """Whether the interval holds `point` plus some multiple of `period`."""
    return np.floor((x.high - point) / period) >= np.ceil((x.low - point) / period)
