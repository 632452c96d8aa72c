"""Evaluate a circuit for WIDTH points at once.

A small circuit is unrolled into straight-line machine code. A large one would take too long to
compile, so a loop walks its table of terms instead. Both do the same operations in the same order.
"""

import functools
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH, Assembly, Compiled, Operand
from sampler.numerics.kernels.batches import load, store
from sampler.numerics.kernels.gather_scatter import padded
from sampler.numerics.kernels.jit import call, kernel, routine, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.optimize.circuit import FIRST_INPUT, ONE_SLOT, Circuit, Value

# The time to compile grows faster than the number of terms.
_MOST_UNROLLED_TERMS = 1500
# The arrays that unrolled code takes.
_SLOTS = 0
_WEIGHTS = 1

# A `Program` goes into kernels, and so can hold only the address of its code. This keeps the code.
_unrolled: dict[tuple[object, ...], Compiled] = {}


class Program(NamedTuple):
    """Node j fills slot `first_node + j` from terms `ends[j − 1]` to `ends[j]`. Outputs last."""

    first_node: int
    first_output: int
    # Unsigned indices spare a kernel the check for negative ones.
    ends: NDArray[np.uint32]  # (node,)
    weights: Floats  # (term,)
    lefts: NDArray[np.uint32]  # (term,): the slot of its first factor
    rights: NDArray[np.uint32]  # (term,): the slot of its second
    address: int  # of the unrolled code, or 0


def assemble(circuit: Circuit, outputs: Sequence[Value], *, unroll: bool = False) -> Program:
    """The program that computes `outputs`. With `unroll`, a small one is compiled."""
    needed = circuit.nodes_behind(outputs)
    nodes = [circuit.nodes[slot] for slot in needed]
    nodes += [((output.weight, output.slot, ONE_SLOT),) for output in outputs]
    # Inputs are padded to whole groups, so that solvers may gather and scatter them.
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
        return program._replace(address=_unrolled_address(program))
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
    """Compute the outputs in `slots` from the inputs there."""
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


def _unrolled_address(program: Program) -> int:
    """Compile the program, once for each process."""
    # Weights other than ±1 are read from the table, so programs that differ in them share code.
    signs = np.where(np.abs(program.weights) == 1, program.weights, 0.0)
    arrays = program.ends, program.lefts, program.rights, signs
    key = (program.first_node, program.first_output, *(array.tobytes() for array in arrays))
    if key not in _unrolled:
        # If two threads compile at once, both use the code that is kept.
        _unrolled.setdefault(key, _unroll(program))
    return _unrolled[key].address


def _unroll(program: Program) -> Compiled:
    """The operations of `_walk`, as a function of the slots and the weights.

    A slot is computed just before its first use, which keeps more values in registers.
    """
    code = Assembly(2)
    firsts = [0, *program.ends.tolist()]
    lefts, rights, weights = (
        program.lefts.tolist(),
        program.rights.tolist(),
        program.weights.tolist(),
    )

    @functools.cache
    def value_of(slot: int) -> Operand:
        if slot == ONE_SLOT:
            return 1.0
        if slot < program.first_node:
            return code.read(_SLOTS, slot)
        node = slot - program.first_node
        total: Operand = 0.0
        for term in range(firsts[node], firsts[node + 1]):
            product = value_of(lefts[term]) * value_of(rights[term])
            weight = weights[term] if abs(weights[term]) == 1 else code.shared(_WEIGHTS, term)
            total = total + product * weight
        return total

    for slot in range(program.first_output, program.first_node + len(program.ends)):
        code.write(_SLOTS, slot, value_of(slot))
    return code.compile()
