"""How a job varies one parameter: it is drawn from a distribution, or swept."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, create_model, model_validator

from sampler.core.arrays import Floats
from sampler.core.fields import Table
from sampler.core.study import Axis
from sampler.language.distributions import DISTRIBUTIONS, Distribution
from sampler.language.sweeps import SWEEPS, Sweep

# A uniform draw has this many random bits, so a bisection of its range gains nothing from more.
_BITS_OF_A_DRAW = 52
# A description gives only the ends of a longer list.
_MOST_SHOWN_VALUES = 8
# A narrower range cannot be the unit of an axis, since its inverse may overflow.
_NARROWEST_RANGE = 1e-300

_FORMS: dict[str, Distribution | Sweep] = {**DISTRIBUTIONS, **SWEEPS}
# The job's table has an optional key for each form.
_KEYS: dict[str, Any] = {
    name: (form.numbers | None, Field(None, description=form.meaning))
    for name, form in _FORMS.items()
}
_OneKeyForEachForm: Any = create_model("Forms", __base__=Table, **_KEYS)


class Truncation(NamedTuple):
    """The limits at which a distribution is cut off, and its distribution function at each."""

    low: float
    high: float
    share_below_low: float
    share_below_high: float

    @property
    def lost_share(self) -> float:
        return 1 - (self.share_below_high - self.share_below_low)


class Variation(_OneKeyForEachForm):
    """How a parameter varies, as in `K = { uniform = [1, 10] }`. Exactly one key is given."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1, "maxProperties": 1})

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, given: Any) -> Any:
        if not isinstance(given, dict) or len(given) != 1:
            return given
        return {str(key).lower().replace("-", "").replace("_", ""): v for key, v in given.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(numbers is not None for _, numbers in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(_FORMS)}")
        if not self.is_swept and (check := DISTRIBUTIONS[self.form].check):
            check(*self.numbers)
        return self

    @property
    def form(self) -> str:
        """The key that was given."""
        return next(name for name in _FORMS if getattr(self, name) is not None)

    @property
    def numbers(self) -> tuple[float, ...]:
        """The numbers that were given with that key."""
        return getattr(self, self.form)

    @property
    def is_swept(self) -> bool:
        return self.form in SWEEPS

    @property
    def is_list(self) -> bool:
        """Whether it is swept over values that the job lists, in any order."""
        return self.is_swept and not SWEEPS[self.form].is_grid

    @property
    def count(self) -> int:
        """How many points a sweep has."""
        return len(self.numbers) if self.is_list else int(self.numbers[2])

    @property
    def ends(self) -> tuple[float, float] | None:
        """The lowest and the highest value, if the job states them."""
        if self.is_swept:
            stated = self.numbers if self.is_list else self.numbers[:2]
        elif DISTRIBUTIONS[self.form].has_stated_ends:
            stated = self.numbers
        else:
            return None
        return min(stated), max(stated)

    @property
    def seconds_per_draw(self) -> float:
        return 0.0 if self.is_swept else DISTRIBUTIONS[self.form].seconds_per_draw

    @property
    def axis(self) -> Axis:
        """Where its histogram's bins lie. Each point of a sweep has a bin to itself."""
        if self.is_list:
            return Axis(discrete=True, is_bounded=True, points=tuple(sorted(self.numbers)))
        is_logarithmic = _FORMS[self.form].is_logarithmic
        if self.ends is None:
            return Axis(logarithmic=is_logarithmic, is_bounded=DISTRIBUTIONS[self.form].is_bounded)
        low, high = map(math.log, self.ends) if is_logarithmic else self.ends
        if self.is_swept:
            spacing = (high - low) / (self.count - 1) or 1.0
            return Axis(low - spacing / 2, spacing, is_logarithmic, discrete=True, is_bounded=True)
        if not high - low > _NARROWEST_RANGE:
            return Axis()
        return Axis(low, high - low, is_logarithmic, is_bounded=True)

    def points(self) -> Floats:
        """The values of a sweep, in the order in which the samples take them."""
        return SWEEPS[self.form].points(*self.numbers)

    def transform(self, draws: Floats, truncation: Truncation | None = None) -> None:
        """Turn draws from U(0, 1), of any shape, into draws from this distribution, in place."""
        if truncation:
            kept_share = truncation.share_below_high - truncation.share_below_low
            draws[:] = truncation.share_below_low + kept_share * draws
        DISTRIBUTIONS[self.form].transform(draws, *self.numbers)
        if truncation:
            # Rounding may have left a draw just outside.
            np.clip(draws, truncation.low, truncation.high, out=draws)

    def truncation(self, low: float, high: float) -> Truncation:
        return Truncation(low, high, self._share_below(low), self._share_below(high))

    def describe(self) -> str:
        """In words. The quantiles of a distribution show a mistaken convention at a glance."""
        if self.is_swept and (not self.is_list or self.count > _MOST_SHOWN_VALUES):
            points, spacing = self.points(), SWEEPS[self.form].spacing
            return (
                f"swept over {self.count:,} {spacing} values from {points[0]:g} to {points[-1]:g}"
            )
        given = ", ".join(f"{number:g}" for number in self.numbers)
        if self.is_swept:
            return f"swept over {given}"
        low, median, high = map(self._quantile, (0.025, 0.5, 0.975))
        return (
            f"drawn from {self.form} [{given}]: median {median:.3g}, "
            f"95% from {low:.3g} to {high:.3g}"
        )

    def _quantile(self, share: float) -> float:
        draw = np.array([share])
        self.transform(draw)
        return float(draw[0])

    def _share_below(self, value: float) -> float:
        """The distribution function, by bisection to the resolution of a draw."""
        low, high = 0.0, 1.0
        for _ in range(_BITS_OF_A_DRAW):
            middle = (low + high) / 2
            if self._quantile(middle) < value:
                low = middle
            else:
                high = middle
        return (low + high) / 2
