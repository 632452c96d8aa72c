"""A system of equations, compiled for the integrator."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels import elementary
from sampler.numerics.kernels.assembly import Assembly, Compiled, Vector
from sampler.numerics.kernels.batches import run_over
from sampler.numerics.kernels.duals import Dual
from sampler.numerics.ode.lanes import CONSTANTS, DIRECTION, FREQUENCY, LAP_START, TIME

_STATE, _INPUTS, _SLOPE, _JACOBIAN = range(4)


# From the time, the coordinates and the constants to some quantities.
Formula: TypeAlias = Callable[[Vector, Sequence[Dual], Sequence[Vector]], Sequence[Dual]]


class Dynamics:
    """Each function is compiled when it is first needed."""

    def __init__(
        self, rates: Formula, observed: Formula, size: int, constants: int, waves: tuple[int, int]
    ) -> None:
        """`observed` are quantities whose integrals a trip can carry.

        `waves` says how many of the first of them are also multiplied by exp(−ikωt), and up to
        which k.
        """
        self._waves = waves
        self._rates, self._observed, self.size, self.constants = rates, observed, size, constants

    @cached_property
    def velocity(self) -> Compiled:
        return self._begin(with_slopes=False)[0].compile()

    @cached_property
    def with_trace(self) -> Compiled:
        return self._begin(with_slopes=True)[0].compile()

    @cached_property
    def with_jacobian(self) -> tuple[Compiled, Integers, Integers]:
        """The function, and `row_ends` and `entries` as `pack.Model` has them."""
        assembly, rates, _ = self._begin(with_slopes=True)
        direction = assembly.read(_INPUTS, DIRECTION)
        for i, rate in enumerate(rates):
            for j, slope in rate.slopes.items():
                assembly.write(_JACOBIAN, i * self.size + j, direction * slope)
        row_ends = np.cumsum([0, *(len(rate.slopes) for rate in rates)])
        entries = np.array([j for rate in rates for j in sorted(rate.slopes)], np.int64)
        return assembly.compile(), row_ends, entries

    @cached_property
    def with_observed(self) -> tuple[Compiled, int]:
        """The function, and how many integrals it has: the trace's, and then the observed ones."""
        assembly, _, (time, state, constants) = self._begin(with_slopes=True)
        observed = self._observed(time, [Dual(each.value) for each in state], constants)
        integrands, (analysed, harmonics) = [each.value for each in observed], self._waves
        angle = assembly.read(_INPUTS, FREQUENCY) * (assembly.read(_INPUTS, LAP_START) + time)
        waves = [(elementary.cos(angle), -elementary.sin(angle))] if harmonics else []
        while len(waves) < harmonics:
            (a, b), (c, d) = waves[0], waves[-1]
            waves.append((a * c - b * d, a * d + b * c))
        integrands += [
            each * part for each in integrands[:analysed] for wave in waves for part in wave
        ]
        for row, integrand in enumerate(integrands, start=self.size + 1):
            assembly.write(_SLOPE, row, integrand)
        return assembly.compile(), 1 + len(integrands)

    def evaluate(self, times: Floats, points: Floats, constants: Floats) -> Floats:
        """The velocity at each point, of shape (count, size)."""
        return self._evaluate(self.velocity, times, points, constants, 0)[0]

    def linearize(self, times: Floats, points: Floats, constants: Floats) -> tuple[Floats, Floats]:
        """The velocity, and the Jacobian of shape (count, size, size)."""
        return self._evaluate(self.with_jacobian[0], times, points, constants, self.size)

    def _evaluate(
        self, function: Compiled, times: Floats, points: Floats, constants: Floats, rows: int
    ) -> tuple[Floats, Floats]:
        count, size = points.shape
        given = np.empty((size + CONSTANTS + self.constants, count))
        given[:size], given[size + CONSTANTS :] = points.T, constants.T
        given[size + TIME], given[size + DIRECTION] = times, 1.0
        found = run_over(function, given, size + 1 + rows * size, (size, size + 1))
        return found[:size].T, found[size + 1 :].T.reshape(count, rows, size)

    def _begin(
        self, *, with_slopes: bool
    ) -> tuple[Assembly, Sequence[Dual], tuple[Vector, list[Dual], list[Vector]]]:
        """Code that writes the velocity and, `with_slopes`, the Jacobian's trace after it."""
        assembly = Assembly(4)
        time, direction = assembly.read(_INPUTS, TIME), assembly.read(_INPUTS, DIRECTION)
        constants = [assembly.read(_INPUTS, CONSTANTS + k) for k in range(self.constants)]
        state = [
            Dual(assembly.read(_STATE, i), {i: 1.0} if with_slopes else {})
            for i in range(self.size)
        ]
        rates = self._rates(time, state, constants)
        for i, rate in enumerate(rates):
            assembly.write(_SLOPE, i, direction * rate.value)
        if with_slopes:
            trace = sum(rate.slopes.get(i, 0.0) for i, rate in enumerate(rates))
            assembly.write(_SLOPE, self.size, direction * trace)
        return assembly, rates, (time, state, constants)
