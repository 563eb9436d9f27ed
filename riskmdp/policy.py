"""A policy, and the controller that drives it. Nothing here imports Pyomo or numba."""

import os
import random
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import display, policy_file
from .arguments import number, whole
from .arrays import owners
from .errors import ModelError
from .labels import suggest
from .rules import Plans, Rules
from .steps import SLIP, Rounding, count, worth

if TYPE_CHECKING:
    import pandas as pd


class Policy:
    """What to do in each state, given the cost paid so far. From a ``Solution`` or ``load``."""

    def __init__(
        self,
        states: Sequence[Hashable],
        actions: Sequence[Hashable],
        plans: Plans,
        step: float | None = None,
        rounding: Rounding = "none",
    ) -> None:
        self._states, self._actions, self._plans = states, actions, plans
        # Each payment is rounded to the step as it is counted. No step: the cost does not matter.
        self._step, self._rounding = step, rounding

    def controller(self, seed: int | None = None) -> "Controller":
        """A controller for one run at a time. ``seed`` fixes its random draws, if it makes any."""
        return Controller(self, seed)

    def to_frame(self) -> "pd.DataFrame":
        """The rules: in ``state``, with at least ``spent_from`` and less than ``spent_below``
        spent, take ``action`` with this ``probability``.

        A policy from a model with a horizon also has ``stage``, the number of actions taken so far.
        One that draws a plan as a run begins also has ``plan`` and ``plan_probability``.
        """
        import pandas as pd

        states, actions = (
            np.fromiter(labels, object, len(labels)) for labels in (self._states, self._actions)
        )
        frames = []
        for plan, (share, rules) in enumerate(self._plans):
            stage, state = np.divmod(owners(rules.bounds), len(states))
            columns: dict[str, Any] = {}
            if len(self._plans) > 1:
                columns |= {"plan": plan, "plan_probability": share}
            if self._stages > 1:
                columns["stage"] = stage
            columns |= {
                "state": pd.Series(states[state], dtype=object),
                "spent_from": worth(rules.since, self._step or 1.0),
                "spent_below": worth(rules.until(), self._step or 1.0),
                "action": pd.Series(actions[rules.action], dtype=object),
                "probability": rules.probability,
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as one JSON file. An older file there is replaced whole, or kept."""
        stored = self._states, self._actions, self._plans, self._step, self._rounding
        policy_file.write(path, policy_file.Stored(*stored))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Policy":
        """Read a policy that ``save`` wrote. No code from the file is run."""
        return cls(*policy_file.read(path))

    def __repr__(self) -> str:
        return f"<Policy: {self._size:,} rules for {len(self._states):,} states, {self._kind}>"

    def _repr_html_(self) -> str:
        facts = {"states": f"{len(self._states):,}", "rules": f"{self._size:,}", "kind": self._kind}
        rules = self._plans[0][1]
        rows = np.flatnonzero(np.diff(rules.bounds[: len(self._states) + 1]))[: display.MOST_ROWS]
        head = Policy(
            [self._states[x] for x in rows], self._actions, [(1.0, rules.rows(rows))], self._step
        ).to_frame()
        table = display.table(list(head), head.itertuples(index=False), self._size)
        return display.card("Policy", facts, table)

    @property
    def _size(self) -> int:
        return sum(len(rules.since) for _, rules in self._plans)

    @property
    def _stages(self) -> int:
        return (len(self._plans[0][1].bounds) - 1) // max(len(self._states), 1)

    @property
    def _kind(self) -> str:
        sure = len(self._plans) == 1 and (self._plans[0][1].probability == 1).all()
        return "deterministic" if sure else "randomised"

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {state: x for x, state in enumerate(self._states)}


class Controller:
    """Follows a policy through a run, keeping count of what has been paid."""

    def __init__(self, policy: Policy, seed: int | None) -> None:
        self._policy = policy
        self._random = random.Random(None if seed is None else whole(seed, "seed", 0))
        self.reset()

    def reset(self) -> None:
        """Begin a new run."""
        shares, plans = zip(*self._policy._plans, strict=True)
        self._rules: Rules = self._random.choices(plans, shares)[0]
        self._steps, self._stage = 0.0, 0

    def act(self, state: Any, cost: float = 0.0) -> Any:
        """The action to take in ``state``. ``cost`` is what was paid since the last call."""
        policy, (bounds, since, action, probability) = self._policy, self._rules
        paid = number(cost, "The cost paid since the last call", 0)
        row = self._stage * len(policy._states) + self._find(state)
        low, high = bounds[row], bounds[row + 1]
        if low == high:
            raise ModelError(
                f"The policy has no action in state {state!r}: it is a goal, where a run ends, or "
                "a dead end, from which no goal is sure."
            )
        if policy._step:
            self._steps += float(count(paid, policy._step, policy._rounding))
        self._stage = min(self._stage + 1, policy._stages - 1)
        high = bisect_right(since, self._steps + SLIP, low, high)
        low = bisect_left(since, since[high - 1], low, high)
        return policy._actions[
            self._random.choices(action[low:high], probability[low:high].tolist())[0]
        ]

    def _find(self, state: Any) -> int:
        if isinstance(state, np.ndarray):
            state = state.tolist()
        try:
            return self._policy._index[tuple(state) if isinstance(state, list) else state]
        except (KeyError, TypeError):
            hint = suggest(state, self._policy._states)
            raise ModelError(f"The policy knows no state {state!r}.{hint}") from None
