"""The Bellman kernel, which fills the layers of a table."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, ShortInts
from .backups import Costs, backup, backup_run, backup_with_mean
from .compiling import inline, inner, kernel, signed, unsigned
from .component import NOTHING, TIE, Component
from .policy_iteration import optimise
from .rings import Rings, cell_of
from .runner import DONE, STOP
from .table import Table

SHORT_RUN = 4  # fewer layers than this are filled one by one
LONG_RUN = 16  # from so many on, it pays to rule a choice out by its last layer


class Choices(NamedTuple):
    """The choices made so far. Each change is a row of ``log``: state, spare budget, choice."""

    pick: Ints  # per place: the table's choice in its latest layer, or -1 at a goal
    log: ShortInts
    logged: Ints  # one number: the rows in use


class Starts(NamedTuple):
    """Where runs begin. One that begins there has the spare budget t - offset in layer t."""

    place: Ints
    offset: Ints
    probability: Floats


class _Run(NamedTuple):
    """Room for one state's layers: the best so far, and a rival choice."""

    value: Floats
    mean: Floats
    pick: Ints
    rival: Floats
    rival_mean: Floats


@kernel
def fill(
    table: Table,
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
    room = _Run(
        np.empty(block),
        np.empty(block),
        np.empty(block, np.int64),
        np.empty(block),
        np.empty(block),
    )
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
    table: Table,
    runs: ShortInts,
    costs: Costs,
    rings: Rings,
    made: Choices,
    low: int,
    high: int,
    room: _Run,
    signal: Ints,
) -> int:
    ring, terminal = rings.ring, costs.terminal
    for i in range(len(runs)):
        p = signed(runs[i, 0])
        own = ring[unsigned(p)]
        begin = max(low + signed(runs[i, 1]) - own["offset"], 1)
        end = min(min(low + signed(runs[i, 2]), high) - own["offset"], own["last"] + 1)
        if begin >= end:
            continue
        if table.component_end[unsigned(p)] > p + 1:
            for r in range(begin, end):
                trapped = _fill_component(table, costs, rings, made, p, r, signal)
                if trapped >= 0:
                    return trapped
        elif made.pick[unsigned(p)] < 0:
            for r in range(begin, end):
                _store(rings, p, r, terminal[min(r, len(terminal) - 1)], 0.0)
        elif end - begin < SHORT_RUN:
            for r in range(begin, end):
                _fill_cell(table, costs, rings, made, p, r)
        else:
            _fill_run(table, costs, rings, made, p, begin, end - begin, room)
    return -1


@inline
def _fill_cell(table: Table, costs: Costs, rings: Rings, made: Choices, p: int, r: int) -> None:
    """Only the choice held, and one that ties with it or beats it, need their means."""
    held = chosen = made.pick[unsigned(p)]
    best, best_mean = backup_with_mean(table, costs, rings, held, r)
    for c in range(signed(table.choices[unsigned(p)]), signed(table.choices[unsigned(p + 1)])):
        if c != held and _rivals(backup(table, costs, rings, c, r), best):
            value, mean = backup_with_mean(table, costs, rings, c, r)
            if _beats(value, mean, best, best_mean):
                best, best_mean, chosen = value, mean, c
    _store(rings, p, r, best, best_mean)
    _choose(table, made, p, r, chosen)


@inline
def _fill_run(
    table: Table, costs: Costs, rings: Rings, made: Choices, p: int, r: int, count: int, room: _Run
) -> None:
    """The same for ``count`` layers at once."""
    value, mean, pick, rival, rival_mean = room
    held, beaten, ring, slope = made.pick[unsigned(p)], False, rings.ring, costs.slope
    backup_run(table, ring, rings.value, costs.running, slope, held, r, count, value)
    backup_run(table, ring, rings.mean, costs.tie, 0.0, held, r, count, mean)
    for c in range(signed(table.choices[unsigned(p)]), signed(table.choices[unsigned(p + 1)])):
        if c == held:
            continue
        if costs.falling and count >= LONG_RUN:
            least = backup(table, costs, rings, c, r + count - 1)
            if least - 1e-9 * abs(least) - NOTHING > value[0]:
                continue
        backup_run(table, ring, rings.value, costs.running, slope, c, r, count, rival)
        near = False
        for i in range(count):
            near |= _rivals(rival[i], value[i])
        if near:
            backup_run(table, ring, rings.mean, costs.tie, 0.0, c, r, count, rival_mean)
            for i in range(count):
                if _beats(rival[i], rival_mean[i], value[i], mean[i]):
                    for j in range(0 if beaten else count):
                        pick[j] = held
                    value[i], mean[i], pick[i], beaten = rival[i], rival_mean[i], c, True
    home, mask = ring[unsigned(p)]["home"] + 1, ring[unsigned(p)]["mask"]
    for i in range(count):
        cell = unsigned(home + ((r + i) & mask))
        rings.value[cell], rings.mean[cell] = _normal(value[i]), mean[i]
    for i in range(count if beaten else 0):
        _choose(table, made, p, r + i, pick[i])


