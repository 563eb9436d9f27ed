"""The distribution of a walk's total, by pushing probability forward in order of cost so far.

Probability in flight waits in a calendar with a bucket for each cost so far, so only the cells that
a run can reach are touched, and neither time nor memory follows the largest single cost.
"""

import heapq
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..core.arrays import Floats, Ints, gather, owners
from ..core.law import Depth, Law, Tail
from ..core.steps import count, worth
from ..support.limits import Limits, admit
from . import chain, graph
from .runner import DONE, STOP, inner, kernel, run
from .walk import Walk, settled_uses

CHUNK = 32  # a bucket is a linked list of chunks of so many entries
MOST_BUCKETS = 2**14  # a longer jump waits in a heap
AMPLE_VALUES = 10**6  # past so many, a tail that no measure needs is kept as it is
LAYER_WORK = 64  # what a layer costs by itself, in outcomes


def distribution(
    walk: Walk, steps: Ints, step: float, depth: Depth, limits: Limits
) -> tuple[Law, Floats]:
    """The law of the total of ``steps``, given per outcome, by which the rules go; and the expected
    uses of each rule."""
    rules, origin = len(walk.since), 0
    if steps.min(initial=0) < 0:
        walk, steps, origin = _never_falling(walk, steps)
    else:
        walk = walk._replace(since=np.where(walk.changes(), walk.since, np.minimum(walk.since, 0)))
    walk, steps, knots, rule = _in_order(walk, steps)
    buckets = min(1 << int(steps.max(initial=0)).bit_length(), MOST_BUCKETS)
    deadline = float(count(max(depth.total, origin * step), step, "down")) - origin
    least = max(deadline + 1, float(walk.since.max(initial=0)))
    most = min(4 * limits.cells, limits.memory * LAYER_WORK / 64)
    sums, masses, flow, rest, spent, start, work = run(
        _spread,
        *(walk, steps, knots, buckets, least, *map(float, depth[1:]), float(most)),
        label="evaluation",
    )
    if work > most:
        remedy = "Lower tau or the deadline, or state the costs in coarser units"
        admit(limits, "cells", work / 4, remedy)
        admit(limits, "memory", work * 64 / LAYER_WORK, remedy)
    tail = Tail()
    if mass := float(rest.sum()):
        later = settled_uses(walk, rest)
        to_come = (later[owners(walk.outcomes)] * walk.probability) @ steps
        flow += later
        begin = float(worth(start + origin, step))
        tail = Tail(mass, max((float(spent + to_come) / mass + origin) * step, begin), begin)
    uses = np.empty(len(flow))
    uses[rule] = flow
    return Law(worth(sums + origin, step), masses, tail), uses[:rules]


def _never_falling(walk: Walk, steps: Ints) -> tuple[Walk, Ints, int]:
    """Count the least that the total can still be, less the least of all, which is returned.

    One more node and rule lead to the starts, by what each is dearer than the cheapest.
    """
    to_goal, starts = walk.cheapest_to_goal(steps), np.flatnonzero(walk.start)
    origin = int(to_goal[starts].min())
    steps = steps + to_goal[walk.target] - to_goal[owners(walk.spans)]
    since = walk.opened().since + to_goal[owners(walk.bounds)] - origin
    rooted = Walk(
        state=np.append(walk.state, 0),
        start=np.append(0 * walk.start, 1.0),
        bounds=np.append(walk.bounds, len(since) + 1),
        since=np.append(since, 0),
        weight=np.append(walk.weight, 1.0),
        outcomes=np.append(walk.outcomes, len(steps) + len(starts)),
        target=np.append(walk.target, starts),
        probability=np.append(walk.probability, walk.start[starts]),
        outcome=np.append(walk.outcome, 0 * starts),
    )
    return rooted, np.append(steps, to_goal[starts] - origin), origin


