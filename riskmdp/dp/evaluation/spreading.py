"""The kernel of the forward pass, which moves probability on, one block of costs after another."""

import heapq
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ..chains.chain import visit
from ..graphs.traversal import FAR
from ..jit.compiling import inline, inner, kernel, signed, unsigned
from ..jit.lanes import trailing_zeros
from ..jit.runner import DONE, STOP
from .calendar import (
    CHUNK,
    FREE,
    USED,
    Block,
    Calendar,
    deliver,
    enlarged,
    enter,
    in_flight,
    mark,
    new_calendar,
    post,
    put,
)
from .policy_graph import PolicyGraph

AMPLE_VALUES = 10**6  # past so many, a tail that no measure needs is kept as it is
LAYER_WORK = 64  # what a block or a total costs by itself, in moves

Heap: TypeAlias = list[tuple[int, int, float]]  # cost so far, node, mass


class Moves(NamedTuple):
    """A walk's steps. One of less than ``width`` leads to a later node, or is free and stays within
    the bounds ``cycles[node, 2]``. One past the ``buckets`` waits in a heap."""

    steps: Ints
    cycles: Ints
    width: int
    buckets: int


class Stopping(NamedTuple):
    """When to leave the rest as a tail: not before the cost ``least``, and then as in
    ``TailAccuracy``. Past ``most_work`` the pass is given up."""

    least: float
    mass: float
    ideal: float
    work: float
    rare: float
    most_work: float


class Spread(NamedTuple):
    """What the pass found."""

    totals: Ints
    masses: Floats
    occupancy: Floats  # per rule
    left: Floats  # per node: the mass that was not moved on
    left_spent: float  # that mass times its cost so far
    tail_start: float
    work: int


class _Tally(NamedTuple):
    rule: Ints  # per node: the first of the rules that hold now
    occupancy: Floats
    left: Floats  # per node, and last the mass left times its cost so far
    arrived: Floats  # per cost of the block
    moving: Floats  # per cost of the block: the mass that the present rules move


