"""The `noise` study."""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.errors import InputError
from sampler.core.study import ACCEPTED, Column, Facts, Role, Rows, Stability, StepChange, Words
from sampler.kinds.noise import remarks
from sampler.kinds.noise.problem import NoiseProblem
from sampler.kinds.noise.remarks import EXTINCT
from sampler.kinds.noise.spec import NoiseSpec
from sampler.kinds.noise.step_check import missed_pulses
from sampler.kinds.noise.step_convergence import LEAST_PAIRS, step_changes
from sampler.kinds.shared.study import ParameterStudy, without_clashes
from sampler.statistics.fates import FIXED
from sampler.statistics.targets import treatments_of

if TYPE_CHECKING:
    from sampler.kinds.noise.engine.traces import Trace
    from sampler.kinds.noise.sampling import NoiseSampler

# A path has a point for each step, up to this many.
_MOST_PATH_POINTS = 100_000
# A path, or the check of the step, holds at most this many floats: 64 MiB.
_MOST_VALUES = 1 << 23
# The check of the step follows this share of the samples again, but for no less and no longer than
# these times.
_CHECKED_SHARE = 0.02
_LEAST_CHECK_SECONDS = 0.5
_MOST_CHECK_SECONDS = 30.0
# The rough cost of starting a trajectory, and of one step of one variable in one patch.
_SECONDS_TO_START = 1e-7
_SECONDS_PER_UPDATE = 5e-9


class TrajectoryStatus(IntEnum):
    ACCEPTED = 0
    DIVERGED = 1
    INVALID = 2


