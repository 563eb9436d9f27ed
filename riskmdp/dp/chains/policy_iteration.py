"""Policy iteration on a component: first for the objective, then for the mean that breaks its ties.

The first policy must surely leave the component. A choice is replaced only by a strictly better
one, so every later policy leaves too, unless a closed class gains on average: a free loop never
counts as arriving. Iteration ends when no gain shows in the values and a run cannot linger on the
choices that look tied. If it can, iteration goes on with the exact ``advantages``.
"""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.tolerances import ADVANTAGE_NOISE, MIN_ADVANTAGE, SWEEP_TIE, SWEEP_ZERO
from ..jit.compiling import inner, signed
from ..jit.runner import STOP
from .advantages import advantages, may_linger
from .chain import solve
from .component import Component, chain_of, choice_value, guess, improve, trapped_states

OPTIMAL, UNPROVED = -1, -2
MAX_ROUNDS = 200  # on exact advantages, lest rounding make them go in circles
LARGE = 30_000  # states, past which a component with no values to start from begins with a guess


@inner
def optimise(
    component: Component,
    paid: Floats,
    tie_break: Floats,
    pick: Ints,
    value: Floats,
    mean: Floats,
    fresh: bool,
    signal: Ints,
) -> int:
    """Improve ``pick``, its ``value`` by ``paid`` and its ``mean`` by ``tie_break``, in place.

    Unless they are ``fresh``, they are near already. Returns OPTIMAL; or UNPROVED, if a gain had
    to be left; or, if there is no optimum, a state from which ``pick`` stays in classes that gain.
    """
    allowed = np.ones(len(paid), np.bool_)
    verdict, lingers = _iterate(component, paid, allowed, pick, value, fresh, signal)
    if verdict >= 0:
        return verdict
    optimal, tied = pick.copy(), allowed.copy()
    _iterate(component, tie_break, allowed, pick, mean, fresh, signal)
    if _same(pick, optimal):
        return verdict
    # Choices that only look tied may lose a little each, and be used very often.
    achieved = np.zeros(len(value)) if lingers else value.copy()
    _evaluate(component, paid, pick, achieved, signed(8), signal)
    scale, worse = _scale(paid, value), False
    for x in range(len(pick)):
        worse |= (
            achieved[x] > value[x] + 10 * SWEEP_TIE * (abs(value[x]) + scale) + 1e6 * SWEEP_ZERO
        )
    if worse:
        advantage, error = advantages(component, paid, optimal, achieved, signal)
        for c in range(len(paid)):
            tied[c] &= advantage[c] <= error[c]
        for x in range(len(pick)):
            pick[x] = optimal[x]
        _iterate(component, tie_break, tied, pick, mean, fresh, signal)
    return verdict


@inner
def _iterate(
    component: Component,
    true_paid: Floats,
    allowed: Flags,
    pick: Ints,
    value: Floats,
    fresh: bool,
    signal: Ints,
) -> tuple[int, bool]:
    """Minimise one total, and leave ``allowed`` only the choices that look optimal.

    Returns a verdict as ``optimise`` does, and whether a run may linger.
    """
    n, gains, paid = len(pick), False, true_paid
    for c in range(len(paid)):
        gains |= paid[c] < 0 and component.leak[c] == 0
    if gains:  # shave them, so that rounding cannot make a class that breaks even look better
        paid = paid.copy()
        for c in range(len(paid)):
            paid[c] += SWEEP_TIE * abs(paid[c]) * (component.leak[c] == 0)
    before, tied = pick.copy(), allowed.copy()
    if fresh and n > LARGE:
        guess(component, paid, allowed, pick, value, signed(20 * np.sqrt(n)), signal)
        _free_trapped(component, pick, before)
    effort, passes, lingers, rounds = signed(8), signed(4), False, 0
    verdict = OPTIMAL
    while not signal[STOP]:
        before = pick.copy()
        if lingers:
            rounds += 1
            shaped, error = advantages(component, paid, pick, value, signal)
            verdict = OPTIMAL if rounds < MAX_ROUNDS else UNPROVED
            for c in range(len(paid)):
                if shaped[c] < -ADVANTAGE_NOISE and error[c] < 2 * MIN_ADVANTAGE:
                    verdict = UNPROVED  # unless it is large enough to take, and another round comes
                shaped[c] += error[c]
            if rounds < MAX_ROUNDS:
                improve(component, shaped, allowed, pick, np.zeros(n), 0.0, passes, signal)
        else:
            effort = _evaluate(component, paid, pick, value, effort, signal)
            margin = SWEEP_TIE * _scale(paid, value) + SWEEP_ZERO
            improve(component, paid, allowed, pick, value, margin, passes, signal)
        if (gains or lingers) and not _same(pick, before):
            if gains:
                trapped = trapped_states(component, pick)
                for x in range(n):
                    if trapped[x]:
                        return x, lingers
            _free_trapped(component, pick, before)
        if _same(pick, before):
            scale = _scale(paid, value)
            _mark_ties(component, paid, allowed, pick, value, scale, tied)
            if lingers or not may_linger(component, paid, tied, value, scale):
                break
            lingers = True
        passes = min(4 * passes, 4096)
    if gains:
        _evaluate(component, true_paid, pick, value, effort, signal)
    for c in range(len(paid)):
        allowed[c] = tied[c]
    return verdict, lingers


@inner
def _evaluate(
    component: Component, paid: Floats, pick: Ints, value: Floats, effort: int, signal: Ints
) -> int:
    spans, target, weight, leak = chain_of(component, pick)
    own, found = np.empty((len(pick), 1)), np.empty((len(pick), 1))
    for x in range(len(pick)):
        own[x, 0], found[x, 0] = paid[pick[x]], value[x]
    effort = solve(spans, target, weight, leak, own, found, effort, signal)
    for x in range(len(pick)):
        value[x] = found[x, 0]
    return effort


@inner
def _scale(paid: Floats, value: Floats) -> float:
    """The size of the values if gains may cancel costs in them, and otherwise 0."""
    lowest = largest = 0.0
    for amount in paid:
        lowest = min(lowest, amount)
    for x in range(len(value) if lowest < 0 else 0):
        largest = max(largest, abs(value[x]))
    return largest


@inner
def _mark_ties(
    component: Component,
    paid: Floats,
    allowed: Flags,
    pick: Ints,
    value: Floats,
    scale: float,
    tied: Flags,
) -> None:
    for x in range(len(pick)):
        most = value[x] + SWEEP_TIE * (abs(value[x]) + scale) + SWEEP_ZERO
        for c in range(component.choices[x], component.choices[x + 1]):
            tied[c] = c == pick[x] or (
                allowed[c] and choice_value(component, paid, value, c) <= most
            )


@inner
def _free_trapped(component: Component, pick: Ints, leaving: Ints) -> None:
    """Give the states from which ``pick`` never leaves their choices in a policy that does."""
    trapped = trapped_states(component, pick)
    for x in range(len(pick)):
        if trapped[x]:
            pick[x] = leaving[x]


@inner
def _same(pick: Ints, other: Ints) -> bool:
    same = True
    for x in range(len(pick)):
        same &= pick[x] == other[x]
    return same
