"""Models of Gymnasium environments."""

import operator
from collections.abc import Callable
from typing import Any, Unpack

from ...readers.environments import environment_rows
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def from_gymnasium(
    env: Any,
    cost: Callable[[float], float] = operator.neg,
    *,
    start: Any = None,
    goal: Any = None,
    **ending: Unpack[Ending],
) -> MDP:
    """Build the model of a Gymnasium environment, or of its id, from its table ``P``.

    The states are the environment's observations and the actions are its own, so a controller
    drives it directly. ``cost`` turns a step's reward into its cost, by default by negating it.
    ``start`` replaces the environment's initial distribution. Its step limit is not modelled.

    A run ends when the environment terminates. By default any termination counts as arriving. With
    ``goal``, only a termination in those observations does, and the others, such as FrozenLake's
    holes, are failures: they are never risked or, given a ``failure_cost``, cost that much more.

    Where a run may either end in an observation or go on from it, as in Taxi, the end is a state
    of its own, ``("terminated", observation)``.
    """
    return MDP(
        environment_rows(
            env, cost, start=start, goal=goal, failure_cost=ending.pop("failure_cost", None)
        ),
        ending,
    )
