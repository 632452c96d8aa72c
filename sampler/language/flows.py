"""From a system and its samples to the flows that searches follow.

How a variable is integrated depends on the sample: on its start, and on whether its parameters let
the variable cross zero. Samples that agree in that share a flow, and none has a say in another's.
A model has at most three sets of variables that are logarithms, and so at most three compilations,
however many samples it has and whichever populations they lack.
"""

import functools
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from sampler.core.arrays import Codes, Floats, Indices, Mask
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.forms import Form, Structure
from sampler.language import positivity
from sampler.language.charts import Chart
from sampler.language.functions import Expr
from sampler.language.invariants import Invariants
from sampler.language.populations import Roles, keep_positive
from sampler.language.seasons import Seasons
from sampler.language.system import System, divided
from sampler.numerics.linalg.stacks import norm
from sampler.numerics.ode.lanes import ABSENT
from sampler.numerics.ode.schedules import MARGIN, Schedules
from sampler.numerics.ode.vector_field import Harmonics

Found = TypeVar("Found")
# From points of shape (sample, variable), and a share of the forcing's period.
Velocity = Callable[[Floats, float], Floats]

# A logarithm that would start at zero is first moved by this share of the fastest time scale.
_LIFT = 1e-10
# Where a velocity is 0 / 0 at zero, it is taken at this value, and is zero if it is below the next.
_JUST_ABOVE_ZERO = 1e-150
_NO_VELOCITY = 1e-50


class Samples(NamedTuple):
    """Each array has one row for each sample."""

    parameters: Floats
    starts: Floats  # values, with ABSENT for those that stay zero
    schedules: Schedules
    forms: Codes
    invariants: Floats  # as `Invariants.find` gives them
    is_resolved: Mask  # All the jumps and pulses of its forcing were found.


