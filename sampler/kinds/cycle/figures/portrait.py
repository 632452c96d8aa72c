"""One cycle in detail: Figures 1 to 3 of Kuehn and Gross, for any model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sampler.analysis import drawing
from sampler.analysis.drawing import label_of_name
from sampler.core.arrays import Floats
from sampler.core.study import ACCEPTED
from sampler.kinds.cycle.paths import Paths
from sampler.kinds.cycle.scales import Function
from sampler.kinds.cycle.study import CycleStudy
from sampler.kinds.shared.coefficients import spectrum_of
from sampler.kinds.shared.figures import side_legends
from sampler.statistics.fates import EXTINCT

_MOST_CURVES, _MOST_HARMONICS = 12, 17
_MOST_FORCED = 4
_APPROACH_POINTS, _LARGEST = 12_000, 1e50
_TURNS_ON_THE_CYCLE, _MOST_TURNS = 4, 200


class Portrait:
    def __init__(self, study: CycleStudy, row: pd.Series) -> None:
        self._study, self._row, self._system = study, row, study.problem.system
        self._paths = Paths(study.sampler, row)
        self._drawn, self._start = self._paths.drawn, self._paths.start

    def orbit(self, rows: pd.DataFrame) -> Figure:
        """The phase plane with all of a sample's cycles, and the first one over its period."""
        row, cycles = self._row, rows[rows.status == ACCEPTED]
        is_aperiodic = row.status == "aperiodic"
        has_functions = (len(cycles) or is_aperiodic) and self._study.problem.periodic
        figure, panels = drawing.panels(4 if has_functions else 2, 2, (4.8, 3.1))
        plane, series = panels[:2]
        if len(cycles):
            path = self.follow(self._start, times := self._approach_times())
        else:
            times, path = self._paths.way[0], np.clip(self._paths.way[1], -_LARGEST, _LARGEST)
        if self._study.spec.model.find != "nearest" or not len(cycles):
            label = "the attractor" if is_aperiodic else "from the start"
            plane.plot(*in_plane(times, path), color=drawing.GREY, linewidth=0.6, label=label)
        plane.plot(*in_plane(times[:1], self._start[np.newaxis]), "*", color=drawing.GREY)
        if is_aperiodic:  # a hundred turns against time would be a smear
            times, path = times[: len(times) // 4], path[: len(times) // 4]
        for _, cycle in cycles.iloc[::-1].iterrows():
            times, path = self.one_turn(cycle)
            word = "neutral" if pd.isna(cycle.stable) else "stable" if cycle.stable else "unstable"
            line, colour = ("--", drawing.VERMILION) if word == "unstable" else ("-", drawing.BLUE)
            plane.plot(*in_plane(times, path), line, color=colour, label=word)
        across, up = ["time $t$", *map(label_of_name, self._system.variables[:2])][-2:]
        plane.set(xlabel=across, ylabel=up)
        for index, name in enumerate(self._system.variables[:_MOST_CURVES]):
            series.plot(
                times, path[:, index], label=label_of_name(name), **drawing.line_style(index)
            )
        series.set(xlabel="time $t$", ylabel="value")
        if has_functions:
            self._draw_functions(panels[2:], times, path)
        side_legends(panels)
        found = rf"period $T$ = {row.period:.6g}, $\ln|\lambda|$ = {row.log_multiplier:.4g}"
        figure.suptitle(f"Sample {row['sample']}: {found if len(cycles) else _fate(row)}")
        return figure

    def forced(self) -> Figure:
        """The forcing above each variable, as in Sertorio and Tinetti's Figures 4, 6 and 9."""
        row, names = self._row, self._system.variables[:_MOST_FORCED]
        figure, panels = drawing.panels(2 * len(names) + 2, 2, (4.9, 2.0), sharex="col")
        long_times = self._approach_times()
        approach, (times, turn) = self.follow(self._start, long_times), self.one_turn(row)
        period = self._study.parameters.compile([self._study.problem.settings["forcing_period"]])(
            self._drawn
        )[0, 0]
        driven, forcing = self._forcing(times, turn)
        for axes, shown in zip(panels, (long_times, times), strict=False):
            values = np.interp(shown, times[:-1], forcing[:-1], period=row.period)
            axes.plot(shown, values, color="black", linewidth=1.5 if shown is times else 0.5)
            axes.set_ylabel(f"forcing of d{label_of_name(driven)}/d$t$")
        for index, name in enumerate(names):
            whole, last = panels[2 * index + 2 : 2 * index + 4]
            whole.plot(long_times, approach[:, index], color=drawing.BLUE, linewidth=0.5)
            peak = row.forcing_peak_time + row[f"{name}_linear_delay"]
            wave = row[f"{name}_linear_amplitude"] * np.cos(2 * np.pi * (times - peak) / period)
            last.plot(times, turn[:, index], color=drawing.BLUE, label="model")
            last.plot(
                times,
                row[f"{name}_equilibrium"] + wave,
                "--",
                color=drawing.ORANGE,
                label="linear response",
            )
            last.axvline(
                row.forcing_peak_time,
                color=drawing.GREY,
                linestyle=":",
                label="peak of the forcing",
            )
            for axes in (whole, last):
                axes.set_ylabel(label_of_name(name))
        for axes in panels[-2:]:
            axes.set_xlabel("time $t$")
        drawing.legend_above(figure, panels[-1])
        return figure

    def _forcing(self, times: Floats, turn: Floats) -> tuple[str, Floats]:
        """The variable that is driven hardest for its size, and how its rate of change varies."""
        means = np.broadcast_to(turn[:-1].mean(axis=0), turn.shape)
        velocities = self._paths.evaluate(self._system.velocities, times, means)
        hardest = int(np.argmax(np.ptp(velocities, axis=1) / (np.abs(turn).max(axis=0) + 1e-300)))
        return self._system.variables[hardest], velocities[hardest] - velocities[
            hardest, :-1
        ].mean()

    def _approach_times(self) -> Floats:
        """Long enough for the trajectory from the start to reach the cycle, if it is going to."""
        turns, (_, cycle) = 1, self.one_turn(self._row)
        if self._study.spec.model.find == "attractor":
            ends = self.follow(self._start, self._row.period * np.arange(_MOST_TURNS))
            reach = np.maximum(np.ptp(cycle, axis=0), 1e-3 * np.abs(cycle).max() + 1e-300)
            gaps = np.abs((ends[:, np.newaxis] - cycle) / reach).max(axis=2).min(axis=1)
            turns = _TURNS_ON_THE_CYCLE + int(np.argmax(np.append(gaps < 0.05, True)))
        return np.linspace(0, turns * self._row.period, _APPROACH_POINTS)

    def spectra(self) -> Figure:
        turn = self.one_turn(self._row)[1][:-1]
        waves = np.fft.rfft(turn.T)[:, : self._study.spec.harmonics + 1] / len(turn)
        labels = map(label_of_name, self._system.variables[:_MOST_FORCED])
        spectra = list(zip(labels, waves, strict=False))
        spectra += [(_label(f), each) for f, each in self._spectra().items()][:_MOST_CURVES]
        figure, panels = drawing.panels(len(spectra), 5, (2.1, 1.9))
        for axes, (label, spectrum) in zip(panels, spectra, strict=True):
            axes.bar(
                range(len(spectrum[: _MOST_HARMONICS + 1])),
                abs(spectrum[: _MOST_HARMONICS + 1]),
                color=drawing.BLUE,
            )
            _label_harmonics(axes, label)
        figure.supylabel("modulus of the coefficient", fontsize=10)
        return figure

    def both_sides(self) -> Figure | None:
        sides = dict(list(self.flow_sides().items())[:_MOST_CURVES])
        if not sides:
            return None
        figure, panels = drawing.panels(len(sides), 3, (3.3, 2.4))
        for axes, (function, (left, right)) in zip(panels, sides.items(), strict=True):
            k = np.arange(min(len(left), _MOST_HARMONICS + 1))
            axes.bar(k - 0.2, abs(left[k]), 0.4, color="black", label="derivative")
            axes.bar(k + 0.2, abs(right[k]), 0.4, color=drawing.GREEN, label="right-hand side")
            _label_harmonics(axes, _label(function))
        figure.supylabel("modulus of the coefficient", fontsize=10)
        drawing.legend_above(figure, panels[0])
        return figure

    def describe_poles(self) -> str:
        missing = [f.name for f in self._study.problem.periodic if f not in self._spectra()]
        return f"Singular on this cycle, and so without a spectrum: {', '.join(missing)}." * bool(
            missing
        )

    def flow_sides(self) -> dict[Function, tuple[Any, Any]]:
        """β′ and β (Σ_j e_j g_j − g), for growth rates g, if the equations are sums of rates."""
        system, terms = self._system, self._system.terms()
        known = {f.name: np.concatenate([s[:0:-1].conj(), s]) for f, s in self._spectra().items()}
        if (
            not system.is_sum_of_rates
            or self._study.problem.is_forced
            or len(known) < len(self._study.problem.periodic)
        ):
            return {}
        harmonics = self._study.spec.harmonics
        growth = {
            x: sum(
                (t.sign * known[f"scale_{t.rate}_{x}"] for t in terms if t.variable == x),
                np.zeros(2 * harmonics + 1),
            )
            for x in system.variables
        }
        sides = {}
        for term, function in zip(terms, self._study.problem.periodic, strict=False):
            if function.expression.has(*system.symbols):
                scale, factor = known[function.name], -np.pad(growth[term.variable], harmonics)
                for x in system.variables:
                    if (name := f"elasticity_{term.rate}_{x}") in known:
                        factor = factor + np.convolve(known[name], growth[x])
                left = 2j * np.pi * np.arange(harmonics + 1) / self._row.period * scale[harmonics:]
                sides[function] = (
                    left,
                    np.convolve(scale, factor)[3 * harmonics : 4 * harmonics + 1],
                )
        return sides

    def one_turn(self, cycle: pd.Series) -> tuple[Floats, Floats]:
        return self._paths.one_turn(cycle)

    def follow(self, point: Floats, times: Floats) -> Floats:
        return np.clip(self._paths.follow(point, times), -_LARGEST, _LARGEST)

    def _spectra(self) -> dict[Function, Any]:
        spectra = {
            f: spectrum_of(self._row, f.name, self._study.spec.harmonics)
            for f in self._study.problem.periodic
        }
        return {function: each for function, each in spectra.items() if np.isfinite(each).all()}

    def _draw_functions(self, panels: list[Any], times: Floats, path: Floats) -> None:
        periodic = self._study.problem.periodic
        curves = dict(zip(periodic, self._paths.functions(times, path), strict=True))
        for axes, kind in zip(panels, ("scale", "elasticity"), strict=True):
            chosen = [function for function in periodic if function.name.startswith(kind)]
            for index, function in enumerate(chosen[:_MOST_CURVES]):
                axes.plot(
                    times, curves[function], label=_label(function), **drawing.line_style(index)
                )
            low, high = axes.get_ylim()
            if pd.notna(self._row.singular) and self._row.singular:  # a pole would flatten all else
                axes.set_ylim(max(low, -10), min(high, 10))
            axes.set(xlabel="time $t$", ylabel=f"{kind} function")


def _fate(row: pd.Series) -> str:
    lost = [
        name.removesuffix(EXTINCT)
        for name, value in row.dropna().items()
        if name.endswith(EXTINCT) and value
    ]
    if lost:
        return f"it loses {', '.join(map(label_of_name, lost))}"
    return str(row["regime"] if row.status == "aperiodic" and "regime" in row else row.status)


def in_plane(times: Floats, path: Floats) -> Any:
    """The first two variables, or a lone one against time."""
    return [times, *path.T[:2]][-2:]


def _label(function: Function) -> str:
    return f"${function.symbol}$" if function.symbol else label_of_name(function.name)


def _label_harmonics(axes: Any, title: str) -> None:
    axes.set_title(title, fontsize=10)
    axes.set_xlabel("harmonic $k$")
    axes.locator_params(axis="x", integer=True)
