"""The sentences that answer a job's question, in the terminal, the report and the web page."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from sampler.analysis.outcomes import Outcome, words_for
from sampler.core.study import ACCEPTED, Extent, Study
from sampler.report.treatments import by_treatment
from sampler.report.wording import effect, interval, listed, percent, sentence
from sampler.statistics.effects import YES
from sampler.statistics.fates import EXTINCT, REGIME, UNDECIDED
from sampler.statistics.tally import Tally
from sampler.statistics.targets import ANY_STABLE, IS_ACCEPTED, STABLE, treatments_of

Point = Mapping[str, str | float]

_MOST_OUTCOMES, _MOST_DRIVERS, _MOST_FATES, _MOST_POINTS = 4, 3, 6, 6
# A lesser driver is named only if it explains this much, however sure it is.
_WORTH_NAMING = 0.01
_FEW_REJECTED = 0.02
_POINTS = {
    "fold": "a fold",
    "transcritical": "a transcritical bifurcation",
    "hopf": "a Hopf bifurcation",
    "doubling": "a period doubling",
    "torus": "a torus bifurcation",
    "homoclinic": "a homoclinic bifurcation",
}
_WHAT_HAPPENS = {
    "fold": "two steady states, or two cycles, meet and vanish",
    "transcritical": "two states trade their stability, as when a species can first invade",
    "hopf": "oscillations begin or end",
    "doubling": "a cycle begins or ceases to repeat only every second turn",
    "torus": "a cycle gains or loses a second rhythm",
    "homoclinic": "a cycle runs into a saddle, or a loop of several, and ends",
}


def headline(
    study: Study[Any], tally: Tally, outcomes: Sequence[Outcome], points: Sequence[Point] | None
) -> list[str]:
    """The first sentence is the answer, and those after it say why."""
    pooled = tally.pooled
    cells = zip(pooled.count.tolist(), pooled.low.tolist(), pooled.high.tolist(), strict=True)
    extents = dict(zip(tally.columns, itertools.starmap(Extent, cells), strict=True))
    remarks = study.remarks(extents) if tally.statuses[ACCEPTED] else []
    return _findings(study, tally, outcomes, points) + remarks


def _findings(
    study: Study[Any], tally: Tally, outcomes: Sequence[Outcome], points: Sequence[Point] | None
) -> list[str]:
    verdicts = [each for each in outcomes if each.target.is_indicator and each.effects.count]
    if treatments := treatments_of(study):
        drawn = set(tally.parameters) - {column.name for column in treatments}
        explained = [o for o in worth_explaining(verdicts)[:1] if drawn & set(o.sure_drivers)]
        return [
            *_changes(points or (), [column.name for column in treatments]),
            *by_treatment(study, tally, verdicts, worth_explaining(verdicts)),
            *_explained(points or ()),
            *map(_drivers, explained),
            *(_undecided(tally) if study.is_random or len(treatments) > 1 else ()),
        ]
    if study.total == 1 and sum(tally.statuses.values()) == 1:
        return [_only_sample(study, tally, verdicts), *_hidden_stable_states(verdicts)]
    shares = _regimes(study, tally) if tally.fates else _shares(study, tally, _asked(verdicts))
    shares += _hidden_stable_states(verdicts)
    if tally.fates:
        # An attractor's cycle is stable, so stability is news only where a rest is judged too.
        told = (o for o in verdicts if o.target.column != REGIME and EXTINCT not in o.target.name)
        shares += [
            _share(study, tally, outcome)
            for outcome in told
            if outcome.target.name != STABLE or outcome.effects.count > tally.statuses[ACCEPTED]
        ]
    explained = [outcome for outcome in worth_explaining(verdicts) if outcome.drivers]
    return [*shares, *map(_drivers, explained[:_MOST_OUTCOMES]), *_undecided(tally)]


def _asked(verdicts: Sequence[Outcome]) -> list[Outcome]:
    """Whether some state is stable is the question, and not whether the first one found is."""
    has_several = any(each.target.name == ANY_STABLE for each in verdicts)
    return [each for each in verdicts if not (has_several and each.target.name == STABLE)]


def _hidden_stable_states(verdicts: Sequence[Outcome]) -> list[str]:
    counts = {each.target.name: int(each.effects.totals[YES]) for each in verdicts}
    if (hidden := counts.get(ANY_STABLE, 0) - counts.get(STABLE, 0)) <= 0:
        return []
    rows = "1 row shows" if hidden == 1 else f"{hidden:,} rows show"
    return [f"{rows} a state that is not stable, although another with every population is."]


def worth_explaining(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those that vary, and first among them those for which a parameter has a clear effect."""
    varying = [each for each in _asked(outcomes) if not each.effects.is_constant]
    verdicts = [each for each in varying if each.target.is_indicator and not _is_aside(each)]
    verdicts = verdicts or [each for each in varying if each.target.is_indicator]
    return sorted(verdicts or varying, key=lambda each: not each.sure_drivers)


def _is_aside(outcome: Outcome) -> bool:
    """Rest is what the other regimes leave, and a few rejections are no finding."""
    if outcome.target.name == IS_ACCEPTED:
        return outcome.mean.value > 1 - _FEW_REJECTED
    return outcome.target.name == f"{REGIME}=steady"


def _changes(points: Sequence[Point], swept: Sequence[str]) -> list[str]:
    described: dict[str, None] = {}
    for point in points:
        # The parameter along which the point was located comes first, and then any others.
        names = [name for name in point if name != "type"]
        place, *others = (f"{n} = {point[n]:.6g}" for n in names if n in swept or n == names[0])
        kind = _POINTS.get(str(point["type"]), point["type"])
        described[f"{place} ({kind}{' where ' * bool(others)}{listed(others)})"] = None
    shown = list(described)[:_MOST_POINTS]
    if more := len(described) - len(shown):
        shown.append(f"{more:,} more point{'s' * (more > 1)}")
    return [f"The behaviour changes at {listed(shown)}."] if shown else []


