"""Whether a model really repeats after its forcing period. If not, it has no cycle to find."""

import numpy as np

from sampler.core.arrays import Floats, Mask
from sampler.core.errors import InputError
from sampler.language.expressions import TIME
from sampler.language.functions import Expr
from sampler.language.seasons import MOST_STOPS, Seasons
from sampler.language.system import System

_FIELD = "model.forcing_period"
# The equations are tried at these shares of a period, which no simple forcing singles out,
PHASES = np.array([0.1318, 0.4142, 0.7854])
# and again after these many periods.
LAPS = (1, 1001)
# Values that agree within this share for each period are the same.
_SAME = 1e-7


def check_forcing(system: System, forcing_period: Expr | None) -> None:
    """Try the equations near the start, at one draw of the parameters, whole periods apart."""
    timed = [velocity for velocity in system.velocities if velocity.has(TIME)]
    if forcing_period is None:
        if timed:
            raise InputError(_FIELD, "is needed, because the equations depend on t")
        return
    evaluate = system.parameters.probe(0)
    if (period := evaluate(forcing_period)) <= 0:
        raise InputError(_FIELD, f"must be positive, not {period:g}")
    if not np.isfinite(period):
        return
    starts = zip(system.symbols, map(evaluate, system.start), strict=True)
    known = evaluate.values | {x: near(start) for x, start in starts}
    arrays = {symbol: np.atleast_1d(value) for symbol, value in known.items()}
    schedule, is_whole = Seasons(timed, system.symbols).schedules(arrays, np.array([period]))
    if not is_whole[0]:
        message = f"holds more than {MOST_STOPS:,} jumps or sharp turns; shorten it, or smooth them"
        raise InputError(_FIELD, message)
    edges = np.append(0, schedule.stops)
    lengths = np.diff(edges)
    # Rounding moves a late time, which matters in a stretch that is itself as short as that.
    times = (edges[:-1, None] + lengths[:, None] * PHASES)[lengths > _SAME * period].ravel()
    evaluate.values = known | {TIME: np.add.outer(period * np.array([0, *LAPS]), times)}
    if not all(repeats(evaluate(velocity).T[np.newaxis])[0] for velocity in timed):
        message = (
            f'the equations do not repeat after {period:g}; be exact, as in "2*pi/omega", and '
            f"write mod(t, {period:g}) for the time within the period"
        )
        raise InputError(_FIELD, message)


def near(start: Floats) -> Floats:
    """A state at which no term is likely to vanish by chance."""
    return 1.1 * start + 0.1


def repeats(values: Floats) -> Mask:
    """Whether each first value comes again, for shape (sample, time, 1 + len(LAPS))."""
    gaps = np.nan_to_num(np.abs(values[:, :, 1:] - values[:, :, :1]) / LAPS)
    return gaps.max(axis=(1, 2)) <= _SAME * np.nan_to_num(np.abs(values)).max(axis=(1, 2))
