"""Models of Gymnasium environments that publish their transitions, as the toy-text ones do."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.places import Board, Places
from ..errors import ModelError, warn
from ..missions.mission import Mission
from ..support.arguments import number
from ..support.display import some
from ..support.extras import require
from ..support.labels import plain, show
from .ends import as_start, locate
from .record import Rows, needs_goal
from .regions import Goal

TERMINATED = "terminated"
_SPACES = "observation_space", "action_space"
# The classes whose step and reset change no outcome. The step limit is left to stages=.
_ONLOOKERS = {"Env", "Wrapper", "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset"}
_ONLOOKERS |= {"RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"}
_ONLOOKERS |= {"Monitor"}


class _Steps(NamedTuple):
    """An environment's table of transitions."""

    observations: list[Hashable]
    actions: list[Hashable]
    source: Ints
    action: Ints
    target: Ints
    probability: Floats
    cost: Floats
    terminates: Flags
    places: Places | None = None  # of the observations


def environment_rows(
    env: Any, cost: Callable[[float], float], start: Any, goal: Any, ending: Mapping[str, Any]
) -> Rows:
    """Read the arguments of ``from_gymnasium``."""
    if not callable(cost):
        raise ModelError(f"cost is a function from a reward to a cost; got {show(cost)}.")
    if (failure_cost := ending.get("failure_cost")) is not None:
        failure_cost = number(failure_cost, "failure_cost")
        if goal is None:
            raise ModelError("failure_cost needs goal=, to tell arriving from failing.")
    layers = _layers(env)
    if not (listed := list(_steps(layers[0]))):
        raise ModelError("The environment's table P is empty.")
    state, action, landing, probability, reward, ended = zip(*listed, strict=True)
    if (
        needs_goal(ending)
        and not isinstance(goal, Mission)
        and not any(compress(ended, probability))
    ):
        raise ModelError(
            "The environment never terminates, so its runs have no total cost. Give stages= or "
            "discount=."
        )
    index = {label: x for x, label in enumerate(dict.fromkeys(state + landing))}
    actions = {label: u for u, label in enumerate(dict.fromkeys(action))}
    steps = _Steps(
        list(index),
        list(actions),
        np.array([index[label] for label in state]),
        np.array([actions[label] for label in action]),
        np.array([index[label] for label in landing]),
        np.array(probability),
        _costs(cost, reward),
        np.array(ended),
    )
    steps = steps._replace(places=_places(layers[-1], steps))
    paid = copy(ending.get("terminal_cost"))
    own = {"stages": ending.get("stages"), "terminal_cost": paid, "failure_cost": failure_cost}
    return _rows(steps, own, _initial(layers) if start is None else start, goal)


def _rows(steps: _Steps, ending: Mapping[str, Any], start: Any, goal: Any) -> Rows:
    """With no mission, a failure belongs to the step that terminates, and is charged here."""
    observations, target, final = steps.observations, steps.target, steps.terminates
    initial, found = locate(observations, start, goal)
    wanted, mission = found.marked | (goal is None), found.mission
    ends = np.unique(target[final & (steps.probability > 0)])
    if goal is not None and not mission and not wanted[ends].any():
        named = [observations[x] for x in np.flatnonzero(wanted).tolist()]
        raise ModelError(f"The environment never terminates in the goal {some(named, len(named))}.")
    columns = {"cost": steps.cost}
    if is_charged := ending["failure_cost"] is not None and not mission:
        failed = (final & ~wanted[target]).astype(np.float64)
        columns = {"cost": steps.cost + ending["failure_cost"] * failed, "failed": failed}
    # Termination belongs to the step, so an observation that is also passed through is split.
    passed = initial > 0
    passed[target[~final & (steps.probability > 0)]] = True
    split = ends[passed[ends]]
    end_of = np.arange(len(observations))
    end_of[split] = len(observations) + np.arange(len(split))
    copies = {observations[x]: (TERMINATED, observations[x]) for x in split}
    goals = np.zeros(len(observations) + len(split), bool)
    goals[end_of[ends if is_charged else ends[wanted[ends]]]] = True
    if mission:
        regions = {name: np.append(own, own[split]) for name, own in mission.regions.items()}
        mission = replace(mission, regions=regions)

    outcomes = steps.source, steps.action, np.where(final, end_of[target], target)
    rows = Rows(
        [*observations, *copies.values()], steps.actions, *outcomes, steps.probability, columns,
        np.append(initial, np.zeros(len(split))), Goal(goals, mission),
    )  # fmt: skip
    rows.keep(~np.isin(steps.source, end_of[ends]))
    if places := steps.places:
        rows.places = places._replace(points=np.vstack([places.points, places.points[split]]))
    rows.advice = "A run cannot go on from a step in which the environment terminates."
    rows.ending = {"failure_cost": None} if is_charged else {}
    if isinstance(paid := ending["terminal_cost"], Mapping):
        # An observation's cost is paid in its terminated copy, and in itself if runs end there too.
        kept = {
            x: cost for x, cost in paid.items() if ending["stages"] or mission or x not in copies
        }
        rows.ending["terminal_cost"] = {copies[x]: paid[x] for x in paid if x in copies} | kept
    start, goal = as_start(observations, initial), None if goal is None else found
    rows.again = partial(_rows, steps, ending, start=start, goal=goal)
    return rows


