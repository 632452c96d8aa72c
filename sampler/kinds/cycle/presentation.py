"""The `cycle` study in a report: one cycle in detail, and what became of the other draws."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sampler.analysis.presentation import Section
from sampler.core.study import ACCEPTED
from sampler.kinds.cycle.figures.boundaries import draw_boundaries
from sampler.kinds.cycle.figures.portrait import Portrait
from sampler.kinds.cycle.figures.sweeps import Sweeps

_DOUBTS = {
    "exhausted": "are undecided: they ran out of steps, as near a bifurcation; raise max_steps",
    "unconverged": "are undecided: Newton's method failed, or the model left its domain",
    "open": "do not close, so the model is not conservative there",
    "invalid": "have a start or parameters at which the model has no value or no meaning",
}
_SHARP = 1e-5
_LEAST_SPECTRUM = 4


class CyclePresentation(Sweeps):
    shown_statuses = (ACCEPTED, "aperiodic", "equilibrium", "extinct")

    def draw_boundaries(self, axes: Axes, x: str, y: str) -> list[Artist]:
        if not (self.fate_columns and len(self.grids) == 2 and len(self.sweep)):
            return []
        return draw_boundaries(axes, self.study, self.sweep, x, y)

    def algebra(self) -> Iterator[Section]:
        samples = self.study.sampler.prepare(self.first_draws()).samples
        return self.conserved_totals(samples.invariants, self.study.problem.system.variables)

    def details(self, rows: pd.DataFrame) -> Iterator[Section]:
        if (cycles := rows[rows.status == ACCEPTED]).empty:
            return
        row = cycles.iloc[0]
        portrait = Portrait(self.study, row)
        if self.study.problem.is_forced:
            text = (
                "On the left is the way from the start, and on the right one period of the cycle "
                "that it leads to. The forcing is the part of an equation that changes with time, "
                "with the variables held at their means."
            )
            yield Section("The forcing and the response", text, portrait.forced())
        if self.study.problem.periodic and self.study.spec.harmonics >= _LEAST_SPECTRUM:
            text = "The size of each harmonic of the variables, scale functions and elasticities. "
            yield Section("Its spectra", text + portrait.describe_poles(), portrait.spectra())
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
        highest = dict(zip(tally.columns, tally.pooled.high, strict=True))
        if (worst := highest.get("trivial_error", 0)) > _SHARP:
            caveats.append(
                f"One multiplier of every cycle must be 1, and is off by up to {worst:.1g}. Others "
                "may be as inexact; the column trivial_error says in which rows."
            )
        if self.study.spec.model.find == "through-start":
            caveats.append(
                "Within one patch these orbits are neutral: a push neither fades nor grows."
            )
        if self.study.spec.model.find == "all":
            caveats.append(
                "If two cycles lie between neighbouring starts of the scan, both may be missed. "
                "Raise model.scan_points to look more finely."
            )
        return caveats

    def draw_sample(self, rows: pd.DataFrame) -> Figure:
        return Portrait(self.study, rows.iloc[0]).orbit(rows)
