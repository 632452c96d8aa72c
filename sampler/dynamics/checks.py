"""The checks that decide what a row says. Each can be verified without reading any search.

Arguments have one entry for each orbit, or one row where they concern each variable. Distances are
in scales: in powers of e for a population, and else against the variable's size.
"""

import math

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.numerics.linalg.stacks import anywhere, dot

# A mean that lies this many standard errors from zero is not zero.
_STANDARD_ERRORS = 3.0

# --- Rest

# Within this distance of an equilibrium, its Jacobian tells what a trajectory does.
NEAR_REST = 1e-3
# A trajectory that stays within this distance of an orbit is on it, as far as a search can tell.
ON_ORBIT = 1e-5
# On a line of equilibria, this little motion in two windows running counts as none,
_STILL = 1e-9
# if the present speed would also have covered less than this in all the time so far.
_STILL_SO_FAR = 1e-6
# In the time that multiplies a displacement by this power of e, rounding would have grown visible.
LINGERED = 40.0


def is_drawn_to_rest(growth: Floats, gap: Floats, extent: Floats, last_extent: Floats) -> Mask:
    """The equilibrium is stable, and the trajectory is near it and closing in.

    Args:
        growth: The greatest real part of the eigenvalues at the equilibrium.
        gap: The trajectory's distance from it.
        extent: How far the trajectory has ranged in the latest window of time.
        last_extent: The same, in the window before.
    """
    return (growth < 0) & (gap < NEAR_REST) & (extent <= np.maximum(last_extent, ON_ORBIT))


def has_stopped(growth: Floats, extent: Floats, last_extent: Floats, drift: Floats) -> Mask:
    """The trajectory no longer moves, and nothing pushes it away. This is rest of a neutral kind.

    `drift` is its speed times all the time so far. The others are as in `is_drawn_to_rest`.
    """
    return (growth <= 0) & (np.maximum(extent, last_extent) < _STILL) & (drift < _STILL_SO_FAR)


def lingers(growth: Floats, distance: Floats, duration: Floats) -> Mask:
    """The trajectory has stayed on a repelling orbit for longer than rounding would let it.

    Only a symmetry, or a start on the orbit itself, can hold it there.
    """
    return (distance < ON_ORBIT) & (growth * duration > LINGERED)


# --- Cycles

# An orbit is closed when its gap is within this many tolerances.
_CLOSED = 100.0
# Kinks make gaps noisier, so each fine turn that fails to close allows this factor more,
_RELENTING = 3.0
# up to this factor.
_MOST_RELENTING = 100.0
# A very unstable orbit magnifies rounding, so this gap will do once its point has stopped moving.
_MAGNIFIED_GAP = 1e-6
# An orbit whose trivial multiplier is off by more than this was not followed faithfully.
_TRIVIAL_ERROR = 1e-2
# The error may also be this share of the largest multiplier, which magnifies it.
_MAGNIFIED_ERROR = 1e-6
# A cycle whose ln |λ| is within this of zero is neutral.
NEUTRAL = 1e-7
# No fraction of the period may close. One that comes within this share of the width is tried first.
SAME_POINT = 1e-3
# If it leads to no cycle, a return within this share still ends the turn, since it has closed.
CLOSED_EARLY = 1e-9
# The least period is at most half of any other. This share leaves room for the error of a time.
LONGEST_FRACTION = 0.6


def closure_noise(tolerance: Floats, width: Floats, fine_turns: Floats) -> Floats:
    """The gap that the integrator's error may leave in a turn, after so many at this tolerance."""
    relenting = np.clip(_RELENTING ** (fine_turns - 1), 1, _MOST_RELENTING)
    return _CLOSED * tolerance * np.maximum(1.0, width) * relenting


def closes(gap: Floats, correction: Floats, noise: Floats) -> Mask:
    """A turn ends within `noise` of its start, or Newton's `correction` is as small as that."""
    return (gap <= noise) | ((correction <= noise) & (gap < _MAGNIFIED_GAP))


def has_trivial_multiplier(trivial_error: Floats, growth: Floats) -> Mask:
    """A shift along the orbit comes back unchanged. `growth` is ln |λ| of the largest other."""
    return ~(trivial_error > np.fmax(_TRIVIAL_ERROR, _MAGNIFIED_ERROR * np.exp(growth)))


def is_reached(growth: Floats, distance: Floats) -> Mask:
    """The cycle attracts, or it is neutral and the trajectory is on it.

    `distance` is how far Newton's method has moved from the trajectory, as a share of the width.
    """
    return (growth < -NEUTRAL) | ((growth <= NEUTRAL) & (distance < ON_ORBIT))


# --- Losses

