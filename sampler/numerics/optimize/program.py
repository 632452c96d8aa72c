"""Evaluate a circuit for WIDTH points at once.

A small circuit is unrolled into straight-line machine code. A large one would take too long to
compile, so a loop walks its table of terms instead. Both do the same operations in the same order.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import load, store
from sampler.numerics.kernels.gather_scatter import padded
from sampler.numerics.kernels.jit import call, compile_generated, kernel, routine, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.optimize.circuit import FIRST_INPUT, ONE_SLOT, Circuit, Product, Value

_MOST_UNROLLED_TERMS = 1500


class Program(NamedTuple):
    """Node j fills slot `first_node + j` from terms `ends[j − 1]` to `ends[j]`. Outputs last."""

    first_node: int
    first_output: int
    ends: NDArray[np.uint32]
    weights: Floats
    lefts: NDArray[np.uint32]
    rights: NDArray[np.uint32]
    address: int  # of the unrolled code, or 0


def assemble(circuit: Circuit, outputs: Sequence[Value], *, unroll: bool = False) -> Program:
    """The program that computes `outputs`. With `unroll`, a small one is compiled."""
    needed = circuit.nodes_behind(outputs)
    nodes = [circuit.nodes[slot] for slot in needed]
    nodes += [((output.weight, output.slot, ONE_SLOT),) for output in outputs]
    # Inputs are padded to whole tiles, so that solvers may move them a tile at a time.
    first_node = FIRST_INPUT + padded(len(circuit.inputs))
    renumbered = np.arange(first_node + len(circuit.nodes), dtype=np.uint32)
    renumbered[needed] = first_node + np.arange(len(needed))
    terms = np.fromiter(chain.from_iterable(chain.from_iterable(nodes)), float).reshape(-1, 3)
    program = Program(
        first_node=first_node,
        first_output=first_node + len(needed),
        ends=np.cumsum([len(node) for node in nodes], dtype=np.uint32),
        weights=terms[:, 0].copy(),
        lefts=renumbered[terms[:, 1].astype(int)],
        rights=renumbered[terms[:, 2].astype(int)],
        address=0,
    )
    if unroll and len(terms) <= _MOST_UNROLLED_TERMS:
        return program._replace(address=_unroll(program))
    return program


def new_slots(program: Program) -> Floats:
    """A program's memory. Shape (slots, WIDTH): write the inputs, `execute`, read the outputs."""
    slots = aligned_zeros(program.first_node + len(program.ends), WIDTH)
    slots[ONE_SLOT] = 1.0
    return slots


def evaluate(program: Program, points: Floats) -> Floats:
    """The outputs at many points: shape (inputs, count) to shape (outputs, count)."""
    slots = new_slots(program)
    outputs = np.empty((len(slots) - program.first_output, points.shape[1]))
    _evaluate_all(program, slots, np.ascontiguousarray(points), outputs)
    return outputs


@kernel
def _evaluate_all(program: Program, slots: Floats, points: Floats, outputs: Floats) -> None:
    count = points.shape[1]
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        for row in range(len(points)):
            for lane in range(used):
                slots[FIRST_INPUT + row, lane] = points[row, first + lane]
        execute(program, slots)
        for row in range(len(outputs)):
            for lane in range(used):
                outputs[row, first + lane] = slots[program.first_output + row, lane]


@step
def execute(program: Program, slots: Floats) -> None:
    if program.address:
        call(program.address, (slots, program.weights))
    else:
        _walk(program, slots)


@routine
def _walk(program: Program, slots: Floats) -> None:
    weights, lefts, rights = program.weights, program.lefts, program.rights
    first = np.uint32(0)
    for node, end in enumerate(program.ends):
        total = load(slots, lefts[first]) * load(slots, rights[first]) * weights[first]
        for term in range(np.uint32(first + 1), end):
            total += load(slots, lefts[term]) * load(slots, rights[term]) * weights[term]
        store(slots, program.first_node + node, total)
        first = end


def _unroll(program: Program) -> int:
    lines = [f"s{ONE_SLOT} = 1.0"]
    lines += [f"s{slot} = load(slots, {slot})" for slot in range(FIRST_INPUT, program.first_node)]
    terms = list(zip(program.weights, program.lefts, program.rights, strict=True))
    first = 0
    for slot, end in enumerate(program.ends, start=program.first_node):
        total = " ".join(_signed_product(terms[index], index) for index in range(first, end))
        lines.append(f"s{slot} = {total.removeprefix('+ ')}")
        if slot >= program.first_output:
            lines.append(f"store(slots, {slot}, s{slot})")
        first = end
    return compile_generated(("slots", "weights"), lines, {"load": load, "store": store})


def _signed_product(term: Product, index: int) -> str:
    weight, left, right = term
    product = f"s{left}" if right == ONE_SLOT else f"s{left} * s{right}"
    if abs(weight) == 1:
        return f"{'+' if weight > 0 else '-'} {product}"
    # Other weights are read from the table, so that a new period needs no new code.
    return f"+ {product} * weights[{index}]"
