"""Columns of numbers from a CSV text, however a person or a program saved it.

The heading is the line that holds the most of the names that the job asks for. That settles the
delimiter too, and whatever stands above it is a title. Only the used columns must hold numbers.

Arrow reads a regular table quickly. Anything else is read row by row, to name a fault's line.
"""

import csv
import io
import itertools
import operator
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from sampler.core.errors import InputError, LimitError, quote
from sampler.core.table import MOST_CELLS, MOST_ROWS
from sampler.jobs.posteriors import name_for, without_warm_up
from sampler.jobs.table_numbers import Cells, check_size, to_numbers
from sampler.jobs.text import MOST_FILE_BYTES
from sampler.jobs.workbook import NumberedRows

_DELIMITERS = ";\t,| "
_LINES_TO_SEARCH = 30
# Room for a blank line after each row, and for comments.
_MOST_LINES = 2 * MOST_ROWS + 100_000
# Python's own strings are large, so cells move into Arrow this many rows at a time.
_ROWS_AT_ONCE = 500
_LINE = re.compile(r".*\n|.+")
# The space tells a comment from a cell such as #N/A.
_COMMENT = re.compile(r"[ \t]*\"?#+(\s|$)")
_COMMENT_LINE, _MARKED_LINE = re.compile(rb"\n#+(?: .*)?(?=\n|$)"), re.compile(rb'\n[ \t"]*#')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
# A spreadsheet's totals stand in its last few rows.
_SUMMARY, _LAST_ROWS = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I), 4


