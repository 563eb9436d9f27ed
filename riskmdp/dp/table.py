"""The table of values by state and layer.

State x is awake in the layers t > through[x], and r = t - through[x] counts them. An outcome looks
``lag`` layers back. Asleep, a state's value is linear, ``tail - slope * r``; awake, it is kept in a
ring just long enough for those who look back at it. All rings lie in one array, ``cells``: x has
its tail at ``home[x]`` and layer r at ``home[x] + 1 + (r & mask[x])``. Each cell is a pair, the
objective and the mean cost that breaks its ties.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, ProperArrays, offsets
from .runner import kernel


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
    model: ProperArrays,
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
