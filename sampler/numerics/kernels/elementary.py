"""Elementary functions of a `Vector`, to a few units in the last place.

The C library would take one lane at a time, and a model spends most of its time in these. Each
reduces its argument to a short interval (Cody and Waite), and sums Taylor's series there.
"""

import math
from collections.abc import Sequence

from sampler.numerics.kernels.assembly import Operand, Vector

# A float64 has this many bits of fraction, and this much is added to its exponent.
_FRACTION_BITS = 52
_BIAS = 1023
# Adding this rounds a number to an integer, and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2**_FRACTION_BITS
# Each constant as a sum, whose first terms are so short that their multiples are exact.
_LN_2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
# Beyond these, the power of two has an exponent of all zeros or all ones: it is 0 or ∞.
_LEAST_EXPONENT = -709.0
_GREATEST_EXPONENT = 709.7
# The logarithm reads the exponent's bits, and so takes a smaller number to be zero.
_LEAST_NORMAL = 2.0**-1022
# The bits of √½ and of 1.
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000

# Taylor's coefficients after the leading terms, as many as a float64 needs on the short interval.
_EXP_SERIES = [1 / math.factorial(k) for k in range(2, 14)]
_SIN_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
_COS_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]
_LOG_SERIES = [2 / (2 * k + 1) for k in range(1, 11)]


def exp(x: Vector) -> Vector:
    """Zero below 1e-308, and infinite above 1e308."""
    power, rest = _split_exponential(x, _EXP_SERIES)
    return power * (rest + 1.0)


def expm1(x: Vector) -> Vector:
    power, rest = _split_exponential(x, _EXP_SERIES)
    return (power > 2.0).choose(power * (rest + 1.0) - 1.0, power.multiply_add(rest, power - 1.0))


def log(x: Vector) -> Vector:
    at_edge = (x >= 0.0).choose(-math.inf, math.nan)
    return (x >= _LEAST_NORMAL).choose((x < math.inf).choose(_log(x, _LOG_SERIES), x), at_edge)


def normal_pair(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Box and Muller's two normal numbers from two uniform ones, to seven digits."""
    radius = (_log(first, _LOG_SERIES[:4]) * -2.0).apply("llvm.sqrt")
    half_angle = second.multiply_add(math.pi, -math.pi / 2)
    square = half_angle * half_angle
    sine = (half_angle * square).multiply_add(_polynomial(square, _SIN_SERIES[:5]), half_angle)
    cosine = square.multiply_add(_polynomial(square, _COS_SERIES[:6]), 1.0)
    doubled = (radius + radius) * cosine
    return doubled * cosine - radius, doubled * sine


def _log(x: Vector, series: Sequence[float]) -> Vector:
    """x = 2^k m with m near 1, and ln m = 2 artanh((m − 1) / (m + 1))."""
    moved = x.on_bits("add", _ONE_BITS - _SQRT_HALF_BITS)
    # Put into the fraction of 2^52, the exponent's bits become a float without a conversion.
    bits_of_two_to_52 = (_BIAS + _FRACTION_BITS) << _FRACTION_BITS
    biased = moved.on_bits("lshr", _FRACTION_BITS).on_bits("or_", bits_of_two_to_52)
    k = biased - (2.0**_FRACTION_BITS + _BIAS)
    m = moved.on_bits("and_", 2**_FRACTION_BITS - 1).on_bits("add", _SQRT_HALF_BITS)
    ratio = (m - 1.0) / (m + 1.0)
    square = ratio * ratio
    small = (ratio * square).multiply_add(_polynomial(square, series), k * _LN_2[1])
    return k.multiply_add(_LN_2[0], ratio.multiply_add(2.0, small))


def log1p(x: Vector) -> Vector:
    """Kahan's way: the rounding of 1 + x cancels between the logarithm and the quotient."""
    rounded = x + 1.0
    found = (x < math.inf).choose(log(rounded) * (x / (rounded - 1.0)), x)
    return rounded.equals(1.0).choose(x, found)


def sin(x: Vector) -> Vector:
    return _wave(x, 0)


def cos(x: Vector) -> Vector:
    return _wave(x, 1)


def tanh(x: Vector) -> Vector:
    fall = expm1(abs(x) * -2.0)
    return (fall / (fall + 2.0)).apply("llvm.copysign", x)


def power(base: Vector, exponent: Vector) -> Vector:
    """A negative base has a power only if the exponent is whole. NaN^0 and 1^NaN are NaN."""
    is_one = exponent.equals(0.0) & ~base.is_nan()
    size = is_one.choose(1.0, exp(exponent * log(abs(base))))
    half = exponent * 0.5
    odd_sign = exponent.equals(floor(exponent)).choose(-1.0, math.nan)
    sign_if_negative = half.equals(floor(half)).choose(1.0, odd_sign)
    return size * (base < 0.0).choose(sign_if_negative, 1.0)


def rough_power(base: Vector, exponent: Vector) -> Vector:
    """To nine digits for an exponent near 1, in half the time. The base is positive and finite."""
    power, rest = _split_exponential(exponent * _log(base, _LOG_SERIES[:4]), _EXP_SERIES[:7])
    return power * (rest + 1.0)


def floor(x: Vector) -> Vector:
    return x.apply("llvm.floor")


def _split_exponential(x: Vector, series: Sequence[float]) -> tuple[Vector, Vector]:
    """2^k and e^r − 1, where x = k ln 2 + r."""
    x = (x < _LEAST_EXPONENT).choose(_LEAST_EXPONENT, x)
    x = (x > _GREATEST_EXPONENT).choose(_GREATEST_EXPONENT, x)
    shifted = x.multiply_add(1 / math.log(2), _ROUNDER + _BIAS)
    rest = _reduced(x, shifted - (_ROUNDER + _BIAS), _LN_2)
    total = (rest * rest).multiply_add(_polynomial(rest, series), rest)
    return shifted.on_bits("shl", _FRACTION_BITS), total


def _wave(x: Vector, quarter_turns: int) -> Vector:
    """The sine of x plus some quarter turns."""
    quarters = x.multiply_add(2 / math.pi, _ROUNDER) - _ROUNDER
    rest = _reduced(x, quarters, _HALF_PI)
    square = rest * rest
    sine = (rest * square).multiply_add(_polynomial(square, _SIN_SERIES), rest)
    cosine = square.multiply_add(_polynomial(square, _COS_SERIES), 1.0)
    # The count's lowest bit picks the series, and the next one negates it. Each is read by moving
    # it into the sign of a float.
    count = quarters + (_ROUNDER + quarter_turns)
    is_odd = count.on_bits("shl", 63).on_bits("or_", _ONE_BITS) < 0.0
    sign = count.on_bits("lshr", 1).on_bits("shl", 63).on_bits("or_", _ONE_BITS)
    return is_odd.choose(cosine, sine) * sign


def _reduced(x: Vector, multiple: Vector, constant: Sequence[float]) -> Vector:
    """x − multiple × constant, where the constant is given as a sum."""
    for part in constant:
        x = multiple.multiply_add(-part, x)
    return x


def _polynomial(x: Vector, coefficients: Sequence[Operand]) -> Vector:
    """Estrin's scheme, whose steps do not wait for one another as Horner's do."""
    pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
    joined = [x.multiply_add(high, low) for low, high in pairs]
    if len(coefficients) == 2:
        return joined[0]
    return _polynomial(x * x, [*joined, *coefficients[2 * len(joined) :]])
