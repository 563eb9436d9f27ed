"""The least expected total of an undiscounted resource, where a run may go on for ever.

A total is finite only if the run almost surely ends, or enters the set of states in which it can
stay for ever and use nothing. With those states as goals it is a stochastic shortest path problem.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, Ints, offsets, owners
from ..dp.graphs.traversal import ReverseGraph, forbid
from ..dp.sweep.stationary import min_expected_cost
from .dead_ends import avoid_dead_ends, with_goals


class LeastTotal(NamedTuple):
    """A stationary policy of least expected total, with its values. Each array is per state."""

    value: Floats  # infinite where every policy risks a dead end, or using the resource for ever
    action: Ints  # -1 at a goal, and where the value is infinite


def least_total(model: Arrays, amounts: Floats) -> LeastTotal:
    """Minimise the total of some nonnegative amounts over all policies, proper or not."""
    free = np.flatnonzero(_stays_free(model, amounts))
    action = np.full(model.size, -1)
    action[owners(model.choices)[free]] = model.action[free]
    unstarted = replace(model, columns={"cost": amounts}, start=np.zeros(model.size))
    proper = avoid_dead_ends(with_goals(unstarted, action >= 0))
    assert proper is not None, "a model with no start has no start that is a dead end"
    value = np.where(proper.goal, 0.0, np.inf)
    if (acts := proper.proper_choice >= 0).any():
        best = min_expected_cost(proper, proper.mean(proper.cost))
        value[acts], action[acts] = best.value[acts], proper.action[best.choice[acts]]
    return LeastTotal(value, action)


def _stays_free(model: Arrays, amounts: Floats) -> Flags:
    """Whether each choice uses nothing, and can be followed by such choices only."""
    free = ~np.logical_or.reduceat(amounts > 0, model.outcomes[:-1])
    left = np.diff(offsets(free)[model.choices])
    forbid(ReverseGraph.of(model), free, left, np.flatnonzero((left == 0) & ~model.goal))
    return free
