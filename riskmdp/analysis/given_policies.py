"""The policies that users bring: a dict, a function of the state, or an array."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.arrays import Flags, Ints, offsets, owners
from ..core.rules import Rules
from ..core.tolerances import SINGLE_SUM_TOL
from ..errors import ModelError
from ..model.record import Model
from ..policies.table import PolicyTable
from ..support.arguments import number
from ..support.labels import plain, show, twin

Draw = list[tuple[Hashable, float]]  # some actions, each with its probability


def stationary_table(model: Model, policy: Any, everywhere: bool) -> PolicyTable:
    """The table of a policy that looks at the state alone.

    A function is asked only where its runs go, unless it is wanted ``everywhere``.
    """
    if isinstance(policy, pd.Series):
        policy = policy.to_dict()
    elif isinstance(policy, pd.DataFrame):
        policy = _from_frame(policy)
    if isinstance(policy, Mapping):
        draws = {state: _draw(model, state, given) for state, given in policy.items()}
    elif callable(policy):
        draws = _from_function(model, policy, everywhere)
    elif np.iterable(policy) and not isinstance(policy, str | bytes | set):
        return _from_array(model, policy)
    else:
        raise ModelError(
            "Expected a Policy, such as solution.policy, a dict {state: action}, a function of the "
            f"state, or an array of actions or of probabilities; not a {type(policy).__name__}."
        )
    rows = list(draws.values()) or [[]]
    actions = [action for row in rows for action, _ in row]
    rules = Rules(
        offsets(np.array([len(row) for row in rows])),
        np.zeros(len(actions), np.int64),
        np.arange(len(actions)),
        np.array([p for row in rows for _, p in row], float),
    )
    return PolicyTable(list(draws) or [model.states[0]], actions, [(1.0, rules)])


def _draw(model: Model, state: Hashable, given: Any) -> Draw:
    """What a policy gives in one state: an action, {action: probability}, or a row of those."""
    is_row = isinstance(given, list) and any(isinstance(item, float) for item in given)
    if is_row or (hasattr(given, "__array__") and not isinstance(given, pd.Series)):
        given = np.asarray(given)
        if given.ndim == 1 and given.dtype.kind == "f":
            given = dict(zip(model.actions, _by_action(model, given).tolist(), strict=True))
        elif given.size == 1:
            given = given.item()
    if not hasattr(given, "items"):
        if not pd.api.types.is_hashable(given):
            raise ModelError(
                f"The policy gives {show(given)} for state {state!r}; give one action."
            )
        return [(given, 1.0)]
    chances = [(a, number(p, f"A probability in state {state!r}", 0)) for a, p in given.items()]
    total = sum(p for _, p in chances)
    if abs(total - 1) > SINGLE_SUM_TOL:
        raise ModelError(f"State {state!r}: the policy's probabilities sum to {total:.9g}, not 1.")
    return [(action, p / total) for action, p in chances if p > 0]


def _from_frame(frame: pd.DataFrame) -> dict[Hashable, Any]:
    if "action" in frame.columns:
        raise ModelError(
            "A table of rules is no policy. Give the Policy itself, or a Series of actions by "
            "state, such as frame.set_index('state')['action']."
        )
    return dict(frame.fillna(0).iterrows())


def _from_function(
    model: Model, policy: Callable[[Any], Any], everywhere: bool
) -> dict[Hashable, Draw]:
    full, number_of = model.full, {label: u for u, label in enumerate(model.actions)}
    draws: dict[Hashable, Draw] = {}
    acts = np.diff(full.choices) > 0
    rows = np.flatnonzero(acts & (everywhere | (full.start > 0))).tolist()
    is_listed = ~acts
    is_listed[rows] = True
    for row in rows:  # the list grows as the loop runs
        if (state := model.label(row)) not in draws:
            draws[state] = _draw(model, state, policy(state))
        taken = {number_of.get(action, number_of.get(twin(action))) for action, _ in draws[state]}
        for choice in range(*full.choices[row : row + 2]):
            if full.action[choice] in taken:
                for target in full.target[slice(*full.outcomes[choice : choice + 2])].tolist():
                    rows += [] if is_listed[target] else [target]
                    is_listed[target] = True
    return draws


def _from_array(model: Model, given: Any) -> PolicyTable:
    """An action for each state, or a row of probabilities. Goals and the like may have anything."""
    if any(isinstance(action, tuple) for action in model.actions) and isinstance(
        given, list | tuple
    ):
        is_labels = any(isinstance(item, tuple) and item in model.actions for item in given)
        given = np.fromiter(given, object, len(given)) if is_labels else given
    try:
        array = np.asarray(given if hasattr(given, "__array__") else list(given))
        array = array.astype(np.float64) if array.ndim == 2 else array
    except (TypeError, ValueError):
        array = np.zeros(())
    if array.ndim not in (1, 2):
        raise ModelError(
            "As an array, a policy has an action for each state, or a row with the probability of "
            "each action."
        )
    acts = np.diff(model.world.choices) > 0
    state = np.flatnonzero(acts)
    array = array[_indices(model.states, len(array), acts, "state")[state]]
    if array.ndim == 1:
        actions, action = _actions(model, state, array)
        rules = Rules(offsets(acts), 0 * action, action, np.ones(len(action)))
        return PolicyTable(model.states, actions, [(1.0, rules)])

    table = _by_action(model, array)
    has_no_rule = np.isnan(table).all(axis=1, keepdims=True)
    table = np.where(has_no_rule, 0, table)
    totals = table.sum(axis=1)
    is_valid = (table >= 0).all(axis=1) & ((abs(totals - 1) <= SINGLE_SUM_TOL) | (totals == 0))
    if (wrong := ~is_valid).any():
        raise ModelError(
            f"State {show(model.states[state[wrong.argmax()]])}: the policy's probabilities must "
            f"be 0 or more and sum to 1, not to {totals[wrong.argmax()]:.9g}. For a table of "
            "action values, give the best action of each row."
        )
    row, action = np.nonzero(table)
    bounds = offsets(np.bincount(state[row], minlength=len(acts)))
    rules = Rules(bounds, 0 * action, action.copy(), table[row, action] / totals[row])
    return PolicyTable(model.states, model.actions, [(1.0, rules)])


def _by_action(model: Model, given: NDArray[Any]) -> NDArray[Any]:
    """Rows of probabilities, with their columns in the order of the model's actions."""
    every = np.ones(len(model.actions), bool)
    return given[..., _indices(model.actions, given.shape[-1], every, "action")]


