"""The curves on a map of fates at which a rest ends, a cycle is born, or a population invades."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import networkx
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from sampler.analysis.drawing import ON_A_MAP
from sampler.core.arrays import Codes, Floats, Indices
from sampler.dynamics.continuation.boundaries import FOLD, HOPF, INVASION, locate_boundaries
from sampler.dynamics.flow import Flow
from sampler.dynamics.verdicts import Regime
from sampler.kinds.cycle.study import CycleStudy
from sampler.numerics.linalg.stacks import rows_of
from sampler.statistics.fates import Fates

_STYLES: dict[str, dict[str, Any]] = {
    INVASION: {"label": "invasion boundary", "linestyle": "-"},
    HOPF: {"label": "Hopf curve", "linestyle": "--"},
    FOLD: {"label": "end of the rest (fold)", "linestyle": ":"},
}
# A map with more changes between neighbours than this is too ragged, or fine enough as it is.
_MOST_WAYS = 4000


class Crossing(NamedTuple):
    """A point of a boundary, on the line between two neighbouring grid points."""

    curve: tuple[str, bytes, int]  # its type, who is absent there, and who invades
    ends: tuple[tuple[int, int], ...]  # the grid points' places, in order
    x: float
    y: float


def draw_boundaries(
    axes: Axes, study: CycleStudy, rows: pd.DataFrame, x: str, y: str
) -> list[Artist]:
    """From the `rows` of a job that sweeps x and y alone. Returns the legend's entries."""
    lines: dict[str, list[Floats]] = defaultdict(list)
    with np.errstate(all="ignore"):
        found = sorted(crossings_of(study, rows, x, y))
    for (kind, _, _), crossings in itertools.groupby(found, lambda each: each.curve):
        lines[kind] += _joined(list(crossings))
    for kind, curves in lines.items():
        axes.add_collection(
            LineCollection(curves, linestyle=_STYLES[kind]["linestyle"], **ON_A_MAP)
        )
    return [
        Line2D([], [], **style, **ON_A_MAP) for kind, style in _STYLES.items() if lines.get(kind)
    ]


def crossings_of(study: CycleStudy, rows: pd.DataFrame, x: str, y: str) -> Iterator[Crossing]:
    fates = Fates.of(study)
    assert fates is not None
    labels = rows[fates.columns].astype(str).agg(" ".join, axis=1)
    table = labels.groupby([rows[x], rows[y]]).first().unstack()
    codes = pd.factorize(table.to_numpy().ravel())[0].reshape(table.shape)
    levels = table.index.to_numpy(float), table.columns.to_numpy(float)
    firsts, seconds = [], []
    for step in ((1, 0), (0, 1)):
        near = np.argwhere(np.diff(codes, axis=step.index(1)) != 0)
        firsts += [near, near + step]
        seconds += [near + step, near]
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    if not 0 < len(first) <= _MOST_WAYS:
        return

    def values_at(ways: Indices, positions: Floats) -> dict[str, Floats]:
        found = {}
        for axis, name in enumerate((x, y)):
            start, end = levels[axis][first[ways, axis]], levels[axis][second[ways, axis]]
            if study.parameters.variations[name].axis.logarithmic:
                found[name] = start * (end / start) ** positions
            else:
                found[name] = start + (end - start) * positions
        return found

    def drawn_at(ways: Indices, positions: Floats) -> Floats:
        values = values_at(ways, positions)
        return np.array([values[name] for name in study.parameters.varying])

    def flow_at(forms: Codes, chosen: Indices, at: Indices, positions: Floats) -> Flow:
        samples = study.sampler.prepare(drawn_at(chosen[at], positions)).samples
        return study.sampler.compiled.flow(samples, np.arange(len(at)), forms)

    # Only a rest or a cycle can be followed, and chaos would take long to find again.
    is_regular = rows.regime.isin(["steady", "cycle"]).groupby([rows[x], rows[y]]).first().unstack()
    ways = np.flatnonzero(is_regular.fillna(False).to_numpy(bool)[*first.T])
    for flow, members, orbits in (
        study.sampler.orbits(drawn_at(ways, np.zeros(len(ways)))) if len(ways) else ()
    ):
        orbits = rows_of(orbits, np.isin(orbits.regime, [Regime.STEADY, Regime.CYCLE]))
        if not len(chosen := ways[members[orbits.row]]):
            continue
        found = locate_boundaries(partial(flow_at, flow.forms, chosen), orbits)
        places = values_at(chosen[found.way], found.position)
        for at, way in enumerate(chosen[found.way]):
            curve = found.type[at], found.is_absent[at].tobytes(), int(found.invader[at])
            ends = tuple(sorted([tuple(first[way].tolist()), tuple(second[way].tolist())]))
            yield Crossing(curve, ends, places[x][at], places[y][at])


def _joined(crossings: list[Crossing]) -> list[Floats]:
    """One curve's pieces. Two crossings are neighbours if they alone lie round one cell."""
    points = {each.ends: (each.x, each.y) for each in crossings}
    round_cell = defaultdict(list)
    for ends in points:
        (i, j), (next_i, _) = ends
        for cell in ((i, j), (i, j - 1) if next_i > i else (i - 1, j)):
            round_cell[cell].append(ends)
    graph = networkx.Graph(tuple(pair) for pair in round_cell.values() if len(pair) == 2)
    paths = (
        networkx.eulerian_path(graph.subgraph(each))
        for each in networkx.connected_components(graph)
    )
    return [
        np.array([points[edges[0][0]], *(points[end] for _, end in edges)])
        for edges in map(list, paths)
    ]
