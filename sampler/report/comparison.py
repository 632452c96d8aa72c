"""Runs side by side: how their jobs differ, and which conclusions they share."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sampler.core.study import ACCEPTED
from sampler.report.blocks import Block, Heading, Items, Paragraph, Table
from sampler.report.summarizing import summarize_run
from sampler.runs.run import Run
from sampler.runs.summary import Interval, Summary
from sampler.statistics import estimates

_LEADING_IN_EACH, _MOST_LEADING, _MOST_FATES = 3, 6, 8
_MOST_SETTING_LETTERS = 60


class _Entry(NamedTuple):
    label: str
    summary: Summary
    settings: dict[str, Any]


def compare(runs: Sequence[Run], labels: Sequence[str] = ()) -> list[Block]:
    """Without labels, runs are called after their folders."""
    entries = [
        _Entry(label, summarize_run(run, run.tally()), run.study.spec.settings())
        for label, run in zip(labels or _labels(runs), runs, strict=True)
    ]
    headlines = [f"{each.label}: {' '.join(each.summary.headline)}" for each in entries]
    blocks: list[Block] = [Heading("Jobs"), _differences(entries)]
    blocks += [Heading("Headlines"), Items(headlines)]
    # Whatever a model settles to is stable, so there the question is what it settles to.
    if attractors := [entry for entry in entries if entry.summary.regimes]:
        blocks += [Heading("What the samples settle to"), _fates(attractors)]
    if others := [entry for entry in entries if not entry.summary.regimes]:
        blocks += _stability(others)
    if swept := [entry.label for entry in entries if entry.summary.swept]:
        blocks.append(Paragraph(f"The shares are over the whole sweep in {', '.join(swept)}."))
    return [*blocks, Paragraph("Brackets hold 95% intervals.")]


def _stability(entries: list[_Entry]) -> Iterator[Block]:
    yield from (Heading("Shares"), *_shares(entries))
    if leading := _leading_parameters([entry.summary for entry in entries]):
        rows = [
            [entry.label, *(_correlation(entry.summary.correlations.get(name)) for name in leading)]
            for entry in entries
        ]
        yield from (Heading("Correlations with stability"), Table([["Run", *leading], *rows]))
    if any(entry.summary.stable_share for entry in entries):
        yield from (Heading("Conclusions"), *_conclusions(entries, leading))


def _fates(entries: list[_Entry]) -> Table:
    fates = list(dict.fromkeys(fate for entry in entries for fate in entry.summary.regimes))
    rows = [["Run", "Samples", *fates[:_MOST_FATES]]]
    for label, summary, _ in entries:
        counts, total = summary.regimes, sum(summary.regimes.values())
        shares = (estimates.share(counts.get(fate, 0), total) for fate in rows[0][2:])
        rows.append([label, _samples(summary), *(_share(Interval.of(each)) for each in shares)])
    return Table(rows)


def _samples(summary: Summary) -> str:
    return f"{summary.samples:,}" + f" of {summary.total:,}" * summary.partial


def _labels(runs: Sequence[Run]) -> list[str]:
    """The folders' names, with as much of their paths as tells them apart."""
    paths = [run.folder.url.split("/") for run in runs]
    for depth in range(1, max(map(len, paths))):
        labels = ["/".join(path[-depth:]) for path in paths]
        if len(set(labels)) == len({run.folder.url for run in runs}):
            break
    return labels


def _differences(entries: list[_Entry]) -> Table:
    first, rows = entries[0], []
    for entry in entries[1:]:
        if entry.summary.kind != first.summary.kind:
            rows.append([entry.label, f"another kind of study: {entry.summary.kind}"])
            continue
        changes = [
            f"{key} = {_setting(entry.settings.get(key))} (not {_setting(first.settings.get(key))})"
            for key in first.settings | entry.settings
            if key != "name" and entry.settings.get(key) != first.settings.get(key)
        ]
        rows.append([entry.label, "; ".join(changes) or "nothing"])
    return Table([["Run", f"How it differs from {first.label}"], *rows])


