"""Where on a grid something holds, in words: as thresholds and ranges of the swept parameters."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Mask
from sampler.report.wording import listed, percent

_MOST_STRETCHES = 3
_LEAST_DIGITS = 3
# A region is told by its bounds if the box round it leaves out this share of the grid.
_TELLING_BOX = 0.3
# A grid point at zero may be a rounding error of this share of the grid's range.
_ROUNDING = 1e-9


class _Stretch(NamedTuple):
    first: int
    last: int


class Grid:
    """Some rows of a sweep, by their swept `columns`. Several may lie at one point."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self._names = list(columns)
        levels, places = zip(
            *(np.unique(x, return_inverse=True) for x in columns.values()), strict=True
        )
        self._levels = [np.where(abs(x) < _ROUNDING * np.ptp(x), 0.0, x) for x in levels]
        self._points, self._point_of_row = np.unique(
            np.transpose(places), axis=0, return_inverse=True
        )

    def at_points(self, values: Floats) -> Floats:
        """From 1, 0 or NaN in each row to the same at each point: whether it holds in any row."""
        found = np.full(len(self._points), np.nan)
        np.fmax.at(found, self._point_of_row.ravel(), values)
        return found

    def where(self, values: Floats, edges: Sequence[float] = ()) -> str:
        """The end of a sentence such as "The model cycles …".

        Args:
            values: For each row, 1 where it holds, 0 where not, and NaN where that is not known.
            edges: On a single grid, where changes are known to lie between its points.
        """
        holds = self.at_points(values)
        known = int(np.count_nonzero(~np.isnan(holds)))
        whole = f"{known:,} grid points" + " with a verdict" * (known < len(holds))
        if not (holds == 1).any():
            return f"at none of the {whole}"
        if not (holds == 0).any():
            return f"at all {whole}"
        if len(self._names) == 1 and len(_stretches(holds)) <= _MOST_STRETCHES:
            return f"for {self._along(0, self._levels[0], holds, edges)}"
        return f"at {percent(float(np.nanmean(holds)))} of the {whole}{self._region(holds)}"

    def _region(self, holds: Floats) -> str:
        for is_inside, words in (
            (holds == 1, ", all with"),
            (holds == 0, ". The exceptions all have"),
        ):
            low, high = self._points[is_inside].min(axis=0), self._points[is_inside].max(axis=0)
            in_box = ((self._points >= low) & (self._points <= high)).all(axis=1)
            if in_box.mean() <= 1 - _TELLING_BOX or len(self._names) == 1:
                bounds = [
                    f"{name} {_span(levels, _Stretch(first, last))}"
                    for name, levels, first, last in zip(
                        self._names, self._levels, low, high, strict=True
                    )
                    if last - first < len(levels) - 1
                ]
                return f"{words} {listed(bounds)}" if bounds else ""
        return self._slices(holds)

    def _slices(self, holds: Floats) -> str:
        """The first and the last line of the grid on which there is a change."""
        lines = [self._changing_lines(axis, holds) for axis in range(len(self._names))]
        axis = int(
            np.argmax([len(each) * len(x) for each, x in zip(lines, self._levels, strict=True)])
        )
        told = []
        for on_line in lines[axis][:: max(len(lines[axis]) - 1, 1)]:
            if len(_stretches(holds[on_line])) > _MOST_STRETCHES:
                continue
            point, levels = (
                self._points[on_line][0],
                self._levels[axis][self._points[on_line, axis]],
            )
            others = [
                f"{name} = {_number(self._levels[other], point[other])}"
                for other, name in enumerate(self._names)
                if other != axis
            ]
            told.append(f"{self._along(axis, levels, holds[on_line])} at {listed(others)}")
        known = (holds[each][~np.isnan(holds[each])] for each in lines[axis])
        signs = {step for each in known for step in np.diff(each).tolist() if step}
        opening = ", for instance"
        if len(signs) == 1:
            opening = f", where {self._names[axis]} is {'high' if 1 in signs else 'low'} enough:"
        return f"{opening} for {', and for '.join(told)}" if told else ""

    def _changing_lines(self, axis: int, holds: Floats) -> list[np.ndarray]:
        """The points of each line along the axis that has both a yes and a no."""
        line = np.unique(np.delete(self._points, axis, axis=1), axis=0, return_inverse=True)[
            1
        ].ravel()
        changes = (np.bincount(line, holds == 1) > 0) & (np.bincount(line, holds == 0) > 0)
        members = np.split(np.argsort(line, kind="stable"), np.cumsum(np.bincount(line))[:-1])
        return list(itertools.compress(members, changes))

    def _along(self, axis: int, levels: Floats, holds: Floats, edges: Sequence[float] = ()) -> str:
        is_known = ~np.isnan(holds)
        spans = [_span(levels, each, is_known, edges) for each in _stretches(holds)]
        return f"{self._names[axis]} {listed(spans)}"


def _stretches(holds: Floats) -> list[_Stretch]:
    """One undecided point, as at a bifurcation, does not end a stretch."""
    is_so = holds == 1
    is_so[1:-1] |= np.isnan(holds[1:-1]) & is_so[:-2] & is_so[2:]
    changes = np.flatnonzero(np.diff(is_so, prepend=False, append=False)).reshape(-1, 2)
    return [_Stretch(first, stop - 1) for first, stop in changes.tolist()]


def _span(
    levels: Floats, stretch: _Stretch, is_known: Mask | None = None, edges: Sequence[float] = ()
) -> str:
    """A stretch reaches to its last grid point, or to an edge just beyond that."""
    known = levels if is_known is None else levels[is_known]
    low, high = levels[stretch.first], levels[stretch.last]
    before, after = known[known < low].max(initial=-np.inf), known[known > high].min(initial=np.inf)
    slack = _ROUNDING * np.ptp(levels)
    below = [each for each in edges if -np.inf < before - slack <= each <= low + slack]
    above = [each for each in edges if high - slack <= each <= after + slack < np.inf]
    start = f"{below[0]:.5g}" if len(below) == 1 else _number(levels, stretch.first)
    end = f"{above[0]:.5g}" if len(above) == 1 else _number(levels, stretch.last)
    if start == end:
        return f"= {start}"
    if stretch.first == 0:
        return f"below {end}" if len(above) == 1 else f"up to {end}"
    if stretch.last == len(levels) - 1:
        return f"above {start}" if len(below) == 1 else f"from {start} up"
    return f"from {start} to {end}"


def _number(levels: Floats, index: int) -> str:
    """A grid's value, rounded to a tenth of its distance from the next one, or better."""
    value, gaps = levels[index], np.diff(levels[max(index - 1, 0) : index + 2])
    rounded = (float(f"{value:.{digits}g}") for digits in range(_LEAST_DIGITS, 18))
    return f"{next(x for x in rounded if abs(x - value) <= gaps.min(initial=np.inf) / 10):.15g}"
