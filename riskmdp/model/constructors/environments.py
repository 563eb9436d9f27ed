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
    drives it directly. Its step limit is not modelled: give that as ``stages``.

    A run ends when the environment terminates. Where it may either end in an observation or go on
    from it, as in Taxi, the end is a state of its own, ``("terminated", observation)``.

    Args:
        env: An environment that publishes a table ``P``, itself or on a wrapper, or its id.
        cost: Turns a step's reward into its cost, by default by negating it.
        start: Replaces the environment's initial distribution.
        goal: The observations in which a termination counts as arriving; by default all. The
            others, such as FrozenLake's holes, are failures. They are never risked or, given a
            ``failure_cost``, the step into one costs that much more and adds 1 to ``failed``. With
            a Mission, any termination before it is met is a failure.

    Returns:
        The model.

    Raises:
        ModelError: The environment has no table ``P``, or nothing ends its runs.

    Example:
        >>> lake = rm.from_gymnasium("FrozenLake-v1", stages=100)
        >>> round(rm.solve(lake, rm.Mean()).value, 3)
        -0.744
    """
    return MDP(environment_rows(env, cost, start, goal, ending), ending)
