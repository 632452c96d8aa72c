"""A job's grids as sweeps along one parameter, on which bifurcations are looked for."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.study import Bifurcation
from sampler.dynamics.continuation.events import Event
from sampler.language.parameters import Parameters

# Each sweep is continued by itself, so a job with more of them is a map, and gets none.
MOST_SWEEPS = 12
# A sweep is probed at its grid's points: with more if it has few, and at some if it has many.
_LEAST_PROBES = 33
_MOST_PROBES = 200
# Of a grid of starts, this many are searched from.
_MOST_GUESSES = 6
# A log grid is followed in its logarithm, and so is any whose ends differ by this factor.
_WIDE = 100.0
# Two points of one type that lie within this share of the sweep are the same.
_SAME_POSITION = 1e-6


@dataclass(frozen=True)
class Sweep:
    """A position on it runs from 0 at the parameter's least value to 1 at its greatest."""

    parameters: Parameters
    name: str
    others: Mapping[str, float]  # the values of the other swept parameters
    guesses: Collection[str]  # the swept parameters that only say where searches start

    @cached_property
    def is_logarithmic(self) -> bool:
        low, high = self.ends
        is_wide = low > 0 and high >= _WIDE * low
        return is_wide or self.parameters.variations[self.name].axis.logarithmic

    @cached_property
    def ends(self) -> tuple[float, float]:
        points = self.parameters.points_of(self.name)
        return float(points.min()), float(points.max())

    def value(self, positions: Floats) -> Floats:
        low, high = self.ends
        if self.is_logarithmic:
            return low * (high / low) ** positions
        return low + (high - low) * positions

    def drawn(self, positions: Floats, guess: Mapping[str, float] | None = None) -> Floats:
        """The varying parameters at these positions, as `Parameters.draw` gives them."""
        given: dict[str, float | Floats] = {**self.others, **(guess or {})}
        given[self.name] = self.value(positions)
        drawn = np.empty((len(self.parameters.varying), len(positions)))
        for row, name in zip(drawn, self.parameters.varying, strict=True):
            row[:] = given[name] if name in given else self.parameters.points_of(name)[0]
        return drawn

    def probes(self) -> tuple[Floats, Floats]:
        """Positions, once for each of a few of the job's guesses, and the parameters there."""
        points = _some(np.unique(self.parameters.points_of(self.name)), _MOST_PROBES)
        points = np.log(points) if self.is_logarithmic else points
        positions = (points - points[0]) / (points[-1] - points[0])
        if np.diff(positions).max() > 1 / (_LEAST_PROBES - 1):
            positions = np.unique(np.append(positions, np.linspace(0, 1, _LEAST_PROBES)).round(12))
        values = (_some(self.parameters.points_of(name), _MOST_GUESSES) for name in self.guesses)
        guesses = itertools.islice(itertools.product(*values), _MOST_GUESSES)
        drawn = [
            self.drawn(positions, dict(zip(self.guesses, each, strict=True))) for each in guesses
        ]
        return np.tile(positions, len(drawn)), np.hstack(drawn)

    def bifurcations(self, events: Iterable[Event]) -> list[Bifurcation]:
        """Each once, in order."""
        kept: list[Event] = []
        for event in events:
            gaps = (abs(each.position - event.position) for each in kept if each.type == event.type)
            if 0 <= event.position <= 1 and min(gaps, default=1.0) > _SAME_POSITION:
                kept.append(event)
        kept.sort(key=lambda each: each.position)
        values = self.value(np.array([each.position for each in kept])).tolist()
        return [
            Bifurcation(each.type, self.name, value, self.others)
            for each, value in zip(kept, values, strict=True)
        ]


def sweeps_of(
    parameters: Parameters, shaping: Collection[str], guesses: Collection[str]
) -> list[Sweep]:
    """Along the finest of the `shaping` grids, one for each point of the others.

    There are none if the job draws anything, or is a map that would need too many.
    """
    grids = {
        column.name: np.unique(parameters.points_of(column.name))
        for column in parameters.columns(derived=False)
        if parameters.is_sweep and column.name in shaping and column.name not in guesses
    }
    name = max(grids, key=lambda each: len(grids[each]), default=None)
    if (
        name is None
        or len(grids.pop(name)) < 2
        or math.prod(map(len, grids.values())) > MOST_SWEEPS
    ):
        return []
    return [
        Sweep(parameters, name, dict(zip(grids, map(float, values), strict=True)), guesses)
        for values in itertools.product(*grids.values())
    ]


def _some(points: Floats, most: int) -> Floats:
    return points[np.unique(np.linspace(0, len(points) - 1, most).round().astype(int))]
