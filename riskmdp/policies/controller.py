"""The controller, which drives a policy one action at a time."""

import random
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

from ..core.rules import Rules
from ..core.steps import SLIP, count
from ..errors import ModelError
from ..support.arguments import number, whole
from ..support.labels import suggest
from .table import PolicyTable


class Controller:
    """Follows a policy through a run, keeping count of what has been paid."""

    def __init__(self, policy: PolicyTable, seed: int | None) -> None:
        self._policy = policy
        self._random = random.Random(None if seed is None else whole(seed, "seed", 0))
        self.reset()

    def reset(self) -> None:
        """Begin a new run."""
        shares, plans = zip(*self._policy.plans, strict=True)
        self._rules: Rules = self._random.choices(plans, shares)[0]
        self._steps, self._stage = 0.0, 0

    def act(self, state: Any, cost: float = 0.0) -> Any:
        """The action to take in ``state``. ``cost`` is what was paid since the last call."""
        policy, (bounds, since, action, probability) = self._policy, self._rules
        paid = number(cost, "The cost paid since the last call", 0)
        row = self._stage * len(policy.states) + self._find(state)
        low, high = bounds[row], bounds[row + 1]
        if low == high:
            raise ModelError(
                f"The policy has no action in state {state!r}: it is a goal, where a run ends, or "
                "a dead end, from which no goal is sure."
            )
        if policy.step:
            self._steps += float(count(paid, policy.step, policy.rounding))
        self._stage = min(self._stage + 1, policy.stages - 1)
        high = bisect_right(since, self._steps + SLIP, low, high)
        low = bisect_left(since, since[high - 1], low, high)
        return policy.actions[
            self._random.choices(action[low:high], probability[low:high].tolist())[0]
        ]

    def _find(self, state: Any) -> int:
        if isinstance(state, np.ndarray):
            state = state.tolist()
        try:
            return self._policy.index[tuple(state) if isinstance(state, list) else state]
        except (KeyError, TypeError):
            hint = suggest(state, self._policy.states)
            raise ModelError(f"The policy knows no state {state!r}.{hint}") from None
