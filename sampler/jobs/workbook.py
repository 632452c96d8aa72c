"""The cells of an xlsx workbook."""

import io
import itertools
import numbers
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sized
from typing import Any, TypeAlias, TypeVar

from sampler.core.errors import InputError, LimitError, quote

ZIP_MARK = b"PK\x03\x04"
# A workbook takes about 50 bytes of XML for each cell.
MOST_UNPACKED_BYTES = 100 << 20
# No spreadsheet program writes more.
_MOST_LINES = 1 << 20
_MOST_SHEETS_NAMED = 6
_UNCOMPUTED_FORMULA = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")

NumberedRows: TypeAlias = Iterator[tuple[int, list[str]]]
Content = TypeVar("Content", bound=Sized)


def read_workbook(
    content: bytes, read: Callable[[NumberedRows], Content], warn: Callable[[str], None]
) -> Content:
    """What `read` makes of the first visible sheet of which it makes anything."""
    try:
        _check_archive(content, warn)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles and extensions
            return _first_table(content, read, warn)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file causes
        reason = quote(str(error))
        raise InputError("", f"is not a whole xlsx workbook ({reason}); save it again") from None


def to_cell(value: Any) -> str:
    """A number keeps every bit, and a whole one is written as a name would be."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _check_archive(content: bytes, warn: Callable[[str], None]) -> None:
    # zipfile never gives more than a member's declared size.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise _too_large(f"{MOST_UNPACKED_BYTES >> 20} MiB when unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "", "is a zip archive or an OpenDocument file; unpack it, or save it as xlsx or CSV"
            )
        sheets = (name for name in set(archive.namelist()) if name.startswith("xl/worksheets/"))
        if any(_UNCOMPUTED_FORMULA.search(archive.read(name)) for name in sheets):
            warn(
                "Some formulas have no stored value, and count as empty cells; open the workbook "
                "in a spreadsheet program, and save it."
            )


def _first_table(
    content: bytes, read: Callable[[NumberedRows], Content], warn: Callable[[str], None]
) -> Content:
    import openpyxl  # with defusedxml installed, it expands no entities

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        if len(found := read(_rows(sheet))):
            others = (quote(other.title) for other in sheets if other is not sheet)
            if named := ", ".join(itertools.islice(others, _MOST_SHEETS_NAMED)):
                warn(
                    f"Only the sheet {quote(sheet.title)} was read, and not {named}; to read "
                    "another, move it to the front."
                )
            return found
    return read(iter(()))


def _rows(sheet: Any) -> NumberedRows:
    sheet.reset_dimensions()  # some programs declare them wrongly
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _MOST_LINES:
            raise _too_large(f"{_MOST_LINES:,} lines")
        yield number, [to_cell(value) for value in row]


def _too_large(limit: str) -> LimitError:
    return LimitError("", f"is larger than the limit of {limit}; save what is needed as CSV")
