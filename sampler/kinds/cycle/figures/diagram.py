"""A sweep's bifurcation diagram: equilibria, the envelope of its cycles, and the peaks of chaos."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.kinds.cycle.bifurcations import Scan
from sampler.kinds.shared.diagrams import draw_equilibria, legend_of, mark_sweep

_MOST_VARIABLES, _MOST_SCANS = 4, 3
_ORBITS: dict[str, dict[str, Any]] = {
    "least and greatest value on a cycle": {"color": drawing.BLUE, "marker": "o", "ms": 2.5},
    "on an unstable cycle": {"color": drawing.VERMILION, "marker": "x", "ms": 3},
    "on an aperiodic orbit": {"color": drawing.PURPLE, "marker": "o", "ms": 2.5},
    "at rest": {"color": "black", "marker": "o", "ms": 2},
}
_PEAKS: dict[str, Any] = {"color": "#444444", "marker": ".", "mew": 0, "linestyle": "none"}
# The axis shows the orbits and this share of their range more, wherever unstable equilibria go.
_ROOM = 0.25


def bifurcation_diagram(scans: list[Scan], rows: pd.DataFrame, variables: list[str]) -> Figure:
    """A row of panels for each of a few sweeps."""
    scans, names = scans[:: 1 + (len(scans) - 1) // _MOST_SCANS], variables[:_MOST_VARIABLES]
    across = len(names) if len(scans) > 1 else min(len(names), 2)
    figure, panels = drawing.panels(len(scans) * len(names), across, (9.6 / max(across, 2), 3.0))
    shown: dict[str, Line2D] = {}
    for number, scan in enumerate(scans):
        sweep, peaks = scan.sweep, list(scan.peaks())
        on_sweep = rows[(rows[list(sweep.others)] == pd.Series(sweep.others)).all(axis=1)]
        for index, name in enumerate(names):
            axes = panels[number * len(names) + index]
            for positions, values in peaks:
                axes.plot(
                    sweep.value(positions), values[:, index], ms=2.2, rasterized=True, **_PEAKS
                )
                shown["peaks"] = Line2D([], [], label="peaks", ms=4, **_PEAKS)
            shown |= _draw_ranges(axes, on_sweep, sweep.name, name, has_rest=not scan.branches)
            _draw_branches(axes, scan, index)
            mark_sweep(axes, sweep, scan.bifurcations, label_of_name(name))
            others = (f"{label_of_name(n)} = {value:.4g}" for n, value in sweep.others.items())
            axes.set_title(", ".join(others), fontsize=10)
    points = [each for scan in scans for each in scan.bifurcations]
    handles = legend_of(points, has_equilibria=any(scan.branches for scan in scans))
    handles += shown.values()
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _draw_ranges(
    axes: Any, rows: pd.DataFrame, parameter: str, name: str, *, has_rest: bool
) -> dict[str, Line2D]:
    low, high = rows[f"{name}_min"], rows[f"{name}_max"]
    regime = rows.get("regime", pd.Series("", rows.index))
    is_resting = (regime == "steady") | (rows.status == "equilibrium")
    kinds = np.select(
        [
            is_resting,
            regime.isin(["chaos", "torus"]),
            rows.stable.eq(False).fillna(False).astype(bool),
        ],
        [3, 2, 1],
    )
    if rows[parameter].is_unique:
        axes.fill_between(rows[parameter], low, high, color=drawing.BLUE, alpha=0.12, linewidth=0)
    axes.update_datalim(np.column_stack([rows[parameter], high]))
    shown = {}
    for kind, (label, style) in enumerate(list(_ORBITS.items())[: 3 + has_rest]):
        if (chosen := (kinds == kind) & high.notna()).any():
            ends = np.column_stack([low[chosen], high[chosen]])
            shown[label] = axes.plot(
                rows[parameter][chosen], ends, ls="none", label=label, **style
            )[0]
    return shown


def _draw_branches(axes: Any, scan: Scan, index: int) -> None:
    low, high = axes.dataLim.intervaly
    for branch in scan.branches:
        draw_equilibria(
            axes, scan.sweep.value(branch.positions), branch.values[:, index], branch.growth
        )
    if low < high:
        room, (bottom, top) = _ROOM * (high - low), axes.get_ylim()
        axes.set_ylim(max(bottom, low - room), min(top, high + room))
