"""The ordinary drift step and diffusion step of one model, as straight-line SIMD code.

Each generated function takes four arrays: the clock, one patch of a table, the inputs, and an extra
one. `engine.workspace` describes them. A step flags the lanes for which it may not be right, and
the engine then redoes those.

For the diffusion step, what matters is the local order of the noise: the p for which g ∝ d^p, where
d is the distance to the nearer bound. Near p = 1 the step is taken in the logarithm, with Itô's
correction, which is exact and cannot cross. Elsewhere it is Milstein's. A tied variable takes the
plain Gaussian step, since only that conserves totals.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy

from sampler.core.arrays import Mask
from sampler.kinds.noise.engine import workspace
from sampler.kinds.noise.engine.workspace import (
    BEFORE,
    FLAG,
    LEAST_POPULATION,
    MIGRATION,
    STAGE,
    STATE,
    STEPS_IN_A_DRAW,
)
from sampler.kinds.noise.problem import NoiseProblem
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import TIME
from sampler.language.formulas import recorder
from sampler.language.functions import Expr
from sampler.language.positivity import accurate_near_zero
from sampler.numerics.kernels import duals, elementary
from sampler.numerics.kernels.assembly import Assembly, Compiled, Operand, Vector
from sampler.numerics.kernels.duals import Dual

# The arrays that a generated function takes.
_CLOCK = 0
_PATCH = 1
_INPUTS = 2
_EXTRA = 3

# Where in the step each stage of classical Runge–Kutta lies. It gets there along the last slope.
STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_LAST_STAGE = len(STAGE_TIMES) - 1
# The fields that keep the slopes of the stages before the last.
_SLOPES = (workspace.FIRST_SLOPE, workspace.SECOND_SLOPE, workspace.THIRD_SLOPE)
# The second change of slope over the first is half the step times the fastest rate. The method is
# stable up to 1.4, so a step is suspect from this ratio on.
_STIFF_RATIO = 0.9
# It is flagged only if that change also moves the variable by this share of its size.
_NOTICEABLE_SHARE = 0.002

# A bound is near within this many standard deviations of a step.
_NEAR = 6.0
# Noise of more than this order fades towards the bound, and so reaches less far.
_FADING_ORDER = 0.45
_NEAR_IF_FADING = 3.0
# Between these orders, the step in the logarithm is more accurate than Milstein's.
_LEAST_LOGARITHMIC_ORDER = 0.75
_MOST_LOGARITHMIC_ORDER = 1.25
# Where g has a cusp, Milstein's term is dropped once it is this share of the Gaussian one.
_MOST_MILSTEIN_SHARE = 0.25


class _Noise(NamedTuple):
    """One variable's noise in one step. The fields are those of the same names in a table."""

    increment: Vector
    variance: Vector
    log_slope: Vector


