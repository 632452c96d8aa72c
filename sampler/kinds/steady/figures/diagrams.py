"""Bifurcation diagrams: Figures 2 and 3 of Yeakel et al., for any model."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.core.arrays import Floats
from sampler.core.study import Bifurcation
from sampler.dynamics.continuation import indicators
from sampler.dynamics.continuation.indicators import HOPF, SADDLE_NODE, Spectrum
from sampler.dynamics.verdicts import StateVerdict
from sampler.kinds.shared.diagrams import draw_equilibria, legend_of, mark_sweep
from sampler.kinds.shared.sweeps import Sweep
from sampler.kinds.steady.sampling import States
from sampler.kinds.steady.study import SteadyStudy
from sampler.language.formulas import Formulas

_STYLES: dict[str, dict[str, Any]] = {
    SADDLE_NODE: {"color": "black", "linestyle": "-"},
    HOPF: {"color": drawing.VERMILION, "linestyle": "--"},
}
_STABLE, _NO_STATE = "#c6e2f3", "#dddddd"
# A grid with fewer points gives separate curves, not an axis.
_LEAST_AXIS_POINTS = 4
_MOST_SLICES, _MOST_VARIABLES = 6, 4


class Diagrams:
    """These compute the model afresh, more finely than the job's grid, so they need no rows."""

    def __init__(self, study: SteadyStudy, swept: list[str]) -> None:
        self._study = study
        self._grids = {name: study.parameters.points_of(name) for name in swept}
        long = [name for name in swept if len(self._grids[name]) >= _LEAST_AXIS_POINTS]
        self.axes = [name for name in long if name not in study.guesses][:2]
        self._points = 161 if study.model.jacobian.rows <= 8 else 41

    def line(self) -> tuple[Figure, list[Bifurcation]]:
        """Along the first axis, and through the middle of any second."""
        study, variables = self._study, self._study.variables[:_MOST_VARIABLES]
        middle = {other: float(np.median(self._grids[other])) for other in self.axes[1:]}
        figure, panels = drawing.panels(len(variables) + 1, 3, (3.4, 2.8))
        labels = [*map(label_of_name, variables), r"leading $\mathrm{Re}\,\lambda$"]
        found = []
        for fixed in self._slices(without=study.guesses):
            sweep = Sweep(study.parameters, self.axes[0], fixed | middle, study.guesses)
            branches, points = study.tracer.trace(sweep)
            found += points
            for branch in branches:
                shown = [*branch.values.T[: len(variables)], branch.growth]
                for axes, values in zip(panels, shown, strict=True):
                    draw_equilibria(axes, sweep.value(branch.positions), values, branch.growth)
            for axes, label in zip(panels, labels, strict=True):
                mark_sweep(axes, sweep, points, label)
        panels[-1].axhline(0, color=drawing.GREY, linewidth=0.6)
        _legend(figure, legend_of(found), set())
        return figure, found

    def plane(self) -> Figure:
        slices, (xs, ys) = self._slices(), map(self._span, self.axes)
        figure, panels = drawing.panels(len(slices), 3, (3.3, 3) if len(slices) > 1 else (5.5, 4))
        kinds = set()
        for axes, fixed in zip(panels, slices, strict=True):
            state = self._state(self.axes, fixed, np.reshape(np.meshgrid(xs, ys), (2, -1)))
            absent = self._is_infeasible(state).reshape(len(ys), len(xs))
            kinds |= _draw_plane(axes, self._spectrum(self.axes, fixed), xs, ys, absent)
            for which, name in zip("xy", self.axes, strict=True):
                scale = "log" if self._is_logarithmic(name) else "linear"
                axes.set(**{f"{which}label": label_of_name(name), f"{which}scale": scale})
            axes.set_title(
                ", ".join(f"{label_of_name(n)} = {v:.3g}" for n, v in fixed.items()), fontsize=10
            )
        _legend(figure, [Patch(color=_STABLE, label="stable")], kinds)
        return figure

    def curves(self, axes: Axes, x: str, y: str) -> list[Artist]:
        """Draw the bifurcations over another map of two grids. Returns the legend's entries."""
        fixed = {name: float(grid[0]) for name, grid in self._grids.items() if name not in (x, y)}
        found = indicators.curves(self._spectrum([x, y], fixed), self._span(x), self._span(y))
        handles: list[Artist] = []
        for kind, lines in found.items():
            style = drawing.ON_A_MAP | {"linestyle": _STYLES[kind]["linestyle"], "label": kind}
            handles += [axes.plot(*line.T, **style)[0] for line in lines][:1]
        return handles

    def _span(self, name: str) -> Floats:
        space: Any = np.geomspace if self._is_logarithmic(name) else np.linspace
        return space(self._grids[name].min(), self._grids[name].max(), self._points)

    def _is_logarithmic(self, name: str) -> bool:
        return self._study.parameters.variations[name].axis.logarithmic

    def _slices(self, without: Collection[str] = ()) -> list[dict[str, float]]:
        others = [name for name in self._grids if name not in (*self.axes, *without)]
        each = _MOST_SLICES if len(others) == 1 else 2
        values = [
            grid[np.unique(np.linspace(0, len(grid) - 1, each).round().astype(int))]
            for grid in (self._grids[name] for name in others)
        ]
        combinations = itertools.islice(itertools.product(*values), _MOST_SLICES)
        return [dict(zip(others, combination, strict=True)) for combination in combinations]

    def _state(self, names: list[str], fixed: Mapping[str, float], points: Floats) -> States:
        given = {name: np.full(points.shape[1], value) for name, value in fixed.items()}
        given |= zip(names, points, strict=True)
        states = self._study.sampler.states(
            np.array([given[n] for n in self._study.parameters.varying])
        )
        if self._study.variables:  # where the state has ended, one without it does not continue it
            has_ended = states.is_boundary & (states.status == StateVerdict.INFEASIBLE)
            states.values[len(self._grids) :, has_ended] = np.nan
        return states

    def _spectrum(self, names: list[str], fixed: Mapping[str, float]) -> Spectrum:
        return lambda points: self._study.sampler.eigenvalues(self._state(names, fixed, points))

    def _is_infeasible(self, states: States) -> Any:
        return (states.status != StateVerdict.ACCEPTED) | self._study.sampler.is_invalid(states)


