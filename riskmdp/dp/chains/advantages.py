"""What each choice would gain over a policy, where that is far below the rounding of the values.

A free cycle that drains with probability 1e-30 gains 1e-30 of the value in each round, and all of
it in the end. Values in floating point cannot show that, but their differences can. The
*advantage* of a choice in state x is

    paid - leak * v(x) + sum of p * (v(x') - v(x))

and its *size* is the same sum without the signs. The values are kept in fixed point, with 2,000
bits, and are refined until each advantage is good to a small share of its own size.

That is enough however often a choice is used. Along a run the values form a bounded submartingale,
so by Doob's upcrossing inequality the sizes add up, on average, to at most the range of the values
for each state.
"""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.tolerances import (
    ADVANTAGE_NOISE,
    ADVANTAGE_RESIDUAL,
    MIN_ADVANTAGE,
    SWEEP_TIE,
    SWEEP_ZERO,
)
from ..jit.compiling import inline, inner, signed
from ..jit.runner import STOP
from .chain import Factors, eliminate, reduce, solve
from .component import Component, chain_of, choice_value

CHEAP = 1e-4  # a choice that costs less than this share of the value may be used very often
UNITS = 2.0 ** np.arange(980, -1021, -40)  # a value is a sum of whole multiples of these


@inner
def may_linger(
    component: Component, paid: Floats, tied: Flags, value: Floats, scale: float
) -> bool:
    """Whether a run could go on for long by choices that are both tied and cheap.

    If not, the gains that rounding hides cannot add up to much. ``scale`` is that of any gains
    that cancel costs.
    """
    choices, leak = component.choices, component.leak
    cheap, free = np.zeros(len(paid), np.bool_), np.zeros(len(paid))
    staying = np.zeros(len(value))  # the highest probability of still being on such choices
    for x in range(len(value)):
        size = abs(value[x]) + scale
        for c in range(choices[x], choices[x + 1]):
            if tied[c] and abs(paid[c]) + leak[c] * size + SWEEP_ZERO < CHEAP * size:
                cheap[c], staying[x] = True, 1.0
    for _ in range(64):
        most, moved = 0.0, False
        for x in range(len(value)):
            if staying[x] > 0:
                highest = 0.0
                for c in range(choices[x], choices[x + 1]):
                    if cheap[c]:
                        highest = max(highest, choice_value(component, free, staying, c))
                most, moved = max(most, highest), moved or highest < staying[x] - 1e-6
                staying[x] = highest
        if most <= 0.5 or not moved:
            return most > 0.5
    return True


@inner
def advantages(
    component: Component, paid: Floats, pick: Ints, value: Floats, signal: Ints
) -> tuple[Floats, Floats]:
    """Evaluate a policy into ``value``. Returns each choice's advantage and its margin of error."""
    n = len(pick)
    spans, target, weight, leak = chain_of(component, pick)
    budget = 64 * (spans[n] + n) + 10**7
    eliminated, factors = eliminate(spans, target, weight, leak, budget, signal)
    digits = np.zeros((n + 1, len(UNITS)))  # the last row stays 0: it is the way out
    residual = np.empty((n, 1))
    for _ in range(48):
        settled = True
        for x in range(n):
            own, size = _advantage(component, paid, digits, x, pick[x])
            residual[x, 0] = (
                own if abs(own) > ADVANTAGE_RESIDUAL * size + ADVANTAGE_NOISE / 1e4 else 0.0
            )
            settled &= residual[x, 0] == 0
        if settled or signal[STOP]:
            break
        if eliminated:
            reduce(factors, residual, signed(0))
            _substitute(factors, residual, digits)
        else:  # a thick chain, which drains fast enough for plain numbers
            change = np.zeros((n, 1))
            solve(spans, target, weight, leak, residual, change, signed(8), signal)
            for x in range(n):
                _add(digits, x, change[x, 0])
    advantage, error = np.zeros(len(paid)), np.zeros(len(paid))
    for x in range(n):
        value[x] = _difference(digits, x, n)
        for c in range(component.choices[x], component.choices[x + 1]):
            if c != pick[x]:
                advantage[c], size = _advantage(component, paid, digits, x, c)
                error[c] = SWEEP_TIE * size + MIN_ADVANTAGE
    return advantage, error


@inner
def _advantage(
    component: Component, paid: Floats, digits: Floats, x: int, c: int
) -> tuple[float, float]:
    _, outcomes, leak, target, probability = component
    lost = leak[c] * _difference(digits, x, len(digits) - 1) if leak[c] else 0.0
    advantage, size = paid[c] - lost, abs(paid[c]) + abs(lost)
    for e in range(outcomes[c], outcomes[c + 1]):
        rise = probability[e] * _difference(digits, signed(target[e]), x)
        advantage, size = advantage + rise, size + abs(rise)
    return advantage, size


@inner
def _substitute(factors: Factors, reduced: Floats, digits: Floats) -> None:
    """Add to ``digits`` the solution of an eliminated chain.

    Each node's is found as a distance from that of its likeliest next node.
    """
    order, rank, pivot, leak, head, link, end, weight = factors
    change, out = np.zeros(digits.shape), len(order)
    for place in range(len(order) - 1, -1, -1):
        v = order[place]
        base, likeliest, e = out, leak[v], head[v, 0]
        while e >= 0:
            if rank[end[e, 1]] > place and weight[e] > likeliest:
                base, likeliest = signed(end[e, 1]), weight[e]
            e = link[e, 0]
        rise, e = leak[v] * _difference(change, out, base), head[v, 0]
        while e >= 0:
            if rank[end[e, 1]] > place:
                rise += weight[e] * _difference(change, signed(end[e, 1]), base)
            e = link[e, 0]
        for k in range(len(UNITS)):
            change[v, k] = change[base, k]
        _add(change, v, reduced[v, 0] + (rise / pivot[v] if pivot[v] > 0 else 0.0))
        for k in range(len(UNITS)):
            digits[v, k] += change[v, k]


@inline
def _add(digits: Floats, x: int, amount: float) -> None:
    for k in range(len(UNITS)):
        if 2 * abs(amount) > UNITS[k]:
            part = np.rint(amount / UNITS[k]) * UNITS[k]
            digits[x, k] += part
            amount -= part


@inline
def _difference(digits: Floats, x: int, y: int) -> float:
    """The value of x less that of y. What cancels does so without rounding."""
    total = 0.0
    for k in range(len(UNITS)):
        total += digits[x, k] - digits[y, k]
    return total
