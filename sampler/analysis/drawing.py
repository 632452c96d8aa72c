"""The look that all figures share. They are made without pyplot, so no global state changes."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from sampler.analysis.log_ticks import LegibleAxes
from sampler.core.study import ACCEPTED, Column, Stability
from sampler.core.symbols import symbol_of

# Okabe and Ito's palette, which stays distinct in every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")
CLASS_COLOURS = {
    Stability.STABLE: BLUE,
    Stability.UNSTABLE: VERMILION,
    Stability.UNCLASSIFIED: GREY,
}
SHARE_COLOURS = "RdBu"
# A black line on a white one shows on every colour of a map.
ON_A_MAP: dict[str, Any] = {
    "color": "black",
    "linewidth": 1.3,
    "path_effects": [withStroke(linewidth=3, foreground="white")],
}

_MOST_STATED, _LETTERS_IN_AN_INCH, _INCHES_OF_A_LINE = 40, 13, 0.18
_TEX = re.compile(r"\\[A-Za-z]+")


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure by itself only after pyplot has been imported."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(
    count: int, columns: int | None = None, size: tuple[float, float] = (3.4, 2.8), **options: Any
) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, in rows of `columns`. `size` is each one's, in inches."""
    columns = min(columns or count, count)
    rows = math.ceil(count / columns)
    figure = _NotebookFigure((size[0] * columns, size[1] * rows + 0.3), layout="constrained")
    axes = list(
        figure.subplots(
            rows, columns, squeeze=False, subplot_kw={"axes_class": LegibleAxes}, **options
        ).flat
    )
    for spare in axes[count:]:
        spare.remove()
    for used in axes[:count]:
        used.spines[["top", "right"]].set_visible(False)
        used.tick_params(labelsize=9)
        used.locator_params(axis="x", nbins=5)
    return figure, axes[:count]


def line_style(index: int) -> dict[str, str]:
    """Colours, and then dashes once the colours run out."""
    turn, colour = divmod(index, len(PALETTE))
    return {"color": PALETTE[colour], "linestyle": ("-", "--", ":")[turn % 3]}


def label_of(column: Column) -> str:
    return f"${column.symbol}$" if column.symbol else label_of_name(column.name)


def label_of_name(name: str) -> str:
    # matplotlib leaves a label that starts with an underscore out of legends.
    return f"${symbol}$" if (symbol := symbol_of(name)) else name.replace("_", " ").strip()


def state_values(figure: Figure, values: Mapping[str, float]) -> None:
    """List labelled values under the figure, in as many lines as its width needs."""
    pieces = [f"{label} = {value:.4g}".replace("= -", "= −") for label, value in values.items()]
    if len(pieces) > _MOST_STATED:
        pieces[_MOST_STATED:] = [f"and {len(pieces) - _MOST_STATED} more"]
    width, height = figure.get_size_inches()
    lines: list[list[str]] = []
    for piece in pieces:
        longer = _TEX.sub("x", ",  ".join([*lines[-1], piece])) if lines else None
        if longer is None or len(re.sub("[${}_]", "", longer)) > _LETTERS_IN_AN_INCH * width:
            lines.append([])
        lines[-1].append(piece)
    figure.supxlabel(",\n".join(map(",  ".join, lines)), fontsize=9)
    figure.set_size_inches(width, height + _INCHES_OF_A_LINE * len(lines))


def set_axis(axes: Any, which: str, column: Column) -> None:
    axes.set(**{f"{which}label": label_of(column)})
    if column.axis.logarithmic:
        axes.set(**{f"{which}scale": "log"})


def legend_above(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=min(len(labels), 5) or 1, frameon=False
    )


def say_empty(axes: Any, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=axes.transAxes)


def title_of(row: Any) -> str:
    verdict = ("stable" if row.stable else "unstable") if row.status == ACCEPTED else row.status
    return f"Sample {row['sample']}: {verdict}"
