"""A strongly connected component of an MDP, and the steps of policy iteration on it."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, ShortInts
from ...core.tolerances import FIXED_POINT_TOL, SWEEP_TIE, SWEEP_ZERO
from ..graphs.traversal import components, reverse
from ..jit.compiling import inline, inner, unsigned
from ..jit.runner import STOP
from .chain import MAX_WINDOW_PASSES, Chain

CHOOSE_EVERY = 4  # passes; the others only evaluate


class Component(NamedTuple):
    """A strongly connected component of an MDP. Only the outcomes that stay in it are listed."""

    choices: Ints  # per state, and one more
    outcomes: Ints  # per choice, and one more
    p_exit: Floats  # per choice: the probability of leaving
    target: ShortInts  # per outcome
    probability: Floats


class Iterate(NamedTuple):
    """The current policy and values of policy iteration, with the costs that it minimises."""

    cost: Floats  # per choice, including the expected value of the outcomes that leave
    allowed: Flags  # per choice
    policy: Ints  # per state: a choice
    value: Floats  # per state


@inline
def choice_value(component: Component, cost: Floats, value: Floats, c: int) -> float:
    """The Q-value of choice c."""
    _, outcomes, _, target, probability = component
    q = cost[unsigned(c)]
    e, end = outcomes[unsigned(c)], outcomes[unsigned(c + 1)]
    while e < end:
        q += probability[unsigned(e)] * value[unsigned(target[unsigned(e)])]
        e += 1
    return q


@inner
def chain_of(component: Component, policy: Ints) -> Chain:
    """The Markov chain of a policy."""
    _, outcomes, p_exit, target, probability = component
    n = len(policy)
    spans, exits = np.zeros(n + 1, np.int64), np.empty(n)
    for x in range(n):
        spans[x + 1] = spans[x] + outcomes[policy[x] + 1] - outcomes[policy[x]]
    targets, weights = np.empty(spans[n], np.int64), np.empty(spans[n])
    for x in range(n):
        exits[x], shift = p_exit[policy[x]], outcomes[policy[x]] - spans[x]
        for e in range(spans[x], spans[x + 1]):
            targets[e], weights[e] = target[e + shift], probability[e + shift]
    return Chain(spans, targets, weights, exits)


@inner
def improve(
    component: Component, iterate: Iterate, margin: float, passes: int, signal: Ints
) -> None:
    """Policy improvement, by Gauss-Seidel value iteration for as long as a pass changes a choice.

    A new choice must be better by SWEEP_TIE, relatively, and by ``margin`` more.
    """
    cost, allowed, policy, value = iterate
    for _ in range(passes):
        switched = False
        for x in range(len(policy)):
            best, current, chosen = np.inf, np.inf, policy[x]
            for c in range(component.choices[x], component.choices[x + 1]):
                if allowed[unsigned(c)]:
                    q = choice_value(component, cost, value, c)
                    if c == policy[x]:
                        current = q
                    if q < best:
                        best, chosen = q, c
            if best < current - SWEEP_TIE * abs(current) - margin:
                policy[x], current, switched = chosen, best, True
            value[x] = current
        if not switched or signal[STOP]:
            break


@inner
def initial_policy(component: Component, iterate: Iterate, window: int, signal: Ints) -> None:
    """Find a good first policy and its values, by value iteration on two windows at a time.

    The states come in order of their distance from an exit, and runs seldom move far from it. So
    the first window is nearly solved, even though a transition past the second counts as a
    self-loop. Passes over all the states would have to be as many as a run's backward steps, and
    would miss the cache.
    """
    cost, allowed, policy, value = iterate
    n, known = len(policy), 0
    for low in range(0, n, window):
        high, choosing = min(low + 2 * window, n), True
        for done in range(MAX_WINDOW_PASSES):
            moved = done == 0  # the first pass only gives the new states a value
            for x in range(low, high):
                current = _truncated_value(component, cost, value, policy[x], max(known, x))
                for c in range(component.choices[x], component.choices[x + 1] if choosing else 0):
                    if allowed[unsigned(c)] and c != policy[x]:
                        q = _truncated_value(component, cost, value, c, max(known, x))
                        if q + SWEEP_TIE * abs(q) + SWEEP_ZERO < current:
                            policy[x], current = c, q
                current = current if current < np.inf else value[max(x - 1, 0)]
                moved |= (x < low + window) & (
                    abs(current - value[x]) > FIXED_POINT_TOL * abs(current)
                )
                value[x] = current
            known = high
            if (choosing and not moved) or signal[STOP]:
                break
            choosing = not moved or (done + 1) % CHOOSE_EVERY == 0


@inline
def _truncated_value(
    component: Component, cost: Floats, value: Floats, c: int, limit: int
) -> float:
    """The Q-value of choice c, if a transition to the state ``limit`` or later is a self-loop."""
    _, outcomes, p_exit, target, probability = component
    q, p_move = cost[unsigned(c)], p_exit[unsigned(c)]
    e, end = outcomes[unsigned(c)], outcomes[unsigned(c + 1)]
    while e < end:
        if target[unsigned(e)] < limit:
            q += probability[unsigned(e)] * value[unsigned(target[unsigned(e)])]
            p_move += probability[unsigned(e)]
        e += 1
    return q / p_move if p_move > 0 else np.inf


@inner
def improper_states(component: Component, policy: Ints) -> Flags:
    """Whether each state is *improper*: the policy never leaves the component from it."""
    spans, target, _, p_exit = chain_of(component, policy)
    bounds, source, _ = reverse(spans, target)
    return components(bounds, source, np.ones(len(source), np.bool_), np.flatnonzero(p_exit)) < 0
