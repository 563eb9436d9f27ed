"""The Bellman kernel, which fills the layers of a table."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from .runner import DONE, STOP, inner, kernel
from .settle import NOTHING, TIE, settle
from .table import Table

ONE = np.uint64(1)
RUN = 4  # the fewest layers that are worth filling at once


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
) -> tuple[int, Any]:
    """Fill the layers first..last, or as many as ``log`` is sure to have room for.

    Layers are taken ``block`` at a time, group after group, which keeps a group's rings in the
    cache: no state looks fewer than ``block`` layers back at a later group. A row of ``groups``
    holds a group's first state and the fewest layers, but 0, that it looks back at itself. A goal's
    value is ``terminal[r]``. ``curve[t - first]`` gets the value at the start, whose states have
    their through, home and mask in the rows of ``start``. Each change of choice goes into ``log``
    as (choice, r). Returns the number of layers filled and of changes.
    """
    through, home, mask, knot, choices, choice, _, outcomes, probability, wake, _, _ = table
    # Flat arrays and unsigned indices spare numba a product and a test at each access.
    flat, running, ring = cells.ravel(), table.running.ravel(), table.ring.ravel()
    changes, low, scratch = np.int64(0), first, np.empty(4 * block)
    while low <= last and changes + block * len(pick) <= len(log) and not signal[STOP]:
        high = min(low + block, last + 1)
        for g in range(len(groups) - 1):
            for begin in range(low, high, groups[g, 1]):
                end, p = min(begin + groups[g, 1], high), groups[g, 0]
                while p < groups[g + 1, 0]:
                    at = np.uint64(p)
                    t, p = max(begin, through[at] + 1), knot[at]
                    if p > np.int64(at) + 1:
                        for layer in range(t, end):
                            changes = _fill_knot(
                                table, cells, pick, np.int64(at), layer, slope, log, changes, signal
                            )
                        continue
                    if end - t >= RUN and _hold(
                        table, flat, np.int64(at), pick[at], t, end, slope, scratch
                    ):
                        continue
                    while t < end:
                        r, held = t - through[at], np.uint64(pick[at])
                        chosen = held
                        best = best_mean = kept = kept_mean = np.inf
                        c, e = np.uint64(choices[at]), np.uint64(outcomes[np.uint64(choices[at])])
                        while c < np.uint64(choices[at + ONE]):
                            q, mean = running[c + c], running[c + c + ONE]
                            while True:
                                there = t - wake[e]
                                slot = 1 + (there & ring[e + e + ONE]) if there > 0 else 0
                                cell = np.uint64(2 * (ring[e + e] + slot))
                                q += probability[e] * (flat[cell] - slope * min(there, 0))
                                mean += probability[e] * flat[cell + ONE]
                                e += ONE
                                if e == np.uint64(outcomes[c + ONE]):
                                    break
                            if c == held:
                                kept, kept_mean = q, mean
                            elif _better(q, mean, best, best_mean):
                                best, best_mean, chosen = q, mean, c
                            c += ONE
                        if pick[at] < 0:
                            kept, kept_mean = terminal[min(r, len(terminal) - 1)], 0.0
                        elif chosen != held and _better(best, best_mean, kept, kept_mean):
                            kept, kept_mean, pick[at] = best, best_mean, chosen
                            log[changes, 0], log[changes, 1] = choice[chosen], r
                            changes += 1
                        cell = np.uint64(2 * (home[at] + 1 + (r & mask[at])))
                        flat[cell], flat[cell + ONE] = _normal(kept), kept_mean
                        t += 1
        for t in range(low, high):
            for i in range(len(start)):
                r = t - start[i, 0]
                cell = np.uint64(start[i, 1] + (1 + (r & start[i, 2]) if r > 0 else 0))
                curve[t - first, 0] += start_weight[i] * (cells[cell, 0] - slope * min(r, 0))
                curve[t - first, 1] += start_weight[i] * cells[cell, 1]
        low = high
        signal[DONE] = low - first
    return low - first, changes


@inner
def _better(value: float, mean: float, other: float, other_mean: float) -> bool:
    margin = TIE * abs(value) + NOTHING
    return (value + margin < other) | ((value - margin <= other) & (mean + TIE * mean < other_mean))


@inner
def _normal(value: float) -> float:
    """Denormal numbers are slow."""
    return value if abs(value) > 1e-200 else 0.0


@inner
def _hold(
    table: Table,
    flat: Floats,
    p: int,
    held: int,
    low: int,
    high: int,
    slope: float,
    scratch: Floats,
) -> bool:
    """Fill a run of layers at once, unless another choice beats the one held in any of them.

    That is rare, and these loops over neighbouring cells use the processor's vector units.
    """
    if held < 0:
        return False
    size, first = np.uint64(2 * (high - low)), table.choices[p]
    count = table.choices[p + 1] - first
    for k in range(count):
        c = held + k if held + k < first + count else held + k - count
        row = size if k else np.uint64(0)  # the held choice's values come first in the scratch
        own, own_mean = table.running[c, 0], table.running[c, 1]
        for i in range(np.uint64(high - low)):
            scratch[row + i + i], scratch[row + i + i + ONE] = own, own_mean
        for e in range(table.outcomes[c], table.outcomes[c + 1]):
            chance = table.probability[e]
            home, mask = np.int64(table.ring[e, 0]), np.int64(table.ring[e, 1])
            to: Any = row
            there, stop = low - table.wake[e], high - table.wake[e]
            while there < min(stop, 1):
                scratch[to] += chance * (flat[2 * home] - slope * there)
                scratch[to + ONE] += chance * flat[2 * home + 1]
                there, to = there + 1, to + ONE + ONE
            while there < stop:  # twice, if the ring wraps round
                length = min(stop - there, mask + 1 - (there & mask))
                source = np.uint64(2 * (home + 1 + (there & mask)))
                for i in range(np.uint64(2 * length)):
                    scratch[to + i] += chance * flat[source + i]
                there, to = there + length, to + np.uint64(2 * length)
        beaten = False
        for i in range(np.uint64(high - low if k else 0)):
            j = i + i
            beaten |= _better(
                scratch[size + j], scratch[size + j + ONE], scratch[j], scratch[j + ONE]
            )
        if beaten:
            return False
    r, home, mask = low - table.through[p], table.home[p] + 1, table.mask[p]
    for i in range(high - low):
        cell, at = np.uint64(2 * (home + ((r + i) & mask))), np.uint64(2 * i)
        flat[cell], flat[cell + ONE] = _normal(scratch[at]), scratch[at + ONE]
    return True


@inner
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
