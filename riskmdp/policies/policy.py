"""A policy, as users hold it."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..support import display
from . import file
from .controller import Controller
from .table import PolicyTable

if TYPE_CHECKING:
    import pandas as pd


class Policy:
    """What to do in each state, given what has been paid and used so far.

    It comes from a ``Solution`` or from ``load``.
    """

    def __init__(self, table: PolicyTable) -> None:
        self._table = table

    def controller(self, seed: int | None = None) -> Controller:
        """A controller for one run at a time. ``seed`` fixes its random draws, if it makes any."""
        return Controller(self._table.lean, seed)

    def to_frame(self) -> "pd.DataFrame":
        """The rules: in ``state``, with at least ``spent_from`` and less than ``spent_below``
        spent, take ``action`` with this ``probability``.

        One that depends on a resource has two such columns for it too, as in ``energy_from`` and
        ``energy_below``. One that counts its actions has ``stage``, the number taken so far.
        One that draws a plan as a run begins also has ``plan`` and ``plan_probability``.
        """
        from .frame import rules_frame  # a robot need not import pandas

        return rules_frame(self._table.lean)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as one JSON file. An older file there is replaced whole, or kept."""
        file.write(path, self._table.lean)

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
        first = replace(
            table, states=[states[x] for x in rows], plans=[(1.0, rules.rows(rows))], counters=()
        )
        head = Policy(first).to_frame()
        shown = display.table(list(head), head.itertuples(index=False), table.size)
        return display.card("Policy", facts, shown)


def table_of(policy: Policy) -> PolicyTable:
    """The data inside a policy."""
    return policy._table
