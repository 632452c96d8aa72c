"""A job's parameters: numbers, distributions, sweeps, a table, and expressions of one another."""

import copy
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import sympy
from pydantic import Field, PlainSerializer, PlainValidator

from sampler.core.arrays import Floats
from sampler.core.errors import LimitError
from sampler.core.spec import MOST_SAMPLES
from sampler.core.study import Column, Role
from sampler.core.symbols import symbol_of
from sampler.core.table import ParameterRows
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import Name, in_order, names_in, parse, to_formula
from sampler.language.functions import Expr
from sampler.language.variation import Variation

if TYPE_CHECKING:
    from sampler.language.formulas import Formulas

MOST_PARAMETERS = 500
# The numbers of the trial draws, at which a job is looked over before anything is compiled.
PROBES = range(5)


def to_parameter(given: Any) -> float | str | Variation:
    if isinstance(given, list | tuple):
        raise ValueError(
            "a list is ambiguous; write { uniform = [low, high] }, { grid = [a, b, count] } "
            "or { values = [a, b, c] }"
        )
    return (
        Variation.model_validate(given)
        if isinstance(given, dict | Variation)
        else to_formula(given)
    )


def from_parameter(value: float | str | Variation) -> Any:
    return (
        value.model_dump(mode="json", exclude_none=True) if isinstance(value, Variation) else value
    )


Parameter = Annotated[
    float | str | Variation,
    PlainValidator(to_parameter, json_schema_input_type=float | str | Variation),
    PlainSerializer(from_parameter),
]
ParameterTable = Annotated[dict[Name, Parameter], Field(max_length=MOST_PARAMETERS)]


def check_total(samples: int) -> None:
    """`samples` counts those at all grid points, and may be too large for a float."""
    if samples > MOST_SAMPLES:
        raise LimitError(
            "samples",
            f"times the grid points is {Decimal(samples):.3g}; the limit is {MOST_SAMPLES:,}. Use "
            "fewer samples or coarser sweeps, or draw some parameters instead of sweeping them",
        )


