"""Dead ends: the states from which no policy is sure to reach a goal."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Arrays, Flags, ProperArrays, gather, offsets, owners
from ..dp.graphs.traversal import ReverseGraph, backward_reachable, forbid, reachable
from ..dp.sweep.stationary import min_expected_cost
from ..errors import ModelError
from ..support.display import some


def remove_dead_ends(model: Arrays, states: Sequence[Hashable] | None) -> ProperArrays:
    """Drop the choices that risk a dead end; raise if the start is one.

    ``states`` are the labels for the message, or None if the goal is a mission.
    """
    if (proper := avoid_dead_ends(model)) is None:
        raise ModelError(_dead_start_message(model, states))
    return proper


def cannot_reach_goal(model: Arrays) -> Flags:
    """Whether each state is one from which no goal can be reached at all."""
    _, proper_choice = backward_reachable(ReverseGraph.of(model), np.ones(len(model.action), bool))
    return (proper_choice < 0) & ~model.goal


def avoid_dead_ends(model: Arrays) -> ProperArrays | None:
    """The model without the choices that risk a dead end; None if the start is one."""
    graph = ReverseGraph.of(model)
    allowed = np.ones(len(model.action), bool)
    live = np.ones(model.size, bool)
    while True:
        order, proper_choice = backward_reachable(graph, allowed)
        dead = live & (proper_choice < 0) & ~model.goal
        if not dead.any():
            break
        live &= ~dead
        forbid(graph, allowed, np.diff(offsets(allowed)[model.choices]), np.flatnonzero(dead))
    if model.start[~live].any():
        return None
    kept = model if allowed.all() else keep_choices(model, allowed)
    proper_choice = np.where(proper_choice < 0, -1, offsets(allowed)[proper_choice])
    return ProperArrays(**vars(kept), proper_choice=proper_choice, order=order)


def keep_choices(model: Arrays, allowed: Flags) -> Arrays:
    """The model with only some of its choices."""
    outcomes, rows = gather(model.outcomes, np.flatnonzero(allowed))
    return replace(
        model,
        choices=offsets(allowed)[model.choices],
        action=model.action[allowed],
        outcomes=outcomes,
        target=model.target[rows],
        probability=model.probability[rows],
        columns={name: values[rows] for name, values in model.columns.items()},
    )


def with_goals(model: Arrays, added: Flags) -> Arrays:
    """The model in which these states are goals too, and so have no choices."""
    return replace(keep_choices(model, ~added[owners(model.choices)]), goal=model.goal | added)


def _dead_start_message(model: Arrays, states: Sequence[Hashable] | None) -> str:
    """Give the best probability of reaching a goal, found by charging 1 for each failure."""
    failed = cannot_reach_goal(model)
    stopped = remove_dead_ends(with_goals(model, failed), states)
    risk = stopped.mean(failed[stopped.target])
    failure = model.start @ (min_expected_cost(stopped, risk).value + failed)
    traps = np.flatnonzero(failed & reachable(stopped))
    best = f"1 - {failure:.3g}" if failure < 1e-6 else f"{max(1 - failure, 0):.6g}"
    if states is None:
        return (
            f"No policy is sure to meet the mission: the best probability of meeting it is {best}. "
            "To accept the risk, give failure_cost=, which a run pays once it can no longer do so."
        )
    return (
        f"No policy is sure to reach a goal from the start: the best probability of arriving is "
        f"{best}. Dead ends, from which no goal can be reached: "
        f"{some((states[x] for x in traps.tolist()), len(traps))}. Make each a goal, with a cost "
        "for entering it; give it an action that leads on; or give failure_cost= to end a run "
        "there."
    )
