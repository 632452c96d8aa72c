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
from sampler.kinds.noise.remarks import EXTINCT
from sampler.kinds.noise.study import NoiseStudy
from sampler.kinds.shared.figures import side_legends

# The envelope has about one bin for each pixel of its panel.
_BINS = 500
# This many of the last steps are drawn in full.
_WINDOW_STEPS = 2000
# More curves could not be told apart.
_MOST_CURVES = 7
# A path that blew up is clipped here, since an axis cannot span all floats.
_LARGEST = 1e50


def path_figure(study: NoiseStudy, row: pd.Series) -> Figure:
    """A long path's envelope, the last steps, and the plane of the first two variables."""
    names, trace = study.problem.system.variables, study.trace(row, _BINS, _WINDOW_STEPS)
    window = np.roll(trace.latest, -int(trace.steps[0]), axis=0)
    window = window[~np.isnan(window[:, 0])].clip(-_LARGEST, _LARGEST)
    is_long, has_plane = bool(trace.steps[0] > _WINDOW_STEPS), len(names) > 1
    figure, panels = drawing.panels(1 + is_long + has_plane, 2, size=(4.9, 3.1))
    value = "mean over patches" if study.spec.model.diffusion else "value"
    stretch = f"The last {_WINDOW_STEPS:,} steps" if is_long else "The whole path"

    if is_long:
        is_reached = ~np.isnan(trace.points[:, 0])
        times = trace.points[is_reached, 0]
        for index in range(min(len(names), _MOST_CURVES)):
            low = trace.low[is_reached, index].clip(-_LARGEST, _LARGEST)
            high = trace.high[is_reached, index].clip(-_LARGEST, _LARGEST)
            color = drawing.line_style(index)["color"]
            panels[0].fill_between(times, low, high, step="post", color=color, alpha=0.45, lw=0.4)
        panels[0].set(xlabel="time $t$", ylabel=value, title="The range of the whole path")

    detail = panels[1 if is_long else 0]
    for index, name in enumerate(names[:_MOST_CURVES]):
        style, label = drawing.line_style(index), label_of_name(name)
        detail.plot(window[:, 0], window[:, 1 + index], label=label, linewidth=0.8, **style)
    detail.set(xlabel="time $t$", ylabel=value, title=stretch)

    if has_plane:
        plane = panels[-1]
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
    lost = row.get(EXTINCT)
    who = f"{label_of_name(lost)} is " if isinstance(lost, str) else ""
    return f"{who}extinct at $t$ = {row.extinction_time:.5g}"
