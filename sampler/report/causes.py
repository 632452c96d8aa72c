"""What decides an outcome, in words. Only an effect that is both sure and sizeable is named."""

from collections.abc import Sequence

from sampler.analysis.outcomes import Outcome
from sampler.core.study import ACCEPTED
from sampler.report.wording import between, effect, interval, listed, percent, sentence
from sampler.statistics.confounding import Tie
from sampler.statistics.drivers import Driver
from sampler.statistics.effects import NO, YES
from sampler.statistics.fates import COEXIST, EXTINCT, REGIME, UNDECIDED, Fate
from sampler.statistics.shapes import RISES
from sampler.statistics.targets import ANY_STABLE, IS_ACCEPTED, STABLE, parameters_of, treatments_of

MOST_OUTCOMES = 4
_MOST_DRIVERS = 3
# After this many losses, the motion is explained before any more.
_LEADING_LOSSES = 2
# A parameter is named only if it explains this much, however sure its effect is,
_WORTH_NAMING = 0.02
# and a pair only if it adds this much.
_STRONG_PAIR = 0.05
# One that only seems to explain this much is warned of.
_MISLEADING = 0.05
# A share is not quoted for a parameter that owes this part of it to others,
_BORROWED = 0.5
# or that has at least this correlation with another.
_CLOSE_TIE = 0.3
# A threshold is said to decide an outcome only if it surely explains this much.
_DECISIVE = 0.9
# Rejections in fewer than this share of the samples are no finding.
_FEW_REJECTED = 0.02


