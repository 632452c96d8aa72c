"""What the specs of the kinds with parameters share."""

import itertools
import re
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, ClassVar, Literal, Self, get_origin

from pydantic import model_validator

from sampler.core.errors import LimitError
from sampler.core.fields import label
from sampler.core.spec import Files, Spec
from sampler.core.table import ParameterRows
from sampler.jobs.tables import JobTable, UnreadTable, Wanted, with_table_read
from sampler.language.effort import limited_effort
from sampler.language.expressions import names_written
from sampler.language.functions import FUNCTIONS
from sampler.language.parameters import MOST_PARAMETERS, ParameterTable
from sampler.language.sizes import check_operations

# These keys of a model hold names or choices.
_NOT_EXPRESSIONS = ("network", "depends", "absorbing", "populations", "find", "extinction")
# No valid table comes near this. Validation would find fault with each entry before it counts them.
_MOST_ENTRIES = 10_000


class ParameterSpec(Spec):
    # Whether two samples with the same parameters still differ.
    has_own_randomness: ClassVar[bool] = False

    table: JobTable | None = None
    """Rows of parameter values, such as a posterior sample. Each row is a grid point."""

    @abstractmethod
    def wanted_columns(self) -> Wanted: ...

    @classmethod
    def with_files_read(cls, document: dict[str, Any], files: Files) -> dict[str, Any]:
        return with_table_read(document, files)

    @model_validator(mode="after")
    def _read_table(self) -> Self:
        if not isinstance(self.table, UnreadTable):
            return self
        wanted = self.wanted_columns()
        table = self.table.read(wanted)
        if len(table.columns) + len(wanted.given) > MOST_PARAMETERS:
            raise LimitError("table", f"brings the parameters to more than {MOST_PARAMETERS}")
        return self.model_copy(update={"table": table})

    @property
    def parameter_rows(self) -> ParameterRows | None:
        return self.table


class ModelSpec(ParameterSpec):
    parameters: ParameterTable = {}
    """Each is a number, an expression of others, a distribution or a sweep."""

    @classmethod
    def check_new(cls, document: Mapping[str, Any]) -> None:
        super().check_new(document)
        model = _entries(document.get("model"))
        formulas = {key: value for key, value in model.items() if key not in _NOT_EXPRESSIONS}
        given = _entries(document.get("parameters"))
        tables = {"parameters": given} | {
            f"model.{label(k)}": _entries(v) for k, v in model.items()
        }
        for field, table in tables.items():
            if len(table) > _MOST_ENTRIES:
                raise LimitError(field, f"has more than {_MOST_ENTRIES:,} entries; use fewer")
        derived = {name: value for name, value in given.items() if isinstance(value, str)}
        rates = {n: v for n, v in _entries(model.get("rates")).items() if isinstance(v, str)}
        check_operations(
            itertools.chain(_texts(derived, "parameters"), _texts(formulas, "model")), rates
        )

    @classmethod
    def parsing_new(cls) -> AbstractContextManager[None]:
        return limited_effort()

    def settings(self) -> dict[str, Any]:
        # The variables' order decides who gets which random numbers, and how sums are rounded.
        variables = list(self.as_job()["model"].get("equations", ()))
        return super().settings() | {"the order of model.equations": variables}

    def stray_settings(self) -> list[str]:
        """Unused parameters named as settings. In TOML, a key added at the end lands among them."""
        alike = [name for name in self.parameters if name in type(self).model_fields]
        texts = _texts([dict(self)["model"].model_dump(), self.parameters], "") if alike else ()
        used = {name for _, text in texts for name in names_written(text)}
        return [name for name in alike if name not in used]

    def implied_parameters(self) -> Collection[str]:
        """Those that the model has, though none of its expressions names them."""
        return ()

    def wanted_columns(self) -> Wanted:
        model = dict(self)["model"]
        # Choices, and the names of patches, are text but not expressions.
        formulas = {
            name: getattr(model, name)
            for name, field in type(model).model_fields.items()
            if get_origin(field.annotation) is not Literal
            and name not in ("network", "populations")
        }
        # In a generalized model, the factors in the equations cancel, and need no values.
        evaluated = [] if formulas.get("depends") else formulas
        written = {
            n for _, text in _texts([evaluated, self.parameters], "") for n in names_written(text)
        }
        defined = {"t", "pi", *self.parameters}
        for table in ("equations", "rates", "depends"):
            defined.update(formulas.get(table) or ())
        variables = formulas["equations"] or ()
        # X_1 may be the variable X in the first patch.
        local = {name for name in written if re.sub(r"_[0-9]+$", "", name) in variables}
        free = written - defined
        optional = (free & {*local, *FUNCTIONS}) | (set(self.implied_parameters()) - defined)
        return Wanted(free - optional, optional, self.parameters)


def _entries(table: Any) -> Mapping[Any, Any]:
    """Validation comes later, and refuses what is not a table."""
    return table if isinstance(table, Mapping) else {}


def _texts(value: Any, field: str) -> Iterator[tuple[str, str]]:
    """Each text within `value`, after the name of its field."""
    if isinstance(value, str):
        yield field, value
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _texts(inner, f"{field}.{label(key)}")
    elif isinstance(value, list | tuple):
        for index, inner in enumerate(value):
            yield from _texts(inner, f"{field}.{index}")
