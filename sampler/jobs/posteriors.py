"""What Stan, JAGS and ArviZ put in a table: indexed names, warm-up, and rows that form a chain."""

import ast
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from sampler.core.arrays import Floats

_BRACKETED = re.compile(r"(\w+)\[([^\[\]]+)\]")
_DOTTED = re.compile(r"(\w+)((?:\.[0-9]+)+)")
_POSTERIOR = "posterior"
_OTHER_GROUPS = re.compile(r"warmup_|prior|sample_stats|log_likelihood|posterior_|predictions")
_DRAW = ["chain", "draw"]
# No heading that ArviZ writes is longer.
_LONGEST_HEADING = 200

_END_OF_WARM_UP = re.compile(r"# Adaptation terminated")
_SAVES_WARM_UP = re.compile(r"(?im)^#\s*save_warmup\s*=\s*(1|true)")

# Neighbouring rows that agree more than this, in every column, are steps of one chain.
_CHAINED = 0.5
# Fewer rows cannot show that.
_LEAST_CHAIN = 50


def name_for(heading: str) -> str:
    """The name by which an expression can use a column, such as `theta_1` for `theta[1]`."""
    variable, *labels = _parts_of(heading)
    if bracketed := _BRACKETED.fullmatch(variable):
        variable, labels = bracketed[1], bracketed[2].split(",")
    elif dotted := _DOTTED.fullmatch(variable):
        variable, labels = dotted[1], dotted[2].split(".")[1:]
    return "_".join([variable, *(re.sub(r"\W+", "_", label.strip()) for label in labels)])


def _parts_of(heading: str) -> list[str]:
    """ArviZ heads a column with a tuple: perhaps its group, its variable, and its coordinates."""
    if not (heading.startswith(("('", '("')) and len(heading) < _LONGEST_HEADING):
        return [heading]
    try:
        parts = [str(part) for part in ast.literal_eval(heading) if part != ""]
    except (ValueError, SyntaxError, TypeError):
        return [heading]
    if len(parts) < 2 or _OTHER_GROUPS.match(parts[0]):
        return parts if len(parts) == 1 else [heading]
    return parts[1:] if parts[0] == _POSTERIOR else parts


def with_a_row_for_each_draw(frame: Any, wanted: Collection[str]) -> Any:
    """xarray repeats a draw for each element of its arrays. Those that are `wanted` get columns."""
    import pandas as pd

    if not (set(_DRAW) < set(frame.index.names) and frame.index.is_unique):
        return frame
    dimensions, columns = [name for name in frame.index.names if name not in _DRAW], {}
    for variable, values in frame.items():
        if not any(f"{name}_".startswith(f"{variable}_") for name in wanted):
            continue
        own = [name for name in dimensions if _varies_along(values, name)]
        values = values.groupby(level=_DRAW + own, sort=False).first()
        if not own:
            columns[variable] = values
            continue
        for labels, element in values.unstack(own).items():
            index = ",".join(map(str, labels)) if len(own) > 1 else labels
            columns[f"{variable}[{index}]"] = element
    return pd.DataFrame(columns) if columns else frame


def _varies_along(values: Any, dimension: str) -> bool:
    others = [name for name in values.index.names if name != dimension]
    return bool(values.groupby(level=others).nunique().max() > 1)


def without_warm_up(text: str, heading: int, notes: list[str]) -> str:
    """Stan's output with its warm-up rows made blank. `heading` counts its lines from 1."""
    if not _END_OF_WARM_UP.search(text):
        if _SAVES_WARM_UP.search(text):
            notes.append(
                "The table says that it holds Stan's warm-up, but not where that ends, so all its "
                "rows are used. Remove the warm-up, which is not part of the posterior."
            )
        return text
    lines, rows, dropped = text.split("\n"), list[int](), 0
    for index in range(heading, len(lines)):
        if _END_OF_WARM_UP.match(lines[index]):
            for row in rows:
                lines[row] = ""
            rows, dropped = [], dropped + len(rows)
        elif lines[index].startswith("#") or lines[index] == lines[heading - 1]:
            # Where files were joined, the draws of the chain before this one end here.
            rows = []
        elif lines[index].strip():
            rows.append(index)
    if dropped:
        notes.append(f"The table's {dropped:,} rows of Stan's warm-up are left out.")
    return "\n".join(lines)


@np.errstate(all="ignore")
def notes_on_chain(values: Floats) -> list[str]:
    """For columns of shape (column, row). A design or a sorted table is no chain."""
    steps = np.diff(values, axis=1)
    turns = (steps[:, 1:] * steps[:, :-1] < 0).mean(axis=1) if steps.shape[1] > 1 else 0
    if values.shape[1] < _LEAST_CHAIN or np.min(turns) < 1 / _LEAST_CHAIN:
        return []
    # A step's mean square is twice the variance, less twice the covariance of neighbours.
    correlation = np.min(1 - (steps**2).mean(axis=1) / values.var(axis=1) / 2)
    if not _CHAINED < correlation < 1:
        return []
    thinning = round((1 + correlation) / (1 - correlation))
    return [
        f"Each row of the table is close to the one before (r = {correlation:.2f} or more), as in "
        "a Markov chain. The statistics take the rows for independent, so intervals are too narrow "
        f"and a driver may be chance. Keep one row in {thinning}, or fewer."
    ]
