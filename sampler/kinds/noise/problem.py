"""A `noise` job, parsed and checked.

A job is refused only for what is wrong in every trial draw of its parameters. `is_valid` and
`has_floor` then judge each sample by its own.
"""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy

from sampler.core.arrays import Floats, Mask
from sampler.core.errors import InputError
from sampler.core.suggestions import suggest
from sampler.kinds.noise.sources import read_sources
from sampler.kinds.noise.spec import NoiseSpec
from sampler.kinds.noise.step_check import check_step
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import TIME, parse
from sampler.language.functions import Expr
from sampler.language.parameters import PROBES, Parameters
from sampler.language.populations import positive_variables
from sampler.language.system import System, elasticity

# Noise is tried at this multiple of the start and at this time, where no factor of it is likely to
# be zero by chance.
_ODD_FACTOR = 0.937
_ODD_TIME = 0.3137
# Noise that has no value here, as a root has none, cannot take its variable below zero.
_JUST_BELOW_ZERO = -1e-9
# A rate of diffusion below this is negative by more than rounding.
_NEGATIVE_RATE = -1e-12


class NoiseProblem:
    """The Itô equations dX = f dt + g dW of a job, and the bounds of their variables.

    Attributes:
        system: The drift f, and the start.
        sources: The Wiener processes, each with its column of g.
        diffusion: The rate at which each variable moves between patches.
        absorbing: The variables whose zero ends a trajectory.
        ceilings: The upper bounds of the variables that have one.
        local_names: For each variable, what an observable calls its value in each patch.
        observables: What is recorded, by name.
    """

    def __init__(self, spec: NoiseSpec) -> None:
        self.spec, model = spec, spec.model
        self.parameters = Parameters(spec.parameters, spec.table)
        self.system = system = System(model, self.parameters, has_time=True)
        self.sources = read_sources(system, model.noise)
        self.diffusion = system.diffusion_rates(model.diffusion)
        check_step(system, self.diffusion, model.modes, spec.step)
        self.absorbing = system.variables if model.absorbing is None else list(model.absorbing)
        self._check_absorbing()
        self.ceilings = self._read_ceilings()
        # In an observable, X is the mean over the patches, and X_1 is X in the first.
        self.local_names: dict[str, list[str]] = {x: [] for x in system.variables}
        if model.diffusion is not None:
            patches = range(1, len(model.laplacian) + 1)
            self.local_names = {x: [f"{x}_{patch}" for patch in patches] for x in system.variables}
        self.observables = self._read_observables()

    def strengths_on(self, x: Expr) -> dict[int, Expr]:
        """The variable's row of g, by the number of each source that moves it."""
        return {
            number: source.strengths[x]
            for number, source in enumerate(self.sources)
            if x in source.strengths
        }

    def has_multiplicative_noise(self, x: Expr) -> bool:
        """Whether the variable's noise depends on the variable itself."""
        return any(strength.has(x) for strength in self.strengths_on(x).values())

    def fixed_order(self, x: Expr) -> float | None:
        """The p for which g is x^p times something else, if there is one and no ceiling."""
        orders = {elasticity(g, x) for g in self.strengths_on(x).values()}
        if len(orders) != 1 or x.name in self.ceilings:
            return None
        order = orders.pop()
        return float(order) if order.is_Number else None

    @cached_property
    def tied(self) -> set[Expr]:
        """The variables that share noise with others, in a way that may conserve a total."""
        symbols = self.system.symbols
        return {x for source in self.sources if source.ties(symbols) for x in source.strengths}

    @cached_property
    def limits(self) -> list[Expr]:
        """Every variable's start, then every rate of diffusion, and then every ceiling or ∞."""
        ceilings = [self.ceilings.get(name, sympy.oo) for name in self.system.variables]
        return [*self.system.start, *self.diffusion, *ceilings]

    def is_valid(self, limits: Floats) -> Mask:
        """Which samples can begin, from their values of `limits`, of shape (limit, sample)."""
        starts, rates, ceilings = limits.reshape(3, len(self.system.variables), limits.shape[1])
        is_sound = np.isfinite(starts) & (starts <= ceilings)
        is_sound &= np.isfinite(rates) & (rates >= _NEGATIVE_RATE)
        is_sound[self.is_absorbing] &= starts[self.is_absorbing] >= 0
        return np.all(is_sound, axis=0)

    @property
    def may_be_invalid(self) -> bool:
        """Whether `is_valid` can fail. Limits that are plain numbers were checked with the job."""
        return bool(self.parameters.behind(self.limits))

    @cached_property
    def is_absorbing(self) -> Mask:
        """Shape (variable,)."""
        return np.isin(self.system.variables, self.absorbing)

    def has_floor(self, parameters: Floats) -> Mask:
        """Which variables cannot pass zero in each sample. Shape (variable, sample).

        An absorbing one cannot. Nor can a population whose noise ends at zero, unless it starts
        below zero or its drift takes it there. `parameters` has the shape (parameter, sample).
        """
        has_floor = np.repeat(self.is_absorbing[:, np.newaxis], parameters.shape[1], axis=1)
        for index in self._noisy_populations:
            by_symbol = dict(zip(self.parameters.symbols, parameters, strict=True))
            has_floor[index] = self._stays_positive(index, by_symbol)
        return has_floor

    @property
    def usually_floored(self) -> list[str]:
        """The variables that cannot pass zero in any trial draw."""
        trials = [self.parameters.probed(x) for x in self.parameters.symbols]
        has_floor = np.all(self.has_floor(np.reshape(trials, (-1, len(PROBES)))), axis=1)
        return list(itertools.compress(self.system.variables, has_floor))

    @cached_property
    def _noisy_populations(self) -> list[int]:
        """The positions of the populations that are not absorbing, and whose noise may fade."""
        noisy = {
            x.name: index
            for index, x in enumerate(self.system.symbols)
            if x.name not in self.absorbing and self.has_multiplicative_noise(x)
        }
        if not noisy:
            return []
        return [noisy[name] for name in positive_variables(self.system) if name in noisy]

    @np.errstate(all="ignore")
    def _stays_positive(self, index: int, parameters: Mapping[Expr, Floats]) -> Mask:
        """Whether a population's start, noise and drift all keep it from passing zero."""
        symbols, x = self.system.symbols, self.system.symbols[index]
        starts = list(map(Evaluator(parameters), self.system.start))
        odd_state = [_ODD_FACTOR * np.where(start == 0, 1.0, start) for start in starts]

        def evaluator(state: list[Floats], own_value: float) -> Evaluator:
            values = dict(zip(symbols, state, strict=True))
            return Evaluator(
                {**parameters, **values, TIME: np.float64(_ODD_TIME), x: np.float64(own_value)}
            )

        def variance(own_value: float) -> Floats:
            strengths = map(evaluator(odd_state, own_value), self.strengths_on(x).values())
            return sum(strength**2 for strength in strengths)

        noise_ends = (variance(0.0) == 0) | np.isnan(variance(_JUST_BELOW_ZERO))
        is_drained = evaluator(starts, 0.0)(self.system.velocities[index]) < 0
        return (starts[index] >= 0) & noise_ends & ~is_drained

    def _read_ceilings(self) -> dict[str, Expr]:
        system, given = self.system, self.spec.model.ceiling or {}
        every = system.for_each_variable(given, "model.ceiling", self.parameters.names, 0.0)
        ceilings = {}
        for name, ceiling, start in zip(system.variables, every, system.start, strict=True):
            if name in given:
                ceilings[name] = ceiling
                if (self.parameters.probed(start) > self.parameters.probed(ceiling)).all():
                    raise InputError(f"model.ceiling.{name}", "is below the start; raise it")
        return ceilings

    def _read_observables(self) -> dict[str, Expr]:
        model, system = self.spec.model, self.system
        known = dict.fromkeys(itertools.chain(system.known, *self.local_names.values()))
        observables = {}
        for name, text in (model.observables or {x: x for x in system.variables}).items():
            tree = parse(text, f"model.observables.{name}", known)
            observables[name] = system.written_out(tree, "model.observables")
        for name in (model.marks or {}).keys() - observables.keys():
            message = f"is not an observable; {suggest(name, observables)}"
            raise InputError(f"model.marks.{name}", message)
        return observables

    def _check_absorbing(self) -> None:
        variables = self.system.variables
        for name in self.absorbing:
            if name not in variables:
                raise InputError(
                    "model.absorbing", f"{name} is not a variable; {suggest(name, variables)}"
                )
            start = self.system.start[variables.index(name)]
            if start.is_Number and start <= 0:
                message = (
                    "is not above zero, where it is absorbed; list the populations in "
                    "model.absorbing"
                )
                raise InputError(f"model.start.{name}", message)