@kernel
def spread(
    graph: PolicyGraph, moves: Moves, room: Floats, stopping: Stopping, signal: Ints
) -> Spread:
    """Follow the runs until ``stopping`` says that the rest may be left."""
    n, (steps, _, width, buckets) = len(graph.state), moves
    now = Block(np.zeros(n * width), np.zeros(n // 64 + 1, np.int64))
    following = Block(np.zeros(n * width), np.zeros(n // 64 + 1, np.int64))
    for x in range(n):
        if graph.start[x] > 0:
            put(now, x, signed(0), graph.start[x], width)
    occupancy, rest, arrived = np.zeros(len(graph.since)), np.zeros(n + 1), np.zeros(width)
    tally = _Tally(graph.bounds.copy(), occupancy, rest, arrived, np.zeros(width))
    calendar, far = new_calendar(buckets, room, width), [(0, 0, 0.0) for _ in range(0)]
    totals, masses = [0 for _ in range(0)], [0.0 for _ in range(0)]
    posted = 0
    for step in steps:
        posted += step > width
    needed = min(buckets, posted) + posted // CHUNK + 1  # the most chunks that one block fills
    block, work, checked, tail_start = 0, 0, 0, np.inf
    while not signal[STOP] and work <= stopping.most_work:
        while calendar.chunks[FREE] < needed:
            calendar = enlarged(calendar, width)
        y = block * width
        while far and far[0][0] < y + width:
            spent, x, amount = heapq.heappop(far)
            put(now, x, spent - y, amount, width)
        small = min(stopping.ideal, stopping.rare) * 1e-13 if tail_start == np.inf else np.inf
        if width == 1:  # the compiler drops the loops over a width that it knows
            done, goes_on = _move_on(
                graph, moves, signed(1), y, now, following, tally, small, calendar, far, signal
            )
        else:
            done, goes_on = _move_on(
                graph, moves, width, y, now, following, tally, small, calendar, far, signal
            )
        now, following, found = following, now, len(totals)
        for i in range(width):
            if arrived[i] > 0:
                totals.append(y + i)
                masses.append(arrived[i])
                arrived[i] = 0.0
        work += done + LAYER_WORK * max(len(totals) - found, 1)
        signal[DONE] = work
        if not (goes_on or calendar.chunks[USED] or far):
            break
        may_stop = tail_start == np.inf and y + width >= stopping.least
        if may_stop and work - checked > (CHUNK * calendar.chunks[USED] + n) * width + len(far):
            checked, left = work, in_flight(calendar, width) + now.mass.sum()
            for entry in far:
                left += entry[2]
            ample = work > stopping.work or len(totals) > AMPLE_VALUES
            if left <= stopping.ideal or (left <= stopping.mass * (1 + 1e-9) and ample):
                tail_start = float(y + width)
        waiting = far[0][0] // width if far else FAR
        block = block + 1 if goes_on or calendar.chunks[USED] else waiting
        while not (goes_on or calendar.top[block & (buckets - 1)] or block == waiting):
            block += 1
    tail_start = tail_start if tail_start < np.inf else float((block + 1) * width)
    return Spread(
        np.array(totals), np.array(masses), occupancy, rest[:n], rest[n], tail_start, work
    )


@inline
def _move_on(
    graph: PolicyGraph,
    moves: Moves,
    width: int,
    y: int,
    now: Block,
    following: Block,
    tally: _Tally,
    negligible: float,
    calendar: Calendar,
    far: Heap,
    signal: Ints,
) -> tuple[int, bool]:
    """Move on all that is in the block from the cost y, but leave what is ``negligible``.

    Returns the work done, and whether any mass went into the following block.
    """
    _, _, bounds, since, weight, outcomes, target, probability, _ = graph
    (steps, cycles, _, buckets), (rule, occupancy, left, arrived, moving) = moves, tally
    (mass, due), bits = now, trailing_zeros(width)
    goes_on = deliver(calendar, (y >> bits) & (buckets - 1), now, following, width)
    work, solved, word = len(due) // 16, 0, 0  # nodes before `solved` have their cycles solved
    while word < len(due):
        if not due[unsigned(word)]:
            word += 1
            continue
        x = word * 64 + trailing_zeros(due[unsigned(word)])
        if len(cycles) and x >= solved and cycles[x, 1] > cycles[x, 0] and negligible < np.inf:
            solved, word = cycles[x, 1], cycles[x, 0] >> 6
            for spent in range(y, y + width):
                work += _solve_cycles(
                    graph, steps, cycles[x, 0], solved, spent, width, mass, signal
                )
            for member in range(cycles[x, 0], solved):
                mark(now, member)
            continue
        due[unsigned(word)] &= due[unsigned(word)] - 1
        first, last, done = rule[unsigned(x)], bounds[unsigned(x + 1)], 0
        while done < width:  # the costs done..until share the rules first..end
            end, until = first + 1, width
            while end < last and since[unsigned(end)] <= y + done:
                if since[unsigned(end)] > since[unsigned(first)]:
                    first = rule[unsigned(x)] = end
                end += 1
            if width > 1 and end < last:
                until = min(since[end] - y, width)
            here = 0.0
            for i in range(width):
                moving[i] = mass[unsigned(x * width + i)] if done <= i < until else 0.0
                here += moving[i]
            done = until
            if here < negligible and (first < last or negligible == np.inf):
                left[unsigned(x)] += here
                for i in range(width):
                    left[len(left) - 1] += moving[i] * (y + i)
                continue
            for i in range(width if first == last else 0):
                arrived[i] += moving[i]
            r = first
            while r < min(end, last):
                drawn, e = weight[unsigned(r)], outcomes[unsigned(r)]
                occupancy[unsigned(r)] += here * drawn
                r += 1
                while e < outcomes[unsigned(r)]:
                    to, step = target[unsigned(e)], steps[unsigned(e)]
                    share = drawn * probability[unsigned(e)]
                    e, work = e + 1, work + 1 + (width >> 2)
                    if step <= width:
                        if step or to >= solved:
                            goes_on |= enter(
                                now, following, to, step, share, moving, signed(0), width
                            )
                    elif step >> bits < buckets:
                        bucket, cell = (y + step) >> bits, to * width + (step & (width - 1))
                        post(calendar, bucket & (buckets - 1), cell, share, moving, width)
                    else:
                        _wait(far, y + step, to, share, moving)
        for i in range(width):
            mass[unsigned(x * width + i)] = 0.0
    return work, goes_on


@inner
def _wait(far: Heap, spent: int, node: int, share: float, masses: Floats) -> None:
    for i in range(len(masses)):
        if masses[i] > 0:
            heapq.heappush(far, (spent + i, node, share * masses[i]))


@inner
def _solve_cycles(
    graph: PolicyGraph,
    steps: Ints,
    low: int,
    high: int,
    y: int,
    width: int,
    mass: Floats,
    signal: Ints,
) -> int:
    """Turn the mass that enters a component of free moves into the visits to each of its nodes."""
    lane, entering = y & (width - 1), 0.0
    for x in range(low, high):
        entering += mass[x * width + lane]
    if not entering:
        return 0
    n, size = high - low, graph.outcomes[graph.bounds[high]] - graph.outcomes[graph.bounds[low]]
    spans, leak, visits = np.zeros(n + 1, np.int64), np.zeros(n), np.empty((n, 1))
    target, weight, size = np.empty(size, np.int64), np.empty(size), 0
    for x in range(low, high):
        current = -2 * FAR
        for r in range(graph.bounds[x + 1] - 1, graph.bounds[x] - 1, -1):
            if graph.since[r] <= y and graph.since[r] >= current:
                current = graph.since[r]
                for e in range(graph.outcomes[r], graph.outcomes[r + 1]):
                    chance = graph.weight[r] * graph.probability[e]
                    if steps[e] == 0 and graph.target[e] < high:
                        target[size], weight[size] = graph.target[e] - low, chance
                        size += 1
                    else:
                        leak[x - low] += chance
        spans[x - low + 1], visits[x - low, 0] = size, mass[x * width + lane]
    work = visit(spans, target, weight, leak, visits, signal)
    for x in range(low, high):
        mass[x * width + lane] = visits[x - low, 0]
    return work
