"""How one parameter varies: the distributions that it is drawn from, and the sweeps."""

import math
from collections import Counter
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, ConfigDict, model_validator

from sampler.core.errors import quote
from sampler.core.fields import Range, Table, to_count, to_number, to_range
from sampler.core.study import Axis

MOST_GRID_POINTS, MOST_VALUES = 1_000_000, 10_000
# No draw from U(0, 1) gives a normal deviate beyond this, and exp is finite below the second.
_FARTHEST_DEVIATE, _LARGEST_LOGARITHM = 8.3, 700
# Between these, SciPy inverts the beta and gamma distributions reliably.
_SHAPES = 1e-3, 1e6
_LARGEST_SCALE = 1e290
# Those two inversions iterate, and so cost a hundred times what the other forms do.
_SECONDS_TO_INVERT = 1e-6
_BITS_OF_A_DRAW = 52
_MOST_SHOWN_VALUES = 8


def _listed(given: Any) -> Any:
    if isinstance(given, range):
        return list(given[: MOST_VALUES + 1])  # enough to be refused, if it is too long
    return getattr(given, "tolist", lambda: given)()


def _to_grid(given: Any) -> tuple[float, float, int]:
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise ValueError("expected [first, last, count], such as [1, 10, 4]")
    first, last, count = to_number(given[0]), to_number(given[1]), to_count(given[2])
    if not 2 <= count <= MOST_GRID_POINTS or first == last:
        raise ValueError(
            f"a grid has from 2 to {MOST_GRID_POINTS:,} distinct points; else give a number"
        )
    to_range(sorted([first, last]))
    return first, last, count


def _to_log_grid(given: Any) -> tuple[float, float, int]:
    first, last, count = _to_grid(given)
    if min(first, last) <= 0:
        raise ValueError("both ends must be positive; give the values, not their logarithms")
    return first, last, count


def _to_values(given: Any) -> tuple[float, ...]:
    if not isinstance(given := _listed(given), list | tuple):
        raise ValueError(f"expected a list such as [1, 2, 5], not {quote(given)}")
    if not 2 <= len(given) <= MOST_VALUES:
        raise ValueError(
            f"list from 2 to {MOST_VALUES:,} values; give one as a number, and more as a [table]"
        )
    values = tuple(map(to_number, given))
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{value:g} is listed {count} times; list it once, and raise samples")
    to_range([min(values), max(values)])
    return values


def _numbers(*meanings: str) -> BeforeValidator:
    def convert(given: Any) -> tuple[float, ...]:
        if not isinstance(given := _listed(given), list | tuple) or len(given) != len(meanings):
            raise ValueError(f"expected [{', '.join(meanings)}], not {quote(given)}")
        return tuple(map(to_number, given))

    return BeforeValidator(convert)


Pair = tuple[float, float]


