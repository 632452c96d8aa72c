"""What bifurcation diagrams along one parameter have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.analysis.presentation import Section
from sampler.core.arrays import Floats
from sampler.core.study import Bifurcation
from sampler.kinds.shared.sweeps import Sweep

_MARKS: dict[str, dict[str, Any]] = {
    "fold": {"color": drawing.GREY, "linestyle": "-"},
    "transcritical": {"color": drawing.GREEN, "linestyle": "-."},
    "hopf": {"color": drawing.VERMILION, "linestyle": "--"},
    "doubling": {"color": drawing.ORANGE, "linestyle": "--"},
    "torus": {"color": drawing.PURPLE, "linestyle": "--"},
    "homoclinic": {"color": drawing.BLUE, "linestyle": "-."},
}
_MOST_WHOLE_LINES, _FOOT = 5, 0.06
_NAMES = {"hopf": "Hopf", "doubling": "period doubling"}
_STATES = {"stable equilibrium": "-", "unstable equilibrium": ":"}


def draw_equilibria(axes: Axes, xs: Floats, values: Floats, growth: Floats) -> None:
    """Solid where they are stable, and dotted where not. The dots reach up to the solid line."""
    is_unstable = np.convolve(growth >= 0, np.ones(3))[1:-1] > 0
    for is_shown, style in zip((growth < 0, is_unstable), _STATES.values(), strict=True):
        axes.plot(xs, np.where(is_shown, values, np.nan), style, color="black", linewidth=1.2)


def mark_sweep(axes: Axes, sweep: Sweep, points: Sequence[Bifurcation], label: str) -> None:
    # Many whole lines would cover the diagram, so those only mark its foot.
    top, width = (1.0, 0.8) if len(points) <= _MOST_WHOLE_LINES else (_FOOT, 1.5)
    for point in points:
        style = _MARKS[point.type] | ({"linestyle": "-"} if top < 1 else {})
        axes.axvline(point.value, ymax=top, linewidth=width, zorder=0, **style)
    axes.set_xscale("log" if sweep.is_logarithmic else "linear")
    axes.set(xlabel=label_of_name(sweep.name), ylabel=label, xlim=sweep.ends)


def legend_of(points: Sequence[Bifurcation], *, has_equilibria: bool = True) -> list[Line2D]:
    types = {point.type for point in points}
    states = [Line2D([], [], color="black", ls=ls, label=word) for word, ls in _STATES.items()]
    marks = [
        Line2D([], [], label=_NAMES.get(name, name), **_MARKS[name])
        for name in _MARKS
        if name in types
    ]
    return states * has_equilibria + marks


def points_section(points: Sequence[Bifurcation]) -> Section:
    rows = [
        {"bifurcation": each.type}
        | {
            name: f"{value:.8g}"
            for name, value in {each.parameter: each.value, **each.others}.items()
        }
        for each in points
    ]
    return Section("Bifurcation points", table=pd.DataFrame(rows, range(1, len(rows) + 1)))
