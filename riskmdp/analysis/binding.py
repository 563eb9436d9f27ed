"""Match a policy's labels to a model's, and check that it arrives."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Ints, offsets
from ..core.augmented import AugmentedMDP
from ..core.memory import memories
from ..core.rules import Rules
from ..dp.evaluation.policy_graph import PolicyGraph, Stuck, hops, policy_graph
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


def policy_graphs(
    model: Model, augmented: AugmentedMDP[Arrays], policy: PolicyTable, arrives: bool = True
) -> list[tuple[float, PolicyGraph]]:
    """The walk of each of a policy's plans on a rewriting of the model, with its share.

    Raises if a plan gets stuck or, where it ``arrives``, may circle for ever.
    """
    _check_counting(model, policy)
    found, n = [], augmented.states
    for share, rules in policy.plans:
        if policy.states is not model.states or model.timing.depends_on_time:
            rules = rules.rows(_rows(model, augmented, policy))
        action = rules.action
        if policy.actions is not model.actions:
            rules = rules._replace(action=_places(policy.actions, model.actions)[action])
        try:
            graph = policy_graph(augmented.model, rules)
        except Stuck as stuck:
            state = model.states[stuck.state % n]
            if stuck.rule is not None:
                name = policy.actions[action[stuck.rule]]
                problem = f"takes {name!r} in state {state!r}, which has no such action."
                problem += suggest(name, model.actions) if name not in model.actions else ""
            elif model.dead[stuck.state % n]:
                problem = f"may enter the dead end {state!r}. Avoid it, or make it a goal."
            else:
                problem = f"may reach state {state!r}, and has no action there. Give it one."
            raise ModelError(f"The policy {problem}") from None
        if arrives and (lost := np.isinf(hops(graph.stationary()))).any():
            state = model.states[graph.state[np.flatnonzero(lost)[-1]] % n]
            raise ModelError(
                f"From state {state!r} the policy never reaches a goal, so its total cost has no "
                "distribution. Change its action there."
            )
        found.append((share, graph))
    return found


def _check_resources(model: Model, policy: PolicyTable) -> None:
    """Refuse a model that lacks a resource on which the policy depends."""
    for name in policy.resources:
        if name not in model.full.columns:
            raise ModelError(
                f"The policy depends on the resource {name!r}, which this model does not have."
                + suggest(name, model.full.columns)
            )


def _check_counting(model: Model, policy: PolicyTable) -> None:
    differs = policy.column == "cost" and policy.discount != model.timing.discount
    if differs and any(rules.changes().any() for _, rules in policy.plans):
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
    memory, place = memories(policy.counters), _places(model.states, policy.states)
    stages = (
        augmented.model.size // (memory * augmented.states)
        if model.timing.depends_on_time
        else policy.stages
    )
    stage = np.minimum(np.arange(stages), policy.stages - 1)[:, None]
    first = ((stage * memory + np.arange(memory)) * len(policy.states)).reshape(-1, 1)
    return np.where(place < 0, -1, first + place).ravel()


def _places(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Ints:
    index = {label: i for i, label in enumerate(among)}
    places = (index[label] if label in index else index.get(twin(label), -1) for label in labels)
    return np.fromiter(places, np.int64, len(labels))