class Parameters:
    """A job's parameters, understood. Nothing depends on the order in which they were written.

    Args:
        given: What the job says of each.
        table: The job's table, whose columns are further parameters.
        limits: For some distributions, the lowest and highest value at which they are cut off.

    Attributes:
        names: All parameters, in alphabetical order.
        constants: The values of the fixed ones.
        variations: How each one that is drawn or swept varies.
        derived: The trees of those that are expressions, each after those that it uses.
        grids: The points of each swept one.
        grid_points: How many combinations the sweeps and the table's rows have.
        distributed: Those that are drawn from a distribution.
        tabulated: Those that the table gives.
        drawn: The distributed ones and then the tabulated ones.
        varying: The drawn ones and then the swept ones, which are the rows of `draw`.
        truncations: How each distribution in `limits` is cut off.
    """

    def __init__(
        self,
        given: Mapping[str, float | str | Variation],
        table: ParameterRows | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self.table, self._given = table, given
        self.tabulated = list(table.columns) if table else []
        self.names = sorted([*given, *self.tabulated])
        self.constants = {n: v for n in sorted(given) if isinstance(v := given[n], float)}
        self.variations = {n: v for n in sorted(given) if isinstance(v := given[n], Variation)}
        self._rows = table.rows if table else 1
        sweeps = {name: each for name, each in self.variations.items() if each.is_swept}
        self.grid_points = self._rows * math.prod(each.count for each in sweeps.values())
        check_total(self.grid_points)  # before any grid takes memory
        self.grids = {name: each.points() for name, each in sweeps.items()}
        self.distributed = [name for name in self.variations if name not in self.grids]
        # A table's rows are draws too, which someone else has made.
        self.drawn = [*self.distributed, *self.tabulated]
        self.varying = [*self.drawn, *self.grids]
        known = dict.fromkeys(self.names)
        trees = {
            name: parse(value, f"parameters.{name}", known)
            for name, value in given.items()
            if isinstance(value, str)
        }
        self.derived = {name: trees[name] for name in in_order(trees, "parameters")}
        self._probed_values: dict[int, dict[Expr, np.float64]] = {}
        self.truncations = {
            name: self.variations[name].truncation(*ends) for name, ends in (limits or {}).items()
        }

    @property
    def is_sweep(self) -> bool:
        """Whether the job sweeps some parameters, and nothing else varies."""
        return bool(self.grids) and self.varying == list(self.grids)

    @property
    def seconds_per_draw(self) -> float:
        """What the slow distributions add to the cost of a sample."""
        return sum(variation.seconds_per_draw for variation in self.variations.values())

    def points_of(self, name: str) -> Floats:
        """The values that a swept parameter takes, with neighbours side by side."""
        points = self.grids[name]
        return np.sort(points) if self.variations[name].is_list else points.copy()

    def with_grid(self, name: str, points: Sequence[float]) -> Self:
        """The same, but that `draw` gives a swept parameter these values."""
        moved = copy.copy(self)
        moved.grids = self.grids | {name: np.array(points)}
        moved.grid_points = self.grid_points // len(self.grids[name]) * len(points)
        return moved

    def columns(self, *, derived: bool = True) -> list[Column]:
        """The varying parameters' columns, and with `derived` those of the expressions."""
        columns = [Column(name, Role.PARAMETER, symbol_of(name)) for name in self.tabulated]
        columns += [
            Column(name, Role.PARAMETER, symbol_of(name), axis=self.variations[name].axis)
            for name in self._given
            if name in self.variations
        ]
        if derived:
            columns += [
                Column(name, symbol=symbol_of(name)) for name in self._given if name in self.derived
            ]
        if self.table and self.table.weight and self.table.weight not in self.tabulated:
            columns.append(Column(self.table.weight, Role.DETAIL))
        return columns

    def describe(self) -> list[str]:
        """Each parameter's form, in words."""
        forms = {}
        if self.table:
            for name, values in zip(self.tabulated, self.table.values, strict=True):
                low, median, high = np.quantile(values, [0, 0.5, 1])
                forms[name] = f"from the table: median {median:.3g}, all from {low:g} to {high:g}"
        for name, value in self._given.items():
            if isinstance(value, Variation):
                forms[name] = value.describe()
            elif isinstance(value, str):
                forms[name] = "= " + " ".join(value.split())
            else:
                forms[name] = f"= {value:.12g}"
        width = max(map(len, forms), default=0)
        return [f"{name:{width}}  {form}" for name, form in forms.items()]

    def behind(self, expressions: Sequence[Expr]) -> set[str]:
        """The parameters that `expressions` depend on, directly or through others."""
        found = {name for expression in expressions for name in names_in(expression)}
        for name in reversed(self.derived):
            if name in found:
                found.update(names_in(self.derived[name]))
        return found & set(self.names)

    def draw(self, seed: int, start: int, stop: int) -> Floats:
        """The values of `varying`, shape (varying, count).

        Sample i lies at grid point i modulo their number, so more samples only add rows. The
        table's row changes fastest, so sample i also has row i modulo their number.
        """
        from sampler.numerics.kernels.bulk_streams import bulk_uniforms

        values = bulk_uniforms(seed, start, stop, len(self.distributed))
        for name, draws in zip(self.distributed, values, strict=True):
            self.variations[name].transform(draws, self.truncations.get(name))
        if not (self.grids or self.table):
            return values
        counts = [*map(len, self.grids.values()), self._rows]
        *positions, rows = np.unravel_index(np.arange(start, stop) % self.grid_points, counts)
        tabulated = self.table.values[:, rows] if self.table else ()
        swept = [points[at] for points, at in zip(self.grids.values(), positions, strict=True)]
        return np.vstack([values, *tabulated, *swept])

    def of_row(self, row: Mapping[str, Any]) -> Floats:
        """A row's varying parameters, as `draw` gives them. Shape (varying, 1)."""
        return np.array([row[name] for name in self.varying], float).reshape(-1, 1)

    def probe(self, number: int) -> Evaluator:
        """An evaluator at one of the trial draws in PROBES, to check a job without compiling it.

        They may all miss a bad sample, so a bound must also be checked in each sample.
        """
        if number not in self._probed_values:
            self._probed_values[number] = self._values_at_probe(number)
        return Evaluator(self._probed_values[number])

    def _values_at_probe(self, number: int) -> dict[Expr, np.float64]:
        random, values = np.random.default_rng(number), dict(self.constants)
        for name, variation in self.variations.items():
            draw = random.random(1)
            if variation.is_swept:
                # The first two trials take every sweep's first and last point, and the rest either.
                is_last = number == 1 if number < 2 else random.integers(2) == 1
                values[name] = self.points_of(name)[-1 if is_last else 0]
            else:
                variation.transform(draw, self.truncations.get(name))
                values[name] = draw[0]
        if self.table:
            # The trials are spaced evenly over the rows, unless only the first row is at hand.
            row = min(number * self._rows // PROBES[-1], self._rows - 1)
            held = self.table.held
            chosen = self.table.first_row if held is None else held[:, row]
            values |= zip(self.tabulated, chosen, strict=True)
        evaluate = Evaluator({sympy.Symbol(n): np.float64(value) for n, value in values.items()})
        for name, tree in self.derived.items():
            evaluate.values[sympy.Symbol(name)] = evaluate(tree)
        return {symbol: evaluate.values[symbol] for symbol in self.symbols}

    @cached_property
    def _probes(self) -> list[Evaluator]:
        return [self.probe(number) for number in PROBES]

    def probed(self, expression: Expr) -> Floats:
        """The expression's value in each trial draw. Shape (trial,)."""
        return np.array([evaluate(expression) for evaluate in self._probes])

    def compile(
        self,
        outputs: Sequence[Expr],
        more: Sequence[Expr] = (),
        definitions: Mapping[Expr, Expr] | None = None,
    ) -> "Formulas":
        """Expressions as a function of what `draw` returns, followed by the values of `more`.

        `outputs` and `definitions` are as in `Formulas`, and may use any parameter.
        """
        from sampler.language.formulas import Formulas

        return Formulas(
            varying=[*map(sympy.Symbol, self.varying), *more],
            constants={sympy.Symbol(name): value for name, value in self.constants.items()},
            definitions={sympy.Symbol(n): tree for n, tree in self.derived.items()}
            | dict(definitions or {}),
            outputs=outputs,
        )

    @property
    def symbols(self) -> list[Expr]:
        return [sympy.Symbol(name) for name in self.names]
