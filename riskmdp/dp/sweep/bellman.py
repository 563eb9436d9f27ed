"""The Bellman kernel, which fills the layers of a value table."""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints, ShortInts
from ...core.tolerances import ELIMINATION_MARGIN, MIN_VALUE, SWEEP_TIE, SWEEP_ZERO
from ..jit.compiling import inline, kernel, signed, unsigned
from ..jit.lanes import (
    LANES,
    Lanes,
    absolute,
    add_scaled,
    at_most,
    broadcast,
    prefetch,
    select,
    trailing_zeros,
)
from ..jit.runner import DONE, STOP
from .free_cycles import fill_component
from .kernel_arguments import Starts, TableArrays, record_choice
from .packing import PackedModel
from .rings import Rings, cell_of, prefetch_ring, read, write, write_cell

PREFETCH_AHEAD = 8  # segments between the prefetch of cells and their use
LONG_SEGMENT = 24  # the layers from which action elimination pays


@kernel
def fill_layers(
    table: TableArrays,
    segments: ShortInts,
    block: int,
    first: int,
    starts: Starts,
    curve: Floats,
    signal: Ints,
) -> tuple[int, int]:
    """Fill a layer for each row of ``curve``, from the layer ``first`` on, until the log is full.

    Each row gets the value and the mean at the start. Returns the number of layers filled, and the
    position of an improper state or -1. From an improper state the policy enters a closed class
    with a negative mean cost.
    """
    (ring, value, mean), (policy, log, logged, _) = table.rings, table.decisions
    low, end, slope = first, first + len(curve), table.costs.slope
    while low < end and logged[0] + block * len(policy) <= len(log) and not signal[STOP]:
        high = min(low + block, end)
        improper = _fill_block(table, segments, low, high, signal)
        if improper >= 0:
            return low - first, improper
        for t in range(low, high):
            for i in range(len(starts.position)):
                r, weight = t - starts.offset[i], starts.probability[i]
                cell = cell_of(ring, starts.position[i], r)
                curve[t - first, 0] += weight * (value[cell] - slope * min(r, 0))
                curve[t - first, 1] += weight * mean[cell]
        low = high
        signal[DONE] = low - first
    return low - first, -1


@inline
def _fill_block(table: TableArrays, segments: ShortInts, low: int, high: int, signal: Ints) -> int:
    """Fill the layers from ``low`` up to ``high``. Returns an improper position, or -1."""
    packed, costs, rings, decisions, candidates, _ = table
    ring, terminal = rings.ring, costs.terminal
    for i in range(len(segments)):
        _prefetch_segment(packed, segments, rings, min(i + PREFETCH_AHEAD, len(segments) - 1), low)
        p = signed(segments[i, 0])
        own = ring[unsigned(p)]
        begin = max(low + signed(segments[i, 1]) - own["offset"], 1)
        end = min(min(low + signed(segments[i, 2]), high) - own["offset"], own["last"] + 1)
        if begin >= end:
            continue
        if packed.component_end[unsigned(p)] > p + 1:  # a component of several states
            for r in range(begin, end):
                improper = fill_component(table, p, r, signal)
                if improper >= 0:
                    return improper
        elif decisions.policy[unsigned(p)] < 0:  # a goal
            for r in range(begin, end):
                write_cell(rings, p, r, terminal[min(r, len(terminal) - 1)], 0.0)
        else:
            n = _find_candidates(table, p, begin, end)
            for k in range(n if end - begin > LANES else 0):
                c = candidates[k]
                _prefetch_targets(packed, rings, c, begin, end, c == decisions.policy[p])
            while begin < end:
                count = min(end - begin, LANES)
                _fill_lanes(table, p, begin, count, n)
                begin += count
    return -1


@inline
def _prefetch_segment(
    packed: PackedModel, segments: ShortInts, rings: Rings, i: int, low: int
) -> None:
    """Prefetch the cells that segment i writes, and those that its action elimination reads."""
    p, ring = signed(segments[unsigned(i), 0]), rings.ring
    begin = low + signed(segments[unsigned(i), 1]) - ring[unsigned(p)]["offset"]
    end = low + signed(segments[unsigned(i), 2]) - ring[unsigned(p)]["offset"]
    if begin > 0:
        prefetch_ring(ring, rings.value, p, begin, end)
        prefetch_ring(ring, rings.mean, p, begin, end)
        if end - begin >= LONG_SEGMENT:
            choices = packed.choices
            for e in range(packed.outcomes[choices[p]], packed.outcomes[choices[p + 1]]):
                there = end - 1 - packed.detour[unsigned(e)]
                prefetch(rings.value, cell_of(ring, packed.target[unsigned(e)], there))


