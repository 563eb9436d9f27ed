"""Turn a sweep's log of policy changes, by rising budget, into rules by rising cost so far."""

import numpy as np

from ...core.arrays import Ints, ShortInts
from ...core.rules import Rules
from ..grid import Grid
from ..jit.compiling import kernel


def rules_from_log(grid: Grid, log: ShortInts, budget: int, stationary: Ints) -> Rules:
    """The policy of a run that starts with a budget. With no slack left, it is ``stationary``.

    A row of ``log`` holds a state, a slack, and the choice from that slack on.
    """
    to_goal, from_start = grid.cheapest_to_goal, grid.cheapest_from_start
    bounds, since, choice = _intervals(log, budget, to_goal, from_start, stationary)
    if grid.signed:
        acts = np.flatnonzero(np.diff(bounds))
        since[bounds[acts]] = np.minimum(from_start[acts], 0)
    return Rules(bounds, since, grid.model.action[choice], np.ones(len(since)))


@kernel
def _intervals(
    log: ShortInts, budget: int, to_goal: Ints, from_start: Ints, stationary: Ints
) -> tuple[Ints, Ints, Ints]:
    """A change at the slack r holds while the cost so far is at most budget - to_goal - r."""
    n = len(stationary)
    bounds = np.zeros(n + 1, np.int64)
    for i in range(len(log)):
        x = log[i, 0]
        bounds[x + 1] += budget - to_goal[x] - log[i, 1] >= from_start[x]
    for x in range(n):
        bounds[x + 1] += bounds[x] + (stationary[x] >= 0)
    since, policy = np.zeros(bounds[n], np.int64), np.empty(bounds[n], np.int64)
    at = np.empty(n, np.int64)
    for x in range(n):
        at[x] = bounds[x + 1] - 1
        if stationary[x] >= 0:
            policy[at[x]] = stationary[x]
    for i in range(len(log)):
        x = log[i, 0]
        most = budget - to_goal[x] - log[i, 1]
        if most >= from_start[x]:
            since[at[x]] = most + 1
            at[x] -= 1
            policy[at[x]] = log[i, 2]
    return bounds, since, policy