class Scheme:
    """Generates one function: make a new `Scheme` for each call of a public method.

    `has_floor` has the shape (variable,). Throughout, `i` is the position of a variable.
    """

    def __init__(self, problem: NoiseProblem, has_floor: Mask) -> None:
        self._problem = problem
        self._symbols = problem.system.symbols
        self._floored = set(itertools.compress(self._symbols, has_floor))
        self._size = len(self._symbols)
        self._patches = len(problem.spec.model.laplacian)
        self._code = Assembly(4, row_length=workspace.LANES, is_repeated=True)
        # By field and variable, what one stage hands to the next without going through memory.
        self._in_registers: dict[tuple[int, int], Vector] = {}
        self._time = self._code.shared(_CLOCK, workspace.TIME)
        self._length = self._code.shared(_CLOCK, workspace.LENGTH)

    def drift_stages(self, numbers: Sequence[int]) -> Compiled:
        """Consecutive stages of classical Runge–Kutta. The method's last stage moves the state."""
        for number in numbers:
            self._stage(number)
        if numbers[-1] != _LAST_STAGE:
            for (field, i), value in self._in_registers.items():
                self._write(field, i, value)
        return self._code.compile()

    def diffusion_step(self) -> Compiled:
        """Move the state by the noise. The extra array has the sources' normal numbers."""
        root_of_length = self._code.shared(_CLOCK, workspace.ROOT_OF_LENGTH)
        for i, strengths in enumerate(self._strengths()):
            # Each source has room for the numbers of one draw at half the step.
            terms = [
                g.value * self._code.read(_EXTRA, 2 * STEPS_IN_A_DRAW * source)
                for source, g in strengths.items()
            ]
            increment = self._total(terms) * root_of_length
            before = self._read(STATE, i)
            self._diffuse(i, before, _Noise(increment, *self._write_variance(i, strengths)))
        return self._code.compile()

    def velocity(self) -> Compiled:
        """Write the drift at the state, without migration."""
        for i, velocity in enumerate(self._velocities(STATE, self._time)):
            self._write(workspace.VELOCITY, i, velocity)
        return self._code.compile()

    def noise(self) -> Compiled:
        """Write the variances and log slopes, and tied variables' covariances with the flagged."""
        strengths = self._strengths()
        tied = [i for i, x in enumerate(self._symbols) if x in self._problem.tied]
        # A flag is 1 or 0, so these sums pick the flagged variable's g for each source.
        of_flagged = [
            self._total(
                strengths[i][source].value * self._read(FLAG, i)
                for i in tied
                if source in strengths[i]
            )
            for source in range(len(self._problem.sources))
        ]
        for i, own in enumerate(strengths):
            self._write_variance(i, own)
            if i in tied:
                shared = self._total(g.value * of_flagged[source] for source, g in own.items())
                self._write(workspace.COVARIANCE, i, shared * self._length)
        return self._code.compile()

    def observe(self) -> Compiled:
        """Write the observables into the extra array. This one reads the whole table."""
        problem, values = self._problem, {}
        for i, x in enumerate(self._symbols):
            in_patches = [
                self._read(patch * workspace.FIELDS + STATE, i) for patch in range(self._patches)
            ]
            # A step near a bound may have left a trifle beyond it, which only a total must keep.
            if x not in problem.tied:
                in_patches = [self._clipped(i, value, 0.0, 0.0) for value in in_patches]
            for name, value in zip(problem.local_names[x.name], in_patches, strict=False):
                if name not in problem.system.known:
                    values[sympy.Symbol(name)] = Dual(value)
            values[x] = Dual(self._total(in_patches) / self._patches)
        evaluate = self._evaluator(values, self._time)
        for row, tree in enumerate(problem.observables.values()):
            self._code.write(_EXTRA, row, evaluate(tree).value)
        return self._code.compile()

    def normals(self) -> Compiled:
        """Box and Muller's method, on pairs of uniform numbers in the extra array, in place."""
        code = self._code
        for row in range(0, STEPS_IN_A_DRAW, 2):
            first, second = elementary.normal_pair(
                code.read(_EXTRA, row), code.read(_EXTRA, row + 1)
            )
            code.write(_EXTRA, row, first)
            code.write(_EXTRA, row + 1, second)
        return code.compile()

    def _stage(self, number: int) -> None:
        time = self._time + self._length * STAGE_TIMES[number]
        for i, slope in enumerate(self._velocities(STAGE if number else STATE, time)):
            before = self._read(STATE, i)
            if self._has_ceiling(i):
                slope = before.equals(self._ceiling(i)).choose(0.0, slope)
            if self._patches > 1:
                slope += self._read(MIGRATION, i)
                self._write(MIGRATION, i, 0.0)
            if number == _LAST_STAGE:
                self._finish_drift(i, before, slope)
            else:
                self._in_registers[_SLOPES[number], i] = slope
                to_next_stage = self._length * STAGE_TIMES[number + 1]
                self._in_registers[STAGE, i] = slope.multiply_add(to_next_stage, before)

    def _finish_drift(self, i: int, before: Vector, fourth: Vector) -> None:
        """Combine the four slopes, and flag a step that is unstable or passes a bound."""
        first, second, third = (self._read(field, i) for field in _SLOPES)
        after = before + (first + fourth + (second + third) * 2.0) * (self._length * (1 / 6))
        change = abs(third - second)
        is_stiff = change > abs(second - first) * _STIFF_RATIO
        is_noticeable = change * self._length > (abs(before) + abs(after)) * _NOTICEABLE_SHARE
        is_suspect = is_stiff & is_noticeable
        is_suspect |= ~(abs(after) < workspace.LARGEST_VALUE)
        if self._has_floor(i):
            is_present = before > LEAST_POPULATION
            is_suspect |= is_present & ~(after > 0.0)
            after = ((before >= 0.0) & ~is_present & (after < 0.0)).choose(0.0, after)
        if self._has_ceiling(i):
            is_suspect |= ~(before > self._ceiling(i)) & (after > self._ceiling(i))
        self._write(BEFORE, i, before)
        self._write(STATE, i, after)
        self._write(FLAG, i, is_suspect.choose(1.0, 0.0))

    def _diffuse(self, i: int, before: Vector, noise: _Noise) -> None:
        """Take one variable's diffusion step, and flag it if a bound is near."""
        # The distance is negative below a ceiling, and for a negative variable without a floor.
        distance, is_at_bound = before, ~(before > LEAST_POPULATION)
        if self._has_ceiling(i):
            gap = before - self._ceiling(i)
            is_ceiling_nearer = gap + (before if self._has_floor(i) else math.inf) > 0.0
            distance = is_ceiling_nearer.choose(gap, before)
            is_at_bound = is_ceiling_nearer.choose(gap > -LEAST_POPULATION, is_at_bound)
        if self._problem.has_multiplicative_noise(self._symbols[i]):
            self._write(workspace.INCREMENT, i, noise.increment)
            move, is_near = self._multiplicative_move(self._symbols[i], distance, noise)
        else:
            move = noise.increment
            is_near = distance * (distance + move) < noise.variance * (workspace.SAFE_EXPONENT / 2)
        is_bounded = self._has_floor(i) or self._has_ceiling(i)
        flag = (is_near | is_at_bound).choose(float(is_bounded), 0.0)
        if self._has_ceiling(i):
            is_fixed = gap.equals(0.0)
            move, flag = is_fixed.choose(0.0, move), is_fixed.choose(0.0, flag)
        self._write(BEFORE, i, before)
        self._write(STATE, i, before + move)
        self._write(FLAG, i, flag)

    def _multiplicative_move(
        self, x: Expr, distance: Vector, noise: _Noise
    ) -> tuple[Vector, Vector]:
        """The move of a variable whose noise depends on it, and whether the bound is too near."""
        increment, variance, log_slope = noise
        if x in self._problem.tied:
            return increment, variance * _NEAR**2 > distance * distance
        # Where the order is known beforehand, the step that is not needed costs nothing.
        fixed_order = self._problem.fixed_order(x)
        if fixed_order == 1:
            never = distance < distance
            return _logarithmic_move(distance, log_slope, noise), never
        order = distance * log_slope
        squared_reach = (order > _FADING_ORDER).choose(_NEAR_IF_FADING**2, _NEAR**2)
        is_near = squared_reach * variance > distance * distance
        # Milstein's linear term is shortened, so that the variance stays that of the plain step.
        shortening = variance * log_slope * log_slope * 0.25
        move = increment * (1.0 - shortening)
        move += (increment * increment - variance) * (log_slope * 0.5)
        move = (shortening > _MOST_MILSTEIN_SHARE**2).choose(increment, move)
        if fixed_order is not None and fixed_order <= _LEAST_LOGARITHMIC_ORDER:
            return move, is_near
        is_logarithmic = (order > _LEAST_LOGARITHMIC_ORDER) & (
            (order < _MOST_LOGARITHMIC_ORDER) | is_near
        )
        move = is_logarithmic.choose(_logarithmic_move(distance, _inverse(distance), noise), move)
        return move, is_near & ~(order > 1 - workspace.ORDER_TOLERANCE)

    def _write_variance(self, i: int, strengths: dict[int, Dual]) -> tuple[Vector, Vector]:
        """Write and return the variable's variance and log slope, from its g by source."""
        squares = self._total(g.value * g.value for g in strengths.values())
        # A known order spares the slopes, and a division that would have to wait for g.
        order = self._problem.fixed_order(self._symbols[i])
        if order is None:
            # A root has no slope where it is zero.
            products = (
                g.value.equals(0.0).choose(0.0, g.value * g.slopes[i])
                for g in strengths.values()
                if i in g.slopes
            )
            log_slope = self._total(products) / squares
        elif order == 0:
            log_slope = self._code.vector(0.0)
        else:
            log_slope = order * _inverse(self._just_inside(STATE, i))
        variance = squares * self._length
        log_slope = (variance > 0.0).choose(log_slope, 0.0)
        self._write(workspace.VARIANCE, i, variance)
        self._write(workspace.LOG_SLOPE, i, log_slope)
        return variance, log_slope

    def _velocities(self, field: int, time: Vector) -> list[Vector]:
        """The drift of each variable, at the state that `field` holds."""
        values = {x: Dual(self._just_inside(field, i)) for i, x in enumerate(self._symbols)}
        evaluate = self._evaluator(values, time)
        return [evaluate(accurate_near_zero(f)).value for f in self._problem.system.velocities]

    def _strengths(self) -> list[dict[int, Dual]]:
        """For each variable, g by source, with its slopes by the variables."""
        values = {
            x: Dual(self._just_inside(STATE, i), {i: 1.0}) for i, x in enumerate(self._symbols)
        }
        evaluate = self._evaluator(values, self._time)
        strengths = [self._problem.strengths_on(x) for x in self._symbols]
        # A variable with a floor is above zero here, so its powers need no care for signs. Nor do
        # they need more digits than the normal numbers have.
        for power in {p for each in strengths for g in each.values() for p in g.atoms(sympy.Pow)}:
            is_cheap = (2 * power.exp).is_Integer
            if power.base in self._floored and not is_cheap and not power.exp.has(*self._symbols):
                exponent = evaluate(power.exp).value
                evaluate.values[power] = duals.rough_power(values[power.base], exponent)
        return [
            {source: evaluate(accurate_near_zero(g)) for source, g in each.items()}
            for each in strengths
        ]

    def _evaluator(self, values: dict[Expr, Dual], time: Vector) -> Evaluator:
        # In the inputs, the parameters follow the migration rates and the ceilings.
        rows = enumerate(self._problem.parameters.symbols, start=2 * self._size)
        parameters = {symbol: Dual(self._code.read(_INPUTS, row)) for row, symbol in rows}
        return recorder(self._code, parameters | values | {TIME: Dual(time)})

    def _just_inside(self, field: int, i: int) -> Vector:
        """The field's value, kept far enough from the bounds for the model to be defined."""
        value = self._read(field, i)
        return self._clipped(i, value, workspace.ABOVE_ZERO, workspace.SHARE_BELOW_CEILING)

    def _clipped(self, i: int, value: Vector, margin: float, share_of_ceiling: float) -> Vector:
        """The value, `margin` inside each bound and that share more below a ceiling. NaN stays."""
        if self._has_floor(i):
            value = (value < margin).choose(margin, value)
        if self._has_ceiling(i):
            most = self._ceiling(i) - abs(self._ceiling(i)) * share_of_ceiling - margin
            value = (value > most).choose(most, value)
        return value

    def _has_floor(self, i: int) -> bool:
        return self._symbols[i] in self._floored

    def _has_ceiling(self, i: int) -> bool:
        return self._symbols[i].name in self._problem.ceilings

    def _ceiling(self, i: int) -> Vector:
        return self._code.read(_INPUTS, self._size + i)

    def _total(self, terms: Iterable[Vector]) -> Vector:
        return functools.reduce(operator.add, list(terms) or [self._code.vector(0.0)])

    def _read(self, field: int, i: int) -> Vector:
        if (field, i) in self._in_registers:
            return self._in_registers[field, i]
        return self._code.read(_PATCH, field * self._size + i)

    def _write(self, field: int, i: int, value: Operand) -> None:
        self._code.write(_PATCH, field * self._size + i, value)


def _logarithmic_move(distance: Vector, per_distance: Vector, noise: _Noise) -> Vector:
    """The exact move of geometric Brownian motion. `per_distance` is 1 / distance."""
    growth = elementary.exp((noise.increment - noise.variance * 0.5 * per_distance) * per_distance)
    return distance * growth - distance


def _inverse(x: Vector) -> Vector:
    """1 / x, and 0 where x is."""
    return x.equals(0.0).choose(0.0, 1.0 / x)
