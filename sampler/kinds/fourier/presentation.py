"""The `fourier` study in a report: beside the paper, with its caveats, and one sample in detail."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sampler.analysis import drawing, tables
from sampler.analysis.presentation import Presentation, Section
from sampler.core.study import ACCEPTED, Stability
from sampler.kinds.fourier.spec import SCALES, FourierSpec
from sampler.kinds.fourier.study import FourierStudy, function_symbol
from sampler.kinds.shared.coefficients import over_the_period, spectrum_of
from sampler.report.wording import percent

# Section 8 of Kuehn and Gross.
_PAPER = {"starts": 110_000, "accepted": 63_587, "stable": 37_873, "unstable": 25_714}
_TABLE_2 = Path(__file__).with_name("table2.csv")


class FourierPresentation(Presentation[FourierStudy]):
    leads = True

    @property
    def spec(self) -> FourierSpec:
        return self.study.spec

    def sections(self) -> Iterator[Section]:
        if self.spec.is_the_papers and self.results.tally.statuses[ACCEPTED]:
            yield self._counts_beside_the_paper()
            yield self._moments_beside_the_paper()

    def caveats(self) -> list[str]:
        tally = self.results.tally
        if not (accepted := tally.statuses[ACCEPTED]):
            return []
        caveats = [
            "The stable share depends on the solver and on where it starts, not only on ecology. "
            "Vary both, and compare the runs, before you trust it."
        ]
        if (positive := tally.traits["positive"] / accepted) < 1:
            caveats.append(
                f"Of the accepted samples, {percent(positive, 1)} keep their scale functions "
                "positive through the period. The others cannot be cycles of a real population."
            )
        if (collapsed := tally.traits["collapsed"] / accepted) > 0:
            caveats.append(f"Of them, {percent(collapsed, 1)} have collapsed to an equilibrium.")
        if not self.spec.closed_orbit:
            caveats.append(
                "On a real cycle, the growth rates of prey and predator average zero. This job "
                "does not require that; set closed_orbit = true to require it."
            )
        defect = tally.pooled.mean[tally.columns.index("flow_defect")]
        if defect > self.spec.acceptance_tolerance:
            caveats.append(
                f"The samples solve the flow only up to harmonic {self.spec.harmonics}. With "
                f"all harmonics, the squared defect F has a mean of {defect:.3g}, not zero."
            )
        return caveats

    def draw_sample(self, rows: pd.DataFrame) -> Figure:
        row, spec = rows.iloc[0], self.spec
        spectra = {name: spectrum_of(row, name, spec.harmonics) for name in spec.names}
        colours = dict(zip(spectra, map(drawing.line_style, range(len(spectra))), strict=True))
        figure, (scales, elasticities, growth, predation) = drawing.panels(4, 2, (4.6, 3.1))
        phases = np.linspace(0, 1, 400)
        for name, spectrum in spectra.items():
            axes = scales if name in SCALES else elasticities
            values = over_the_period(spectrum, phases)
            axes.plot(
                spec.period * phases, values, label=f"${function_symbol(name)}$", **colours[name]
            )
        for axes, label in ((scales, "scale function"), (elasticities, "elasticity")):
            axes.axhline(0, color="black", linewidth=0.6)
            axes.set(xlabel="time $t$", ylabel=label)
        for axes, pair, term in ((growth, ("beta_s", "s_x"), 1), (predation, ("beta_1", "g_x"), 2)):
            for name in pair:
                _draw_harmonics(axes, spectra[name], function_symbol(name, hat=True), colours[name])
            axes.set_title(f"$C_{term}$ = {row[f'c{term}']:.3g}", fontsize=10)
        for axes in figure.axes:
            axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        figure.suptitle(rf"{drawing.title_of(row)}, $\ln\lambda$ = {row.log_multiplier:.3g}")
        return figure

    def parameters_of(self, row: pd.Series) -> dict[str, float]:
        columns = (self.results.column(f"{name}_mean") for name in self.spec.names)
        means = {drawing.label_of(column): row[column.name] for column in columns}
        return means | {"$T$": self.spec.period, "harmonics": self.spec.harmonics}

    def _counts_beside_the_paper(self) -> Section:
        tally = self.results.tally
        stable, unstable = tally.classes[[Stability.STABLE, Stability.UNSTABLE]].tolist()
        ours = dict(zip(_PAPER, (tally.samples, stable + unstable, stable, unstable), strict=True))
        table = pd.DataFrame([_PAPER, ours], ["Kuehn and Gross", "this run"])
        table["accepted share"] = (table.accepted / table.starts).map("{:.1%}".format)
        table["stable share"] = (table.stable / table.accepted).map("{:.1%}".format)
        return Section(
            "Beside the paper",
            "This run has the settings of Kuehn and Gross (2011, section 8).",
            table=table,
        )

    def _moments_beside_the_paper(self) -> Section:
        paper = pd.read_csv(_TABLE_2, comment="#", index_col=0)
        ours = tables.moments(self.results, paper.index)[paper.columns]
        figure, panels = drawing.panels(2, size=(4, 3.2))
        for axes, moment in zip(panels, ("mean", "variance"), strict=True):
            axes.axline((0, 0), slope=1, color=drawing.GREY, linewidth=0.6)
            for stability, marker in ((Stability.STABLE, "o"), (Stability.UNSTABLE, "^")):
                label, colour = stability.name.lower(), drawing.CLASS_COLOURS[stability]
                column = f"{label}_{moment}"
                axes.plot(paper[column], ours[column], marker, color=colour, ms=4, label=label)
            axes.set(xlabel=f"{moment} in Table 2", ylabel=f"{moment} in this run")
        drawing.legend_above(figure, panels[0])
        both = {
            f"{column.replace('_', ' ')}{whose}": frame[column]
            for column in paper
            for whose, frame in (("", ours), (", paper", paper))
        }
        text = "Each point is one Fourier coefficient. On the line, the two agree."
        return Section("The paper's Table 2", text, figure, pd.DataFrame(both))


def _draw_harmonics(axes: Any, spectrum: Any, symbol: str, style: dict[str, str]) -> None:
    """Figure 4 of the paper: harmonics that point the same way add to C, and opposed ones take."""
    for k, wave in enumerate(spectrum[1:], start=1):
        label = f"${symbol}(k)$" if k == 1 else None
        line = style | {"linestyle": "-" if k == 1 else "--"}
        axes.plot(
            [0, wave.real], [0, wave.imag], marker="o", markevery=[1], ms=4, label=label, **line
        )
        if k <= 4:
            axes.annotate(k, (wave.real, wave.imag), (4, 3), textcoords="offset points", fontsize=8)
    axes.margins(0.12)
    axes.set(xlabel="real part", ylabel="imaginary part")
    axes.set_aspect("equal", adjustable="datalim")
