"""Nelder and Mead's simplex search, for many starts, making the same moves as SciPy's.

WIDTH searches run side by side. In each round every lane proposes one point on the line from its
worst vertex through the centroid, one call evaluates them all, and masks take each lane's decision,
so the processor has no branch to mispredict. Only rare events (a shrink, a finished search) are
handled one lane at a time.

Memory. What every round touches has the lanes last, (coordinate, lane) or (rank, lane), and is read
as whole registers. The vertices do not: each lane needs a different one, so each vertex is one row,
padded to whole groups, and the worst ones are gathered and scattered. Rows never move. Sorting
moves only the values and the rows' offsets, and the sum of the vertices is updated, not recomputed.
"""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.gather_scatter import GROUP, gather, padded, scatter
from sampler.numerics.kernels.jit import kernel, routine, step
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.kernels.vectors import LaneMask, Lanes, lane_bits, where
from sampler.numerics.optimize.circuit import FIRST_INPUT
from sampler.numerics.optimize.program import Program, execute, new_slots
from sampler.numerics.optimize.solutions import Solutions, Stopping

# As in SciPy, the first simplex multiplies each coordinate by this in turn.
_FIRST_MOVE = 1.05
# A coordinate that is zero is set to this instead.
_FIRST_MOVE_FROM_ZERO = 0.00025


class Moves(NamedTuple):
    """The first four propose centroid + move × (centroid − worst), and name a lane's state."""

    reflect: float = 1.0
    expand: float = 2.0
    contract_outside: float = 0.5
    contract_inside: float = -0.5
    shrink: float = 0.5

    @classmethod
    def adaptive(cls, unknowns: int) -> "Moves":
        """Gao and Han (2012): gentler moves, which keep a large simplex from flattening."""
        contraction = 0.75 - 1 / (2 * unknowns)
        return cls(1.0, 1 + 2 / unknowns, contraction, -contraction, 1 - 1 / unknowns)


def minimize(objective: Program, starts: Floats, stopping: Stopping, moves: Moves) -> Solutions:
    """Minimise a program's one output from each column of `starts`, shape (unknowns, count)."""
    size = len(starts)
    width = padded(size)
    simplices = _Simplices(
        size=size,
        width=width,
        vertices=aligned_zeros(WIDTH * (size + 1) * width),
        offsets=aligned_zeros(size + 1, WIDTH),
        values=aligned_zeros(size + 1, WIDTH),
        total=aligned_zeros(width, WIDTH),
        worst=aligned_zeros(width, WIDTH),
        move=aligned_zeros(1, WIDTH),
        evaluations=aligned_zeros(1, WIDTH),
        outlier=aligned_zeros(2, WIDTH),
        sample=np.zeros(WIDTH, np.int64),
    )
    simplices.offsets[:] = width * np.arange(WIDTH * (size + 1)).reshape(WIDTH, size + 1).T
    simplices.outlier[0] = simplices.offsets[size]
    solutions = Solutions.empty(*starts.shape)
    slots = new_slots(objective)
    _search(objective, slots, simplices, np.ascontiguousarray(starts), stopping, moves, solutions)
    return solutions


class _Simplices(NamedTuple):
    size: int  # unknowns; a simplex has ranks 0 (best) to size (worst)
    width: int  # of a padded row
    vertices: Floats  # (lane, row, width), flat
    offsets: Floats  # (rank, lane): where in `vertices` each vertex starts
    values: Floats  # (rank, lane), ascending
    total: Floats  # (width, lane): the sum of all vertices
    worst: Floats  # (width, lane): a copy of the worst vertex
    move: Floats  # (1, lane): the move being tried
    evaluations: Floats  # (1, lane)
    outlier: Floats  # (2, lane): a vertex's offset and a column, where it was far from the best
    sample: Integers  # (lane,): which start is being solved; past the last, the lane idles


@kernel
def _search(
    objective: Program,
    slots: Floats,
    simplices: _Simplices,
    starts: Floats,
    stopping: Stopping,
    moves: Moves,
    solutions: Solutions,
) -> None:
    """Solve from every start. A lane whose search has finished takes the next one.

    Args:
        objective: The function to minimise.
        slots: Its memory.
        simplices: The searches that are under way.
        starts: Shape (unknown, count).
        stopping: When a search has finished.
        moves: How far each kind of move goes.
        solutions: Receives the results.
    """
    count = starts.shape[1]
    for lane in range(WIDTH):
        simplices.sample[lane] = lane
        if lane < count:
            _begin(objective, slots, simplices, lane, starts, stopping, moves)
    unfinished, upcoming = count, WIDTH
    previous = broadcast(0.0)
    shrinking = 0
    while True:
        flagged = shrinking | lane_bits(_may_have_finished(simplices, stopping))
        if flagged:
            for lane in range(WIDTH):
                if (shrinking >> lane) & 1 and simplices.sample[lane] < count:
                    _shrink(objective, slots, simplices, lane, stopping, moves)
                while simplices.sample[lane] < count and _has_finished(simplices, lane, stopping):
                    _record(simplices, lane, solutions)
                    simplices.sample[lane] = upcoming
                    if upcoming < count:
                        _begin(objective, slots, simplices, lane, starts, stopping, moves)
                    unfinished -= 1
                    upcoming += 1
        if not unfinished:
            return
        _propose(simplices, slots, load(simplices.move, 0))
        value = _evaluate(objective, slots)
        shrinking = lane_bits(_advance(simplices, value, previous, moves))
        previous = value


