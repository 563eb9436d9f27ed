"""The order in which a sweep fills its cells.

An outcome's *lag* is the number of layers by which the cell that it reads lies back. Layers are
filled a *block* at a time. Within a block, each state fills as long a *segment* of consecutive
layers as its successors allow, since neighbouring cells suit the cache and the vector units. The
segments are the same in every block and for every objective, so they are listed once.

A long list is cut into a head, a middle and a tail, such that the head never reads a state that the
tail fills. One core can then fill the head of the next block while another fills the tail.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Ints, ShortInts
from ..graphs.traversal import FAR, components, group
from ..grid import Grid
from ..jit.compiling import kernel, signed, unsigned
from ..jit.lanes import LANES
from .packing import PackedModel, pack

MIN_BLOCK = 6  # layers, which with the lag of one step back and forth fit a ring of 8
MAX_BLOCK = 128
MIN_BLOCKS = 6  # in a sweep, since the last block may be partly wasted
# The cells that blocks may add to the rings: in any case, and if long lags make long rings anyway.
BLOCK_CELLS, LONG_BLOCK_CELLS = 2**20, 2**23
WINDOW = 2048  # the states that fit the cache together
MAX_GROUP = 16 * WINDOW  # states; the few outside a larger group are left among their neighbours

MIN_PARALLEL_SEGMENTS = 50_000  # in a block, from which two threads pay
MAX_PARALLEL_COMPONENT = 128  # states; with a larger component a block must be open to Ctrl-C
MIN_PARALLEL_SHARE = 0.2  # of the segments, which the second thread must take over
CUTS_TRIED = 256


class UpdateOrder(NamedTuple):
    """A packed model, with the order of its Bellman backups within a block of layers."""

    packed: PackedModel
    block: int
    segments: ShortInts  # [segment, 3]: a position, its first layer, and the one past its last
    cuts: tuple[int, int] | None  # where the middle of the segments begins and ends, if it is cut


class Schedule(NamedTuple):
    """An update order for the states that some budget can reach, with the sizes of their rings."""

    order: UpdateOrder
    offset: Ints  # per position: the last layer in which it has no slack
    longest_lag: Ints  # per position: the most layers before a block at which it is still read
    longest_detour: Ints  # per position: of a whole path to a goal; FAR if there is no bound


def schedule_layers(grid: Grid, layers: int, cached: Schedule | None) -> Schedule:
    """A schedule for so many layers. The ``cached`` one is returned if it is good enough."""
    model = grid.model
    visited = grid.cheapest_via < grid.cheapest + layers
    states = model.order[visited[model.order]]
    block = _block_length(len(states), grid.typical_steps, layers)
    if cached:
        packed, cached_block, _, _ = cached.order
        if len(packed.component_end) >= len(states) and 2 * cached_block > block:
            return cached

    def connected(below: int) -> Ints:
        """The strongly connected components by the outcomes whose lags are below a bound."""
        from_start = grid.cheapest_from_start
        kept = _lags_below(grid.spans, model.target, grid.steps, from_start, visited, below)
        return components(grid.spans, model.target, kept, states)

    within_layer, within_block = connected(1), connected(block)
    if np.bincount(within_block[states]).max() > MAX_GROUP:
        within_block = grid.components.number
    order, _ = group(states, within_layer)
    order, groups = group(order, within_block)
    packed = pack(model, order, within_layer, grid.steps, grid.cheapest_to_goal)
    offset, spans = grid.cheapest_via[packed.state] - grid.cheapest, packed.outcomes[packed.choices]
    segments = _segments(packed, spans, offset, groups, block)
    # States that join a later schedule will read what this one has filled, so their lags count too.
    longest_lag = grid.longest_lag[packed.state]
    # A start that another reaches at a negative cost is filled ahead of the curve that reads it.
    begins = np.flatnonzero(model.start[packed.state] > 0)
    lead = -grid.cheapest_from_start[packed.state[begins]]
    longest_lag[begins] = np.maximum(longest_lag[begins], lead)
    largest, cuts = np.bincount(within_layer[states]).max(), None
    if largest <= MAX_PARALLEL_COMPONENT and len(segments) >= MIN_PARALLEL_SEGMENTS:
        cuts = _cuts(packed, spans, segments)
    if cuts:  # the head is then a block ahead of the tail, and of the start's curve
        first = segments[cuts[1] :, 0].min()
        read_late = np.zeros(len(offset), bool)
        read_late[packed.target[spans[first] :]] = read_late[begins] = True
        longest_lag[:first] += block * read_late[:first]
    by_component, bounds = group(np.arange(len(order)), grid.components.number[order])
    longest_detour = _longest_detours(packed, spans, by_component, bounds)
    return Schedule(UpdateOrder(packed, block, segments, cuts), offset, longest_lag, longest_detour)


def _block_length(states: int, typical_steps: int, layers: int) -> int:
    """The layers in a block. A longer block is faster, but needs longer rings."""
    affordable = max(BLOCK_CELLS // states, min(typical_steps, LONG_BLOCK_CELLS // states))
    power = 1 << max(min(affordable, layers // MIN_BLOCKS), 1).bit_length() - 1
    return min(max(power, MIN_BLOCK), MAX_BLOCK)


def _cuts(packed: PackedModel, spans: ShortInts, segments: ShortInts) -> tuple[int, int] | None:
    """The cuts that leave the longest head and tail; None if they would save little time."""
    positions = segments[:, 0]
    # Lanes that hang over the end of a ring are written back, so some rings must lie between.
    highest = np.maximum.accumulate(_highest_read(packed, spans)[positions]) + LANES
    lowest = np.minimum.accumulate(positions[::-1])[::-1]
    heads = np.arange(1, len(segments), len(segments) // CUTS_TRIED + 1)
    tails = np.searchsorted(lowest, highest[heads - 1], side="right")
    saved = np.minimum(heads, len(segments) - tails)
    best = saved.argmax()
    pays = saved[best] > MIN_PARALLEL_SHARE * len(segments)
    return (int(heads[best]), int(tails[best])) if pays else None


@kernel
def _highest_read(packed: PackedModel, spans: ShortInts) -> ShortInts:
    """Per visited position: the highest such position that its component holds or reads."""
    component_end, target = packed.component_end, packed.target
    highest, p = np.empty(len(component_end), np.int32), 0
    while p < len(component_end):
        after = signed(component_end[p])
        most = after - 1
        for e in range(unsigned(spans[p]), unsigned(spans[after])):
            most = max(most, target[e] if target[e] < len(component_end) else 0)
        for member in range(p, after):
            highest[member] = most
        p = after
    return highest


@kernel
def _lags_below(
    spans: Ints, target: Ints, steps: Ints, from_start: Ints, visited: Flags, below: int
) -> Flags:
    """Whether each outcome joins two visited states, with a lag below a bound."""
    kept = np.zeros(len(target), np.bool_)
    for x in range(len(visited)):
        if visited[x]:
            for e in range(unsigned(spans[x]), unsigned(spans[x + 1])):
                y = unsigned(target[e])
                kept[e] = visited[y] & (steps[e] + from_start[x] - from_start[y] < below)
    return kept


@kernel
def _segments(
    packed: PackedModel, spans: ShortInts, offset: Ints, groups: Ints, block: int
) -> ShortInts:
    """List the segments of one block.

    Within a block no state reads a later group, so the groups are taken in turn, each in repeated
    passes until it is full. A large group is admitted a window at a time, so that its first states
    are finished while they are in the cache.
    """
    component_end, target, detour = packed.component_end, packed.target, packed.detour
    n, count = len(component_end), 0
    filled = np.zeros(n, np.int64)
    segments = np.empty((n * block, 3), np.int32)
    for g in range(len(groups) - 1):
        low = high = groups[g]
        while low < groups[g + 1]:
            # Admit a window more, or an eighth more if the unfinished states are many.
            p, high = low, min(high + max(WINDOW, (high - low) // 8), groups[g + 1])
            while p < high:
                after, end, longest = signed(component_end[p]), block, block
                for e in range(spans[p], spans[after] if filled[p] < block else 0):
                    y = target[unsigned(e)]
                    lag = detour[unsigned(e)] + offset[p] - offset[y]
                    if not p <= y < after:
                        end = min(end, filled[y] + lag if y < n else block)
                    elif lag:
                        longest = min(longest, lag)
                for begin in range(filled[p], end, longest):
                    segments[count, 0], segments[count, 1] = p, begin
                    segments[count, 2] = min(begin + longest, end)
                    count += 1
                for member in range(p, after):
                    filled[member] = end
                low = after if p == low and end == block else low
                p = after
    return segments[:count]


@kernel
def _longest_detours(packed: PackedModel, spans: ShortInts, positions: Ints, bounds: Ints) -> Ints:
    """Per position: the largest total detour of a path to a goal; FAR if there is no bound.

    ``positions`` are grouped by strongly connected components, in reverse topological order.
    """
    target, detour = packed.target, packed.detour
    longest, component = np.full(len(packed.state), FAR, np.int64), np.full(len(packed.state), -1)
    for k in range(len(bounds) - 1):
        most = 0
        for i in range(bounds[k], bounds[k + 1]):
            component[positions[i]] = k
        for i in range(bounds[k], bounds[k + 1]):
            for e in range(unsigned(spans[positions[i]]), unsigned(spans[positions[i] + 1])):
                if component[target[e]] != k:
                    most = max(most, detour[e] + longest[target[e]])
                elif detour[e]:
                    most = FAR
        for i in range(bounds[k], bounds[k + 1]):
            longest[positions[i]] = min(most, FAR)
    return longest
