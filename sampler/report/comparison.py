"""Runs side by side: how their jobs differ, and which conclusions they share."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sampler.analysis.outcomes import Outcome, outcomes_of
from sampler.analysis.words import words_for
from sampler.core.study import ACCEPTED
from sampler.report.blocks import Block, Heading, Items, Paragraph, Table
from sampler.report.causes import MOST_OUTCOMES, asked, named_drivers, worth_explaining
from sampler.report.coexistence import FateShares
from sampler.report.headline import with_own_sentence
from sampler.report.summarizing import summarize
from sampler.report.wording import effect, sentence
from sampler.runs.run import Run
from sampler.runs.streaming import with_outcomes
from sampler.runs.summary import Interval, Summary, findings_of
from sampler.statistics.estimates import Estimate
from sampler.statistics.shapes import FALLS, RISES
from sampler.statistics.targets import STABLE

_LEADING_IN_EACH, _MOST_LEADING, _MOST_SHARES = 3, 6, 10
_MOST_SETTING_LETTERS = 60
_OPPOSITES = {RISES: FALLS, FALLS: RISES, "most": "few", "few": "most"}


class _Entry(NamedTuple):
    label: str
    summary: Summary
    settings: dict[str, Any]
    # The shares in its headline, by whom they are of and what those do.
    shares: dict[tuple[str, str], Estimate]
    outcomes: dict[str, Outcome]  # by their nouns


class _Claim(NamedTuple):
    words: str
    wanted: str  # what a run must show for it to hold
    found: list[str | None]  # in each run: empty if that is undecided, and None if not measured


def compare(runs: Sequence[Run], labels: Sequence[str] = ()) -> list[Block]:
    """Without labels, runs are called after their folders."""
    entries = [_entry(label, run) for label, run in zip(labels or _labels(runs), runs, strict=True)]
    headlines = [f"{each.label}: {' '.join(each.summary.headline)}" for each in entries]
    blocks: list[Block] = [Heading("Jobs"), _differences(entries)]
    blocks += [Heading("Headlines"), Items(headlines), Heading("Shares"), *_shares(entries)]
    if swept := [entry.label for entry in entries if entry.summary.swept]:
        blocks.append(Paragraph(f"The shares are over the whole sweep in {', '.join(swept)}."))
    blocks += [*_correlations(entries), Heading("Conclusions"), *_conclusions(entries)]
    return [*blocks, Paragraph("Brackets hold 95% intervals.")]


def _entry(label: str, run: Run) -> _Entry:
    study, tally = run.study, run.tally()
    findings, tally = findings_of(run, tally), tally and with_outcomes(run, tally)
    summary, shares = summarize(study, tally, findings), {}
    found = outcomes_of(study, tally) if tally else []
    verdicts = [each for each in found if each.target.is_indicator and each.effects.count]
    if tally and tally.fates:
        by_target = FateShares(study, tally, verdicts).by_target
        shares = {("samples", words_for(n, study).plural): each for n, each in by_target.items()}
    for each in with_own_sentence(tally, verdicts) if tally else ():
        is_of_accepted = each.target.name == STABLE or each.target.is_response
        shares[study.subject if is_of_accepted else "samples", each.words.plural] = each.mean
    outcomes = {
        each.words.noun: each for each in (verdicts if tally and tally.fates else asked(verdicts))
    }
    return _Entry(label, summary, study.spec.settings(), shares, outcomes)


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
    """A column for each share in a headline, and for each trait that no headline has."""
    told = list(dict.fromkeys(words for entry in entries for words in entry.shares))[:_MOST_SHARES]
    traits = {
        name: trait.description
        for entry in entries
        for name, trait in entry.summary.traits.items()
        if name not in entry.summary.outcomes and trait.count
    }
    subjects = {entry.summary.subject for entry in entries}
    subject = subjects.pop() if len(subjects) == 1 else "accepted samples"
    rows = [
        ["Run", "Samples", "Accepted", *(f"{whom.capitalize()} that {do}" for whom, do in told)]
    ]
    rows[0] += map(str.capitalize, traits)
    for entry in entries:
        summary = entry.summary
        shares: list[Estimate | Interval | None] = [_share_of(entry, words) for words in told]
        shares += [summary.traits[n].share if n in summary.traits else None for n in traits]
        cells = [_share(each, summary.random) for each in shares]
        rows.append([entry.label, _samples(summary), f"{summary.counts[ACCEPTED]:,}", *cells])
    legend = [f"{name.capitalize()}: {subject} that {words}." for name, words in traits.items()]
    return [Table(rows), Items(legend)]


def _share_of(entry: _Entry, words: tuple[str, str]) -> Estimate | None:
    """A headline leaves out a fate that never occurs, whose share is zero."""
    if words in entry.shares:
        return entry.shares[words] if entry.shares[words].value >= 0 else None
    alike = (each for each in entry.outcomes.values() if each.words.plural == words[1])
    return next((each.mean for each in alike if each.mean.value == 0), None)


def _correlations(entries: list[_Entry]) -> Iterator[Block]:
    # Whatever a model settles to is stable, so there stability has nothing to go with.
    entries = [entry for entry in entries if not entry.summary.regimes]
    if leading := _leading_parameters([entry.summary for entry in entries]):
        rows = [
            [entry.label, *(_correlation(entry.summary.correlations.get(name)) for name in leading)]
            for entry in entries
        ]
        yield from (Heading("Correlations with stability"), Table([["Run", *leading], *rows]))
        yield Paragraph(
            "A correlation misses an effect that peaks or dips, and shows those of any parameters "
            "that go along. The conclusions allow for both."
        )


def _leading_parameters(summaries: list[Summary]) -> list[str]:
    """Each run votes for its strongest correlations that are not chance."""
    votes: dict[str, float] = {}
    for summary in summaries:
        sure = [(name, r) for name, r in summary.correlations.items() if _side(r, 0)]
        for name, r in sure[:_LEADING_IN_EACH]:
            votes[name] = votes.get(name, 0) + min(abs(r.low), abs(r.high))
    comparable = [name for name in votes if sum(name in s.correlations for s in summaries) > 1]
    return sorted(comparable, key=lambda name: -votes[name])[:_MOST_LEADING]


def _conclusions(entries: list[_Entry]) -> list[Block]:
    blocks: list[Block] = []
    if empty := [e.label for e in entries if not (e.outcomes or e.summary.counts[ACCEPTED])]:
        blocks.append(Paragraph(f"Left out, having no classified sample: {', '.join(empty)}."))
        entries = [entry for entry in entries if entry.label not in empty]
    shared, others = [], []
    for claim, wanted, found in itertools.chain(_majorities(entries), _effects(entries)):
        exceptions: dict[str, list[str]] = {}
        for entry, own in zip(entries, found, strict=True):
            if own != wanted:
                words = {_OPPOSITES.get(wanted): "reversed", "": "undecided", None: "not measured"}
                exceptions.setdefault(words.get(own, f"it {own}"), []).append(entry.label)
        if exceptions:
            where = "; ".join(
                f"{words} in {', '.join(labels)}" for words, labels in exceptions.items()
            )
            others.append(f"{claim} in {found.count(wanted)} of {len(entries)} runs; {where}.")
        else:
            shared.append(f"{claim}.")
    if shared:
        blocks += [Paragraph("These hold in every run:"), Items(shared)]
    else:
        blocks.append(Paragraph("None holds in every run."))
    return [*blocks, Paragraph("These do not:"), Items(others)] if others else blocks


def _majorities(entries: list[_Entry]) -> Iterator[_Claim]:
    """A share that is pooled over a sweep supports none."""
    for whom, do in dict.fromkeys(words for entry in entries for words in entry.shares):
        found: list[str | None] = []
        for entry in entries:
            share = None if entry.summary.swept else _share_of(entry, (whom, do))
            found.append(share and ("few", "", "most")[1 + _side(share, 0.5)])
        if "most" in found:
            yield _Claim(f"Most {whom} {do}", "most", found)
        elif "few" in found and len(entries[0].shares) == 1:
            yield _Claim(f"Fewer than half of the {whom} {do}", "few", found)


def _effects(entries: list[_Entry]) -> Iterator[_Claim]:
    """Those that a headline could name, each with the shape that it has there."""
    named: dict[tuple[str, str], str | None] = {}
    for entry in entries:
        for outcome in worth_explaining(list(entry.outcomes.values()))[:MOST_OUTCOMES]:
            for name, driver in list(named_drivers(outcome).items())[:_LEADING_IN_EACH]:
                named.setdefault((outcome.words.noun, name), driver.shape)
    for (noun, name), shape in named.items():
        drivers = (
            e.outcomes[noun].drivers.get(name) if noun in e.outcomes else None for e in entries
        )
        found = [driver and (driver.shape or "") for driver in drivers]
        yield _Claim(sentence(f"{noun} {effect(shape, name)}").removesuffix("."), str(shape), found)


def _side(interval: Interval | Estimate | None, threshold: float) -> int:
    """1 or −1 if the whole interval lies above or below the threshold, else 0."""
    return 0 if interval is None else int(interval.low > threshold) - int(interval.high < threshold)


def _share(share: Interval | Estimate | None, is_random: bool) -> str:
    if share is None:
        return "–"
    return f"{share.value:.1%}" + f" ({100 * share.low:.1f}–{100 * share.high:.1f})" * is_random


def _correlation(r: Interval | None) -> str:
    return f"{r.value:+.2f} ({r.low:+.2f}, {r.high:+.2f})" if r else "–"


def _setting(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    is_long = len(text) > _MOST_SETTING_LETTERS
    return text[:_MOST_SETTING_LETTERS] + "…" if is_long else text
