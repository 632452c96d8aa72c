"""From a system and its samples to the flows that searches follow.

How a variable is integrated depends on the sample: on its start, and on whether its parameters let
the variable cross zero. Samples that agree in that share a flow. No sample has a say in another's.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sampler.core.arrays import Floats
from sampler.dynamics.flow import Flow, Form
from sampler.language import positivity
from sampler.language.charts import Chart
from sampler.language.functions import Expr
from sampler.language.invariants import Invariants
from sampler.language.populations import Velocity, keep_positive
from sampler.language.seasons import Seasons
from sampler.language.system import System, divided, with_zeros
from sampler.numerics.linalg.stacks import norm
from sampler.numerics.ode.schedules import MARGIN, Schedules

Found = TypeVar("Found")

_MOST_CHARTS = 64
# A logarithm that would start at zero is first moved by this share of the fastest time scale.
_LIFT = 1e-10


class Samples(NamedTuple):
    """Each array has one row for each sample."""

    parameters: Floats
    starts: Floats
    schedules: Schedules
    forms: Any
    invariants: Floats  # as `Invariants.find` gives them


class CompiledSystem:
    def __init__(
        self, system: System, observed: Sequence[Expr] = (), waves: tuple[int, int] = (0, 0)
    ) -> None:
        """For `observed` and `waves`, see `Dynamics`."""
        self._waves = waves
        self.system, self.size = system, len(system.variables)
        self._observed = [positivity.accurate_near_zero(each) for each in observed]
        self._parameters = system.parameters.symbols
        self._velocities = system.velocities_near_zero
        self._siphons = positivity.least_siphons(self._velocities)
        self._undefined = positivity.undefined_below_zero(self._velocities)
        self._invariants = Invariants(self._velocities, self._parameters)
        self._seasons = Seasons(system.velocities, system.symbols)
        self._chart = functools.lru_cache(_MOST_CHARTS)(self._new_chart)
        self._may_be_logarithm = self._mask([*self._siphons, *self._undefined])
        # These cannot cross zero, whatever the parameters are.
        alone = [x for x, siphon in self._siphons.items() if len(siphon) == 1]
        self.is_reproducing = self._mask(self._siphons)
        self._is_alone = self._mask(alone)
        self._is_surely_positive = self._mask([*alone, *self._undefined])

    def prepare(
        self, parameters: Floats, starts: Floats, periods: Any = None
    ) -> tuple[Samples, Any]:
        """The samples, and whether all the jumps and pulses of each one's forcing were found."""
        schedules, is_resolved = Schedules.unforced(len(starts)), np.ones(len(starts), bool)
        if periods is not None:
            symbols = [*self._parameters, *self.system.symbols]
            values = dict(zip(symbols, [*parameters.T, *starts.T], strict=True))
            schedules, is_resolved = self._seasons.schedules(values, periods)
        forms = np.where(starts >= 0, Form.POSITIVE, Form.SIGNED).astype(np.int8)
        invariants = self._invariants.find(parameters)
        samples = Samples(parameters, starts.copy(), schedules, forms, invariants)
        self._choose_forms(samples, np.arange(len(starts)), is_bold=True)
        return samples, is_resolved

    def search(
        self,
        samples: Samples,
        chosen: Any,
        find: Callable[[Flow, Any], Found],
        *,
        survivors_only: bool = False,
    ) -> Iterator[tuple[Flow, Any, Any, Found]]:
        """Call `find(flow, its samples)`, and again for those whose forms prove wrong on the way.

        Gives each flow, its samples, which of them are settled, and what was found.
        """
        while len(chosen):
            unsettled = []
            for flow, members in self._flows(samples, chosen, survivors_only):
                found = find(flow, members)
                is_presumed = (flow.forms == Form.LOGARITHM) & ~self._is_surely_positive
                is_wrong = flow.has_crossed.any(axis=1) | (flow.has_stalled & is_presumed.any())
                yield flow, members, ~is_wrong, found
                samples.forms[members] = np.where(flow.has_crossed, Form.SIGNED, flow.forms)
                unsettled.append(members[is_wrong])
            chosen = np.concatenate(unsettled)
            self._choose_forms(samples, chosen, is_bold=False)

    def _flows(
        self, samples: Samples, chosen: Any, survivors_only: bool
    ) -> Iterator[tuple[Flow, Any]]:
        """A flow for each group of the chosen samples, with its members."""
        totals = (norm(samples.invariants[chosen]) > 0).sum(axis=1)
        keys = samples.forms[chosen] @ len(Form) ** np.arange(self.size) * (self.size + 1) + totals
        for key in np.unique(keys):
            members = chosen[keys == key]
            forms = samples.forms[members[0]].copy()
            yield self.flow(samples, members, forms, survivors_only=survivors_only), members

    def flow(
        self,
        samples: Samples,
        members: Any,
        forms: Any,
        *,
        per_capita: bool = False,
        survivors_only: bool = False,
    ) -> Flow:
        """With `per_capita`, an equation that has its variable as a factor is divided by it.

        With `survivors_only`, what stays zero is taken out, along with its slopes, which may be
        infinite.
        """
        is_dropped = survivors_only & (forms == Form.ZERO)
        is_divided = per_capita & (samples.forms[members[0]] == Form.LOGARITHM)
        chart = self._chart(tuple(forms == Form.LOGARITHM), tuple(is_divided), tuple(is_dropped))
        totals = int((norm(samples.invariants[members[0]]) > 0).sum())
        return Flow(
            chart.dynamics,
            forms,
            chart.constants(samples.parameters[members]),
            samples.schedules.of(members),
            samples.invariants[members, :totals],
            samples.starts[members],
        )

    def _new_chart(
        self,
        is_logarithm: tuple[bool, ...],
        is_divided: tuple[bool, ...],
        is_dropped: tuple[bool, ...],
    ) -> Chart:
        dropped = list(itertools.compress(self._velocities, is_dropped))
        velocities = {x: with_zeros(tree, dropped) for x, tree in self._velocities.items()}
        siphons = {}
        for x, logarithm, divides in zip(velocities, is_logarithm, is_divided, strict=True):
            if logarithm:
                siphons[x] = self._siphons.get(x, frozenset([x]))
            if divides and (quotient := divided(velocities[x], x)) is not None:
                velocities[x] = quotient
        return Chart(velocities, siphons, self._parameters, self._observed, self._waves)

    def _choose_forms(self, samples: Samples, rows: Any, *, is_bold: bool) -> None:
        """Settle the forms of the variables that are not yet known to take both signs.

        Unless `is_bold`, only what is sure to stay positive is integrated as a logarithm.
        """
        starts, is_positive = samples.starts[rows], samples.forms[rows] != Form.SIGNED
        may_be_logarithm = self._may_be_logarithm if is_bold else self._is_surely_positive
        if not self._is_surely_positive.all() and len(rows):
            plain = self._chart(*[(False,) * self.size] * 3)
            constants, periods = (
                plain.constants(samples.parameters[rows]),
                samples.schedules.period[rows],
            )

            def velocity(points: Floats, phase: float) -> Floats:
                return plain.dynamics.evaluate(phase * periods, points, constants)

            is_positive = keep_positive(
                lambda points, phase, i: velocity(points, phase)[:, i],
                starts,
                is_positive,
                self._is_surely_positive,
            )
            starts = _lifted(velocity, starts, is_positive & may_be_logarithm & ~self._is_alone)
        is_logarithm = is_positive & may_be_logarithm & (starts > 0)
        is_zero = is_positive & self._stay_zero(starts == 0)
        choices = [Form.ZERO, Form.LOGARITHM, Form.POSITIVE]
        samples.forms[rows] = np.select([is_zero, is_logarithm, is_positive], choices, Form.SIGNED)
        samples.starts[rows] = starts

    def _stay_zero(self, is_zero: Any) -> Any:
        found = np.zeros_like(is_zero)
        for pattern in np.unique(is_zero[is_zero.any(axis=1)], axis=0):
            zeros = [x for x, is_in in zip(self._velocities, pattern, strict=True) if is_in]
            siphon = positivity.greatest_siphon(self._velocities, zeros)
            found[(is_zero == pattern).all(axis=1)] = self._mask(siphon)
        return found

    def _mask(self, symbols: Any) -> Any:
        return np.array([x in symbols for x in self._velocities])


def _lifted(velocity: Velocity, starts: Floats, may_lift: Any) -> Floats:
    """A moment later, when an inflow has made what started at zero positive."""
    if not (may_lift & (starts == 0)).any():
        return starts
    moment = _LIFT / norm(np.where(starts > 0, velocity(starts, MARGIN) / starts, 0.0))
    for _ in range(starts.shape[1]):  # each round reaches one link further down a chain
        gains = np.nan_to_num(moment[:, np.newaxis] * velocity(starts, MARGIN), posinf=0)
        starts = np.where(may_lift & (starts == 0) & (gains > 0), gains, starts)
    return starts
