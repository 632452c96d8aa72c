"""Where a steady state changes its stability, located from its eigenvalues for any size."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import contourpy
import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root

from sampler.core.arrays import Floats

SADDLE_NODE, HOPF = "saddle-node or transcritical", "Hopf"
# From points, of shape (axis, count), to their eigenvalues, of shape (count, variable).
Spectrum = Callable[[Floats], NDArray[np.complex128]]


class Crossing(NamedTuple):
    kind: str
    at: float


def along(spectrum: Spectrum, points: Floats) -> list[Crossing]:
    """The bifurcations between consecutive `points` of one parameter."""

    def indicator(kind: str, at: Floats) -> Floats:
        return indicators(spectrum(at[np.newaxis]))[kind]

    found = []
    for kind in (SADDLE_NODE, HOPF):
        values = indicator(kind, points)
        known = points[values != 0]  # a grid point may lie exactly on the bifurcation
        signs = np.sign(values[values != 0])
        changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        near, far = known[changes], known[changes + 1]
        a = find_root(partial(indicator, kind), (near, far)).x if len(near) else near
        # A pole changes the sign too.
        is_zero = np.abs(indicator(kind, a)) < 1e-3 * np.abs(indicator(kind, near))
        is_real = is_zero & (is_hopf(spectrum(a[np.newaxis])) if kind == HOPF else True)
        found += [Crossing(kind, float(at)) for at in a[is_real]]
    return sorted(found, key=lambda each: each.at)


def curves(spectrum: Spectrum, xs: Floats, ys: Floats) -> dict[str, list[Floats]]:
    """The bifurcation curves over two parameters, each of shape (point, 2) with NaN in its gaps."""
    grid = np.reshape(np.meshgrid(xs, ys), (2, -1))
    steps = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    found = {}
    for kind, values in indicators(spectrum(grid)).items():
        heights = np.ma.masked_invalid(values.reshape(len(ys), len(xs)))
        lines: Any = contourpy.contour_generator(xs, ys, heights).lines(0)
        for line in lines:
            cells = [
                np.interp(at, axis, np.gradient(axis))
                for at, axis in zip(line.T, (xs, ys), strict=True)
            ]
            # The sign also changes where the search jumps from one equilibrium to another.
            beside = (np.ascontiguousarray(line.T + step[:, np.newaxis] * cells) for step in steps)
            at, *around = (indicators(spectrum(points))[kind] for points in beside)
            rise, fall = np.nan_to_num(around).max(axis=0), -np.nan_to_num(around).min(axis=0)
            is_real = np.abs(at) <= 0.3 * np.minimum(rise, fall)
            line[~(is_real & (is_hopf(spectrum(line.T.copy())) if kind == HOPF else True))] = np.nan
        found[kind] = [line for line in lines if np.isfinite(line).any()]
    return found


def is_hopf(eigenvalues: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """Whether the two whose sum is nearest zero are ± iω, and not the ± r of a neutral saddle."""
    first, second = np.triu_indices(eigenvalues.shape[1], 1)
    if not len(first):
        return np.zeros(len(eigenvalues), bool)
    nearest = np.argmin(np.abs(eigenvalues[:, first] + eigenvalues[:, second]), axis=1)
    one = eigenvalues[np.arange(len(eigenvalues)), first[nearest]]
    return np.abs(one.imag) > np.abs(one.real)


def indicators(eigenvalues: NDArray[np.complex128]) -> dict[str, Floats]:
    """The signs of Π λ_i and Π (λ_i + λ_j), each with the size of its least factor."""
    first, second = np.triu_indices(eigenvalues.shape[1], 1)
    factors = {SADDLE_NODE: eigenvalues, HOPF: eigenvalues[:, first] + eigenvalues[:, second]}
    return {
        kind: np.prod(np.where(each.imag == 0, np.sign(each.real), 1), axis=1)
        * np.min(np.abs(each), axis=1, initial=1e300)
        for kind, each in factors.items()
    }
