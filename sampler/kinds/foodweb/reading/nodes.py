"""The traits of species, from a table of them."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from sampler.core.errors import InputError, LimitError, quote
from sampler.jobs.workbook import to_cell
from sampler.kinds.foodweb.reading.cells import check_marks, to_float
from sampler.kinds.foodweb.reading.formats import unpack
from sampler.kinds.foodweb.reading.headings import plain
from sampler.kinds.foodweb.reading.limits import MOST_SPECIES
from sampler.kinds.foodweb.reading.lines import Line, Sheet
from sampler.kinds.foodweb.reading.notes import Notes, listed, paired
from sampler.kinds.foodweb.reading.options import Options
from sampler.kinds.foodweb.reading.spelling import match_forms, tidy

TRAITS_START = "nodes gives "
# Products and ratios of traits must stay finite.
_POSITIVE = (1e-100, 1e100)
_ELASTICITY, _SHARE = (-100.0, 100.0), (0.0, 1.0)
TRAITS = {
    "mass": _POSITIVE,
    "biomass": _POSITIVE,
    "consumption": _POSITIVE,
    "phi": _ELASTICITY,
    "gamma": _ELASTICITY,
    "psi": _ELASTICITY,
    "mu": _ELASTICITY,
    "switching": _ELASTICITY,
    "predation_share": _SHARE,
    "production_share": _SHARE,
}
_ABUNDANCE = "abundance"
_HEADINGS = {plain(trait): trait for trait in TRAITS} | {
    "m": "mass",
    "bodymass": "mass",
    "qb": "consumption",
    "consumptionbiomass": "consumption",
    "n": _ABUNDANCE,
}
_UNKNOWN = re.compile(r"|-|\?|#?n/?a|nan|null|none", re.I)
# A table may serve many webs.
_MOST_ROWS, _MOST_COLUMNS = 50 * MOST_SPECIES, 200

Traits = dict[str, dict[str, float]]


class _Row(NamedTuple):
    place: str
    name: str
    cells: dict[str, str]  # by heading


def read_nodes(given: Any, species: list[str], options: Options, notes: Notes) -> Traits:
    """The known traits of each species that has any, in a fixed order."""
    if isinstance(given, Mapping):
        rows, decimal = _inline_rows(given), None
    else:
        rows, decimal = _table_rows(unpack(given, notes), species, options), options.decimal
    columns = _trait_columns([heading for row in rows for heading in row.cells], notes)
    found: Traits = {}
    zeros: list[str] = []
    for name, row in _rows_by_species(rows, species, options, notes):
        traits = _traits_in(row, columns, decimal, zeros)
        if found.setdefault(name, traits) != traits:
            message = f"{quote(name)} is listed twice, with different traits; keep one"
            raise InputError("", f"{row.place}: {message}")
    if zeros:
        notes.warn(f"A mass, biomass or consumption of 0 was taken as unknown: {listed(zeros)}.")
    counts = {trait: sum(trait in each for each in found.values()) for trait in TRAITS}
    known = ", ".join(f"{trait} for {count:,}" for trait, count in counts.items() if count)
    notes.tell(f"{TRAITS_START}{known or 'no trait for any'} of the {len(species):,} species.")
    return {name: found[name] for name in species if found.get(name)}


def _check_size(rows: int, columns: int) -> None:
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        limit = f"{_MOST_ROWS:,} rows or {_MOST_COLUMNS} columns"
        raise LimitError("", f"has more than {limit}; keep the web's species and their traits")


def _inline_rows(given: Mapping[Any, Any]) -> list[_Row]:
    rows = []
    for name, traits in given.items():
        if not isinstance(traits, Mapping):
            raise InputError(
                "", f"{quote(name)} needs a table such as {{ mass = 2.5 }}, not {quote(traits)}"
            )
        _check_size(len(given), len(traits))
        cells = {str(heading): to_cell(value) for heading, value in traits.items()}
        rows.append(_Row(quote(name), str(name), cells))
    return rows


def _table_rows(sheet: Any, species: list[str], options: Options) -> list[_Row]:
    lines = sheet.lines if isinstance(sheet, Sheet) else []
    _check_size(len(lines), max((len(line.cells) for line in lines), default=0))
    heading = next((x for x in lines if any(plain(cell) in _HEADINGS for cell in x.cells)), None)
    if heading is None:
        raise InputError("", f"needs a column of names, and one headed {', '.join(TRAITS)}")
    body = [line for line in lines if line.number > heading.number]
    traits = [i for i, cell in enumerate(heading.cells) if plain(cell) in _HEADINGS]
    for line in body:
        if len(line.cells) > heading.length and sheet.delimiter == ",":
            raise line.error("has more cells than the heading; quote a cell that holds a comma")
    if twice := [heading.cells[i] for i in traits if heading.cells.count(heading.cells[i]) > 1]:
        raise heading.error(f"has two columns {quote(twice[0])}; keep one")
    if options.decimal is None:
        places = {line.at(column): line.number for line in reversed(body) for column in traits}
        check_marks(places, sheet.delimiter, "line", 'set web.decimal to "." or ","')
    names = _name_column(heading, body, traits, species)
    titles = {i: title for i, title in enumerate(heading.cells) if title and i != names}
    return [
        _Row(f"line {line.number}", line.at(names), {t: line.at(i) for i, t in titles.items()})
        for line in body
        if line.at(names)
    ]


def _name_column(heading: Line, body: list[Line], traits: list[int], species: list[str]) -> int:
    others = [column for column in range(len(heading.cells)) if column not in traits]
    if not others:
        raise heading.error("has no column for the names of the species; add one")
    known = {plain(name) for name in species}
    return max(others, key=lambda column: len(known & {plain(x.at(column)) for x in body}))


def _trait_columns(titles: list[str], notes: Notes) -> dict[str, str]:
    """The trait under each heading that has one."""
    titles = list(dict.fromkeys(titles))
    columns = {title: _HEADINGS[plain(title)] for title in titles if plain(title) in _HEADINGS}
    if "mass" not in columns.values():
        columns = {title: trait for title, trait in columns.items() if trait != _ABUNDANCE}
    elif _ABUNDANCE in columns.values():
        notes.tell("In nodes, a biomass that is not given is the mass times N.")
    if aliases := [(t, trait) for t, trait in columns.items() if trait not in (t, _ABUNDANCE)]:
        notes.tell(f"In nodes, read {paired(aliases, 'as')}.")
    if others := listed(title for title in titles if title not in columns):
        notes.tell(f"In nodes, passed over the columns {others}.")
    return columns


def _rows_by_species(
    rows: list[_Row], species: list[str], options: Options, notes: Notes
) -> list[tuple[str, _Row]]:
    known, new_names = set(species), options.rename or {}
    names = [tidy(new_names.get(row.name, row.name)) for row in rows]
    if forms := match_forms(names, species):
        notes.tell(f"In nodes, matched {paired(forms.items(), 'to')}.")
    names = [forms.get(name, name) for name in names]
    if strangers := listed(n for n in names if n not in known and n not in (options.drop or ())):
        notes.warn(f"These names in nodes match no species, and were passed over: {strangers}.")
    return [(name, row) for name, row in zip(names, rows, strict=True) if name in known]


def _traits_in(
    row: _Row, columns: dict[str, str], decimal: str | None, zeros: list[str]
) -> dict[str, float]:
    traits: dict[str, float] = {}
    for heading, cell in row.cells.items():
        if heading not in columns or _UNKNOWN.fullmatch(cell):
            continue
        trait = columns[heading]
        low, high = bounds = TRAITS.get(trait, _POSITIVE)
        value = math.nan if cell.isalpha() else to_float(cell, decimal)
        if value == 0 and bounds == _POSITIVE:
            zeros.append(row.name)  # Ecopath writes a producer's consumption so
        elif not low <= value <= high:
            rule = "a positive number" if bounds == _POSITIVE else f"from {low:g} to {high:g}"
            message = f"{quote(heading)} must be {rule}, not {quote(cell)}; mend it or leave it out"
            raise InputError("", f"{row.place}: {message}")
        elif traits.setdefault(trait, value) != value:
            raise InputError("", f"{row.place}: two columns give the {trait}; keep one")
    if "mass" in traits and _ABUNDANCE in traits and "biomass" not in traits:
        traits["biomass"] = traits["mass"] * traits[_ABUNDANCE]
        if not _POSITIVE[0] <= traits["biomass"] <= _POSITIVE[1]:
            raise InputError("", f"{row.place}: the mass times N is out of range; change the units")
    return {trait: traits[trait] for trait in TRAITS if trait in traits}
