"""The settings of a `fourier` job. The defaults are the recipe that reproduces the paper."""

from typing import Annotated, Any, Literal

from pydantic import field_validator

from sampler.jobs.fields import NonNegative, Positive, Range, Table, choice, count, number, to_range
from sampler.jobs.spec import MOST_SAMPLES, Spec

SCALES = ("beta_s", "beta_1", "beta_2", "beta_m")
ELASTICITIES = ("s_x", "g_x")
MOST_HARMONICS = 16


class StartRanges(Table):
    """The range from which each function's coefficients start."""

    default: Range = (0.5, 1.5)
    beta_s: Range | None = None
    beta_1: Range | None = None
    beta_2: Range | None = None
    beta_m: Range | None = None
    s_x: Range | None = None
    g_x: Range | None = None

    def of(self, function: str) -> tuple[float, float]:
        return getattr(self, function) or self.default


class FourierSpec(Spec):
    """Random Fourier coefficients, moved onto the moduli flow and classified by the multiplier."""

    kind: Literal["fourier"] = "fourier"
    samples: Annotated[int, *count(1, MOST_SAMPLES)] = 110_000
    """How many random starts to solve from."""
    harmonics: Annotated[int, *count(1, MOST_HARMONICS)] = 2
    """The highest harmonic kept, κ."""
    period: Annotated[float, *number(1e-6, 1e6)] = 1.0
    """The period of the cycle, T."""
    start: StartRanges = StartRanges()
    """One range for all coefficients, or a table of `default` and any function's own range."""
    solver: Annotated[Literal["nelder-mead"], choice("nelder-mead")] = "nelder-mead"
    """How F is minimised."""
    max_evaluations: Annotated[int, *count(1, 10**7)] = 20_000
    """The solver stops after this many evaluations of F."""
    value_tolerance: NonNegative = 1e-4
    """The solver stops early once its values of F lie this close to the best, and …"""
    point_tolerance: NonNegative = 1e-4
    """… its points lie this close to the best in every coordinate."""
    acceptance_tolerance: Positive = 1e-4
    """A sample is solved when F is below this, however the solver stopped."""

    @field_validator("start", mode="before")
    @classmethod
    def _one_range_is_the_default(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"default": to_range(given)}

    @property
    def is_the_papers(self) -> bool:
        """Whether the samples come from the paper's distribution, however many there are."""
        incidental = {"name", "samples", "seed", "store"}
        return self.model_dump(exclude=incidental) == FourierSpec().model_dump(exclude=incidental)

    @property
    def functions(self) -> tuple[str, ...]:
        return SCALES + ELASTICITIES
