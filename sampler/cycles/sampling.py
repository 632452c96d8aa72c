"""From parameter values to the columns of a `cycle` study."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sampler.coefficients import coefficient_suffixes
from sampler.cycles import finding, floquet
from sampler.cycles.finding import Orbits
from sampler.cycles.profiles import Profiles, profile
from sampler.cycles.returns import Work
from sampler.cycles.status import Status
from sampler.kernels.jit import Floats
from sampler.models.flows import CompiledSystem
from sampler.solvers.integrator import Flow

if TYPE_CHECKING:
    from sampler.cycles.study import CycleStudy


class CycleSampler:
    def __init__(self, study: "CycleStudy") -> None:
        self.study, self.spec = study, study.spec
        self.compiled = CompiledSystem(study.system, list(study.settings.values()))
        self._averaged = [*study.periodic, *study.averaged]
        self._divisors = list(dict.fromkeys(d for each in self._averaged for d in each.divisors))
        self._observed = [
            *(f.expression for f in self._averaged),
            *study.system.symbols,
            *self._divisors,
        ]
        self._observer = self.compiled.observer(self._observed)

    def sample(self, drawn: Floats) -> tuple[Orbits, dict[str, Any]]:
        """The orbits of these samples, and the columns that go with them."""
        parameters, starts, more = self.compiled.evaluate(drawn)
        settings = dict(zip(self.study.settings, more.T.copy(), strict=True))
        flow = self.compiled.new_flow(self.spec.max_steps)
        orbits = self._find(flow, parameters, self.compiled.to_coordinates(starts), settings)
        accepted = np.flatnonzero(orbits.status == Status.ACCEPTED)
        parameters = parameters[orbits.sample]
        columns = dict(zip(self.study.parameters.names, parameters.T, strict=True))
        for name, values in self._measure(
            flow, parameters[accepted], orbits.rows(accepted)
        ).items():
            columns[name] = np.full(len(parameters), np.nan)
            columns[name][accepted] = values
        return orbits, columns

    def _find(
        self, flow: Flow, parameters: Floats, starts: Floats, settings: dict[str, Floats]
    ) -> Orbits:
        model = self.spec.model
        given = flow, Work.new(flow.size, self.spec.tolerance), parameters, starts
        found = Orbits.empty(
            len(starts) * (finding.MOST_NESTED if model.find == "all" else 1), flow.size
        )
        if model.find == "all":
            ends = settings.get("scan_to", np.full(len(starts), np.nan))
            ends = np.log(np.maximum(ends, 0)) if flow.is_logarithmic[1] else ends
            rows = finding.nested(*given, ends, model.scan_points, found)
        elif model.find == "nearest":
            rows = finding.nearest(*given, settings["period_guess"], found)
        else:
            rows = finding.attractors(*given, found)
        return found.rows(slice(rows))

    def _measure(self, flow: Flow, parameters: Floats, orbits: Orbits) -> dict[str, Any]:
        tolerance = self.spec.tolerance
        logarithms = floquet.log_multipliers(flow, tolerance, parameters, orbits)
        columns = {
            "cycle": np.arange(len(parameters)) - np.searchsorted(orbits.sample, orbits.sample) + 1,
            "period": orbits.period,
            "log_multiplier": logarithms[:, 0].real,
            "multiplier": np.exp(logarithms[:, 0].real),
            "trivial_error": floquet.trivial_error(orbits),
            "closure_error": orbits.closure,
        }
        for number, parts in enumerate(
            zip(*floquet.exponentiate(logarithms.T), strict=True), start=1
        ):
            columns |= {
                f"multiplier_{number}_real": parts[0],
                f"multiplier_{number}_imag": parts[1],
            }
        shape = len(self._observed), len(self.study.periodic), self.spec.harmonics
        profiles = profile(flow, tolerance, parameters, orbits, self._observer, shape)
        return columns | self._variables(profiles) | self._functions(profiles, orbits)

    def _variables(self, profiles: Profiles) -> dict[str, Floats]:
        to_values = self.compiled.to_values
        tables = {
            "start": to_values(profiles.at_peak),
            "mean": profiles.mean[:, len(self._averaged) :],
            "min": to_values(profiles.low),
            "max": to_values(profiles.high),
        }
        variables = self.study.system.variables
        return {
            f"{x}_{what}": table[:, i]
            for what, table in tables.items()
            for i, x in enumerate(variables)
        }

    def _functions(self, profiles: Profiles, orbits: Orbits) -> dict[str, Any]:
        harmonics, first_divisor = self.spec.harmonics, len(self._observed) - len(self._divisors)
        has_zero = ((profiles.least < 0) & (profiles.most > 0))[:, first_divisor:]
        # Shift time so that it starts at the first variable's peak.
        angles = (
            2 * np.pi * np.outer(profiles.peak_time[:, 0] / orbits.period, range(1, harmonics + 1))
        )
        cosines, sines = np.cos(angles), np.sin(angles)
        columns = {"singular": np.zeros(len(angles), bool)}
        for index, function in enumerate(self._averaged):
            values, names = [profiles.mean[:, index]], [function.name]
            if index < len(self.study.periodic):
                real, imaginary = profiles.spectra[:, index].real, profiles.spectra[:, index].imag
                parts = (
                    (real * cosines - imaginary * sines).T,
                    (real * sines + imaginary * cosines).T,
                )
                values += [part for pair in zip(*parts, strict=True) for part in pair]
                names = [f"{function.name}_{suffix}" for suffix in coefficient_suffixes(harmonics)]
            poles = has_zero[:, [self._divisors.index(each) for each in function.divisors]]
            is_singular = poles.any(axis=1) | ~np.isfinite(values[0])
            columns["singular"] |= is_singular
            columns |= zip(names, np.where(is_singular, np.nan, values), strict=True)
        return columns
