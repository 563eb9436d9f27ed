"""From a sweep's changes of choice, by rising budget, to rules by rising cost so far."""

import numpy as np

from ...core.arrays import Ints, ShortInts
from ...core.rules import Rules
from ..grid import Grid
from ..jit.compiling import kernel


def rules_from_log(grid: Grid, log: ShortInts, budget: int, tail: Ints) -> Rules:
    """The policy of a run that starts with a budget, and follows ``tail`` once it is lost.

    A row of ``log`` holds a state, a spare budget, and the choice from that spare budget on.
    """
    bounds, since, choice = _intervals(
        log=log,
        budget=budget,
        to_goal=grid.cheapest_to_goal,
        from_start=grid.cheapest_from_start,
        tail=tail,
    )
    if grid.signed:
        acts = np.flatnonzero(np.diff(bounds))
        since[bounds[acts]] = np.minimum(grid.cheapest_from_start[acts], 0)
    return Rules(bounds, since, grid.model.action[choice], np.ones(len(since)))


@kernel
def _intervals(
    log: ShortInts, budget: int, to_goal: Ints, from_start: Ints, tail: Ints
) -> tuple[Ints, Ints, Ints]:
    """A change at the spare budget r holds while at most budget - to_goal - r is spent."""
    n = len(tail)
    bounds = np.zeros(n + 1, np.int64)
    for i in range(len(log)):
        x = log[i, 0]
        bounds[x + 1] += budget - to_goal[x] - log[i, 1] >= from_start[x]
    for x in range(n):
        bounds[x + 1] += bounds[x] + (tail[x] >= 0)
    since, pick = np.zeros(bounds[n], np.int64), np.empty(bounds[n], np.int64)
    at = np.empty(n, np.int64)
    for x in range(n):
        at[x] = bounds[x + 1] - 1
        if tail[x] >= 0:
            pick[at[x]] = tail[x]
    for i in range(len(log)):
        x = log[i, 0]
        most = budget - to_goal[x] - log[i, 1]
        if most >= from_start[x]:
            since[at[x]] = most + 1
            at[x] -= 1
            pick[at[x]] = log[i, 2]
    return bounds, since, pick
