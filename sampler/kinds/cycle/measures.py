"""An orbit's columns: its fate, its ranges and, for a cycle, its multipliers and harmonics."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats, Indices
from sampler.dynamics import floquet
from sampler.dynamics.averages import Profiles, profile_aperiodic, profile_cycles
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.kinds.cycle.problem import SIDE_OF_STABILITY, CycleProblem
from sampler.kinds.shared.coefficients import coefficient_suffixes
from sampler.language.functions import Step
from sampler.numerics.linalg.stacks import rows_of
from sampler.numerics.ode.vector_field import Harmonics

Columns: TypeAlias = dict[str, NDArray[np.number] | NDArray[np.bool_]]

# The error of a transverse multiplier's logarithm is taken to be this many tolerances.
_TRANSVERSE_TOLERANCES = 1e3
# Without diffusion it is a double 1, whose error is this many times the root of the tolerance.
_DOUBLE_ROOT = 100.0


class Measures:
    """A flow must observe `observed`, with these `harmonics`, for its orbits to be described."""

    def __init__(self, problem: CycleProblem, effort: Effort) -> None:
        self._problem, self._spec, self._effort = problem, problem.spec, effort
        self._names, self._functions = (
            problem.system.variables,
            [*problem.periodic, *problem.averaged],
        )
        self._divisors = list(dict.fromkeys(d for each in self._functions for d in each.divisors))
        # A divisor that is negative for a while, and positive for a while, has passed zero.
        self.observed = [
            *(each.expression for each in self._functions),
            *problem.system.symbols,
            *(1 - Step(sign * divisor) for sign in (1, -1) for divisor in self._divisors),
        ]
        highest = self._spec.harmonics if problem.periodic else 0
        self.harmonics = Harmonics(len(problem.periodic), highest)

    def describe(self, flow: Flow, orbits: Orbits) -> Columns:
        """One entry for each orbit. Running totals are left to the caller."""
        count, is_missing = len(orbits.row), is_absent(orbits.point)
        columns: Columns = {}
        at_rest = np.where(
            (orbits.regime == Regime.STEADY)[:, None], flow.to_values(orbits.point), np.nan
        )
        mean, low, high = at_rest.copy(), at_rest.copy(), at_rest.copy()
        if len(at := np.flatnonzero(orbits.has_turn)):
            cycles = rows_of(orbits, at)
            profiles = profile_cycles(flow, cycles, self._effort, self.harmonics.highest)
            mean[at], low[at], high[at] = (
                self._variable_means(profiles),
                profiles.low,
                profiles.high,
            )
            columns = _spread(self._of_cycles(flow, cycles, profiles), at, count)
        if len(at := np.flatnonzero(~np.isnan(orbits.lyapunov))):
            profiles = profile_aperiodic(flow, rows_of(orbits, at), self._effort)
            mean[at], low[at], high[at] = (
                self._variable_means(profiles),
                profiles.low,
                profiles.high,
            )
            # An angle that has wound on in the midst of chaos has no mean or range.
            is_winding = flow.structure.is_angle & (profiles.high - profiles.low > 2 * np.pi)
            for table in (mean, low, high):
                table[at] = np.where(is_winding, np.nan, table[at])

        has_no_survivors = orbits.regime >= Regime.HETEROCLINIC
        is_missing &= ~has_no_survivors[:, np.newaxis] & ~flow.is_ignored
        is_extinct = is_missing & self._problem.roles.is_population
        is_decided = (orbits.regime < Regime.HETEROCLINIC)[:, np.newaxis]
        tables = {
            "mean": np.where(is_missing, 0.0, mean),
            "min": np.where(is_missing, 0.0, low),
            "max": np.where(is_missing, 0.0, high),
            "extinct": np.where(is_extinct | is_decided, is_extinct, np.nan),
            "invasion": np.where(is_extinct, orbits.invasion, np.nan),
        }
        is_lost = (is_extinct & ~is_absent(flow.starts[orbits.row])).any(axis=1)
        status = np.where(is_lost, Verdict.EXTINCT, orbits.verdict)
        if self._spec.model.find != "attractor":
            tables = {"mean": mean, "min": low, "max": high}
        fates: Columns = {"status": status, "regime": orbits.regime, "lyapunov": orbits.lyapunov}
        return columns | fates | self._by_variable(flow, tables)

    def synchrony(self, flow: Flow, orbits: Orbits, rates: Floats) -> Columns:
        """`rates` has each orbit's rates of diffusion."""
        at, tolerance = np.flatnonzero(orbits.has_turn), self._spec.tolerance
        leading = floquet.transverse_log_multiplier(
            flow, rows_of(orbits, at), rates[at], self._spec.model.modes, self._effort
        )
        real, imaginary = floquet.exponentiate(leading)
        error = np.where(
            rates[at].any(axis=1), _TRANSVERSE_TOLERANCES * tolerance, _DOUBLE_ROOT * tolerance**0.5
        )
        columns: Columns = {
            "transverse_real": real,
            "transverse_imag": np.abs(imaginary),
            "synchronous": np.where(np.abs(leading.real) > error, leading.real < 0, np.nan),
        }
        return _spread(columns, at, len(orbits.row))

    def _of_cycles(self, flow: Flow, cycles: Orbits, profiles: Profiles) -> Columns:
        logarithms, side, trivial_error = floquet.multipliers(flow, cycles, self._effort)
        growth = logarithms[:, 0].real
        columns: Columns = {
            "cycle": np.arange(len(side)) - np.searchsorted(cycles.row, cycles.row) + 1,
            "period": cycles.period,
            "log_multiplier": growth,
            "multiplier": np.exp(growth),
            SIDE_OF_STABILITY: side,
            "trivial_error": trivial_error,
            "closure_error": cycles.closure_error,
        }
        parts = zip(*floquet.exponentiate(logarithms.T), strict=True)
        for number, (real, imaginary) in enumerate(parts, start=1):
            columns |= {f"multiplier_{number}_real": real, f"multiplier_{number}_imag": imaginary}
        columns |= self._by_variable(flow, {"start": profiles.at_peak})
        if flow.is_forced:
            columns |= self._of_forced_cycles(flow, cycles, profiles)
        return columns | self._of_functions(cycles, profiles)

    def _of_forced_cycles(self, flow: Flow, cycles: Orbits, profiles: Profiles) -> Columns:
        # It imports SciPy's optimisers, which other jobs need not wait for.
        from sampler.dynamics.linear_response import linear_response

        is_missing = is_absent(cycles.point)
        means = np.where(
            is_missing, cycles.point, flow.to_coordinates(self._variable_means(profiles))
        )
        response = linear_response(flow, cycles.row, means, cycles.scale)._asdict()
        tables = {name: values for name, values in response.items() if values.ndim == 2}
        is_moving = (cycles.verdict == Verdict.ACCEPTED)[:, np.newaxis] & ~is_missing
        tables["peak_time"] = np.where(is_moving, profiles.peak_time, np.nan)
        # Only at the forcing's own time zero is a point enough to start the cycle from.
        tables["start"] = flow.to_values(cycles.point)
        whole = {name: values for name, values in response.items() if values.ndim == 1}
        return whole | self._by_variable(flow, tables)

    def _of_functions(self, cycles: Orbits, profiles: Profiles) -> Columns:
        if not self._functions:
            return {}
        count, (periodic, harmonics) = len(cycles.row), self.harmonics
        ends = np.cumsum([len(self._functions), len(self._names), *[len(self._divisors)] * 2])
        means, _, below, above, waves = np.split(profiles.means, ends, axis=1)
        has_zero = (below != 0) & (above != 0)
        # Time is shifted so that it starts at the peak of the first variable that is present.
        peak_time = profiles.peak_time[np.arange(count), is_absent(cycles.point).argmin(axis=1)]
        angles = 2 * np.pi * np.outer(peak_time / cycles.period, range(1, harmonics + 1))
        cosines, sines = np.cos(angles), np.sin(angles)
        waves = waves.reshape(count, periodic, harmonics, 2)
        columns: Columns = {}
        is_singular = np.zeros(count, bool)
        for index, function in enumerate(self._functions):
            names, values = [function.name], [means[:, index]]
            if index < periodic:
                real, imaginary = waves[:, index, :, 0], waves[:, index, :, 1]
                shifted = real * cosines - imaginary * sines, real * sines + imaginary * cosines
                values += list(np.stack(shifted, axis=2).reshape(count, -1).T)
                names = [f"{function.name}_{suffix}" for suffix in coefficient_suffixes(harmonics)]
            poles = has_zero[:, [self._divisors.index(each) for each in function.divisors]]
            has_pole = poles.any(axis=1) | ~np.isfinite(means[:, index])
            columns |= zip(names, np.where(has_pole, np.nan, values), strict=True)
            is_singular |= has_pole
        return columns | {"singular": is_singular}

    def _variable_means(self, profiles: Profiles) -> Floats:
        first = len(self._functions)
        return profiles.means[:, first : first + len(self._names)]

    def _by_variable(self, flow: Flow, tables: dict[str, Floats]) -> Columns:
        """Each table of shape (orbit, variable) as columns such as `X_mean`."""
        return {
            f"{name}_{what}": np.where(is_ignored, np.nan, values)
            for what, table in tables.items()
            for name, values, is_ignored in zip(self._names, table.T, flow.is_ignored, strict=True)
        }


def _spread(columns: Columns, at: Indices, count: int) -> Columns:
    """Columns of `count` rows, with NaN in all but the rows `at`."""
    if len(at) == count:
        return columns
    table = np.full((len(columns), count), np.nan)
    for row, values in zip(table, columns.values(), strict=True):
        row[at] = values
    return dict(zip(columns, table, strict=True))
