"""The kernel of the forward pass, which moves probability on, one cost so far after another.

Probability in flight waits in a calendar with a bucket for each cost so far, so only the cells that
a run can reach are touched, and neither time nor memory follows the largest single cost.
"""

import heapq
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, ShortInts
from .chain import visit
from .compiling import inline, inner, kernel, trailing_zeros, unsigned
from .graph import FAR
from .runner import DONE, STOP
from .walk import Walk

CHUNK = 32  # a bucket is a linked list of chunks of so many entries
AMPLE_VALUES = 10**6  # past so many, a tail that no measure needs is kept as it is
LAYER_WORK = 64  # what a layer costs by itself, in outcomes
FIRST_FREE, FREE, USED = 0, 1, 2

T = TypeVar("T", bound=np.generic)
Heap: TypeAlias = list[tuple[np.int64, np.int64, float]]  # cost so far, node, mass


class Stopping(NamedTuple):
    """When to leave the rest as a tail: not before the cost ``least``, and then as in ``Depth``.
    Past ``most_work`` the pass is given up."""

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
    uses: Floats  # per rule
    left: Floats  # per node: the mass that was not moved on
    left_spent: float  # that mass times its cost so far
    tail_start: float
    work: int


class _Layer(NamedTuple):
    """The mass at each node that has spent some amount, with a bit for each node that has any."""

    mass: Floats
    due: Ints


class _Calendar(NamedTuple):
    """Entries of a node and a mass. Chunk 0 is never used, so the slot 0 means none."""

    top: Ints  # per bucket: the slot after its last entry
    link: Ints  # per chunk: the top of the chunk before it or, if it is free, the next free chunk
    node: ShortInts  # per slot
    mass: Floats
    chunks: Ints  # [FIRST_FREE], and the numbers that are [FREE] and [USED]


class _Tally(NamedTuple):
    rule: Ints  # per node: the first of the rules that hold now
    uses: Floats
    left: Floats  # per node, and last the mass left times its cost so far


