"""Floquet multipliers: of a cycle within its totals, and of the differences between patches."""

import math
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Complexes, Floats
from sampler.dynamics import invasion
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.return_map import ReturnMap, return_map
from sampler.numerics.linalg.stacks import dot, eigenvalues, norm, product, projectors, rows_of
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import Stop

# Next to the largest multiplier, one this much smaller has few digits left.
_BLURRED = 1e-6
# A trivial multiplier blurs one whose logarithm is this small,
_NEXT_TO_ONE = 1e-2
# and swamps one that is itself this small.
_SWAMPED = 1e-4
# The neutral directions are then taken out after this many steps, before errors gather in them.
_STEPS_IN_A_LEG = 12
# The legs of a long orbit grow by this share of the steps so far.
_LEG_GROWTH = 0.01
# They may take this share of a search's steps.
_SHARE_OF_STEPS = 0.1
# The error of ln |λ| is taken to be this many tolerances,
_TOLERANCES = 1000.0
# plus this many times the errors that were seen.
_SAFETY = 10.0
# The closure of an orbit narrower than this many scales is measured against this.
_SMALL_ORBIT = 1e-3


class Multipliers(NamedTuple):
    # Shape (orbit, multiplier): those that are not trivial, largest first. Each conserved total
    # and each ignored variable leaves a NaN at the end.
    logarithms: Complexes
    side: Floats  # the sign of the first one's real part, or NaN where its error hides that
    trivial_error: Floats


def multipliers(flow: Flow, orbits: Orbits, effort: Effort) -> Multipliers:
    """Those of the variables that are present, together with the orbits' `absent_multipliers`."""
    poincare = return_map(flow)
    present = (~is_absent(orbits.point)).sum(axis=1)
    counts = present - poincare.trivial_multipliers
    if flow.totals.size:
        counts = np.rint(np.trace(poincare.free_directions(orbits), axis1=1, axis2=2)).astype(int)
    logarithms = np.full(orbits.point.shape, complex(np.nan))
    for size, count in np.unique([present, counts], axis=1).T:
        at = np.flatnonzero((present == size) & (counts == count))
        if count > 0:
            logarithms[at, :count] = _among_present(poincare, rows_of(orbits, at), count, effort)

    trivial_error = poincare.trivial_error(orbits)
    # A multiplier is as unsure as the cycle's place.
    error = orbits.closure_error / np.maximum(orbits.extent, _SMALL_ORBIT)
    error += np.where(counts > 1, np.minimum(np.nan_to_num(trivial_error), _NEXT_TO_ONE), 0.0)
    error = _TOLERANCES * effort.tolerance + _SAFETY * error
    leading = logarithms[:, 0].real.copy()
    # One that is too small to be followed is still known to be small.
    if len(at := np.flatnonzero(np.isnan(leading) & (counts > 1))):
        leading[at] = np.fmin(poincare.growth(rows_of(orbits, at)), 0)

    if is_absent(orbits.point).any():
        every = np.hstack([logarithms, orbits.absent_multipliers])
        logarithms = np.take_along_axis(every, np.lexsort((-every.imag, -every.real)), axis=1)
        is_missing = is_absent(orbits.point) & ~flow.is_ignored
        is_unknown = (is_missing & np.isnan(orbits.absent_multipliers)).any(axis=1)
        logarithms[is_unknown] = np.nan
        leading = np.where(is_unknown, np.nan, np.fmax(leading, logarithms[:, 0].real))
    side = np.where(np.abs(leading) > error, np.sign(leading), np.nan)
    width = flow.size - poincare.trivial_multipliers
    return Multipliers(logarithms[:, :width], side, trivial_error)


def with_absent_multipliers(flow: Flow, cycles: Orbits, effort: Effort) -> Orbits:
    """The same cycles, with the invasion rates and multipliers of whatever is absent from them."""
    is_missing = (is_absent(cycles.point) & flow.is_positive).any(axis=1)
    if len(at := np.flatnonzero(is_missing & cycles.has_turn)):
        found = invasion.on_cycles(flow, rows_of(cycles, at), cycles.point[at], effort)
        cycles.invasion[at] = found.rates
        cycles.absent_multipliers[at] = found.log_multipliers
    return cycles


def transverse_log_multiplier(
    flow: Flow, orbits: Orbits, rates: Floats, modes: list[float], effort: Effort
) -> Complexes:
    """ln λ of the differences between patches that grow fastest (Abta and Shnerb's (9)).

    Args:
        flow: The system within one patch.
        orbits: Its cycles.
        rates: Shape (orbit, size): each variable's rate of diffusion.
        modes: The eigenvalues of the network's Laplacian. Each damps the differences by that
            multiple of the rates.
        effort: The tolerance and the steps of each turn.
    """
    leading = np.full(len(rates), complex(-np.inf))
    present = (~is_absent(orbits.point)).sum(axis=1)
    lacking = np.flatnonzero((is_absent(orbits.point) & flow.is_positive).any(axis=1))
    for mode in modes:
        turn = flow.integrate(
            orbits.row,
            orbits.point,
            orbits.scale,
            effort.tolerance,
            effort.max_steps,
            until=orbits.period,
            direction=orbits.direction,
            carrying=Carrying.TANGENT,
            tangent=np.eye(flow.size) * orbits.scale[:, np.newaxis],
            damping=mode * rates * orbits.direction[:, np.newaxis],
            is_probe=True,
        )
        log_scale = np.where(turn.stop == Stop.END_TIME, turn.log_scale, np.nan)
        matrices = turn.tangent / orbits.scale[:, :, np.newaxis]
        found = np.full(len(rates), complex(-np.inf))
        for size in np.unique(present[present > 0]):
            at = present == size
            every = _log_eigenvalues(matrices[at], log_scale[at], turn.trace[at], size)
            found[at] = np.where(orbits.direction[at] > 0, every[:, 0], -every[:, -1])
        if len(lacking):
            cycles, damping = rows_of(orbits, lacking), mode * rates[lacking]
            absent = invasion.on_cycles(flow, cycles, cycles.point, effort, damping).log_multipliers
            for each in absent.T:
                found[lacking] = np.where(each.real > found[lacking].real, each, found[lacking])
        leading = np.where((found.real > leading.real) | np.isnan(found), found, leading)
    return leading


