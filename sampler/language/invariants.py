"""Linear invariants: weighted totals of the variables that the equations conserve.

Multiplied out, each velocity is a sum of constants times shapes, such as X or X Y / (1 + X). A
total is conserved if it cancels each shape by itself, so a slow leak counts beside a fast exchange.
Only shapes that are bound by an identity, as X / (X + Y) and Y / (X + Y) are, must cancel together.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from sampler.core.arrays import Floats
from sampler.language.evaluation import Evaluator, gross
from sampler.language.expressions import TIME
from sampler.language.formulas import Formulas
from sampler.language.functions import Expr
from sampler.numerics.linalg.stacks import null_spaces

# A product is not multiplied out into more terms than this.
_MOST_TERMS = 32
# With more shapes than this, all are taken to be bound together.
_MOST_SHAPES = 400
_SPARE_PROBES = 3
# This share of terms that cancel is left by rounding.
_ROUNDING = 2e-15
# A remainder below this is a sign of an identity among shapes.
_BOUND = 1e-11
# Weights within this of a ratio of small whole numbers are that ratio.
_SNAP = 1e-11
# Every whole number up to 16 divides this.
_COMMON_DENOMINATOR = 720_720
_VALUES_AT_ONCE = 1 << 21


class Invariants:
    def __init__(self, velocities: Mapping[Expr, Expr], parameters: Sequence[Expr]) -> None:
        self._size, moving, stand_ins = len(velocities), {TIME, *velocities}, dict[Expr, Expr]()

        def rational(tree: Expr) -> Expr:
            """With a symbol for each function, so that a pulse counts wherever it is tried."""
            if tree in velocities or not tree.free_symbols & moving:
                return tree
            if tree.is_Add or tree.is_Mul or (tree.is_Pow and tree.exp.is_Integer):
                return tree.func(*map(rational, tree.args))
            return stand_ins.setdefault(tree, sympy.Symbol(f"#{len(stand_ins)}"))

        trees = [rational(velocity) for velocity in velocities.values()]
        inputs = [*velocities, *stand_ins.values()]
        shapes: dict[Expr, list[list[Expr]]] = {}
        for i, tree in enumerate(trees):
            for term in _multiplied_out(tree, inputs):
                constant, shape = term.as_independent(*inputs, as_Add=False)
                shapes.setdefault(shape, [[] for _ in trees])[i].append(constant)
        bound = _bound_together(list(shapes), inputs, parameters)
        rows = [terms for shape, terms in shapes.items() if shape not in bound]
        random = np.random.default_rng(0)
        for _ in range(min(len(bound), self._size) + _SPARE_PROBES if bound else 0):
            point = dict(
                zip(inputs, map(sympy.Float, random.uniform(0.2, 1.2, len(inputs))), strict=True)
            )
            values = {shape: shape.xreplace(point) for shape in bound}
            rows.append(
                [[c * values[s] for s in bound for c in shapes[s][i]] for i in range(self._size)]
            )
        self._rows = max(len(rows), self._size)
        self._places = (
            np.array(
                [(r, i) for r, row in enumerate(rows) for i, terms in enumerate(row) if terms], int
            )
            .reshape(-1, 2)
            .T
        )
        sums = [rows[r][i] for r, i in self._places.T]
        outputs = [sympy.Add(*terms) for terms in sums] + [
            sympy.Add(*map(gross, terms)) for terms in sums
        ]
        self._formulas = Formulas(parameters, {}, {}, outputs)

    def find(self, parameters: Floats) -> Floats:
        """Each sample's weights, in the first rows of an otherwise zero (size, size) matrix.

        They are in reduced echelon form, so that they read as a person would write them.
        """
        stride = 1 + _VALUES_AT_ONCE // (self._rows * self._size)
        return np.concatenate(
            [
                self._find(each)
                for each in np.split(parameters, range(stride, len(parameters), stride))
            ]
        )

    @np.errstate(all="ignore")
    def _find(self, parameters: Floats) -> Floats:
        found = self._formulas(parameters.T).reshape(2, self._places.shape[1], len(parameters))
        net, flows = np.zeros((2, self._rows, self._size, len(parameters)))
        known = np.where(np.isfinite(found).all(axis=(0, 1)), found, 1.0)
        net[tuple(self._places)], flows[tuple(self._places)] = known
        sizes = np.maximum(flows.max(axis=1, keepdims=True), 1e-300)
        scales = np.maximum((flows / sizes).max(axis=0), 1e-300)  # of each variable
        sizes = np.maximum((flows / scales).max(axis=1, keepdims=True), 1e-300)
        weights = null_spaces(
            (net / scales / sizes).transpose(2, 0, 1), _ROUNDING * math.sqrt(self._rows)
        )
        is_conserving = weights[:, 0].any(axis=1)
        weights[is_conserving] = _readable(weights[is_conserving], scales.T[is_conserving])
        return weights


def _multiplied_out(tree: Expr, inputs: Sequence[Expr]) -> list[Expr]:
    if tree.is_Add and tree.has(*inputs):
        return [term for argument in tree.args for term in _multiplied_out(argument, inputs)]
    if tree.is_Mul:
        factors = [_multiplied_out(argument, inputs) for argument in tree.args]
        if math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sympy.Mul(*each) for each in itertools.product(*factors)]
    return [tree]


def _bound_together(
    shapes: list[Expr], inputs: Sequence[Expr], parameters: Sequence[Expr]
) -> list[Expr]:
    """The shapes that are combinations of others. On the unit circle, no two powers look alike."""
    if len(shapes) > _MOST_SHAPES:
        return shapes
    random, probes = np.random.default_rng(0), 2 * len(shapes) + _SPARE_PROBES
    values = {each: np.exp(2j * np.pi * random.random(probes)) for each in inputs}
    evaluate = Evaluator(
        values | {each: np.float64(random.uniform(0.2, 0.8)) for each in parameters}
    )
    table = np.array([evaluate(shape) * np.ones(probes) for shape in shapes])
    if not np.isfinite(table).all():
        return shapes
    vectors, sizes, _ = np.linalg.svd(
        table / np.maximum(np.abs(table).max(axis=1, keepdims=True), 1e-300)
    )
    is_bound = (np.abs(vectors[:, sizes < _BOUND]) > _BOUND**0.5).any(axis=1)
    return list(itertools.compress(shapes, is_bound))


def _readable(weights: Floats, scales: Floats) -> Floats:
    """For the variables themselves, with a first weight of one and without rounding's specks."""
    weights = np.where(np.abs(weights) > _SNAP, weights, 0)
    first = np.argmax(weights != 0, axis=2)
    weights *= np.take_along_axis(scales, first, axis=1)[:, :, None] / scales[:, None]
    snapped = np.round(weights * _COMMON_DENOMINATOR) / _COMMON_DENOMINATOR
    return np.where(np.abs(snapped - weights) < _SNAP * np.abs(weights), snapped, weights)


def describe_total(weights: Floats, variables: Sequence[str]) -> str:
    """Such as `N + P + 1.5*Z`."""
    terms = (
        f"{'−' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.6g}*'}{name}"
        for weight, name in zip(weights, variables, strict=True)
        if weight
    )
    return " ".join(terms).removeprefix("+ ")
