"""Test functions, which change sign where an equilibrium bifurcates, and where they do.

They are made from its eigenvalues, and so work for any number of variables.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import contourpy
import numpy as np
from scipy.optimize.elementwise import find_root

from sampler.core.arrays import Complexes, Floats, Mask

SADDLE_NODE, HOPF = "saddle-node or transcritical", "Hopf"
# From points, of shape (axis, count), to their eigenvalues, of shape (count, variable).
Spectrum = Callable[[Floats], Complexes]

# Next to the greatest eigenvalue, a test function this small has no sign.
_NEUTRAL = 1e-11
# At a root it is below this share of its values around. At a kink or a pole it is not.
_VANISHED = 1e-3
# On a curve that is only interpolated between grid points, this share will do.
_VANISHED_ON_A_GRID = 0.3
# A root is located within this share of the step between two points.
_ROOT_TOLERANCE = 1e-12


class Crossing(NamedTuple):
    kind: str
    at: float
    before: int  # the numbers of the points around it
    after: int


def along(spectrum: Spectrum, points: Floats) -> list[Crossing]:
    """The bifurcations between consecutive `points` of a curve, in order."""
    eigenvalues, found = spectrum(points[np.newaxis]), list[Crossing]()
    least = _NEUTRAL * np.abs(eigenvalues).max(axis=1, initial=0.0)
    for kind, values in indicators(eigenvalues).items():
        # A point may lie exactly on the bifurcation.
        signed = np.flatnonzero(~(np.abs(values) <= least))
        is_change = values[signed[:-1]] * values[signed[1:]] < 0
        before, after = signed[:-1][is_change], signed[1:][is_change]
        if not len(before):
            continue
        roots = find_root(
            lambda at, kind=kind: indicators(spectrum(at[np.newaxis]))[kind],
            (points[before], points[after]),
            tolerances={"xatol": _ROOT_TOLERANCE * np.diff(points).min()},
        ).x
        is_real = np.isfinite(roots)
        there = spectrum(np.where(is_real, roots, points[before])[np.newaxis])
        around = np.maximum(np.abs(values[before]), np.abs(values[after]))
        is_real &= np.abs(indicators(there)[kind]) < _VANISHED * around
        if kind == HOPF:
            is_real &= is_hopf(there)
        for i in np.flatnonzero(is_real):
            found.append(Crossing(kind, float(roots[i]), int(before[i]), int(after[i])))
    return sorted(found, key=lambda each: each.at)


def curves(spectrum: Spectrum, xs: Floats, ys: Floats) -> dict[str, list[Floats]]:
    """The bifurcation curves over two parameters, each of shape (point, 2) with NaN in its gaps."""
    grid = np.reshape(np.meshgrid(xs, ys), (2, -1))
    steps = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    found = {}
    for kind, values in indicators(spectrum(grid)).items():
        heights = np.ma.masked_invalid(values.reshape(len(ys), len(xs)))
        lines = cast(list[Floats], contourpy.contour_generator(xs, ys, heights).lines(0))
        for line in lines:
            cells = [
                np.interp(at, axis, np.gradient(axis))
                for at, axis in zip(line.T, (xs, ys), strict=True)
            ]
            # The sign also changes where the search jumps from one equilibrium to another.
            beside = (np.ascontiguousarray(line.T + step[:, np.newaxis] * cells) for step in steps)
            at, *around = (indicators(spectrum(points))[kind] for points in beside)
            rise, fall = np.nan_to_num(around).max(axis=0), -np.nan_to_num(around).min(axis=0)
            is_real = np.abs(at) <= _VANISHED_ON_A_GRID * np.minimum(rise, fall)
            if kind == HOPF:
                is_real &= is_hopf(spectrum(line.T.copy()))
            line[~is_real] = np.nan
        found[kind] = [line for line in lines if np.isfinite(line).any()]
    return found


def is_hopf(eigenvalues: Complexes) -> Mask:
    """Whether the two whose sum is nearest zero are ± iω, and not the ± r of a neutral saddle."""
    first, second = np.triu_indices(eigenvalues.shape[1], 1)
    if not len(first):
        return np.zeros(len(eigenvalues), bool)
    nearest = np.argmin(np.abs(eigenvalues[:, first] + eigenvalues[:, second]), axis=1)
    one = eigenvalues[np.arange(len(eigenvalues)), first[nearest]]
    return np.abs(one.imag) > np.abs(one.real)


def indicators(eigenvalues: Complexes) -> dict[str, Floats]:
    """The signs of Π λ_i and Π (λ_i + λ_j), each with the size of its least factor."""
    first, second = np.triu_indices(eigenvalues.shape[1], 1)
    factors = {SADDLE_NODE: eigenvalues, HOPF: eigenvalues[:, first] + eigenvalues[:, second]}
    return {
        kind: np.prod(np.where(each.imag == 0, np.sign(each.real), 1), axis=1)
        * np.min(np.abs(each), axis=1, initial=1e300)
        for kind, each in factors.items()
    }
