"""The `fourier` study: its columns, and the rule by which a sample is accepted."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sampler.core.study import ACCEPTED, Column, Facts, Role, Rows, Study, Words, classify
from sampler.kinds.fourier.spec import SCALES, FourierSpec
from sampler.kinds.shared.coefficients import coefficient_columns, over_the_period, spectrum_of
from sampler.report.wording import percent

if TYPE_CHECKING:
    from sampler.kinds.fourier.sampling import Sampler

# Below this amplitude a solution is an equilibrium in all but name.
_COLLAPSED = 0.01
# Measured: with fewer evaluations than this for each squared unknown, or with more unknowns,
# Nelder-Mead solves few starts.
_SIMPLEX_EVALUATIONS, _MOST_SIMPLEX_UNKNOWNS = 14, 100
_POINTS_IN_A_PERIOD = 1001


class FourierStudy(Study[FourierSpec]):
    spec_class = FourierSpec
    side_by_side = 8
    meanings = {
        ACCEPTED: "it solves the moduli flow, and its scale functions have positive means",
        "unsolved": "the solver found no solution of the moduli flow",
        "nonpositive": "a scale function's mean is not positive",
        "negative": "a scale function is not positive throughout the period",
        "collapsed": "its amplitude is below min_amplitude",
    }
    acceptance = Words("acceptance", "are accepted as solutions of the moduli flow", "It is solved")

    def __init__(self, spec: FourierSpec) -> None:
        super().__init__(spec)
        self.traits = {
            "positive": "keep every scale function positive through the period",
            "collapsed": f"have collapsed to an equilibrium (amplitude below {_COLLAPSED})",
            "physical": "are positive throughout and have not collapsed",
        }
        self.statuses = (ACCEPTED, "unsolved", "nonpositive")
        self.statuses += ("negative",) * (spec.positivity == "pointwise")
        self.statuses += ("collapsed",) * (spec.min_amplitude > 0)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        spec, unknowns = self.spec, set(self.spec.unknowns)
        coefficients = [
            replace(column, role=Role.PARAMETER) if (name, index) in unknowns else column
            for name in spec.names
            for index, column in enumerate(
                coefficient_columns(name, function_symbol(name, hat=True), spec.harmonics)
            )
        ]
        return (
            *coefficients,
            Column("residual", symbol="F"),
            Column("evaluations", dtype="int64"),
            *(Column(f"c{n}", symbol=f"C_{n}") for n in range(1, 5 if spec.flow == "full" else 3)),
            Column("log_multiplier", Role.RESPONSE, r"\ln\lambda"),
            Column("multiplier", Role.RESPONSE, r"\lambda"),
            Column("min_scale"),
            Column("flow_defect"),
            Column("amplitude"),
        )

    def remarks(self, facts: Facts) -> list[str]:
        remarks = [
            "Here g_x is the elasticity of predation to prey, s_x that of prey growth, and each "
            "beta a rate for each individual."
        ]
        if facts.extents["min_scale"].high <= 0:
            remarks.append("No sample keeps those rates positive, as a real cycle does.")
        elif (physical := facts.traits.get("physical", 1.0)) < 1:
            remarks.append(
                f"Of the accepted samples, {percent(physical, 1)} could be cycles of a real "
                "population: the others have a negative rate, or have collapsed to an equilibrium."
            )
        return remarks

    @property
    def seconds_per_sample(self) -> float:
        spec = self.spec
        size = len(spec.names) * spec.width * (1.1 if spec.truncation == "exact" else 1)
        if spec.solver == "levenberg-marquardt":
            return 5e-6 + 3e-10 * size**3
        each = (5e-11 if spec.harmonics <= 4 else 1e-10) * size**2  # larger ones are not unrolled
        return 5e-6 + each * min(spec.max_evaluations, 14 * size**2)

    def trajectory(self, row: Mapping[str, Any]) -> Mapping[str, NDArray[np.float64]]:
        """The sampler knows no variables, only the scale and elasticity functions."""
        spec, phases = self.spec, np.linspace(0, 1, _POINTS_IN_A_PERIOD)
        spectra = {name: spectrum_of(row, name, spec.harmonics) for name in spec.names}
        functions = {name: over_the_period(each, phases) for name, each in spectra.items()}
        return {"t": spec.period * phases, **functions}

    def warnings(self) -> list[str]:
        spec, unknowns = self.spec, len(self.spec.unknowns)
        needed = _SIMPLEX_EVALUATIONS * unknowns**2
        if spec.solver == "levenberg-marquardt":
            return []
        if spec.solver == "nelder-mead" and unknowns > _MOST_SIMPLEX_UNKNOWNS:
            trouble, remedy = "", "Use"
        elif spec.max_evaluations < needed:
            trouble = f" and {spec.max_evaluations:,} evaluations"
            remedy = f"Raise max_evaluations to {2 * needed:,}, or use"
        else:
            return []
        return [
            f"Nelder-Mead cannot be expected to converge with {unknowns} unknowns{trouble}. "
            f'{remedy} solver = "levenberg-marquardt".'
        ]

    @cached_property
    def sampler(self) -> "Sampler":
        from sampler.kinds.fourier.sampling import Sampler  # only workers pay for importing numba

        return Sampler(self.spec)

    @np.errstate(all="ignore")  # a start that overflows becomes an `unsolved` row
    def compute(self, start: int, stop: int) -> Rows:
        spec, sampler = self.spec, self.sampler
        points, residual, evaluations = sampler.solve(sampler.draw(self.seed, start, stop))
        coefficients = sampler.coefficients(points)
        names = (column.name for column in self.columns)
        columns: dict[str, Any] = dict(
            zip(names, coefficients.reshape(-1, stop - start), strict=False)
        )
        columns |= {"residual": residual, "evaluations": evaluations}
        columns |= sampler.measure(points, coefficients)
        is_positive, is_collapsed = columns["min_scale"] > 0, columns["amplitude"] < _COLLAPSED
        rejections = {
            "unsolved": ~(residual < spec.acceptance_tolerance),
            "nonpositive": ~np.all(coefficients[: len(SCALES), 0] > 0, axis=0),
            "negative": ~is_positive,
            "collapsed": columns["amplitude"] < spec.min_amplitude,
        }
        reasons = [rejections[reason] for reason in self.statuses[1:]]
        status = np.select(reasons, range(1, len(self.statuses))).astype(np.uint8)
        traits = {
            "positive": is_positive,
            "collapsed": is_collapsed,
            "physical": is_positive & ~is_collapsed,
        }
        stability = classify(columns["log_multiplier"], status)
        return Rows(np.arange(start, stop), status, stability, columns, traits)


def function_symbol(name: str, *, hat: bool = False) -> str:
    """The TeX for `beta_s`, `g_x` and the like; with `hat`, for its Fourier transform."""
    letter, subscript = name.replace("beta", r"\beta").split("_")
    return (rf"\hat{{{letter}}}" if hat else letter) + f"_{subscript}"