class Spread(Table):
    """How a parameter varies, as in `K = { uniform = [1, 10] }`. Exactly one key is given."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1, "maxProperties": 1})

    uniform: Range | None = None
    """Drawn evenly from [low, high]."""
    loguniform: Range | None = None
    """Drawn from [low, high], evenly in the logarithm."""
    normal: Annotated[Pair, _numbers("mean", "standard deviation")] | None = None
    """Drawn, with [mean, standard deviation]."""
    lognormal: Annotated[Pair, _numbers("mean", "standard deviation")] | None = None
    """Drawn, with [mean, standard deviation] of the natural logarithm."""
    beta: Annotated[Pair, _numbers("a", "b")] | None = None
    """Drawn, with the shapes [a, b]. The mean is a / (a + b)."""
    gamma: Annotated[Pair, _numbers("shape", "scale")] | None = None
    """Drawn, with [shape, scale]. Their product is the mean."""
    triangular: Annotated[tuple[float, float, float], _numbers("low", "mode", "high")] | None = None
    """Drawn, with [lowest, likeliest, highest]."""
    grid: Annotated[tuple[float, float, int], BeforeValidator(_to_grid)] | None = None
    """Swept in equal steps: [first, last, count]."""
    loggrid: Annotated[tuple[float, float, int], BeforeValidator(_to_log_grid)] | None = None
    """Swept with one ratio between all neighbours: [first, last, count]."""
    values: Annotated[tuple[float, ...], BeforeValidator(_to_values)] | None = None
    """Swept over the values in this list."""

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, given: Any) -> Any:
        if not isinstance(given, dict) or len(given) != 1:
            return given
        return {str(key).lower().replace("-", "").replace("_", ""): v for key, v in given.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(type(self).model_fields)}")
        if self.loguniform and self.loguniform[0] <= 0:
            raise ValueError("a loguniform range must be positive")
        if (normal := self.normal or self.lognormal) and normal[1] < 0:
            raise ValueError(
                f"{self.form} takes [mean, standard deviation], which cannot be negative"
            )
        if self.lognormal:
            mean, deviation = self.lognormal
            if abs(mean) + _FARTHEST_DEVIATE * deviation > _LARGEST_LOGARITHM:
                raise ValueError(
                    "these draws would not fit a float; lognormal takes the mean and the standard "
                    "deviation of the logarithm"
                )
        for shape in self.beta or (self.gamma or ())[:1]:
            if not _SHAPES[0] <= shape <= _SHAPES[1]:
                raise ValueError(
                    f"a shape of {self.form} must lie from {_SHAPES[0]:g} to {_SHAPES[1]:g}, "
                    f"not {shape:g}"
                )
        if self.gamma and not 0 < self.gamma[1] < _LARGEST_SCALE:
            raise ValueError(
                f"gamma takes [shape, scale], with a scale above 0 and below {_LARGEST_SCALE:g}"
            )
        if self.triangular:
            low, mode, high = self.triangular
            if not low <= mode <= high or low == high:
                raise ValueError("triangular takes [low, mode, high], rising, with low below high")
            to_range([low, high])
        return self

    @property
    def form(self) -> str:
        """The key that was given."""
        return next(name for name, value in self if value is not None)

    @property
    def is_swept(self) -> bool:
        return bool(self.grid or self.loggrid or self.values)

    @property
    def count(self) -> int:
        """How many points a sweep has."""
        grid = self.grid or self.loggrid
        return grid[2] if grid else len(self.values or ())

    @property
    def ends(self) -> tuple[float, float] | None:
        """The lowest and the highest value, if the job states them."""
        stated = self.uniform or self.loguniform or self.triangular or self.values
        stated = stated or (self.grid or self.loggrid or ())[:2]
        return (min(stated), max(stated)) if stated else None

    @property
    def seconds_per_draw(self) -> float:
        return _SECONDS_TO_INVERT if self.beta or self.gamma else 0.0

    def points(self) -> NDArray[np.float64]:
        """The values of a sweep, in the order in which the samples take them."""
        if self.grid:
            return np.linspace(*self.grid)
        return np.geomspace(*self.loggrid) if self.loggrid else np.array(self.values)

    @property
    def axis(self) -> Axis:
        if self.values:
            return Axis(discrete=True, is_bounded=True, points=tuple(sorted(self.values)))
        if self.beta:
            return Axis(is_bounded=True)
        is_logarithmic = bool(self.loguniform or self.loggrid or self.lognormal)
        if self.ends is None:
            return Axis(logarithmic=is_logarithmic)
        low, high = map(math.log, self.ends) if is_logarithmic else self.ends
        if grid := self.grid or self.loggrid:
            spacing = (high - low) / (grid[2] - 1) or 1.0
            return Axis(low - spacing / 2, spacing, is_logarithmic, discrete=True, is_bounded=True)
        if not high - low > 1e-300:
            return Axis()
        return Axis(low, high - low, is_logarithmic, is_bounded=True)

    def transform(self, draws: NDArray[np.float64]) -> None:
        """Turn draws from U(0, 1) into draws from this distribution, in place.

        Each form inverts its distribution function, and so takes exactly one random number.
        """
        if self.uniform:
            if self.uniform != (0, 1):
                draws *= self.uniform[1] - self.uniform[0]
                draws += self.uniform[0]
        elif self.loguniform:
            low, high = map(math.log, self.loguniform)
            draws[:] = np.exp(low + (high - low) * draws)
        elif self.triangular:
            low, mode, high = self.triangular
            width, rise = high - low, (mode - low) / (high - low)
            left = low + width * np.sqrt(draws * rise)
            right = high - width * np.sqrt((1 - draws) * (1 - rise))
            draws[:] = np.where(draws <= rise, left, right)
        else:
            draws[:] = self._special_quantiles(draws)

    def _special_quantiles(self, draws: NDArray[np.float64]) -> NDArray[np.float64]:
        from scipy import special  # only jobs with these forms pay for the import

        if self.normal:
            return self.normal[0] + self.normal[1] * special.ndtri(draws)
        if self.lognormal:
            return np.exp(self.lognormal[0] + self.lognormal[1] * special.ndtri(draws))
        if self.beta:
            return special.betaincinv(*self.beta, draws)
        assert self.gamma, "a sweep is not drawn"
        return self.gamma[1] * special.gammaincinv(self.gamma[0], draws)

    def quantile(self, share: float) -> float:
        draw = np.array([share])
        self.transform(draw)
        return float(draw[0])

    def share_below(self, value: float) -> float:
        """The distribution function, by bisection to the resolution of a draw."""
        low, high = 0.0, 1.0
        for _ in range(_BITS_OF_A_DRAW):
            middle = (low + high) / 2
            low, high = (middle, high) if self.quantile(middle) < value else (low, middle)
        return (low + high) / 2

    def describe(self) -> str:
        """In words. The quantiles of a distribution show a mistaken convention at a glance."""
        if self.values and len(self.values) <= _MOST_SHOWN_VALUES:
            return "swept over " + ", ".join(f"{value:g}" for value in self.values)
        if self.is_swept:
            points = self.points()
            kind = {"grid": "evenly spaced", "loggrid": "log-spaced", "values": "listed"}[self.form]
            return f"swept over {len(points):,} {kind} values from {points[0]:g} to {points[-1]:g}"
        given = ", ".join(f"{number:g}" for number in getattr(self, self.form))
        low, median, high = map(self.quantile, (0.025, 0.5, 0.975))
        return (
            f"drawn from {self.form} [{given}]: median {median:.3g}, "
            f"95% from {low:.3g} to {high:.3g}"
        )
