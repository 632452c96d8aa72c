"""Polynomials as circuits: each node is a weighted sum of products of two earlier nodes.

A model builds its equations here once, in ordinary Python. Constants fold and equal nodes merge
on the way, so an option that is switched off costs nothing. `program.py` makes a circuit run.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

# Slot 0 holds the number one, the inputs follow, and then one slot for each node.
ONE_SLOT = 0
FIRST_INPUT = 1

Product: TypeAlias = tuple[float, int, int]  # weight, left slot, right slot


class Value(NamedTuple):
    """A multiple of what a slot holds."""

    weight: float
    slot: int

    def times(self, factor: float) -> "Value":
        return Value(self.weight * factor, self.slot)


def constant(number: float) -> Value:
    return Value(number, ONE_SLOT)


ZERO, ONE = constant(0.0), constant(1.0)


class Circuit:
    """`nodes` has the terms of each node by its slot, in the order of evaluation."""

    def __init__(self, inputs: int) -> None:
        self.inputs = [Value(1.0, FIRST_INPUT + index) for index in range(inputs)]
        self.nodes: dict[int, tuple[Product, ...]] = {}
        self._slots: dict[tuple[Product, ...], int] = {}

    def sum(self, values: Iterable[Value]) -> Value:
        return self.sum_of_products((value, ONE) for value in values)

    def sum_of_products(self, pairs: Iterable[tuple[Value, Value]]) -> Value:
        return self._node((a.weight * b.weight, a.slot, b.slot) for a, b in pairs)

    def _node(self, products: Iterable[Product]) -> Value:
        """The sum of the products. It needs no new node if it is a multiple of a known one."""
        weights: dict[tuple[int, int], float] = {}
        for weight, left, right in products:
            if weight:
                slots = (left, right) if left >= right else (right, left)
                weights[slots] = weights.get(slots, 0.0) + weight
        terms = tuple((weight, *slots) for slots, weight in weights.items() if weight)
        if not terms:
            return ZERO
        if len(terms) == 1 and terms[0][2] == ONE_SLOT:
            return Value(*terms[0][:2])
        slot = self._slots.setdefault(terms, FIRST_INPUT + len(self.inputs) + len(self.nodes))
        self.nodes[slot] = terms
        return Value(1.0, slot)

    def jacobian(self, outputs: Sequence[Value]) -> list[list[Value]]:
        """∂ output / ∂ input, as further nodes. Entries that are always zero cost nothing."""
        # For each slot, the nodes that read it, each with its weight and the other factor.
        readers: dict[int, list[tuple[int, float, int]]] = defaultdict(list)
        nodes = self.nodes_behind(outputs)
        for slot in nodes:
            for weight, left, right in self.nodes[slot]:
                readers[left].append((slot, weight, right))
                readers[right].append((slot, weight, left))
        columns = []
        for varied in self.inputs:
            # The product rule, pushed forward from each slot that changes to those that read it.
            pending: dict[int, list[Product]] = defaultdict(list)
            pending[varied.slot].append((1.0, ONE_SLOT, ONE_SLOT))
            slopes = {}
            for slot in (varied.slot, *nodes):
                if slot in pending:
                    slopes[slot] = self._node(pending.pop(slot))
                    scale, slope = slopes[slot]
                    for reader, weight, other in readers[slot]:
                        pending[reader].append((weight * scale, slope, other))
            columns.append([slopes.get(out.slot, ZERO).times(out.weight) for out in outputs])
        return [list(row) for row in zip(*columns, strict=True)]

    def nodes_behind(self, outputs: Iterable[Value]) -> list[int]:
        """The slots of the nodes that `outputs` depend on, in the order of evaluation."""
        needed = {output.slot for output in outputs}
        for slot in reversed(self.nodes):
            if slot in needed:
                for _, left, right in self.nodes[slot]:
                    needed.add(left)
                    needed.add(right)
        return [slot for slot in self.nodes if slot in needed]
