"""Which format a file has, and its text."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sampler.core.errors import InputError, quote
from sampler.core.spec import Files
from sampler.jobs.text import decode, read_named
from sampler.jobs.workbook import ZIP_MARK, read_workbook
from sampler.kinds.foodweb.reading.frames import is_frame, read_frame
from sampler.kinds.foodweb.reading.graphs import GML_START
from sampler.kinds.foodweb.reading.limits import MOST_BYTES, check_text
from sampler.kinds.foodweb.reading.lines import Sheet, split, to_lines
from sampler.kinds.foodweb.reading.notes import Notes
from sampler.kinds.foodweb.reading.pajek import PAJEK_START

# A format shows within this many letters of a file's start.
_START_LETTERS = 1 << 16
_UNREAD_SUFFIXES = {
    ".scor": "SCOR",
    ".xls": "Excel 97",
    ".ods": "OpenDocument",
    ".numbers": "Numbers",
    ".rda": "R data",
    ".rdata": "R data",
    ".rds": "R data",
    ".mat": "MATLAB",
    ".json": "JSON",
    ".gexf": "GEXF",
    ".dot": "Graphviz",
    ".gv": "Graphviz",
    ".dl": "UCINET",
    ".mtx": "Matrix Market",
    ".parquet": "Parquet",
    ".npy": "NumPy",
    ".eiixml": "Ecopath",
    ".ewemdb": "Ecopath",
    ".eweaccdb": "Ecopath",
    ".docx": "Word",
}
_UNREAD_MARKS = {b"\xd0\xcf\x11\xe0": "Excel 97", b"%PDF": "PDF", b"\x1f\x8b": "gzip"}
_UNREAD_TEXTS = {
    "JSON": re.compile(r'\s*+(\{\s*+"|\[\s*+[\[{])'),
    "XML or HTML": re.compile(r"\s*+<(\?xml|!doctype|html|gexf|table)", re.I),
    "Matrix Market": re.compile(r"%%MatrixMarket"),
    "SCOR": re.compile(r".*\n *[0-9]+ +[0-9]+ *\n(?s:.*?)\n *-1 *\n"),
}


@dataclass(frozen=True)
class WebFile:
    """A file that was read where its job was. No request to the service can hold one."""

    name: str
    content: bytes


def open_file(name: Any, files: Files, field: str) -> WebFile:
    path, content = read_named(name, files, MOST_BYTES, field)
    return WebFile(path.name, content)


def unpack(given: Any, notes: Notes, *, is_matrix: bool = False) -> Sheet | tuple[str, str]:
    """The cells of a table, or the name of a graph's format and its text."""
    if is_frame(given):
        return read_frame(given, is_matrix=is_matrix)
    if isinstance(given, WebFile):
        marked = (form for mark, form in _UNREAD_MARKS.items() if given.content.startswith(mark))
        if form := _UNREAD_SUFFIXES.get(Path(given.name).suffix.lower()) or next(marked, None):
            raise _unread(form)
        if given.content.startswith(ZIP_MARK):
            return Sheet(read_workbook(given.content, to_lines, notes.warn))
        given = _text_of(given.content, notes)
    check_text(given)
    start = given[:_START_LETTERS]
    if "<graphml" in start:
        return "GraphML", given
    if GML_START.search(start):
        return "GML", given
    if PAJEK_START.search(start):
        return "Pajek", given
    for form, pattern in _UNREAD_TEXTS.items():
        if pattern.match(start):
            raise _unread(form)
    if "\0" in start:
        raise _unread("a binary")
    return split(given)


def _text_of(content: bytes, notes: Notes) -> str:
    try:
        return decode(content, "")
    except InputError:
        if b"\0" in content:
            raise _unread("a binary") from None
    # The lines that are valid UTF-8 are kept so, since files get pasted together.
    lines, example = [], ""
    for number, line in enumerate(content.splitlines(), start=1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            if not example:
                word = next(w for w in re.split(r"[,;\t]", lines[-1]) if not w.isascii())
                example = f"line {number} has {quote(word)}"
    notes.warn(
        f"The file is not UTF-8, and was read as Windows-1252: {example}. If that is wrong, save "
        "it as UTF-8."
    )
    return decode("\n".join(lines).encode(), "")


def _unread(form: str) -> InputError:
    return InputError(
        "",
        f"is in {form} format, which is not read; export the links as CSV, xlsx, GML, GraphML or "
        "Pajek",
    )
