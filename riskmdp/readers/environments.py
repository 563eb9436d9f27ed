"""Models of Gymnasium environments that publish their transitions, as the toy-text ones do."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ModelError, warn
from ..support.arguments import number
from ..support.extras import require
from ..support.labels import plain, show
from .ends import locate
from .record import Rows, needs_goal

TERMINATED = "terminated"


def environment_rows(
    env: Any, cost: Callable[[float], float], start: Any, goal: Any, ending: Mapping[str, Any]
) -> Rows:
    """Read the arguments of ``from_gymnasium``. The rows' costs include the failure cost."""
    if not callable(cost):
        raise ModelError(f"cost is a function from a reward to a cost; got {show(cost)}.")
    if (failure_cost := ending.get("failure_cost")) is not None:
        failure_cost = number(failure_cost, "failure_cost")
        if goal is None:
            raise ModelError("failure_cost needs goal=, to tell arriving from failing.")
    core = _unwrap(env)
    steps = list(_steps(core))
    if not steps:
        raise ModelError("The environment's table P is empty.")
    state, action, landing, probability, reward, ended = zip(*steps, strict=True)
    chance, final = np.array(probability), np.array(ended)
    if needs_goal(ending) and not (final & (chance > 0)).any():
        raise ModelError(
            "The environment never terminates, so its runs have no total cost. Give stages= or "
            "discount=."
        )
    observations = list(dict.fromkeys(state + landing))
    initial, wanted = locate(observations, _initial(core) if start is None else start, goal)
    wanted |= goal is None
    index = {observation: x for x, observation in enumerate(observations)}
    actions = {label: u for u, label in enumerate(dict.fromkeys(action))}
    source, target = (np.array([index[label] for label in part]) for part in (state, landing))

    columns = {"cost": _costs(cost, reward)}
    if failure_cost is not None:
        columns["failed"] = (final & ~wanted[target]).astype(np.float64)
        columns["cost"] += failure_cost * columns["failed"]
    ends = np.unique(target[final & (chance > 0)])
    if goal is not None and not wanted[ends].any():
        raise ModelError(f"The environment never terminates in the goal {show(goal)}.")
    # Termination belongs to the step, so an observation that is also passed through is split.
    passed = initial > 0
    passed[target[~final & (chance > 0)]] = True
    split = ends[passed[ends]]
    end_of = np.arange(len(observations))
    end_of[split] = len(observations) + np.arange(len(split))
    states: list[Hashable] = [*observations, *((TERMINATED, observations[x]) for x in split)]
    goals = np.zeros(len(states), bool)
    goals[end_of[ends if failure_cost is not None else ends[wanted[ends]]]] = True

    kept = ~np.isin(source, end_of[ends])
    return Rows(
        states,
        list(actions),
        source[kept],
        np.array([actions[label] for label in action])[kept],
        np.where(final, end_of[target], target)[kept],
        chance[kept],
        {name: values[kept] for name, values in columns.items()},
        np.concatenate([initial, np.zeros(len(split))]),
        goals,
    )


def _unwrap(env: Any) -> Any:
    if isinstance(env, str):
        gymnasium = require("gymnasium", package="gymnasium", extra="gymnasium")
        try:
            env = gymnasium.make(env)
        except gymnasium.error.Error as error:
            raise ModelError(f"Gymnasium cannot make {show(env)}: {error}") from None
    core = getattr(env, "unwrapped", env)
    if not hasattr(core, "P"):
        raise ModelError(
            f"{type(core).__name__} does not publish its transitions as env.unwrapped.P, as "
            "FrozenLake, CliffWalking and Taxi do. Describe it with MDP.from_function instead."
        )
    if getattr(core, "fickle_passenger", False):
        warn(
            "Taxi's fickle passenger is not in its table of transitions, so the model leaves the "
            "change of destination out, and its costs are too low."
        )
    for space in ("observation_space", "action_space"):
        if getattr(env, space, None) != getattr(core, space, None):
            warn(f"A wrapper changes the {space}. The model has that of env.unwrapped.")
    return core


def _steps(core: Any) -> Iterator[tuple[Any, Any, Any, float, float, bool]]:
    """State, action, next state, probability, reward and termination of each outcome."""
    try:
        for state, actions in _items(core.P):
            for action, outcomes in _items(actions):
                for probability, landing, reward, ended in outcomes:
                    labels = plain(state), plain(action), plain(landing)
                    hash(labels)
                    yield *labels, float(probability), float(reward), bool(ended)
    except (TypeError, ValueError) as error:
        raise ModelError(
            "env.unwrapped.P[state][action] must list (probability, next state, reward, "
            f"terminated), but: {error}."
        ) from None


def _items(table: Any) -> Any:
    return table.items() if isinstance(table, Mapping) else enumerate(table)


def _initial(core: Any) -> dict[Any, float]:
    weights = getattr(core, "initial_state_distrib", None)
    if weights is None:
        raise ModelError("The environment has no initial_state_distrib. Pass start=.")
    return {state: weight for state, weight in _items(weights) if weight}


def _costs(cost: Callable[[float], float], rewards: tuple[float, ...]) -> Any:
    prices = {reward: cost(reward) for reward in set(rewards)}
    for reward, price in prices.items():
        if not isinstance(plain(price), Real):
            raise ModelError(f"cost({reward:g}) returned {show(price)}, which is not a number.")
    return np.array([prices[reward] for reward in rewards], np.float64)
