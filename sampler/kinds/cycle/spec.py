"""The settings of a `cycle` job."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from sampler.core.errors import InputError
from sampler.core.fields import Items, choice, count, number
from sampler.kinds.shared.patches import PatchyEquations
from sampler.kinds.shared.spec import ModelSpec
from sampler.language.expressions import Formula, Name


class CycleModel(PatchyEquations):
    find: Annotated[
        Literal["attractor", "nearest", "all", "through-start"],
        choice("attractor", "nearest", "all", "through-start"),
    ] = "attractor"
    """"attractor" follows the start to wherever it settles. "nearest" solves for a cycle near the
    start, also an unstable one. "all" scans a plane for nested cycles. "through-start" takes the
    closed orbit through the start, in a model that conserves a quantity."""
    populations: Items[Name] | None = None
    """The variables that can die out. By default they are inferred from the equations."""
    forcing_period: Formula | None = None
    """The period with which the equations depend on the time t, such as a year."""
    period_guess: Formula | None = None
    """With `find = "nearest"`: the period, to within about a third."""
    scan_to: Formula | None = None
    """With `find = "all"`: the second variable's value at the end of the scan."""
    scan_points: Annotated[int, *count(4, 1000)] = 32
    """With `find = "all"`: how many starts the scan tries."""

    @model_validator(mode="after")
    def _check_search(self) -> Self:
        if self.forcing_period is not None:
            if self.find not in ("attractor", "nearest"):
                raise InputError("find", 'with a forcing_period, use "attractor" or "nearest"')
            return self
        if len(self.equations) < 2:
            raise InputError("equations", "one variable cannot cycle by itself; give at least two")
        if self.find == "nearest" and self.period_guess is None:
            raise InputError("period_guess", 'is needed with find = "nearest"')
        if self.find == "all" and len(self.equations) != 2:
            raise InputError(
                "find", '"all" works only for two variables; use "attractor" or "nearest"'
            )
        return self


class CycleSpec(ModelSpec):
    """What your own model settles to: rest, a cycle, chaos or the loss of a species."""

    kind: Literal["cycle"] = "cycle"
    model: CycleModel
    """Your equations, and how their cycles are looked for."""
    harmonics: Annotated[int, *count(0, 128)] = 2
    """The highest harmonic recorded for the scale and elasticity functions of named rates."""
    tolerance: Annotated[float, *number(1e-13, 1e-7)] = 1e-12
    """The integrator's relative error in each step."""
    max_steps: Annotated[int, *count(100, 10**7)] = 200_000
    """How many integration steps one sample's search may take before it is left undecided."""
