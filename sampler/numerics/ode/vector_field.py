"""A system of differential equations, compiled for the integrator.

A coordinate that is ABSENT stays so: its velocity is zero, and so are its row and its column of the
Jacobian. Which variables are absent is thus data, and needs no code of its own.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels import elementary
from sampler.numerics.kernels.assembly import Assembly, Compiled, Vector
from sampler.numerics.kernels.batches import run_over
from sampler.numerics.kernels.duals import Dual
from sampler.numerics.ode.lanes import (
    ABSENT,
    CONSTANTS,
    DIRECTION,
    FREQUENCY,
    PERIOD_START,
    TIME,
)

# The arrays that generated functions take.
_STATE, _INPUTS, _SLOPE, _JACOBIAN = range(4)

# From the time, the coordinates and the constants to some quantities.
Formula: TypeAlias = Callable[[Vector, Sequence[Dual], Sequence[Vector]], Sequence[Dual]]


class Harmonics(NamedTuple):
    """The first `functions` observed quantities are also integrated times exp(−ikωt)."""

    functions: int = 0
    highest: int = 0  # the greatest k


class _Code(NamedTuple):
    """A function that writes the velocity, and what more code may use of it."""

    assembly: Assembly
    time: Vector
    coordinates: list[Vector]
    constants: list[Vector]
    jacobian: dict[tuple[int, int], Vector]  # the entries that can be other than zero


class VectorField:
    """Each function is compiled when it is first needed.

    Args:
        velocities: Each coordinate's rate of change.
        observed: Quantities whose integrals can be carried along a trajectory.
        size: The number of coordinates.
        constants: The number of constants, which may differ from problem to problem.
        harmonics: The Fourier integrals that are carried along with the observed ones.
    """

    def __init__(
        self,
        velocities: Formula,
        observed: Formula,
        size: int,
        constants: int,
        harmonics: Harmonics,
    ) -> None:
        self._velocities, self._observed, self._harmonics = velocities, observed, harmonics
        self.size, self.constants = size, constants

    @cached_property
    def velocity(self) -> Compiled:
        return self._write_velocity(with_trace=False).assembly.compile()

    @cached_property
    def with_trace(self) -> Compiled:
        return self._write_velocity(with_trace=True).assembly.compile()

    @cached_property
    def with_jacobian(self) -> tuple[Compiled, Integers, Integers]:
        """The function, and `row_ends` and `entries` as `lanes.Shared` has them."""
        code = self._write_velocity(with_trace=True)
        for (i, j), entry in code.jacobian.items():
            code.assembly.write(_JACOBIAN, i * self.size + j, entry)
        rows, columns = np.array(sorted(code.jacobian), np.int64).reshape(-1, 2).T
        row_ends = np.searchsorted(rows, np.arange(self.size + 1))
        return code.assembly.compile(), row_ends, columns.copy()

    @cached_property
    def with_displacement(self) -> Compiled:
        """After the velocity and a zero for the trace, it writes J times the state's one tangent.

        That takes far fewer operations than the Jacobian does.
        """
        assembly, time, coordinates, constants, _ = self._write_velocity(with_trace=False)
        assembly.write(_SLOPE, self.size, 0.0)
        direction, first = assembly.read(_INPUTS, DIRECTION), self.size + 1
        state = [Dual(x, {0: assembly.read(_STATE, first + i)}) for i, x in enumerate(coordinates)]
        for i, velocity in enumerate(self._velocities(time, state, constants)):
            slope = direction * velocity.slopes.get(0, 0.0)
            assembly.write(_SLOPE, first + i, (coordinates[i] > ABSENT).choose(slope, 0.0))
        return assembly.compile()

    @cached_property
    def with_observed(self) -> tuple[Compiled, int]:
        """The function, and how many integrals it has: a zero for the trace, and the observed."""
        assembly, time, coordinates, constants, _ = self._write_velocity(with_trace=False)
        assembly.write(_SLOPE, self.size, 0.0)
        observed = self._observed(time, [Dual(each) for each in coordinates], constants)
        integrands = [each.value for each in observed]
        angle = assembly.read(_INPUTS, FREQUENCY) * (assembly.read(_INPUTS, PERIOD_START) + time)
        waves = _waves(angle, self._harmonics.highest)
        integrands += [
            function * part
            for function in integrands[: self._harmonics.functions]
            for wave in waves
            for part in wave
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
        """The velocity and the Jacobian, of which `function` writes this many `rows`."""
        count, size = points.shape
        given = np.empty((size + CONSTANTS + self.constants, count))
        given[:size], given[size + CONSTANTS :] = points.T, constants.T
        given[size + TIME], given[size + DIRECTION] = times, 1.0
        found = run_over(function, given, size + 1 + rows * size, (size, size + 1))
        return found[:size].T, found[size + 1 :].T.reshape(count, rows, size)

    def _write_velocity(self, *, with_trace: bool) -> _Code:
        """The Jacobian's trace comes after the velocity. Both follow the direction of time."""
        assembly = Assembly(4)
        time, direction = assembly.read(_INPUTS, TIME), assembly.read(_INPUTS, DIRECTION)
        constants = [assembly.read(_INPUTS, CONSTANTS + k) for k in range(self.constants)]
        coordinates = [assembly.read(_STATE, i) for i in range(self.size)]
        is_present = [each > ABSENT for each in coordinates]
        state = [Dual(x, {i: 1.0} if with_trace else {}) for i, x in enumerate(coordinates)]
        jacobian = {}
        for i, velocity in enumerate(self._velocities(time, state, constants)):
            assembly.write(_SLOPE, i, is_present[i].choose(direction * velocity.value, 0.0))
            for j, slope in velocity.slopes.items():
                jacobian[i, j] = (is_present[i] & is_present[j]).choose(direction * slope, 0.0)
        if with_trace:
            diagonal = (jacobian.get((i, i), 0.0) for i in range(self.size))
            assembly.write(_SLOPE, self.size, sum(diagonal))
        return _Code(assembly, time, coordinates, constants, jacobian)


def _waves(angle: Vector, highest: int) -> list[tuple[Vector, Vector]]:
    """The real and imaginary parts of exp(−ik angle), for k from 1 to `highest`."""
    if not highest:
        return []
    cosine, sine = elementary.cos(angle), -elementary.sin(angle)
    waves = [(cosine, sine)]
    while len(waves) < highest:
        real, imaginary = waves[-1]
        waves.append((cosine * real - sine * imaginary, cosine * imaginary + sine * real))
    return waves
