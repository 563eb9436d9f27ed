"""A policy, as users hold it."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import owners
from ..core.steps import worth
from ..support import display
from . import file
from .controller import Controller
from .table import PolicyTable

if TYPE_CHECKING:
    import pandas as pd


class Policy:
    """What to do in each state, given the cost paid so far. From a ``Solution`` or ``load``."""

    def __init__(self, table: PolicyTable) -> None:
        self._table = table

    def controller(self, seed: int | None = None) -> Controller:
        """A controller for one run at a time. ``seed`` fixes its random draws, if it makes any."""
        return Controller(self._table, seed)

    def to_frame(self) -> "pd.DataFrame":
        """The rules: in ``state``, with at least ``spent_from`` and less than ``spent_below``
        spent, take ``action`` with this ``probability``.

        A policy from a model with a horizon also has ``stage``, the number of actions taken so far.
        One that draws a plan as a run begins also has ``plan`` and ``plan_probability``.
        """
        import pandas as pd

        table = self._table
        states, actions = (
            np.fromiter(labels, object, len(labels)) for labels in (table.states, table.actions)
        )
        frames = []
        for plan, (share, rules) in enumerate(table.plans):
            stage, state = np.divmod(owners(rules.bounds), len(states))
            columns: dict[str, Any] = {}
            if len(table.plans) > 1:
                columns |= {"plan": plan, "plan_probability": share}
            if table.stages > 1:
                columns["stage"] = stage
            columns |= {
                "state": pd.Series(states[state], dtype=object),
                "spent_from": worth(rules.since, table.step or 1.0),
                "spent_below": worth(rules.until(), table.step or 1.0),
                "action": pd.Series(actions[rules.action], dtype=object),
                "probability": rules.probability,
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as one JSON file. An older file there is replaced whole, or kept."""
        file.write(path, self._table)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Policy":
        """Read a policy that ``save`` wrote. No code from the file is run."""
        return cls(file.read(path))

    def __repr__(self) -> str:
        table = self._table
        return f"<Policy: {table.size:,} rules for {len(table.states):,} states, {table.kind}>"

    def _repr_html_(self) -> str:
        table, states = self._table, self._table.states
        facts = {"states": f"{len(states):,}", "rules": f"{table.size:,}", "kind": table.kind}
        rules = table.plans[0][1]
        rows = np.flatnonzero(np.diff(rules.bounds[: len(states) + 1]))[: display.MOST_ROWS]
        first = replace(table, states=[states[x] for x in rows], plans=[(1.0, rules.rows(rows))])
        head = Policy(first).to_frame()
        shown = display.table(list(head), head.itertuples(index=False), table.size)
        return display.card("Policy", facts, shown)


def table_of(policy: Policy) -> PolicyTable:
    """The data inside a policy."""
    return policy._table
