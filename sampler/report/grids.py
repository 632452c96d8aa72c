"""The headline of a sweep that draws nothing: where each outcome holds, and its bifurcations."""

from collections.abc import Mapping, Sequence
from typing import Any

from sampler.analysis.outcomes import Outcome
from sampler.core.study import Study
from sampler.report.causes import asked
from sampler.report.ranges import Grid
from sampler.report.wording import listed, percent
from sampler.runs.findings import Thresholds
from sampler.statistics.effects import NO, YES
from sampler.statistics.fates import COEXIST, EXTINCT, REGIME
from sampler.statistics.targets import IS_ACCEPTED, STABLE, treatments_of

Point = Mapping[str, str | float]

_MOST_OUTCOMES, _MOST_POINTS = 7, 6
_NAMES = {"hopf": "Hopf", "doubling": "period doubling"}
_WHAT_HAPPENS = {
    "fold": "At a fold, two steady states, or two cycles, meet and vanish.",
    "transcritical": (
        "At a transcritical point, two states trade their stability, as when a species can first "
        "invade."
    ),
    "hopf": "At a Hopf point, oscillations begin or end.",
    "doubling": "At a period doubling, a cycle begins or ceases to repeat only every second turn.",
    "torus": "At a torus point, a cycle gains or loses a second rhythm.",
    "homoclinic": "At a homoclinic point, a cycle ends on a saddle, or on a loop of several.",
}


def on_the_grid(
    study: Study[Any], verdicts: Sequence[Outcome], thresholds: Thresholds
) -> list[str]:
    """`verdicts` are the indicators that some row has."""
    names, rows = [column.name for column in treatments_of(study)], verdicts[0].rows
    told = sorted(filter(lambda each: _is_news(each, verdicts), asked(verdicts)), key=_order)
    if rows is None:
        return [f"{o.words.clause} in {percent(o.mean.value)} of the grid's rows." for o in told]
    grid, said = Grid({name: rows.columns[name] for name in names}), dict[str, str]()
    for outcome in told[:_MOST_OUTCOMES]:
        where = grid.where(outcome.target.values(rows), thresholds.get(outcome.target.name, ()))
        # That there is a state at all is no news where there is a stable one.
        if outcome.target.name != IS_ACCEPTED or not any(
            each.endswith(f"{where}.") for each in said.values()
        ):
            said[outcome.target.name] = f"{outcome.words.clause} {where}."
    if not verdicts[0].data.is_whole:
        said[""] = f"These figures are from an even choice of {len(rows.sample):,} of the rows."
    return list(said.values())


def bifurcations(study: Study[Any], points: Sequence[Point]) -> list[str]:
    """Some may lie on branches that the job's start does not lead to."""
    swept, described = [column.name for column in treatments_of(study)], dict[str, None]()
    for point in points:
        # The parameter along which the point was located comes first, and then any others.
        names = [name for name in point if name != "type"]
        place, *others = (f"{n} = {point[n]:.6g}" for n in names if n in swept or n == names[0])
        kind = _NAMES.get(str(point["type"]), point["type"])
        described[f"{place} ({kind}{' where ' * bool(others)}{listed(others)})"] = None
    if not (shown := list(described)[:_MOST_POINTS]):
        return []
    opening = "There is a bifurcation at" if len(described) == 1 else "There are bifurcations at"
    if more := len(described) - len(shown):
        shown.append(f"{more:,} more point{'s' * (more > 1)}")
    types = dict.fromkeys(str(point["type"]) for point in points[:_MOST_POINTS])
    return [f"{opening} {listed(shown)}.", " ".join(_WHAT_HAPPENS[each] for each in types)]


def _is_news(outcome: Outcome, verdicts: Sequence[Outcome]) -> bool:
    name, totals = outcome.target.name, outcome.effects.totals
    if name == COEXIST or len(verdicts) == 1:
        return True
    if outcome.target.column == REGIME or name.endswith(EXTINCT):
        return bool(totals[YES])
    # Whatever a model settles to is stable.
    is_of_attractors = name == STABLE and bool(outcome.tally.fates)
    return bool(totals[NO]) or not (name == IS_ACCEPTED or is_of_attractors)


def _order(outcome: Outcome) -> tuple[int, int]:
    """Coexistence, then the losses, and then the motion from rest onwards."""
    target = outcome.target
    if target.name == COEXIST or target.name.endswith(EXTINCT):
        return int(target.name != COEXIST), -int(outcome.effects.totals[YES])
    return (2, target.code or 0) if target.column == REGIME else (3, 0)
