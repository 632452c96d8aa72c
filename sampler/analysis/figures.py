"""Figures about a run. Each is a matplotlib figure to restyle or to `savefig`."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sampler.analysis import drawing, tables, weighing
from sampler.analysis.binning import Binned, unskewed
from sampler.analysis.presentation import presentation_of
from sampler.analysis.results import Results, RunSource
from sampler.analysis.words import words_for
from sampler.core.arrays import Floats
from sampler.statistics.tally import HISTOGRAM_BINS
from sampler.statistics.targets import STABLE, Target

_MOST_PANELS = 60
_MAP_BINS = 256
# No more letters than this fit along the side of a panel.
_LABEL_WIDTH = 32


def plot_histograms(
    run: RunSource, columns: Sequence[str] | None = None, *, target: str | None = None
) -> Figure:
    """Draw histograms by stability. A column without natural bounds loses 0.1% at each end.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        columns: The columns to draw; by default the first 60 parameters.
        target: What to split by instead of stability, as in `histograms`.

    Returns:
        A figure with one panel for each column.
    """
    results = Results.of(run)
    default = (results.tally.parameters or results.described)[:_MOST_PANELS]
    split = tables.split_by(results, target)
    names = tables.chosen_columns(results, columns, default, any_number=bool(split))
    figure, panels = drawing.panels(len(names), 5, (2.1, 1.55) if len(names) > 4 else (3.2, 2.6))
    for axes, name in zip(panels, names, strict=True):
        binned = unskewed(tables.bin_by(results, split, {"columns": name}, HISTOGRAM_BINS)).central(
            64
        )
        counts = weighing.counts(results, split, binned)
        for stability, word in (
            tables.shown_classes(results, split).items() if binned.counts.size else ()
        ):
            colour = drawing.CLASS_COLOURS[stability]
            label = (
                _class_label(results, word, split) if results.study.has_stability or split else None
            )
            style = {"edgecolor": colour, "facecolor": (colour, 0.2), "linewidth": 1.2}
            axes.stairs(counts[stability], binned.edges(0), fill=True, label=label, **style)
        if not binned.counts.size:
            drawing.say_empty(axes, "no values")
        axes.locator_params(nbins=4)
        drawing.set_axis(axes, "x", binned.columns[0])
    figure.supylabel("samples", fontsize=10)
    drawing.legend_above(figure, panels[0])
    return figure


def plot_correlations(
    run: RunSource, target: str | Sequence[str] | None = None, *, method: str = "pearson"
) -> Figure:
    """Draw `correlations` as bars, with their 95% intervals.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        target: What the parameters are correlated with, as in `correlations`, or several such.
        method: `"pearson"` or `"spearman"`, as in `correlations`.

    Returns:
        A figure with one panel for each target. Of more than 60 parameters, it shows those most
        strongly correlated with the first target.
    """
    results = Results.of(run)
    is_several = isinstance(target, Iterable) and not isinstance(target, str)
    given: list[Any] = list(target or ()) if is_several else [target]
    given = given or [None]
    found = [tables.correlations(results, each, method=method) for each in given]
    targets = [results.target(each or tables.targets_of(results)[0]) for each in given]
    strongest = found[0].r.astype(float).abs().fillna(0).nlargest(_MOST_PANELS).index
    names = [name for name in found[0].index if name in strongest]
    size = (max(4.5, 1.5 + 0.29 * len(names)), 2.6 + 0.6 / len(targets))
    figure, panels = drawing.panels(len(targets), 1, size, sharex=True)
    for axes, each, table in zip(panels, targets, found, strict=True):
        r, low, high = table.loc[names, ["r", "low", "high"]].to_numpy(float).T
        # Blue favours the target, unless that is a growth rate, which is against stability.
        is_blue = r < 0 if each.is_response and not each.is_indicator else r > 0
        colours = np.where(is_blue, drawing.BLUE, drawing.VERMILION)
        axes.bar(range(len(names)), r, color=colours)
        axes.vlines(range(len(names)), low, high, color="black", linewidth=1)
        axes.axhline(0, color="black", linewidth=0.6)
        shown = "stability" if each.name == STABLE else _target_label(results, each)
        axes.set_ylabel(f"{method.title()}'s $r$ with {shown}")
        if np.isnan(r).all():
            drawing.say_empty(axes, table.reason.iloc[0] if len(table) else "no parameter varies")
    labels = [drawing.label_of(results.column(name)) for name in names]
    panels[-1].set_xticks(range(len(names)), labels, rotation=90 if len(names) > 10 else 0)
    panels[-1].set_xlim(-1, max(len(names), 1))
    return figure


def plot_stable_share(
    run: RunSource, x: str | Sequence[str], y: str | None = None, *, target: str | None = None
) -> Figure:
    """Draw the stable share along a column with its 95% interval, or as a map over two columns.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        x: The column on the horizontal axis, or several such.
        y: The column on the vertical axis of a map.
        target: What to draw instead of stability, as in `stable_share`.

    Returns:
        A figure with one panel for each `x`.
    """
    results = Results.of(run)
    chosen = tables.share_target(results, target)
    names = tables.chosen_columns(results, x, [], "x", any_number=bool(chosen))
    label = _share_label(results, chosen)
    if y is not None:
        figure, panels = drawing.panels(len(names), 3, (5.2, 3.9))
        for axes, name in zip(panels, names, strict=True):
            binned = tables.bin_by(results, chosen, {"x": name, "y": y}, _MAP_BINS)
            binned = binned.central(_bins_for(binned))
            _draw_map(axes, binned, weighing.means(results, chosen, binned), label)
        return figure
    size = (2.6, 2.1) if len(names) > 2 else (4.2, 3)
    figure, panels = drawing.panels(len(names), 4, size, sharey=True)
    for axes, name in zip(panels, names, strict=True):
        binned = unskewed(tables.bin_by(results, chosen, {"x": name}, HISTOGRAM_BINS))
        binned = binned.central(_bins_for(binned))
        table, centres = tables.share_table(results, chosen, binned), binned.centres(0)
        low, high = table.low.astype(float), table.high.astype(float)
        axes.fill_between(centres, low, high, color=drawing.BLUE, alpha=0.25, linewidth=0)
        middle = table["mean" if binned.is_of_a_number else "share"]
        axes.plot(centres, middle, ".-", color=drawing.BLUE, markersize=3)
        if not binned.is_of_a_number:
            axes.set_ylim(-0.02, 1.02)
        drawing.set_axis(axes, "x", binned.columns[0])
    figure.supylabel(label, fontsize=10)
    return figure


def plot_sample(run: RunSource, sample: int) -> Figure:
    """Draw one sample in detail. If its rows were not stored, the sample is computed again.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        sample: The sample's number, as in the column `sample`, counted from 0.

    Returns:
        A figure with the sample's parameters beneath it. Its panels depend on the run's kind: an
        orbit, a noisy path, eigenvalues, a web, or functions over the period.
    """
    results = Results.of(run)
    return presentation_of(results).sample_figure(results.rows_of(results.check_sample(sample)))


def _bins_for(binned: Binned) -> int:
    """Every point of a grid; otherwise as many bins as leave each a usable count."""
    if all(column.axis.discrete for column in binned.columns):
        return _MAP_BINS
    return int(np.clip((binned.sizes.sum() / 30) ** (1 / len(binned.columns)), 4, 32))


def _target_label(results: Results, target: Target) -> str:
    if target.code is not None:
        return words_for(target.name, results.study).noun
    return drawing.label_of(results.column(target.name, any_number=True))


def _class_label(results: Results, word: str, split: Target | None) -> str:
    if split is None or split.name == STABLE:
        return word
    if split.above is None:
        plural = words_for(split.name, results.study).plural
        return f"samples that {plural}" if word == "yes" else "the others"
    return f"{_target_label(results, split)} {word} {split.above:.3g}"


def _share_label(results: Results, target: Target | None) -> str:
    if target is None or target.name == STABLE:
        return "stable share"
    if target.is_indicator:
        words = words_for(target.name, results.study).plural
        return textwrap.fill(f"share that {words}", _LABEL_WIDTH)
    return f"mean of {_target_label(results, target)}"


def _draw_map(axes: Any, binned: Binned, means: Floats, label: str) -> None:
    style: dict[str, Any] = {"cmap": drawing.SHARE_COLOURS, "vmin": 0, "vmax": 1}
    if binned.is_of_a_number:
        style = {"cmap": "viridis"}
    if not (is_empty := np.isnan(means)).all():
        mesh = axes.pcolormesh(binned.edges(0), binned.edges(1), means.T, rasterized=True, **style)
        axes.figure.colorbar(
            mesh, ax=axes, label=label + " (grey: no samples)" * bool(is_empty.any())
        )
        axes.set_facecolor("#bbbbbb")
    else:
        drawing.say_empty(axes, "no classified samples")
    drawing.set_axis(axes, "x", binned.columns[0])
    drawing.set_axis(axes, "y", binned.columns[1])