@step
def _propose(simplices: _Simplices, slots: Floats, move: Lanes) -> None:
    """Put each lane's next point into the objective's inputs."""
    offsets = load(simplices.offsets, simplices.size)
    for column in range(0, simplices.width, GROUP):
        group = gather(simplices.vertices, offsets, column)
        for index in range(GROUP):
            coordinate, worst = column + index, group[index]
            total = load(simplices.total, coordinate)
            store(simplices.worst, coordinate, worst)
            store(slots, FIRST_INPUT + coordinate, _moved(simplices, total, worst, move))


@step
def _moved(simplices: _Simplices, total: Lanes, worst: Lanes, move: Lanes) -> Lanes:
    """One coordinate of centroid + move × (centroid − worst)."""
    return (total - worst) * ((1.0 + move) * (1.0 / simplices.size)) - worst * move


@step
def _evaluate(objective: Program, slots: Floats) -> Lanes:
    execute(objective, slots)
    value = load(slots, objective.first_output)
    return where(value < np.inf, value, np.inf)  # NaN would not sort


@step
def _advance(simplices: _Simplices, value: Lanes, reflected: Lanes, moves: Moves) -> LaneMask:
    """Act on the value of each lane's proposal. Returns the lanes that have to shrink.

    An expansion or a contraction always follows a reflection, whose value is `reflected`.
    """
    move, size = load(simplices.move, 0), simplices.size
    best, worst = load(simplices.values, 0), load(simplices.values, size)
    second_worst = load(simplices.values, size - 1)

    expand = (move == moves.reflect) & (value < best)
    contract = (move == moves.reflect) & (value >= second_worst)
    fall_back = (move == moves.expand) & (value >= reflected)
    shrink = ((move == moves.contract_outside) & (value > reflected)) | (
        (move == moves.contract_inside) & (value >= worst)
    )
    accept = ~(expand | contract | shrink)

    _replace_worst(simplices, where(fall_back, moves.reflect, move), accept)
    _insert_vertex(simplices, where(accept, where(fall_back, reflected, value), worst))

    contraction = where(value < worst, moves.contract_outside, moves.contract_inside)
    following = where(expand, moves.expand, where(contract, contraction, moves.reflect))
    store(simplices.move, 0, following)
    store(simplices.evaluations, 0, load(simplices.evaluations, 0) + 1.0)
    return shrink


@step
def _replace_worst(simplices: _Simplices, move: Lanes, accept: LaneMask) -> None:
    """The point is computed again, so a failed expansion falls back on its reflection for free."""
    offsets = load(simplices.offsets, simplices.size)
    for column in range(0, simplices.width, GROUP):
        group = (
            _replace_coordinate(simplices, move, accept, column),
            _replace_coordinate(simplices, move, accept, column + 1),
            _replace_coordinate(simplices, move, accept, column + 2),
            _replace_coordinate(simplices, move, accept, column + 3),
        )
        scatter(simplices.vertices, offsets, column, group)


@step
def _replace_coordinate(
    simplices: _Simplices, move: Lanes, accept: LaneMask, coordinate: int
) -> Lanes:
    total, worst = load(simplices.total, coordinate), load(simplices.worst, coordinate)
    point = where(accept, _moved(simplices, total, worst, move), worst)
    store(simplices.total, coordinate, total + (point - worst))
    return point


@step
def _insert_vertex(simplices: _Simplices, value: Lanes) -> None:
    """Give the last rank `value`, and let it sink to its place; it stays behind its equals."""
    values, offsets = simplices.values, simplices.offsets
    offset = load(offsets, simplices.size)
    # What a rank holds unless its better neighbour moves up into it.
    kept_value, kept_offset = value, offset
    for rank in range(simplices.size, 0, -1):
        better_value, better_offset = load(values, rank - 1), load(offsets, rank - 1)
        moves_up = better_value > value
        store(values, rank, where(moves_up, better_value, kept_value))
        store(offsets, rank, where(moves_up, better_offset, kept_offset))
        kept_value = where(moves_up, value, better_value)
        kept_offset = where(moves_up, offset, better_offset)
    store(values, 0, kept_value)
    store(offsets, 0, kept_offset)


