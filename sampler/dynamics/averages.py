"""What happens along a cycle: extremes, averages and Fourier coefficients.

They are integrated with the orbit, so their nodes crowd where it is fast, and a narrow outbreak is
resolved as well as the rest.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Ending, Flow
from sampler.dynamics.orbits import Effort, Orbits, width_of
from sampler.dynamics.shooting import CLOSED, as_guess, finest_tolerance, one_turn
from sampler.dynamics.verdicts import Status
from sampler.kinds.cycle.scales import Function
from sampler.language.functions import Expr, Step
from sampler.numerics.linalg.stacks import assign, norm, rows_of
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Outcome

_STEPS_PER_WAVE = 10
# A last turn must close within this many times what a search would ask.
_LEEWAY = 100


class Profiles(NamedTuple):
    """Each array has one row for each orbit. Times count from the orbit's point."""

    low: Floats  # values, not coordinates
    high: Floats
    at_peak: Floats  # the state in which the first variable peaks
    mean: Floats
    peak_time: Floats
    function_means: Floats  # NaN for a function that has a pole on the cycle
    spectra: Any  # (orbit, function, k − 1), for the periodic functions


class Profiler:
    def __init__(
        self,
        variables: Sequence[Expr],
        periodic: Sequence[Function],
        averaged: Sequence[Function],
        harmonics: int,
    ) -> None:
        self._functions, self._periodic = [*periodic, *averaged], len(periodic)
        self._harmonics = harmonics if periodic else 0
        self._divisors = list(dict.fromkeys(d for each in self._functions for d in each.divisors))
        # What a flow must observe. A divisor that is negative for a while has passed zero.
        self.observed = [
            *(each.expression for each in self._functions),
            *variables,
            *(1 - Step(sign * divisor) for sign in (1, -1) for divisor in self._divisors),
        ]
        self.variables = slice(len(self._functions), len(self._functions) + len(variables))
        self.waves = (self._periodic, self._harmonics)

    def profile(self, flow: Flow, orbits: Orbits, effort: Effort) -> tuple[Orbits, Profiles]:
        """Also gives the orbits back, complete with any last turn that was left to this."""
        count, is_left = len(orbits.row), np.isnan(orbits.end[:, 0])
        extent: dict[str, Any] = {"until": orbits.period}
        if is_left.any():
            extent = one_turn(flow, as_guess(flow, orbits))
            extent["until"] = np.where(is_left, extent["until"], orbits.period)
            extent["section"] = extent["section"]._replace(measured=is_left[:, np.newaxis])
        ending = flow.follow(
            orbits.row,
            orbits.point,
            orbits.unit,
            finest_tolerance(effort, width_of(flow, orbits.extent)),
            4 * effort.max_steps,
            direction=orbits.direction,
            longest_step=orbits.period / max(_STEPS_PER_WAVE * self._harmonics, 1),
            carrying=Carrying.OBSERVED,
            frequency=2 * np.pi * orbits.direction / orbits.period,
            **extent,
        )
        is_whole = (ending.outcome == np.where(is_left, Outcome.RETURNED, Outcome.ARRIVED))[:, None]
        if is_left.any():
            orbits = _completed(orbits, ending, is_left, is_whole[:, 0], effort)
        period = orbits.period[:, np.newaxis]
        ends = np.cumsum([len(self._functions), flow.size, *[len(self._divisors)] * 2])
        functions, means, below, above, waves = np.split(
            np.where(is_whole, ending.integrals / period, np.nan), ends, axis=1
        )
        has_zero = (below != 0) & (above != 0)
        for index, function in enumerate(self._functions):
            poles = has_zero[:, [self._divisors.index(each) for each in function.divisors]]
            functions[poles.any(axis=1) | ~np.isfinite(functions[:, index]), index] = np.nan
        spectra = np.ascontiguousarray(waves).view(complex)
        low, high, at_peak = (
            np.where(is_whole, flow.to_values(each), np.nan)
            for each in (ending.low, ending.high, ending.at_peak)
        )
        return orbits, Profiles(
            low,
            high,
            at_peak,
            mean=means,
            peak_time=orbits.direction[:, np.newaxis] * ending.peak_time % period,
            function_means=functions,
            spectra=spectra.reshape(count, self._periodic, self._harmonics),
        )


def _completed(
    orbits: Orbits, ending: Ending, is_left: Any, is_whole: Any, effort: Effort
) -> Orbits:
    gap = norm((ending.point - orbits.point) / orbits.unit)
    is_closed = is_whole & (
        gap <= _LEEWAY * CLOSED * effort.tolerance * np.maximum(orbits.extent, 1)
    )
    turn = orbits._replace(
        status=np.where(is_closed, orbits.status, Status.UNCONVERGED),
        period=ending.time,
        end=ending.point,
        departure=ending.departure,
        velocity=ending.velocity,
        trace=ending.trace,
    )
    assign(orbits, is_left, rows_of(turn, is_left))
    return orbits
