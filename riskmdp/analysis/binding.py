"""Match a policy's labels to a model's, and check that it arrives."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Ints, offsets
from ..core.rules import Rules
from ..dp.walk import Stuck, Walk, follow, hops
from ..errors import ModelError
from ..model.record import Model
from ..policies.policy import Policy, table_of
from ..policies.table import PolicyTable
from ..support.arguments import number
from ..support.labels import suggest


def as_table(model: Model, policy: object) -> PolicyTable:
    """The table of a Policy, or of {state: action} or {state: {action: probability}}."""
    if isinstance(policy, Policy):
        return table_of(policy)
    if not isinstance(policy, Mapping):
        raise ModelError(
            f"Expected a Policy, such as solution.policy, or a dict {{state: action}}, not a "
            f"{type(policy).__name__}."
        )
    states = list(policy) or [model.states[0]]
    draws = [_draw(state, given) for state, given in policy.items()] or [[]]
    actions = [action for draw in draws for action, _ in draw]
    rules = Rules(
        offsets(np.array([len(draw) for draw in draws])),
        np.zeros(len(actions), np.int64),
        np.arange(len(actions)),
        np.array([p for draw in draws for _, p in draw], float),
    )
    return PolicyTable(states, actions, [(1.0, rules)])


def _draw(state: Hashable, given: Any) -> list[tuple[Hashable, float]]:
    if not isinstance(given, Mapping):
        if not isinstance(given, Hashable):
            raise ModelError(f"The policy gives {given!r} for state {state!r}; give one action.")
        return [(given, 1.0)]
    total = sum(number(p, f"A probability in state {state!r}", 0) for p in given.values())
    if abs(total - 1) > 1e-9:
        raise ModelError(f"State {state!r}: the policy's probabilities sum to {total:.9g}, not 1.")
    return [(action, p / total) for action, p in given.items() if p > 0]


def walks(model: Model, policy: PolicyTable) -> list[tuple[float, Walk]]:
    """The walk of each of a policy's plans, with its share. Raises unless each surely arrives."""
    found = []
    for share, rules in policy.plans:
        if policy.states is not model.states:
            place = _places(model.states, policy.states)
            stages = np.arange(policy.stages)[:, None] * len(policy.states)
            rules = rules.rows(np.where(place < 0, -1, stages + place).ravel())
        action = rules.action
        if policy.actions is not model.actions:
            rules = rules._replace(action=_places(policy.actions, model.actions)[action])
        try:
            walk = follow(model.full, rules)
        except Stuck as stuck:
            state = model.states[stuck.state]
            if stuck.rule is not None:
                name = policy.actions[action[stuck.rule]]
                problem = f"takes {name!r} in state {state!r}, which has no such action."
                problem += suggest(name, model.actions) if name not in model.actions else ""
            elif model.dead[stuck.state]:
                problem = f"may enter the dead end {state!r}. Avoid it, or make it a goal."
            else:
                problem = f"may reach state {state!r}, and has no action there. Give it one."
            raise ModelError(f"The policy {problem}") from None
        if (lost := np.isinf(hops(walk.settled()))).any():
            state = model.states[walk.state[np.flatnonzero(lost)[-1]]]
            raise ModelError(
                f"From state {state!r} the policy never reaches a goal, so its total cost has no "
                "distribution. Change its action there."
            )
        found.append((share, walk))
    return found


def _places(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Ints:
    index = {label: i for i, label in enumerate(among)}
    return np.array([index.get(label, -1) for label in labels], np.int64)
