"""The order in which a sweep fills its cells.

An outcome's *lag* is the number of layers by which it looks back. Layers are filled a block at a
time. Within a block, each state fills as long a *run* of layers as the states that it looks at
allow, since neighbouring cells suit the cache and the vector units. The runs are the same in every
block and for every price, so they are listed once.

A long list is cut into a head, a middle and a tail, such that the head never looks at a state that
the tail fills. One core can then fill the head of the next block while another fills the tail.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Ints, ShortInts
from ..graphs.traversal import FAR, components, group
from ..grid import Grid
from ..jit.compiling import kernel, signed, unsigned
from ..jit.lanes import LANES
from .table import PackedModel, pack

SHORTEST_BLOCK = 6  # which, with the lag of one step back and forth, fits a ring of 8
LONGEST_BLOCK = 128
WINDOW = 2048  # states, which fit the cache together
MANY_RUNS = 50_000  # in a block, from which it is worth two threads


class Schedule(NamedTuple):
    """The states through which a run can pass within some budget, and how to fill their cells."""

    table: PackedModel
    block: int
    runs: ShortInts  # [run, 3]: a place, and the first layer of the block and the one past the last
    cuts: tuple[int, int] | None  # where the middle of the runs begins and ends, if they are cut
    offset: Ints  # per place: the last layer in which it has no spare budget
    longest_lag: Ints  # per place: the most layers before a block at which it is still read
    longest_detour: Ints  # per place: of a whole path to a goal; FAR if there is no bound


def schedule(grid: Grid, layers: int, known: Schedule | None) -> Schedule:
    """A schedule for so many layers. One that is ``known`` is returned if it will do."""
    model = grid.model
    visited = grid.cheapest_via < grid.cheapest + layers
    states = model.order[visited[model.order]]
    block = _block(len(states), grid.typical_steps, layers)
    if known and len(known.table.component_end) >= len(states) and 2 * known.block > block:
        return known

    def connected(below: int) -> Ints:
        kept = _lags_below(
            spans=grid.spans,
            target=model.target,
            steps=grid.steps,
            from_start=grid.cheapest_from_start,
            visited=visited,
            below=below,
        )
        return components(grid.spans, model.target, kept, states)

    within_layer, within_block = connected(1), connected(block)
    if np.bincount(within_block[states]).max() > 16 * WINDOW:
        # The few states that are not part of so large a group are best left among their neighbours.
        within_block = grid.components.number
    order, _ = group(states, within_layer)
    order, groups = group(order, within_block)
    table = pack(model, order, within_layer, grid.steps, grid.cheapest_to_goal)
    offset, spans = grid.cheapest_via[table.state] - grid.cheapest, table.outcomes[table.choices]
    runs = _runs(table, spans, offset, groups, block)
    # States that join a later table will read what this one has filled, so their lags count too.
    longest_lag = grid.longest_lag[table.state]
    # A start that another reaches with a gain is ahead of the runs that begin in it.
    begins = np.flatnonzero(model.start[table.state] > 0)
    gain = -grid.cheapest_from_start[table.state[begins]]
    longest_lag[begins] = np.maximum(longest_lag[begins], gain)
    # With no large component, a block is so brief that it need not listen for Ctrl-C.
    is_short = np.bincount(within_layer[states]).max() <= 128
    cuts = _cuts(table, spans, runs) if is_short and len(runs) >= MANY_RUNS else None
    if cuts:  # the head is then a block ahead of the tail, and of the start's curve
        first = runs[cuts[1] :, 0].min()
        read_late = np.zeros(len(offset), bool)
        read_late[table.target[spans[first] :]] = read_late[begins] = True
        longest_lag[:first] += block * read_late[:first]
    by_component, bounds = group(np.arange(len(order)), grid.components.number[order])
    longest_detour = _longest_detours(table, spans, by_component, bounds)
    return Schedule(table, block, runs, cuts, offset, longest_lag, longest_detour)


def _block(states: int, typical_steps: int, layers: int) -> int:
    """Longer blocks need longer rings, which cost little if they are few or are long already."""
    affordable = min(max(2**20 // states, min(typical_steps, 2**23 // states)), layers // 6)
    power = 1 << max(affordable, 1).bit_length() - 1
    return min(max(power, SHORTEST_BLOCK), LONGEST_BLOCK)


def _cuts(table: PackedModel, spans: ShortInts, runs: ShortInts) -> tuple[int, int] | None:
    """The cuts that leave the longest head and tail; None if they would save little."""
    places = runs[:, 0]
    # Lanes that hang over the end of a ring are written back, so some rings must lie between.
    highest = np.maximum.accumulate(_highest_read(table, spans)[places]) + LANES
    lowest = np.minimum.accumulate(places[::-1])[::-1]
    heads = np.arange(1, len(runs), len(runs) // 256 + 1)
    tails = np.searchsorted(lowest, highest[heads - 1], side="right")
    saved = np.minimum(heads, len(runs) - tails)
    best = saved.argmax()
    return (int(heads[best]), int(tails[best])) if 5 * saved[best] > len(runs) else None


@kernel
def _highest_read(table: PackedModel, spans: ShortInts) -> ShortInts:
    """Per visited place: the highest such place that its component holds or looks at."""
    component_end, target = table.component_end, table.target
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
def _runs(
    table: PackedModel, spans: ShortInts, offset: Ints, groups: Ints, block: int
) -> ShortInts:
    """The runs of one block.

    No state looks at a later group within a block. A group is passed over until it is filled. A
    large one is let in a window at a time, so that its first states are done while in the cache.
    """
    component_end, target, detour = table.component_end, table.target, table.detour
    n, count = len(component_end), 0
    filled = np.zeros(n, np.int64)
    runs = np.empty((n * block, 3), np.int32)
    for g in range(len(groups) - 1):
        low = high = groups[g]
        while low < groups[g + 1]:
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
                    runs[count, 0], runs[count, 1] = p, begin
                    runs[count, 2] = min(begin + longest, end)
                    count += 1
                for member in range(p, after):
                    filled[member] = end
                low = after if p == low and end == block else low
                p = after
    return runs[:count]


@kernel
def _longest_detours(table: PackedModel, spans: ShortInts, places: Ints, bounds: Ints) -> Ints:
    """``places`` come by strongly connected components, each after those that it leads to."""
    target, detour = table.target, table.detour
    longest, component = np.full(len(table.state), FAR, np.int64), np.full(len(table.state), -1)
    for k in range(len(bounds) - 1):
        most = 0
        for i in range(bounds[k], bounds[k + 1]):
            component[places[i]] = k
        for i in range(bounds[k], bounds[k + 1]):
            for e in range(unsigned(spans[places[i]]), unsigned(spans[places[i] + 1])):
                if component[target[e]] != k:
                    most = max(most, detour[e] + longest[target[e]])
                elif detour[e]:
                    most = FAR
        for i in range(bounds[k], bounds[k + 1]):
            longest[places[i]] = min(most, FAR)
    return longest