def exponentiate(logarithms: Complexes) -> tuple[Floats, Floats]:
    """Real and imaginary parts, with real multipliers exactly real."""
    size = np.exp(logarithms.real)
    is_real = np.isin(np.abs(logarithms.imag), (0, np.pi)) & ~np.isnan(size)
    return size * np.cos(logarithms.imag), np.where(is_real, 0, size * np.sin(logarithms.imag))


def _among_present(poincare: ReturnMap, orbits: Orbits, count: int, effort: Effort) -> Complexes:
    """The logarithms of `count` multipliers, of orbits in which equally many variables move.

    They are M's eigenvalues but for those nearest to 1, or where those blur them, the return map's.
    """
    size = int((~is_absent(orbits.point[0])).sum())
    if count == 1 and poincare.trivial_multipliers:
        # Liouville's formula is exact however small λ is.
        return (orbits.direction * orbits.trace).astype(complex)[:, np.newaxis]
    every = _log_eigenvalues(orbits.monodromy, orbits.log_scale, orbits.trace, size)
    if count == size:
        return every
    kept = np.sort(np.argsort(np.abs(every), axis=1, kind="stable")[:, -count:])
    found = np.take_along_axis(every, kept, axis=1)
    is_swamped = ~(found[:, 0].real > math.log(_SWAMPED))
    at = np.flatnonzero(is_swamped | (np.abs(found) < _NEXT_TO_ONE).any(axis=1))
    orbits, is_swamped = rows_of(orbits, at), is_swamped[at]
    free = poincare.free_directions(orbits)
    matrices, log_scale = poincare.derivative(orbits, free), orbits.log_scale.copy()
    matrices[is_swamped], log_scale[is_swamped] = _in_legs(
        poincare, rows_of(orbits, is_swamped), free[is_swamped], effort
    )
    found[at] = _log_eigenvalues(matrices, log_scale, orbits.trace, count)
    return found


def _log_eigenvalues(matrices: Floats, log_scale: Floats, trace: Floats, count: int) -> Complexes:
    """The logarithms of the `count` largest eigenvalues, whose product is exp(`trace`)."""
    values = eigenvalues(matrices)
    order = np.lexsort((-values.imag, -np.abs(values)))[:, :count]
    logarithms: Complexes = np.log(np.take_along_axis(values, order, axis=1))
    logarithms += log_scale[:, np.newaxis]
    # Liouville's formula gives the last one back its digits, if the others have theirs.
    others = dot(np.nan_to_num(logarithms, neginf=0), np.arange(count) < count - 1)
    last = trace - others.real + 1j * np.pi * (np.cos(others.imag) < 0)
    is_sharp = logarithms.real > logarithms.real[:, :1] + math.log(_BLURRED)
    is_mended = (~is_sharp[:, -1] | (count == 1)) & is_sharp[:, :-1].all(axis=1)
    is_mended &= ~np.isnan(log_scale)
    logarithms[is_mended, -1] = last[is_mended]
    return logarithms


def _in_legs(
    poincare: ReturnMap, orbits: Orbits, free: Floats, effort: Effort
) -> tuple[Floats, Floats]:
    """The return map's derivative and its `log_scale`, free of the neutral directions' errors."""
    flow, count = poincare.flow, len(free)
    point, monodromy = orbits.point.copy(), free.copy()
    log_scale, time, next_step, steps = (np.zeros(count) for _ in range(4))
    at = np.arange(count)
    while len(at):
        rows, scale = orbits.row[at], orbits.scale[at]
        leg = flow.integrate(
            rows,
            point[at],
            scale,
            effort.tolerance,
            _STEPS_IN_A_LEG + np.floor(_LEG_GROWTH * steps[at]),
            since=time[at],
            until=orbits.period[at],
            first_step=next_step[at],
            carrying=Carrying.TANGENT,
            tangent=monodromy[at] * scale[:, :, np.newaxis],
        )
        gradients = flow.excess(rows, leg.point)[1]
        neutral = np.concatenate([gradients, poincare.normal(leg.velocity, scale)[:, None]], axis=1)
        projector = projectors(neutral * scale[:, np.newaxis], is_absent(leg.point))
        kept = product(projector, leg.tangent / scale[:, :, np.newaxis])
        largest = norm(norm(kept))
        monodromy[at], point[at] = kept / largest[:, np.newaxis, np.newaxis], leg.point
        log_scale[at] += leg.log_scale + np.log(largest)
        time[at], next_step[at], steps[at] = leg.time, leg.next_step, steps[at] + leg.steps
        goes_on = (leg.stop == Stop.OUT_OF_STEPS) & (steps[at] < _SHARE_OF_STEPS * effort.max_steps)
        log_scale[at[~goes_on & (leg.stop != Stop.END_TIME)]] = np.nan
        at = at[goes_on]
    return poincare.derivative(orbits._replace(monodromy=monodromy), free), log_scale