@inner
def _fill_component(
    table: Table, costs: Costs, rings: Rings, made: Choices, low: int, r: int, signal: Ints
) -> int:
    """Fill one layer of the component that begins at ``low``. Its states have the same offset."""
    _, component_end, choices, _, _, outcomes, target, probability, detour = table
    (ring, values, means), (running, running_tie, slope, _, _) = rings, costs
    high = signed(component_end[low])
    first, last, n = signed(choices[low]), signed(choices[high]), high - low
    size = outcomes[last] - outcomes[first]
    bounds, spans = np.zeros(n + 1, np.int64), np.zeros(last - first + 1, np.int64)
    to, chance, leak = np.empty(size, np.int64), np.empty(size), np.zeros(last - first)
    paid, tie, k = running[first:last].copy(), running_tie[first:last].copy(), 0
    for c in range(last - first):
        for e in range(unsigned(outcomes[first + c]), unsigned(outcomes[first + c + 1])):
            if low <= target[e] < high and detour[e] == 0:
                to[k], chance[k] = target[e] - low, probability[e]
                k += 1
            else:
                cell = cell_of(ring, target[e], r - detour[e])
                leak[c] += probability[e]
                paid[c] += probability[e] * (values[cell] - slope * min(r - detour[e], 0))
                tie[c] += probability[e] * means[cell]
        spans[c + 1] = k
    pick, value, mean = np.empty(n, np.int64), np.empty(n), np.empty(n)
    for x in range(n):
        cell = cell_of(ring, low + x, r - 1)
        bounds[x + 1], pick[x] = choices[low + x + 1] - first, made.pick[low + x] - first
        value[x], mean[x] = values[cell], means[cell]
    component = Component(bounds, spans, leak, to[:k], chance[:k])
    trapped = optimise(component, paid, tie, pick, value, mean, r == 1, signal)
    _store_component(table, rings, made, low, r, pick, value, mean)
    return low + trapped if trapped >= 0 else -1


@inline
def _store_component(
    table: Table,
    rings: Rings,
    made: Choices,
    low: int,
    r: int,
    pick: Ints,
    value: Floats,
    mean: Floats,
) -> None:
    for x in range(len(pick)):
        _store(rings, low + x, r, value[x], mean[x])
        _choose(table, made, low + x, r, pick[x] + table.choices[low])


@inline
def _store(rings: Rings, p: int, r: int, value: float, mean: float) -> None:
    cell = cell_of(rings.ring, p, r)
    rings.value[cell], rings.mean[cell] = _normal(value), mean


@inline
def _choose(table: Table, made: Choices, p: int, r: int, c: int) -> None:
    if made.pick[unsigned(p)] != c:
        row, log = made.logged[0], made.log
        log[row, 0], log[row, 1], log[row, 2] = table.state[p], r, table.choice[c]
        made.pick[p], made.logged[0] = c, row + 1


@inline
def _rivals(value: float, other: float) -> bool:
    """Whether a value is below another or ties with it."""
    return value - (TIE * abs(value) + NOTHING) <= other


@inline
def _beats(value: float, mean: float, other: float, other_mean: float) -> bool:
    below = value + (TIE * abs(value) + NOTHING) < other
    return below | (_rivals(value, other) & (mean + TIE * abs(mean) < other_mean))


@inline
def _normal(value: float) -> float:
    """Denormal numbers are slow."""
    return value if abs(value) > 1e-200 else 0.0