class CompiledSystem:
    """A system's flows. For `observed` and `harmonics`, see `VectorField`."""

    def __init__(
        self,
        system: System,
        roles: Roles,
        observed: Sequence[Expr] = (),
        harmonics: Harmonics | None = None,
    ) -> None:
        self.system, self.roles, self.size = system, roles, len(system.variables)
        self._observed = [positivity.accurate_near_zero(each) for each in observed]
        self._harmonics, self._parameters = harmonics or Harmonics(), system.parameters.symbols
        self._velocities = velocities = system.velocities_near_zero
        self._invariants = Invariants(velocities, self._parameters)
        self._seasons = Seasons(system.velocities, system.symbols)
        self._chart = functools.cache(self._new_chart)

        siphons = positivity.least_siphons(velocities)
        is_rooted = self._mask(positivity.undefined_below_zero(velocities))
        self.can_recover = self._mask(siphons)  # from arbitrarily few
        self._is_alone = self._mask([x for x, siphon in siphons.items() if len(siphon) == 1])
        self._is_surely_positive = self._is_alone | is_rooted | roles.is_declared
        may_be_logarithm = (self.can_recover | is_rooted) & roles.seems_positive & ~roles.is_signed
        starts = np.array([system.parameters.probed(each) for each in system.start])
        is_safe = (self._is_alone | is_rooted) & (starts >= 0).all(axis=1)
        self._logarithms = (may_be_logarithm, may_be_logarithm & is_safe, np.zeros(self.size, bool))
        sets = list(dict.fromkeys(siphons.values()))
        vanishing = positivity.greatest_siphon(velocities, velocities)
        self._structure = Structure(
            reproduces=np.array([divided(f, x) is not None for x, f in velocities.items()]),
            stays_at_zero=self._mask(vanishing) | roles.is_declared,
            is_declared=roles.is_declared,
            has_signed_inflow=roles.has_signed_inflow,
            is_angle=roles.is_angle,
            siphons=np.array([sets.index(siphons[x]) if x in siphons else -1 for x in velocities]),
            has_ratios=positivity.has_ratios(velocities),
        )

    def prepare(
        self,
        parameters: Floats,
        starts: Floats,
        periods: Floats | None = None,
        *,
        with_running_totals: bool = False,
    ) -> Samples:
        """Decide how each sample is integrated.

        Args:
            parameters: Shape (sample, parameter).
            starts: Shape (sample, variable).
            periods: Those of the forcing, if there is one.
            with_running_totals: Integrate also the variables that no equation uses.
        """
        schedules, is_resolved = Schedules.unforced(len(starts)), np.ones(len(starts), bool)
        if periods is not None:
            symbols = [*self._parameters, *self.system.symbols]
            values = dict(zip(symbols, [*parameters.T, *starts.T], strict=True))
            schedules, is_resolved = self._seasons.schedules(values, periods)
        is_positive = (starts >= 0) & ~self.roles.is_signed & ~self.roles.is_running_total
        forms = np.where(is_positive, Form.POSITIVE, Form.SIGNED).astype(np.uint8)
        if not with_running_totals:
            forms[:, self.roles.is_running_total] = Form.IGNORED
        invariants = self.invariants(parameters)
        samples = Samples(parameters, starts.copy(), schedules, forms, invariants, is_resolved)
        self._choose_forms(samples, np.arange(len(starts)), self._logarithms)
        return samples

    def invariants(self, parameters: Floats) -> Floats:
        """As `Invariants.find` gives them, but for those in which a running total counts."""
        found = self._invariants.find(parameters)
        if not self.roles.is_running_total.any():
            return found
        is_dropped = (found[:, :, self.roles.is_running_total] != 0).any(axis=2, keepdims=True)
        order = np.argsort(is_dropped, axis=1, kind="stable")
        return np.take_along_axis(np.where(is_dropped, 0.0, found), order, axis=1)

    def search(
        self, samples: Samples, chosen: Indices, find: Callable[[Flow, Indices], Found]
    ) -> Iterator[tuple[Flow, Indices, Mask, Found]]:
        """Call `find(flow, its samples)`, and again for those whose forms prove wrong on the way.

        Gives each flow, its samples, which of them are settled, and what was found.
        """
        while len(chosen):
            unsettled = []
            for members in self._groups(samples, chosen):
                flow = self.flow(samples, members, samples.forms[members[0]].copy())
                found = find(flow, members)
                is_presumed = (flow.forms == Form.LOGARITHM) & ~self._logarithms[1]
                is_wrong = flow.needs_sign.any(axis=1) | (flow.has_failed & is_presumed.any())
                yield flow, members, ~is_wrong, found
                samples.forms[members] = np.where(flow.needs_sign, Form.SIGNED, flow.forms)
                unsettled.append(members[is_wrong])
            chosen = np.concatenate(unsettled)
            self._choose_forms(samples, chosen, self._logarithms[1:])

    def flow(
        self, samples: Samples, members: Indices, forms: Codes, divides: Mask | None = None
    ) -> Flow:
        """The flow of some samples in these `forms`.

        The equation of each variable that `divides` is divided by it, if it is a factor there.
        """
        is_divided = np.zeros(self.size, bool) if divides is None else divides
        chart = self._chart(tuple(forms == Form.LOGARITHM), tuple(is_divided))
        totals = int((norm(samples.invariants[members[0]]) > 0).sum())
        return Flow(
            chart.field,
            forms,
            self._structure,
            chart.constants(samples.parameters[members]),
            samples.schedules.of(members),
            samples.invariants[members, :totals],
            samples.starts[members],
        )

    def _groups(self, samples: Samples, chosen: Indices) -> list[Indices]:
        """The chosen samples, by their forms and their number of totals."""
        totals = (norm(samples.invariants[chosen]) > 0).sum(axis=1)
        keys = samples.forms[chosen] @ len(Form) ** np.arange(self.size) * (self.size + 1) + totals
        return [chosen[keys == key] for key in np.unique(keys)]

    def _new_chart(self, is_logarithm: tuple[bool, ...], is_divided: tuple[bool, ...]) -> Chart:
        velocities = dict(self._velocities)
        for x in itertools.compress(self._velocities, is_divided):
            if (quotient := divided(velocities[x], x)) is not None:
                velocities[x] = quotient
        logarithmic = list(itertools.compress(velocities, is_logarithm))
        return Chart(velocities, logarithmic, self._parameters, self._observed, self._harmonics)

    def _choose_forms(self, samples: Samples, rows: Indices, choices: Sequence[Mask]) -> None:
        """Settle the forms and the starts of the variables that are not known to take both signs.

        Each sample gets the first of the `choices` of logarithms that it can have.
        """
        forms, starts = samples.forms[rows], samples.starts[rows]
        is_positive = (forms == Form.POSITIVE) | (forms == Form.LOGARITHM)
        starts = np.where(is_absent(starts), 0.0, starts)
        stays_zero = is_positive & (starts == 0)
        if len(rows) and (stays_zero.any() or not self._is_surely_positive.all()):
            velocity = self._plain_velocity(samples, rows)
            is_positive = keep_positive(
                lambda points, phase, i: velocity(points, phase)[:, i],
                starts,
                is_positive,
                self._is_surely_positive,
            )
            stays_zero = self._stay_zero(velocity, samples.parameters[rows], starts) & is_positive
            starts = _lifted(velocity, starts, is_positive & choices[0] & ~stays_zero)
        forms = np.where(
            is_positive, Form.POSITIVE, np.where(forms == Form.IGNORED, forms, Form.SIGNED)
        )
        has_logarithm, is_open = is_positive & ((starts > 0) | stays_zero), np.ones(len(rows), bool)
        for is_logarithm in choices:
            fits = is_open & (has_logarithm | ~is_logarithm).all(axis=1)
            forms[np.ix_(fits, is_logarithm)] = Form.LOGARITHM
            is_open &= ~fits
        samples.forms[rows], samples.starts[rows] = forms, np.where(stays_zero, ABSENT, starts)

    def _plain_velocity(self, samples: Samples, rows: Indices) -> Velocity:
        """That of the equations as they are written, for these samples."""
        plain = self._chart((False,) * self.size, (False,) * self.size)
        constants, periods = (
            plain.constants(samples.parameters[rows]),
            samples.schedules.period[rows],
        )
        return lambda points, phase: plain.field.evaluate(phase * periods, points, constants)

    def _stay_zero(self, velocity: Velocity, parameters: Floats, starts: Floats) -> Mask:
        """The variables that start at zero, and that nothing feeds in their sample."""
        if not (is_zero := starts == 0).any():
            return is_zero
        at_zero = velocity(starts, MARGIN)
        beside = velocity(np.where(is_zero, _JUST_ABOVE_ZERO, starts), MARGIN)
        is_held = self.roles.is_declared & is_zero & (at_zero < 0)
        # The form of an equation may hide an inflow, as N^q does where q is zero.
        is_zero &= (at_zero == 0) | (np.isnan(at_zero) & (np.abs(beside) < _NO_VELOCITY))
        rows = np.flatnonzero((is_zero & ~self._is_alone).any(axis=1))
        keys = np.hstack([is_zero[rows], parameters[rows] == 0])
        for key in np.unique(keys, axis=0):
            variables = list(itertools.compress(self._velocities, key))
            switched_off = list(itertools.compress(self._parameters, key[self.size :]))
            siphon = positivity.greatest_siphon(self._velocities, variables, switched_off)
            is_zero[rows[(keys == key).all(axis=1)]] = self._mask(siphon)
        return is_zero | is_held

    def _mask(self, symbols: Collection[Expr]) -> Mask:
        return np.array([x in symbols for x in self._velocities])


def _lifted(velocity: Velocity, starts: Floats, may_lift: Mask) -> Floats:
    """A moment later, when an inflow has made what started at zero positive."""
    if not (may_lift & (starts == 0)).any():
        return starts
    fastest = norm(np.where(starts > 0, velocity(starts, MARGIN) / starts, 0.0))
    moment = _LIFT / np.where(fastest > 0, fastest, 1.0)
    # Each round reaches one link further down a chain.
    for _ in range(starts.shape[1]):
        gains = np.nan_to_num(moment[:, np.newaxis] * velocity(starts, MARGIN), posinf=0)
        starts = np.where(may_lift & (starts == 0) & (gains > 0), gains, starts)
    return starts
