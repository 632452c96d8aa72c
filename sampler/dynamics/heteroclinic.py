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

# The first half of the visits lets the loop settle, and the second holds two loops of 32 saddles.
_VISITS = 128
# Most loops are short, and show their fate in this many.
_FEW_VISITS = 24
# A trajectory that needs more passages than this wanders too widely to be followed.
_MOST_PASSAGES = 48
# An invader enters this many powers of e below its peak, where its growth is still linear.
_ENTRY = 7.0
# A population that has not fallen by this many powers of e meanwhile enters along with it.
_SHALLOW = 1.0


class _Saddle(NamedTuple):
    number: int  # among those of its trajectory
    point: Floats
    invasion: Floats  # zero for all but the absent populations that are factors of their equations


class _Itinerary:
    """One trajectory's way from saddle to saddle. `peak` is the highest of each coordinate."""

    def __init__(self, flow: Flow, point: Floats, peak: Floats) -> None:
        self._peak, self._reproduces = peak, flow.structure.reproduces & flow.is_positive
        self._is_fed = flow.is_positive & ~self._reproduces & ~is_absent(point)
        # What is absent from the trajectory itself never comes back, and so is infinitely deep.
        depth = np.where(is_absent(point), np.inf, peak - point)
        is_rare = self._reproduces & (depth > checks.FADED)
        self._depths = [np.where(is_rare, depth, 0.0)]
        self._visits: list[int] = []
        self._stays: list[float] = []
        self._numbers: dict[bytes, int] = {}
        # A passage is known by the saddle that it leaves, and by the populations that enter there.
        self._passages: dict[tuple[int, bytes], _Saddle] = {}
        self._passage = (-1, b"")
        # Where that passage starts, or None once the trajectory's fate is known.
        self.start: Floats | None = np.where(is_rare, ABSENT, point)
        self.is_heteroclinic = False

    def arrive(self, point: Floats, invasion: Floats) -> None:
        """Take the end of the passage from `start`, and go on as far as the passages are known."""
        number = self._numbers.setdefault(is_absent(point).tobytes(), len(self._numbers))
        rates = np.where(self._reproduces & is_absent(point), invasion, 0.0)
        self._passages[self._passage] = saddle = _Saddle(number, point, rates)
        self.start = None
        while len(self._visits) < _VISITS and not self.is_heteroclinic:
            if not self._stay(saddle):
                return
            enters = is_absent(saddle.point) & (self._is_fed | (self._depths[-1] < _SHALLOW))
            enters &= self._is_fed | self._reproduces
            self._passage = (saddle.number, enters.tobytes())
            if self._passage not in self._passages:
                if len(self._passages) < _MOST_PASSAGES:
                    self.start = np.where(enters, self._peak - _ENTRY, saddle.point)
                return
            saddle = self._passages[self._passage]
            if len(self._visits) in (_FEW_VISITS, _VISITS):
                depths, stays = np.array(self._depths), np.array(self._stays)
                self.is_heteroclinic = checks.is_heteroclinic(self._visits, depths, stays)

    def _stay(self, saddle: _Saddle) -> bool:
        """Wait at the saddle until a population is back. False if none can invade it."""
        rates, depth = saddle.invasion, np.where(is_absent(saddle.point), self._depths[-1], 0.0)
        waits = np.where(rates > 0, depth / rates, np.inf)
        invader = np.argmin(waits)
        if not (0 < waits[invader] < np.inf and np.isfinite(rates).all()):
            return False
        depth = depth - rates * waits[invader]
        depth[invader] = 0.0
        self._depths.append(depth)
        self._visits.append(saddle.number)
        self._stays.append(waits[invader])
        return True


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
