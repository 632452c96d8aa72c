"""What each variable of a model is: a population, a running total, an angle, or something else.

A population cannot cross zero from a start that is not below it. An inflow such as (1 − p) μ has no
sign that its formula shows, so it is tried at a few points. Nothing here is compiled.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial

import numpy as np
import sympy

from sampler.core.arrays import Floats, Mask
from sampler.core.errors import InputError, quote
from sampler.core.suggestions import suggest
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import TIME
from sampler.language.functions import Expr
from sampler.language.parameters import PROBES
from sampler.language.positivity import greatest_siphon
from sampler.language.system import System, divided

# From points of shape (sample, variable), a share of the forcing's period and one variable's index,
# to that variable's velocity.
OneVelocity = Callable[[Floats, float, int], Floats]

# A variable's inflow is tried at this many points near the start, to see that it is not negative.
_TRIALS = 8
# There, each population is at its start or at this share of it,
_RARE = 1e-3
# and each other variable this many times as far from zero, on either side.
_FAR = 3.0
# A start of zero counts in those as this share of the smallest other one.
_NEARLY_ZERO = 1e-9
# Properties of all states are tried at this many random ones,
_STATES = 64
# whose values lie within this many powers of ten from 1 if they are to be extreme.
_EXTREME = 9.0
# Values that agree within this share are equal but for rounding.
_EQUAL = 1e-10
_PERIODIC = (sympy.sin, sympy.cos, sympy.tan)


class Roles:
    """Each mask has one entry for each variable. `declared` are the job's own populations."""

    def __init__(self, system: System, declared: Sequence[str] | None = None) -> None:
        self._system, self._symbols = system, system.symbols
        self.is_inferred = declared is None
        for name in declared or ():
            if name not in system.variables:
                hint = suggest(name, system.variables)
                raise InputError("model.populations", f"{quote(name)} is not a variable; {hint}")
            if (system.parameters.probed(system.start[system.variables.index(name)]) < 0).all():
                message = "is below zero, which a population cannot be; see model.populations"
                raise InputError(f"model.start.{name}", message)
        self.is_declared = np.array([name in (declared or ()) for name in system.variables])

    @cached_property
    def is_population(self) -> Mask:
        if not self.is_inferred:
            return self.is_declared
        return self.seems_positive & ~(self.is_signed | self.is_running_total | self._is_trait)

    @cached_property
    def seems_positive(self) -> Mask:
        """In any of a few fixed draws, it starts at zero or above and cannot cross zero."""
        return self.is_declared | np.isin(self._system.variables, positive_variables(self._system))

    @cached_property
    def is_signed(self) -> Mask:
        """It takes either sign in every sample, though it may seem positive near the start."""
        starts = np.array([self._system.parameters.probed(each) for each in self._system.start])
        is_rate = self.has_signed_inflow & (starts == 0).all(axis=1)
        return (is_rate | self.is_angle) & ~self.is_declared

    @cached_property
    def is_angle(self) -> Mask:
        """It occurs only in sines and cosines."""

        def outside(tree: Expr) -> set[Expr]:
            if isinstance(tree, _PERIODIC):
                return set()
            return {tree} if tree.is_Symbol else set().union(*map(outside, tree.args))

        velocities = self._system.velocities
        used = set().union(*(each.free_symbols for each in velocities))
        return self._mask(used - set().union(*map(outside, velocities))) & ~self.is_declared

    @cached_property
    def is_unused(self) -> Mask:
        """No equation uses it, but for those of other such variables."""
        needs = dict(zip(self._symbols, self._system.velocities, strict=True))
        used = set(self._symbols)
        while unused := used - set().union(*(needs[x].free_symbols for x in used)):
            used -= unused
        # If nothing else is left, there is nothing but these to judge.
        return ~self._mask(used) & ~self.is_declared & bool(used)

    @cached_property
    def is_running_total(self) -> Mask:
        """It is unused, and unlike the recovered of an epidemic it is in no conserved total."""
        found = self.is_unused.copy()
        if not found.any():
            return found
        velocities = self._velocities_at(self._random_states(1.0))
        velocities = velocities[:, np.isfinite(velocities).all(axis=0)]
        velocities /= np.maximum(np.abs(velocities).max(axis=1, keepdims=True, initial=0), 1e-300)
        others = velocities[~self.is_unused]
        for i in np.flatnonzero(self.is_unused):
            basis = np.delete(velocities, i, axis=0).T
            weights = np.linalg.lstsq(basis, velocities[i])[0]
            is_conserved = np.abs(basis @ weights - velocities[i]).max(initial=0) < _EQUAL
            # A total of unused variables alone binds none of them to the others.
            is_bound = np.abs(np.insert(weights, i, 0)[~self.is_unused] @ others) > _EQUAL
            found[i] = not (is_conserved and is_bound.any())
        return found

    @cached_property
    def has_signed_inflow(self) -> Mask:
        """It cannot vanish for good, and in some state of the others it is pushed below zero."""
        velocities = self._system.velocities_near_zero
        is_fed = self.seems_positive & ~self._mask(greatest_siphon(velocities, velocities))
        found = np.zeros(len(self._symbols), bool)
        for i in np.flatnonzero(is_fed & ~self.is_declared):
            states = self._random_states(_EXTREME)
            states[i] = 0.0
            found[i] = (self._velocities_at(states, [int(i)]) < 0).any()
        return found

    @cached_property
    def _is_trait(self) -> Mask:
        return self._is_mirrored | self._is_matched

    @cached_property
    def _is_matched(self) -> Mask:
        """Other equations use only squares of it, among them that of its distance from a value.

        Unlike a population's, its own equation does not have it as a factor.
        """
        velocities = dict(zip(self._symbols, self._system.velocities, strict=True))
        powers = set().union(*(each.atoms(sympy.Pow) for each in velocities.values()))
        squares = {power: sympy.Dummy() for power in powers if power.exp == 2}
        terms = {term for each in squares if each.base.is_Add for term in each.base.args}
        matched = [
            x
            for x, own in velocities.items()
            if (x in terms or -x in terms)
            and divided(own, x) is None
            and not any(f.xreplace(squares).has(x) for y, f in velocities.items() if y != x)
            and any(f.has(x) for y, f in velocities.items() if y != x)
        ]
        return self._mask(matched)

    @cached_property
    def _is_mirrored(self) -> Mask:
        """Other equations use it, and none can tell it from its negative.

        That is the mark of a trait's distance from its optimum, whose sign is only a convention.
        """
        found = np.zeros(len(self._symbols), bool)
        states = self._random_states(1.0)[:, : _TRIALS // 2]
        for i, x in enumerate(self._symbols):
            users = [j for j, each in enumerate(self._system.velocities) if x in each.free_symbols]
            mirrored = states * np.where(np.arange(len(states)) == i, -1, 1)[:, np.newaxis]
            found[i] = bool(set(users) - {i}) and all(
                np.allclose(
                    self._velocities_at(mirrored, [j]) * (-1 if j == i else 1),
                    self._velocities_at(states, [j]),
                    rtol=_EQUAL,
                    atol=0,
                )
                for j in [i, *users]
            )
        return found

    def names(self, mask: Mask) -> list[str]:
        return [name for name, is_in in zip(self._system.variables, mask, strict=True) if is_in]

    def _mask(self, symbols: Collection[Expr]) -> Mask:
        return np.array([x in symbols for x in self._symbols])

    def _random_states(self, decades: float) -> Floats:
        """Shape (variable, state), within this many powers of ten from 1, and of possible signs."""
        random, shape = np.random.default_rng(0), (len(self._symbols), _STATES)
        signs = np.where(self.seems_positive[:, np.newaxis], 1, random.choice([-1, 1], shape))
        return signs * 10 ** random.uniform(-decades, decades, shape)

    def _velocities_at(self, states: Floats, equations: Sequence[int] | None = None) -> Floats:
        """Shape (equation, state), in one fixed draw of the parameters, and at various times."""
        evaluate = self._system.parameters.probe(PROBES[-1])
        evaluate.values |= dict(zip(self._symbols, states, strict=True))
        evaluate.values[TIME] = np.sqrt(np.arange(2.0, 2 + states.shape[1]))
        chosen = range(len(states)) if equations is None else equations
        return np.array([evaluate(self._system.velocities[i]) + 0 * states[0] for i in chosen])


def positive_variables(system: System) -> list[str]:
    """The variables that keep positive in any of a few fixed draws."""
    is_population = np.zeros(len(system.symbols), bool)
    for evaluate in map(system.parameters.probe, PROBES):
        starts = np.array([[evaluate(each) for each in system.start]], float)
        velocity = partial(_velocity, system, evaluate)
        is_population |= keep_positive(velocity, starts, starts >= 0, is_population)[0]
        if is_population.all():
            break
    return [name for name, is_one in zip(system.variables, is_population, strict=True) if is_one]


def keep_positive(velocity: OneVelocity, starts: Floats, is_positive: Mask, is_sure: Mask) -> Mask:
    """Those that still seem positive, once each one's velocity at zero has been tried.

    `starts` and `is_positive` have shape (sample, variable). What `is_sure` is not tried.
    """
    sizes = np.abs(starts)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1, initial=1.0)
    sizes = np.where(sizes > 0, sizes, _NEARLY_ZERO * smallest[:, np.newaxis])
    patterns = np.random.default_rng(0).random((_TRIALS // 2, starts.shape[1])) < 0.5
    patterns[0] = True
    phases = (np.arange(_TRIALS) + 0.3) / _TRIALS
    while True:
        before = is_positive.copy()
        for phase, is_up in zip(phases.tolist(), [*patterns, *~patterns], strict=True):
            factors = np.where(before, np.where(is_up, 1, _RARE), np.where(is_up, _FAR, -_FAR))
            for i in np.flatnonzero(~is_sure & is_positive.any(axis=0)):
                points = sizes * factors
                points[:, i] = 0
                is_positive[:, i] &= ~(velocity(points, phase, int(i)) < 0)
        if np.array_equal(before, is_positive):
            return is_positive


def _velocity(
    system: System, parameters: Evaluator, points: Floats, time: float, index: int
) -> Floats:
    """A `OneVelocity` for one sample, once the system and its `parameters` are given."""
    state = dict(zip([*system.symbols, TIME], [*points[0], np.float64(time)], strict=True))
    evaluate = Evaluator(state | parameters.values)
    return np.array([evaluate(system.velocities[index])], float)
