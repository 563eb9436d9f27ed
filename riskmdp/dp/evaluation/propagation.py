"""The kernel of the forward pass, which propagates probability one block of costs at a time."""

import heapq
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.law import TailAccuracy
from ...core.tolerances import LEVEL_TOL
from ..chains.chain import Chain, expected_visits
from ..graphs.traversal import FAR
from ..jit.compiling import inline, inner, kernel, signed, unsigned
from ..jit.lanes import trailing_zeros
from ..jit.runner import DONE, STOP
from .calendar import (
    CHUNK,
    FREE,
    USED,
    WORD_BITS,
    WORD_SHIFT,
    Block,
    Calendar,
    activate,
    add_mass,
    add_shifted,
    dequeue,
    enlarged,
    enqueue,
    new_calendar,
    queued_mass,
)
from .policy_graph import PolicyGraph

MAX_OPTIONAL_TOTALS = 10**6  # past so many totals, a tail that no measure needs is left
LAYER_WORK = 64  # the overhead of a block or a total; the unit of work is one outcome
WORDS_PER_WORK = 16  # of the bit set, which are scanned in one unit

Heap: TypeAlias = list[tuple[int, int, float]]  # cost so far, node, mass


class StepLayout(NamedTuple):
    """The cost of each outcome in steps, with the layout of the blocks and buckets.

    An outcome of less than ``width`` steps leads to a later node, or else it costs nothing and
    stays in its node's component, whose bounds are ``cycles[node, :]``. An outcome that leads past
    the last of the ``buckets`` waits in a heap.
    """

    steps: Ints
    cycles: Ints
    width: int
    buckets: int


class StoppingRule(NamedTuple):
    """When to leave the remaining mass as a tail."""

    accuracy: TailAccuracy
    min_cost: float  # in steps: the tail may not start before this
    negligible: float  # a node with less mass is put in the tail at once
    work_limit: float  # past this the pass is abandoned


class Propagated(NamedTuple):
    """The result of the forward pass."""

    totals: Ints  # in steps
    masses: Floats
    occupancy: Floats  # per rule
    tail_mass: Floats  # per node: the mass that was not propagated
    tail_cost: float  # that mass times its cost so far
    tail_start: float
    work: int


class _Accumulators(NamedTuple):
    """The arrays that the propagation of each block updates."""

    rule: Ints  # per node: the first of the rules that hold now
    occupancy: Floats
    tail: Floats  # per node its mass in the tail, and last the sum of mass times cost so far
    arrived: Floats  # per cost of the block: the mass that has reached a goal
    moving: Floats  # per cost of the block: the mass that the present rules move


