"""Steps (A1) to (A5) of Kuehn and Gross: draw, solve, and measure what came out."""

import numpy as np

from sampler.fourier import flow
from sampler.fourier.minimum import lowest_values
from sampler.fourier.spec import SCALES, FourierSpec
from sampler.kernels.jit import Floats
from sampler.kernels.streams import uniforms
from sampler.solvers import nelder_mead
from sampler.solvers.program import Program, assemble, evaluate
from sampler.solvers.solutions import Solutions, Stopping


class Sampler:
    """The compiled form of one spec. Points have shape (unknowns, count)."""

    def __init__(self, spec: FourierSpec) -> None:
        self.spec = spec
        self.objective = _objective(spec)
        self._measures = _measures(spec)

    def draw(self, seed: int, start: int, stop: int) -> Floats:
        ranges = [self.spec.start.of(function) for function in self.spec.functions]
        low, high = np.repeat(ranges, 2 * self.spec.harmonics + 1, axis=0).T[:, :, np.newaxis]
        return low + (high - low) * uniforms(seed, start, stop, len(low))

    def solve(self, starts: Floats) -> Solutions:
        spec = self.spec
        stopping = Stopping(spec.max_evaluations, spec.value_tolerance, spec.point_tolerance)
        return nelder_mead.minimize(self.objective, starts, stopping, nelder_mead.Moves())

    def measure(self, points: Floats) -> dict[str, Floats]:
        """The columns that follow from the coefficients."""
        flow_defect, c1, c2, *variances = evaluate(self._measures, points)
        scales = points.reshape(len(self.spec.functions), -1, points.shape[1])[: len(SCALES)]
        log_multiplier = self.spec.period * (c1 - c2)
        return {
            "c1": c1,
            "c2": c2,
            "log_multiplier": log_multiplier,
            "multiplier": np.exp(log_multiplier),
            "min_scale": np.min([lowest_values(scale) for scale in scales], axis=0),
            "flow_defect": flow_defect,
            "amplitude": np.sqrt(np.max(variances, axis=0)),
        }


def _objective(spec: FourierSpec) -> Program:
    functions = flow.unknown_functions(spec, cutoff=spec.harmonics)
    objective = flow.squared_defect(functions, spec.period)
    return assemble(functions.beta_s.circuit, [objective], unroll=True)


def _measures(spec: FourierSpec) -> Program:
    f = flow.unknown_functions(spec, cutoff=None)
    variances = [scale.variance() for scale in (f.beta_s, f.beta_1, f.beta_2)]
    outputs = [flow.squared_defect(f, spec.period), *flow.multiplier_terms(f), *variances]
    return assemble(f.beta_s.circuit, outputs)
