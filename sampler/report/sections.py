"""What the report says about any kind of run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sampler.analysis import figures, tables
from sampler.analysis.presentation import Presentation, Section
from sampler.analysis.results import Results
from sampler.core.study import ACCEPTED
from sampler.report.drivers import driver_sections
from sampler.report.fates import fate_sections
from sampler.report.summarizing import summarize
from sampler.runs.summary import Summary
from sampler.statistics.estimates import STABLE

_MOST_HISTOGRAMS = 30
_FEW_SAMPLES = 100


def summary_of(results: Results) -> Summary:
    return summarize(results.study, results.whole_tally, results.findings)


def all_sections(results: Results, presentation: Presentation[Any]) -> Iterator[Section]:
    """Each is drawn only when it is asked for."""
    summary = summary_of(results)
    answers = [driver_sections(results) if summary.random else iter(()), presentation.sections()]
    # A sweep's diagram answers its question, and an ensemble's drivers do.
    if results.whole_tally.fates or not (summary.swept or presentation.leads):
        yield from fate_sections(results)
    for sections in answers[::-1] if summary.swept or presentation.leads else answers:
        yield from sections
    yield from _shared_figures(results, summary)
    yield from _sample_sections(results, presentation)
    yield from presentation.algebra()
    yield from _shared_tables(results, summary)


def _shared_figures(results: Results, summary: Summary) -> Iterator[Section]:
    tally = results.tally
    parameters = [name for name in tally.parameters if name not in results.study.guesses]
    if not (tally.samples > 1 and parameters and summary.random):
        return
    if set(summary.correlations) & set(parameters) and not summary.regimes:
        targets = [STABLE, *[r for r in tally.responses[:1] if not tables.domination(tally, r)]]
        yield Section(
            "Correlations with stability",
            "Blue bars go with stability, and orange ones with instability. Lines are 95% "
            "intervals. A correlation misses an effect that peaks or dips, and is no cause: it "
            "also shows the effects of any parameters that go along with this one.",
            figures.plot_correlations(results, targets),
            pd.concat({t: tables.correlations(results, t) for t in targets}, axis=1).pipe(_flat),
        )
    ranked = list(summary.outcomes[summary.ranked].drivers) if summary.ranked else []
    drawn = [name for name in parameters if not results.column(name).axis.discrete]
    is_split = summary.ranked not in (None, STABLE) and results.target(summary.ranked).is_indicator
    if drawn and (is_split or tally.statuses[ACCEPTED] > 1):
        shown = set([name for name in ranked if name in drawn][:_MOST_HISTOGRAMS] or drawn)
        names = [name for name in drawn if name in shown][:_MOST_HISTOGRAMS]
        text = (
            "How often each parameter's values occur, by outcome. "
            if is_split
            else f"Only the {summary.subject} are counted. "
        )
        text += "If a parameter has no bounds, its highest and lowest 0.1% are not shown."
        figure = figures.plot_histograms(
            results, names, target=summary.ranked if is_split else None
        )
        yield Section("Distributions", text, figure)


def _sample_sections(results: Results, presentation: Presentation[Any]) -> Iterator[Section]:
    if (sample := presentation.typical_sample()) is not None:
        rows = results.rows_of(sample)
        text = f"In Python, sampler.plot_sample(run, {sample}) draws this sample, or any other."
        yield Section("One sample in detail", text, presentation.sample_figure(rows))
        yield from presentation.details(rows)


def _shared_tables(results: Results, summary: Summary) -> Iterator[Section]:
    rows = sum(summary.counts.values())
    counts = pd.DataFrame({"rows": summary.counts}).query("rows > 0")
    counts["share"] = (counts.rows / rows).map("{:.1%}".format)
    counts["meaning"] = [summary.meanings[status] for status in counts.index]
    text = "Each row counts once here, whatever its weight." * bool(results.study.design.weight)
    yield Section("Rows by status", text, table=counts)
    if summary.regimes and summary.total > 1:
        fates = pd.DataFrame({"rows": summary.regimes})
        fates["share"] = (fates.rows / rows).map("{:.1%}".format)
        yield Section("Rows by fate", text, table=fates)
    if summary.counts[ACCEPTED] and summary.total > 1:
        yield _moments(results, summary)


def _moments(results: Results, summary: Summary) -> Section:
    """A class without samples gets a sentence, and no columns."""
    table = tables.moments(results).rename(columns=lambda name: name.replace("_", " "))
    classes = [name.removesuffix(" count") for name in table if name.endswith(" count")]
    empty = [name for name in classes if not table[f"{name} count"].any()]
    table = table.drop(columns=[name for name in table if name.split()[0] in empty])
    counts = table[[name for name in table if name.endswith(" count")]]
    # A count of 0 or 1 explains an empty cell by itself, so it needs no reason.
    reasons = (
        table.pop("reason")
        .fillna("")
        .str.findall(r"\w+: [^;]*overflowed|only where[^;]*")
        .map("; ".join)
    )
    table = table.assign(note=reasons.where(reasons != ""))[counts.any(axis=1)]
    if not results.study.has_stability:
        table, empty = table.rename(columns=lambda name: name.split()[-1]), []
    text = " ".join(f"None of them is {name}." for name in empty)
    return Section(f"Means and variances of the {summary.subject}", text, table=table)


def shared_caveats(results: Results, summary: Summary) -> list[str]:
    caveats = list(summary.notes)
    if summary.ranked and summary.random:
        if (classified := summary.outcomes[summary.ranked].count) < _FEW_SAMPLES:
            caveats.append(f"With only {classified} classified samples, the intervals are rough.")
        caveats.append(
            "Each interval covers sampling error only. Of many, about one in twenty excludes zero "
            "by chance, so a driver is named only if it passes a test that allows for their number."
        )
    dominated = (tables.domination(results.tally, response) for response in results.tally.responses)
    return caveats + [warning for warning in dominated if warning]


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    table = table.drop(columns="count", level=1)
    names = [f"r with {target}" if part == "r" else part for target, part in table.columns]
    return table.set_axis(names, axis=1)