def _explained(points: Sequence[Point]) -> list[str]:
    types = dict.fromkeys(str(point["type"]) for point in points[:_MOST_POINTS])
    return [" ".join(f"At {_POINTS[each]}, {_WHAT_HAPPENS[each]}." for each in types)] * bool(types)


def _only_sample(study: Study[Any], tally: Tally, verdicts: Sequence[Outcome]) -> str:
    status = max(tally.statuses, key=tally.statuses.__getitem__)
    is_stable = next((bool(o.mean.value) for o in verdicts if o.target.name == STABLE), None)
    stability = "" if is_stable is None else "stable" if is_stable else "unstable"
    if tally.fates and UNDECIDED not in tally.fates:
        regime, _, lost = next(iter(tally.fates)).partition(" without ")
        state = words_for(f"{REGIME}={regime}", study).state
        what = "grows without bound" if regime == "unbounded" else f"settles to {state}"
        what = f"loses {lost} and {what}" if lost else what
        return f"The one sample {what}{f', which is {stability}' if stability else ''}."
    verdict = f"is {stability}. Its status is {status}" if stability else f"has the status {status}"
    return f"The one sample {verdict}: {study.meanings[status]}."


def _regimes(study: Study[Any], tally: Tally) -> list[str]:
    """Each row counts once: under its losses if it has any, and else under its regime."""
    fates: Counter[str] = Counter()
    for fate, count in sorted(tally.fates.items()):
        regime, _, lost = fate.partition(" without ")
        then = words_for(f"{REGIME}={regime}", study).plural
        if fate != UNDECIDED:
            losing = f"lose {lost}" if regime == "steady" else f"lose {lost} and then {then}"
            fates[losing if lost else then] += count
    if not (decided := fates.total()):
        return [f"None of the {tally.samples:,} samples has a decided regime."]
    shown = fates.most_common(_MOST_FATES)
    if rest := decided - sum(count for _, count in shown):
        shown.append(("have other fates", rest))
    shares = [f"{percent(count / decided)} {words}" for words, count in shown]
    return [f"Of {decided:,} {'decided ' * (UNDECIDED in tally.fates)}samples, {listed(shares)}."]


def _undecided(tally: Tally) -> list[str]:
    if not (count := tally.fates.get(UNDECIDED)):
        return []
    share = percent(count / sum(tally.fates.values()))
    return [
        f"The regime is undecided in {count:,} of the samples ({share}); shares leave those out."
    ]


def _shares(study: Study[Any], tally: Tally, verdicts: Sequence[Outcome]) -> list[str]:
    accepted, rows = tally.statuses[ACCEPTED], sum(tally.statuses.values())
    unit = "samples" if rows == tally.samples else "rows"
    sentences = [_share(study, tally, o) for o in verdicts if o.target.name != IS_ACCEPTED]
    if accepted == rows and sentences:
        return sentences
    counted = f"{accepted:,} of {rows:,} {unit} ({percent(accepted / rows)})"
    counted = f"{counted if accepted else f'None of the {rows:,} {unit}'} {study.acceptance.plural}"
    others = {status: n for status, n in tally.statuses.items() if n and status != ACCEPTED}
    if others:
        commonest = max(others, key=others.__getitem__)
        counted += f". The commonest other status is {commonest}: {study.meanings[commonest]}"
    # A study that leads with its status asks whether a thing exists before it asks about it.
    first = verdicts[0].target.name if verdicts else IS_ACCEPTED
    leads = first == IS_ACCEPTED or first not in (*study.outcomes[:1], ANY_STABLE)
    return [counted + ".", *sentences] if leads else [*sentences, counted + "."]


def _share(study: Study[Any], tally: Tally, outcome: Outcome) -> str:
    share, accepted, rows = outcome.mean, tally.statuses[ACCEPTED], sum(tally.statuses.values())
    unit = "samples" if rows == tally.samples else "rows"
    whom = f"{share.count:,} {study.subject}"
    if share.count != accepted:
        whom = f"the {share.count:,} {unit} with a verdict"
    if outcome.target.name == ANY_STABLE:
        whom = f"{share.count:,} {'decided ' * (share.count < rows)}{unit}"
    elif share.count > accepted:
        whom += ", which include those at rest,"
    doubt = f" (95% interval {interval(share, 1)})" if study.is_random else ""
    return f"{percent(share.value, 1)} of {whom} {outcome.words.plural}{doubt}."


def _drivers(outcome: Outcome) -> str:
    noun, sure = outcome.words.noun, list(outcome.sure_drivers.items())
    if not sure:
        shares = [driver.share for driver in outcome.drivers.values()]
        if all(share.reason for share in shares):
            return f"What drives {noun} cannot be told: {shares[0].reason}."
        return f"No parameter alone has a clear effect on {noun}."
    (name, (share, shape)), *lesser = sure[:_MOST_DRIVERS]
    decimals = int(percent(share.low) == percent(share.high))
    doubt = f" (95% interval {interval(share, decimals)})" if share.low < share.high else ""
    first = f"{effect(shape, name)}, which explains {percent(share.value)}"
    others = [
        f"{effect(each.shape, name)} ({percent(each.share.value)})"
        for name, each in lesser
        if each.share.value >= _WORTH_NAMING
    ]
    rest = f". It also {listed(others)}" if others else ""
    return sentence(f"{noun} {first} of its variance{doubt}{rest}")
