"""The advantages of choices over a policy, where they are far below the rounding of the values.

A zero-cost cycle that exits with probability 1e-30 improves the value by 1e-30 of it in each round,
and by all of it in the end. Values in floating point cannot show that, but their differences can.
The *advantage* of a choice in state x is its Q-value less the state's value, so a negative one is
an improvement. It is computed as

    cost - p_exit * v(x) + sum of p * (v(x') - v(x))

and its *size* is the sum of the absolute values of these terms. The values are kept in fixed point,
with 2,000 bits, and iterative refinement makes each advantage accurate relative to its own size.

That is enough however often a choice is used. Along a run the values form a bounded submartingale,
so by Doob's upcrossing inequality the sizes add up, on average, to at most the range of the values
for each state.
"""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.tolerances import (
    ADVANTAGE_RESIDUAL,
    CHEAP_SHARE,
    CYCLE_TOL,
    MIN_ADVANTAGE,
    MIN_RESIDUAL,
    SWEEP_TIE,
    SWEEP_ZERO,
)
from ..jit.compiling import inline, inner, signed
from ..jit.runner import STOP
from .chain import FIRST_EFFORT, Factors, eliminate, forward_substitute, solve
from .component import Component, Iterate, chain_of, choice_value

UNITS = 2.0 ** np.arange(980, -1021, -40)  # a digit is a whole multiple of one of these
MAX_REFINEMENTS = 48  # each gains about a digit, of which a value has 51
CYCLE_PASSES = 64  # ties are harmless if half of the runs have left them after so many passes
# Iteration cannot solve a slow cycle, so elimination gets these operations: per edge, and in all.
BUDGET_PER_EDGE, BASE_BUDGET = 64, 10**7


@inner
def mark_ties(component: Component, iterate: Iterate, scale: float, tied: Flags) -> None:
    """Set ``tied`` for the policy's choices, and for the allowed ones that look as good."""
    cost, allowed, policy, value = iterate
    for x in range(len(policy)):
        most = value[x] + SWEEP_TIE * (abs(value[x]) + scale) + SWEEP_ZERO
        for c in range(component.choices[x], component.choices[x + 1]):
            tied[c] = c == policy[x] or (
                allowed[c] and choice_value(component, cost, value, c) <= most
            )


@inner
def may_cycle_on_ties(
    component: Component, cost: Floats, tied: Flags, value: Floats, scale: float
) -> bool:
    """Whether a run could take very many choices in a row that are both tied and cheap.

    If not, the improvements that rounding hides cannot add up to much. ``scale`` is the size of any
    negative costs that cancel positive ones.
    """
    choices, p_exit = component.choices, component.p_exit
    cheap, no_cost = np.zeros(len(cost), np.bool_), np.zeros(len(cost))
    staying = np.zeros(len(value))  # the highest probability of still being on such choices
    for x in range(len(value)):
        size = abs(value[x]) + scale
        for c in range(choices[x], choices[x + 1]):
            if tied[c] and abs(cost[c]) + p_exit[c] * size + SWEEP_ZERO < CHEAP_SHARE * size:
                cheap[c], staying[x] = True, 1.0
    for _ in range(CYCLE_PASSES):
        most, moved = 0.0, False
        for x in range(len(value)):
            if staying[x] > 0:
                highest = 0.0
                for c in range(choices[x], choices[x + 1]):
                    if cheap[c]:
                        highest = max(highest, choice_value(component, no_cost, staying, c))
                most, moved = max(most, highest), moved or highest < staying[x] - CYCLE_TOL
                staying[x] = highest
        if most <= 0.5 or not moved:
            return most > 0.5
    return True


