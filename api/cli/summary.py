import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from api.cli.options import RunArgument

if TYPE_CHECKING:
    from sampler.runs.summary import Summary

_STRONGEST = 5


def summary(
    run: RunArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show a run's counts, stable share and strongest correlations, finished or not."""
    from sampler.runs.run import Run
    from sampler.runs.summary import summarize

    opened = Run.open(run)
    found = summarize(opened.study, opened.tally())
    print(found.model_dump_json(indent=2) if as_json else describe(found, opened.folder.url))


def describe(summary: "Summary", location: str) -> str:
    rows = max(sum(summary.counts.values()), 1)
    counts = {status: n for status, n in summary.counts.items() if n or status == "accepted"}
    paragraphs = [
        [f"{summary.name or summary.kind}: {summary.samples:,} samples, seed {summary.seed}"]
        + [f"  {status:<16}{n:>14,}  {n / rows:6.1%}" for status, n in counts.items()]
    ]
    if share := summary.stable_share:
        interval = f"95% interval {share.low:.1%} to {share.high:.1%}"
        paragraphs.append(
            [
                f"Stable share: {share.value:.1%} ({interval})",
                f"  {summary.stable:,} stable, {summary.unstable:,} unstable",
            ]
        )
    if strongest := list(summary.correlations.items())[:_STRONGEST]:
        paragraphs.append(
            ["Strongest correlations with stability (95% interval):"]
            + [f"  {n:<16}{r.value:+.3f}  ({r.low:+.3f} to {r.high:+.3f})" for n, r in strongest]
        )
    if traits := summary.traits.values():
        paragraphs.append(
            ["Of the accepted samples:"]
            + [f"  {trait.share.value:6.1%} {trait.description}" for trait in traits]
        )
    paragraphs += [textwrap.wrap(note, 100) for note in summary.notes]
    paragraphs.append([f"Data: {location}"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs)
