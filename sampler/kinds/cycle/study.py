"""The `cycle` study: its columns, and how a cycle is classified."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sampler.core.arrays import Floats, Mask
from sampler.core.study import (
    ACCEPTED,
    Bifurcation,
    Column,
    Design,
    Facts,
    Role,
    Rows,
    Words,
    classify,
)
from sampler.core.symbols import symbol_of
from sampler.dynamics.verdicts import Regime, Verdict
from sampler.kinds.cycle.problem import SIDE_OF_STABILITY, CycleProblem
from sampler.kinds.cycle.spec import CycleSpec
from sampler.kinds.shared.coefficients import coefficient_columns
from sampler.kinds.shared.guesses import guessed_only
from sampler.kinds.shared.study import ParameterStudy, check_columns, without_clashes
from sampler.kinds.shared.sweeps import Sweep, sweeps_of
from sampler.report.ranges import Grid
from sampler.statistics.fates import COEXIST, FATE, SURVIVORS, Fates
from sampler.statistics.targets import treatments_of

if TYPE_CHECKING:
    from sampler.kinds.cycle.bifurcations import Scan
    from sampler.kinds.cycle.sampling import CycleSampler

_MEANINGS = {
    "accepted": "a cycle was found",
    "equilibrium": "it came to rest",
    "extinct": "a population died out",
    "diverged": "a variable grew without bound",
    "aperiodic": "it is chaotic, has two rhythms that never line up, or passes saddles in turn",
    "exhausted": "undecided, since the search ran out of steps",
    "unconverged": "undecided, since the search did not converge or the integration failed",
    "acyclic": "the scan found no cycle",
    "invalid": "the model has no value at the start, or this draw breaks one of its conditions",
    "open": "the orbit through the start does not close",
}
# The regimes by interest, each with the first run folder format whose statistics count it.
_REGIMES = {"cycle": 2, "steady": 2, "chaos": 2, "torus": 2, "heteroclinic": 3, "unbounded": 3}
_MOST_REMARKED = 3
_FORCED = (
    "peak_time",
    "equilibrium",
    "linear_amplitude",
    "linear_delay",
    "critical_forcing",
    "resonance",
)


class CycleStudy(ParameterStudy[CycleSpec]):
    spec_class = CycleSpec
    revision = 3
    statuses = tuple(status.name.lower() for status in Verdict)
    meanings = _MEANINGS
    subject = "cycles"
    acceptance = Words("the chance of a cycle", "have a cycle", "There is a cycle")

    def __init__(self, spec: CycleSpec) -> None:
        super().__init__(spec)
        self.problem = CycleProblem(spec)
        self.parameters, self.roles = self.problem.parameters, self.problem.roles
        self.traits: dict[str, str] = {}
        if spec.model.diffusion is not None:
            self.traits["synchronous"] = "stay synchronous across patches"
        if self.problem.periodic:
            self.traits["singular"] = "have a scale or an elasticity with a pole on the cycle"
        # The coefficients alone may be a million columns, which take seconds to list.
        check_columns(len(self.problem.periodic) * (2 * spec.harmonics + 1), "lower harmonics")
        self.check_layout("lower harmonics")

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return self._columns(self.problem.roles.is_population)

    def columns_in_format(self, version: int) -> tuple[Column, ...]:
        # Format 2 took every variable that keeps positive for a population.
        roles = self.problem.roles
        columns = self._columns(roles.seems_positive if version <= 2 else roles.is_population)
        return tuple(column for column in columns if column.since <= version)

    def _columns(self, is_population: Mask) -> tuple[Column, ...]:
        return without_clashes(
            [
                *self.parameters.columns(),
                *self._outcome_columns(self.problem.roles.names(is_population)),
                *self._cycle_columns(),
                *self._further_columns(),
                *self._function_columns(),
            ]
        )

    @property
    def outcomes(self) -> tuple[str, ...]:
        added = [column.name for column in self.columns if column.since > 1]
        counted = (name for name, since in _REGIMES.items() if since <= self.format_version)
        regimes = [f"regime={name}" for name in counted if "regime" in added]
        extinctions = [name for name in added if name.endswith("_extinct")]
        together = [COEXIST] * (COEXIST in added and len(extinctions) > 1)
        return (*(regimes or [f"status={ACCEPTED}"]), *extinctions, *together, *super().outcomes)

    @property
    def design(self) -> Design:
        design = super().design
        return design._replace(has_repeats=True) if self.spec.model.find == "all" else design

    @property
    def guesses(self) -> Collection[str]:
        if self.spec.model.find != "nearest":
            return ()
        problem, system = self.problem, self.problem.system
        guessed = [*system.start, *problem.setting("period_guess")]
        used = [*system.velocities, *problem.diffusion, *problem.setting("forcing_period")]
        return guessed_only(system, guessed, used)

    @property
    def remarked(self) -> tuple[str, ...]:
        if not (self.problem.is_forced and self.parameters.is_sweep):
            return ()
        return tuple(f"{name}_resonance" for name in self.problem.system.variables[:_MOST_REMARKED])

    def remarks(self, facts: Facts) -> list[str]:
        period = facts.extents["period"]
        if self.total == period.rows == 1:
            return [f"Its period is {period.low:.8g}."]
        return [self._on_resonance(column, facts) for column in self.remarked]

    def _on_resonance(self, column: str, facts: Facts) -> str:
        name, frequencies, where = column.removesuffix("_resonance"), facts.extents[column], ""
        if not frequencies.rows:
            return f"The linear response of {name} has no resonance."
        swept = [each.name for each in treatments_of(self)]
        if frequencies.rows < facts.extents["period"].rows:
            where = " on part of the grid"
        if where and (rows := facts.rows) and swept:
            has_one = np.where(rows.status == 0, ~np.isnan(rows.columns[column]), np.nan)
            where = " " + Grid({each: rows.columns[each] for each in swept}).where(has_one)
        ends = " to ".join(dict.fromkeys(f"{end:.3g}" for end in frequencies[1:]))
        said = f"The linear response of {name} has a resonance"
        if not where:
            return f"{said} at an angular frequency of {ends}."
        return f"{said}{where}. Its angular frequency is {ends}."

    def _outcome_columns(self, populations: list[str]) -> Iterator[Column]:
        if self.spec.model.find == "attractor":
            labels = tuple(self._fates.regimes)
            yield Column("regime", Role.DETAIL, dtype="string", labels=labels, since=2)
            for name in populations:
                yield Column(f"{name}_extinct", Role.DETAIL, dtype="bool", since=2)
            yield Column("lyapunov", symbol=r"\lambda_1", since=2)
            yield from (Column(f"{name}_invasion", Role.DETAIL, since=3) for name in populations)
            yield Column(FATE, Role.DETAIL, dtype="string", labels=self._fates.labels, since=4)
            if populations:
                yield Column(SURVIVORS, Role.DETAIL, dtype="int64", since=4)
                yield Column(COEXIST, Role.DETAIL, dtype="bool", since=4)

    @cached_property
    def _fates(self) -> Fates:
        roles = self.problem.roles
        return Fates([regime.name.lower() for regime in Regime], roles.names(roles.is_population))

    def _cycle_columns(self) -> Iterator[Column]:
        if self.spec.model.find == "all":
            yield Column("cycle", dtype="int64")
        yield Column("period", symbol="T")
        yield Column("log_multiplier", Role.RESPONSE, r"\ln|\lambda|")
        yield Column("multiplier", Role.RESPONSE, r"|\lambda|")
        for number in range(1, len(self.problem.system.variables) + self.problem.is_forced):
            yield from (Column(f"multiplier_{number}_{p}", Role.DETAIL) for p in ("real", "imag"))
        if not self.problem.is_forced:
            yield Column("trivial_error")
        yield Column("closure_error")
        for name in self.problem.system.variables:
            yield Column(f"{name}_start", Role.DETAIL)
            for what in ("mean", "min", "max"):
                symbol = symbol_of(name) and rf"\mathrm{{{what}}}\ {symbol_of(name)}"
                yield Column(f"{name}_{what}", symbol=symbol)

    def _further_columns(self) -> Iterator[Column]:
        if self.spec.model.diffusion is not None:
            yield from map(Column, ("transverse_real", "transverse_imag"))
            yield Column("synchronous", Role.RESPONSE, dtype="bool")
        if self.problem.is_forced:
            yield from map(Column, ("forcing_peak_time", "natural_frequency"))
            yield from (
                Column(f"{x}_{what}") for x in self.problem.system.variables for what in _FORCED
            )

    def _function_columns(self) -> Iterator[Column]:
        if self.problem.periodic:
            yield Column("singular", Role.DETAIL, dtype="bool")
        yield from (
            Column(function.name, symbol=function.symbol) for function in self.problem.averaged
        )
        for function in self.problem.periodic:
            mean, *waves = coefficient_columns(function.name, "", self.spec.harmonics)
            yield replace(mean, symbol=function.symbol and rf"\langle {function.symbol} \rangle")
            yield from (Column(wave.name, Role.DETAIL) for wave in waves)

    @property
    def seconds_per_sample(self) -> float:
        model = self.spec.model
        searches = model.scan_points / 8 if model.find == "all" else 1
        return 3e-5 * len(model.equations) ** 2 * searches

    @cached_property
    def sampler(self) -> "CycleSampler":
        # Only workers pay for importing numba.
        from sampler.kinds.cycle.sampling import CycleSampler

        return CycleSampler(self.problem)

    @cached_property
    def sweeps(self) -> list[Sweep]:
        problem, system = self.problem, self.problem.system
        if self.spec.model.find == "through-start" or not self.parameters.is_sweep:
            return []
        # Another start may lead to another attractor, but it moves no bifurcation.
        used = [*system.velocities, *problem.setting("forcing_period")]
        starts = guessed_only(system, [*system.start, *problem.settings.values()], used)
        return sweeps_of(self.parameters, self.parameters.behind([*used, *system.start]), starts)

    @cached_property
    def scans(self) -> list["Scan"]:
        from sampler.kinds.cycle.bifurcations import Scan
        from sampler.kinds.shared.equilibria import Equilibria

        equilibria = None if self.problem.is_forced else Equilibria(self.sampler.compiled)
        return [Scan(self.sampler, equilibria, sweep) for sweep in self.sweeps]

    def bifurcations(self) -> list[Bifurcation] | None:
        return [each for scan in self.scans for each in scan.bifurcations] if self.sweeps else None

    def trajectory(self, row: Mapping[str, Any]) -> Mapping[str, Floats]:
        from sampler.kinds.cycle.paths import Paths

        return Paths(self.sampler, row).trajectory()

    def transient(self, row: Mapping[str, Any], until: float) -> Mapping[str, Floats]:
        from sampler.kinds.cycle.paths import Paths

        return Paths(self.sampler, row).trajectory(until)

    @np.errstate(all="ignore")  # a draw for which the model has no value gets a status
    def compute(self, start: int, stop: int) -> Rows:
        found = self.sampler.sample(self.parameters.draw(self.seed, start, stop))
        missing = np.full(len(found["sample"]), np.nan)
        columns = {column.name: found.get(column.name, missing) for column in self.columns}
        if self.spec.model.find == "attractor":
            described = self._fates.described(
                {n: found.get(n, missing) for n in self._fates.columns}
            )
            columns |= {
                c.name: described[c.name]
                for c in self.columns
                if c.name in described and c.since > 1
            }
        samples, status = found["sample"].astype(np.int64), found["status"].astype(np.uint8)
        side = found.get(SIDE_OF_STABILITY, missing).astype(float)
        if self.spec.model.find == "through-start":
            side = missing
        # A forced system at rest is judged too, and the survivors of a loss are not.
        stability = classify(side, (status > Verdict.EQUILIBRIUM).astype(np.uint8))
        traits = {name: columns[name] == 1 for name in self.traits}
        return self.weighed(Rows(start + samples, status, stability, columns, traits))
