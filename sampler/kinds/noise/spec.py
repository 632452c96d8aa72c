"""The settings of a `noise` job."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sampler.core.errors import InputError
from sampler.core.fields import Items, NonNegative, Number, choice, count, number
from sampler.core.spec import MOST_SAMPLES
from sampler.kinds.shared.patches import PatchyEquations
from sampler.kinds.shared.spec import ModelSpec
from sampler.language.expressions import Formula, Name
from sampler.language.variation import Variation

# Each observable at each time is a column.
MOST_OBSERVATIONS = 1000
# Steps × variables × patches. One trajectory of this many takes some seconds.
MOST_UPDATES = 10**9


def _to_times(given: Any) -> Any:
    if not isinstance(given, dict):
        return given if isinstance(given, list | tuple) else [given]
    variation = Variation.model_validate(given)
    if not variation.is_swept or variation.count > MOST_OBSERVATIONS:
        raise ValueError(f"expected a list, or a grid of at most {MOST_OBSERVATIONS:,} times")
    return [float(f"{time:.10g}") for time in variation.points()]


Times = Annotated[
    Items[NonNegative],
    BeforeValidator(_to_times, json_schema_input_type=list[NonNegative] | NonNegative | Variation),
]


class NoiseModel(PatchyEquations):
    noise: dict[Name, Formula]
    """For a variable, g in the Itô equation dX = f dt + g dW. A rate becomes rate + g dW/dt."""
    absorbing: Items[Name] | None = None
    """The variables that cannot pass zero; by default, all."""
    ceiling: dict[Name, Formula] | None = None
    """For some variables, an upper bound at which they stay once they reach it."""
    extinction: Annotated[Literal["global", "local"], choice("global", "local")] = "global"
    """Whether a trajectory ends when a population is gone from every patch, or from any."""
    observables: Annotated[dict[Name, Formula], Field(min_length=1)] | None = None
    """What to record at `times`; by default, the variables."""
    marks: dict[Name, Number] | None = None
    """For some observables, a value to mark in the report's histogram. It affects no row."""


class NoiseSpec(ModelSpec):
    """Stochastic trajectories of a model that you write, and how long they survive."""

    has_own_randomness = True

    kind: Literal["noise"] = "noise"
    samples: Annotated[int, *count(1, MOST_SAMPLES)] = 1000
    """How many trajectories to follow at each grid point."""
    model: NoiseModel
    """Your equations and their noise."""
    horizon: Annotated[float, *number(1e-100, 1e100)]
    """How long each trajectory is followed."""
    step: Annotated[float, *number(1e-100, 1e100)] = 0.01
    """The longest time step."""
    times: Times | None = None
    """When the observables are recorded: a list or a grid. By default, at the horizon."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        times = self.observation_times
        if times and (times[-1] > self.horizon or list(times) != sorted(set(times))):
            raise InputError(
                "times", f"must rise, and end no later than the horizon, {self.horizon:g}"
            )
        if len(times) * len(self.model.observables or self.model.equations) > MOST_OBSERVATIONS:
            raise InputError(
                "times", f"times the observables must be at most {MOST_OBSERVATIONS:,}"
            )
        if self.updates > MOST_UPDATES:
            raise InputError(
                "step",
                f"steps × variables × patches is {self.updates:.2g}, and the limit is "
                f"{MOST_UPDATES:.0g}; lengthen the step or shorten the horizon",
            )
        return self

    def settings(self) -> dict[str, Any]:
        return {k: v for k, v in super().settings().items() if not k.startswith("model.marks.")}

    @property
    def observation_times(self) -> tuple[float, ...]:
        return (self.horizon,) if self.times is None else self.times

    @property
    def updates(self) -> float:
        """How often one trajectory moves one variable in one patch."""
        return self.horizon / self.step * len(self.model.equations) * len(self.model.laplacian)