class NoiseStudy(ParameterStudy[NoiseSpec]):
    spec_class = NoiseSpec
    meanings = {
        ACCEPTED: "it was followed to its extinction, or to the horizon",
        "diverged": "it blew up, or left the values at which the model is defined",
        "invalid": "its start lies outside its bounds, or a rate of diffusion is negative",
    }
    subject = "trajectories"
    acceptance = Words("staying finite", "stay finite", "Trajectories stay finite")
    has_stability = False
    has_time_step = True
    side_by_side = 32
    revision = 2

    def __init__(self, spec: NoiseSpec) -> None:
        super().__init__(spec)
        self.traits = {"survived": f"outlive the horizon of {spec.horizon:g}"}
        self.problem = NoiseProblem(spec)
        self.parameters = self.problem.parameters
        self.statuses = tuple(
            status.name.lower()
            for status in TrajectoryStatus
            if status != TrajectoryStatus.INVALID or self.problem.may_be_invalid
        )
        self.check_layout()

    @property
    def is_random(self) -> bool:
        return True

    def observations(self, observable: str) -> list[str]:
        """The columns of one observable."""
        return [f"{observable}_at_{time:.12g}" for time in self.spec.observation_times]

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        variables = tuple(self.problem.system.variables)
        fixations = [
            column
            for name in self.problem.ceilings
            for column in (
                Column(name + FIXED, dtype="bool"),
                Column(f"{name}_fixation_time", censored_at=self.spec.horizon),
            )
        ]
        observed = (name for each in self.problem.observables for name in self.observations(each))
        return without_clashes(
            [
                *self.parameters.columns(),
                Column("survived", Role.RESPONSE, dtype="bool"),
                Column("extinction_time", censored_at=self.spec.horizon),
                Column(EXTINCT, Role.DETAIL, dtype="string", labels=variables, since=2),
                *fixations,
                *map(Column, observed),
            ]
        )

    @property
    def outcomes(self) -> tuple[str, ...]:
        return (*super().outcomes, *(name + FIXED for name in self.problem.ceilings))

    @property
    def seconds_per_sample(self) -> float:
        return _SECONDS_TO_START + _SECONDS_PER_UPDATE * self.spec.updates

    def describe(self) -> dict[str, list[str]]:
        problem = self.problem
        noise = [
            f"on {source.name}, which moves {', '.join(x.name for x in source.strengths)}"
            for source in problem.sources
        ]
        bounds = [f"{name} ends the trajectory at zero" for name in problem.absorbing]
        floored = sorted({*problem.usually_floored} - {*problem.absorbing})
        bounds += [f"{name} cannot pass zero" for name in floored]
        bounds += [f"{name} stays once it reaches {top}" for name, top in problem.ceilings.items()]
        return super().describe() | {"Noise": noise, "Bounds": bounds}

    def warnings(self) -> list[str]:
        return [*super().warnings(), *self._missed_pulses]

    @property
    def remarked(self) -> tuple[str, ...]:
        lost = [EXTINCT] * any(c.name == EXTINCT and bool(c.labels) for c in self.columns)
        return ("extinction_time", *lost, *(self.observations(name)[-1] for name in self._marks))

    @property
    def _marks(self) -> dict[str, float]:
        return dict(self.spec.model.marks or {}) if self.spec.observation_times else {}

    def remarks(self, facts: Facts) -> list[str]:
        said, swept = [], [column.name for column in treatments_of(self)]
        if self.problem.absorbing:
            said.append(f"To survive is to last until the horizon, t = {self.spec.horizon:g}.")
        if not (rows := facts.rows):
            return said
        if self.problem.absorbing:
            is_open = len(self.problem.absorbing) > 1 and EXTINCT in self.remarked
            names = list(self.problem.system.variables) if is_open else []
            said += remarks.on_losses(rows, swept, self.design, names)
        if self.problem.absorbing and not self.parameters.drawn:
            said += remarks.on_decay(rows, swept, self.spec.horizon)
        for name, mark in self._marks.items():
            time, values = (
                self.spec.observation_times[-1],
                rows.columns[self.observations(name)[-1]],
            )
            opening = f"At t = {time:g}, {name} is above its mark of {mark:.4g}"
            said += remarks.on_mark(opening, rows, swept, self.design, values - mark)
        return said

    def advice(self, counts: Mapping[str, int], stable: int) -> list[str]:
        if not (diverged := counts["diverged"]):
            return []
        return [
            f"{diverged:,} trajectories blew up or left the model's domain. The shares leave them "
            "out, and so may be far off. If a variable has an upper bound, as a frequency has, "
            "give it in model.ceiling."
        ]

    @cached_property
    def _missed_pulses(self) -> list[str]:
        strengths = [g for source in self.problem.sources for g in source.strengths.values()]
        return missed_pulses(self.problem.system, strengths, self.spec.step, self.spec.horizon)

    @cached_property
    def sampler(self) -> "NoiseSampler":
        # Only workers pay for importing numba.
        from sampler.kinds.noise.sampling import NoiseSampler

        return NoiseSampler(self.problem, self.seed)

    def step_changes(self) -> list[StepChange]:
        """From the first samples: a small share of the run, and more where that costs little."""
        # The trajectory at half the step costs twice as much as the other.
        pair_seconds = 3 * self.seconds_per_sample
        pairs = min(self.total, int(_LEAST_CHECK_SECONDS / pair_seconds))
        pairs = max(pairs, int(_CHECKED_SHARE * self.total), LEAST_PAIRS)
        pairs = min(
            pairs, int(_MOST_CHECK_SECONDS / pair_seconds), _MOST_VALUES // len(self.columns)
        )
        if pairs < LEAST_PAIRS:
            return []
        drawn = self.parameters.draw(self.seed, 0, pairs)
        whole = self.sampler.sample(0, drawn)
        halved = self.sampler.sample(0, drawn, is_halved=True)
        observed = [self.observations(name) for name in self.problem.observables]
        with np.errstate(all="ignore"):
            return step_changes(whole, halved, observed, self.spec.horizon, self.total)

    def trace(self, row: Mapping[str, Any], bins: int, latest: int = 1) -> "Trace":
        """Follow a row's sample again, and keep `bins` stretches and the `latest` last steps."""
        end = row["extinction_time"]
        end = float(end) if end is not None and end >= 0 else math.inf
        sample, drawn = int(row["sample"]), self.parameters.of_row(row)
        fates, trace = self.sampler.trace(sample, drawn, min(end, self.spec.horizon), bins, latest)
        if not fates.is_valid[0]:
            raise InputError(
                "run", f"sample {sample} has no trajectory: {self.meanings['invalid']}"
            )
        new_end = math.inf if math.isnan(fates.ended[0]) else fates.ended[0]
        if not math.isclose(new_end, end):
            raise InputError(
                "run",
                f"sample {sample} now meets another fate than its row has, because another version "
                "of moduli computed it; run the job into a new folder",
            )
        return trace

    def trajectory(self, row: Mapping[str, Any]) -> Mapping[str, Floats]:
        """With patches, each variable's column is its mean, and `X_1`, `X_2`, … follow."""
        names = self.problem.system.variables
        patches = len(self.spec.model.laplacian)
        path = self.trace(
            row, min(_MOST_PATH_POINTS, _MOST_VALUES // (len(names) * patches))
        ).points
        path = path[~np.isnan(path[:, 0])]
        values = path[:, 1:].reshape(len(path), patches, len(names))
        found = {"t": path[:, 0], **dict(zip(names, values.mean(axis=1).T, strict=True))}
        if patches > 1:
            for patch in range(patches):
                for name, column in zip(names, values[:, patch].T, strict=True):
                    found.setdefault(f"{name}_{patch + 1}", column)
        return found

    def compute(self, start: int, stop: int) -> Rows:
        drawn = self.parameters.draw(self.seed, start, stop)
        fates = self.sampler.sample(start, drawn)
        has_no_fate, has_survived = np.isnan(fates.ended), fates.ended == np.inf
        columns = self.sampler.parameters(drawn)
        # A parameter of that name has the column, if it varies.
        if any(column.name == EXTINCT and column.labels for column in self.columns):
            columns[EXTINCT] = fates.lost
        columns["survived"] = np.where(has_no_fate, np.nan, has_survived)
        columns["extinction_time"] = np.where(has_survived, np.nan, fates.ended)
        for name in self.problem.ceilings:
            times = fates.fixed[self.problem.system.variables.index(name)]
            columns[name + FIXED] = np.where(has_no_fate, np.nan, ~np.isnan(times))
            columns[f"{name}_fixation_time"] = times
        for index, observable in enumerate(self.problem.observables):
            columns |= zip(self.observations(observable), fates.observations[:, index], strict=True)
        unclassified = np.full(stop - start, Stability.UNCLASSIFIED, np.uint8)
        status = np.full(stop - start, TrajectoryStatus.ACCEPTED.value, np.uint8)
        status[has_no_fate] = TrajectoryStatus.DIVERGED.value
        status[~fates.is_valid] = TrajectoryStatus.INVALID.value
        traits = {"survived": has_survived}
        return self.weighed(Rows(np.arange(start, stop), status, unclassified, columns, traits))
