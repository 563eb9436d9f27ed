"""The Bellman kernel, which fills the layers of a table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints, ShortInts
from ...core.tolerances import MIN_VALUE, SWEEP_TIE, SWEEP_ZERO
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
from .records import Choices, Costs, Starts, record
from .rings import Rings, cell_of, fetch, read, write, write_cell
from .table import PackedModel

AHEAD = 8  # runs, by which cells are asked for before they are written
LONG_RUN = 24  # layers, from which it pays to rule a choice out by its last layer
ELIMINATION_MARGIN = 1e-9  # relative, and far above SWEEP_TIE, so that no tied choice is eliminated


class _Room(NamedTuple):
    rivals: Ints  # the choices that may be best somewhere in a run
    pick: Ints  # per lane


@kernel
def fill(
    table: PackedModel,
    runs: ShortInts,
    block: int,
    costs: Costs,
    rings: Rings,
    made: Choices,
    first: int,
    starts: Starts,
    curve: Floats,
    signal: Ints,
) -> tuple[int, int]:
    """Fill a layer for each row of ``curve``, from ``first`` on, while the log has room.

    A row gets the value and the mean at the start. Returns the number of layers filled;
    and -1, or else a place from which the choices now lead into a closed class that gains.
    """
    ring, value, mean = rings
    room = _Room(np.empty(len(table.choice), np.int64), np.empty(LANES, np.int64))
    low, end, most = first, first + len(curve), block * len(made.pick)
    while low < end and made.logged[0] + most <= len(made.log) and not signal[STOP]:
        high = min(low + block, end)
        trapped = _fill_block(table, runs, costs, rings, made, low, high, room, signal)
        if trapped >= 0:
            return low - first, trapped
        for t in range(low, high):
            for i in range(len(starts.place)):
                r, weight = t - starts.offset[i], starts.probability[i]
                cell = cell_of(ring, starts.place[i], r)
                curve[t - first, 0] += weight * (value[cell] - costs.slope * min(r, 0))
                curve[t - first, 1] += weight * mean[cell]
        low = high
        signal[DONE] = low - first
    return low - first, -1


@inline
def _fill_block(
    table: PackedModel,
    runs: ShortInts,
    costs: Costs,
    rings: Rings,
    made: Choices,
    low: int,
    high: int,
    room: _Room,
    signal: Ints,
) -> int:
    ring, terminal = rings.ring, costs.terminal
    for i in range(len(runs)):
        _fetch_run(table, runs, rings, min(i + AHEAD, len(runs) - 1), low)
        p = signed(runs[i, 0])
        own = ring[unsigned(p)]
        begin = max(low + signed(runs[i, 1]) - own["offset"], 1)
        end = min(min(low + signed(runs[i, 2]), high) - own["offset"], own["last"] + 1)
        if begin >= end:
            continue
        if table.component_end[unsigned(p)] > p + 1:
            for r in range(begin, end):
                trapped = fill_component(table, costs, rings, made, p, r, signal)
                if trapped >= 0:
                    return trapped
        elif made.pick[unsigned(p)] < 0:
            for r in range(begin, end):
                write_cell(rings, p, r, terminal[min(r, len(terminal) - 1)], 0.0)
        else:
            rivals = _find_rivals(table, costs, rings, p, made.pick[unsigned(p)], begin, end, room)
            for k in range(rivals if end - begin > LANES else 0):
                c = room.rivals[k]
                _fetch_targets(table, rings, c, begin, end, c == made.pick[p])
            while begin < end:
                count = min(end - begin, LANES)
                _fill_lanes(table, costs, rings, made, p, begin, count, rivals, room)
                begin += count
    return -1


@inline
def _fetch_run(table: PackedModel, runs: ShortInts, rings: Rings, i: int, low: int) -> None:
    """Ask early for the cells that run i writes and, if it is long, for those that sift it."""
    p, ring = signed(runs[unsigned(i), 0]), rings.ring
    begin = low + signed(runs[unsigned(i), 1]) - ring[unsigned(p)]["offset"]
    end = low + signed(runs[unsigned(i), 2]) - ring[unsigned(p)]["offset"]
    if begin > 0:
        fetch(ring, rings.value, p, begin, end)
        fetch(ring, rings.mean, p, begin, end)
        if end - begin >= LONG_RUN:
            for e in range(table.outcomes[table.choices[p]], table.outcomes[table.choices[p + 1]]):
                there = end - 1 - table.detour[unsigned(e)]
                prefetch(rings.value, cell_of(ring, table.target[unsigned(e)], there))


@inline
def _fetch_targets(
    table: PackedModel, rings: Rings, c: int, begin: int, end: int, means: bool
) -> None:
    """Ask for all the cells that a choice reads in a run, so that they come together."""
    for e in range(table.outcomes[c], table.outcomes[c + 1]):
        y, detour = signed(table.target[e]), table.detour[e]
        if end > detour:
            fetch(rings.ring, rings.value, y, begin - detour, end - detour)
            if means:
                fetch(rings.ring, rings.mean, y, begin - detour, end - detour)


@inline
def _find_rivals(
    table: PackedModel,
    costs: Costs,
    rings: Rings,
    p: int,
    held: int,
    begin: int,
    end: int,
    room: _Room,
) -> int:
    """List the choices worth trying in a run, and return their number.

    Where values fall, one whose last is above the first of the choice held is never the best.
    """
    (ring, value, _), (running, _, slope, _, falling) = rings, costs
    c, last = signed(table.choices[unsigned(p)]), signed(table.choices[unsigned(p + 1)])
    found, sifts, most = 0, falling and end - begin >= LONG_RUN and last > c + 1, broadcast(0.0)
    if sifts:
        most = _backup(table, ring, value, running, slope, held, begin, signed(1))
        most = add_scaled(most, ELIMINATION_MARGIN, absolute(most))
        most = add_scaled(most, 2.0, broadcast(SWEEP_ZERO))
    while c < last:
        room.rivals[unsigned(found)] = c
        if sifts and c != held:
            least = _backup(table, ring, value, running, slope, c, end - 1, signed(1))
            found += at_most(least, most) & 1
        else:
            found += 1
        c += 1
    return found


@inline
def _fill_lanes(
    table: PackedModel,
    costs: Costs,
    rings: Rings,
    made: Choices,
    p: int,
    r: int,
    count: int,
    rivals: int,
    room: _Room,
) -> None:
    """Fill a state's cells at ``count`` spare budgets from r on.

    Only the choice held, and one that ties with it or beats it, need their means.
    """
    (ring, values, means), (running, tie_break, slope, _, _) = rings, costs
    held, beaten = made.pick[unsigned(p)], 0
    best = _backup(table, ring, values, running, slope, held, r, count)
    best_mean = _backup(table, ring, means, tie_break, 0.0, held, r, count)
    for i in range(rivals):
        c = room.rivals[i]
        if c == held:
            continue
        value = _backup(table, ring, values, running, slope, c, r, count)
        margin = add_scaled(broadcast(SWEEP_ZERO), SWEEP_TIE, absolute(value))
        near = at_most(add_scaled(value, -1.0, margin), best) & (1 << count) - 1
        if near:
            mean = _backup(table, ring, means, tie_break, 0.0, c, r, count)
            tied = at_most(best, add_scaled(value, 1.0, margin))
            tied &= at_most(best_mean, add_scaled(mean, SWEEP_TIE, absolute(mean)))
            wins = near & ~tied
            if wins:
                best, best_mean = select(wins, value, best), select(wins, mean, best_mean)
                beaten |= wins
                while wins:
                    room.pick[trailing_zeros(wins)], wins = c, wins & (wins - 1)
    best = select(at_most(absolute(best), broadcast(MIN_VALUE)), broadcast(0.0), best)
    write(ring, values, p, r, count, best)
    write(ring, means, p, r, count, best_mean)
    for lane in range(count if beaten else 0):
        record(table, made, p, r + lane, room.pick[lane] if beaten >> lane & 1 else held)


@inline
def _backup(
    table: PackedModel,
    ring: NDArray[np.void],
    cells: Floats,
    own: Floats,
    slope: float,
    c: int,
    r: int,
    count: int,
) -> Lanes:
    """A choice's own cost plus the mean of the cells that it leads to, from r on."""
    total = broadcast(own[unsigned(c)])
    e, end = unsigned(table.outcomes[unsigned(c)]), unsigned(table.outcomes[unsigned(c + 1)])
    while True:  # a choice has few outcomes, and numba would unroll a range at a loss
        onward = read(ring, cells, slope, signed(table.target[e]), r - table.detour[e], count)
        total = add_scaled(total, table.probability[e], onward)
        e += unsigned(1)
        if e == end:
            return total
