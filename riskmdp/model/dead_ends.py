"""Dead ends: the states from which no policy is sure to reach a goal."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Arrays, Flags, Ints, ProperArrays, gather, offsets, owners
from ..dp.graphs import traversal
from ..dp.sweep.stationary import min_expected_cost
from ..errors import ModelError
from ..support.display import some


class Backward:
    """An MDP's outcomes, listed by the state that they enter."""

    def __init__(self, model: Arrays) -> None:
        self.model = model
        self.spans, self.source, outcome = traversal.reverse(model.spans, model.target)
        self.choice = owners(model.outcomes)[outcome]
        likeliest = np.maximum.reduceat(model.probability, model.outcomes[:-1])
        self.likely = model.probability[outcome] == likeliest[self.choice]

    def attract(self, allowed: Flags) -> tuple[Ints, Ints]:
        """The states that may reach a goal by allowed choices, and such a choice for each."""
        goals = np.flatnonzero(self.model.goal)
        return traversal.attract(self.spans, self.source, self.choice, self.likely, allowed, goals)

    def forbid(self, allowed: Flags, banned: Ints) -> None:
        """Strike from ``allowed`` each choice that risks a banned state, now or by force later."""
        left = np.diff(offsets(allowed)[self.model.choices])
        traversal.forbid(self.spans, self.source, self.choice, allowed, left, banned)


def remove_dead_ends(model: Arrays, states: Sequence[Hashable]) -> ProperArrays:
    """Drop the choices that risk a dead end; raise if the start is one."""
    if (proper := avoid_dead_ends(model)) is None:
        raise ModelError(_no_sure_way(model, states))
    return proper


def cannot_reach_goal(model: Arrays) -> Flags:
    """Whether each state is one from which no goal can be reached at all."""
    _, proper_choice = Backward(model).attract(np.ones(len(model.action), bool))
    return (proper_choice < 0) & ~model.goal


def avoid_dead_ends(model: Arrays) -> ProperArrays | None:
    """The model without the choices that risk a dead end; None if the start is one."""
    backward = Backward(model)
    allowed = np.ones(len(model.action), bool)
    live = np.ones(model.size, bool)
    while True:
        order, proper_choice = backward.attract(allowed)
        lost = live & (proper_choice < 0) & ~model.goal
        if not lost.any():
            break
        live &= ~lost
        backward.forbid(allowed, np.flatnonzero(lost))
    if model.start[~live].any():
        return None
    place = offsets(allowed)
    kept = model if allowed.all() else keep_choices(model, allowed)
    return ProperArrays(
        **vars(kept),
        proper_choice=np.where(proper_choice < 0, -1, place[proper_choice]),
        order=order,
    )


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


def _no_sure_way(model: Arrays, states: Sequence[Hashable]) -> str:
    """Say how likely arrival can be made, by pricing each hopeless state at 1."""
    lost = cannot_reach_goal(model)
    stopped = keep_choices(model, ~lost[owners(model.choices)])
    stopped = remove_dead_ends(replace(stopped, goal=model.goal | lost), states)
    risk = stopped.mean(lost[stopped.target])
    failure = model.start @ (min_expected_cost(stopped, risk).value + lost)
    every = np.ones(len(stopped.target), bool)
    met = (
        traversal.components(stopped.spans, stopped.target, every, np.flatnonzero(model.start)) >= 0
    )
    traps = np.flatnonzero(lost & met)
    best = f"1 - {failure:.3g}" if failure < 1e-6 else f"{max(1 - failure, 0):.6g}"
    return (
        f"No policy is sure to reach a goal from the start: the best probability of arriving is "
        f"{best}. Dead ends, from which no goal can be reached: "
        f"{some((states[x] for x in traps.tolist()), len(traps))}. Make each a goal, with a cost "
        "for entering it; give it an action that leads on; or give failure_cost= to end a run "
        "there."
    )
