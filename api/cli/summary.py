import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from api.cli.options import RunArgument

if TYPE_CHECKING:
    from sampler.runs.summary import Summary

_STRONGEST, _WIDTH = 5, 100


def summary(
    run: RunArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show a run's headline, its counts and what drives its outcome, finished or not."""
    from sampler.report.summarizing import summarize_run
    from sampler.runs.run import Run

    opened = Run.open(run)
    found = summarize_run(opened, opened.tally())
    print(found.model_dump_json(indent=2) if as_json else describe(found, opened.folder.url))


def describe(summary: "Summary", location: str) -> str:
    samples = f"{summary.samples:,} sample{'s' * (summary.samples != 1)}"
    title = f"{summary.name or summary.kind}: {samples}" + f", seed {summary.seed}" * summary.random
    answer = [line for sentence in summary.headline for line in _wrapped(sentence)]
    paragraphs = [[title], answer, _counts(summary), _stability(summary), _drivers(summary)]
    paragraphs.append(_values(summary) if summary.counts["accepted"] == 1 else _traits(summary))
    paragraphs += [textwrap.wrap(note, _WIDTH) for note in summary.notes]
    paragraphs.append([f"Data: {location}"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _table(heading: str, rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    """Each column is as wide as its longest cell. Without rows there is no heading either."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "".join(f"  {c:{side}{w}}" for c, side, w in zip(row, alignments, widths, strict=True))
        for row in rows
    ]
    return [heading, *map(str.rstrip, lines)] if rows else []


def _wrapped(sentence: str) -> list[str]:
    """A line never ends within `K = 3`."""
    lines = textwrap.wrap(sentence.replace(" = ", "\xa0=\xa0"), _WIDTH, break_on_hyphens=False)
    return [line.replace("\xa0", " ") for line in lines]


def _counts(summary: "Summary") -> list[str]:
    total = sum(summary.counts.values())
    rows = [
        (status, f"{count:,}", f"{count / total:.1%}", summary.meanings.get(status, ""))
        for status, count in summary.counts.items()
        if count
    ]
    return _table("Rows by status:", rows, "<>><")


def _values(summary: "Summary") -> list[str]:
    rows = [(name, f"{mean:.10g}") for name, mean in summary.means.items() if mean is not None]
    return _table("Values of the accepted row:", rows, "<<")


def _traits(summary: "Summary") -> list[str]:
    rows = [(f"{t.share.value:.1%}", t.description) for t in summary.traits.values() if t.count]
    whom = summary.subject + ", over the whole sweep" * bool(summary.swept)
    return _table(f"Of the {whom}:", rows, "><")


def _stability(summary: "Summary") -> list[str]:
    """Left out where it would mislead: pooled over a sweep, or of attractors, which are stable."""
    if not (share := summary.stable_share) or summary.swept or summary.regimes:
        return []
    if summary.counts["accepted"] == 1:
        return [] if summary.headline else [f"It is {'stable' if summary.stable else 'unstable'}."]
    interval = f" (95% interval {share.low:.1%} to {share.high:.1%})" * summary.random
    counts = f"{summary.stable:,} stable, {summary.unstable:,} unstable"
    if summary.headline:
        return [f"Stable share of the {summary.subject}: {counts}"]
    return [f"Stable share: {share.value:.1%}{interval}", f"  {counts}"]


def _drivers(summary: "Summary") -> list[str]:
    if summary.ranked is None or not summary.random:
        return []
    outcome = summary.outcomes[summary.ranked]
    rows = [
        (
            name,
            f"{(share := driver.first_order).value:.1%}",
            f"({share.low:.1%} to {share.high:.1%})",
            driver.shape or "no clear effect",
        )
        for name, driver in list(outcome.drivers.items())[:_STRONGEST]
    ]
    heading = f"Share of the variance of {outcome.description} that each explains (95% interval):"
    reasons = (outcome.drivers[name].reason for name, *_ in rows)
    notes = [
        line for each in filter(None, reasons) for line in textwrap.wrap(f"  ({each})", _WIDTH)
    ]
    return _table(heading, rows, "<><<") + notes