def _indices(labels: Sequence[Hashable], size: int, needed: Flags, what: str) -> Ints:
    """Where an array of this size has each label: at the label itself, or at its position."""
    numbers = np.array([label if type(label) is int else -1 for label in labels], object)
    is_number = np.array([type(label) is int for label in labels])
    by_label = is_number[needed].all() and all(0 <= n < size for n in numbers[is_number])
    position = np.arange(len(labels))
    if by_label and size == len(labels) and (numbers != position)[needed].any():
        raise ModelError(_ambiguous(what))
    if not by_label and size != len(labels):
        raise ModelError(
            f"The model has {len(labels):,} {what}s, and the policy's array has {size:,}. Give one "
            f"for each of mdp.{what}s, in that order, or give a dict."
        )
    return numbers.astype(np.int64) if by_label else position


def _actions(model: Model, state: Ints, given: NDArray[Any]) -> tuple[list[Hashable], Ints]:
    """The labels that an array of actions stands for, and each entry's index among them."""
    action, values = pd.factorize(given, use_na_sentinel=False)
    labels: list[Any] = [
        int(v) if isinstance(v, float) and v.is_integer() else v for v in map(plain, values)
    ]
    if not all(type(label) is int for label in labels):
        return labels, action
    world, width = model.world, len(model.actions)
    number_of = {label: u for u, label in enumerate(model.actions)}
    offered = owners(world.choices) * width + world.action
    as_labels = np.array([number_of.get(label, -1) for label in labels], np.int64)[action]
    as_positions = np.array([u if 0 <= u < width else -1 for u in labels], np.int64)[action]
    by_label, by_position = (
        (u >= 0) & np.isin(state * width + u, offered) for u in (as_labels, as_positions)
    )
    if by_label.sum() == by_position.sum() and (by_label & (as_labels != as_positions)).any():
        raise ModelError(_ambiguous("action"))
    if by_position.sum() > by_label.sum():
        labels = [model.actions[u] if 0 <= u < width else u for u in labels]
    return labels, action


def _ambiguous(what: str) -> str:
    return (
        f"The model's {what}s are numbers, and mdp.{what}s has them in another order. So the "
        f"policy's array may go by their labels, or by their positions. Give a dict by label."
    )
