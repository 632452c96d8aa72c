"""The `fourier` study: its columns, and the rule by which a sample is accepted."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from sampler.coefficients import coefficient_columns
from sampler.fourier.spec import SCALES, FourierSpec
from sampler.study import ACCEPTED, Column, Role, Rows, Study, classify

if TYPE_CHECKING:
    from sampler.fourier.sampling import Sampler

_MEASURES = (
    Column("residual", symbol="F"),
    Column("evaluations", dtype="int64"),
    Column("c1", symbol="C_1"),
    Column("c2", symbol="C_2"),
    Column("log_multiplier", Role.RESPONSE, r"\ln\lambda"),
    Column("multiplier", Role.RESPONSE, r"\lambda"),
    Column("min_scale"),
    Column("flow_defect"),
    Column("amplitude"),
)
# Below this amplitude a solution is an equilibrium in all but name.
_COLLAPSED = 0.01


class FourierStudy(Study[FourierSpec]):
    spec_class = FourierSpec
    presentation_class = "sampler.fourier.presentation:FourierPresentation"
    statuses = (ACCEPTED, "unsolved", "nonpositive")
    traits: ClassVar[Mapping[str, str]] = {
        "positive": "keep every scale function positive through the period",
        "collapsed": f"have collapsed to an equilibrium (amplitude below {_COLLAPSED})",
    }

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        coefficients = [
            column
            for name in self.spec.functions
            for column in coefficient_columns(
                name, function_symbol(name, hat=True), self.spec.harmonics, Role.PARAMETER
            )
        ]
        return (*coefficients, *_MEASURES)

    @property
    def seconds_per_sample(self) -> float:
        width = 2 * self.spec.harmonics + 1
        return 5e-6 + 1.9e-9 * width**2 * min(self.spec.max_evaluations, 500 * width**2)

    @cached_property
    def sampler(self) -> "Sampler":
        from sampler.fourier.sampling import Sampler  # only workers pay for importing numba

        return Sampler(self.spec)

    @np.errstate(all="ignore")  # a start that overflows becomes an `unsolved` row
    def compute(self, start: int, stop: int) -> Rows:
        points, residual, evaluations = self.sampler.solve(
            self.sampler.draw(self.seed, start, stop)
        )
        columns = {
            column.name: values for column, values in zip(self.columns, points, strict=False)
        }
        columns |= {"residual": residual, "evaluations": evaluations}
        columns |= self.sampler.measure(points)
        rejections = {
            "unsolved": ~(residual < self.spec.acceptance_tolerance),
            "nonpositive": ~np.all([columns[f"{scale}_mean"] > 0 for scale in SCALES], axis=0),
        }
        codes = [self.statuses.index(reason) for reason in rejections]
        status = np.select(list(rejections.values()), codes).astype(np.uint8)
        traits = {
            "positive": columns["min_scale"] > 0,
            "collapsed": columns["amplitude"] < _COLLAPSED,
        }
        stability = classify(columns["log_multiplier"], status)
        return Rows(np.arange(start, stop), status, stability, columns, traits)


def function_symbol(name: str, *, hat: bool = False) -> str:
    """The TeX for `beta_s`, `g_x` and the like; with `hat`, for its Fourier transform."""
    letter, subscript = name.replace("beta", r"\beta").split("_")
    return (rf"\hat{{{letter}}}" if hat else letter) + f"_{subscript}"