@inline
def _prefetch_targets(
    packed: PackedModel, rings: Rings, c: int, begin: int, end: int, means: bool
) -> None:
    """Prefetch all the cells that a choice reads in a segment, so that their loads overlap."""
    for e in range(packed.outcomes[c], packed.outcomes[c + 1]):
        y, detour = signed(packed.target[e]), packed.detour[e]
        if end > detour:
            prefetch_ring(rings.ring, rings.value, y, begin - detour, end - detour)
            if means:
                prefetch_ring(rings.ring, rings.mean, y, begin - detour, end - detour)


@inline
def _find_candidates(table: TableArrays, p: int, begin: int, end: int) -> int:
    """Action elimination: list the choices that may be best in a segment, and count them.

    If values do not rise with the budget, a choice whose value at the end of the segment exceeds
    the incumbent's at its beginning is nowhere the best.
    """
    packed, (running, _, slope, _, monotone), (ring, value, _), decisions, candidates, _ = table
    c, last = signed(packed.choices[unsigned(p)]), signed(packed.choices[unsigned(p + 1)])
    found, incumbent, bound = 0, decisions.policy[unsigned(p)], broadcast(0.0)
    eliminates = monotone and end - begin >= LONG_SEGMENT and last > c + 1
    if eliminates:
        bound = _backup(packed, ring, value, running, slope, incumbent, begin, signed(1))
        bound = add_scaled(bound, ELIMINATION_MARGIN, absolute(bound))
        bound = add_scaled(bound, 2.0, broadcast(SWEEP_ZERO))
    while c < last:
        candidates[unsigned(found)] = c
        if eliminates and c != incumbent:
            least = _backup(packed, ring, value, running, slope, c, end - 1, signed(1))
            found += at_most(least, bound) & 1
        else:
            found += 1
        c += 1
    return found


@inline
def _fill_lanes(table: TableArrays, p: int, r: int, count: int, n: int) -> None:
    """The Bellman backup of one state, at ``count`` slacks from r on, over n candidates.

    The incumbent is the choice of the previous layer. Only it, and a choice that ties with it or
    beats it, need their means.
    """
    packed, costs, (ring, values, means), decisions, candidates, best_choice = table
    running, tie_break, slope, _, _ = costs
    incumbent, improved = decisions.policy[unsigned(p)], 0
    best = _backup(packed, ring, values, running, slope, incumbent, r, count)
    best_mean = _backup(packed, ring, means, tie_break, 0.0, incumbent, r, count)
    for i in range(n):
        c = candidates[i]
        if c == incumbent:
            continue
        value = _backup(packed, ring, values, running, slope, c, r, count)
        margin = add_scaled(broadcast(SWEEP_ZERO), SWEEP_TIE, absolute(value))
        contending = at_most(add_scaled(value, -1.0, margin), best) & (1 << count) - 1
        if contending:
            mean = _backup(packed, ring, means, tie_break, 0.0, c, r, count)
            tied = at_most(best, add_scaled(value, 1.0, margin))
            tied &= at_most(best_mean, add_scaled(mean, SWEEP_TIE, absolute(mean)))
            better = contending & ~tied
            if better:
                best, best_mean = select(better, value, best), select(better, mean, best_mean)
                improved |= better
                while better:
                    best_choice[trailing_zeros(better)], better = c, better & (better - 1)
    best = select(at_most(absolute(best), broadcast(MIN_VALUE)), broadcast(0.0), best)
    write(ring, values, p, r, count, best)
    write(ring, means, p, r, count, best_mean)
    for lane in range(count if improved else 0):
        record_choice(table, p, r + lane, best_choice[lane] if improved >> lane & 1 else incumbent)


@inline
def _backup(
    packed: PackedModel,
    ring: NDArray[np.void],
    cells: Floats,
    cost: Floats,
    slope: float,
    c: int,
    r: int,
    count: int,
) -> Lanes:
    """The Q-values of choice c from the slack r on: its cost plus the expected next value."""
    total = broadcast(cost[unsigned(c)])
    e, end = unsigned(packed.outcomes[unsigned(c)]), unsigned(packed.outcomes[unsigned(c + 1)])
    while True:  # a choice has few outcomes, and numba would unroll a range at a loss
        onward = read(ring, cells, slope, signed(packed.target[e]), r - packed.detour[e], count)
        total = add_scaled(total, packed.probability[e], onward)
        e += unsigned(1)
        if e == end:
            return total
