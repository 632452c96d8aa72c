"""A cycle's columns: period, multipliers, ranges, Fourier coefficients and synchrony."""

from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics import floquet
from sampler.dynamics.averages import Profiler, Profiles
from sampler.dynamics.flow import Flow
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.verdicts import Status
from sampler.kinds.cycle.problem import CycleProblem
from sampler.kinds.shared.coefficients import coefficient_suffixes
from sampler.numerics.linalg.stacks import assign, norm, rows_of

Columns = dict[str, Any]

_TRANSVERSE_TOLERANCES = 1e3


class Measures:
    def __init__(self, problem: CycleProblem, effort: Effort) -> None:
        self.problem, self.spec, self.effort = problem, problem.spec, effort
        self.profiler = Profiler(
            problem.system.symbols, problem.periodic, problem.averaged, self.spec.harmonics
        )

    def describe(self, flow: Flow, orbits: Orbits) -> Columns:
        at = np.flatnonzero(is_periodic(orbits))
        columns = {}
        if len(at):
            periodic, profiles = self.profiler.profile(flow, rows_of(orbits, at), self.effort)
            assign(orbits, at, periodic)
            is_closed = periodic.status != Status.UNCONVERGED
            columns = self._measure(
                flow, rows_of(periodic, is_closed), rows_of(profiles, is_closed)
            )
            at = at[is_closed]
        return _spread(columns, at, len(orbits.row)) | {"status": orbits.status}

    def _measure(self, flow: Flow, orbits: Orbits, profiles: Profiles) -> Columns:
        logarithms, side, trivial_error = floquet.multipliers(flow, orbits, self.effort)
        growth = logarithms[:, 0].real if logarithms.size else np.nan * side
        columns = {
            "cycle": np.arange(len(side)) - np.searchsorted(orbits.row, orbits.row) + 1,
            "period": orbits.period,
            "log_multiplier": growth,
            "multiplier": np.exp(growth),
            "side of stability": side,
            "trivial_error": trivial_error,
            "closure_error": norm((orbits.end - orbits.point) / orbits.unit),
        }
        parts = zip(*floquet.exponentiate(logarithms.T), strict=True)
        for number, (real, imaginary) in enumerate(parts, start=1):
            columns |= {f"multiplier_{number}_real": real, f"multiplier_{number}_imag": imaginary}
        tables = {
            "start": profiles.at_peak,
            "mean": profiles.mean,
            "min": profiles.low,
            "max": profiles.high,
        }
        if flow.is_forced:
            # It imports SciPy's optimisers, which other jobs need not wait for.
            from sampler.dynamics.linear_response import linear_response

            whole, linear = linear_response(
                flow, orbits.row, flow.to_coordinates(profiles.mean), orbits.unit
            )
            columns |= whole
            is_moving = (orbits.status == Status.ACCEPTED)[:, np.newaxis]
            # Only at the forcing's own time zero is a point enough to start the cycle from.
            tables |= linear | {"start": flow.to_values(orbits.point)}
            tables["peak_time"] = np.where(is_moving, profiles.peak_time, np.nan)
        for what, table in tables.items():
            columns |= zip(
                (f"{x}_{what}" for x in self.problem.system.variables), table.T, strict=True
            )
        return columns | self._functions(profiles, orbits)

    def synchrony(self, flow: Flow, orbits: Orbits, rates: Floats) -> Columns:
        at, tolerance = np.flatnonzero(is_periodic(orbits)), self.spec.tolerance
        leading = floquet.transverse_log_multiplier(
            flow, rows_of(orbits, at), rates[at], self.spec.model.modes, self.effort
        )
        real, imaginary = floquet.exponentiate(leading)
        # Without diffusion the multiplier is a double 1, whose error is the root of the tolerance.
        error = np.where(
            rates[at].any(axis=1), _TRANSVERSE_TOLERANCES * tolerance, 100 * tolerance**0.5
        )
        columns = {
            "transverse_real": real,
            "transverse_imag": np.abs(imaginary),
            "synchronous": np.where(np.abs(leading.real) > error, leading.real < 0, np.nan),
        }
        return _spread(columns, at, len(orbits.row))

    def _functions(self, profiles: Profiles, orbits: Orbits) -> Columns:
        harmonics, periodic = self.spec.harmonics, self.problem.periodic
        functions = [*periodic, *self.problem.averaged]
        columns = {"singular": np.isnan(profiles.function_means).any(axis=1)}
        if not functions:
            return {}
        # Shift time so that it starts at the first variable's peak.
        angles = (
            2 * np.pi * np.outer(profiles.peak_time[:, 0] / orbits.period, range(1, harmonics + 1))
        )
        cosines, sines = np.cos(angles), np.sin(angles)
        for index, (function, mean) in enumerate(
            zip(functions, profiles.function_means.T, strict=True)
        ):
            values, names = [mean], [function.name]
            if index < len(periodic):
                real, imaginary = profiles.spectra[:, index].real, profiles.spectra[:, index].imag
                parts = (
                    (real * cosines - imaginary * sines).T,
                    (real * sines + imaginary * cosines).T,
                )
                values += [part for pair in zip(*parts, strict=True) for part in pair]
                names = [f"{function.name}_{suffix}" for suffix in coefficient_suffixes(harmonics)]
            columns |= zip(names, np.where(np.isnan(mean), np.nan, values), strict=True)
        return columns


def is_periodic(orbits: Orbits) -> Any:
    """A cycle, or a forced system at rest, which has multipliers too."""
    return orbits.has_turn & (orbits.status <= Status.EQUILIBRIUM)


def _spread(columns: Columns, at: Any, count: int) -> Columns:
    """Columns of `count` rows, with NaN in all but the rows `at`."""
    if len(at) == count:
        return columns
    table = np.full((len(columns), count), np.nan)
    for row, values in zip(table, columns.values(), strict=True):
        row[at] = values
    return dict(zip(columns, table, strict=True))
