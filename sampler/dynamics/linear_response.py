"""The linear response to forcing, about the equilibrium of the time-averaged system.

With A the averaged Jacobian and F exp(iωt) the forcing's first harmonic, it is (iω − A)⁻¹ F.
This is section 6 of Sertorio and Tinetti, for any model.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_minimum

from sampler.core.arrays import Floats
from sampler.dynamics.equilibria import averaged, find_equilibria
from sampler.dynamics.flow import Flow
from sampler.numerics.linalg.stacks import norm, outer

Complexes = NDArray[np.complexfloating[Any, Any]]
_SCAN_POINTS = 48
_ROUNDING = 1e-14


def linear_response(
    flow: Flow, rows: Any, guesses: Floats, units: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Columns for the whole model, and tables with one column for each variable."""
    size, periods = flow.size, flow.schedules.period[rows]
    points = find_equilibria(flow, rows, guesses, units)
    matrices = averaged(flow, rows, points)[1] * outer(1 / units, units)
    forces = 2 * averaged(flow, rows, points, harmonic=1)[0] / units
    # What is left of a force that has no first harmonic is rounding.
    forces[np.abs(forces) < _ROUNDING * (norm(norm(matrices)) + norm(forces))[:, np.newaxis]] = 0
    is_found: Any = np.isfinite(matrices).all(axis=(1, 2))
    jacobians = np.where(is_found[:, None, None], matrices, -np.eye(size))
    forces[~is_found] = np.nan
    frequencies, eigenvalues = 2 * np.pi / periods, np.linalg.eigvals(jacobians)

    response = _respond(jacobians, forces, frequencies)
    strongest = np.take_along_axis(forces, np.argmax(np.abs(forces), axis=1)[:, None], axis=1)
    peak = np.where(
        strongest[:, 0] != 0, -np.angle(strongest[:, 0]) / frequencies % periods, np.nan
    )
    equilibria = flow.to_values(points)
    amplitudes = np.abs(response) * np.where(flow.is_positive, equilibria, units)
    delays = (np.angle(strongest) - np.angle(response)) / frequencies[:, None] % periods[:, None]
    natural = np.where(is_found, eigenvalues.imag.max(axis=1), np.nan)
    return {"forcing_peak_time": peak, "natural_frequency": natural}, {
        "equilibrium": equilibria,
        "linear_amplitude": amplitudes,
        "linear_delay": np.where(amplitudes > 0, delays, np.nan),
        "critical_forcing": np.where(
            (equilibria > 0) & (amplitudes > 0), equilibria / amplitudes, np.nan
        ),
        "resonance": _resonances(jacobians, forces, np.abs(eigenvalues)),
    }


def _respond(jacobians: Floats, forces: Complexes, frequencies: Floats) -> Complexes:
    # The speck of damping keeps an exactly resonant system from being singular.
    matrices = (1j + 1e-15) * frequencies[:, None, None] * np.eye(forces.shape[1]) - jacobians
    return np.linalg.solve(matrices, forces[:, :, None])[:, :, 0]


def _resonances(jacobians: Floats, forces: Complexes, rates: Floats) -> Floats:
    """The frequency at which each variable's amplitude peaks, or NaN where it only falls."""
    fastest = np.maximum(rates.max(axis=1), 1e-100)
    slowest = np.where(rates > 1e-9 * fastest[:, np.newaxis], rates, fastest[:, np.newaxis]).min(
        axis=1
    )
    scan = np.linspace(np.log(slowest / 300), np.log(5 * fastest), _SCAN_POINTS)

    def dip(logarithm: Floats, row: Any, variable: Any) -> Floats:
        response = _respond(jacobians[row], forces[row], np.exp(logarithm))
        return -np.abs(response[np.arange(len(row)), variable])

    best = np.argmax([np.abs(_respond(jacobians, forces, np.exp(each))) for each in scan], axis=0)
    rows, variables = np.nonzero((best > 0) & (best < _SCAN_POINTS - 1))
    bracket = [scan[best[rows, variables] + side, rows] for side in (-1, 0, 1)]
    found = np.full(forces.shape, np.nan)
    if len(rows):
        found[rows, variables] = np.exp(find_minimum(dip, bracket, args=(rows, variables)).x)
    return found
