"""The `noise` study in a report: survival, its decay rate, and the observables."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pandas.api.types import is_string_dtype

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.analysis.presentation import Section
from sampler.core.arrays import Floats, Indices
from sampler.core.study import ACCEPTED, Rows
from sampler.kinds.noise.path_figure import path_figure
from sampler.kinds.noise.remarks import EXTINCT
from sampler.kinds.noise.study import NoiseStudy
from sampler.kinds.noise.survival import decay_rate, survival_curve
from sampler.kinds.shared.figures import side_legends
from sampler.kinds.shared.presentation import ModelPresentation
from sampler.report.notes import is_biased
from sampler.statistics.estimates import Estimate
from sampler.statistics.observations import Observations

# More curves in a panel could not be told apart.
_MOST_CURVES = 7
# A page has room for this many histograms, and this many decay rates.
_MOST_OBSERVABLES = 4
_MOST_TABLE_ROWS = 200
# The figures read at most this many floats of the rows: 160 MB.
_MOST_VALUES = 20_000_000
# A run that stores no rows computes some again, for this long.
_SECONDS_TO_RECOMPUTE = 10
# An observable beyond this size has blown up, and would spoil its histogram's bins.
_LARGEST_DRAWN = 1e100
# One whose values differ by less than this share is constant but for rounding.
_ROUNDING = 1e-12


class NoisePresentation(ModelPresentation[NoiseStudy]):
    @cached_property
    def _used(self) -> int:
        """How many samples the figures rest on."""
        most = _MOST_VALUES // len(self.study.columns)
        if not self.results.has_rows:
            most = min(most, 1 + int(_SECONDS_TO_RECOMPUTE / self.study.seconds_per_sample))
        return min(most, self.study.total)

    @cached_property
    def _groups(self) -> dict[tuple[float, ...], pd.DataFrame]:
        """The accepted rows at each grid point."""
        rows = self.results.first_rows(self._used).query(f"status == '{ACCEPTED}'")
        if not self.grids:
            return {(): rows} if len(rows) else {}
        return dict(iter(rows.groupby([column.name for column in self.grids])))

    @property
    def _curves(self) -> dict[str | None, pd.DataFrame]:
        """A few of those groups, evenly spread, by their labels in a legend."""
        points = list(self._groups)
        chosen = np.unique(np.linspace(0, len(points) - 1, _MOST_CURVES).round().astype(int))
        curves: dict[str | None, pd.DataFrame] = {}
        for index in chosen:
            values = zip(self.grids, points[index], strict=True)
            label = ", ".join(f"{drawing.label_of(grid)} = {value:.3g}" for grid, value in values)
            curves[label or None] = self._groups[points[index]]
        return curves

    def sections(self) -> Iterator[Section]:
        if not self._groups:
            return
        if self.study.problem.absorbing:
            yield from self._survival()
            yield from self._losses()
        if self.study.spec.observation_times:
            text = "The values at all observation times, of the trajectories that were then alive."
            yield Section("Observables", text, self._observables())
        yield from self._step_check()

    @property
    def fate_columns(self) -> list[str]:
        return ["survived"]

    def fates(self, rows: Rows) -> tuple[Indices, Sequence[str]]:
        codes = np.where(rows.status == 0, rows.columns["survived"] == 0, 1 + rows.status)
        return codes.astype(np.intp), ["survives", "dies out", *self.study.statuses[1:]]

    def caveats(self) -> list[str]:
        caveats = [
            *super().caveats(),
            f"The noise is meant in Itô's sense, and the time step is {self.study.spec.step:g}.",
        ]
        if self.study.design.weight:
            caveats.append("The observables' histograms, and who died, count all rows alike.")
        if self._used < self.study.total:
            caveats.append(f"The curves rest on the first {self._used:,} samples.")
        return caveats

    def typical_sample(self) -> int | None:
        if self.results.tally.revisions != [self.study.revision]:
            return None  # today's numerics would not repeat its path
        return next((int(rows["sample"].iloc[0]) for rows in reversed(self._groups.values())), None)

    def draw_sample(self, rows: pd.DataFrame) -> Figure:
        return path_figure(self.study, rows.iloc[0])

    def _survival(self) -> Iterator[Section]:
        horizon = self.study.spec.horizon
        rates = pd.DataFrame(
            [(*point, *self._decay_rate(rows)) for point, rows in self._groups.items()],
            index=range(1, len(self._groups) + 1),
            columns=[
                *(c.name for c in self.grids),
                "decay rate",
                "95% from",
                "95% to",
                "late extinctions",
                "no rate because",
            ],
        )
        has_sweep = len(self.grids) == 1 and rates["decay rate"].count() > 1
        figure, panels = drawing.panels(1 + has_sweep, size=(5.2, 3.3))
        times = np.linspace(0, horizon, 300)
        for index, (label, rows) in enumerate(self._curves.items()):
            seen = self._observed(rows, rows.extinction_time.fillna(2 * horizon).to_numpy())
            curve = survival_curve(seen, times, is_plain=self.study.design.is_plain)
            share, low, high = np.transpose([estimate[:3] for estimate in curve])
            style = drawing.line_style(index)
            panels[0].plot(times, np.where(share > 0, share, np.nan), label=label, **style)
            panels[0].fill_between(
                times, low, high, where=share > 0, color=style["color"], alpha=0.2, lw=0
            )
        panels[0].set(xlabel="time $t$", ylabel="share surviving", yscale="log")
        if has_sweep:
            axes, x = panels[1], rates[self.grids[0].name]
            axes.plot(x, rates["decay rate"], "o", color=drawing.BLUE)
            axes.vlines(x, rates["95% from"], rates["95% to"], color=drawing.BLUE)
            axes.set(xlabel=drawing.label_of(self.grids[0]), ylabel="decay rate", ylim=(0, None))
        side_legends(panels)
        yield Section("Survival", "Bands and lines are 95% intervals.", figure)
        text = (
            "The risk of extinction in a unit of time, late in the run. It is fitted to the later "
            "half of the extinctions, and allows for the survivors. There is none where that risk "
            "is seen to change, and it says nothing sure of times beyond the horizon."
        )
        yield Section("Decay rates", text, table=rates[:_MOST_TABLE_ROWS])

    def _decay_rate(self, rows: pd.DataFrame) -> Estimate:
        if not self.study.design.is_plain:
            return Estimate(reason="each row of the table has a rate of its own")
        return decay_rate(rows.extinction_time.to_numpy(), self.study.spec.horizon)

    def _observed(self, rows: pd.DataFrame, values: Floats) -> Observations:
        samples, design = rows["sample"].to_numpy(), self.study.design
        columns = {name: rows[name].to_numpy(float) for name in design.columns}
        return Observations.of(design, Rows(samples, 0 * samples, 0 * samples, columns), values)

    def _losses(self) -> Iterator[Section]:
        lost = pd.concat(self._groups.values()).get(EXTINCT)
        if len(self.study.problem.absorbing) > 1 and is_string_dtype(lost) and lost.count():
            counts = lost.value_counts().rename_axis("population")
            table = pd.DataFrame({"extinctions": counts, "share": counts / counts.sum()})
            yield Section("Who died", "The population that ended each trajectory.", table=table)

    def _step_check(self) -> Iterator[Section]:
        if checked := self.results.findings.halvings:
            headings = ["pairs", "change", "its standard error", "sampling error of the run"]
            headings.append("the step is")
            rows = [
                [
                    *each.model_dump().values(),
                    "too long" if is_biased(each, len(checked)) else "fine",
                ]
                for each in checked.values()
            ]
            text = (
                "Some trajectories were followed again at half the step, with the same noise. The "
                "step is too long only where the change exceeds the run's sampling error, and is "
                "also beyond chance, which takes over three of its own standard errors."
            )
            yield Section("The step", text, table=pd.DataFrame(rows, list(checked), headings))

    def _observables(self) -> Figure:
        names = list(self.study.problem.observables)[:_MOST_OBSERVABLES]
        figure, panels = drawing.panels(len(names), 2, (6 if len(names) == 1 else 5, 3.2))
        for axes, name in zip(panels, names, strict=True):
            pooled = {
                label: rows[self.study.observations(name)].to_numpy().ravel()
                for label, rows in self._curves.items()
            }
            pooled = {
                label: values[abs(values) < _LARGEST_DRAWN] for label, values in pooled.items()
            }
            every = np.concatenate(list(pooled.values()))
            if not len(every) or np.ptp(every) <= _ROUNDING * abs(every).max():
                drawing.say_empty(
                    axes, f"always {every[0]:.6g}" if len(every) else "no finite value"
                )
            else:
                edges = np.histogram_bin_edges(every, 50)
                for index, (label, values) in enumerate(pooled.items()):
                    density = np.histogram(values, edges)[0] / max(len(values), 1) / np.diff(edges)
                    axes.stairs(
                        density, edges, label=label, linewidth=1.4, **drawing.line_style(index)
                    )
                axes.set_yscale("log")
            if (mark := (self.study.spec.model.marks or {}).get(name)) is not None:
                label = f"{label_of_name(name)} = {mark:.4g}"
                axes.axvline(mark, color="black", linestyle=":", linewidth=1, label=label)
            axes.set(xlabel=label_of_name(name), ylabel="probability density")
        side_legends(panels)
        return figure
