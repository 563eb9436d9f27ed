"""Witnesses against the paper's two assumptions: costs are positive, and every policy arrives."""

import numpy as np

from ...core.arrays import Arrays, Ints, owners
from ...dp.graphs import traversal
from ...model.dead_ends import Backward


def free_choice(model: Arrays) -> tuple[int, int] | None:
    """A state and one of its choices that may cost nothing or less, or None."""
    free = np.flatnonzero(model.cost <= 0)
    if not len(free):
        return None
    choice = owners(model.outcomes)[free[0]]
    return int(owners(model.choices)[choice]), int(choice)


def trap(model: Arrays) -> tuple[Ints, Ints]:
    """States, and a choice for each, that a run never leaves; both empty if every policy arrives.

    A state with no choices is a trap by itself, with the choice -1. A trap that the start leads to
    is preferred.
    """
    # What survives the ban on the goals, and on each state that is forced to risk a banned one.
    evasive = np.ones(len(model.action), bool)
    Backward(model).forbid(evasive, np.flatnonzero(model.goal))
    held = np.full(model.size, -1)
    states, first = np.unique(owners(model.choices)[evasive], return_index=True)
    held[states] = np.flatnonzero(evasive)[first]
    stuck = (held >= 0) | ((np.diff(model.choices) == 0) & ~model.goal)
    if not stuck.any():
        return states, held[states]
    spans, every = model.spans, np.ones(len(model.target), bool)
    met = stuck & (
        traversal.components(spans, model.target, every, np.flatnonzero(model.start)) >= 0
    )
    root = np.flatnonzero(met if met.any() else stuck)[:1]
    followed = owners(model.outcomes) == held[owners(spans)]
    closed = np.flatnonzero(traversal.components(spans, model.target, followed, root) == 0)
    return closed, held[closed]