def _places(core: Any, steps: _Steps) -> Places | None:
    """The cell of each observation, if the environment is a grid that is numbered row by row."""
    shape = getattr(core, "shape", (getattr(core, "nrow", None), getattr(core, "ncol", None)))
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        return None
    if not all(isinstance(plain(side), int) and side > 0 for side in shape):
        return None
    size = len(steps.observations)
    if size != shape[0] * shape[1] or set(steps.observations) != set(range(size)):
        return None
    cells = np.column_stack(np.divmod(np.array(steps.observations, np.int64), shape[1]))
    if (moves := _moves(steps, cells)) is None:
        return None
    kinds = np.full(shape, "", object)
    if (letters := np.asarray(getattr(core, "desc", ()))).shape == kinds.shape:
        kinds[letters.astype(str) == "H"] = "hole"
    if (cliff := np.asarray(getattr(core, "_cliff", ()))).shape == kinds.shape:
        kinds[cliff.astype(bool)] = "cliff"
    return Places(cells[:, ::-1].astype(float), board=Board(tuple(map(tuple, kinds)), moves))


def _moves(steps: _Steps, cells: Ints) -> dict[Hashable, tuple[int, int]] | None:
    """Where each action aims; None if most moves are not to a neighbouring cell.

    Environments number their actions differently, and a slip can be as likely as the move that was
    meant. So this is the mean move, in which the slips to either side cancel.
    """
    shift = cells[steps.target] - cells[steps.source]
    reach = np.abs(shift).max(axis=1)
    if steps.probability[reach == 1].sum() <= steps.probability[reach > 1].sum():
        return None
    ways, way = np.unique(shift[reach == 1], axis=0, return_inverse=True)
    way, source = way.ravel(), steps.source[reach == 1]
    chance = np.zeros((len(steps.actions), len(ways)))
    np.add.at(chance, (steps.action[reach == 1], way), steps.probability[reach == 1])
    # An edge or a hole shuts some ways, so each is averaged over the cells that have it.
    chance /= [len(np.unique(source[way == k])) for k in range(len(ways))]
    is_common = np.bincount(way) >= 0.1 * np.bincount(way).max()  # unlike a fall, back to the start
    mean = chance[:, is_common] @ ways[is_common]
    is_clear = np.abs(mean) > np.maximum(np.abs(mean).max(axis=1, keepdims=True) / 2, 1e-9)
    aims = (np.sign(mean) * is_clear).astype(int).tolist()
    return {
        action: (down, right) for action, (down, right) in zip(steps.actions, aims, strict=True)
    }


def _layers(env: Any) -> list[Any]:
    """The outermost wrapper or environment that has a table, and all that lies inside it."""
    if isinstance(env, str):
        gymnasium = require("gymnasium", package="gymnasium", extra="gymnasium")
        try:
            env = gymnasium.make(env)
        except gymnasium.error.Error as error:
            raise ModelError(f"Gymnasium cannot make {show(env)}: {error}") from None
    core, layers = getattr(env, "unwrapped", env), [env]
    while layers[-1] is not core:
        layers.append(getattr(layers[-1], "env", core))
    # Some wrappers pass on the attributes of what they wrap, and so seem to have a table.
    depth = next((i for i, one in enumerate(layers) if "P" in dir(one)), len(layers) - 1)
    if not hasattr(layers[depth], "P"):
        raise ModelError(
            f"{type(core).__name__} does not publish its transitions as env.unwrapped.P, as "
            "FrozenLake, CliffWalking and Taxi do. Describe it with MDP.from_function instead."
        )
    if getattr(core, "fickle_passenger", False):
        warn(
            "Taxi's fickle passenger is not in its table of transitions, so the model leaves the "
            "change of destination out, and its costs are too low."
        )
    for wrapper, inner in pairwise(layers[: depth + 1]):
        _warn_of_wrapper(wrapper, inner)
    return layers[depth:]


def _warn_of_wrapper(wrapper: Any, inner: Any) -> None:
    """The table knows nothing of a wrapper around it. Say so, unless that one only looks on."""
    name = type(wrapper).__name__
    spaces = [s for s in _SPACES if getattr(wrapper, s, None) != getattr(inner, s, None)]
    for space in spaces:
        warn(f"A wrapper changes the {space}. The model has the one inside {name}.")
    acting = {
        kind.__name__ for kind in type(wrapper).__mro__ if vars(kind).keys() & {"step", "reset"}
    }
    if not spaces and acting - _ONLOOKERS:
        warn(
            f"The wrapper {name} may change the rewards, the moves or the start, and is not in the "
            "table P, so the model leaves it out. Pass env.unwrapped, with cost= for other rewards "
            "and start= for another start, or give the wrapper a table P of its own."
        )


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


def _initial(layers: list[Any]) -> dict[Any, float]:
    given = (getattr(layer, "initial_state_distrib", None) for layer in layers)
    weights = next((one for one in given if one is not None), None)
    if weights is None:
        raise ModelError("The environment has no initial_state_distrib. Pass start=.")
    return {state: weight for state, weight in _items(weights) if weight}


def _costs(cost: Callable[[float], float], rewards: tuple[float, ...]) -> Any:
    prices = {reward: cost(reward) for reward in set(rewards)}
    for reward, price in prices.items():
        if not isinstance(plain(price), Real):
            raise ModelError(f"cost({reward:g}) returned {show(price)}, which is not a number.")
    return np.array([prices[reward] for reward in rewards], np.float64)