@step
def _may_have_finished(simplices: _Simplices, stopping: Stopping) -> LaneMask:
    """A cheap sieve before `_has_finished`. It looks only at the outlier that was found last."""
    span = load(simplices.values, simplices.size) - load(simplices.values, 0)
    is_small = span <= stopping.value_tolerance
    offset, column = load(simplices.outlier, 0), load(simplices.outlier, 1)
    best = gather(simplices.vertices, load(simplices.offsets, 0) + column, 0)
    outlier = gather(simplices.vertices, offset + column, 0)
    for index in range(GROUP):
        is_small = is_small & (abs(outlier[index] - best[index]) <= stopping.point_tolerance)
    return is_small | (load(simplices.evaluations, 0) >= stopping.max_evaluations)


@step
def _has_finished(simplices: _Simplices, lane: int, stopping: Stopping) -> bool:
    """SciPy's test. A vertex that fails it is kept as the lane's outlier."""
    if simplices.evaluations[0, lane] >= stopping.max_evaluations:
        return True
    span = simplices.values[simplices.size, lane] - simplices.values[0, lane]
    if not span <= stopping.value_tolerance:
        return False
    best = simplices.vertices[_offset(simplices, lane, 0) :]
    for rank in range(1, simplices.size + 1):  # a good vertex lasts longest as the outlier
        vertex = simplices.vertices[_offset(simplices, lane, rank) :]
        for coordinate in range(simplices.size):
            if not abs(vertex[coordinate] - best[coordinate]) <= stopping.point_tolerance:
                simplices.outlier[0, lane] = simplices.offsets[rank, lane]
                simplices.outlier[1, lane] = coordinate - coordinate % GROUP
                return False
    return True


@step
def _offset(simplices: _Simplices, lane: int, rank: int) -> int:
    return int(simplices.offsets[rank, lane])


@step
def _record(simplices: _Simplices, lane: int, solutions: Solutions) -> None:
    sample, best = simplices.sample[lane], simplices.vertices[_offset(simplices, lane, 0) :]
    for coordinate in range(simplices.size):
        solutions.points[coordinate, sample] = best[coordinate]
    solutions.values[sample] = simplices.values[0, lane]
    solutions.evaluations[sample] = simplices.evaluations[0, lane]


@routine
def _begin(
    objective: Program,
    slots: Floats,
    simplices: _Simplices,
    lane: int,
    starts: Floats,
    stopping: Stopping,
    moves: Moves,
) -> None:
    """Build one lane's first simplex: the start, and the start with each coordinate moved in turn.

    The other arguments are those of `_search`.
    """
    for rank in range(simplices.size + 1):
        vertex = simplices.vertices[_offset(simplices, lane, rank) :]
        for coordinate in range(simplices.size):
            vertex[coordinate] = starts[coordinate, simplices.sample[lane]]
        if rank > 0:
            moved = vertex[rank - 1]
            vertex[rank - 1] = _FIRST_MOVE * moved if moved else _FIRST_MOVE_FROM_ZERO
    simplices.move[0, lane] = moves.reflect
    simplices.evaluations[0, lane] = 0
    _reassess(objective, slots, simplices, lane, np.int64(0), stopping)


@routine
def _shrink(
    objective: Program,
    slots: Floats,
    simplices: _Simplices,
    lane: int,
    stopping: Stopping,
    moves: Moves,
) -> None:
    """Move one lane's vertices towards its best. The other arguments are those of `_search`."""
    best = simplices.vertices[_offset(simplices, lane, 0) :]
    for rank in range(1, simplices.size + 1):
        vertex = simplices.vertices[_offset(simplices, lane, rank) :]
        for coordinate in range(simplices.size):
            distance = vertex[coordinate] - best[coordinate]
            vertex[coordinate] = best[coordinate] + moves.shrink * distance
    _reassess(objective, slots, simplices, lane, np.int64(1), stopping)


@routine
def _reassess(
    objective: Program,
    slots: Floats,
    simplices: _Simplices,
    lane: int,
    first_rank: np.int64,
    stopping: Stopping,
) -> None:
    """Evaluate one lane's simplex from `first_rank` on while the budget lasts, sort it and sum it.

    The other arguments are those of `_search`.
    """
    size, values, offsets = simplices.size, simplices.values, simplices.offsets
    for rank in range(first_rank, size + 1):
        value = np.inf
        if simplices.evaluations[0, lane] < stopping.max_evaluations:
            vertex = simplices.vertices[_offset(simplices, lane, rank) :]
            for coordinate in range(size):
                store(slots, FIRST_INPUT + coordinate, vertex[coordinate])
            store(slots, objective.first_output, _evaluate(objective, slots))
            value = slots[objective.first_output, lane]
            simplices.evaluations[0, lane] += 1
        offset, new_rank = offsets[rank, lane], rank
        while new_rank > 0 and values[new_rank - 1, lane] > value:
            values[new_rank, lane] = values[new_rank - 1, lane]
            offsets[new_rank, lane] = offsets[new_rank - 1, lane]
            new_rank -= 1
        values[new_rank, lane], offsets[new_rank, lane] = value, offset
    for coordinate in range(simplices.width):
        total = 0.0
        for rank in range(size + 1):
            total += simplices.vertices[_offset(simplices, lane, rank) + coordinate]
        simplices.total[coordinate, lane] = total
