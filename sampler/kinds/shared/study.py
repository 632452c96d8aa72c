"""What the studies of users' own models share."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from sampler.core.errors import InputError, LimitError
from sampler.core.study import Column, Design, Rows, Study
from sampler.kinds.shared.description import describe_model, describe_roles, describe_table
from sampler.kinds.shared.spec import ModelSpec, ParameterSpec
from sampler.language.parameters import Parameters, check_total
from sampler.language.populations import Roles

MOST_COLUMNS = 10_000

SpecT = TypeVar("SpecT", bound=ParameterSpec)


class ParameterStudy(Study[SpecT]):
    """Subclasses set `parameters` and then call `check_layout`."""

    parameters: Parameters
    roles: Roles | None = None  # of a specific model's variables, where the kind asks for them

    @property
    def total(self) -> int:
        return self.spec.samples * self.parameters.grid_points

    @property
    def is_random(self) -> bool:
        return bool(self.parameters.drawn)

    @property
    def design(self) -> Design:
        table, points = self.parameters.table, self.parameters.grid_points
        if table is None:
            return Design(points)
        has_repeats = bool(table.distinct) or 1 < table.rows < self.total
        telling = table.columns if table.distinct else ()
        return Design(points, table.rows, has_repeats, table.weight, telling, table.distinct)

    def rows_at(self, name: str, values: Sequence[float]) -> Rows:
        moved = copy.copy(self)
        moved.parameters = self.parameters.with_grid(name, values)
        return moved.compute(0, moved.parameters.grid_points)

    def weighed(self, rows: Rows) -> Rows:
        """With the column of weights, if the table has one."""
        table = self.parameters.table
        if not (table and table.weight and table.weights is not None):
            return rows
        weights = table.weights[rows.sample % table.rows]
        return replace(rows, columns={**rows.columns, table.weight: weights})

    def describe(self) -> dict[str, list[str]]:
        model = (
            describe_model(self.spec, self.parameters) if isinstance(self.spec, ModelSpec) else {}
        )
        if self.roles:
            model |= describe_roles(self.roles)
        return model | {
            "Parameters": self.parameters.describe(),
            "Table": describe_table(self.parameters.table),
        }

    def warnings(self) -> list[str]:
        stray = self.spec.stray_settings() if isinstance(self.spec, ModelSpec) else []
        return [
            f"{name} stands under [parameters], where nothing uses it. To set the job's {name}, "
            "move it above the first [heading]."
            for name in stray
        ] + self._on_the_table()

    def _on_the_table(self) -> list[str]:
        if not (table := self.parameters.table):
            return []
        if self.parameters.distributed or self.spec.has_own_randomness or self.spec.samples == 1:
            return list(table.notes)
        return [
            *table.notes,
            f"Each row of the table is computed {self.spec.samples:,} times with the same result, "
            "which adds nothing. Set samples = 1.",
        ]

    def check_layout(self, remedy: str = "simplify it") -> None:
        """`remedy` says how a model gets fewer columns."""
        check_total(self.total)
        names = Counter(["sample", "status", "stable", *(column.name for column in self.columns)])
        check_columns(len(names), remedy)
        name, count = names.most_common(1)[0]
        if count > 1:
            field = f"parameters.{name}" if name in self.parameters.names else "model"
            raise InputError(field, f"two columns would be called {name}; rename one")


def check_columns(count: int, remedy: str) -> None:
    if count > MOST_COLUMNS:
        raise LimitError("model", f"would have more than {MOST_COLUMNS:,} columns; {remedy}")


def without_clashes(columns: Sequence[Column]) -> tuple[Column, ...]:
    """A column that is younger than format 1 gives way to a user's own of the same name."""
    taken = {column.name for column in columns if column.since == 1}
    return tuple(column for column in columns if column.since == 1 or column.name not in taken)