def _shares(entries: list[_Entry]) -> list[Block]:
    traits = {name: t.description for entry in entries for name, t in entry.summary.traits.items()}
    rows = []
    for label, summary, _ in entries:
        accepted = estimates.share(summary.counts[ACCEPTED], sum(summary.counts.values()))
        shares = [summary.stable_share]
        shares += [
            summary.traits[name].share if name in summary.traits else None for name in traits
        ]
        rows.append(
            [
                label,
                _samples(summary),
                f"{summary.counts[ACCEPTED]:,}"
                + (f" ({accepted.value:.1%})" if accepted.count else ""),
                *map(_share, shares),
            ]
        )
    subject = _subject(entries)
    header = ["Run", "Samples", *map(str.capitalize, [subject, "stable", *traits])]
    legend = [f"{name.capitalize()}: {subject} that {words}." for name, words in traits.items()]
    return [Table([header, *rows]), Items(legend)]


def _subject(entries: list[_Entry]) -> str:
    subjects = {entry.summary.subject for entry in entries}
    return subjects.pop() if len(subjects) == 1 else "accepted samples"


def _leading_parameters(summaries: list[Summary]) -> list[str]:
    """Each run votes for its strongest correlations that are not chance."""
    votes: dict[str, float] = {}
    for summary in summaries:
        sure = [(name, r) for name, r in summary.correlations.items() if _side(r, 0)]
        for name, r in sure[:_LEADING_IN_EACH]:
            votes[name] = votes.get(name, 0) + min(abs(r.low), abs(r.high))
    comparable = [name for name in votes if sum(name in s.correlations for s in summaries) > 1]
    return sorted(comparable, key=lambda name: -votes[name])[:_MOST_LEADING]


def _conclusions(entries: list[_Entry], leading: list[str]) -> list[Block]:
    silent = [entry.label for entry in entries if entry.summary.stable_share is None]
    left_out = Paragraph(
        f"Left out, having no sample that is stable or unstable: {', '.join(silent)}."
    )
    blocks: list[Block] = [left_out] if silent else []
    entries = [entry for entry in entries if entry.summary.stable_share is not None]
    shares = {entry.label: _side(entry.summary.stable_share, 0.5) for entry in entries}
    claims = [(f"Most {_subject(entries)} are {{}}", ("stable", "unstable"), shares)]
    for name in leading:
        signs = {
            entry.label: _side(entry.summary.correlations[name], 0)
            for entry in entries
            if name in entry.summary.correlations
        }
        claims.append((f"Stability {{}} with {name}", ("rises", "falls"), signs))
    shared, others = [], []
    for sentence, words, sides in claims:
        if not (side := next((side for side in sides.values() if side), 0)):
            continue
        claim = sentence.format(words[side < 0])
        exceptions = [
            f"{outcome} in {', '.join(labels)}"
            for outcome, wanted in (("reversed", -side), ("undecided", 0), ("not measured", None))
            if (labels := [entry.label for entry in entries if sides.get(entry.label) == wanted])
        ]
        if exceptions:
            tally = f"{list(sides.values()).count(side)} of {len(entries)} runs"
            others.append(f"{claim} in {tally}; {'; '.join(exceptions)}.")
        else:
            shared.append(f"{claim}.")
    if shared:
        blocks += [Paragraph("These hold in every run:"), Items(shared)]
    else:
        blocks.append(Paragraph("None holds in every run."))
    return [*blocks, Paragraph("These do not:"), Items(others)] if others else blocks


def _side(interval: Interval | None, threshold: float) -> int:
    """1 or −1 if the whole interval lies above or below the threshold, else 0."""
    return 0 if interval is None else (interval.low > threshold) - (interval.high < threshold)


def _share(share: Interval | None) -> str:
    return f"{share.value:.1%} ({100 * share.low:.1f}–{100 * share.high:.1f})" if share else "–"


def _correlation(r: Interval | None) -> str:
    return f"{r.value:+.2f} ({r.low:+.2f}, {r.high:+.2f})" if r else "–"


def _setting(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    is_long = len(text) > _MOST_SETTING_LETTERS
    return text[:_MOST_SETTING_LETTERS] + "…" if is_long else text