class _Heading(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


class CsvTable:
    def __init__(
        self, text: str, wanted: Collection[str], decimal: str | None, notes: list[str]
    ) -> None:
        """What is worth a warning is added to `notes`."""
        if text.count("\n") > _MOST_LINES:
            raise LimitError(
                "",
                f"has more than {_MOST_LINES:,} lines, and at most {MOST_ROWS:,} may be rows; "
                "thin it, or split it into jobs",
            )
        self._heading = _find_heading(text, {name.casefold() for name in wanted})
        self._text, self._decimal = without_warm_up(text, self._heading.line, notes), decimal
        self.names = self._heading.names
        self.place = f"the heading on line {self._heading.line}"
        self._has_semicolons = self._heading.delimiter == ";" and len(self.names) > 1

    def read(self, names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        return self._read_regular(names) or self._read_by_row(names)

    def _read_regular(self, names: Sequence[str]) -> dict[str, NDArray[np.float64]] | None:
        """None unless each line below the heading is a comment or one whole row of numbers."""
        above = sum(map(len, itertools.islice(_lines(self._text), self._heading.line)))
        body = self._text[above - 1 :].rstrip("\n").encode()  # each line follows a line end
        if b"#" in body and _MARKED_LINE.search(body := _COMMENT_LINE.sub(b"", body)):
            return None
        rows, delimiter = body.count(b"\n"), self._heading.delimiter
        if delimiter == " " or not 0 < rows <= min(MOST_ROWS, MOST_CELLS // len(names)):
            return None
        places = [str(place) for place in range(len(self.names))]  # the names may repeat
        used = {name: places[self.names.index(name)] for name in names}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(use_threads=False, column_names=places),
                pyarrow.csv.ParseOptions(delimiter=delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types={"0": pa.string()} | dict.fromkeys(used.values(), pa.float64()),
                    include_columns=list({"0", *used.values()}),
                    null_values=[],
                    decimal_point=self._decimal or ("," if self._has_semicolons else "."),
                ),
            )
        except pa.ArrowInvalid:
            return None
        labels = map(str, table["0"][-_LAST_ROWS:].to_pylist())
        if len(table) != rows or any(_SUMMARY.fullmatch(label.strip()) for label in labels):
            return None
        columns = {name: table[place].to_numpy() for name, place in used.items()}
        return columns if all(np.isfinite(each).all() for each in columns.values()) else None

    def _read_by_row(self, names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        places = [self.names.index(name) for name in names]
        pieces: list[list[pa.Array]] = [[] for _ in names]
        lines: list[int] = []
        last: list[tuple[int, list[str]]] = []
        records = self._aligned(self._records())
        while batch := list(itertools.islice(records, _ROWS_AT_ONCE)):
            numbers, rows = zip(*batch, strict=True)
            lines += numbers
            check_size(len(lines), len(names))
            for piece, place in zip(pieces, places, strict=True):
                piece.append(pa.array(list(map(operator.itemgetter(place), rows)), pa.string()))
            last = (last + batch)[-_LAST_ROWS:]
        check_size(len(lines), len(names))
        for line, cells in last:
            if _SUMMARY.fullmatch(label := cells[0].strip()):
                raise _error(line, f"{quote(label)} marks a summary; remove the row, or relabel it")
        columns = dict(zip(names, map(pa.chunked_array, pieces), strict=True))
        return to_numbers(Cells(columns, lines), self._decimal, has_semicolons=self._has_semicolons)

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's first line and its cells, without blank rows, comments and headings."""
        heading = self._heading
        body = itertools.islice(_lines(self._text), heading.line, None)
        # A comment becomes a blank line, so that the lines keep their numbers.
        kept = ("\n" if "#" in line and _COMMENT.match(line) else line for line in body)
        if heading.delimiter == " ":
            kept = (line.replace("\t", " ") for line in kept)
        reader = _reader(kept, heading.delimiter, strict=True)
        line, last_name = heading.line + 1, heading.names[-1]
        try:
            for cells in reader:
                if (cells and cells[0].strip()) or "".join(cells).strip():
                    # Files that were joined end to end, as chains are, repeat their heading.
                    is_heading = last_name in cells and _trimmed(cells) == heading.names
                    if not is_heading:
                        yield line, cells
                line = heading.line + reader.line_num + 1
        except csv.Error as error:
            raise _error(line, f"cannot be read ({error}); check its quotes") from None

    def _aligned(self, records: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
        """With a cell under each name. A row of another length would shift its numbers."""
        first = list(itertools.islice(records, _LINES_TO_SEARCH))
        width, start = len(self.names), int(self._has_row_names(first))
        has_marked_labels = all(cells[0].startswith("#") for _, cells in first)
        for line, cells in itertools.chain(first, records):
            if cells[0].startswith("#") and not _SPREADSHEET_ERROR.match(cells[0]):
                if len(cells) == 1:
                    continue
                if not has_marked_labels:
                    message = "may be a row or a comment; remove the #, or put a space after it"
                    raise _error(line, f"{self._shown(cells)} {message}")
            if len(cells) == width and not start:
                yield line, cells
            elif len(cells) >= start + width and not "".join(cells[start + width :]).strip():
                yield line, cells[start : start + width]
            else:
                fix = "give each column one cell, or start the line with '# ' if it is a note"
                if len(cells) > width and self._heading.delimiter == ",":
                    fix = "write decimal points, and put text that has commas in quotes"
                count = f"{len(cells) - start} cell{'s' * (len(cells) - start != 1)}"
                raise _error(
                    line, f"{self._shown(cells)} has {count}, and the heading {width}; {fix}"
                )

    def _has_row_names(self, first: list[tuple[int, list[str]]]) -> bool:
        """R's write.table gives them no heading. It quotes them and the heading, or neither."""
        if not first or len(_trimmed(first[0][1])) != len(self.names) + 1:
            return False
        line = first[0][0]
        opening = list(itertools.islice(_lines(self._text), line))
        if opening[self._heading.line - 1].startswith('"') and opening[-1].startswith('"'):
            return True
        # Between commas, the cell too many may as well come from a decimal comma.
        is_counting = all(cells[0] == str(n) for n, (_, cells) in enumerate(first, start=1))
        return is_counting and len(first) > 2 and self._heading.delimiter != ","

    def _shown(self, cells: list[str]) -> str:
        return quote(self._heading.delimiter.join(cells))


def sheet_as_csv(rows: NumberedRows) -> str:
    """A sheet's rows, on the lines that have their numbers; or nothing, if it has no table."""
    cells = [[" ".join(cell.split()) for cell in row] for _, row in rows]
    if sum(map(any, cells)) < 2:
        return ""
    # A workbook leaves out the empty cells at a row's end.
    text, width = io.StringIO(), max(2, *map(len, cells))
    check_size(sum(map(any, cells)) - 1, width)
    filled = (row + [""] * (width - len(row)) if any(row) else [] for row in cells)
    csv.writer(text, lineterminator="\n").writerows(filled)
    return text.getvalue()


def _find_heading(text: str, wanted: set[str]) -> _Heading:
    def score(heading: _Heading) -> int:
        names = {*heading.names, *map(name_for, heading.names)}
        return len(wanted & {name.casefold() for name in names})

    filled = ((n, line) for n, line in enumerate(_lines(text), start=1) if line.strip())
    candidates: list[_Heading] = []
    comments: list[tuple[int, str]] = []
    for number, line in filled:
        if not _COMMENT.match(line):
            candidates.append(max(_readings(number, line), key=score))
        elif not candidates:  # NumPy's savetxt writes its heading as the last comment
            comments = [(number, line.lstrip("# \t"))]
        if len(candidates) == _LINES_TO_SEARCH:
            break
    if not candidates:
        raise InputError("", "is empty; give a line of names, and then a line for each row")
    if not any(map(score, candidates)):
        commented = [max(_readings(*comment), key=score) for comment in comments]
        return max([candidates[0], *commented], key=score)
    best = max(map(score, candidates))
    # A title may list the names too, but then the heading follows it directly.
    run = itertools.dropwhile(lambda each: score(each) < best, candidates)
    return list(itertools.takewhile(lambda each: score(each) == best, run))[-1]


def _readings(number: int, line: str) -> list[_Heading]:
    """The line as each delimiter would cut it. Spaces cut only where nothing else does."""
    if len(line) > MOST_FILE_BYTES:
        raise _error(number, f"is longer than {MOST_FILE_BYTES >> 20} MiB; keep fewer columns")
    readings: list[_Heading] = []
    for delimiter in _DELIMITERS:
        try:
            cells: list[str] = next(_reader(iter([line]), delimiter, strict=False), [])
        except csv.Error as error:
            raise _error(number, f"cannot be read ({error}); save the table as CSV") from None
        if len(cells) > 1 and not (delimiter == " " and readings):
            readings.append(_Heading(number, delimiter, _trimmed(cells)))
    # One column has no delimiter, and a comma in it is then a decimal mark.
    whole = _Heading(number, ";", [line.strip().strip('"').strip()])
    return [each for each in readings if len(each.names) > 1 or each.delimiter != " "] or [whole]


def _reader(lines: Iterator[str], delimiter: str, *, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _lines(text: str) -> Iterator[str]:
    return map(operator.itemgetter(0), _LINE.finditer(text))


def _trimmed(cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _error(line: int, message: str) -> InputError:
    return InputError("", f"line {line}: {message}")
