"""The distributions that a parameter may be drawn from, in one table: `DISTRIBUTIONS`.

Each is drawn by inverting its distribution function, and so takes exactly one random number. The
conventions are NumPy's. SciPy is imported only by the distributions that need it.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from sampler.core.arrays import Floats
from sampler.core.errors import quote
from sampler.core.fields import Range, to_number, to_range

# A longer list of numbers belongs in a table, which the job does not have to hold.
MOST_VALUES = 10_000
# No draw from U(0, 1) gives a normal deviate beyond this.
_FARTHEST_DEVIATE = 8.3
# The exponential of a number below this is finite.
_LARGEST_LOGARITHM = 700
# Between these shapes, SciPy inverts the beta and gamma distributions reliably.
_LEAST_SHAPE = 1e-3
_GREATEST_SHAPE = 1e6
# Below this scale, every gamma draw is finite.
_LARGEST_SCALE = 1e290
# Those two inversions iterate, and so cost a hundred times what the others do.
_SECONDS_TO_INVERT = 1e-6


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """One family of distributions. The functions take the numbers that the job gives it.

    Attributes:
        meaning: Its line in the reference of job keys.
        numbers: The type as which pydantic reads the numbers.
        transform: Takes draws from U(0, 1) and then the numbers, and turns the draws into those of
            this distribution, in place.
        check: Raises a ValueError that tells the user what is wrong with the numbers.
        has_stated_ends: Whether the least and the greatest of the numbers bound the draws.
        is_bounded: Whether the draws are bounded although the numbers do not say where.
        is_logarithmic: Whether the draws are binned and drawn on a logarithmic axis.
        seconds_per_draw: What it adds to the cost of a sample, if that is worth counting.
    """

    meaning: str
    numbers: Any
    transform: Callable[..., None]
    check: Callable[..., None] | None = None
    has_stated_ends: bool = False
    is_bounded: bool = False
    is_logarithmic: bool = False
    seconds_per_draw: float = 0.0


def _numbers(*meanings: str) -> BeforeValidator:
    """Reads a list that has one number for each of `meanings`."""

    def convert(given: Any) -> tuple[float, ...]:
        given = as_list(given)
        if not isinstance(given, list | tuple) or len(given) != len(meanings):
            raise ValueError(f"expected [{', '.join(meanings)}], not {quote(given)}")
        return tuple(map(to_number, given))

    return BeforeValidator(convert)


def as_list(given: Any) -> Any:
    """A range or an array as a list. A range is cut once it is long enough to be refused."""
    if isinstance(given, range):
        return list(given[: MOST_VALUES + 1])
    return given.tolist() if hasattr(given, "tolist") else given


def _uniform(draws: Floats, low: float, high: float) -> None:
    # The cheapest jobs spend much of their time here, so this makes no copy.
    if (low, high) != (0, 1):
        draws *= high - low
        draws += low


def _loguniform(draws: Floats, low: float, high: float) -> None:
    _uniform(draws, math.log(low), math.log(high))
    np.exp(draws, out=draws)


def _check_loguniform(low: float, high: float) -> None:
    if low <= 0:
        raise ValueError("a loguniform range must be positive")


def _normal(draws: Floats, mean: float, deviation: float) -> None:
    from scipy.special import ndtri

    draws[:] = mean + deviation * ndtri(draws)


def _check_normal(mean: float, deviation: float, name: str = "normal") -> None:
    if deviation < 0:
        raise ValueError(f"{name} takes [mean, standard deviation], which cannot be negative")


def _lognormal(draws: Floats, mean: float, deviation: float) -> None:
    _normal(draws, mean, deviation)
    np.exp(draws, out=draws)


def _check_lognormal(mean: float, deviation: float) -> None:
    _check_normal(mean, deviation, "lognormal")
    if abs(mean) + _FARTHEST_DEVIATE * deviation > _LARGEST_LOGARITHM:
        raise ValueError(
            "these draws would not fit a float; lognormal takes the mean and the standard "
            "deviation of the logarithm"
        )


def _beta(draws: Floats, a: float, b: float) -> None:
    from scipy.special import betaincinv

    draws[:] = betaincinv(a, b, draws)


def _check_shapes(name: str, *shapes: float) -> None:
    for shape in shapes:
        if not _LEAST_SHAPE <= shape <= _GREATEST_SHAPE:
            raise ValueError(
                f"a shape of {name} must lie from {_LEAST_SHAPE:g} to {_GREATEST_SHAPE:g}, "
                f"not {shape:g}"
            )


def _gamma(draws: Floats, shape: float, scale: float) -> None:
    from scipy.special import gammaincinv

    draws[:] = scale * gammaincinv(shape, draws)


def _check_gamma(shape: float, scale: float) -> None:
    _check_shapes("gamma", shape)
    if not 0 < scale < _LARGEST_SCALE:
        raise ValueError(
            f"gamma takes [shape, scale], with a scale above 0 and below {_LARGEST_SCALE:g}"
        )


def _triangular(draws: Floats, low: float, mode: float, high: float) -> None:
    width = high - low
    share_below_mode = (mode - low) / width
    left = low + width * np.sqrt(draws * share_below_mode)
    right = high - width * np.sqrt((1 - draws) * (1 - share_below_mode))
    draws[:] = np.where(draws <= share_below_mode, left, right)


def _check_triangular(low: float, mode: float, high: float) -> None:
    if not low <= mode <= high or low == high:
        raise ValueError("triangular takes [low, mode, high], rising, with low below high")
    to_range([low, high])


DISTRIBUTIONS = {
    "uniform": Distribution(
        meaning="Drawn evenly from [low, high].",
        numbers=Range,
        transform=_uniform,
        has_stated_ends=True,
    ),
    "loguniform": Distribution(
        meaning="Drawn from [low, high], evenly in the logarithm.",
        numbers=Range,
        transform=_loguniform,
        check=_check_loguniform,
        has_stated_ends=True,
        is_logarithmic=True,
    ),
    "normal": Distribution(
        meaning="Drawn, with [mean, standard deviation].",
        numbers=Annotated[tuple[float, float], _numbers("mean", "standard deviation")],
        transform=_normal,
        check=_check_normal,
    ),
    "lognormal": Distribution(
        meaning="Drawn, with [mean, standard deviation] of the natural logarithm.",
        numbers=Annotated[tuple[float, float], _numbers("mean", "standard deviation")],
        transform=_lognormal,
        check=_check_lognormal,
        is_logarithmic=True,
    ),
    "beta": Distribution(
        meaning="Drawn, with the shapes [a, b]. The mean is a / (a + b).",
        numbers=Annotated[tuple[float, float], _numbers("a", "b")],
        transform=_beta,
        check=functools.partial(_check_shapes, "beta"),
        is_bounded=True,
        seconds_per_draw=_SECONDS_TO_INVERT,
    ),
    "gamma": Distribution(
        meaning="Drawn, with [shape, scale]. Their product is the mean.",
        numbers=Annotated[tuple[float, float], _numbers("shape", "scale")],
        transform=_gamma,
        check=_check_gamma,
        seconds_per_draw=_SECONDS_TO_INVERT,
    ),
    "triangular": Distribution(
        meaning="Drawn, with [lowest, likeliest, highest].",
        numbers=Annotated[tuple[float, float, float], _numbers("low", "mode", "high")],
        transform=_triangular,
        check=_check_triangular,
        has_stated_ends=True,
    ),
}
