"""Policy iteration on a component: first for the objective, then for the mean that breaks ties.

The first policy must be *proper*, which here means that it leaves the component with probability 1.
A choice is replaced only by a strictly better one, so every later policy is proper too, unless a
closed class has a negative mean cost. A zero-cost cycle therefore never counts as reaching a goal.
Iteration ends when the values show no improvement and a run cannot cycle on the choices that look
tied. If it can, iteration goes on with the exact advantages.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.tolerances import (
    ADVANTAGE_NOISE,
    MIN_ADVANTAGE,
    SWEEP_TIE,
    SWEEP_ZERO,
    TIE_BREAK_LOSS,
    TIE_BREAK_ZERO,
)
from ..jit.compiling import inner, signed
from ..jit.runner import STOP
from .advantages import exact_advantages, mark_ties, may_cycle_on_ties
from .chain import FIRST_EFFORT, solve
from .component import Component, Iterate, chain_of, improper_states, improve, initial_policy

OPTIMAL, UNPROVED = -1, -2
MAX_ROUNDS = 200  # on exact advantages, in case rounding makes the policies cycle
LARGE_COMPONENT = 30_000  # states, above which a cold start begins with `initial_policy`
WINDOW_ROWS = 20  # its window, in rows of a square grid with as many states
PASS_GROWTH, MAX_PASSES = 4, 4096  # the passes of `improve` grow by this factor in each round


@inner
def policy_iteration(
    component: Component,
    cost: Floats,
    tie_break: Floats,
    policy: Ints,
    value: Floats,
    mean: Floats,
    cold_start: bool,
    signal: Ints,
) -> int:
    """Optimise ``policy`` in place, with its ``value`` by ``cost`` and ``mean`` by ``tie_break``.

    Unless it is a ``cold_start``, they are nearly optimal already. Returns OPTIMAL; or UNPROVED, if
    an improvement was too small to take; or, if the problem is unbounded, an improper state.
    """
    allowed = np.ones(len(cost), np.bool_)
    objective = Iterate(cost, allowed, policy, value)
    status, may_cycle = _minimise(component, objective, cold_start, signal)
    if status >= 0:
        return status
    optimal, tied = policy.copy(), allowed.copy()
    _minimise(component, Iterate(tie_break, allowed, policy, mean), cold_start, signal)
    if (policy == optimal).all():
        return status
    # Choices that only look tied may lose a little each, and be used very often.
    achieved = np.zeros(len(value)) if may_cycle else value.copy()
    _evaluate(component, cost, policy, achieved, signed(FIRST_EFFORT), signal)
    scale, worse = _cancellation_scale(cost, value), False
    for x in range(len(policy)):
        worse |= achieved[x] > value[x] + TIE_BREAK_LOSS * (abs(value[x]) + scale) + TIE_BREAK_ZERO
    if worse:
        advantage, error = exact_advantages(component, cost, optimal, achieved, signal)
        for c in range(len(cost)):
            tied[c] &= advantage[c] <= error[c]
        for x in range(len(policy)):
            policy[x] = optimal[x]
        _minimise(component, Iterate(tie_break, tied, policy, mean), cold_start, signal)
    return status


@inner
def _minimise(
    component: Component, iterate: Iterate, cold_start: bool, signal: Ints
) -> tuple[int, bool]:
    """Minimise one total, and restrict ``allowed`` to the choices that look optimal.

    Returns a status as ``policy_iteration`` does, and whether a run may cycle on ties.
    """
    true_cost, allowed, policy, value = iterate
    n, has_negative, cost = len(policy), False, true_cost
    for c in range(len(cost)):
        has_negative |= cost[c] < 0 and component.p_exit[c] == 0
    if has_negative:  # perturb the costs, so that rounding cannot make a zero-mean class negative
        cost = cost.copy()
        for c in range(len(cost)):
            cost[c] += SWEEP_TIE * abs(cost[c]) * (component.p_exit[c] == 0)
        iterate = Iterate(cost, allowed, policy, value)
    before, tied = policy.copy(), allowed.copy()
    if cold_start and n > LARGE_COMPONENT:
        initial_policy(component, iterate, signed(WINDOW_ROWS * np.sqrt(n)), signal)
        _make_proper(component, policy, before)
    effort, passes, may_cycle, rounds = signed(FIRST_EFFORT), signed(PASS_GROWTH), False, 0
    status = OPTIMAL
    while not signal[STOP]:
        before = policy.copy()
        if may_cycle:
            rounds += 1
            advantage, error = exact_advantages(component, cost, policy, value, signal)
            status = OPTIMAL if rounds < MAX_ROUNDS else UNPROVED
            for c in range(len(cost)):
                if advantage[c] < -ADVANTAGE_NOISE and error[c] < 2 * MIN_ADVANTAGE:
                    status = UNPROVED  # another round follows if it is large enough to take
                advantage[c] += error[c]
            if rounds < MAX_ROUNDS:
                relative = Iterate(advantage, allowed, policy, np.zeros(n))
                improve(component, relative, 0.0, passes, signal)
        else:
            effort = _evaluate(component, cost, policy, value, effort, signal)
            margin = SWEEP_TIE * _cancellation_scale(cost, value) + SWEEP_ZERO
            improve(component, iterate, margin, passes, signal)
        if has_negative and (policy != before).any():
            improper = np.flatnonzero(improper_states(component, policy))
            if len(improper):
                return improper[0], may_cycle
        elif may_cycle and (policy != before).any():
            _make_proper(component, policy, before)
        if (policy == before).all():
            scale = _cancellation_scale(cost, value)
            mark_ties(component, iterate, scale, tied)
            if may_cycle or not may_cycle_on_ties(component, cost, tied, value, scale):
                break
            may_cycle = True
        passes = min(PASS_GROWTH * passes, MAX_PASSES)
    if has_negative:
        _evaluate(component, true_cost, policy, value, effort, signal)
    for c in range(len(cost)):
        allowed[c] = tied[c]
    return status, may_cycle


@inner
def _evaluate(
    component: Component, cost: Floats, policy: Ints, value: Floats, effort: int, signal: Ints
) -> int:
    """Policy evaluation, from the guess in ``value``. Returns the effort that sufficed."""
    own, guess = cost[policy].reshape(-1, 1), value.reshape(-1, 1)
    return solve(chain_of(component, policy), own, guess, effort, signal)


@inner
def _cancellation_scale(cost: Floats, value: Floats) -> float:
    """The size of the values if negative costs may cancel positive ones in them, or else 0."""
    return np.abs(value).max() if cost.min() < 0 else 0.0


@inner
def _make_proper(component: Component, policy: Ints, proper: Ints) -> None:
    """Give the improper states of ``policy`` their choices in a ``proper`` policy."""
    for x in np.flatnonzero(improper_states(component, policy)):
        policy[x] = proper[x]