@inner
def exact_advantages(
    component: Component, cost: Floats, policy: Ints, value: Floats, signal: Ints
) -> tuple[Floats, Floats]:
    """Evaluate a policy into ``value``. Returns each choice's advantage and its margin of error."""
    n, chain = len(policy), chain_of(component, policy)
    budget = BUDGET_PER_EDGE * (chain.spans[n] + n) + BASE_BUDGET
    eliminated, factors = eliminate(chain, budget, signal)
    digits = np.zeros((n + 1, len(UNITS)))  # the last row stays 0: it stands for the exit
    residual = np.empty((n, 1))
    for _ in range(MAX_REFINEMENTS):
        converged = True
        for x in range(n):
            own, size = _advantage(component, cost, digits, x, policy[x])
            residual[x, 0] = own if abs(own) > ADVANTAGE_RESIDUAL * size + MIN_RESIDUAL else 0.0
            converged &= residual[x, 0] == 0
        if converged or signal[STOP]:
            break
        if eliminated:
            forward_substitute(factors, residual, signed(0))
            _back_substitute(factors, residual, digits)
        else:  # a chain with so much fill-in is absorbed fast enough for floating point
            change = np.zeros((n, 1))
            solve(chain, residual, change, signed(FIRST_EFFORT), signal)
            for x in range(n):
                _add(digits, x, change[x, 0])
    advantage, error = np.zeros(len(cost)), np.zeros(len(cost))
    for x in range(n):
        value[x] = _difference(digits, x, n)
        for c in range(component.choices[x], component.choices[x + 1]):
            if c != policy[x]:
                advantage[c], size = _advantage(component, cost, digits, x, c)
                error[c] = SWEEP_TIE * size + MIN_ADVANTAGE
    return advantage, error


@inner
def _advantage(
    component: Component, cost: Floats, digits: Floats, x: int, c: int
) -> tuple[float, float]:
    """The advantage of choice c in state x, and its size."""
    _, outcomes, p_exit, target, probability = component
    exit_value = p_exit[c] * _difference(digits, x, len(digits) - 1) if p_exit[c] else 0.0
    advantage, size = cost[c] - exit_value, abs(cost[c]) + abs(exit_value)
    for e in range(outcomes[c], outcomes[c + 1]):
        increase = probability[e] * _difference(digits, signed(target[e]), x)
        advantage, size = advantage + increase, size + abs(increase)
    return advantage, size


@inner
def _back_substitute(factors: Factors, reduced: Floats, digits: Floats) -> None:
    """Add the solution of an eliminated chain to ``digits``.

    Each node's value is found as a difference from that of its likeliest successor.
    """
    order, rank, pivot, p_exit, head, link, end, weight = factors
    change, out = np.zeros(digits.shape), len(order)
    for position in range(len(order) - 1, -1, -1):
        v = order[position]
        base, likeliest, e = out, p_exit[v], head[v, 0]
        while e >= 0:
            if rank[end[e, 1]] > position and weight[e] > likeliest:
                base, likeliest = signed(end[e, 1]), weight[e]
            e = link[e, 0]
        increase, e = p_exit[v] * _difference(change, out, base), head[v, 0]
        while e >= 0:
            if rank[end[e, 1]] > position:
                increase += weight[e] * _difference(change, signed(end[e, 1]), base)
            e = link[e, 0]
        for k in range(len(UNITS)):
            change[v, k] = change[base, k]
        _add(change, v, reduced[v, 0] + (increase / pivot[v] if pivot[v] > 0 else 0.0))
        for k in range(len(UNITS)):
            digits[v, k] += change[v, k]


@inline
def _add(digits: Floats, x: int, amount: float) -> None:
    """Add an amount to the fixed-point value of x."""
    for k in range(len(UNITS)):
        if 2 * abs(amount) > UNITS[k]:
            part = np.rint(amount / UNITS[k]) * UNITS[k]
            digits[x, k] += part
            amount -= part


@inline
def _difference(digits: Floats, x: int, y: int) -> float:
    """The value of x less that of y. The digits that cancel do so exactly."""
    total = 0.0
    for k in range(len(UNITS)):
        total += digits[x, k] - digits[y, k]
    return total