@kernel
def spread(
    walk: Walk, steps: Ints, cycles: Ints, buckets: int, stopping: Stopping, signal: Ints
) -> Spread:
    """Free moves must lead to later nodes, or stay within the bounds ``cycles[node, 2]``.

    A move of one step goes straight to the next layer, and one past the ``buckets`` to a heap.
    """
    n = len(walk.state)
    now = _Layer(np.zeros(n), np.zeros(n // 64 + 1, np.int64))
    following = _Layer(np.zeros(n), np.zeros(n // 64 + 1, np.int64))
    for x in range(n):
        if walk.start[x] > 0:
            _enter(now, x, walk.start[x])
    tally = _Tally(walk.bounds.copy(), np.zeros(len(walk.since)), np.zeros(n + 1))
    calendar = _Calendar(
        np.zeros(buckets, np.int64),
        np.zeros(1, np.int64),
        np.zeros(CHUNK, np.int32),
        np.zeros(CHUNK),
        np.zeros(3, np.int64),
    )
    far = [(np.int64(0), np.int64(0), 0.0) for _ in range(0)]
    totals, masses = [0 for _ in range(0)], [0.0 for _ in range(0)]
    posted = 0
    for step in steps:
        posted += step > 1
    needed = min(buckets, posted) + posted // CHUNK + 1  # the most chunks that one layer fills
    y, work, checked, tail_start = 0, 0, 0, np.inf
    while not signal[STOP] and work <= stopping.most_work:
        if calendar.chunks[FREE] < needed:
            calendar = _larger(calendar, needed)
        negligible = min(stopping.ideal, stopping.rare) * 1e-13 if tail_start == np.inf else np.inf
        arrived, moves, goes_on = _move_on(
            walk,
            steps,
            cycles,
            np.int64(y),
            now,
            following,
            tally,
            negligible,
            calendar,
            far,
            signal,
        )
        now, following = following, now
        if arrived > 0:
            totals.append(y)
            masses.append(arrived)
        work += moves + LAYER_WORK
        signal[DONE] = work
        if not (goes_on or calendar.chunks[USED] or far):
            break
        may_stop = tail_start == np.inf and y + 1 >= stopping.least
        if may_stop and work - checked > (len(calendar.mass) + n) // 2 + len(far):
            checked, left = work, calendar.mass.sum() + now.mass.sum()
            for entry in far:
                left += entry[2]
            ample = work > stopping.work or len(totals) > AMPLE_VALUES
            if left <= stopping.ideal or (left <= stopping.mass and ample):
                tail_start = y + 1.0
        y = y + 1 if goes_on or calendar.chunks[USED] else int(far[0][0])
        while not (goes_on or calendar.top[y & (buckets - 1)] or (far and far[0][0] == y)):
            y += 1
        _empty_bucket(calendar, y & (buckets - 1), now)
        while far and far[0][0] == y:
            _, node, amount = heapq.heappop(far)
            _enter(now, int(node), amount)
    tail_start = tail_start if tail_start < np.inf else y + 1.0
    _, uses, rest = tally
    return Spread(np.array(totals), np.array(masses), uses, rest[:n], rest[n], tail_start, work)


@inner
def _move_on(
    walk: Walk,
    steps: Ints,
    cycles: Ints,
    y: int,
    now: _Layer,
    following: _Layer,
    tally: _Tally,
    negligible: float,
    calendar: _Calendar,
    far: Heap,
    signal: Ints,
) -> tuple[float, int, bool]:
    """Move on all that has spent y, but leave what is ``negligible``.

    Returns the mass that arrives, the number of moves, and whether any went to the next layer.
    """
    _, _, bounds, since, weight, outcomes, target, probability, _ = walk
    (mass, due), (rule, uses, left), last_bucket = now, tally, len(calendar.top) - 1
    arrived, moves, goes_on = 0.0, len(due) // 16, False
    solved, word = 0, 0  # the nodes before `solved` have had their free cycles solved
    while word < len(due):
        while due[unsigned(word)]:
            x = word * 64 + trailing_zeros(due[unsigned(word)])
            at = unsigned(x)
            if len(cycles) and x >= solved and cycles[x, 1] > cycles[x, 0] and negligible < np.inf:
                solved = cycles[x, 1]
                moves += _solve_cycles(walk, steps, cycles[x, 0], solved, y, now, signal)
                word = cycles[x, 0] >> 6  # all of them are now due, from the first on
                continue
            due[unsigned(word)] &= due[unsigned(word)] - 1
            here, mass[at] = mass[at], 0.0
            first, end = rule[at], bounds[unsigned(x + 1)]
            if here < negligible and (first < end or negligible == np.inf):
                left[at] += here
                left[-1] += here * y
                continue
            if first == end:
                arrived += here
                continue
            for later in range(first + 1, end):
                if since[later] > y:
                    end = later
                    break
                if since[later] > since[first]:
                    first = rule[at] = later
            while first < end:
                share, e = here * weight[unsigned(first)], outcomes[unsigned(first)]
                uses[unsigned(first)] += share
                first += 1
                while e < outcomes[unsigned(first)]:
                    to, step = target[unsigned(e)], steps[unsigned(e)]
                    amount = share * probability[unsigned(e)]
                    e, moves = e + 1, moves + 1
                    if step == 1:
                        _enter(following, to, amount)
                        goes_on = True
                    elif step > last_bucket:
                        heapq.heappush(far, (y + step, to, amount))
                    elif step:
                        _post(calendar, (y + step) & last_bucket, to, amount)
                    elif to >= solved:
                        _enter(now, to, amount)
        word += 1
    return arrived, moves, goes_on


@inline
def _enter(layer: _Layer, node: int, amount: float) -> None:
    layer.mass[unsigned(node)] += amount
    layer.due[unsigned(node >> 6)] |= np.int64(1) << (node & 63)


@inline
def _post(calendar: _Calendar, bucket: int, node: int, amount: float) -> None:
    top, chunks = calendar.top[unsigned(bucket)], calendar.chunks
    if top & (CHUNK - 1) == 0:
        chunk = chunks[FIRST_FREE]
        chunks[FIRST_FREE], calendar.link[chunk], top = calendar.link[chunk], top, chunk * CHUNK
        chunks[FREE] -= 1
        chunks[USED] += 1
    calendar.node[unsigned(top)], calendar.mass[unsigned(top)] = node, amount
    calendar.top[unsigned(bucket)] = top + 1


@inline
def _empty_bucket(calendar: _Calendar, bucket: int, layer: _Layer) -> None:
    tops, link, node, mass, chunks = calendar
    top, tops[bucket] = tops[bucket], 0
    while top:
        chunk = (top - 1) // CHUNK
        for slot in range(unsigned(chunk * CHUNK), unsigned(top)):
            _enter(layer, np.int64(node[slot]), mass[slot])
            mass[slot] = 0.0
        top, link[chunk], chunks[FIRST_FREE] = link[chunk], chunks[FIRST_FREE], chunk
        chunks[FREE] += 1
        chunks[USED] -= 1


@inner
def _larger(calendar: _Calendar, needed: int) -> _Calendar:
    had, chunks = len(calendar.link), calendar.chunks
    link = _longer(calendar.link, 2 * had + needed)
    for chunk in range(len(link) - 1, had - 1, -1):
        link[chunk], chunks[FIRST_FREE] = chunks[FIRST_FREE], chunk
    chunks[FREE] += len(link) - had
    slots = len(link) * CHUNK
    return _Calendar(
        calendar.top, link, _longer(calendar.node, slots), _longer(calendar.mass, slots), chunks
    )


@inner
def _longer(old: NDArray[T], length: int) -> NDArray[T]:
    new = np.zeros(length, old.dtype)
    for i in range(len(old)):
        new[i] = old[i]
    return new


@inner
def _solve_cycles(
    walk: Walk, steps: Ints, low: int, high: int, y: int, layer: _Layer, signal: Ints
) -> int:
    """Turn the mass that enters a component of free moves into the visits to each of its nodes."""
    n, size = high - low, walk.outcomes[walk.bounds[high]] - walk.outcomes[walk.bounds[low]]
    spans, leak, visits = np.zeros(n + 1, np.int64), np.zeros(n), np.empty((n, 1))
    target, weight, size = np.empty(size, np.int64), np.empty(size), 0
    for x in range(low, high):
        current = -2 * FAR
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
        spans[x - low + 1], visits[x - low, 0], layer.mass[x] = size, layer.mass[x], 0.0
    work = visit(spans, target, weight, leak, visits, signal)
    for x in range(low, high):
        _enter(layer, x, visits[x - low, 0])
    return work