# A population that stays this many powers of e below its peak, and falls, may be dying out.
FADED = math.log(1e6)
# It must fall at its invasion rate within this share, lest it stop at some lower density.
_SAME_FALL = 0.1
# A rate that tends to zero never agrees like that, so a fall by this many powers of e will do too.
_VANISHED = math.log(1e18)


def is_lost(invasion: Floats, own_rate: Floats, fall: Floats, reproduces: Mask) -> Mask:
    """A rare population cannot grow among the survivors, and is falling as that implies.

    Args:
        invasion: Its long-run growth rate when it is infinitely rare.
        own_rate: Its growth rate along the trajectory.
        fall: By how many powers of e it lies below its peak.
        reproduces: Whether it is a factor of its own equation. Any other may fall more slowly than
            its invasion rate, while others that are dying out still feed it.
    """
    agrees = np.abs(own_rate - invasion) <= _SAME_FALL * np.abs(invasion)
    is_falling = (own_rate < 0) & (agrees | ~reproduces)
    return (invasion <= 0) & (is_falling | (fall > _VANISHED))


def has_trend(rate: Floats, error: Floats) -> Mask:
    """A coordinate's mean rate of change on an aperiodic orbit is not zero, beyond its error."""
    return np.abs(rate) > _STANDARD_ERRORS * error


def has_kept_falling(rate: Floats, error: Floats, fall: Floats) -> Mask:
    """Through a long aperiodic run, a faded population has stayed rare, and has a falling trend.

    `fall` is the least by which it lay below its peak in that run.
    """
    return (fall > FADED / 2) & (rate < 0) & has_trend(rate, error)


# --- Singularities and unbounded growth

# Where a variable tends to infinity, each step moves it by at least this much. At a pole or at the
# edge of the model's domain, the steps shrink while nothing moves.
_RUNAWAY_STEP = 1e-6
# No model's capacity lies this many times above all of its starting values.
_OUTGROWN = 1e18
# An angle winds for ever if it makes this many turns in each of two windows running,
_WINDING_TURNS = 300
# at mean speeds that differ by less than this share.
_SAME_SPEED = 1e-2


def runs_away(velocity: Floats, step: Floats) -> Mask:
    """Of the variables of a failed integration, the one whose coordinate tends to infinity.

    `step` is the length to which the steps have collapsed.
    """
    speed = np.nan_to_num(np.abs(velocity))
    is_fastest = speed == speed.max(axis=1, keepdims=True)
    return is_fastest & (speed * step[:, np.newaxis] > _RUNAWAY_STEP)


def keeps_growing(size: Floats, greatest: Floats, first: Floats, is_running_away: Mask) -> Mask:
    """Some variable is larger than ever, and has either blown up or outgrown any capacity.

    Args:
        size: Each variable's magnitude now.
        greatest: Its greatest magnitude so far.
        first: The greatest magnitude of any variable at the start, for each orbit.
        is_running_away: What `runs_away` says of it, if the integration has failed.
    """
    has_outgrown = size > _OUTGROWN * np.maximum(first, 1.0)[:, np.newaxis]
    return anywhere((size >= greatest) & (has_outgrown | is_running_away))


def winds_on(turned: Floats, speed: Floats, last_speed: Floats) -> Mask:
    """Some angle has `turned` many times, at the same mean speed as in the window before."""
    is_steady = np.abs(speed - last_speed) < _SAME_SPEED * np.abs(speed)
    return anywhere(is_steady & (np.abs(turned) > 2 * np.pi * _WINDING_TURNS))


# --- Chaos and tori

# A displacement must grow by this many powers of e, which no shear or fluctuation can fake.
_CHAOTIC_GROWTH = 16.0
# On an attractor, the ranges in the two halves of a run differ by less than this share.
_SAME_RANGE = 0.25
# An exponent is zero if, with its error, it is below this many powers of e for each return.
_ZERO_EXPONENT = 0.05
# A curve is judged by this many returns or more, and the lags between them at this many.
LEAST_RETURNS = 64
_SAMPLED_RETURNS = 32
# A return lies between two others if the cosine of the angle that they make is below this.
_OPPOSITE = -0.9
# Two moves lead the same way if that cosine is above this.
_ONWARDS = 0.7
# This share of the returns must pass. The rest may lie where the torus grazes the section.
_MOST_RETURNS = 0.85
# Returns that come this close have closed, within the integrator's error.
_CLOSED_RETURN = 1e-6
# The arcs that the returns trace must be on course to meet within this many times the run.
_ARCS_MEET = 4.0
# At its end they must still advance by this share of what they did at first.
_SAME_PACE = 0.9


