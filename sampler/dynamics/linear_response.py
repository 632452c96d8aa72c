"""The linear response to forcing, about the equilibrium of the time-averaged system.

With A the averaged Jacobian and F exp(iωt) the forcing's first harmonic, it is (iω − A)⁻¹ F.
This is section 6 of Sertorio and Tinetti, for any model.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_minimum

from sampler.core.arrays import Complexes, Floats, Indices
from sampler.dynamics.equilibria import averaged, find_equilibria
from sampler.dynamics.flow import Flow
from sampler.numerics.linalg.stacks import norm, outer

# A force below this share of the Jacobian and of the other forces is rounding.
_ROUNDING = 1e-14
# This much damping keeps an exactly resonant system from being singular.
_DAMPING = 1e-15
# Resonances are sought at this many frequencies,
_SCAN_POINTS = 48
# from this share of the slowest natural rate to this multiple of the fastest.
_LOWEST = 1 / 300
_HIGHEST = 5.0
# A rate below this share of the fastest belongs to a conserved total, or to what is absent.
_ZERO_RATE = 1e-9


class LinearResponse(NamedTuple):
    """NaN where the averaged system has no equilibrium. The names are those of the columns."""

    forcing_peak_time: Floats  # in the variable that is driven hardest
    natural_frequency: Floats
    # These have shape (count, size).
    equilibrium: Floats
    linear_amplitude: Floats
    linear_delay: Floats
    critical_forcing: Floats  # the multiple of the forcing at which the response would reach zero
    resonance: Floats  # the angular frequency at which the amplitude peaks


def linear_response(flow: Flow, rows: Indices, guesses: Floats, scale: Floats) -> LinearResponse:
    """About the averaged system's equilibrium near each guess."""
    periods, points = flow.schedules.period[rows], find_equilibria(flow, rows, guesses, scale)
    matrices = averaged(flow, rows, points)[1].real * outer(1 / scale, scale)
    forces = (2 * averaged(flow, rows, points, harmonic=1)[0] / scale).astype(np.complex128)
    forces[np.abs(forces) < _ROUNDING * (norm(norm(matrices)) + norm(forces))[:, np.newaxis]] = 0
    is_found = np.isfinite(norm(norm(matrices))) & np.isfinite(norm(points))
    jacobians = np.where(is_found[:, np.newaxis, np.newaxis], matrices, -np.eye(flow.size))
    forces[~is_found] = np.nan
    frequencies, eigenvalues = 2 * np.pi / periods, np.linalg.eigvals(jacobians)

    response = _respond(jacobians, forces, frequencies)
    strongest = forces[np.arange(len(rows)), np.argmax(np.abs(forces), axis=1)]
    peak_time = -np.angle(strongest) / frequencies % periods
    equilibria = flow.to_values(points)
    amplitudes = np.abs(response) * np.where(flow.is_positive, equilibria, scale)
    lags = np.angle(strongest)[:, np.newaxis] - np.angle(response)
    delays = lags / frequencies[:, np.newaxis] % periods[:, np.newaxis]
    is_moved = amplitudes > 0
    return LinearResponse(
        forcing_peak_time=np.where(strongest != 0, peak_time, np.nan),
        natural_frequency=np.where(is_found, eigenvalues.imag.max(axis=1), np.nan),
        equilibrium=equilibria,
        linear_amplitude=amplitudes,
        linear_delay=np.where(is_moved, delays, np.nan),
        critical_forcing=np.where(is_moved & (equilibria > 0), equilibria / amplitudes, np.nan),
        resonance=_resonances(jacobians, forces, np.abs(eigenvalues)),
    )


def _respond(jacobians: Floats, forces: Complexes, frequencies: Floats) -> Complexes:
    shifts = (1j + _DAMPING) * frequencies[:, np.newaxis, np.newaxis] * np.eye(forces.shape[1])
    return np.linalg.solve(shifts - jacobians, forces[:, :, np.newaxis])[:, :, 0].astype(complex)


def _resonances(jacobians: Floats, forces: Complexes, rates: Floats) -> Floats:
    """The frequency at which each variable's amplitude peaks, or NaN where it only falls."""
    fastest = np.maximum(rates.max(axis=1, keepdims=True), 1e-100)
    slowest = np.where(rates > _ZERO_RATE * fastest, rates, fastest).min(axis=1)
    scan = np.linspace(np.log(_LOWEST * slowest), np.log(_HIGHEST * fastest[:, 0]), _SCAN_POINTS)

    def dip(logarithm: Floats, row: Indices, variable: Indices) -> Floats:
        response = _respond(jacobians[row], forces[row], np.exp(logarithm))
        return -np.abs(response[np.arange(len(row)), variable])

    best = np.argmax([np.abs(_respond(jacobians, forces, np.exp(each))) for each in scan], axis=0)
    rows, variables = np.nonzero((best > 0) & (best < _SCAN_POINTS - 1))
    bracket = [scan[best[rows, variables] + side, rows] for side in (-1, 0, 1)]
    found = np.full(forces.shape, np.nan)
    if len(rows):
        found[rows, variables] = np.exp(find_minimum(dip, bracket, args=(rows, variables)).x)
    return found
