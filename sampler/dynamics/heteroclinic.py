"""The saddles that a trajectory passes as its troughs grow ever deeper.

Deep in a trough, a population affects nobody. The others settle on a saddle, where the logarithm of
each rare one changes at its invasion rate, until the first of them is back. It then leads the
others to the next saddle. Each of those passages is integrated once, and the stays between them are
linear, so the trajectory's fate can be followed for many loops at little cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import checks
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Orbits
from sampler.dynamics.verdicts import Regime
from sampler.numerics.ode.lanes import ABSENT

# The first half of the visits lets the loop settle, and the second holds two loops of 24 saddles.
_VISITS = 96
# A trajectory that needs more passages than this wanders over a network, and keeps to no loop.
_MOST_PASSAGES = 32
# An invader enters this many powers of e below its peak, where its growth is still linear.
_ENTRY = 7.0


class _Saddle(NamedTuple):
    number: int  # among those of its trajectory
    point: Floats
    invasion: Floats


class _Itinerary:
    """One trajectory's way from saddle to saddle."""

    def __init__(self, flow: Flow, point: Floats, peak: Floats) -> None:
        self._peak, self._reproduces = peak, flow.structure.reproduces & flow.is_positive
        # What is absent from the trajectory itself never comes back, and so is infinitely deep.
        depth = np.where(is_absent(point), np.inf, peak - point)
        is_rare = self._reproduces & (depth > checks.FADED)
        self._is_fed = flow.is_positive & ~self._reproduces & ~is_absent(point)
        self._depths, self._visits = [np.where(is_rare, depth, 0.0)], list[int]()
        self._passages: dict[tuple[int, int], _Saddle] = {}
        self._numbers: dict[bytes, int] = {}
        self._wanted = (-1, -1)
        # Where the next passage starts, or None once the trajectory's fate is known.
        self.start: Floats | None = np.where(is_rare, ABSENT, point)
        self.is_heteroclinic = False

    def arrive(self, point: Floats, invasion: Floats) -> None:
        """Take the end of the passage from `start`, and go on as far as the passages are known."""
        number = self._numbers.setdefault(is_absent(point).tobytes(), len(self._numbers))
        self._passages[self._wanted] = _Saddle(number, point, invasion)
        self.start = None
        while (saddle := self._passages.get(self._wanted)) is not None:
            if len(self._visits) == _VISITS:
                depths = np.array(self._depths)
                self.is_heteroclinic = checks.is_heteroclinic(self._visits, depths)
                return
            if (invader := self._stay(saddle)) is None:
                return
            self._wanted, last = (saddle.number, invader), saddle
        if len(self._passages) < _MOST_PASSAGES:
            enters = self._is_fed & is_absent(last.point)
            enters[invader] = True
            self.start = np.where(enters, self._peak - _ENTRY, last.point)

    def _stay(self, saddle: _Saddle) -> int | None:
        """Wait at the saddle until a population is back, and say which. None if none can invade."""
        rates = np.where(self._reproduces & is_absent(saddle.point), saddle.invasion, 0.0)
        waits = np.where(rates > 0, self._depths[-1] / rates, np.inf)
        invader = int(np.argmin(waits))
        if not (0 < waits[invader] < np.inf and np.isfinite(rates).all()):
            return None
        depth = self._depths[-1] - rates * waits[invader]
        depth[invader] = 0.0
        self._depths.append(depth)
        self._visits.append(saddle.number)
        return invader


def are_heteroclinic(
    flow: Flow,
    rows: Indices,
    points: Floats,
    peaks: Floats,
    settle: Callable[[Flow, Floats], Orbits],
) -> Mask:
    """Whether each trajectory is drawn to a heteroclinic cycle.

    Args:
        flow: The system.
        rows: Each point's sample.
        points: Where the trajectories are, with some populations in a trough.
        peaks: The highest that each coordinate has been.
        settle: Finds the attractor from a start for each sample of a flow, with its invasion rates.
    """
    itineraries = [_Itinerary(flow, *each) for each in zip(points, peaks, strict=True)]
    while going := [i for i, each in enumerate(itineraries) if each.start is not None]:
        ends = settle(flow.of(rows[going]), np.array([itineraries[i].start for i in going]))
        for i, regime, point, rates in zip(
            going, ends.regime, ends.point, ends.invasion, strict=True
        ):
            if regime in (Regime.STEADY, Regime.CYCLE):
                itineraries[i].arrive(point, rates)
            else:
                itineraries[i].start = None
    return np.array([each.is_heteroclinic for each in itineraries])