def generalized_plane(study: SteadyStudy, rows: pd.DataFrame) -> Figure | None:
    """A specific model's steady states, in the diagram of its generalized model.

    The axes are the two shares or elasticities that vary most. The others stand at their medians.
    """
    structure = study.model.structure
    assert structure is not None
    remainders = {
        sympy.Symbol(each.shares[-1]): 1 - sympy.Add(*map(sympy.Symbol, each.shares[:-1]))
        for each in structure.branchings
        if each.shares
    }
    table = rows[[name for name in study.model.generalized if sympy.Symbol(name) not in remainders]]
    spans = (
        (table.max() - table.min()).round(9).iloc[len(study.variables) :]
    )  # turnovers come first
    names = list(spans.sort_values(ascending=False, kind="stable").index[:2])
    if len(names) < 2 or not np.isfinite(table.to_numpy(float)).all():
        return None
    constants = {
        sympy.Symbol(name): median for name, median in table.drop(columns=names).median().items()
    }
    entries = Formulas(
        sympy.symbols(names), constants, {}, list(structure.jacobian().xreplace(remainders))
    )
    size = len(study.variables)
    xs, ys = (
        np.linspace(
            min(0, table[n].min()), 1 if n.startswith("share") else max(1, 1.1 * table[n].max()), 81
        )
        for n in names
    )
    figure, (axes,) = drawing.panels(1, size=(6.5, 4.2))
    kinds = _draw_plane(
        axes,
        lambda at: np.linalg.eigvals(entries(at).T.reshape(-1, size, size)).astype(complex),
        xs,
        ys,
    )
    handles = [Patch(color=_STABLE, label="stable")]
    for is_stable, marker, colour in ((True, "o", drawing.BLUE), (False, "x", drawing.VERMILION)):
        chosen = table[rows.stable == is_stable].sample(frac=1, random_state=0)[:600]
        label = f"{'stable' if is_stable else 'unstable'} states"
        handles += axes.plot(*chosen[names].to_numpy().T, marker, color=colour, ms=2.5, label=label)
    meanings = structure.meanings()
    axes.set(
        **{
            f"{which}label": f"{label_of_name(n)}: {meanings[n]}"
            for which, n in zip("xy", names, strict=True)
        }
    )
    _legend(figure, handles, kinds)
    return figure


def _draw_plane(
    axes: Any, spectrum: Spectrum, xs: Floats, ys: Floats, absent: Any = False
) -> set[str]:
    leading = (
        spectrum(np.reshape(np.meshgrid(xs, ys), (2, -1)))
        .real.max(axis=1)
        .reshape(len(ys), len(xs))
    )
    axes.set_facecolor(_NO_STATE)
    leading = np.ma.masked_where(absent | np.isnan(leading), leading)
    if leading.count():
        axes.contourf(xs, ys, leading, [-1e300, 0, 1e300], colors=[_STABLE, "white"])
    found = indicators.curves(spectrum, xs, ys)
    for kind, lines in found.items():
        for line in lines:
            axes.plot(*line.T, **_STYLES[kind])
    axes.set(xlim=(xs[0], xs[-1]), ylim=(ys[0], ys[-1]))
    return {kind for kind, lines in found.items() if lines}


def _legend(figure: Figure, handles: list[Any], kinds: set[str]) -> None:
    handles = handles + [
        Line2D([], [], label=kind, **_STYLES[kind]) for kind in _STYLES if kind in kinds
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False, fontsize=9)
