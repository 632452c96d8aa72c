"""What drives each of a run's main outcomes, as sections of its report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from sampler.analysis import drawing, figures
from sampler.analysis.outcomes import Outcome, outcomes_of
from sampler.analysis.presentation import Section
from sampler.analysis.results import Results
from sampler.analysis.sensitivity import driver_table
from sampler.report.causes import MOST_OUTCOMES, named_drivers, worth_explaining
from sampler.statistics.targets import treatments_of

_MOST_BARS, _MOST_CURVES = 15, 4


def driver_sections(results: Results) -> Iterator[Section]:
    found = outcomes_of(results.study, results.whole_tally)
    measured = [each for each in found if any(d.share.value >= 0 for d in each.drivers.values())]
    # A number is explained only where no verdict varies, as when every sample is stable.
    chosen = worth_explaining(measured)[:MOST_OUTCOMES]
    for outcome in chosen:
        yield from _explained(results, outcome)
        if outcome is chosen[0]:
            yield from _pairs(outcome)


def _explained(results: Results, outcome: Outcome) -> Iterator[Section]:
    noun, name, effects = outcome.words.noun, outcome.target.name, outcome.effects
    left_out = (
        f" In {effects.missing:,} more rows it is undecided, or does not apply."
        if effects.missing
        else ""
    )
    text = (
        f"The share of the variance of {noun} that each parameter explains alone, in "
        f"{effects.count:,} rows. At 100%, that parameter would decide it."
        f"{left_out} Lines are 95% intervals, and a bar is grey unless its effect is sure, also "
        "with the other parameters fixed. "
        f'In Python, sampler.sensitivity(run, "{name}") gives these numbers.'
    )
    table = driver_table(outcome.drivers).rename(columns={"first_order": "share"})
    yield Section(
        f"What drives {noun}", text, _bars(results, outcome), table, repeats_headline=True
    )
    swept = [column.name for column in treatments_of(results.study)]
    is_tied = any(driver.tie for driver in named_drivers(outcome).values())
    if leading := list(dict.fromkeys([*swept, *named_drivers(outcome)]))[:_MOST_CURVES]:
        yield Section(
            f"How {noun} changes with each leading parameter",
            "All other parameters vary as they do in the ensemble. Bands are 95% intervals."
            + " Some go together, so a curve also shows the effects of the others." * is_tied,
            figures.plot_stable_share(results, leading, target=name),
        )


def _pairs(outcome: Outcome) -> Iterator[Section]:
    noun, name = outcome.words.noun, outcome.target.name
    sure = {
        " and ".join(names): p.share for names, p in outcome.strongest_pairs.items() if p.is_sure
    }
    if sure:
        table = pd.DataFrame(
            [share[:3] for share in sure.values()], list(sure), ["share", "low", "high"]
        )
        text = (
            f"The share of the variance of {noun} that a pair explains beyond its two separate "
            "effects, for the strongest pairs that are beyond chance. In Python, "
            f'sampler.interactions(run, "{name}") gives every pair.'
        )
        yield Section("Parameters that act together", text, table=table.map("{:.1%}".format))


def _bars(results: Results, outcome: Outcome) -> Figure:
    shown = [item for item in outcome.drivers.items() if item[1].share.value >= 0][:_MOST_BARS]
    figure, (axes,) = drawing.panels(1, size=(6.4, 0.6 + 0.27 * len(shown)))
    value, low, high = np.transpose([driver.share[:3] for _, driver in shown])
    places = np.arange(len(shown))
    axes.barh(places, value, color=[drawing.BLUE if d.shape else "#bbbbbb" for _, d in shown])
    axes.hlines(places, low, high, color="black", linewidth=1)
    for place, end, (_, driver) in zip(places, high, shown, strict=True):
        words = driver.shape or (
            "only goes along with others"
            if driver.tie and driver.is_associated
            else "no clear effect"
        )
        axes.annotate(words, (end, place), (5, 0), textcoords="offset points", va="center", size=9)
    axes.set_yticks(places, [drawing.label_of(results.column(name)) for name, _ in shown])
    axes.set(xlim=(0, min(1.2 * high.max(), 1) or 1), ylim=(len(shown) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel(f"share of the variance of {outcome.words.noun}")
    return figure
