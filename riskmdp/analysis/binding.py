"""Match a policy's labels to a model's, and check that the policy is proper."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Ints, offsets
from ..core.augmented import AugmentedMDP
from ..core.rules import Rules
from ..core.tolerances import PROBABILITY_SUM_TOL
from ..dp.evaluation.policy_graph import (
    PolicyGraph,
    UndefinedAction,
    policy_graph,
    transitions_to_goal,
)
from ..errors import ModelError
from ..model.record import Model
from ..policies.policy import Policy, table_of
from ..policies.table import PolicyTable
from ..support.arguments import number
from ..support.labels import suggest, twin


def as_table(model: Model, policy: object) -> PolicyTable:
    """The table of a Policy, or of {state: action} or {state: {action: probability}}."""
    if isinstance(policy, Policy):
        _check_resources(model, table := table_of(policy))
        return table
    if not isinstance(policy, Mapping):
        raise ModelError(
            f"Expected a Policy, such as solution.policy, or a dict {{state: action}}, not a "
            f"{type(policy).__name__}."
        )
    states = list(policy) or [model.states[0]]
    rows = [_action_probabilities(state, given) for state, given in policy.items()] or [[]]
    actions = [action for row in rows for action, _ in row]
    rules = Rules(
        offsets(np.array([len(row) for row in rows])),
        np.zeros(len(actions), np.int64),
        np.arange(len(actions)),
        np.array([p for row in rows for _, p in row], float),
    )
    return PolicyTable(states, actions, [(1.0, rules)])


def _action_probabilities(state: Hashable, given: Any) -> list[tuple[Hashable, float]]:
    if not isinstance(given, Mapping):
        if not isinstance(given, Hashable):
            raise ModelError(f"The policy gives {given!r} for state {state!r}; give one action.")
        return [(given, 1.0)]
    total = sum(number(p, f"A probability in state {state!r}", 0) for p in given.values())
    if abs(total - 1) > PROBABILITY_SUM_TOL:
        raise ModelError(f"State {state!r}: the policy's probabilities sum to {total:.9g}, not 1.")
    return [(action, p / total) for action, p in given.items() if p > 0]


def policy_graphs(
    model: Model, augmented: AugmentedMDP[Arrays], policy: PolicyTable, proper: bool = True
) -> list[tuple[float, PolicyGraph]]:
    """The share and the policy graph of each of a policy's plans, on the augmented MDP.

    Raises if a plan may reach a state in which it has no valid action or, where it must be
    ``proper``, if it may never reach a goal.
    """
    _check_discount(model, policy)
    graphs = []
    for share, rules in policy.plans:
        if policy.states is not model.states or model.timing.depends_on_time:
            rules = rules.rows(_rows(model, augmented, policy))
        action = rules.action
        if policy.actions is not model.actions:
            rules = rules._replace(action=_indices(policy.actions, model.actions)[action])
        try:
            graph = policy_graph(augmented.model, rules)
        except UndefinedAction as stuck:
            x = augmented.layout.user_state(stuck.state)
            state = model.states[x]
            if stuck.rule is not None:
                name = policy.actions[action[stuck.rule]]
                problem = f"takes {name!r} in state {state!r}, which has no such action."
                problem += suggest(name, model.actions) if name not in model.actions else ""
            elif model.dead[x]:
                problem = f"may enter the dead end {state!r}. Avoid it, or make it a goal."
            else:
                problem = f"may reach state {state!r}, and has no action there. Give it one."
            raise ModelError(f"The policy {problem}") from None
        if proper and (trapped := np.isinf(transitions_to_goal(graph.stationary()))).any():
            state = model.states[augmented.layout.user_state(graph.state[trapped])[-1]]
            raise ModelError(
                f"From state {state!r} the policy never reaches a goal, so its total cost has no "
                "distribution. Change its action there."
            )
        graphs.append((share, graph))
    return graphs


def _check_resources(model: Model, policy: PolicyTable) -> None:
    """Refuse a model that lacks, or discounts, a resource on which the policy depends."""
    for name in policy.resources:
        if name not in model.full.columns:
            raise ModelError(
                f"The policy depends on the resource {name!r}, which this model does not have."
                + suggest(name, model.full.columns)
            )
        if name in model.timing.discounted:
            raise ModelError(
                f"The policy depends on the plain total of {name!r}, which this model discounts. "
                "Leave it out of discounted=, or solve this model."
            )


def _check_discount(model: Model, policy: PolicyTable) -> None:
    """Refuse a policy whose rules depend on a cost that this model discounts in another way."""
    differs = policy.column == "cost" and policy.discount != model.timing.discount
    if differs and policy.last_counting_stage >= 0:
        raise ModelError(
            f"The policy counts its cost with a discount of {policy.discount:g}, and this model "
            f"has {model.timing.discount:g}. Build the model with the same discount, or solve it."
        )
    if model.timing.endless and policy.column == "cost" and policy.counts_for_ever:
        raise ModelError(
            "The policy was made for a model with stages, and its last rules go by the discounted "
            "cost, which in this endless model never settles. Give the model stages=, or solve it."
        )


def _rows(model: Model, augmented: AugmentedMDP[Arrays], policy: PolicyTable) -> Ints:
    """The policy's row for each stage, memory and state of the model; -1 where it has none."""
    stages = augmented.layout.stages if model.timing.depends_on_time else policy.stages
    *values, stage = augmented.layout.with_stages(stages).all_values()
    state = _indices(model.states, policy.states)
    rows = policy.layout.encode([*values, np.minimum(stage, policy.stages - 1)], state)
    return np.where(state < 0, -1, rows).ravel()


def _indices(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Ints:
    """The index of each label among some others; -1 if it is missing."""
    index = {label: i for i, label in enumerate(among)}
    found = (index[label] if label in index else index.get(twin(label), -1) for label in labels)
    return np.fromiter(found, np.int64, len(labels))
