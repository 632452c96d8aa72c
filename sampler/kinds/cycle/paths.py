"""One sample's way in time: round its cycle, over its attractor, or from its start."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.core.errors import InputError
from sampler.core.study import ACCEPTED
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.paths import duration_of, path_at
from sampler.dynamics.verdicts import Regime
from sampler.kinds.cycle.sampling import CycleSampler
from sampler.language.expressions import TIME
from sampler.language.functions import Expr

Found = TypeVar("Found")

# These are enough for a smooth figure of one turn, and of a hundred.
_POINTS_IN_A_TURN = 1501
_POINTS = 20_001
# A path is integrated more finely than a search, so it may take this many times the steps.
_BUDGETS = 4
# A way that has no period is followed for these steps, which are about a hundred turns,
_STEPS = 3000
# unless it comes to rest within one of these.
_FEWER_STEPS = (20, 80, 400)
# A trajectory has come to rest once it stays within this share of its range.
_AT_REST = 1e-4


class Paths:
    """Paths are values, of shape (time, variable)."""

    def __init__(self, sampler: CycleSampler, row: Mapping[str, Any]) -> None:
        self._sampler, self._problem, self._row = sampler, sampler.problem, row
        self.drawn = self._problem.parameters.of_row(row)
        self._samples = sampler.prepare(self.drawn).samples
        self.start = np.where(is_absent(self._samples.starts[0]), 0.0, self._samples.starts[0])

    @np.errstate(all="ignore")
    def trajectory(self, until: float | None = None) -> dict[str, Floats]:
        if self._row["status"] == "invalid":
            raise InputError("sample", "has a start or parameters at which the model has no value")
        if until is not None:
            times, path = self._from_start(until)
        elif self._has_cycle:
            times, path = self.one_turn(self._row)
        else:
            times, path = self.way
        functions = self.functions(times, path)
        return {"t": times, **dict(zip(self._problem.system.variables, path.T, strict=True))} | {
            function.name: values
            for function, values in zip(self._problem.periodic, functions, strict=True)
        }

    @property
    def _has_cycle(self) -> bool:
        """Whether the row describes one, be it that of the survivors of a loss."""
        is_among_survivors = self._row["status"] == "extinct" and self._row["period"] > 0
        regime = self._row.get("regime")
        return self._row["status"] == ACCEPTED or (is_among_survivors and str(regime) == "cycle")

    def one_turn(self, cycle: Mapping[str, Any]) -> tuple[Floats, Floats]:
        times = np.linspace(0, cycle["period"], _POINTS_IN_A_TURN)
        point = np.array([cycle[f"{name}_start"] for name in self._problem.system.variables], float)
        # A running total has no start of its own on a cycle, so it counts from zero.
        point[self._problem.roles.is_running_total] = 0.0
        if len(point) == 2 and cycle["log_multiplier"] > 1 and not self._problem.is_forced:
            # It attracts in reversed time.
            return times, self.follow(point, times, -1.0)[::-1]
        return times, self.follow(point, times)

    @cached_property
    @np.errstate(all="ignore")
    def way(self) -> tuple[Floats, Floats]:
        """Without an accepted cycle: on the attractor if that moves, and else from the start."""
        for flow, _, orbits in self._sampler.orbits(self.drawn):
            if Regime.STEADY < orbits.regime[0] < Regime.HETEROCLINIC:
                point, scale = orbits.point[0], orbits.scale[0]
                times = np.linspace(0, orbits.period[0], _POINTS_IN_A_TURN)
                if orbits.regime[0] != Regime.CYCLE:
                    times = np.linspace(0, duration_of(flow, point, scale, _STEPS), _POINTS)
                return times, np.where(
                    flow.is_ignored, np.nan, self._path(flow, point, scale, times)
                )
        return self._from_start(self._time_to_rest())

    def _from_start(self, until: float) -> tuple[Floats, Floats]:
        times = np.linspace(0, until, _POINTS)
        path = self.follow(self.start, times)
        return times[~np.isnan(path[:, 0])], path[~np.isnan(path[:, 0])]

    @np.errstate(all="ignore")
    def follow(self, start: Floats, times: Floats, direction: float = 1.0) -> Floats:
        return self._from(start, partial(self._path, times=times, direction=direction))

    def functions(self, times: Floats, path: Floats) -> Floats:
        """The scale and elasticity functions, of shape (function, time)."""
        return self.evaluate([each.expression for each in self._problem.periodic], times, path)

    def evaluate(self, expressions: Sequence[Expr], times: Floats, path: Floats) -> Floats:
        if not expressions:
            return np.zeros((0, len(times)))
        more = [TIME] * self._problem.is_forced + self._problem.system.symbols
        given = [np.repeat(self.drawn, len(times), axis=1), *[times] * self._problem.is_forced]
        return self._problem.parameters.compile(expressions, more)(np.vstack([*given, path.T]))

    def _time_to_rest(self) -> float:
        """Steps grow without bound at rest, so most of the time that they cover shows nothing."""
        for steps in (*_FEWER_STEPS, _STEPS):
            longest = self._from(self.start, partial(duration_of, steps=steps))
            times = np.geomspace(min(1e-9 * longest, 1e-6), max(longest, 1e-300), _POINTS_IN_A_TURN)
            path = self.follow(self.start, times := np.append(0.0, times))
            path = path[~np.isnan(path[:, 0])]
            is_moving = (np.abs(path - path[-1:]) > _AT_REST * np.ptp(path, axis=0)).any(axis=1)
            rest = times[np.flatnonzero(is_moving)[-1] + 1] if is_moving.any() else 1.0
            if rest < longest / 2:
                break
        return float(rest)

    def _from(self, start: Floats, compute: Callable[[Flow, Floats, Floats], Found]) -> Found:
        """`compute(flow, point, scale)`, in the flow that suits this start."""
        compiled, samples = self._sampler.compiled, self._samples
        periods = samples.schedules.period if self._problem.is_forced else None
        samples = compiled.prepare(
            samples.parameters, start[np.newaxis], periods, with_running_totals=True
        )

        def find(flow: Flow, _: Indices) -> Found:
            return compute(flow, flow.starts[0], flow.first_scales(flow.starts)[0])

        *_, (_, _, _, found) = compiled.search(samples, np.zeros(1, int), find)
        return found

    def _path(
        self, flow: Flow, point: Floats, scale: Floats, times: Floats, direction: float = 1.0
    ) -> Floats:
        steps = _BUDGETS * self._sampler.effort.max_steps
        return flow.to_values(path_at(flow, point, scale, times, steps, direction))
