"""Dual numbers: arithmetic that records code for a value and for its derivatives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sampler.numerics.kernels import elementary
from sampler.numerics.kernels.assembly import Operand, Vector


@dataclass(frozen=True)
class Dual:
    """`slopes` has the derivative by each numbered input on which the value depends."""

    value: Vector
    slopes: Mapping[int, Operand] = field(default_factory=dict)

    def __add__(self, other: "Dual") -> "Dual":
        return _chain(self.value + other.value, (self, lambda: 1.0), (other, lambda: 1.0))

    def __mul__(self, other: "Dual") -> "Dual":
        return _chain(
            self.value * other.value, (self, lambda: other.value), (other, lambda: self.value)
        )

    def __truediv__(self, other: "Dual") -> "Dual":
        quotient = self.value / other.value
        return _chain(
            quotient,
            (self, lambda: 1.0 / other.value),
            (other, lambda: -quotient * (1.0 / other.value)),
        )


def _chain(value: Vector, *arguments: tuple[Dual, Callable[[], Operand]]) -> Dual:
    """Each argument comes with the derivative by it, which is recorded only if it is needed."""
    slopes: dict[int, Operand] = {}
    for argument, derivative in arguments:
        for index, slope in argument.slopes.items():
            slopes[index] = slopes.get(index, 0.0) + derivative() * slope
    return Dual(value, slopes)


def _function(
    value: Callable[[Vector], Vector], derivative: Callable[[Vector, Vector], Operand]
) -> Callable[[Dual], Dual]:
    """A function of one dual number. `derivative` takes the argument x and the value y."""

    def apply(x: Dual) -> Dual:
        found = value(x.value)
        return _chain(found, (x, lambda: derivative(x.value, found)))

    return apply


def _libm(name: str) -> Callable[[Vector], Vector]:
    return lambda x: x.apply(f"libm.{name}")


def _sqrt(x: Vector) -> Vector:
    return x.apply("llvm.sqrt")


exp = _function(elementary.exp, lambda x, y: y)
expm1 = _function(elementary.expm1, lambda x, y: elementary.exp(x))
log = _function(elementary.log, lambda x, y: 1.0 / x)
log1p = _function(elementary.log1p, lambda x, y: 1.0 / (x + 1.0))
sqrt = _function(_sqrt, lambda x, y: 0.5 / y)
sin = _function(elementary.sin, lambda x, y: elementary.cos(x))
cos = _function(elementary.cos, lambda x, y: -elementary.sin(x))
tan = _function(lambda x: elementary.sin(x) / elementary.cos(x), lambda x, y: 1.0 + y * y)
tanh = _function(elementary.tanh, lambda x, y: 1.0 - y * y)
sinh = _function(_libm("sinh"), lambda x, y: _libm("cosh")(x))
cosh = _function(_libm("cosh"), lambda x, y: _libm("sinh")(x))
asin = _function(_libm("asin"), lambda x, y: 1.0 / _sqrt(1.0 - x * x))
acos = _function(_libm("acos"), lambda x, y: -1.0 / _sqrt(1.0 - x * x))
atan = _function(_libm("atan"), lambda x, y: 1.0 / (1.0 + x * x))


def atan2(y: Dual, x: Dual) -> Dual:
    squares = x.value * x.value + y.value * y.value
    angle = y.value.apply("libm.atan2", x.value)
    return _chain(angle, (y, lambda: x.value / squares), (x, lambda: -y.value / squares))


def whole_power(base: Dual, exponent: int) -> Dual:
    """By squaring. The exponent is at least 1."""
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def power(base: Dual, exponent: Dual) -> Dual:
    x, n = base.value, exponent.value
    found = elementary.power(x, n)

    def by_base() -> Vector:
        at_zero = n.equals(0.0).choose(0.0, n * elementary.power(x, n - 1.0))
        return x.equals(0.0).choose(at_zero, n * found / x)

    def by_exponent() -> Vector:
        return found.equals(0.0).choose(0.0, found * elementary.log(x))

    return _chain(found, (base, by_base), (exponent, by_exponent))


def rough_power(base: Dual, exponent: Vector) -> Dual:
    """See `elementary.rough_power`. The exponent is a constant."""
    found = elementary.rough_power(base.value, exponent)
    return _chain(found, (base, lambda: found * (exponent / base.value)))


def maximum(one: Dual, other: Dual) -> Dual:
    """NaN if either is, so that a value outside the model's domain is never hidden."""
    is_other = (other.value > one.value) | other.value.is_nan()
    slopes = {
        index: is_other.choose(other.slopes.get(index, 0.0), one.slopes.get(index, 0.0))
        for index in sorted({*one.slopes, *other.slopes})
    }
    return Dual(is_other.choose(other.value, one.value), slopes)


def step(x: Dual) -> Dual:
    """Like `sign`, this passes on x itself where no comparison holds, and so keeps a NaN."""
    return Dual((x.value >= 0.0).choose(1.0, (x.value < 0.0).choose(0.0, x.value)))


def sign(x: Dual) -> Dual:
    return Dual((x.value > 0.0).choose(1.0, (x.value < 0.0).choose(-1.0, x.value)))


def floor(x: Dual) -> Dual:
    return Dual(elementary.floor(x.value))
