"""Interval arithmetic on arrays: bounds on a function over whole stretches of its argument.

Rounding is not directed, so a bound may be off in its last digit.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Bounds:
    low: Any
    high: Any

    @classmethod
    def of(cls, value: Any) -> "Bounds":
        return cls(value, value)

    def __add__(self, other: "Bounds") -> "Bounds":
        return Bounds(self.low + other.low, self.high + other.high)

    def __mul__(self, other: "Bounds") -> "Bounds":
        return _over_corners(np.multiply, self, other)

    def __truediv__(self, other: "Bounds") -> "Bounds":
        return _unless(other.holds(0.0), _over_corners(np.divide, self, other), np.inf)

    def holds(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)


def _over_corners(function: Callable[[Any, Any], Any], one: Bounds, other: Bounds) -> Bounds:
    corners = [function(a, b) for a in (one.low, one.high) for b in (other.low, other.high)]
    return Bounds(functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners))


def _unless(is_unbounded: Any, bounds: Bounds, reach: float) -> Bounds:
    return Bounds(
        np.where(is_unbounded, -reach, bounds.low), np.where(is_unbounded, reach, bounds.high)
    )


def _rising(
    function: Callable[[Any], Any], least: float = -np.inf, most: float = np.inf
) -> Callable[[Bounds], Bounds]:
    """Bounds can be too wide, so they are clipped to the function's domain."""
    return lambda x: Bounds(*(function(np.clip(end, least, most)) for end in (x.low, x.high)))


exp, expm1, sinh, tanh = map(_rising, (np.exp, np.expm1, np.sinh, np.tanh))
atan, floor, sign = map(_rising, (np.arctan, np.floor, np.sign))
log, sqrt, log1p = _rising(np.log, 0.0), _rising(np.sqrt, 0.0), _rising(np.log1p, -1.0)
asin, step = _rising(np.arcsin, -1.0, 1.0), _rising(lambda x: np.heaviside(x, 1.0))


def acos(x: Bounds) -> Bounds:
    return Bounds.of(np.pi / 2) + Bounds.of(-1.0) * asin(x)


def cosh(x: Bounds) -> Bounds:
    return _rising(np.cosh)(_size(x))


def whole_power(base: Bounds, exponent: int) -> Bounds:
    return _rising(lambda x: x**exponent)(base if exponent % 2 else _size(base))


def power(base: Bounds, exponent: Bounds) -> Bounds:
    size = _over_corners(np.power, _size(base), exponent)
    is_odd = (exponent.low == exponent.high) & (exponent.low % 2 == 1)
    signed = _over_corners(np.power, base, exponent)
    return Bounds(np.where(is_odd, signed.low, size.low), np.where(is_odd, signed.high, size.high))


def maximum(one: Bounds, other: Bounds) -> Bounds:
    return Bounds(np.maximum(one.low, other.low), np.maximum(one.high, other.high))


def sin(x: Bounds) -> Bounds:
    return _wave(np.sin, x, np.pi / 2)


def cos(x: Bounds) -> Bounds:
    return _wave(np.cos, x, 0.0)


def tan(x: Bounds) -> Bounds:
    return _unless(_passes(x, np.pi / 2, np.pi), _rising(np.tan)(x), np.inf)


def atan2(y: Bounds, x: Bounds) -> Bounds:
    return _unless(y.holds(0.0) & (x.low <= 0), _over_corners(np.arctan2, y, x), np.pi)


def _size(x: Bounds) -> Bounds:
    return Bounds(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _wave(function: Callable[[Any], Any], x: Bounds, crest: float) -> Bounds:
    ends = function(x.low), function(x.high)
    return Bounds(
        np.where(_passes(x, crest + np.pi, 2 * np.pi), -1.0, np.minimum(*ends)),
        np.where(_passes(x, crest, 2 * np.pi), 1.0, np.maximum(*ends)),
    )


def _passes(x: Bounds, point: float, period: float) -> Any:
    return np.floor((x.high - point) / period) >= np.ceil((x.low - point) / period)