def asked(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Whether some state is stable is the question, and not whether the first one found is."""
    has_several = any(each.target.name == ANY_STABLE for each in outcomes)
    return [each for each in outcomes if not (has_several and each.target.name == STABLE)]


def worth_explaining(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those that vary and repeat no other, with those first that have a driver to be named."""
    varying = [each for each in asked(outcomes) if not each.effects.is_constant]
    verdicts = [each for each in varying if each.target.is_indicator and not _is_aside(each)]
    verdicts = verdicts or [each for each in varying if each.target.is_indicator]
    # Where coexistence only denies one loss, or unbounded growth, that says more.
    verdicts.sort(key=lambda each: each.target.name == COEXIST)
    verdicts = [
        o for at, o in enumerate(verdicts) if not any(_are_alike(o, e) for e in verdicts[:at])
    ]
    chosen = verdicts or varying
    together = [each for each in chosen if each.target.name == COEXIST]
    losses = [each for each in chosen if each.target.name.endswith(EXTINCT)]
    losses.sort(key=lambda each: -each.mean.value)
    placed = {each.target.name for each in together + losses}
    others = [each for each in chosen if each.target.name not in placed]
    ordered = [*together, *losses[:_LEADING_LOSSES], *others, *losses[_LEADING_LOSSES:]]
    return sorted(ordered, key=lambda each: not _has_cause(each))


def named_drivers(outcome: Outcome) -> dict[str, Driver]:
    descriptions, named = _descriptions(outcome), {}
    for name, driver in outcome.sure_drivers.items():
        # A description that follows a cause gets no credit for that cause's effect.
        has_share = driver.share.value >= _WORTH_NAMING and not (
            driver.tie and name in descriptions
        )
        if has_share or driver.own_share >= _WORTH_NAMING:
            named[name] = driver
    return named


def explanation(outcome: Outcome, *, says_if_none: bool = True) -> str:
    """The sentences on one outcome. In a sweep they are about what else varies."""
    swept = {column.name for column in treatments_of(outcome.study)}
    named = {name: each for name, each in named_drivers(outcome).items() if name not in swept}
    named = dict(list(named.items())[:_MOST_DRIVERS])
    clear = {name: each for name, each in named.items() if not _is_confounded(each)}
    tied = {name: each for name, each in named.items() if name not in clear}
    opening, noun = _opening(outcome, bool(swept)), outcome.words.noun
    said = []
    if clear:
        said.append(sentence(f"{opening}{noun} {_effects(outcome, clear)}"))
    if tied:
        shapes = listed([effect(each.shape, name) for name, each in tied.items()])
        opening = "" if clear else opening
        said.append(sentence(f"{opening}with the other parameters fixed, {noun} {shapes}"))
    said += [
        f"The effect of {name} reverses along {each.reverses_with}, so look at each treatment."
        for name, each in named.items()
        if each.reverses_with
    ]
    said += _ties(outcome, tied, swept)
    said += _pair(outcome, swept, is_first=not said)
    if said or not says_if_none:
        return " ".join(said)
    shares = [driver.share for driver in outcome.drivers.values()]
    if all(share.reason and not share.value >= 0 for share in shares):
        return f"What drives {noun} cannot be told: {shares[0].reason}."
    size = (
        f"explains even {percent(_WORTH_NAMING)} of"
        if outcome.sure_drivers
        else "has a clear effect on"
    )
    return sentence(f"{opening}no parameter alone {size} {noun}")


def despite_losses(outcome: Outcome) -> str:
    """The opening for a motion that may be that of the survivors alone."""
    if outcome.target.column != REGIME:
        return ""
    fates = (Fate.named(label) for label in outcome.tally.fates if label != UNDECIDED)
    has_losses = any(lost and f"{REGIME}={regime}" == outcome.target.name for regime, lost in fates)
    return "with or without a loss, " * has_losses


def _has_cause(outcome: Outcome) -> bool:
    return bool(
        named_drivers(outcome) or (outcome.study.is_random and _pair(outcome, set(), is_first=True))
    )


def _opening(outcome: Outcome, has_treatments: bool) -> str:
    """To which rows the sentence is confined."""
    among, count = "", outcome.effects.count
    if outcome.is_selected:
        is_accepted = count == outcome.tally.statuses[ACCEPTED]
        whom = outcome.study.subject if is_accepted else "samples in which it is known"
        among = f"among the {count:,} {whom}, "
    return "within the treatments, " * has_treatments + among + despite_losses(outcome)


def _effects(outcome: Outcome, drivers: dict[str, Driver]) -> str:
    (name, first), *lesser = drivers.items()
    if first.threshold:
        ranges = outcome.effects.moments[:, outcome.effects.columns.index(name)]
        extent = float(ranges.high.max() - ranges.low.min())
        side = "above" if first.shape == RISES else "below"
        where = f"{outcome.words.plural} exactly where {name} is {side}"
        where += f" {between(*first.threshold, extent)}"
        if first.share.low >= _DECISIVE:
            return f"is decided by {name}: samples {where}"
        return (
            f"{effect(first.shape, name)}. These samples {where}, but too few lie on one side to "
            "show that nothing else matters"
        )
    share = first.share
    amount = f"{percent(share.value)} of its variance"
    is_open = share.high - share.value > 2 * (share.value - share.low) and share.reason
    if is_open and share.low >= _WORTH_NAMING:
        amount = f"at least {percent(share.low)} of its variance"
    elif share.low < share.high:
        amount += f" (95% interval {interval(share)})"
    others = [f"{effect(each.shape, name)} ({percent(each.share.value)})" for name, each in lesser]
    rest = f". It also {listed(others)}" if others else ""
    return f"{effect(first.shape, name)}, which explains {amount}{rest}"


def _ties(outcome: Outcome, named: dict[str, Driver], swept: set[str]) -> list[str]:
    """Which parameters go together: of those named, and of those that only seem to matter."""
    descriptions, pairs = _descriptions(outcome), dict[frozenset[str], tuple[str, Tie]]()
    for name, driver in outcome.drivers.items():
        seems_to = driver.is_associated and not driver.shape and name not in descriptions
        seems_to = seems_to and driver.share.value >= _MISLEADING and name not in swept
        if driver.tie and (name in named or seems_to):
            pairs.setdefault(frozenset([name, driver.tie.partner]), (name, driver.tie))
    shown = list(pairs.values())[:_MOST_DRIVERS]
    if not shown:
        return []
    ties = [f"{name} with {tie.partner} ({tie.strength})" for name, tie in shown]
    said = f"In these samples {listed(ties).replace(' with ', ' goes along with ', 1)}"
    if not named_drivers(outcome):
        return [f"{said}, and their effects on {outcome.words.noun} cannot be told apart."]
    return [f"{said}, so a plot against one alone can mislead."]


def _pair(outcome: Outcome, swept: set[str], *, is_first: bool) -> list[str]:
    for names, (share, is_sure) in outcome.strongest_pairs.items():
        drivers = [outcome.drivers[name] for name in names]
        # A parameter that only goes along with another would also seem to have that one's partners.
        is_own = all(each.shape or not each.tie for each in drivers)
        if is_sure and is_own and share.value >= _STRONG_PAIR and not set(names) <= swept:
            what = f"of the variance of {outcome.words.noun}" if is_first else "more"
            doubt = f" (95% interval {interval(share)})" * (share.low < share.high)
            return [f"Together, {listed(names)} explain {percent(share.value)} {what}{doubt}."]
    return []


def _is_confounded(driver: Driver) -> bool:
    if not driver.tie or driver.threshold:
        return False
    is_borrowed = driver.own_share < _BORROWED * driver.share.value
    return is_borrowed or abs(driver.tie.correlation) >= _CLOSE_TIE


def _descriptions(outcome: Outcome) -> set[str]:
    return {column.name for column in parameters_of(outcome.study) if column.is_description}


def _is_aside(outcome: Outcome) -> bool:
    """Rest is what the other regimes leave, and a few rejections are no finding."""
    if outcome.target.name == IS_ACCEPTED:
        return outcome.mean.value > 1 - _FEW_REJECTED
    return outcome.target.name == f"{REGIME}=steady"


def _are_alike(one: Outcome, other: Outcome) -> bool:
    """Whether two verdicts agree in all rows, or disagree in all."""
    (yes, no), theirs = (each.effects.totals[[YES, NO]].tolist() for each in (one, other))
    if theirs not in ([yes, no], [no, yes]) or not one.rows:
        return False
    difference = one.target.values(one.rows) - other.target.values(one.rows)
    return not (difference**2 == 1).any() or not (difference == 0).any()
