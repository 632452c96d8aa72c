"""Numbers and lists as a headline writes them."""

from collections.abc import Sequence

from sampler.statistics.estimates import Estimate
from sampler.statistics.shapes import DIPS, FALLS, PEAKS, RISES, VARIES

# A threshold is told as one number if it is known within this share.
_NARROW_GAP = 0.1
# Whole per cents would blur an interval that is narrower than this.
_NARROW_INTERVAL = 0.025
_SHAPES = {
    RISES: "rises with {}",
    FALLS: "falls with {}",
    PEAKS: "peaks at intermediate {}",
    DIPS: "dips at intermediate {}",
    VARIES: "varies with {}",
}


def effect(shape: str | None, parameter: str) -> str:
    return _SHAPES[str(shape)].format(parameter)


def percent(share: float, decimals: int = 0) -> str:
    """A share that is neither none nor all is never rounded to either."""
    step = 10.0 ** -(decimals + 2)
    if 0 < share < step:
        return f"{share:.1%}" if share >= 1e-3 else "under 0.1%"
    if 1 - step < share < 1:
        return f"{share:.1%}" if share <= 0.999 else "over 99.9%"
    return f"{share:.{decimals}%}"


def interval(share: Estimate, decimals: int = 0) -> str:
    if share.high - share.low < _NARROW_INTERVAL:
        decimals = max(decimals, 1)
    return f"{percent(share.low, decimals)} to {percent(share.high, decimals)}"


def between(low: float, high: float, extent: float) -> str:
    """The roundest number between two values or, if they are far apart, both of them.

    A gap that holds zero is measured against the `extent` of all values, and any other by its ends.
    """
    if low < 0 < high and high - low < _NARROW_GAP**2 * extent:
        return "about 0"
    if high - low > _NARROW_GAP * max(abs(low), abs(high)):
        return f"a value between {low:.3g} and {high:.3g}"
    middles = (f"{(low + high) / 2:.{digits}g}" for digits in range(1, 18))
    return f"about {float(next(each for each in middles if low <= float(each) <= high)):.15g}"


def listed(items: Sequence[str]) -> str:
    if len(items) < 2:
        return "".join(items)
    has_and = any(" and " in item or ", " in item for item in items)
    return ", ".join(items[:-1]) + (", and " if has_and else " and ") + items[-1]


def sentence(words: str) -> str:
    """For words that start with ours. A user's name keeps its case."""
    return words[0].upper() + words[1:] + "."
