"""The sentences that answer a job's question, in the terminal, the report and the web page."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from sampler.analysis.outcomes import Outcome
from sampler.analysis.words import words_for
from sampler.core.errors import quote
from sampler.core.study import ACCEPTED, Extent, Facts, Study
from sampler.report import grids
from sampler.report.causes import MOST_OUTCOMES, asked, explanation, worth_explaining
from sampler.report.coexistence import FateShares
from sampler.report.treatments import compared
from sampler.report.wording import interval, listed, percent, sentence
from sampler.runs.findings import Findings, Thresholds
from sampler.statistics.effects import YES
from sampler.statistics.fates import COEXIST, EXTINCT, REGIME, UNDECIDED, Fate
from sampler.statistics.tally import Tally
from sampler.statistics.targets import ANY_STABLE, IS_ACCEPTED, STABLE, treatments_of

_SETTLES = {
    "steady": "comes to rest",
    "cycle": "settles to a cycle",
    "torus": "settles to a torus",
    "chaos": "settles to chaos",
    "heteroclinic": "approaches a heteroclinic cycle",
    "unbounded": "grows without bound",
}


def headline(
    study: Study[Any],
    tally: Tally,
    outcomes: Sequence[Outcome],
    traits: Mapping[str, float],
    findings: Findings,
) -> list[str]:
    """The first sentence is the answer, and those after it say why.

    Args:
        study: The run's.
        tally: The run's.
        outcomes: Its main outcomes.
        traits: The share of the accepted rows that have each trait.
        findings: Those of a sweep say where it bifurcates.
    """
    pooled = tally.pooled
    cells = zip(pooled.count.tolist(), pooled.low.tolist(), pooled.high.tolist(), strict=True)
    extents = dict(zip(tally.columns, itertools.starmap(Extent, cells), strict=True))
    facts = Facts(extents, traits, tally.excerpt.rows)
    remarks = study.remarks(facts) if tally.statuses[ACCEPTED] else []
    verdicts = [each for each in outcomes if each.target.is_indicator and each.effects.count]
    if study.total == 1 and sum(tally.statuses.values()) == 1:
        return [_only_sample(study, tally, verdicts), *_hidden_stable_states(verdicts), *remarks]
    if not treatments_of(study):
        return [*_ensemble(study, tally, verdicts), *remarks, *_footnotes(study, tally)]
    said = _sweep(study, tally, verdicts, findings.thresholds or {})
    # Where no verdict changes, what the study remarks on is the sweep's finding.
    is_uniform = not study.is_random and all(each.effects.is_constant for each in verdicts)
    said = [*remarks, *said] if is_uniform else [*said, *remarks]
    return [*said, *grids.bifurcations(study, findings.points or ()), *_footnotes(study, tally)]


def with_own_sentence(tally: Tally, verdicts: Sequence[Outcome]) -> list[Outcome]:
    """The verdicts whose shares a headline gives, besides those of the fates."""
    if not tally.fates:
        return asked(verdicts)
    # An attractor's cycle is stable, so stability is news only where a rest is judged too.
    return [
        each
        for each in verdicts
        if each.target.column not in (REGIME, COEXIST)
        and not each.target.name.endswith(EXTINCT)
        and (each.target.name != STABLE or each.effects.count > tally.statuses[ACCEPTED])
    ]


def _ensemble(study: Study[Any], tally: Tally, verdicts: Sequence[Outcome]) -> list[str]:
    told = with_own_sentence(tally, verdicts)
    if tally.fates:
        said = FateShares(study, tally, verdicts).sentences()
        said += [_share(study, tally, outcome) for outcome in told]
    else:
        said = _shares(study, tally, told) + _hidden_stable_states(verdicts)
    explained = [each for each in worth_explaining(verdicts) if each.drivers][:MOST_OUTCOMES]
    causes = (explanation(each, says_if_none=each is explained[0]) for each in explained)
    return [*said, *filter(None, causes)]


def _sweep(
    study: Study[Any], tally: Tally, verdicts: Sequence[Outcome], thresholds: Thresholds
) -> list[str]:
    treatments = treatments_of(study)
    if not verdicts:
        accepted, rows = tally.statuses[ACCEPTED], sum(tally.statuses.values())
        names = listed([column.name for column in treatments])
        return [
            f"Over the sweep of {names}, {accepted:,} of {rows:,} rows {study.acceptance.plural}."
        ]
    if not study.is_random:
        return grids.on_the_grid(study, verdicts, thresholds) + _hidden_stable_states(verdicts)
    varying = worth_explaining(verdicts)
    if not varying:
        return [*_ensemble(study, tally, verdicts), "That is so in every treatment."]
    together = [each for each in verdicts if each.target.name == COEXIST]
    # Coexistence comes first, then the losses, and then the rest.
    told = [*together, *sorted(varying, key=lambda each: not each.target.name.endswith(EXTINCT))]
    told = list({each.target.name: each for each in told}.values())[:MOST_OUTCOMES]
    said = [
        f"{each.words.clause} in {percent(each.mean.value)} of the samples, in every treatment."
        if each.effects.is_constant
        else compared(each, treatments)
        for each in told
    ]
    return [*said, *filter(None, [explanation(varying[0], says_if_none=False)])]


def _hidden_stable_states(verdicts: Sequence[Outcome]) -> list[str]:
    counts = {each.target.name: int(each.effects.totals[YES]) for each in verdicts}
    if (hidden := counts.get(ANY_STABLE, 0) - counts.get(STABLE, 0)) <= 0:
        return []
    rows = "1 row shows" if hidden == 1 else f"{hidden:,} rows show"
    return [f"{rows} a state that is not stable, although another with every population is."]


def _only_sample(study: Study[Any], tally: Tally, verdicts: Sequence[Outcome]) -> str:
    status = max(tally.statuses, key=tally.statuses.__getitem__)
    means = {each.target.name: each.mean.value for each in verdicts}
    stability = "" if STABLE not in means else "stable" if means[STABLE] else "unstable"
    if tally.fates and UNDECIDED not in tally.fates:
        regime, lost = Fate.named(next(iter(tally.fates)))
        what = f"loses {lost} and {_SETTLES[regime]}" if lost else _SETTLES[regime]
        what += f", which is {stability}" if stability else ""
        if means.get(COEXIST):
            return f"{words_for(COEXIST, study).clause}: the one sample {what}."
        return f"The one sample {what}."
    verdict = f"is {stability}. Its status is {status}" if stability else f"has the status {status}"
    return f"The one sample {verdict}: {study.meanings[status]}."


def _footnotes(study: Study[Any], tally: Tally) -> list[str]:
    """How the shares were counted."""
    said, design = [], study.design
    if count := tally.fates.get(UNDECIDED):
        share = percent(count / sum(tally.fates.values()))
        said.append(
            f"The regime is undecided in {count:,} of the samples ({share}), which shares omit."
        )
    if design.weight:
        said.append(f"Shares are weighted by the table's column {quote(design.weight)}.")
    if design.distinct:
        said.append(
            f"Some of the table's {design.table_rows:,} rows are copies, so intervals take the "
            f"{design.distinct:,} that differ for the independent draws."
        )
    elif design.has_repeats and design.table_rows > 1 and tally.samples > design.table_rows:
        said.append(
            f"Intervals take the table's {design.table_rows:,} rows for the independent draws."
        )
    return said


def _shares(study: Study[Any], tally: Tally, verdicts: Sequence[Outcome]) -> list[str]:
    others = {status: n for status, n in tally.statuses.items() if n and status != ACCEPTED}
    sentences = [_share(study, tally, o) for o in verdicts if o.target.name != IS_ACCEPTED]
    if not others and sentences:
        return sentences
    # A sample may have several accepted rows, and has only one of any other status.
    samples, accepted = tally.samples, tally.samples - sum(others.values())
    share = percent(accepted / samples)
    if study.design.weight:
        weighted = (each.mean.value for each in verdicts if each.target.name == IS_ACCEPTED)
        share = next((f"{percent(value)} by weight" for value in weighted), f"{share} by number")
    counted = f"{accepted:,} of {samples:,} samples ({share})"
    counted = (
        f"{counted if accepted else f'None of the {samples:,} samples'} {study.acceptance.plural}"
    )
    if others:
        commonest = max(others, key=others.__getitem__)
        counted += f". The commonest other status is {commonest}: {study.meanings[commonest]}"
    # A study that leads with its status asks whether a thing exists before it asks about it.
    first = verdicts[0].target.name if verdicts else IS_ACCEPTED
    leads = first == IS_ACCEPTED or first not in (*study.outcomes[:1], ANY_STABLE)
    return [counted + ".", *sentences] if leads else [*sentences, counted + "."]


def _share(study: Study[Any], tally: Tally, outcome: Outcome) -> str:
    share, accepted, rows = outcome.mean, tally.statuses[ACCEPTED], sum(tally.statuses.values())
    if not share.value >= 0:
        return f"The share that {outcome.words.plural} cannot be told: {share.reason}."
    unit = "samples" if rows == tally.samples else "rows"
    whom = f"{share.count:,} {study.subject}"
    if share.count != accepted:
        whom = f"the {share.count:,} {unit} with a verdict"
    if outcome.target.name == ANY_STABLE:
        whom = f"{share.count:,} {'decided ' * (share.count < rows)}{unit}"
    elif share.count > accepted:
        whom += ", which include those at rest,"
    doubt = f" (95% interval {interval(share, 1)})" if study.is_random else ""
    return sentence(f"{percent(share.value, 1)} of {whom} {outcome.words.plural}{doubt}")
