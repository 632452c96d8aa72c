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
    paragraphs = [_counts(summary), _stability(summary)]
    if summary.counts["accepted"] == 1:
        means = {name: mean for name, mean in summary.means.items() if mean is not None}
        paragraphs.append([f"  {name:<24}{mean:.10g}" for name, mean in means.items()])
    elif traits := summary.traits.values():
        shares = [f"  {trait.share.value:6.1%} {trait.description}" for trait in traits]
        paragraphs.append(["Of the accepted samples:", *shares])
    paragraphs += [textwrap.wrap(note, 100) for note in summary.notes]
    paragraphs.append([f"Data: {location}"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _counts(summary: "Summary") -> list[str]:
    rows = max(sum(summary.counts.values()), 1)
    counts = {status: n for status, n in summary.counts.items() if n or status == "accepted"}
    samples = f"{summary.samples:,} sample{'s' * (summary.samples != 1)}"
    title = f"{summary.name or summary.kind}: {samples}" + f", seed {summary.seed}" * summary.random
    return [title, *(f"  {status:<16}{n:>14,}  {n / rows:6.1%}" for status, n in counts.items())]


def _stability(summary: "Summary") -> list[str]:
    if not (share := summary.stable_share):
        return []
    if summary.counts["accepted"] == 1:
        return [f"It is {'stable' if summary.stable else 'unstable'}."]
    interval = f" (95% interval {share.low:.1%} to {share.high:.1%})" * summary.random
    lines = [
        f"Stable share: {share.value:.1%}{interval}",
        f"  {summary.stable:,} stable, {summary.unstable:,} unstable",
    ]
    if strongest := list(summary.correlations.items())[:_STRONGEST]:
        lines += ["", f"Strongest correlations with stability{' (95% interval)' * summary.random}:"]
    return lines + [
        f"  {name:<16}{r.value:+.3f}" + f"  ({r.low:+.3f} to {r.high:+.3f})" * summary.random
        for name, r in strongest
    ]
