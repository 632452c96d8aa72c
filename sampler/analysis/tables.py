"""Tables about a run's accepted samples or, given a target, about all rows that have it.

They come from the parts' footers, so they work with `store = "summary"`, and their memory does not
grow with the run. Each function names its exceptions to that.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sampler.analysis import correlating, weighing
from sampler.analysis.binning import Binned, bin_one, bin_target, bin_two
from sampler.analysis.outcomes import mean_of
from sampler.analysis.results import Results, RunSource
from sampler.core.errors import InputError, quote
from sampler.core.fields import to_choice, to_number
from sampler.core.study import ACCEPTED, Stability
from sampler.statistics import estimates
from sampler.statistics.estimates import STABLE
from sampler.statistics.moments import Moments
from sampler.statistics.tally import Tally
from sampler.statistics.targets import Target


def moments(
    run: RunSource, columns: Sequence[str] | None = None, *, target: str | None = None
) -> pd.DataFrame:
    """Count, mean and variance of each column, by stability (Kuehn and Gross's Table 2).

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        columns: The columns to describe; by default all that have statistics or, for a target of
            a run without rows, the parameters.
        target: What to split by instead of stability, over the rows of every status where it is
            known: a value such as `"regime=cycle"`, whose classes are `yes` and `no`, or a numeric
            column, whose classes are `above` its mean and `below` (or at) it.

    Returns:
        One row for each column, with `stable_count`, `stable_mean` and `stable_variance`, and the
        same for `unstable`. Samples that are neither appear as `unclassified`. Where a number does
        not exist it is null, and `reason` says why.
    """
    results = Results.of(run)
    tally, split, table = results.tally, split_by(results, target), {}
    default = results.described if results.has_rows or not split else tally.parameters
    names = chosen_columns(results, columns, default, any_number=bool(split))
    known, kept = tally.moments, tally.columns
    if split:
        effects = results.effects(split, [results.column(n, any_number=True) for n in names])
        known, kept = effects.moments, effects.columns
    if results.study.design.weight:
        known, kept = weighing.moments(results, split, names), names
    for name in names:
        row: dict[str, Any] = {}
        reasons = []
        for stability, label in shown_classes(results, split).items():
            cell = known[stability, kept.index(name)]
            mean, variance, reason = _mean_and_variance(cell)
            row[f"{label}_count"] = int(cell.count + cell.infinite)
            row |= {f"{label}_mean": mean, f"{label}_variance": variance}
            reasons += [f"{label}: {reason}"] if reason else []
        if (horizon := results.column(name, any_number=True).censored_at) is not None:
            reasons.append(f"only where it is reached by t = {horizon:g}")
        table[name] = row | {"reason": "; ".join(reasons) or None}
    return pd.DataFrame(list(table.values()), pd.Index(list(table), name="column"))


def histograms(
    run: RunSource,
    columns: Sequence[str] | None = None,
    *,
    bins: int = 64,
    target: str | None = None,
) -> pd.DataFrame:
    """The finite values of each class, counted in equal bins (Kuehn and Gross's Figure 5).

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        columns: The columns to count; by default every parameter.
        bins: The most bins for a column, from 2 to 512. Each gets from half of these to all.
        target: What to split by instead of stability, over the rows of every status where it is
            known: a value such as `"regime=cycle"`, whose classes are `yes` and `no`, or a numeric
            column, whose classes are `above` its mean and `below` (or at) it.

    Returns:
        One row for each `column` and bin [`low`, `high`), with the counts `stable` and `unstable`.
        Samples that are neither appear as `unclassified`.
    """
    results, frames = Results.of(run), []
    split, default = split_by(results, target), results.tally.parameters or results.described
    for name in chosen_columns(results, columns, default, any_number=bool(split)):
        binned = bin_by(results, split, {"columns": name}, bins)
        edges = binned.edges(0)
        weighed = weighing.counts(results, split, binned)
        counts = {label: weighed[s] for s, label in shown_classes(results, split).items()}
        frames.append(
            pd.DataFrame({"column": name, "low": edges[:-1], "high": edges[1:], **counts})
        )
    return pd.concat(frames, ignore_index=True)


def correlations(
    run: RunSource, target: str | None = None, *, method: str = "pearson", confidence: float = 0.95
) -> pd.DataFrame:
    """Each parameter's correlation with `target`, with intervals (Kuehn and Gross's Figure 6).

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        target: `"stable"`, any numeric column, or a value such as `"regime=cycle"`. By default it
            is the stability of the accepted rows or, in a study without stability, its own
            outcome, such as `"survived"`.
        method: `"pearson"` or `"spearman"`. Spearman's needs stored rows, and holds two whole
            columns in memory.
        confidence: The level of the intervals, between 0 and 1.

    Returns:
        One row for each parameter, with `r`, Fisher's interval from `low` to `high`, and the
        `count` of samples. Where r does not exist it is null, and `reason` says why.
    """
    results, confidence = Results.of(run), _check_confidence(confidence)
    chosen = results.target(targets_of(results)[0] if target is None else target)
    results.require(results.tally.parameters)
    is_accepted = target is None or correlating.is_of_accepted_rows(results, chosen)
    try:
        is_ranked = to_choice(method, ("pearson", "spearman")) == "spearman"
    except ValueError as error:
        raise InputError("method", str(error)) from None
    is_plain = results.study.design.is_plain
    found = None
    if not is_plain:
        found = correlating.of_units(
            results, chosen, confidence, accepted_only=is_accepted, is_ranked=is_ranked
        )
    if found is not None:
        is_plain = True
    elif is_ranked:
        found = correlating.spearman(results, chosen, confidence, accepted_only=is_accepted)
    elif is_accepted:
        found = estimates.correlations(results.tally, chosen.name, confidence)
        if chosen.name != STABLE and (warning := domination(results.tally, chosen.name)):
            warnings.warn(warning, stacklevel=2)
    else:
        found = correlating.pearson(results, chosen, confidence)
    if not is_plain:
        found = {name: weighing.without_interval(each) for name, each in found.items()}
    columns = ["r", "low", "high", "count", "reason"]
    return pd.DataFrame(list(found.values()), pd.Index(list(found), name="parameter"), columns)


def stable_share(
    run: RunSource,
    x: str,
    y: str | None = None,
    *,
    bins: int = 32,
    confidence: float = 0.95,
    target: str | None = None,
) -> pd.DataFrame:
    """The share of stable samples in bins of one column, or in cells of two.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        x: The column to bin.
        y: A second column, for a map. Without stored rows, a map is over two parameters, and has
            at most 32 bins on a side.
        bins: The most bins on each axis, from 2 to 512.
        confidence: The level of the intervals, between 0 and 1.
        target: What to give instead of stability, over the rows of every status where it is known:
            the share of a value such as `"regime=cycle"`, or the mean of a numeric column.

    Returns:
        One row for each bin, with its edges [`NAME_low`, `NAME_high`) for each binned column, the
        number `stable` out of `count`, and the `share` with Wilson's interval from `low` to `high`.
        A bin with no classified sample has no share, and `reason` says so. With a target, `yes`
        stands for `stable`; for a number, `mean` with Student's interval stands for both.
    """
    results, confidence = Results.of(run), _check_confidence(confidence)
    chosen = share_target(results, target)
    binned = bin_by(results, chosen, {"x": x} if y is None else {"x": x, "y": y}, bins)
    table = share_table(results, chosen, binned, confidence)
    return table.rename(columns={STABLE: "yes"}) if chosen and chosen.name != STABLE else table


def bin_by(results: Results, target: Target | None, names: dict[str, str], most: int) -> Binned:
    """Without a target, the accepted rows by stability. `names` maps arguments to columns."""
    if target:
        return bin_target(results, target, names, most)
    if len(names) == 2:
        return bin_two(results, names["x"], names["y"], most)
    ((field, name),) = names.items()
    return bin_one(results, name, most, field)


def share_target(results: Results, given: Any) -> Target | None:
    if given is not None:
        return results.target(given)
    if not results.study.has_stability:
        message = f"stability does not apply to kind {results.study.spec.kind}"
        raise InputError("run", f"{message}; give a target, such as {results.target(None).name!r}")
    if results.tally.fates and (
        others := sum(results.tally.statuses.values()) - results.tally.statuses[ACCEPTED]
    ):
        warnings.warn(
            f"this is the stable share of the cycles alone, and leaves out {others:,} rows that "
            "came to rest or had other fates. What a model settles to is stable, so ask for "
            'target="regime=steady", or use plot_fates.',
            stacklevel=3,
        )
    return None


def split_by(results: Results, given: Any) -> Target | None:
    """The indicator that divides rows in two. A number is divided at its mean."""
    if given is None:
        return None
    if (target := results.target(given)).is_indicator:
        return target
    return replace(target, is_indicator=True, above=results.effects(target).centre)


def share_table(
    results: Results, target: Target | None, binned: Binned, confidence: float = 0.95
) -> pd.DataFrame:
    """Of the `target` that was binned, or without one of the accepted rows' stability."""
    stable = binned.counts[Stability.STABLE]
    table: dict[str, Any] = {}
    for dimension, index in enumerate(np.indices(stable.shape)):
        name, edges = binned.columns[dimension].name, binned.edges(dimension)
        table |= {f"{name}_low": edges[index.ravel()], f"{name}_high": edges[index.ravel() + 1]}
    cells = binned.counts.reshape(len(binned.counts), -1).T
    if binned.effects and binned.is_of_a_number:
        found = [mean_of(binned.effects, layers, confidence) for layers in cells]
    else:
        table[STABLE] = stable.ravel()
        found = [estimates.share(yes, yes + no, confidence) for yes, no, _ in cells.tolist()]
    if not results.study.design.is_plain:
        found = weighing.by_bin(results, target, binned, found, confidence)
    names = ["mean" if binned.is_of_a_number else "share", "low", "high", "count", "reason"]
    return pd.concat([pd.DataFrame(table), pd.DataFrame(found, columns=names)], axis=1)


def targets_of(results: Results) -> list[str]:
    return [STABLE] * results.study.has_stability + results.tally.responses


def shown_classes(results: Results, split: Target | None = None) -> dict[Stability, str]:
    """Each class with its label."""
    if split and split.name != STABLE:
        labels = ("yes", "no") if split.above is None else ("above", "below")
        return dict(zip(Stability, labels, strict=False))
    shown = list(Stability)[
        : 3 if results.tally.classes[Stability.UNCLASSIFIED] and not split else 2
    ]
    if not results.study.has_stability:
        shown = [Stability.UNCLASSIFIED]
    return {stability: stability.name.lower() for stability in shown}


def chosen_columns(
    results: Results,
    given: Any,
    default: list[str],
    field: str = "columns",
    *,
    any_number: bool = False,
) -> list[str]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    names = default if given is None else list(given) if is_several else [given]
    if not names:
        raise InputError(field, "name at least one column")
    return [
        results.column(name, field, any_number=any_number).name for name in dict.fromkeys(names)
    ]


@np.errstate(all="ignore")
def domination(tally: Tally, response: str) -> str | None:
    """A warning, if the few largest values of a response hold most of its variance."""
    pooled = tally.pooled[tally.columns.index(response)]
    peaks = tally.peaks[tally.responses.index(response)]
    is_verdict = {float(pooled.low), float(pooled.high)} <= {0.0, 1.0}
    if pooled.count < 10 * len(peaks) or is_verdict:
        return None
    held = np.sum(np.square(peaks - pooled.mean)) / pooled.squares
    if not held > 0.5:
        return None
    return (
        f"{len(peaks)} of {pooled.count:,} samples hold {held:.0%} of the variance of {response}, "
        "so Pearson's r with it is noise. Use its logarithm, its ranks or stability instead."
    )


def _mean_and_variance(cell: Moments) -> tuple[float, float, str | None]:
    if cell.infinite or not math.isfinite(cell.mean):
        return math.nan, math.nan, "some values overflowed"
    if cell.count == 0:
        return math.nan, math.nan, "no samples"
    if cell.count == 1:
        return float(cell.mean), math.nan, "only one sample"
    if cell.low == cell.high:
        return float(cell.low), 0.0, None
    if not math.isfinite(cell.squares):
        return float(cell.mean), math.nan, "the variance overflowed"
    return float(cell.mean), float(cell.squares / (cell.count - 1)), None


def _check_confidence(given: Any) -> float:
    try:
        if 0 < (confidence := to_number(given)) < 1:
            return confidence
    except ValueError:
        pass
    raise InputError("confidence", f"must lie between 0 and 1, such as 0.95, not {quote(given)}")
