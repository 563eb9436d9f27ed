"""The table of values by state and layer, and the Bellman kernel that fills it.

State x is awake in the layers t > through[x], and r = t - through[x] counts them. An outcome looks
``lag`` layers back. Asleep, a state's value is linear, ``tail - slope * r``; awake, it is kept in a
ring just long enough for those who look back at it. All rings lie in one array, ``cells``: x has its
tail at ``home[x]`` and layer r at ``home[x] + 1 + (r & mask[x])``. Each cell is a pair, the objective
and the mean cost that breaks its ties.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Safe, offsets
from .runner import DONE, STOP, kernel
from .settle import NOTHING, TIE, settle


class Table(NamedTuple):
    """The awake states, with their choices and outcomes, packed in the order of their use."""

    through: Ints
    home: Ints
    mask: Ints
    knot: Ints  # per state: the end of its knot, the states that it depends on within a layer
    choices: Ints
    choice: Ints  # per choice: its index in the model
    running: Floats  # per choice: its own pair of costs
    outcomes: Ints
    probability: Floats
    wake: Ints  # per outcome: the last layer in which its target looks asleep
    ring: Any  # per outcome, as uint32: its target's home and mask
    inner: Any  # per outcome, as int32: its target's place in the same knot, or -1


def lay_out(
    model: Safe,
    lag: Ints,
    through: Ints,
    running: Floats,
    order: Ints,
    knot: Ints,
    length: Ints,
    held: Ints,
) -> tuple[Table, Ints, Ints]:
    """Pack the states in ``order``, whose knots are numbered by ``knot``, with rings of ``length``.

    Returns the table, every state's home (and the number of cells), and the place in the table of
    the choices ``held``.
    """
    asleep = np.ones(model.size, bool)
    asleep[order] = False
    everyone = np.concatenate([order, np.flatnonzero(asleep)])
    home = np.empty(model.size + 1, np.int64)
    bounds = offsets(length[everyone] + 1)
    home[everyone], home[-1] = bounds[:-1], bounds[-1]
    graph = model.choices, model.outcomes, model.target, model.probability
    table, pick = _pack(*graph, lag, through, running, order, knot, home, length - 1, held)
    return table, home, pick


@kernel
def _pack(
    choices: Ints,
    outcomes: Ints,
    target: Ints,
    probability: Floats,
    lag: Ints,
    through: Ints,
    running: Floats,
    order: Ints,
    knot: Ints,
    home: Ints,
    mask: Ints,
    held: Ints,
) -> tuple[Table, Ints]:
    n, m, k = len(order), 0, 0
    place = np.empty(len(knot), np.int64)
    for p in range(n):
        x = order[p]
        place[x] = place[order[p - 1]] + 1 if p and knot[order[p - 1]] == knot[x] else 0
        m += choices[x + 1] - choices[x]
        k += outcomes[choices[x + 1]] - outcomes[choices[x]]
    t = Table(
        np.empty(n, np.int64),
        np.empty(n, np.int64),
        np.empty(n, np.int64),
        np.empty(n, np.int64),
        np.zeros(n + 1, np.int64),
        np.empty(m, np.int64),
        np.empty((m, 2)),
        np.zeros(m + 1, np.int64),
        np.empty(k),
        np.empty(k, np.int64),
        np.empty((k, 2), np.uint32),
        np.empty(k, np.int32),
    )
    pick = np.full(n, -1, np.int64)
    m = k = 0
    for p in range(n):
        x = order[p]
        t.through[p], t.home[p], t.mask[p] = through[x], home[x], mask[x]
        for c in range(choices[x], choices[x + 1]):
            # An outcome that stays put within the layer only repeats the choice: divide it out.
            first, moves = k, 0.0
            for e in range(outcomes[c], outcomes[c + 1]):
                y = target[e]
                if y != x or lag[e]:
                    moves += probability[e]
                    t.probability[k], t.wake[k] = probability[e], through[y] + lag[e]
                    t.ring[k, 0], t.ring[k, 1] = home[y], max(mask[y], 0)
                    t.inner[k] = place[y] if lag[e] == 0 and knot[y] == knot[x] else -1
                    k += 1
            if k > first:
                for e in range(first, k):
                    t.probability[e] /= moves
                t.running[m, 0], t.running[m, 1] = running[c, 0] / moves, running[c, 1] / moves
                t.choice[m], t.outcomes[m + 1] = c, k
                if c == held[x]:
                    pick[p] = m
                m += 1
        t.choices[p + 1] = m
    for p in range(n - 1, -1, -1):
        t.knot[p] = t.knot[p + 1] if p + 1 < n and place[order[p + 1]] else p + 1
    return t, pick


@kernel
def fill(
    table: Table,
    cells: Floats,
    pick: Ints,
    groups: Ints,
    slope: float,
    terminal: Floats,
    first: int,
    last: int,
    block: int,
    start: Ints,
    start_weight: Floats,
    curve: Floats,
    log: Any,
    signal: Ints,
) -> tuple[int, int]:
    """Fill the layers first..last, or as many as ``log`` is sure to have room for.

    Layers are taken ``block`` at a time, group after group, which keeps a group's rings in the
    cache: no state looks fewer than ``block`` layers back at a later group. A goal's value is
    ``terminal[r]``. ``curve[t - first]`` gets the value at the start, whose states have their
    through, home and mask in the rows of ``start``. Each change of choice goes into ``log`` as
    (choice, r). Returns the number of layers filled and of changes.
    """
    through, home, mask, knot, choices, choice, running, outcomes, probability, wake, ring, _ = (
        table
    )
    changes, low = 0, first
    while low <= last and changes + block * len(pick) <= len(log) and not signal[STOP]:
        high = min(low + block, last + 1)
        for g in range(len(groups) - 1):
            for t in range(low, high):
                p = groups[g]
                while p < groups[g + 1]:
                    r, at = t - through[p], np.uint64(p)
                    p = knot[at]
                    if r <= 0:
                        continue
                    if p > np.int64(at) + 1:
                        changes = _fill_knot(
                            table, cells, pick, np.int64(at), t, slope, log, changes, signal
                        )
                        continue
                    # Unsigned indices spare numba its test for negative ones.
                    held = chosen = np.uint64(pick[at])
                    best = best_mean = kept = kept_mean = np.inf
                    for c in range(np.uint64(choices[at]), np.uint64(choices[at + np.uint64(1)])):
                        q, mean = running[c, 0], running[c, 1]
                        stop = np.uint64(outcomes[c + np.uint64(1)])
                        for e in range(np.uint64(outcomes[c]), stop):
                            there = t - wake[e]
                            cell = np.uint64(ring[e, 0])
                            if there > 0:
                                cell += np.uint64(1 + (there & ring[e, 1]))
                                q += probability[e] * cells[cell, 0]
                            else:
                                q += probability[e] * (cells[cell, 0] - slope * there)
                            mean += probability[e] * cells[cell, 1]
                        if c == held:
                            kept, kept_mean = q, mean
                        if _better(q, mean, best, best_mean):
                            best, best_mean, chosen = q, mean, c
                    if pick[at] < 0:
                        kept, kept_mean = terminal[min(r, len(terminal) - 1)], 0.0
                    elif chosen != held and _better(best, best_mean, kept, kept_mean):
                        kept, kept_mean, pick[at] = best, best_mean, chosen
                        log[changes, 0], log[changes, 1] = choice[chosen], r
                        changes += 1
                    cell = np.uint64(home[at] + 1 + (r & mask[at]))
                    cells[cell, 0] = kept if abs(kept) > 1e-200 else 0.0  # denormals are slow
                    cells[cell, 1] = kept_mean
        for t in range(low, high):
            for i in range(len(start)):
                r = t - start[i, 0]
                cell = np.uint64(start[i, 1] + (1 + (r & start[i, 2]) if r > 0 else 0))
                curve[t - first, 0] += start_weight[i] * (cells[cell, 0] - slope * min(r, 0))
                curve[t - first, 1] += start_weight[i] * cells[cell, 1]
        low = high
        signal[DONE] = low - first
    return low - first, changes


@kernel
def _better(value: float, mean: float, other: float, other_mean: float) -> bool:
    margin = TIE * abs(value) + NOTHING
    return (value + margin < other) | ((value - margin <= other) & (mean + TIE * mean < other_mean))


@kernel
def _fill_knot(
    table: Table,
    cells: Floats,
    pick: Ints,
    low: int,
    t: int,
    slope: float,
    log: Any,
    changes: int,
    signal: Ints,
) -> int:
    """Fill layer t for the knot that begins at ``low``. Its states wake together."""
    n, r = table.knot[low] - low, t - table.through[low]
    first, last = table.choices[low], table.choices[low + n]
    size = table.outcomes[last] - table.outcomes[first]
    choices, outcomes = np.zeros(n + 1, np.int64), np.zeros(last - first + 1, np.int64)
    target, weight = np.empty(size, np.int64), np.empty(size)
    leak, paid = np.zeros(last - first), np.empty((last - first, 2))
    picked, value = np.empty(n, np.int64), np.empty((n, 2))
    size = 0
    for c in range(last - first):
        paid[c, 0], paid[c, 1] = table.running[first + c, 0], table.running[first + c, 1]
        for e in range(table.outcomes[first + c], table.outcomes[first + c + 1]):
            chance, there = table.probability[e], t - table.wake[e]
            if table.inner[e] >= 0:
                target[size], weight[size] = table.inner[e], chance
                size += 1
            else:
                cell = table.ring[e, 0] + (1 + (there & table.ring[e, 1]) if there > 0 else 0)
                leak[c] += chance
                paid[c, 0] += chance * (cells[cell, 0] - slope * min(there, 0))
                paid[c, 1] += chance * cells[cell, 1]
        outcomes[c + 1] = size
    for x in range(n):
        p = low + x
        choices[x + 1], picked[x] = table.choices[p + 1] - first, pick[p] - first
        cell = table.home[p] + (1 + ((r - 1) & table.mask[p]) if r > 1 else 0)
        value[x, 0], value[x, 1] = cells[cell, 0], cells[cell, 1]
    settle(choices, outcomes, target, weight, leak, paid, picked, value, signal)
    for x in range(n):
        p = low + x
        cell = table.home[p] + 1 + (r & table.mask[p])
        cells[cell, 0], cells[cell, 1] = value[x, 0], value[x, 1]
        if pick[p] != picked[x] + first:
            pick[p] = picked[x] + first
            log[changes, 0], log[changes, 1] = table.choice[pick[p]], r
            changes += 1
    return changes