@kernel
def propagate(
    graph: PolicyGraph, layout: StepLayout, entries: Floats, stopping: StoppingRule, signal: Ints
) -> Propagated:
    """Propagate the initial distribution until the rest may be left as a tail."""
    n, (steps, _, width, buckets), accuracy = len(graph.state), layout, stopping.accuracy
    now = Block(np.zeros(n * width), np.zeros(n // WORD_BITS + 1, np.int64))
    following = Block(np.zeros(n * width), np.zeros(n // WORD_BITS + 1, np.int64))
    for x in range(n):
        if graph.start[x] > 0:
            add_mass(now, x, signed(0), graph.start[x], width)
    occupancy, tail, arrived = np.zeros(len(graph.since)), np.zeros(n + 1), np.zeros(width)
    sums = _Accumulators(graph.bounds.copy(), occupancy, tail, arrived, np.zeros(width))
    calendar, far = new_calendar(buckets, entries, width), [(0, 0, 0.0) for _ in range(0)]
    totals, masses = [0 for _ in range(0)], [0.0 for _ in range(0)]
    queued = 0
    for step in steps:
        queued += step > width
    needed = min(buckets, queued) + queued // CHUNK + 1  # the most chunks that one block fills
    block, work, checked, tail_start = 0, 0, 0, np.inf
    while not signal[STOP] and work <= stopping.work_limit:
        while calendar.chunks[FREE] < needed:
            calendar = enlarged(calendar, width)
        y = block * width
        while far and far[0][0] < y + width:
            spent, x, amount = heapq.heappop(far)
            add_mass(now, x, spent - y, amount, width)
        small = stopping.negligible if tail_start == np.inf else np.inf
        if width == 1:  # the compiler drops the loops over a width that it knows
            done, spills = _propagate_block(
                graph, layout, signed(1), y, now, following, sums, small, calendar, far, signal
            )
        else:
            done, spills = _propagate_block(
                graph, layout, width, y, now, following, sums, small, calendar, far, signal
            )
        now, following, found = following, now, len(totals)
        for i in range(width):
            if arrived[i] > 0:
                totals.append(y + i)
                masses.append(arrived[i])
                arrived[i] = 0.0
        work += done + LAYER_WORK * max(len(totals) - found, 1)
        signal[DONE] = work
        if not (spills or calendar.chunks[USED] or far):
            break
        may_stop = tail_start == np.inf and y + width >= stopping.min_cost
        if may_stop and work - checked > (CHUNK * calendar.chunks[USED] + n) * width + len(far):
            checked, left = work, queued_mass(calendar, width) + now.mass.sum()
            for entry in far:
                left += entry[2]
            is_costly = work > accuracy.max_work or len(totals) > MAX_OPTIONAL_TOTALS
            is_enough = is_costly and left <= accuracy.max_tail_mass * (1 + LEVEL_TOL)
            if is_enough or left <= accuracy.target_tail_mass:
                tail_start = float(y + width)
        waiting = far[0][0] // width if far else FAR
        block = block + 1 if spills or calendar.chunks[USED] else waiting
        while not (spills or calendar.top[block & (buckets - 1)] or block == waiting):
            block += 1
    tail_start = tail_start if tail_start < np.inf else float((block + 1) * width)
    return Propagated(
        np.array(totals), np.array(masses), occupancy, tail[:n], tail[n], tail_start, work
    )


@inline
def _propagate_block(
    graph: PolicyGraph,
    layout: StepLayout,
    width: int,
    y: int,
    now: Block,
    following: Block,
    sums: _Accumulators,
    negligible: float,
    calendar: Calendar,
    far: Heap,
    signal: Ints,
) -> tuple[int, bool]:
    """Propagate the block that begins at the cost y. ``negligible`` masses go to the tail.

    Returns the work done, and whether any mass spilled into the following block.
    """
    _, _, bounds, since, weight, outcomes, target, probability, _ = graph
    (steps, cycles, _, buckets), (rule, occupancy, tail, arrived, moving) = layout, sums
    (mass, active), bits = now, trailing_zeros(width)
    spills = dequeue(calendar, (y >> bits) & (buckets - 1), now, following, width)
    work, solved, word = len(active) // WORDS_PER_WORK, 0, 0  # cycles before `solved` are done
    while word < len(active):
        if not active[unsigned(word)]:
            word += 1
            continue
        x = word * WORD_BITS + trailing_zeros(active[unsigned(word)])
        if len(cycles) and x >= solved and cycles[x, 1] > cycles[x, 0] and negligible < np.inf:
            solved, word = cycles[x, 1], cycles[x, 0] >> WORD_SHIFT
            for spent in range(y, y + width):
                work += _solve_cycles(graph, layout, cycles[x, 0], solved, spent, mass, signal)
            for member in range(cycles[x, 0], solved):
                activate(now, member)
            continue
        active[unsigned(word)] &= active[unsigned(word)] - 1
        first, last, done = rule[unsigned(x)], bounds[unsigned(x + 1)], 0
        while done < width:  # the costs done..until share the rules first..end
            end, until = first + 1, width
            while end < last and since[unsigned(end)] <= y + done:
                if since[unsigned(end)] > since[unsigned(first)]:
                    first = rule[unsigned(x)] = end
                end += 1
            if width > 1 and end < last:
                until = min(since[end] - y, width)
            total = 0.0
            for i in range(width):
                moving[i] = mass[unsigned(x * width + i)] if done <= i < until else 0.0
                total += moving[i]
            done = until
            if total < negligible and (first < last or negligible == np.inf):
                tail[unsigned(x)] += total
                for i in range(width):
                    tail[len(tail) - 1] += moving[i] * (y + i)
                continue
            for i in range(width if first == last else 0):
                arrived[i] += moving[i]
            r = first
            while r < min(end, last):
                drawn, e = weight[unsigned(r)], outcomes[unsigned(r)]
                occupancy[unsigned(r)] += total * drawn
                r += 1
                while e < outcomes[unsigned(r)]:
                    to, step = target[unsigned(e)], steps[unsigned(e)]
                    share = drawn * probability[unsigned(e)]
                    e, work = e + 1, work + 1 + (width >> 2)  # four masses go at once
                    if step <= width:
                        if step or to >= solved:
                            spills |= add_shifted(
                                now, following, to, step, share, moving, signed(0), width
                            )
                    elif step >> bits < buckets:
                        bucket, cell = (y + step) >> bits, to * width + (step & (width - 1))
                        enqueue(calendar, bucket & (buckets - 1), cell, share, moving, width)
                    else:
                        _push_far(far, y + step, to, share, moving)
        for i in range(width):
            mass[unsigned(x * width + i)] = 0.0
    return work, spills


@inner
def _push_far(far: Heap, spent: int, node: int, share: float, masses: Floats) -> None:
    """Put masses that lie past the calendar into the heap."""
    for i in range(len(masses)):
        if masses[i] > 0:
            heapq.heappush(far, (spent + i, node, share * masses[i]))


@inner
def _solve_cycles(
    graph: PolicyGraph, layout: StepLayout, low: int, high: int, y: int, mass: Floats, signal: Ints
) -> int:
    """Turn the mass that enters a component of zero-cost outcomes into each node's visits."""
    steps, _, width, _ = layout
    lane, entering = y & (width - 1), 0.0
    for x in range(low, high):
        entering += mass[x * width + lane]
    if not entering:
        return 0
    n, size = high - low, graph.outcomes[graph.bounds[high]] - graph.outcomes[graph.bounds[low]]
    spans, p_exit, visits = np.zeros(n + 1, np.int64), np.zeros(n), np.empty((n, 1))
    target, weight, size = np.empty(size, np.int64), np.empty(size), 0
    for x in range(low, high):
        current = -2 * FAR
        for r in range(graph.bounds[x + 1] - 1, graph.bounds[x] - 1, -1):
            if graph.since[r] <= y and graph.since[r] >= current:
                current = graph.since[r]
                for e in range(graph.outcomes[r], graph.outcomes[r + 1]):
                    share = graph.weight[r] * graph.probability[e]
                    if steps[e] == 0 and graph.target[e] < high:
                        target[size], weight[size] = graph.target[e] - low, share
                        size += 1
                    else:
                        p_exit[x - low] += share
        spans[x - low + 1], visits[x - low, 0] = size, mass[x * width + lane]
    work = expected_visits(Chain(spans, target, weight, p_exit), visits, signal)
    for x in range(low, high):
        mass[x * width + lane] = visits[x - low, 0]
    return work
