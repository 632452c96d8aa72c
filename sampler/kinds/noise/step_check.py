"""What can be said against a time step before any trajectory is followed."""

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.errors import InputError
from sampler.language.derivatives import jacobian_at
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import TIME
from sampler.language.functions import Expr
from sampler.language.parameters import PROBES
from sampler.language.system import System

# Classical Runge–Kutta is stable up to about 2.8 times the fastest rate's time scale.
_MOST_STEP_TIMES_RATE = 2.5
# At this multiple of that time scale it is also accurate.
_ADVISED_STEP_TIMES_RATE = 0.2
# The forcing is looked at over this many steps, which takes milliseconds.
_SCANNED_STEPS = 2048
# It is looked at this many times in each, so a pulse of a hundredth of a step is seen.
_LOOKS_IN_A_STEP = 128
# The steps may get the integral of the forcing wrong by this share without a warning.
_MOST_MISSED_SHARE = 0.05
# A forcing that varies by less than this share of its size is constant but for rounding.
_ROUNDING = 1e-12


def check_step(system: System, diffusion: list[Expr], modes: list[float], step: float) -> None:
    """Refuse a step at which the drift is unstable at the start, in any trial draw.

    `diffusion` has each variable's rate of movement, and `modes` the eigenvalues of the network's
    Laplacian. The engine takes substeps for any other sample that needs them.
    """
    for probe in PROBES if system.parameters.varying else PROBES[:1]:
        evaluate = _at_start(system, probe, np.float64(0))
        jacobian = jacobian_at(system.velocities, system.symbols, evaluate)
        mixing = np.diag([evaluate(rate) for rate in diffusion]) * max(modes, default=0)
        matrices = np.nan_to_num([jacobian, jacobian - mixing], posinf=0, neginf=0)
        fastest = np.abs(np.linalg.eigvals(matrices)).max()
        if step * fastest > _MOST_STEP_TIMES_RATE:
            message = (
                f"is too long for a model that starts with rates of {fastest:.3g}; use "
                f"{_ADVISED_STEP_TIMES_RATE / fastest:.1g}"
            )
            raise InputError("step", message)


def missed_pulses(system: System, strengths: list[Expr], step: float, horizon: float) -> list[str]:
    """A warning if the steps' own times give a wrong integral of the forcing, at the start.

    `strengths` has the entries of g.
    """
    forced = [tree for tree in (*system.velocities, *strengths) if tree.has(TIME)]
    if not forced:
        return []
    steps = max(int(min(horizon / step, _SCANNED_STEPS)), 1)
    times = np.linspace(0, min(steps * step, horizon), steps * _LOOKS_IN_A_STEP + 1)
    for tree in forced:
        values = np.nan_to_num(_at_start(system, PROBES[0], times)(tree), posinf=0, neginf=0)
        sizes = np.abs(values - np.median(values))
        # For a function of time alone, Runge and Kutta's method is Simpson's rule.
        ends = sizes[::_LOOKS_IN_A_STEP]
        middles = sizes[_LOOKS_IN_A_STEP // 2 :: _LOOKS_IN_A_STEP]
        seen = (ends[:-1] + 4 * middles + ends[1:]).mean() / 6
        tolerance = _MOST_MISSED_SHARE * sizes.mean() + _ROUNDING * abs(values).max()
        if abs(seen - sizes.mean()) > tolerance:
            return [
                f"The forcing changes faster than a step of {step:g} can follow, so its pulses are "
                "missed or overrated. Make the step a tenth of the shortest pulse."
            ]
    return []


def _at_start(system: System, probe: int, time: Floats | np.float64) -> Evaluator:
    """An evaluator at one trial draw of the parameters, with the variables at their start."""
    evaluate = system.parameters.probe(probe)
    start = dict(zip(system.symbols, map(evaluate, system.start), strict=True))
    evaluate.values |= start | {TIME: time}
    return evaluate
