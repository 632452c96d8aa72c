"""The cells of a DataFrame, as if it had been saved with its heading on line 1."""

from typing import Any

from sampler.jobs.workbook import to_cell
from sampler.kinds.foodweb.reading.limits import MOST_CELLS, MOST_LINES, too_large
from sampler.kinds.foodweb.reading.lines import Sheet, to_lines


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "itertuples")


def read_frame(frame: Any, *, is_matrix: bool) -> Sheet:
    if len(frame) > MOST_LINES or frame.size > MOST_CELLS:
        raise too_large("", f"{MOST_LINES:,} lines and {MOST_CELLS:,} cells")
    is_numbered = frame.index.dtype.kind in "iu" and frame.index.name is None
    starts_with_names = len(frame.columns) and frame.dtypes.iloc[0].kind not in "iufb"
    if not is_numbered or (is_matrix and not starts_with_names):
        corner = [name or "" for name in frame.index.names]
        if is_numbered and list(frame.index) == list(range(len(frame.columns))):
            frame = frame.set_axis(frame.columns)
        heading = [""] * len(corner) if is_matrix else corner
        heading += list(frame.columns)
        frame = frame.set_axis(range(len(frame.columns)), axis=1)
        frame = frame.reset_index(allow_duplicates=True)
    else:
        heading = list(frame.columns)
        if not is_matrix and heading == list(range(len(heading))):
            heading = []
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = ([to_cell(value) for value in row] for row in [heading, *cells])
    return Sheet(to_lines(enumerate(rows, start=1)))