def _in_order(walk: Walk, steps: Ints) -> tuple[Walk, Ints, Ints, Ints]:
    """Number the nodes so that free moves lead onward or stay within a knot.

    Also gives [node, 2], the bounds of each node's knot; they are equal if no free move returns.
    Last comes the old index of each rule.
    """
    free, n = steps == 0, len(walk.state)
    knots = np.zeros((n, 2), np.int64)
    if not free.any():
        return walk, steps, knots, np.arange(len(walk.since))
    nodes = np.arange(n)
    knot = graph.components(walk.spans, walk.target, free, nodes[::-1].copy())
    knot = knot.max() - knot
    order, bounds = graph.group(nodes, knot)
    source = knot[owners(walk.spans)]
    loops = np.zeros(n, bool)
    loops[source[free & (source == knot[walk.target])]] = True
    mine = knot[order]
    knots[:, 0], knots[:, 1] = bounds[mine], bounds[mine + loops[mine]]
    bounds, rule = gather(walk.bounds, order)
    moved = walk.select(order, bounds, rule)
    place = np.empty(n, np.int64)
    place[order] = nodes
    return (
        moved._replace(target=place[moved.target]),
        steps[gather(walk.spans, order)[1]],
        knots,
        rule,
    )


@kernel
def _spread(
    walk: Walk,
    steps: Ints,
    knots: Ints,
    buckets: int,
    least: float,
    enough: float,
    ideal: float,
    ample: float,
    rare: float,
    most: float,
    signal: Ints,
) -> tuple[Any, ...]:
    """Returns the totals and their masses; the flow through each rule; the mass left at each node,
    with its mass times its cost so far; the cost at which it was left; and the work done."""
    n = len(walk.state)
    mass, due = walk.start.copy(), np.zeros(n // 64 + 1, np.int64)
    for x in range(n):
        due[x >> 6] |= np.int64(mass[x] > 0) << (x & 63)
    rule, flow, rest = walk.bounds.copy(), np.zeros(len(walk.since)), np.zeros(n + 1)
    # tops[b] is the slot after bucket b's last entry. Chunk 0 is never used, so 0 means empty.
    tops, links = np.zeros(buckets, np.int64), np.zeros(1, np.int64)
    nodes, amounts = np.zeros(CHUNK, np.uint32), np.zeros(CHUNK)
    spare, far = np.zeros(3, np.int64), [(np.int64(0), np.int64(0), 0.0) for _ in range(0)]
    sums, masses = [np.int64(0) for _ in range(0)], [0.0 for _ in range(0)]
    needed = len(steps) // CHUNK + min(buckets, len(steps)) + 1
    y: Any = np.int64(0)
    work = checked = np.int64(0)
    ending = False
    while not signal[STOP] and work <= most:
        if spare[1] < needed:  # spare: the first free chunk, the number free, the number in use
            had, more = len(links), len(links) + needed
            links = _longer(links, had + more)
            nodes, amounts = (
                _longer(nodes, len(links) * CHUNK),
                _longer(amounts, len(links) * CHUNK),
            )
            for chunk in range(had + more - 1, had - 1, -1):
                links[chunk], spare[0] = spare[0], chunk
            spare[1] += more
        negligible = np.inf if ending else min(ideal, rare) * 1e-13
        arrived, moves = _layer(
            *(walk, steps, knots, y, mass, due, rule, flow, rest, negligible),
            *(tops, links, nodes, amounts, spare, far, signal),
        )
        if arrived > 0:
            sums.append(y)
            masses.append(arrived)
        work += moves + LAYER_WORK
        signal[DONE] = work
        if not (spare[2] or far):
            break
        if not ending and y + 1 >= least and work - checked > len(amounts) // 2 + len(far):
            checked, left = work, amounts.sum()
            for entry in far:
                left += entry[2]
            if left <= ideal or (left <= enough and (work > ample or len(sums) > AMPLE_VALUES)):
                ending, least = True, y + 1.0
        y = y + 1 if spare[2] else far[0][0]
        while not tops[y & (buckets - 1)] and not (far and far[0][0] == y):
            y += 1
        while far and far[0][0] == y:
            _, node, amount = heapq.heappop(far)
            mass[node] += amount
            due[node >> 6] |= np.int64(1) << (node & 63)
    stopped = least if ending else y + 1.0
    return np.array(sums), np.array(masses), flow, rest[:n], rest[n], stopped, work


@inner
def _longer(old: Any, length: int) -> Any:
    new = np.zeros(length, old.dtype)
    for i in range(len(old)):
        new[i] = old[i]
    return new


@inner
def _layer(
    walk: Walk,
    steps: Ints,
    knots: Ints,
    y: int,
    mass: Floats,
    due: Ints,
    rule: Ints,
    flow: Floats,
    rest: Floats,
    negligible: float,
    tops: Ints,
    links: Ints,
    nodes: Any,
    amounts: Floats,
    spare: Ints,
    far: Any,
    signal: Ints,
) -> tuple[float, int]:
    """Move on all that has spent y. Returns the mass that arrives, and the number of moves."""
    _, _, bounds, since, weight, outcomes, target, probability, _ = walk
    last_bucket = len(tops) - 1
    top, tops[y & last_bucket] = tops[y & last_bucket], 0
    while top:
        chunk = (top - 1) // CHUNK
        for slot in range(np.uint64(chunk * CHUNK), np.uint64(top)):
            mass[nodes[slot]] += amounts[slot]
            due[np.uint64(nodes[slot] >> 6)] |= np.int64(1) << (nodes[slot] & 63)
            amounts[slot] = 0.0
        top, links[chunk], spare[0] = links[chunk], spare[0], chunk
        spare[1] += 1
        spare[2] -= 1
    arrived, moves, untied, word = 0.0, len(due) // 16, 0, 0
    while word < len(due):
        while due[word]:
            x = word * 64 + trailing_zeros(due[word])  # type: ignore[call-arg]
            if x >= untied and knots[x, 1] > knots[x, 0] and negligible < np.inf:
                untied = knots[x, 1]
                moves += _untie(walk, steps, knots[x, 0], untied, y, mass, due, signal)
                word = knots[x, 0] >> 6  # the whole knot is now due, from its first node on
                continue
            due[word] &= due[word] - 1
            here, mass[x] = mass[x], 0.0
            first, end = rule[x], bounds[x + 1]
            if here < negligible and (first < end or negligible == np.inf):
                rest[x] += here
                rest[-1] += here * y
                continue
            if first == end:
                arrived += here
                continue
            for later in range(first + 1, end):
                if since[later] > y:
                    end = later
                    break
                if since[later] > since[first]:
                    first = rule[x] = later
            for r in range(np.uint64(first), np.uint64(end)):
                share = here * weight[r]
                flow[r] += share
                for e in range(np.uint64(outcomes[r]), np.uint64(outcomes[r + np.uint64(1)])):
                    moves += 1
                    to, amount = target[e], share * probability[e]
                    if steps[e] > last_bucket:
                        heapq.heappush(far, (y + steps[e], to, amount))
                    elif steps[e]:
                        bucket = np.uint64((y + steps[e]) & last_bucket)
                        top = tops[bucket]
                        if top & (CHUNK - 1) == 0:
                            chunk = spare[0]
                            spare[0], links[chunk], top = links[chunk], top, chunk * CHUNK
                            spare[1] -= 1
                            spare[2] += 1
                        nodes[np.uint64(top)], amounts[np.uint64(top)] = to, amount
                        tops[bucket] = top + 1
                    elif to >= untied:
                        mass[to] += amount
                        due[to >> 6] |= np.int64(1) << (to & 63)
        word += 1
    return arrived, moves


@inner
def _untie(
    walk: Walk, steps: Ints, low: int, high: int, y: int, mass: Floats, due: Ints, signal: Ints
) -> int:
    """Turn the mass that enters a knot of free moves into the visits to each of its nodes."""
    n, size = high - low, walk.outcomes[walk.bounds[high]] - walk.outcomes[walk.bounds[low]]
    spans, leak, visits = np.zeros(n + 1, np.int64), np.zeros(n), np.empty((n, 1))
    target, weight, size = np.empty(size, np.int64), np.empty(size), 0
    for x in range(low, high):
        current = -2 * graph.FAR
        for r in range(walk.bounds[x + 1] - 1, walk.bounds[x] - 1, -1):
            if walk.since[r] <= y and walk.since[r] >= current:
                current = walk.since[r]
                for e in range(walk.outcomes[r], walk.outcomes[r + 1]):
                    chance = walk.weight[r] * walk.probability[e]
                    if steps[e] == 0 and walk.target[e] < high:
                        target[size], weight[size] = walk.target[e] - low, chance
                        size += 1
                    else:
                        leak[x - low] += chance
        spans[x - low + 1], visits[x - low, 0] = size, mass[x]
    work = chain.visit(spans, target, weight, leak, visits, signal)
    for x in range(low, high):
        mass[x] = visits[x - low, 0]
        due[x >> 6] |= np.int64(1) << (x & 63)
    return work
