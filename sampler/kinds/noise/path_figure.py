"""The figure of one noisy trajectory.

A long path has far more steps than a figure has room for. Every nth of them would show slow cycles
that do not exist, so the whole path is drawn as its envelope, and its end step by step.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.core.study import ACCEPTED
from sampler.kinds.noise.study import EXTINCT, NoiseStudy
from sampler.kinds.shared.figures import side_legends

_BINS, _WINDOW_STEPS, _MOST_CURVES, _LARGEST = 500, 2000, 7, 1e50


def path_figure(study: NoiseStudy, row: pd.Series) -> Figure:
    names, trace = study.problem.system.variables, study.trace(row, _BINS, _WINDOW_STEPS)
    window = np.roll(trace.latest, -int(trace.steps[0]), axis=0)
    window = window[~np.isnan(window[:, 0])].clip(-_LARGEST, _LARGEST)
    is_long = trace.steps[0] > _WINDOW_STEPS
    figure, panels = drawing.panels(is_long + min(len(names), 2), 2, size=(4.9, 3.1))
    whole, detail = panels[0], panels[int(is_long)]
    is_reached = ~np.isnan(trace.points[:, 0])
    for index, name in enumerate(names[:_MOST_CURVES]):
        style, label = drawing.line_style(index), label_of_name(name)
        detail.plot(window[:, 0], window[:, 1 + index], label=label, linewidth=0.8, **style)
        if is_long:
            low, high = (
                end[is_reached, index].clip(-_LARGEST, _LARGEST) for end in (trace.low, trace.high)
            )
            times = trace.points[is_reached, 0]
            whole.fill_between(
                times, low, high, step="post", color=style["color"], alpha=0.45, lw=0.4
            )
    value = "mean over patches" if study.spec.model.diffusion else "value"
    whole.set(xlabel="time $t$", ylabel=value, title="The range of the whole path")
    stretch = f"The last {_WINDOW_STEPS:,} steps" if is_long else "The whole path"
    detail.set(xlabel="time $t$", ylabel=value, title=stretch)
    for plane in panels[1 + is_long :]:
        plane.plot(window[:, 1], window[:, 2], linewidth=0.8, color=drawing.BLUE)
        plane.plot(*window[-1, 1:3], "o", color="black", markersize=4, label="the end")
        plane.set(xlabel=label_of_name(names[0]), ylabel=label_of_name(names[1]), title=stretch)
    side_legends(panels)
    figure.suptitle(f"Sample {row['sample']}: {_fate(row)}")
    return figure


def _fate(row: pd.Series) -> str:
    if row.status != ACCEPTED:
        return str(row.status)
    if pd.isna(row.extinction_time):
        return "survived"
    who = f"{label_of_name(lost)} is " if isinstance(lost := row.get(EXTINCT), str) else ""
    return f"{who}extinct at $t$ = {row.extinction_time:.5g}"
