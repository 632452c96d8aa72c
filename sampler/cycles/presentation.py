"""The `cycle` study in a report: sweeps, and what went wrong with the draws that have no cycle."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sampler.analysis import drawing
from sampler.analysis.presentation import Section
from sampler.cycles.portrait import Portrait
from sampler.models.presentation import ModelPresentation, side_legends
from sampler.models.symbols import label_of_name
from sampler.study import ACCEPTED

_MOST_SHOWN_VARIABLES = 6
_DOUBTS = {
    "exhausted": "ran out of steps, as near a bifurcation or in a stiff model; raise max_steps",
    "unconverged": "defeated Newton's method; give a better start",
    "invalid": "have a start or parameters at which the model has no value",
}
_SHARP = 1e-5
_LEAST_SPECTRUM = 4


class CyclePresentation(ModelPresentation):
    def verdict(self) -> list[str]:
        tally = self.results.tally
        if tally.statuses[ACCEPTED] != 1:
            return []
        period, growth = (
            tally.pooled.mean[tally.columns.index(n)] for n in ("period", "log_multiplier")
        )
        return [f"Its period is {period:.8g}, and ln |λ| is {growth:.6g}."]

    def sections(self) -> Iterator[Section]:
        if len(self.sweep) and self.results.tally.statuses[ACCEPTED] and len(self.grids) <= 2:
            yield self._along_one_grid() if len(self.grids) == 1 else self._over_two_grids()

    def details(self, rows: pd.DataFrame) -> Iterator[Section]:
        row = rows[rows.status == ACCEPTED].iloc[0]
        portrait = Portrait(self.study, row, self.values_of(row))
        if self.study.periodic and self.study.spec.harmonics >= _LEAST_SPECTRUM:
            yield Section("Its spectra", portrait.describe_poles(), portrait.spectra())
            if figure := portrait.both_sides():
                text = (
                    "The harmonics of each scale function's derivative, and of what the flow makes "
                    "of it (Kuehn and Gross's (37)). They agree once the spectra have decayed."
                )
                yield Section("Both sides of the moduli flow", text, figure)
        yield from self.only_sample()

    def caveats(self) -> list[str]:
        tally = self.results.tally
        caveats = super().caveats()
        caveats += [
            f"{n:,} of the draws {words}."
            for s, words in _DOUBTS.items()
            if (n := tally.statuses[s])
        ]
        if singular := tally.traits.get("singular"):
            caveats.append(
                f"On {singular:,} of the cycles a rate or a variable passes through zero, so an "
                "elasticity or a scale function is singular. Its coefficients are null there."
            )
        if (worst := tally.pooled.high[tally.columns.index("trivial_error")]) > _SHARP:
            caveats.append(
                f"The trivial multiplier is off by up to {worst:.1g}; see trivial_error."
            )
        if self.study.spec.model.find == "all":
            caveats.append(
                "Two cycles between the same points of the scan, or beyond it, are missed."
            )
        return caveats

    def sample_figure(self, rows: pd.DataFrame) -> Figure:
        return Portrait(self.study, rows.iloc[0], self.values_of(rows.iloc[0])).orbit(rows)

    def _along_one_grid(self) -> Section:
        rows, x = self.sweep, self.sweep[self.grids[0].name]
        figure, (ranges, periods, multipliers) = drawing.panels(3, size=(3.4, 2.9))
        names = self.study.system.variables[:_MOST_SHOWN_VARIABLES]
        dots: dict[str, Any] = {"marker": ".", "markersize": 3, "linestyle": "none"}
        for index, name in enumerate(names):
            style = drawing.line_style(index) | dots
            ranges.plot(x, rows[f"{name}_max"], label=label_of_name(name), **style)
            ranges.plot(x, rows[f"{name}_min"], **style)
        lows = rows[[f"{name}_min" for name in names]].min()
        if lows.min() > 0 and (rows[f"{names[0]}_max"].max() > 1e3 * lows.min()):
            ranges.set_yscale("log")
        for axes, name in ((periods, "period"), (multipliers, "log_multiplier")):
            axes.plot(x, rows[name], color=drawing.BLUE, **dots)
        ranges.set_ylabel("least and greatest value")
        periods.set_ylabel("period $T$")
        multipliers.set_ylabel(r"$\ln|\lambda|$")
        for axes in figure.axes:
            axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
            drawing.set_axis(axes, "x", self.grids[0])
        side_legends([ranges])
        return Section("Along the sweep", "Gaps are grid points without a cycle.", figure)

    def _over_two_grids(self) -> Section:
        figure, (periods, multipliers) = drawing.panels(2, size=(4.8, 3.5))
        reach = np.nanmax(np.abs(self.sweep.log_multiplier), initial=1e-6)
        self.draw_map(figure, periods, self.sweep.period, "period $T$", cmap="viridis")
        style = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        self.draw_map(figure, multipliers, self.sweep.log_multiplier, r"$\ln|\lambda|$", **style)
        return Section("Over the sweep", "Grey marks grid points without a cycle.", figure)
