"""The `steady` study: its columns, and how a steady state is classified."""

from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sampler.core.study import ACCEPTED, Bifurcation, Column, Role, Rows, Stability, Words, classify
from sampler.core.symbols import symbol_of
from sampler.dynamics.verdicts import StateVerdict
from sampler.kinds.shared.eigenvalues import LEADING_EIGENVALUE
from sampler.kinds.shared.guesses import guessed_only
from sampler.kinds.shared.study import ParameterStudy, without_clashes
from sampler.kinds.shared.sweeps import Sweep, sweeps_of
from sampler.kinds.steady.hurwitz import MOST_SYMBOLIC
from sampler.kinds.steady.model import read_model
from sampler.kinds.steady.spec import SteadySpec
from sampler.kinds.steady.status import Finding
from sampler.language.parameters import Parameters
from sampler.language.populations import Roles

if TYPE_CHECKING:
    from sampler.kinds.steady.bifurcations import Tracer
    from sampler.kinds.steady.sampling import SteadySampler

_OF_SPECIFIC_MODELS = (
    Column("boundary", Role.DETAIL, dtype="bool", since=2),
    Column("any_stable", Role.DETAIL, dtype="bool", since=3),
)


class SteadyStudy(ParameterStudy[SteadySpec]):
    spec_class = SteadySpec
    revision = 3
    meanings: dict[str, str] = {
        ACCEPTED: "a steady state was found and judged",
        "invalid": "its shares or turnovers are impossible, or the Jacobian is not finite",
        "unconverged": "undecided, since no steady state was found and no population was lost",
        "infeasible": "no steady state with every population present was found",
    }
    subject = "steady states"
    acceptance = Words(
        "the chance of a steady state with every population",
        "have a steady state with every population",
        "There is a steady state with every population",
    )

    def __init__(self, spec: SteadySpec) -> None:
        super().__init__(spec)
        self.parameters = Parameters(spec.parameters, spec.table)
        self.model = read_model(spec.model, self.parameters)
        self.variables = self.model.system.variables if self.model.system else []
        if self.model.system:
            self.roles = Roles(self.model.system, spec.model.populations)
        # Only a specific model is searched, and can fail in that.
        verdicts = StateVerdict if self.variables else (StateVerdict.ACCEPTED, StateVerdict.INVALID)
        self.statuses = tuple(each.name.lower() for each in verdicts)
        self.traits = {"neutral": "have an eigenvalue on the imaginary axis, and so are not stable"}
        if not self.variables:
            self.acceptance = Words("validity", "are valid models", "The model is valid")
            self.meanings = self.meanings | {ACCEPTED: "it is a valid model of a steady state"}
        else:
            self.traits["boundary"] = "lack a population, because it started at zero"
        self.later_traits = {"boundary"} if self.variables else {"neutral"}
        # A verdict costs a hundredth of the eigenvalues, and is all that the statistics need.
        self._is_verdict_only = (
            spec.store == "summary" and not self.variables and self.model.size <= MOST_SYMBOLIC
        )
        self.check_layout()

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        if self._is_verdict_only:
            return tuple(self.parameters.columns(derived=False))
        names = [*self.variables, *self.model.generalized_names]
        found = (Column(name, symbol=symbol_of(name)) for name in names)
        marks = _OF_SPECIFIC_MODELS if self.variables else ()
        return without_clashes([*self.parameters.columns(), *found, *LEADING_EIGENVALUE, *marks])

    @property
    def outcomes(self) -> tuple[str, ...]:
        stable, *responses = super().outcomes
        if not self.variables:
            return (stable, *responses)
        added = [column.name for column in self.columns if column.since == 3]
        return (stable, *added, f"status={ACCEPTED}", *responses)

    @property
    def guesses(self) -> Collection[str]:
        system = self.model.system
        return guessed_only(system, system.start, system.velocities) if system else ()

    @property
    def seconds_per_sample(self) -> float:
        if self._is_verdict_only:
            return 5e-9 * (1 + len(self.parameters.varying)) + self.parameters.seconds_per_draw
        return (2e-6 if self.variables else 3e-7) * self.model.size**2 + 1e-6

    @cached_property
    def sampler(self) -> "SteadySampler":
        # Only workers pay for importing numba.
        from sampler.kinds.steady.sampling import SteadySampler

        return SteadySampler(self.model, self.parameters, self.roles)

    @cached_property
    def sweeps(self) -> list[Sweep]:
        system = self.model.system
        used = [*system.velocities, *system.start] if system else list(self.model.jacobian)
        return sweeps_of(self.parameters, self.parameters.behind(used), self.guesses)

    @cached_property
    def tracer(self) -> "Tracer":
        from sampler.kinds.steady.bifurcations import Tracer

        return Tracer(self.sampler)

    def bifurcations(self) -> list[Bifurcation] | None:
        if not self.sweeps:
            return None
        return [each for sweep in self.sweeps for each in self.tracer.trace(sweep)[1]]

    @np.errstate(all="ignore")  # a draw for which the model has no value gets a status
    def compute(self, start: int, stop: int) -> Rows:
        drawn = self.parameters.draw(self.seed, start, stop)
        if self._is_verdict_only:
            return self.weighed(self._verdicts(np.arange(start, stop), drawn))
        states = self.sampler.states(drawn)
        found = self.sampler.screen(states.values)
        status = states.status.astype(np.uint8)
        status[(found == Finding.INVALID.value) & (status == 0)] = StateVerdict.INVALID
        leading, own_side = self.sampler.rightmost(states, np.arange(len(found)))
        is_clear = [found == Finding.STABLE.value, found == Finding.UNSTABLE.value]
        side = np.select(is_clear, [-1.0, 1.0], own_side)
        # A row never shows an eigenvalue that contradicts its verdict.
        leading = np.where(own_side == side, leading, complex(np.nan, np.nan))
        stability = classify(side, status)
        is_any_stable = (stability == Stability.STABLE) | states.is_other_stable
        is_known = (stability != Stability.UNCLASSIFIED) | (status == StateVerdict.INFEASIBLE)
        columns: dict[str, NDArray[Any]] = {
            "boundary": states.is_boundary,
            "any_stable": np.where(is_any_stable | is_known, is_any_stable, np.nan),
        }
        columns |= zip([*self.parameters.varying, *self.variables], states.values, strict=True)
        columns |= self.sampler.derived(states.values)
        columns |= {"leading_real": leading.real, "leading_imag": np.abs(leading.imag)}
        traits = {"neutral": side == 0, "boundary": states.is_boundary}
        return self.weighed(Rows(np.arange(start, stop), status, stability, columns, traits))

    def _verdicts(self, samples: NDArray[np.int64], drawn: NDArray[np.float64]) -> Rows:
        """Nearly every finding is a verdict, and only the unclear rows need their eigenvalues."""
        stability = self.sampler.screen(drawn)
        status, is_neutral = np.zeros(len(samples), np.uint8), np.zeros(len(samples), bool)
        if stability.max(initial=0) >= Finding.UNCLEAR:
            unclear = np.flatnonzero(stability == Finding.UNCLEAR.value)
            invalid = np.flatnonzero(stability == Finding.INVALID.value)
            status[invalid], stability[invalid] = StateVerdict.INVALID, Stability.UNCLASSIFIED
            side = self.sampler.rightmost(self.sampler.states(drawn), unclear)[1]
            stability[unclear], is_neutral[unclear] = classify(side, status[unclear]), side == 0
        columns = dict(zip(self.parameters.varying, drawn, strict=True))
        return Rows(samples, status, stability, columns, {"neutral": is_neutral})
