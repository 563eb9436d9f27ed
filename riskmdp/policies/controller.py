"""The controller, which drives a policy one action at a time."""

import math
import random
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.rules import Rules
from ..core.steps import to_steps
from ..core.tolerances import STEP_TOL
from ..errors import ModelError
from ..support.arguments import number, whole
from ..support.display import clip
from ..support.labels import suggest, twin
from .table import PolicyTable


class Controller:
    """Follows a policy through a run, keeping count of what has been paid, used and visited.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> robot = rm.solve(mdp, rm.AVaR(0.9)).policy.controller()
        >>> robot.act("base")
        ('ridge', 'boost')
    """

    def __init__(self, policy: PolicyTable, seed: int | None) -> None:
        self._policy = policy
        self._random = random.Random(None if seed is None else whole(seed, "seed", 0))
        self.reset()

    def reset(self) -> None:
        """Begin a new run.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> robot = rm.solve(mdp, rm.AVaR(0.9)).policy.controller()
            >>> first = robot.act("base")
            >>> robot.reset()
            >>> robot.act("base") == first
            True
        """
        shares, plans = zip(*self._policy.plans, strict=True)
        self._rules: Rules = self._random.choices(plans, shares)[0]
        self._steps, self._taken = 0.0, 0
        self._memory: list[int] = []  # the value of each memory, once the run has begun

    def act(
        self, state: Any, cost: float = 0.0, resources: Mapping[str, float] | None = None
    ) -> Any:
        """The action to take next. Call it once for each action of a run.

        Args:
            state: Where the run is now.
            cost: What was paid since the last call, with no discount.
            resources: ``{name: amount}``, for what was used since the last call. After the first
                call of a run, it must name each resource on which the policy depends.

        Returns:
            The label of the action.

        Raises:
            ModelError: If the state is unknown or has no action, as when it meets or breaks the
                mission, or if a resource is missing. Nothing is then counted.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> robot = rm.solve(mdp, rm.AVaR(0.9)).policy.controller()
            >>> robot.act("base")
            ('ridge', 'boost')
            >>> robot.act("ridge", cost=2, resources={"energy": 5})
            ('crater', 'boost')
        """
        policy, (_, since, action, probability) = self._policy, self._rules
        amounts = self._amounts(cost, resources)
        memory, low, high = self._enter(state, amounts)
        if low == high:
            raise ModelError(self._no_action(state, memory))
        if policy.step:
            self._steps += float(to_steps(amounts[policy.column], policy.step, policy.rounding))
        self._taken, self._memory = self._taken + 1, memory
        high = bisect_right(since, max(self._steps + STEP_TOL, since[low]), low, high)
        low = bisect_left(since, since[high - 1], low, high)
        drawn = self._random.choices(action[low:high], probability[low:high].tolist())
        return policy.actions[drawn[0]]

    def finished(self, state: Any) -> bool:
        """Whether the run is over on entering a state. Ask before ``act``; it counts nothing.

        Args:
            state: Where the run is now.

        Returns:
            True in a goal, when the mission is met, and after the model's last stage. Also True in
            a dead end and when the mission is broken, since the policy has no action there.

        Raises:
            ModelError: If the state is unknown.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> robot = rm.solve(mdp, rm.AVaR(0.9)).policy.controller()
            >>> robot.finished("base"), robot.finished("site")
            (False, True)
        """
        _, low, high = self._enter(state, defaultdict(float))
        return low == high or self._taken >= (self._policy.ends_after or math.inf)

    def progress(self, state: Any) -> str:
        """How the mission stands on entering a state. Ask before ``act``; it counts nothing.

        Args:
            state: Where the run is now.

        Returns:
            "done", "broken", or the words of the column ``progress`` in the policy's rules.

        Raises:
            ModelError: If the state is unknown, or the policy has no mission.

        Example:
            >>> job = rm.Mission.tour(visit=["flats"], then="site", avoid="ridge")
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal=job)
            >>> robot = rm.solve(mdp, rm.AVaR(0.9)).policy.controller()
            >>> robot.progress("base"), robot.progress("ridge")
            ('flats to go', 'broken')
        """
        if not (automaton := self._policy.automaton):
            raise ModelError("The policy has no mission. To ask if its run is over, use finished.")
        return automaton.words[self._enter(state, defaultdict(float))[0][0]]

    def _enter(self, state: Any, amounts: Mapping[str, Any]) -> tuple[list[int], int, int]:
        """The value of each memory on entering a state, and the bounds of the rules there."""
        x, layout = self._find(state), self._policy.layout
        memory = (
            layout.update(self._memory, x, amounts) if self._taken else layout.first(x, amounts)
        )
        row: int = layout.encode(memory, x)
        return memory, int(self._rules.bounds[row]), int(self._rules.bounds[row + 1])

    def _no_action(self, state: Any, memory: list[int]) -> str:
        problem, automaton = f"The policy has no action in state {state!r}", self._policy.automaton
        if not automaton:
            return (
                f"{problem}: it is a goal, where a run ends, or a dead end, from which no goal is "
                "sure."
            )
        if memory[0] == automaton.done:
            return f"{problem}: the mission is done. Ask finished(state) before each action."
        if memory[0] == automaton.broken:
            return (
                f"{problem}: entering it has broken the mission {clip(automaton.formula)}. If the "
                "robot is not really there, give its true state; otherwise reset() for a new run."
            )
        return (
            f"{problem}, with {automaton.words[memory[0]]}: it is a dead end, from which no policy "
            "is sure to meet the mission."
        )

    def _amounts(self, cost: float, resources: Mapping[str, float] | None) -> dict[str, Any]:
        """What the last action added to each total that the policy counts."""
        policy = self._policy
        nonnegative = policy.step and policy.column == "cost" and not policy.signed
        paid = number(cost, "The cost paid since the last call", 0 if nonnegative else -math.inf)
        amounts = {"cost": policy.discount ** max(self._taken - 1, 0) * paid}
        given = {} if resources is None else resources
        if not hasattr(given, "keys"):
            raise ModelError(f"resources is a dict {{name: amount}}, not {resources!r}.")
        for name in policy.resources:
            if name not in given and self._taken:
                raise ModelError(
                    f"The policy depends on the {name!r} used so far. Say how much the last action "
                    f"used, even if none: act(state, cost, resources={{{name!r}: ...}})."
                    + suggest(name, given.keys()).replace("Did you mean", "Is it what you call")
                )
            amounts[name] = number(given.get(name, 0), f"The {name!r} used since the last call", 0)
        return amounts

    def _find(self, state: Any) -> int:
        if isinstance(state, np.ndarray):
            state = state.tolist()
        try:
            label, index = tuple(state) if isinstance(state, list) else state, self._policy.index
            return index[label if label in index else twin(label)]
        except (KeyError, TypeError):
            hint = suggest(state, self._policy.states)
            raise ModelError(f"The policy knows no state {state!r}.{hint}") from None
