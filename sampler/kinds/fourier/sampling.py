"""Steps (A1) to (A5) of Kuehn and Gross: draw, solve, and measure what came out."""

from functools import cached_property

import numpy as np

from sampler.core.arrays import Floats
from sampler.kinds.fourier import flow
from sampler.kinds.fourier.minimum import lowest_values
from sampler.kinds.fourier.series import Series
from sampler.kinds.fourier.spec import SCALES, FourierSpec
from sampler.numerics.kernels.streams import numpy_uniforms
from sampler.numerics.optimize import levenberg_marquardt, nelder_mead
from sampler.numerics.optimize.program import Program, assemble, evaluate
from sampler.numerics.optimize.solutions import Solutions, Stopping


class Sampler:
    """The compiled form of one spec. Points have shape (unknowns, count)."""

    def __init__(self, spec: FourierSpec) -> None:
        self.spec = spec

    def draw(self, seed: int, start: int, stop: int) -> Floats:
        spec = self.spec
        # Repeated products, because a platform's pow may differ in the last bit.
        decay = np.cumprod([1.0] + [spec.start_decay] * spec.harmonics)
        ranges = [
            np.multiply(spec.start.of(name), decay[(i + 1) // 2]) for name, i in spec.unknowns
        ]
        low, high = np.transpose(ranges)[:, :, np.newaxis]
        return low + (high - low) * numpy_uniforms(seed, start, stop, len(low))

    def solve(self, starts: Floats) -> Solutions:
        spec = self.spec
        stopping = Stopping(spec.max_evaluations, spec.value_tolerance, spec.point_tolerance)
        if spec.solver == "levenberg-marquardt":
            return levenberg_marquardt.minimize(
                self.objective, self.linearization, starts, stopping
            )
        is_adaptive = spec.solver == "adaptive-nelder-mead"
        moves = nelder_mead.Moves.adaptive(len(starts)) if is_adaptive else nelder_mead.Moves()
        return nelder_mead.minimize(self.objective, starts, stopping, moves)

    def coefficients(self, points: Floats) -> Floats:
        """All coefficients, prescribed ones too. Shape (function, coefficient, count)."""
        spec = self.spec
        complete = np.zeros((len(spec.names), spec.width, points.shape[1]))
        for function, name in zip(complete, spec.names, strict=True):
            if isinstance(given := spec.prescription(name), tuple):
                function[: len(given)] = np.reshape(given, (-1, 1))
        for (name, index), values in zip(spec.unknowns, points, strict=True):
            complete[spec.names.index(name), index] = values
        return complete

    def measure(self, points: Floats, coefficients: Floats) -> dict[str, Floats]:
        """The columns that follow from the coefficients."""
        flow_defect, c1, c2, c3, c4, *variances = evaluate(self._measures, points)
        log_multiplier = self.spec.period * ((c1 - c2) + (c3 - c4))
        return {
            "c1": c1,
            "c2": c2,
            "c3": c3,
            "c4": c4,
            "log_multiplier": log_multiplier,
            "multiplier": np.exp(log_multiplier),
            "min_scale": np.min(list(map(lowest_values, coefficients[: len(SCALES)])), axis=0),
            "flow_defect": flow_defect,
            "amplitude": np.sqrt(np.max(variances, axis=0)),
        }

    @cached_property
    def objective(self) -> Program:
        defects = self._truncated_defects()
        return assemble(defects[0].circuit, [flow.squared_norm(defects)], unroll=True)

    @cached_property
    def linearization(self) -> Program:
        defects = self._truncated_defects()
        return levenberg_marquardt.assemble_linearization(
            defects[0].circuit, flow.residuals(defects)
        )

    @cached_property
    def _measures(self) -> Program:
        f = flow.functions_of(self.spec, cutoff=None)
        whole = flow.squared_norm(flow.defects(f, self.spec))
        variances = [scale.variance() for scale in (f.beta_s, f.beta_1, f.beta_2)]
        return assemble(f.circuit, [whole, *flow.multiplier_terms(f), *variances])

    def _truncated_defects(self) -> list[Series]:
        spec = self.spec
        f = flow.functions_of(
            spec, cutoff=spec.harmonics if spec.truncation == "stepwise" else None
        )
        return [defect.cut(spec.harmonics) for defect in flow.defects(f, spec)]
