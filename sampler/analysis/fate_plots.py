"""The fates' shares along one parameter, or over two."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from sampler.analysis import drawing
from sampler.analysis.presentation import presentation_of
from sampler.analysis.results import Results, RunSource
from sampler.core.arrays import Floats, Indices
from sampler.core.errors import InputError
from sampler.core.study import Column
from sampler.statistics.fates import UNDECIDED
from sampler.statistics.observations import Observations, sums_by
from sampler.statistics.targets import treatments_of

# Paul Tol's muted scheme, which stays distinct in every common colour blindness. Neighbours in this
# order differ in lightness too.
_COLOURS = ("#332288", "#88CCEE", "#DDCC77", "#882255", "#44AA99", "#CC6677", "#117733", "#999933")
_OTHER, _OTHER_COLOUR, _UNDECIDED_COLOUR = "other fates", "#AA4499", "#BBBBBB"
_USUAL = dict.fromkeys(["steady", "stable", "survives"], _COLOURS[0])
_USUAL |= dict.fromkeys(["cycle", "unstable"], _COLOURS[1])
_FLAT: dict[str, Any] = {"linewidth": 0, "antialiased": False, "rasterized": True}
_DOUBT: dict[str, Any] = {"edgecolor": "white", "hatch": "////", "linewidth": 0}
# A cell of fewer independent samples than this is hatched. Its shares are known within 30 points.
_FEW = 10
_ROUNDING = 1e-9
# Bins are chosen to hold about this many samples, up to these many along one column and on a side.
_SAMPLES_IN_A_BIN = 120
_SAMPLES_IN_A_CELL = 25
_MOST_BINS = 40
_MOST_CELLS = 32
_LEAST_BINS = 4
# Each value of a sweep has a bin to itself, up to this many.
_MOST_LEVELS = 512
# A parameter without bounds loses this share at each end, lest its tails squeeze the rest.
_TAIL = 0.002
# A positive one is binned in its logarithm if its median lies in this share of its range.
_SKEWED = 0.1


class _Bins(NamedTuple):
    edges: Floats
    is_logarithmic: bool = False
    levels: Floats | None = None  # the one value in each, if there is only one


_Ends: TypeAlias = tuple[Floats | float, Floats | float]


class _Cells(NamedTuple):
    """Those that have samples."""

    bins: list[_Bins]
    places: tuple[Indices, ...]  # each one's bin across, and up
    shares: Floats  # (cell, layer)
    units: Floats  # the effective number of independent samples
    has_gaps: bool

    def corners(self, across: _Ends, up: _Ends) -> Floats:
        """Shape (cell, 4, 2): in each cell, the rectangle between these shares of its sides."""
        sides = []
        for bins, at, ends in zip(self.bins, self.places, (across, up), strict=True):
            low, high = bins.edges[at], bins.edges[at + 1]
            if bins.is_logarithmic:
                sides.append([low * (high / low) ** end for end in ends])
            else:
                sides.append([low + (high - low) * end for end in ends])
        (left, right), (bottom, top) = sides
        return np.moveaxis(
            np.array([[left, bottom], [right, bottom], [right, top], [left, top]]), -1, 0
        )


def plot_fates(run: RunSource, x: str, y: str | None = None) -> Figure:
    """Draw the shares of the fates along one parameter, or their map over two.

    A fate is what a sample settles to and whom it loses. In a job without regimes, it is the
    sample's verdict, or else its status.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load(run, status="all")`.
        x: The column on the horizontal axis.
        y: The column on the vertical axis of a map.

    Returns:
        A figure in which each bar or cell is divided among the fates by their shares. One with few
        samples is hatched. Over two grids, curves mark the boundaries that can be located.
    """
    results = Results.of(run)
    given = {"x": x} if y is None else {"x": x, "y": y}
    columns = [results.column(name, field, any_number=True) for field, name in given.items()]
    if x == y:
        raise InputError("y", "must be another column than x")
    results.check_fates()
    presentation, study = presentation_of(results), results.study
    rows = results.excerpt([*given.values(), *presentation.fate_columns], generously=True)
    if rows is None:
        message = 'needs rows that the run did not keep; give parameters, or use store = "rows"'
        raise InputError("x", message)
    codes, labels = presentation.fates(rows)
    is_placed = np.isfinite([rows.columns[column.name] for column in columns]).all(axis=0)
    seen = Observations.of(study.design, rows, np.where(is_placed, codes, np.nan))
    figure, (axes,) = drawing.panels(1, size=(7.4, 3.3 if y is None else 4.4))
    if not seen:
        drawing.say_empty(axes, "no values")
        return figure

    size, most = (_SAMPLES_IN_A_BIN, _MOST_BINS) if y is None else (_SAMPLES_IN_A_CELL, _MOST_CELLS)
    count = int(np.clip((seen.effective_units / size) ** (1 / len(columns)), _LEAST_BINS, most))
    swept = treatments_of(study)
    bins = [_bins_of(seen.columns[c.name], c, count, is_swept=c in swept) for c in columns]
    layers, colours = _layers(seen, labels)
    cells = _cells(seen, [seen.columns[c.name] for c in columns], bins, layers)
    (_draw_bars if y is None else _draw_map)(axes, cells, list(colours.values()))
    handles: list[Artist] = [Patch(color=colour, label=label) for label, colour in colours.items()]
    handles = [*handles[::-1], *_draw_doubts(axes, cells, study.is_random)]
    for which, column, each in zip("xy", columns, bins, strict=False):
        _set_axis(axes, which, column, each)
    if y and not study.is_random and {x, y} == {column.name for column in swept}:
        handles += presentation.draw_boundaries(axes, x, y)
    figure.legend(handles=handles, loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _bins_of(values: Floats, column: Column, count: int, *, is_swept: bool) -> _Bins:
    levels, is_logarithmic = np.unique(values), column.axis.logarithmic
    low, high = np.quantile(values, [0, 1] if column.axis.is_bounded else [_TAIL, 1 - _TAIL])
    if levels[0] > 0 and (column.axis.points or not column.axis.is_bounded):
        is_logarithmic |= np.median(values) - low < _SKEWED * (high - low)
    if len(levels) > (_MOST_LEVELS if is_swept else count) and low < high:
        space = np.geomspace if is_logarithmic else np.linspace
        return _Bins(
            space(low, high, 1 + (_MOST_LEVELS // 2 if is_swept else count)), is_logarithmic
        )
    along = np.log(levels) if is_logarithmic else levels
    gaps = np.diff(along) if len(along) > 1 else np.array([abs(along[0]) or 1.0])
    edges = np.r_[along[0] - gaps[0] / 2, along[:-1] + gaps / 2, along[-1] + gaps[-1] / 2]
    return _Bins(np.exp(edges) if is_logarithmic else edges, is_logarithmic, levels)


def _layers(seen: Observations, labels: Sequence[str]) -> tuple[Indices, dict[str, str]]:
    """Each row's layer, and the layers' labels and colours from the bottom up."""
    codes = seen.values.astype(int)
    amounts = sums_by(codes, seen.weights)
    decided = [
        code
        for code in np.argsort(-amounts, kind="stable")
        if amounts[code] and labels[code] != UNDECIDED
    ]
    shown = sorted(decided[: len(_COLOURS)])
    # The commonest fates keep their colours from figure to figure.
    own = {labels[code]: _USUAL[labels[code]] for code in shown if labels[code] in _USUAL}
    free = (colour for colour in (*_COLOURS[2:], *_COLOURS[:2]) if colour not in own.values())
    colours = {labels[code]: own.get(labels[code]) or next(free) for code in shown}
    if len(decided) > len(shown):
        colours[_OTHER] = _OTHER_COLOUR
    if len(decided) < np.count_nonzero(amounts):
        colours[UNDECIDED] = _UNDECIDED_COLOUR
    places = {label: place for place, label in enumerate(colours)}
    layers = [places.get(label, places.get(_OTHER, 0)) for label in labels[: len(amounts)]]
    return np.array(layers)[codes], colours


def _cells(seen: Observations, values: list[Floats], bins: list[_Bins], layers: Indices) -> _Cells:
    # Along one column, each cell is as high as the whole axis.
    values, bins = [*values, np.zeros(len(seen))][:2], [*bins, _Bins(np.array([0.0, 1.0]))][:2]
    shape = [len(each.edges) - 1 for each in bins]
    places, weights = [], seen.weights
    for x, each in zip(values, bins, strict=True):
        places.append(np.digitize(x, each.edges[1:-1]))
        weights = weights * ((x >= each.edges[0]) & (x <= each.edges[-1]))
    cell, count, depth = np.ravel_multi_index(places, shape), math.prod(shape), layers.max() + 1
    amounts = sums_by(cell * depth + layers, weights, count * depth).reshape(count, depth)
    filled = np.flatnonzero(amounts.any(axis=1))
    pieces, piece_of_row = np.unique(seen.units * count + cell, return_inverse=True)
    squares = sums_by(pieces % count, sums_by(piece_of_row, weights) ** 2, count)[filled]
    totals = amounts[filled].sum(axis=1)
    shares = amounts[filled] / totals[:, np.newaxis]
    return _Cells(
        bins, np.unravel_index(filled, shape), shares, totals**2 / squares, len(filled) < count
    )


def _draw_bars(axes: Axes, cells: _Cells, colours: list[str]) -> None:
    tops = np.cumsum(cells.shares, axis=1)
    for top, share, colour in zip(tops.T, cells.shares.T, colours, strict=True):
        corners = cells.corners((0.0, 1.0), (top - share, top))[share > 0]
        axes.add_collection(PolyCollection(list(corners), facecolor=colour, **_FLAT))
    axes.set(ylim=(0, 1), ylabel="share of the samples")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_map(axes: Axes, cells: _Cells, colours: list[str]) -> None:
    """The commonest fate frames each cell, and the others lie within it. Areas are shares.

    Stacked strips would look like bands across the map.
    """
    order = np.argsort(-cells.shares, axis=1, kind="stable")
    shares = np.take_along_axis(cells.shares, order, axis=1)
    areas = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]
    for layers, area in zip(order.T, areas.T, strict=True):
        ends = (1 - np.sqrt(area)) / 2, (1 + np.sqrt(area)) / 2
        corners, shown = (
            cells.corners(ends, ends)[area > 0],
            to_rgba_array(colours)[layers[area > 0]],
        )
        axes.add_collection(PolyCollection(list(corners), facecolor=shown, **_FLAT))


def _draw_doubts(axes: Axes, cells: _Cells, is_random: bool) -> list[Artist]:
    """Hatch the cells that have few samples. Returns the legend's entries."""
    handles: list[Artist] = []
    if is_random and (is_few := cells.units < _FEW - _ROUNDING).any():
        corners = cells.corners((0.0, 1.0), (0.0, 1.0))[is_few]
        axes.add_collection(PolyCollection(list(corners), facecolor="none", **_DOUBT))
        handles.append(Patch(label=f"fewer than {_FEW} samples", facecolor=drawing.GREY, **_DOUBT))
    if cells.has_gaps:
        handles.append(Patch(facecolor="white", edgecolor=drawing.GREY, label="no samples"))
    return handles


def _set_axis(axes: Axes, which: str, column: Column, bins: _Bins) -> None:
    scale = "log" if bins.is_logarithmic else "linear"
    axes.set(**{f"{which}scale": scale, f"{which}lim": bins.edges[[0, -1]]})
    axes.set(**{f"{which}label": drawing.label_of(column)})
    if bins.levels is not None and len(bins.levels) <= 2 * _LEAST_BINS:
        axis = axes.xaxis if which == "x" else axes.yaxis
        axis.set_ticks(bins.levels, [f"{level:.4g}" for level in bins.levels])
        axis.set_ticks([], minor=True)
