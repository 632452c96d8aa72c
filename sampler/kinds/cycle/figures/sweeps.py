"""Figures of a `cycle` job over its grids."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.analysis.presentation import Section
from sampler.core.study import ACCEPTED, Column
from sampler.kinds.cycle.figures.diagram import bifurcation_diagram
from sampler.kinds.cycle.figures.portrait import in_plane
from sampler.kinds.cycle.paths import Paths
from sampler.kinds.cycle.study import CycleStudy
from sampler.kinds.shared.diagrams import points_section
from sampler.kinds.shared.figures import side_legends
from sampler.kinds.shared.presentation import ModelPresentation

_MOST_VARIABLES, _MOST_ORBITS = 6, 6
_DOTS: dict[str, Any] = {"marker": ".", "markersize": 3, "linestyle": "none"}
_TRANSVERSE = {
    "synchronous": "#c6e2f3",
    "unstable, multiplier below −1": drawing.VERMILION,
    "unstable, multiplier above +1": drawing.GREEN,
    "unstable, complex": drawing.PURPLE,
}


class Sweeps(ModelPresentation[CycleStudy]):
    """The part of the presentation that draws sweeps."""

    @property
    def _names(self) -> list[str]:
        return self.study.problem.system.variables[:_MOST_VARIABLES]

    def sections(self) -> Iterator[Section]:
        if not len(self.sweep):
            return
        has_figures = self.sweep.period.count() and len(self.grids) <= 2
        particular = self._particular_sections() if has_figures else iter(())
        # A diagram in which nothing changes is the lesser news.
        parts = [self._diagram_sections(), particular]
        for sections in parts if self.study.bifurcations() else parts[::-1]:
            yield from sections
        # A grid that only moves the patches leaves the cycle as it is.
        shaping = [column for column in self.grids if column.name in self.study.problem.shaping]
        multiplier = "A cycle is stable where the logarithm of its multiplier λ is below zero. "
        if has_figures and len(shaping) == 1:
            text = (
                "Dots are stable or neutral cycles, and crosses are unstable ones. Where there is "
                "no mark, no cycle was found."
            )
            yield Section("Along the sweep", multiplier + text, self._cycle_line(shaping[0]))
        elif has_figures and shaping:
            text = "Grey marks grid points without a cycle."
            yield Section("Over the sweep", multiplier + text, self._cycle_maps())
        yield from self._orbits(shaping)

    def _diagram_sections(self) -> Iterator[Section]:
        if self.study.sweeps:
            scans, variables = self.study.scans, self.study.problem.system.variables
            text = "What each variable does in the long run, at each value of the swept parameter."
            figure = bifurcation_diagram(scans, self.sweep, variables)
            yield Section("Bifurcation diagram", text, figure)
            if points := self.study.bifurcations():
                yield points_section(points)

    def _particular_sections(self) -> Iterator[Section]:
        model, is_line = self.study.spec.model, len(self.grids) == 1
        if model.diffusion is not None:
            text = (
                "The patches stay in step where a difference between them shrinks with each turn, "
                "that is, where its multiplier λ lies between −1 and 1."
            )
            figure = self._synchrony_line() if is_line else self._synchrony_map()
            yield Section("Synchrony between patches", text, figure)
        if model.forcing_period is not None and is_line:
            text = (
                "Dots are the model, and lines are its linear approximation. The lag is that of "
                "a variable's peak behind the forcing's."
            )
            yield Section("Resonance and phase", text, self._resonance_curves())
        elif model.forcing_period is not None:
            text = (
                "The angular frequency of forcing to which each variable would respond most, and "
                "that at which the unforced model oscillates as it comes to rest. Grey marks where "
                "there is no such frequency."
            )
            yield Section("The resonant region", text, self._resonant_region())

    def _orbits(self, shaping: list[Column]) -> Iterator[Section]:
        names = [column.name for column in shaping]
        cycles = self.sweep[self.sweep.status == ACCEPTED].drop_duplicates([*names, "period"])
        if len(cycles) < 2 or not names or (len(names) > 1 and len(cycles) > _MOST_ORBITS):
            return
        figure, (axes,) = drawing.panels(1, size=(6.4, 3.8))
        chosen = np.unique(np.linspace(0, len(cycles) - 1, _MOST_ORBITS).round().astype(int))
        for index, (_, row) in enumerate(cycles.iloc[chosen].iterrows()):
            label = ", ".join(f"{drawing.label_of(c)} = {row[c.name]:.3g}" for c in shaping)
            orbit = in_plane(*Paths(self.study.sampler, row).one_turn(row))
            axes.plot(*orbit, label=label, **drawing.line_style(index))
        across, up = ["time $t$", *map(label_of_name, self._names[:2])][-2:]
        axes.set(xlabel=across, ylabel=up)
        side_legends([axes])
        yield Section("Orbits along the sweep", "Each curve is one turn of a cycle.", figure)

    def _cycle_line(self, column: Any) -> Figure:
        rows = self.sweep.drop_duplicates([column.name, "period"])
        x, labels = rows[column.name], {"period": "period $T$"}
        if self.study.spec.model.find != "through-start":
            labels["log_multiplier"] = r"$\ln|\lambda|$"
        # The bifurcation diagram has the ranges, if there is one.
        figure, panels = drawing.panels(len(labels) + (not self.study.sweeps), size=(3.4, 2.9))
        is_unstable = rows.stable.eq(False).fillna(False).to_numpy(bool)

        def draw(axes: Any, name: str, style: dict[str, Any], label: str | None = None) -> None:
            axes.plot(x[~is_unstable], rows[name][~is_unstable], label=label, **style | _DOTS)
            axes.plot(x[is_unstable], rows[name][is_unstable], **style | _DOTS | {"marker": "x"})

        for axes, (name, label) in zip(panels, labels.items(), strict=False):
            draw(axes, name, drawing.line_style(0))
            axes.set_ylabel(label)
        for ranges in panels[len(labels) :]:
            for index, name in enumerate(self._names):
                draw(ranges, f"{name}_max", drawing.line_style(index), label_of_name(name))
                draw(ranges, f"{name}_min", drawing.line_style(index))
            if 0 < 1e3 * ranges.dataLim.y0 < ranges.dataLim.y1:
                ranges.set_yscale("log")
            ranges.set_ylabel("least and greatest value")
            side_legends([ranges])
        for axes in figure.axes:
            axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
            drawing.set_axis(axes, "x", column)
        return figure

    def _cycle_maps(self) -> Figure:
        periods = self.sweep.period.round(9)
        figure, (multipliers, *others) = drawing.panels(
            1 + (periods.nunique() > 1), size=(4.8, 3.5)
        )
        reach = np.nanmax(np.abs(self.sweep.log_multiplier), initial=1e-6)
        style = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        self.draw_map(figure, multipliers, self.sweep.log_multiplier, r"$\ln|\lambda|$", **style)
        for axes in others:
            self.draw_map(figure, axes, periods, "period $T$", cmap="viridis")
        return figure

    def _synchrony_line(self) -> Figure:
        figure, (axes,) = drawing.panels(1, size=(5.5, 3.2))
        x = self.sweep[self.grids[0].name]
        axes.axhspan(-1, 1, color=_TRANSVERSE["synchronous"])
        for index, (part, label) in enumerate(
            {"real": "real part", "imag": "imaginary part"}.items()
        ):
            axes.plot(
                x,
                self.sweep[f"transverse_{part}"],
                label=label,
                **drawing.line_style(index) | _DOTS,
            )
        axes.set_ylabel("leading transverse multiplier")
        self.label_grids(axes)
        side_legends([axes])
        return figure

    def _synchrony_map(self) -> Figure:
        rows = self.sweep
        modulus = np.hypot(rows.transverse_real, rows.transverse_imag)
        reasons = [
            rows.synchronous.isna(),
            modulus < 1,
            rows.transverse_imag != 0,
            rows.transverse_real < 0,
        ]
        kinds = pd.Series(np.select(reasons, [np.nan, 0, 3, 1], 2), rows.index)
        figure, (regions, moduli) = drawing.panels(2, size=(4.9, 3.7))
        colours = ListedColormap(list(_TRANSVERSE.values()))
        self.draw_map(figure, regions, kinds, None, cmap=colours, vmin=-0.5, vmax=3.5)
        style = {"cmap": "RdBu_r", "vmin": -1.5, "vmax": 1.5}
        self.draw_map(
            figure, moduli, np.log(modulus.clip(1e-300)), r"$\ln|\lambda|$ across patches", **style
        )
        shown = [
            Patch(color=c, label=label)
            for i, (label, c) in enumerate(_TRANSVERSE.items())
            if (kinds == i).any()
        ]
        figure.legend(handles=shown, loc="outside upper center", ncols=4, frameon=False)
        return figure

    def _resonance_curves(self) -> Figure:
        rows, x = self.sweep, self.sweep[self.grids[0].name]
        figure, (amplitudes, phases) = drawing.panels(2, size=(4.9, 3.3))
        turn = 2 * np.pi / rows.period
        for index, name in enumerate(self._names):
            style = drawing.line_style(index)
            delay = (rows[f"{name}_peak_time"] - rows.forcing_peak_time) % rows.period
            amplitudes.plot(x, rows[f"{name}_linear_amplitude"], label=label_of_name(name), **style)
            amplitudes.plot(x, (rows[f"{name}_max"] - rows[f"{name}_min"]) / 2, **style | _DOTS)
            for times, marks in ((rows[f"{name}_linear_delay"], {}), (delay, _DOTS)):
                # A slight lead is shown as one, not as a lag of almost a whole turn.
                phases.plot(
                    x, (times * turn + np.pi / 2) % (2 * np.pi) - np.pi / 2, **style | marks
                )
        amplitudes.set(ylabel="half the range", yscale="log")
        phases.set(ylabel="phase lag (radians)")
        for axes in figure.axes:
            self.label_grids(axes)
        side_legends([amplitudes])
        return figure

    def _resonant_region(self) -> Figure:
        shown = {
            f"peak frequency of {label_of_name(n)}": self.sweep[f"{n}_resonance"]
            for n in self._names
        }
        shown["natural frequency"] = self.sweep.natural_frequency.replace(0, np.nan)
        figure, panels = drawing.panels(len(shown), 3, (3.5, 2.9))
        for axes, (label, values) in zip(panels, shown.items(), strict=True):
            self.draw_map(figure, axes, values, label, cmap="viridis")
        return figure
