"""The column that weighs a table's rows, and columns that look as if they should."""

import json
import re
from collections.abc import Sequence

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.errors import InputError, quote

_LIKE_A_WEIGHT = re.compile(r"(?i)weight|(^|[\W_]|log)(w|wts?|wgt|lw|prob|probability)([\W_]|$)")
_LOGARITHM = re.compile(r"(?i)(^|[\W_])(log|ln|lw)")


def checked_weights(name: str, weights: Floats) -> Floats:
    if len(negative := np.flatnonzero(weights < 0)):
        raise InputError(
            "table.weight",
            f"{quote(name)} is {weights[negative[0]]:g} in row {negative[0] + 1}, and no weight "
            "can be negative; if these are logarithms, give their exponentials",
        )
    if not weights.any():
        raise InputError("table.weight", f"{quote(name)} is always 0; give some rows a weight")
    return weights


def notes_on_weights(weight: str | None, unused: Sequence[str]) -> list[str]:
    if weight and _LOGARITHM.search(weight):
        return [f"The rows are weighed by {quote(weight)} as it stands, not by its exponential."]
    if weight or not (alike := [name for name in unused if _LIKE_A_WEIGHT.search(name)]):
        return []
    if _LOGARITHM.search(alike[0]):
        remedy = "add a column of its exponentials, and name that as weight in [table]"
    else:
        remedy = f"set weight = {json.dumps(alike[0][:80])} in [table]"
    return [
        f"The table's column {quote(alike[0])} is not used, so all rows count alike. If it weighs "
        f"them, {remedy}."
    ]
