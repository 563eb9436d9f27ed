"""A set of states whose values depend on one another, and the passes that are made over it."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, ShortInts
from ...core.tolerances import SWEEP_TIE, SWEEP_ZERO
from ..jit.compiling import inline, inner, signed, unsigned
from ..jit.runner import STOP


class Component(NamedTuple):
    """A strongly connected part of an MDP. Only the outcomes that stay within it are listed.

    The functions here also take ``paid``: per choice, its own cost plus the value of leaving.
    """

    choices: Ints  # per state, and one more
    outcomes: Ints  # per choice, and one more
    leak: Floats  # per choice: the probability of leaving
    target: ShortInts  # per outcome
    probability: Floats


@inline
def choice_value(component: Component, paid: Floats, value: Floats, c: int) -> float:
    """What choice c pays, and the mean value of the states that it stays among."""
    _, outcomes, _, target, probability = component
    q = paid[unsigned(c)]
    e, end = outcomes[unsigned(c)], outcomes[unsigned(c + 1)]
    while e < end:
        q += probability[unsigned(e)] * value[unsigned(target[unsigned(e)])]
        e += 1
    return q


@inner
def chain_of(component: Component, pick: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """The Markov chain of a policy: its spans, targets, weights and leaks."""
    _, outcomes, leak, target, probability = component
    n = len(pick)
    spans, leaks = np.zeros(n + 1, np.int64), np.empty(n)
    for x in range(n):
        spans[x + 1] = spans[x] + outcomes[pick[x] + 1] - outcomes[pick[x]]
    targets, weights = np.empty(spans[n], np.int64), np.empty(spans[n])
    for x in range(n):
        leaks[x], shift = leak[pick[x]], outcomes[pick[x]] - spans[x]
        for e in range(spans[x], spans[x + 1]):
            targets[e], weights[e] = target[e + shift], probability[e + shift]
    return spans, targets, weights, leaks


@inner
def improve(
    component: Component,
    paid: Floats,
    allowed: Flags,
    pick: Ints,
    value: Floats,
    margin: float,
    passes: int,
    signal: Ints,
) -> bool:
    """Gauss-Seidel passes of value iteration, for as long as each changes a choice.

    A choice must gain SWEEP_TIE, relatively, and ``margin`` more. Says whether any did.
    """
    choices = component.choices
    for done in range(passes):
        switched = False
        for x in range(len(pick)):
            best, held, chosen = np.inf, np.inf, pick[x]
            for c in range(choices[x], choices[x + 1]):
                if allowed[unsigned(c)]:
                    q = choice_value(component, paid, value, c)
                    if c == pick[x]:
                        held = q
                    if q < best:
                        best, chosen = q, c
            if best < held - SWEEP_TIE * abs(held) - margin:
                pick[x], held, switched = chosen, best, True
            value[x] = held
        if not switched or signal[STOP]:
            return done > 0
    return True


@inner
def guess(
    component: Component,
    paid: Floats,
    allowed: Flags,
    pick: Ints,
    value: Floats,
    window: int,
    signal: Ints,
) -> None:
    """A first policy and its values, by value iteration on two windows of states at a time.

    States come in order of their distance from the way out, and runs seldom go far back. So the
    first window is as good as solved even though a move past the second counts as staying put.
    Passes over all the states would have to be as many as a run's steps back, and miss the cache.
    """
    n, known = len(pick), 0
    for low in range(0, n, window):
        high, choosing = min(low + 2 * window, n), True
        for done in range(64):
            moved = done == 0  # the first pass only gives the new states a value
            for x in range(low, high):
                held = _value_before(component, paid, value, pick[x], max(known, x))
                for c in range(component.choices[x], component.choices[x + 1] if choosing else 0):
                    if allowed[unsigned(c)] and c != pick[x]:
                        q = _value_before(component, paid, value, c, max(known, x))
                        if q + SWEEP_TIE * abs(q) + SWEEP_ZERO < held:
                            pick[x], held = c, q
                held = held if held < np.inf else value[max(x - 1, 0)]
                moved |= (x < low + window) & (abs(held - value[x]) > 1e-15 * abs(held))
                value[x] = held
            known = high
            if (choosing and not moved) or signal[STOP]:
                break
            choosing = not moved or done % 4 == 3  # most passes only evaluate


@inline
def _value_before(component: Component, paid: Floats, value: Floats, c: int, limit: int) -> float:
    """The value of choice c if a move to the state ``limit`` or a later one is tried again."""
    _, outcomes, leak, target, probability = component
    q, moves = paid[unsigned(c)], leak[unsigned(c)]
    e, end = outcomes[unsigned(c)], outcomes[unsigned(c + 1)]
    while e < end:
        if target[unsigned(e)] < limit:
            q += probability[unsigned(e)] * value[unsigned(target[unsigned(e)])]
            moves += probability[unsigned(e)]
        e += 1
    return q / moves if moves > 0 else np.inf


@inner
def trapped_states(component: Component, pick: Ints) -> Flags:
    """Whether each state is one from which a policy never leaves."""
    _, outcomes, leak, target, _ = component
    n, edges = len(pick), 0
    for x in range(n):
        edges += outcomes[pick[x] + 1] - outcomes[pick[x]]
    # The moves into each state, as a linked list.
    first, earlier = np.full(n, -1, np.int32), np.empty(edges, np.int32)
    source, stack = np.empty(edges, np.int32), np.empty(n, np.int32)
    trapped, edges, top = np.ones(n, np.bool_), 0, 0
    for x in range(n):
        for e in range(outcomes[pick[x]], outcomes[pick[x] + 1]):
            source[edges], earlier[edges], first[target[e]] = x, first[target[e]], edges
            edges += 1
        if leak[pick[x]] > 0:
            trapped[x], stack[top] = False, x
            top += 1
    while top:
        top -= 1
        e = signed(first[stack[top]])
        while e >= 0:
            if trapped[source[e]]:
                trapped[source[e]], stack[top] = False, source[e]
                top += 1
            e = signed(earlier[e])
    return trapped