def is_chaos(exponent: Floats, error: Floats, time: Floats, drift: Floats) -> Mask:
    """The largest Lyapunov exponent is positive beyond its error, on an orbit that keeps its range.

    It was measured over this `time`. `drift` is the share by which the range moved meanwhile.
    """
    is_positive = (exponent > _STANDARD_ERRORS * error) & (exponent * time > _CHAOTIC_GROWTH)
    return is_positive & (drift < _SAME_RANGE)


def contracts(exponent: Floats, error: Floats, time: Floats) -> Mask:
    """The largest Lyapunov exponent is negative, as surely as that of chaos is positive."""
    return is_chaos(-exponent, error, time, np.zeros(len(time)))


def is_torus(exponent: float, error: float, times: Floats, returns: Floats) -> bool:
    """The exponent is zero against the rate of the returns, and these fill a closed curve.

    This judges one orbit. `returns` has shape (return, size), and `times` says when each came.
    """
    if len(times) < LEAST_RETURNS:
        return False
    is_zero = (abs(exponent) + error) * np.diff(times).mean() < _ZERO_EXPONENT
    return bool(is_zero) and _fill_closed_curve(times, returns)


def _fill_closed_curve(times: Floats, returns: Floats) -> bool:
    """Returns that turn round a closed curve come back to each side of a point after fixed lags.

    The lags are the same for every point, and each leads on in one direction when it is repeated,
    since the motion is a rotation. In chaos they do not. A cycle closes instead, a period doubling
    jumps to and fro, and a spiral comes back inside the curve and not along it.
    """
    early = np.flatnonzero(times <= times[0] + (times[-1] - times[0]) / 3)
    lags = times[early[1:]] - times[0]
    midpoints = (times[:-1] + times[1:]) / 2

    def moves(starts: Indices, lags: Floats) -> tuple[Floats, Floats]:
        """The directions and the lengths of the moves after each lag, from each of `starts`."""
        later = np.searchsorted(midpoints, np.add.outer(lags, times[starts]))
        offsets = returns[later] - returns[starts]
        lengths = np.sqrt(dot(offsets, offsets))
        return offsets / lengths[..., np.newaxis], lengths

    directions, lengths = moves(early[:: len(early) // _SAMPLED_RETURNS + 1], lags)
    typical = np.median(lengths, axis=1)
    ahead = np.argmin(typical)
    is_opposite = np.median(dot(directions, directions[ahead]), axis=1) < _OPPOSITE
    if not is_opposite.any() or typical[ahead] < _CLOSED_RETURN:
        return False
    behind = np.argmin(np.where(is_opposite, typical, np.inf))
    (forwards, backwards), (advances, _) = moves(early, lags[[ahead, behind]])
    is_between = dot(forwards, backwards) < _OPPOSITE
    for lag, first in ((lags[ahead], forwards), (lags[behind], backwards)):
        (second,), _ = moves(np.searchsorted(midpoints, times[early] + lag), np.array([lag]))
        is_between &= dot(first, second) > _ONWARDS
    # The lag ahead traces arcs, which must neither slow down towards a cycle nor stay apart.
    late = np.flatnonzero(times + lags[ahead] < times[-1])[-len(early) :]
    keeps_pace = np.median(moves(late, lags[[ahead]])[1]) > _SAME_PACE * np.median(advances)
    reach = _ARCS_MEET * typical[ahead] * (times[-1] - times[0]) / lags[ahead]
    arcs_meet = ahead >= LEAST_RETURNS or reach > typical[behind]
    return bool(is_between.mean() > _MOST_RETURNS and keeps_pace and arcs_meet)


# --- Heteroclinic cycles

# Each loop must take every rare population deeper by at least this share, which is above rounding.
_DEEPER = 1e-6
# Where the order of the saddles varies, the typical stay must grow this many times instead.
_FAR_LONGER = 30.0


def is_heteroclinic(saddles: list[int], depths: Floats, stays: Floats) -> bool:
    """The same saddles come in turn, and each loop goes deeper, so that each stay lasts longer.

    This judges one orbit. `saddles` numbers those that it has visited, each of which was left by
    an invasion. `stays` says for how long, and `depths`, of shape (visit, size), how many powers of
    e below its peak each population was at the end of that.
    """
    late, quarter = saddles[len(saddles) // 2 :], len(saddles) // 4
    loops = range(2, quarter + 1)
    loop = next((length for length in loops if late[length:] == late[:-length]), None)
    if loop is None:
        is_network = set(saddles[-quarter:]) <= set(saddles[:-quarter])
        growth = np.median(stays[-quarter:]) / np.median(stays[:quarter])
        return is_network and bool(growth > _FAR_LONGER)
    now, before = depths[-loop:], depths[-2 * loop : -loop]
    is_rare = np.isfinite(before) & (before > 0)
    return bool(is_rare.any() and (now > (1 + _DEEPER) * before)[is_rare].all())
