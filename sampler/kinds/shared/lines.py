"""A sweep as lines along one parameter, on which bifurcations are looked for."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.core.study import Bifurcation
from sampler.language.parameters import Parameters

MOST_LINES = 12
# A line is probed at its grid's points: with more if it has few, and at some if it has many.
_LEAST_PROBES, _MOST_PROBES = 33, 200
_MOST_GUESSES = 6
# A log grid is followed in its logarithm, and so is any whose ends differ by this factor.
_WIDE = 100.0
# Two points of one type that lie within this share of the line are the same.
_SAME_PLACE = 1e-6


class Event(NamedTuple):
    type: str
    place: float


@dataclass(frozen=True)
class Line:
    """A place on it runs from 0 at the parameter's least value to 1 at its greatest."""

    parameters: Parameters
    name: str
    others: Mapping[str, float]
    guesses: Collection[str]

    @cached_property
    def is_logarithmic(self) -> bool:
        low, high = self.ends
        is_wide = low > 0 and high >= _WIDE * low
        return is_wide or self.parameters.variations[self.name].axis.logarithmic

    @cached_property
    def ends(self) -> tuple[float, float]:
        points = self.parameters.points_of(self.name)
        return float(points.min()), float(points.max())

    def value(self, places: Any) -> Any:
        low, high = self.ends
        return low * (high / low) ** places if self.is_logarithmic else low + (high - low) * places

    def drawn(self, places: Any, guess: Mapping[str, float] | None = None) -> NDArray[np.float64]:
        """The varying parameters at these places, as `Parameters.draw` gives them."""
        given = {**self.others, **(guess or {}), self.name: self.value(places)}
        drawn = np.empty((len(self.parameters.varying), len(places)))
        for row, name in zip(drawn, self.parameters.varying, strict=True):
            row[:] = given[name] if name in given else self.parameters.points_of(name)[0]
        return drawn

    def probes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Places, once for each of a few of the job's guesses, and the parameters there."""
        points = _some(np.unique(self.parameters.points_of(self.name)), _MOST_PROBES)
        points = np.log(points) if self.is_logarithmic else points
        places = (points - points[0]) / (points[-1] - points[0])
        if np.diff(places).max() > 1 / (_LEAST_PROBES - 1):
            places = np.unique(np.append(places, np.linspace(0, 1, _LEAST_PROBES)).round(12))
        values = (_some(self.parameters.points_of(name), _MOST_GUESSES) for name in self.guesses)
        guesses = itertools.islice(itertools.product(*values), _MOST_GUESSES)
        drawn = [self.drawn(places, dict(zip(self.guesses, each, strict=True))) for each in guesses]
        return np.tile(places, len(drawn)), np.hstack(drawn)

    def bifurcations(self, events: Iterable[Event]) -> list[Bifurcation]:
        """Each once, in order."""
        kept: list[Event] = []
        for event in events:
            alike = (each for each in kept if each.type == event.type)
            if 0 <= event.place <= 1 and all(
                abs(each.place - event.place) > _SAME_PLACE for each in alike
            ):
                kept.append(event)
        return [
            Bifurcation(each.type, self.name, float(self.value(each.place)), self.others)
            for each in sorted(kept, key=lambda each: each.place)
        ]


def lines_of(
    parameters: Parameters, shaping: Collection[str], guesses: Collection[str]
) -> list[Line]:
    """Along the finest of the `shaping` grids, one for each point of the others.

    There are none if the job is no sweep, or is a map that would need too many.
    """
    grids = {
        column.name: np.unique(parameters.points_of(column.name))
        for column in parameters.columns(derived=False)
        if parameters.is_sweep and column.name in shaping and column.name not in guesses
    }
    name = max(grids, key=lambda each: len(grids[each]), default=None)
    if name is None or len(grids.pop(name)) < 2 or math.prod(map(len, grids.values())) > MOST_LINES:
        return []
    return [
        Line(parameters, name, dict(zip(grids, map(float, values), strict=True)), guesses)
        for values in itertools.product(*grids.values())
    ]


def _some(points: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    return points[np.unique(np.linspace(0, len(points) - 1, most).round().astype(int))]
