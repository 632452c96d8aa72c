"""GSL's `nmsimplex2` on a compiled objective, with no Python in its loop. Needs libgsl."""

import ctypes
import ctypes.util
from ctypes import c_double, c_int, c_size_t, c_void_p

import numba
import numpy as np
from numba import types

from sampler.core.arrays import Floats

UNKNOWNS = 30
_gsl = ctypes.CDLL(ctypes.util.find_library("gsl") or "libgsl.so")


def _declare(name: str, result: type | None, *arguments: type) -> ctypes._CFuncPtr:
    function = getattr(_gsl, name)
    function.restype, function.argtypes = result, arguments
    return function


_allocate = _declare("gsl_multimin_fminimizer_alloc", c_void_p, c_void_p, c_size_t)
_set = _declare("gsl_multimin_fminimizer_set", c_int, c_void_p, c_void_p, c_void_p, c_void_p)
_iterate = _declare("gsl_multimin_fminimizer_iterate", c_int, c_size_t)
_minimum = _declare("gsl_multimin_fminimizer_minimum", c_double, c_void_p)
_free = _declare("gsl_multimin_fminimizer_free", None, c_void_p)
_SIMPLEX = c_void_p.in_dll(_gsl, "gsl_multimin_fminimizer_nmsimplex2")
_Series = tuple[float, complex, complex]


@numba.njit(inline="always")
def _times(a: _Series, b: _Series) -> _Series:
    oscillating = (a[1] * b[1].conjugate()).real + (a[2] * b[2].conjugate()).real
    first = _scale(a[0], b[1]) + _scale(b[0], a[1])
    first += a[2] * b[1].conjugate() + b[2] * a[1].conjugate()
    second = _scale(a[0], b[2]) + _scale(b[0], a[2]) + a[1] * b[1]
    return a[0] * b[0] + 2 * oscillating, first, second


@numba.njit(inline="always")
def _scale(factor: float, z: complex) -> complex:
    return complex(factor * z.real, factor * z.imag)


@numba.njit(inline="always")
def _minus(a: _Series, b: _Series) -> _Series:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@numba.njit(inline="always")
def _defect(rate: _Series, scale: _Series) -> float:
    total = 0.0
    for k, given, wave in ((1, rate[1], scale[1]), (2, rate[2], scale[2])):
        real, imaginary = (
            given.real + 2 * np.pi * k * wave.imag,
            given.imag - 2 * np.pi * k * wave.real,
        )
        total += real * real + imaginary * imaginary
    return rate[0] * rate[0] + 2 * total


@numba.njit(inline="always")
def _series(x: Floats, at: int) -> _Series:
    return x[at], complex(x[at + 1], x[at + 2]), complex(x[at + 3], x[at + 4])


@numba.njit(inline="always", fastmath=True, error_model="numpy")
def objective(x: Floats) -> float:
    """The paper's F, of an array or of a pointer to the unknowns."""
    bs, b1, b2, bm = _series(x, 0), _series(x, 5), _series(x, 10), _series(x, 15)
    sx, gx, u = _series(x, 20), _series(x, 25), _minus(bs, b1)
    inner = _minus(_times(u, gx), _minus(u, _minus(b2, bm)))
    return (
        _defect(_times(_times(bs, u), (sx[0] - 1, sx[1], sx[2])), bs)
        + _defect(_times(b1, inner), b1)
        + _defect(_times(_times(b2, u), gx), b2)
    )


_DOUBLES = types.CPointer(types.float64)


@numba.cfunc(types.float64(types.CPointer(_DOUBLES), _DOUBLES), fastmath=True, error_model="numpy")
def _objective(vector: Floats, calls: Floats) -> float:
    calls[0] += 1
    return objective(vector[2])  # a gsl_vector is its size, its stride and then its data


@numba.njit
def _iterate_until(minimizer: int, calls: Floats, budget: float) -> None:
    while calls[0] < budget and not _iterate(minimizer):
        pass


def _vector(values: Floats) -> Floats:
    return np.array([len(values), 1, values.ctypes.data, 0, 0], np.uint64)


def minimize(starts: Floats, budgets: Floats) -> tuple[list[float], int]:
    """Spend each budget of evaluations on its start. Returns the minima and the evaluations."""
    calls, minima = np.zeros(1), []
    function = np.array([_objective.address, UNKNOWNS, calls.ctypes.data], np.uint64)
    minimizer = _allocate(_SIMPLEX, UNKNOWNS)
    for start, budget in zip(starts.T.copy(), budgets, strict=True):
        steps = 0.05 * start
        vectors = [_vector(start), _vector(steps)]
        limit = calls[0] + budget
        _set(minimizer, function.ctypes.data, *(vector.ctypes.data for vector in vectors))
        _iterate_until(minimizer, calls, limit)
        minima.append(_minimum(minimizer))
    _free(minimizer)
    return minima, int(calls[0])
