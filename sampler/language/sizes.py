"""How much work a new job's expressions would give SymPy, counted from their text alone."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from sampler.core.errors import LimitError
from sampler.language.expressions import MOST_LETTERS, Outline, outline_of
from sampler.language.system import MOST_OPERATIONS, MOST_RATES, too_many_operations

# Enough for a full Jacobian of 50 variables, with 20 operations in each entry.
MOST_WRITTEN = 50_000
# A rate is parsed once, and so each further use of it costs far less.
MOST_WRITTEN_OUT = 250_000


def check_operations(expressions: Iterable[tuple[str, str]], rates: Mapping[str, str]) -> None:
    """`expressions` has the field and the text of each of the job's, those of `rates` included."""
    sizes = _written_out(rates) if len(rates) <= MOST_RATES else {}
    written = written_out = 0
    for field, text in expressions:
        if len(text) > MOST_LETTERS and len(text.strip()) > MOST_LETTERS:
            raise LimitError(
                field, f"an expression has from 1 to {MOST_LETTERS:,} characters; name a part of it"
            )
        outline = outline_of(text.strip())
        written += outline.operations
        size = _size(outline, sizes)
        written_out += size
        if written > MOST_WRITTEN:
            raise LimitError(
                field,
                f"brings the job's expressions to more than {MOST_WRITTEN:,} operations; give the "
                "parts that repeat a name in [parameters], and nest fewer abs or mod",
            )
        if written_out > MOST_WRITTEN_OUT and size > MOST_OPERATIONS:
            raise too_many_operations(field)
        if written_out > MOST_WRITTEN_OUT:
            raise LimitError(
                field,
                "with their rates written out, the job's expressions up to here have more than "
                f"{MOST_WRITTEN_OUT:,} operations; use long rates in fewer places",
            )


def _written_out(rates: Mapping[str, str]) -> dict[str, int]:
    """Each rate's size. A circle, or a rate that is too long by itself, is refused later."""
    outlines = {name: outline_of(text.strip()) for name, text in rates.items()}
    needs = {name: outline.names.keys() & rates.keys() for name, outline in outlines.items()}
    sizes: dict[str, int] = {}
    try:
        for name in TopologicalSorter(needs).static_order():
            sizes[name] = min(_size(outlines[name], sizes), MOST_OPERATIONS)
    except CycleError:
        return {}
    return sizes


def _size(outline: Outline, sizes: Mapping[str, int]) -> int:
    """Its operations with every rate written out, where `sizes` has those of each rate."""
    return outline.operations + sum(uses * sizes.get(n, 0) for n, uses in outline.names.items())
