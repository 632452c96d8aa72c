"""The `steady` study in a report: its Jacobian, its test functions and its bifurcations."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sampler.analysis import drawing
from sampler.analysis.presentation import Section
from sampler.core.arrays import Indices
from sampler.core.study import ACCEPTED, Rows, Stability
from sampler.kinds.shared.diagrams import points_section
from sampler.kinds.shared.figures import draw_eigenvalues
from sampler.kinds.shared.presentation import ModelPresentation
from sampler.kinds.steady import hurwitz
from sampler.kinds.steady.figures.diagrams import Diagrams, generalized_plane
from sampler.kinds.steady.study import SteadyStudy
from sampler.language.functions import Expr
from sampler.statistics.fates import UNDECIDED
from sampler.statistics.targets import ANY_STABLE

_MOST_SHOWN_ENTRIES = 400
_FATES = {"infeasible": "no state with every population", "unconverged": UNDECIDED}
_DOUBTS = {
    "neutral": "are neutral, with an eigenvalue on the imaginary axis, and count as not stable",
    "invalid": "have impossible shares or turnovers, or a Jacobian that is not finite",
    "unconverged": "are undecided: no equilibrium was found, and no population was lost",
    "infeasible": "have no equilibrium that was found to hold every population",
}


class SteadyPresentation(ModelPresentation[SteadyStudy]):
    def sections(self) -> Iterator[Section]:
        if self.parameters.is_sweep:
            with np.errstate(all="ignore"):
                diagrams = list(self._diagrams())
            yield from diagrams

    @property
    def fate_columns(self) -> list[str]:
        return [name for name in self.study.outcomes if name == ANY_STABLE]

    def fates(self, rows: Rows) -> tuple[Indices, Sequence[str]]:
        """As in the headline, a sample is stable if any of its states with every population is."""
        codes, labels = super().fates(rows)
        for name in self.fate_columns:
            codes = np.where(rows.columns[name] == 1, Stability.STABLE, codes)
        return codes, [_FATES.get(label, label) for label in labels]

    def draw_boundaries(self, axes: Axes, x: str, y: str) -> list[Artist]:
        with np.errstate(all="ignore"):
            return Diagrams(self.study, [column.name for column in self.grids]).curves(axes, x, y)

    def algebra(self) -> Iterator[Section]:
        model = self.study.model
        if equilibria := self.study.sampler.equilibria:
            invariants = equilibria.compiled.invariants(equilibria.given(self.first_draws())[0])
            yield from self.conserved_totals(invariants, self.study.variables)
        # A specific model is shown as the generalized one that it is a case of.
        jacobian = (
            model.structure.jacobian() if model.structure and model.generalized else model.jacobian
        )
        named, entries = hurwitz.named_entries(jacobian)
        lines = [f"{name} = {_written(entry)}" for name, entry in entries.items()][
            :_MOST_SHOWN_ENTRIES
        ]
        variables = model.structure.variables if model.structure else self.study.variables
        text = (
            f"Rows and columns are {', '.join(variables)}. " * bool(variables)
            + "Entries that are not listed are zero."
        )
        meanings = model.structure and pd.DataFrame({"is": model.structure.meanings()})
        yield Section("The Jacobian", text, code="\n".join(lines), table=meanings)
        if jacobian.rows <= hurwitz.MOST_SYMBOLIC:
            yield self._test_functions(
                hurwitz.bifurcations(named), entries if jacobian.rows <= 2 else {}
            )

    def details(self, rows: pd.DataFrame) -> Iterator[Section]:
        return self.only_sample()

    def caveats(self) -> list[str]:
        counts = self.results.tally.statuses | self.results.tally.traits
        return super().caveats() + [
            f"{n:,} of the draws {words}." for s, words in _DOUBTS.items() if (n := counts.get(s))
        ]

    def draw_sample(self, rows: pd.DataFrame) -> Figure:
        row, sampler = rows.iloc[0], self.study.sampler
        figure, (axes,) = drawing.panels(1, size=(5.6, 3))
        draw_eigenvalues(axes, sampler.eigenvalues(sampler.states(self.parameters.of_row(row)))[0])
        axes.set_title("the eigenvalues of its Jacobian", fontsize=10)
        figure.suptitle(drawing.title_of(row))
        return figure

    def _diagrams(self) -> Iterator[Section]:
        diagrams, model = (
            Diagrams(self.study, [column.name for column in self.grids]),
            self.study.model,
        )
        if len(diagrams.axes) == 2:
            text = (
                "The steady state is stable in the blue region, and unstable in the white one. "
                "Where it is grey, there is none with every population present."
            )
            yield Section("Bifurcation diagram", text, diagrams.plane())
        if len(diagrams.axes) == 1 or (diagrams.axes and model.system):
            figure, points = diagrams.line()
            text = (
                "A steady state is stable where its leading eigenvalue λ has a negative real part."
            )
            yield Section(f"Along {diagrams.axes[0]}", text, figure)
            if points:
                yield points_section(points)
        if model.generalized and len(self.sweep):
            rows = self.sweep[self.sweep.status == ACCEPTED]
            if len(rows) and (plane := generalized_plane(self.study, rows)):
                text = (
                    "The marks are this model's steady states, in the diagram that all models with "
                    "these gains and losses share. The regions are drawn with the other shares and "
                    "elasticities at their medians, so a mark near a boundary may lie across it."
                )
                yield Section("In the generalized model", text, plane)

    def _test_functions(self, found: hurwitz.Bifurcations, entries: dict[Expr, Expr]) -> Section:
        lines = {"Saddle-node where this is zero": found.saddle_node}
        if found.hopf is not None:
            lines["Hopf where this is zero"] = found.hopf
            lines["and this is positive (if it is negative, there is only a neutral saddle)"] = (
                found.squared_frequency
            )
        code = "\n\n".join(
            f"{words}:\n  {_written(each.xreplace(entries))}" for words, each in lines.items()
        )
        return Section("Test functions", "These formulas say where stability changes.", code=code)


def _written(expression: Expr) -> str:
    return str(expression).replace("**", "^")
