"""Match a policy's labels to a model's, and check that the policy is proper."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Ints
from ..core.augmented import AugmentedMDP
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
from ..support.labels import suggest, twin
from .given_policies import stationary_table


def as_table(model: Model, policy: Any, everywhere: bool = False) -> PolicyTable:
    """The table of a Policy, of a Solution, or of any policy that ``stationary_table`` takes."""
    if hasattr(policy, "policies"):  # to ask for its class would import Pyomo
        raise ModelError(
            "A TeamSolution has a policy for each member. Draw them all with plots.team(solution), "
            "or go on from solution.policies[name]."
        )
    policy = own if isinstance(own := getattr(policy, "policy", None), Policy) else policy
    if not isinstance(policy, Policy):
        return stationary_table(model, policy, everywhere)
    _check_resources(model, table := table_of(policy))
    return _with_letters_of(model, table)


def _with_letters_of(model: Model, policy: PolicyTable) -> PolicyTable:
    """A policy whose automaton reads the model's states; the model's own, if the two agree."""
    if (own := policy.automaton) is None or own in model.memories:
        return policy
    state = indices(model.states, policy.states)
    automaton = replace(own, letter=own.letter[state])
    if model.mission and automaton.agrees_with(model.mission.automaton, state >= 0):
        automaton = model.mission.automaton
    rows = np.where(state < 0, -1, policy.layout.encode(policy.layout.all_values(), state)).ravel()
    plans = [(share, rules.rows(rows)) for share, rules in policy.plans]
    memories = automaton, *policy.memories[1:]
    return replace(policy, states=model.states, plans=plans, memories=memories)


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
        is_own = policy.states is model.states and policy.memories == augmented.memories
        if not is_own or model.timing.depends_on_time:
            rules = rules.rows(_rows(model, augmented, policy))
        action = rules.action
        if policy.actions is not model.actions:
            rules = rules._replace(action=indices(policy.actions, model.actions)[action])
        try:
            graph = policy_graph(augmented.model, rules)
        except UndefinedAction as stuck:
            x = stuck.state % model.full.size
            state = model.label(x)
            if stuck.rule is not None:
                name = policy.actions[action[stuck.rule]]
                problem = f"takes {name!r} in state {state!r}, which has no such action."
                problem += suggest(name, model.actions) if name not in model.actions else ""
            elif model.is_broken(x):
                problem = f"may break the mission in state {state!r}. Give the model failure_cost=."
            elif model.dead[x]:
                problem = f"may enter the dead end {state!r}. Avoid it, or make it a goal."
            else:
                problem = f"may reach state {state!r}, and has no action there. Give it one."
            raise ModelError(f"The policy {problem}") from None
        if proper and (trapped := np.isinf(transitions_to_goal(graph.stationary()))).any():
            state = model.states[augmented.layout.user_state(graph.state[trapped])[-1]]
            end = "meets the mission" if model.mission else "reaches a goal"
            raise ModelError(
                f"From state {state!r} the policy never {end}, so its total cost has no "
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
    values = values[len(values) - len(policy.memories) :]  # it may not follow the model's mission
    state = indices(model.states, policy.states)
    rows = policy.layout.encode([*values, np.minimum(stage, policy.stages - 1)], state)
    shape = [memory.size for memory in augmented.layout.with_stages(stages).memories[::-1]]
    return np.broadcast_to(np.where(state < 0, -1, rows), [*shape, len(state)]).ravel()


def indices(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Ints:
    """The index of each label among some others; -1 if it is missing."""
    index = {label: i for i, label in enumerate(among)}
    found = (index[label] if label in index else index.get(twin(label), -1) for label in labels)
    return np.fromiter(found, np.int64, len(labels))
