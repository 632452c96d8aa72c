"""Which parameters explain an outcome: shares of its variance, alone and in pairs."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from sampler.analysis.outcomes import Outcome
from sampler.analysis.results import Results, RunSource
from sampler.core.errors import InputError, LimitError
from sampler.core.study import Axis, Column
from sampler.statistics.curves import curve_of
from sampler.statistics.drivers import Driver, drivers
from sampler.statistics.effects import Effects
from sampler.statistics.pairs import Pair, pairs_of_rows, pairs_of_sums
from sampler.statistics.tally import MOST_MAPPED_PARAMETERS, map_side
from sampler.statistics.targets import parameters_of

_SIDE = map_side(2)
_UNEVEN = 3  # times its even part of the rows, in the fullest bin


def sensitivity(run: RunSource, target: str | None = None) -> pd.DataFrame:
    """The share of a target's variance that each parameter explains alone, whatever the shape.

    This is Sobol's first-order index, estimated from bins and corrected for their bias. It covers
    the rows of every status in which the target is not null. The shares add up to at most one if
    the parameters are independent in those rows; correlated ones each get the part that they share.
    Beside a sweep, the other parameters are judged within its treatments.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`, filtered or not.
        target: `"stable"`, a numeric column, or a value such as `"regime=cycle"` or
            `"status=accepted"`; by default the study's leading outcome. A study's main outcomes
            need no rows, and others stream them.

    Returns:
        One row for each parameter, the largest share first, with `first_order`, its 95% interval
        from `low` to `high`, and the `count` of rows. Where an effect is sure, also with the other
        parameters fixed, `shape` says whether the target `rises`, `falls`, `peaks`, `dips` or
        otherwise `varies`. `reason` says why a share does not exist, may be too low, is shared
        with another parameter, or holds only in some rows. `attrs["target"]` names the target.
    """
    results = Results.of(run)
    outcome = results.outcome(results.target(target))
    table = driver_table(drivers(outcome.data, parameters_of(results.study)))
    return _with_caveats(table, outcome)


def interactions(run: RunSource, target: str | None = None) -> pd.DataFrame:
    """The share of a target's variance that each pair of parameters explains only together.

    This is what a pair explains beyond the best sum of two separate effects. For independent
    parameters it is Sobol's second-order index.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`, filtered or not.
        target: As in `sensitivity`. Stored rows are streamed. With `store = "summary"` it must be
            a main outcome, and the job may vary 48 parameters, or 8 if the target is a number.

    Returns:
        One row for each pair (`first`, `second`), the largest share first, with `second_order`,
        its 95% interval from `low` to `high`, and the `count` of rows. Where a share does not
        exist or may be too low, `reason` says why. `attrs["target"]` names the target.
    """
    results = Results.of(run)
    chosen, columns = results.target(target), parameters_of(results.study)
    if len(columns) > MOST_MAPPED_PARAMETERS:
        limit = f"pairs are compared for at most {MOST_MAPPED_PARAMETERS} varying parameters"
        raise LimitError("run", f"{limit}; fix those that sensitivity finds idle")
    outcome = results.outcome(chosen)
    if outcome.data.needs_rows:
        found = pairs_of_rows(outcome.data, columns)
    else:
        found = _pairs_of_sums(results, outcome, columns)
    index = pd.MultiIndex.from_tuples(list(found), names=["first", "second"])
    names = ["second_order", "low", "high", "count", "reason"]
    return _with_caveats(
        pd.DataFrame([each.share for each in found.values()], index, names), outcome
    )


def driver_table(found: dict[str, Driver]) -> pd.DataFrame:
    rows = [(*d.share[:3], d.shape, d.share.count, d.share.reason) for d in found.values()]
    names = ["first_order", "low", "high", "shape", "count", "reason"]
    return pd.DataFrame(rows, pd.Index(list(found), name="parameter"), names)


def _with_caveats(table: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    """Add what holds for the whole table to the `reason` of each row that has a number."""
    target, effects, caveats = outcome.target, outcome.effects, []
    if outcome.is_selected:
        rows = effects.count + effects.missing
        caveats.append(f"only among the {effects.count:,} of {rows:,} rows in which it is known")
    if target.censored_at is not None and effects.high >= target.censored_at:
        caveats.append(f"where {target.name} is not reached, it counts as {target.censored_at:g}")
    if caveats and len(table):
        said = table.reason.fillna("").map(lambda own: "; ".join(filter(None, [own, *caveats])))
        table["reason"] = said.where(table.low.notna(), table.reason)
    table.attrs["target"] = target.name
    return table


def _pairs_of_sums(
    results: Results, outcome: Outcome, columns: list[Column]
) -> dict[tuple[str, str], Pair]:
    pairs, effects = list(itertools.combinations(range(len(columns)), 2)), outcome.effects
    if results.has_rows and pairs:
        from sampler.statistics.explaining import Layout  # it imports numba

        columns = [_by_rank(column, effects) for column in columns]
        effects = results.effects_from_rows(
            outcome.target, Layout(columns, pairs=pairs, side=_SIDE)
        )
    if len(effects.maps.groups) < len(pairs):
        raise InputError(
            "target",
            f"the run kept only statistics, and has too many parameters to keep their pairs for "
            f'{outcome.target.name}; run it with store = "rows"',
        )
    return pairs_of_sums(replace(outcome.data, effects=effects), columns)


def _by_rank(column: Column, effects: Effects) -> Column:
    """A map has few bins, so those of a column that is unevenly spread are put at its quantiles."""
    if column.axis.discrete or column.axis.points:
        return column
    curve = curve_of(effects, effects.columns.index(column.name), column.axis)
    if not (counts := curve.sums[0]).any():
        return column
    fullest = max(part.sum() for part in np.array_split(counts, _SIDE)) / counts.sum()
    if column.axis.is_bounded and fullest < _UNEVEN / _SIDE:
        return column
    below = np.append(0, np.cumsum(counts)) / counts.sum()
    levels = np.r_[0, np.arange(1, _SIDE - 1) + 0.5, _SIDE] / _SIDE
    points = np.unique(curve.axis.value(np.interp(levels, below, curve.edges)))
    return replace(column, axis=Axis(points=tuple(points.tolist())))
