"""How large a user's web may be."""

from sampler.core.errors import LimitError

MOST_SPECIES = 1000
MOST_LINKS = MOST_SPECIES**2
# A file may also list species without links, totals and attributes.
MOST_NAMES = 2 * MOST_SPECIES
MOST_LINES = MOST_LINKS + 10_000
MOST_CELLS = 5 * MOST_LINES
# Every possible link at full precision takes up to 33 MiB.
MOST_BYTES = 40 << 20
# NetworkX needs about a second for each MiB.
MOST_GRAPH_BYTES = 16 << 20
# A lumped species may be named by a list of all its members.
MOST_NAME_LETTERS = 5000


def too_many_species() -> LimitError:
    return LimitError("", f"has more than {MOST_SPECIES:,} species; lump some, or drop some")


def too_large(field: str, limit: str) -> LimitError:
    return LimitError(
        field,
        f"is larger than the limit of {limit}; keep only the species and the weights, with each "
        "link once, in a CSV file",
    )


def check_text(text: str, field: str = "") -> None:
    if len(text) > MOST_BYTES:
        raise too_large(field, f"{MOST_BYTES >> 20} MiB")
    if text.count("\n") > MOST_LINES:
        raise too_large(field, f"{MOST_LINES:,} lines")
