"""The ordinary drift and kick of one model, as straight-line SIMD code for the engine.

Each function takes (clock, one patch of a table, inputs, one more array), and flags the lanes for
which it may not be right.

For the kick, what matters is the local order of the noise: the p for which g ∝ d^p, where d is the
distance to the nearer bound. Near p = 1 it is taken in the logarithm, with Itô's correction, which
is exact and cannot cross. Elsewhere it is Milstein's. A tied variable takes the plain Gaussian
kick, since only that conserves totals.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence

import sympy

from sampler.core.arrays import Mask
from sampler.kinds.noise.engine import workspace
from sampler.kinds.noise.engine.workspace import BEFORE, FLAG, GONE, MIGRATION, STAGE, STATE
from sampler.kinds.noise.problem import NoiseProblem
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import TIME
from sampler.language.formulas import recorder
from sampler.language.functions import Expr
from sampler.language.positivity import accurate_near_zero
from sampler.numerics.kernels import duals, elementary
from sampler.numerics.kernels.assembly import Assembly, Compiled, Operand, Vector
from sampler.numerics.kernels.duals import Dual

_CLOCK, _PATCH, _INPUTS, _OTHER = range(4)
_SLOPES = (workspace.FIRST_SLOPE, workspace.SECOND_SLOPE, workspace.THIRD_SLOPE)
# Where in the step each stage lies. It gets there along the slope of the stage before.
_NODES = (0.0, 0.5, 0.5, 1.0)
# The second change of slope over the first is half the step times the fastest rate. The method
# is stable up to 1.4. That matters once the change moves the variable by this share.
_STIFF, _NOTICEABLE = 0.9, 0.002
# A bound is near within this many standard deviations. Noise that fades there reaches less far.
_NEAR, _NEAR_IF_FADING, _FADING_ORDER = 6.0, 3.0, 0.45
_LEAST_LOGARITHMIC_ORDER, _MOST_LOGARITHMIC_ORDER = 0.75, 1.25
# Where g has a cusp, Milstein's term would outgrow the kick itself.
_MOST_BEND = 0.25


class Scheme:
    def __init__(self, problem: NoiseProblem, has_floor: Mask) -> None:
        self._floored = set(itertools.compress(problem.system.variables, has_floor))
        self._problem, self._symbols = problem, problem.system.symbols
        self._size, self._patches = len(self._symbols), len(problem.spec.model.laplacian)
        self.code = Assembly(4, row_length=workspace.LANES, is_repeated=True)
        self._passed_on: dict[tuple[int, int], Vector] = {}  # from stage to stage, in registers
        self._time, self._length = (
            self.code.shared(_CLOCK, i) for i in (workspace.TIME, workspace.LENGTH)
        )

    def stages(self, numbers: Sequence[int]) -> Compiled:
        """Some stages of classical Runge–Kutta. The last one moves the state."""
        for number in numbers:
            self._stage(number)
        for (field, i), value in self._passed_on.items() if numbers[-1] < len(_SLOPES) else ():
            self._write(field, i, value)
        return self.code.compile()

    def _stage(self, number: int) -> None:
        time = self._time + self._length * _NODES[number]
        for i, slope in enumerate(self._velocities(STAGE if number else STATE, time)):
            before = self._read(STATE, i)
            if self._has_ceiling(i):
                slope = before.equals(self._ceiling(i)).choose(0.0, slope)
            if self._patches > 1:
                slope += self._read(MIGRATION, i)
                self._write(MIGRATION, i, 0.0)
            if number < len(_SLOPES):
                self._passed_on[_SLOPES[number], i] = slope
                lead = self._length * _NODES[number + 1]
                self._passed_on[STAGE, i] = slope.multiply_add(lead, before)
            else:
                self._finish_drift(i, before, slope)

    def kick(self) -> Compiled:
        """The other array has the sources' normal numbers."""
        root, strengths = self.code.shared(_CLOCK, workspace.ROOT_OF_LENGTH), self._strengths()
        for i, x in enumerate(self._symbols):
            normals = (
                self.code.read(_OTHER, 2 * workspace.KICKS_IN_A_DRAW * k) for k in strengths[i]
            )
            terms = (g.value * z for g, z in zip(strengths[i].values(), normals, strict=True))
            shock = self._total(terms) * root
            before, (variance, steepness) = self._read(STATE, i), self._spread(i, strengths[i])
            # The distance is negative below a ceiling, and for a negative variable without a floor.
            distance, has_arrived = before, ~(before > GONE)
            if self._has_ceiling(i):
                gap = before - self._ceiling(i)
                is_nearer = gap + (before if self._has_floor(i) else math.inf) > 0.0
                distance = is_nearer.choose(gap, before)
                has_arrived = is_nearer.choose(gap > -GONE, has_arrived)
            if any(g.has(x) for g in self._problem.strengths_on(x).values()):
                self._write(workspace.SHOCK, i, shock)
                move, is_near = self._curved_move(x, distance, shock, variance, steepness)
            else:
                move = shock
                is_near = distance * (distance + move) < variance * (workspace.SAFE_EXPONENT / 2)
            flag = (is_near | has_arrived).choose(
                float(self._has_floor(i) or self._has_ceiling(i)), 0.0
            )
            if self._has_ceiling(i):
                move, flag = (gap.equals(0.0).choose(0.0, each) for each in (move, flag))
            self._write(BEFORE, i, before)
            self._write(STATE, i, before + move)
            self._write(FLAG, i, flag)
        return self.code.compile()

    def velocity(self) -> Compiled:
        """At the state, into the first slope."""
        for i, slope in enumerate(self._velocities(STATE, self._time)):
            self._write(workspace.FIRST_SLOPE, i, slope)
        return self.code.compile()

    def noise(self) -> Compiled:
        """The variance, the steepness, and as the shock the covariance with the flagged one."""
        strengths = self._strengths()
        tied = [i for i, x in enumerate(self._symbols) if x in self._problem.tied]
        flagged = [
            self._total(
                strengths[i][k].value * self._read(FLAG, i) for i in tied if k in strengths[i]
            )
            for k in range(len(self._problem.sources))
        ]
        for i, own in enumerate(strengths):
            self._spread(i, own)
            if i in tied:
                shared = self._total(g.value * flagged[k] for k, g in own.items())
                self._write(workspace.SHOCK, i, shared * self._length)
        return self.code.compile()

    def observe(self) -> Compiled:
        """From the whole table into the other array."""
        problem, values = self._problem, {}
        for i, x in enumerate(self._symbols):
            each = [
                self._read(patch * workspace.FIELDS + STATE, i) for patch in range(self._patches)
            ]
            # A kick near a bound may have left a trifle beyond it, which only a total must keep.
            if x not in problem.tied:
                each = [self._within(i, value, 0.0, 0.0) for value in each]
            for name, value in zip(problem.local_names[x.name], each, strict=False):
                if name not in problem.system.known:
                    values[sympy.Symbol(name)] = Dual(value)
            values[x] = Dual(self._total(each) / self._patches)
        evaluate = self._evaluator(values, self._time)
        for row, tree in enumerate(problem.observables.values()):
            self.code.write(_OTHER, row, evaluate(tree).value)
        return self.code.compile()

    def normals(self) -> Compiled:
        """Box and Muller's method, on pairs of uniform numbers in the other array, in place."""
        for row in range(0, workspace.KICKS_IN_A_DRAW, 2):
            pair = elementary.normal_pair(*(self.code.read(_OTHER, row + i) for i in range(2)))
            for i, normal in enumerate(pair):
                self.code.write(_OTHER, row + i, normal)
        return self.code.compile()

    def _finish_drift(self, i: int, before: Vector, fourth: Vector) -> None:
        first, second, third = (self._read(field, i) for field in _SLOPES)
        after = before + (first + fourth + (second + third) * 2.0) * (self._length * (1 / 6))
        change = abs(third - second)
        is_suspect = (change > abs(second - first) * _STIFF) & (
            change * self._length > (abs(before) + abs(after)) * _NOTICEABLE
        )
        is_suspect |= ~(abs(after) < workspace.LARGEST)
        if self._has_floor(i):
            is_suspect |= (before > GONE) & ~(after > 0.0)
            after = ((before >= 0.0) & ~(before > GONE) & (after < 0.0)).choose(0.0, after)
        if self._has_ceiling(i):
            is_suspect |= ~(before > self._ceiling(i)) & (after > self._ceiling(i))
        self._write(BEFORE, i, before)
        self._write(STATE, i, after)
        self._write(FLAG, i, is_suspect.choose(1.0, 0.0))

    def _curved_move(
        self, x: Expr, distance: Vector, shock: Vector, variance: Vector, steepness: Vector
    ) -> tuple[Vector, Vector]:
        if x in self._problem.tied:
            return shock, variance * _NEAR**2 > distance * distance
        # Where the order is known beforehand, the kick that is not needed costs nothing.
        if (fixed_order := self._problem.fixed_order(x)) == 1:
            return _logarithmic_move(distance, steepness, shock, variance), distance < distance
        order, bend = distance * steepness, variance * steepness
        reach = (order > _FADING_ORDER).choose(_NEAR_IF_FADING**2, _NEAR**2)
        is_near = reach * variance > distance * distance
        # Milstein's linear term is shortened, so that the variance stays that of the plain kick.
        share = bend * steepness * 0.25
        move = shock * (1.0 - share) + (shock * shock - variance) * (steepness * 0.5)
        move = (share > _MOST_BEND**2).choose(shock, move)
        if fixed_order is not None and fixed_order <= _LEAST_LOGARITHMIC_ORDER:
            return move, is_near
        is_logarithmic = (order > _LEAST_LOGARITHMIC_ORDER) & (
            (order < _MOST_LOGARITHMIC_ORDER) | is_near
        )
        logarithmic = _logarithmic_move(distance, _inverse(distance), shock, variance)
        move = is_logarithmic.choose(logarithmic, move)
        return move, is_near & ~(order > 1 - workspace.ORDER_TOLERANCE)

    def _spread(self, i: int, strengths: dict[int, Dual]) -> tuple[Vector, Vector]:
        """Write and return the variable's variance and steepness."""
        squares = self._total(g.value * g.value for g in strengths.values())
        # A known order spares the slopes, and a division that would have to wait for g.
        order = self._problem.fixed_order(self._symbols[i])
        if order is None:
            # A root has no slope where it is zero.
            bends = (
                g.value.equals(0.0).choose(0.0, g.value * g.slopes[i])
                for g in strengths.values()
                if i in g.slopes
            )
            steepness = self._total(bends) / squares
        else:
            steepness = order * _inverse(self._inside(STATE, i)) if order else self.code.vector(0.0)
        variance = squares * self._length
        steepness = (variance > 0.0).choose(steepness, 0.0)
        self._write(workspace.VARIANCE, i, variance)
        self._write(workspace.STEEPNESS, i, steepness)
        return variance, steepness

    def _velocities(self, field: int, time: Vector) -> list[Vector]:
        values = {x: Dual(self._inside(field, i)) for i, x in enumerate(self._symbols)}
        evaluate = self._evaluator(values, time)
        return [evaluate(accurate_near_zero(f)).value for f in self._problem.system.velocities]

    def _strengths(self) -> list[dict[int, Dual]]:
        """For each variable, g by source."""
        values = {x: Dual(self._inside(STATE, i), {i: 1.0}) for i, x in enumerate(self._symbols)}
        evaluate = self._evaluator(values, self._time)
        strengths = [self._problem.strengths_on(x) for x in self._symbols]
        # A variable with a floor is above zero here, so its powers need no care for signs. Nor do
        # they need more digits than the normal numbers have.
        for power in {p for each in strengths for g in each.values() for p in g.atoms(sympy.Pow)}:
            is_plain = (2 * power.exp).is_Integer or power.exp.has(*self._symbols)
            if power.base in values and power.base.name in self._floored and not is_plain:
                exponent = evaluate(power.exp).value
                evaluate.values[power] = duals.rough_power(values[power.base], exponent)
        return [{k: evaluate(accurate_near_zero(g)) for k, g in each.items()} for each in strengths]

    def _evaluator(self, values: dict[Expr, Dual], time: Vector) -> Evaluator:
        parameters = enumerate(self._problem.parameters.symbols, start=2 * self._size)
        given = {symbol: Dual(self.code.read(_INPUTS, row)) for row, symbol in parameters}
        return recorder(self.code, given | values | {TIME: Dual(time)})

    def _inside(self, field: int, i: int) -> Vector:
        return self._within(
            i, self._read(field, i), workspace.ABOVE_ZERO, workspace.SHARE_BELOW_CEILING
        )

    def _within(self, i: int, value: Vector, least: float, margin: float) -> Vector:
        """The value, moved inside its variable's bounds. NaN stays as it is."""
        if self._has_floor(i):
            value = (value < least).choose(least, value)
        if self._has_ceiling(i):
            most = self._ceiling(i) - abs(self._ceiling(i)) * margin - least
            value = (value > most).choose(most, value)
        return value

    def _has_floor(self, i: int) -> bool:
        return self._symbols[i].name in self._floored

    def _has_ceiling(self, i: int) -> bool:
        return self._symbols[i].name in self._problem.ceilings

    def _ceiling(self, i: int) -> Vector:
        return self.code.read(_INPUTS, self._size + i)

    def _total(self, terms: Iterable[Vector]) -> Vector:
        return functools.reduce(operator.add, list(terms) or [self.code.vector(0.0)])

    def _read(self, field: int, i: int) -> Vector:
        return self._passed_on.get((field, i)) or self.code.read(_PATCH, field * self._size + i)

    def _write(self, field: int, i: int, value: Operand) -> None:
        self.code.write(_PATCH, field * self._size + i, value)


def _logarithmic_move(
    distance: Vector, per_distance: Vector, shock: Vector, variance: Vector
) -> Vector:
    growth = elementary.exp((shock - variance * 0.5 * per_distance) * per_distance)
    return distance * growth - distance


def _inverse(x: Vector) -> Vector:
    return x.equals(0.0).choose(0.0, 1.0 / x)
