"""What a web's links say about it. Entry (i, j) of `weights` is positive where i eats j."""

import math

from sampler.core.arrays import Floats, Integers
from sampler.kinds.foodweb.columns import WebStatus
from sampler.numerics.kernels.jit import step


@step
def find_fault(weights: Floats, size: int, marks: Integers) -> int:
    """The web's status. Row 0 of `marks` is left with each species' shortest chain, or −1."""
    depth, queue = marks[0], marks[1]
    depth[:] = -1
    depth[0] = queue[0] = 0
    is_connected = _spread(weights, size, depth, queue, 1, True) == size
    producers = 0
    for i in range(size):
        depth[i] = -1
        if weights[i, :size].sum() == 0:
            depth[i], queue[producers], producers = 0, i, producers + 1
    is_fed = _spread(weights, size, depth, queue, producers, False) == size
    return (
        WebStatus.DISCONNECTED
        if not is_connected
        else WebStatus.ACCEPTED
        if is_fed
        else WebStatus.UNFED
    ).value


@step
def measure_structure(weights: Floats, size: int, depth: Integers, found: Floats) -> None:
    """Fill in `columns.STRUCTURE`. A spread is a standard deviation over a mean."""
    links = producers = tops = cannibals = chains = 0.0
    prey_squares = predator_squares = total = squares = 0.0
    for i in range(size):
        prey = predators = 0
        for j in range(size):
            prey, predators = prey + (weights[i, j] > 0), predators + (weights[j, i] > 0)
            total, squares = total + weights[i, j], squares + weights[i, j] ** 2
        links, producers, tops = links + prey, producers + (prey == 0), tops + (predators == 0)
        cannibals += weights[i, i] > 0
        chains += depth[i] if depth[i] >= 0 else math.nan
        prey_squares, predator_squares = prey_squares + prey**2, predator_squares + predators**2
    found[0], found[1] = links, links / size**2
    found[2], found[3], found[4], found[5] = (
        producers / size,
        tops / size,
        cannibals / size,
        chains / size,
    )
    found[6], found[7] = (
        _variation(size, links, prey_squares),
        _variation(size, links, predator_squares),
    )
    found[8] = _variation(links, total, squares)


@step
def _variation(count: float, total: float, squares: float) -> float:
    return math.sqrt(abs(count * squares / total**2 - 1))


@step
def _spread(
    weights: Floats, size: int, depth: Integers, queue: Integers, end: int, both_ways: bool
) -> int:
    """Search breadth first, from prey to predators or both ways. Returns how many are reached."""
    head = 0
    while head < end:
        i, head = queue[head], head + 1
        for j in range(size):
            if depth[j] < 0 and (weights[j, i] > 0 or (both_ways and weights[i, j] > 0)):
                depth[j], queue[end], end = depth[i] + 1, j, end + 1
    return end
