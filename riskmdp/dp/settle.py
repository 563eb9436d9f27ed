"""Policy iteration on a knot: a set of states whose values depend on one another.

Values come in pairs, compared in order: the objective, then the mean cost, which breaks its ties.
The first policy must surely leave the knot. A choice is replaced only by a strictly better one, and
costs are not negative, so every later policy leaves too: a free loop never counts as arriving.
"""

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from . import chain
from .runner import STOP, inner

TIE = 1e-12  # values that differ by less than this, relatively, are equal
NOTHING = 1e-60  # and so are values that differ by less than this


@inner
def settle(
    choices: Ints,
    outcomes: Ints,
    target: Ints,
    weight: Floats,
    leak: Floats,
    paid: Floats,
    pick: Ints,
    value: Floats,
    signal: Ints,
) -> None:
    """Improve ``pick`` and ``value[state, 2]`` in place until they are optimal.

    Only outcomes that stay in the knot are listed. Choice c leaves with probability ``leak[c]``,
    and ``paid[c, 2]`` is its own cost plus the value of leaving.
    """
    n = len(pick)
    spans, leaks, b = np.zeros(n + 1, np.int64), np.empty(n), np.empty((n, 2))
    targets, weights = np.empty(len(target), np.int64), np.empty(len(target))
    allowed = np.ones(len(leak), np.bool_)
    effort, passes, part = np.int64(8), 4, np.int64(0)
    while not signal[STOP]:
        for x in range(n):
            c, at = pick[x], spans[x]
            leaks[x], b[x, 0], b[x, 1] = leak[c], paid[c, 0], paid[c, 1]
            for e in range(outcomes[c], outcomes[c + 1]):
                targets[at], weights[at] = target[e], weight[e]
                at += 1
            spans[x + 1] = at
        effort = chain.solve(spans, targets, weights, leaks, b, value, effort, signal)
        # Passes of value iteration between two evaluations carry an improvement far, cheaply.
        switches = 0
        while switches < passes and not signal[STOP]:
            if _improve(choices, outcomes, target, weight, paid, allowed, pick, value, part):
                switches += 1
            elif switches:
                break
            elif part == 1:
                return
            else:
                part += 1
                _keep_ties(choices, outcomes, target, weight, paid, allowed, pick, value)
        passes = min(4 * passes, 4096)


@inner
def _improve(
    choices: Ints,
    outcomes: Ints,
    target: Ints,
    weight: Floats,
    paid: Floats,
    allowed: Flags,
    pick: Ints,
    value: Floats,
    part: int,
) -> bool:
    """One Gauss-Seidel pass on one part of the pair. Says whether any choice changed."""
    switched = False
    for x in range(len(pick)):
        best, held, chosen = np.inf, np.inf, pick[x]
        for c in range(choices[x], choices[x + 1]):
            if allowed[c]:
                q = paid[c, part]
                for e in range(outcomes[c], outcomes[c + 1]):
                    q += weight[e] * value[target[e], part]
                if c == pick[x]:
                    held = q
                if q < best:
                    best, chosen = q, c
        if best < held - TIE * abs(held) - NOTHING:
            pick[x], held, switched = chosen, best, True
        value[x, part] = held
    return switched


@inner
def _keep_ties(
    choices: Ints,
    outcomes: Ints,
    target: Ints,
    weight: Floats,
    paid: Floats,
    allowed: Flags,
    pick: Ints,
    value: Floats,
) -> None:
    """Allow only the choices that are optimal for the objective."""
    for x in range(len(pick)):
        for c in range(choices[x], choices[x + 1]):
            q = paid[c, 0]
            for e in range(outcomes[c], outcomes[c + 1]):
                q += weight[e] * value[target[e], 0]
            allowed[c] = c == pick[x] or q <= value[x, 0] + TIE * abs(value[x, 0]) + NOTHING
