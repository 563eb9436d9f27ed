"""Counterexamples to the paper's two assumptions: all costs are positive, all policies proper."""

import numpy as np

from ...core.arrays import Arrays, Ints, owners
from ...dp.graphs.traversal import ReverseGraph, forbid, model_components, reachable


def free_choice(model: Arrays) -> tuple[int, int] | None:
    """A state and one of its choices that may cost nothing or less, or None."""
    free = np.flatnonzero(model.cost <= 0)
    if not len(free):
        return None
    choice = owners(model.outcomes)[free[0]]
    return int(owners(model.choices)[choice]), int(choice)


def trap(model: Arrays) -> tuple[Ints, Ints]:
    """States, and a choice for each, that a run never leaves; empty if all policies are proper.

    A state with no choices is a trap by itself, with the choice -1. A trap that the start leads to
    is preferred.
    """
    # Find the choices by which a run can avoid the goals for ever, and take one in each state.
    avoiding = np.ones(len(model.action), bool)
    forbid(ReverseGraph.of(model), avoiding, np.diff(model.choices), np.flatnonzero(model.goal))
    choice = np.full(model.size, -1)
    states, first = np.unique(owners(model.choices)[avoiding], return_index=True)
    choice[states] = np.flatnonzero(avoiding)[first]
    trapped = (choice >= 0) | ((np.diff(model.choices) == 0) & ~model.goal)
    if not trapped.any():
        return states, choice[states]
    reached = trapped & reachable(model)
    root = np.flatnonzero(reached if reached.any() else trapped)[:1]
    taken = np.arange(len(model.action)) == choice[owners(model.choices)]
    closed = np.flatnonzero(model_components(model, root, taken) == 0)
    return closed, choice[closed]
