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

    It comes from ``Solution.policy`` or from ``Policy.load``.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
        >>> policy.controller().act("base")
        ('ridge', 'boost')
    """

    def __init__(self, table: PolicyTable) -> None:
        self._table = table

    def controller(self, seed: int | None = None) -> Controller:
        """A controller that follows the policy, for one run at a time.

        Args:
            seed: Fixes its random draws, if it makes any.

        Returns:
            An object with ``act``, ``finished``, ``progress`` and ``reset``.

        Raises:
            ModelError: If ``seed`` is not a whole number of 0 or more.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
            >>> policy.controller(seed=0).act("base")
            ('ridge', 'boost')
        """
        return Controller(self._table.lean, seed)

    def to_frame(self) -> "pd.DataFrame":
        """The rules as a table.

        Returns:
            A row for each rule: in ``state``, with at least ``spent_from`` and less than
            ``spent_below`` spent, take ``action`` with this ``probability``. A policy that depends
            on a resource has two such columns for it too, as in ``energy_from`` and
            ``energy_below``. One that counts its actions has ``stage``, the number taken so far.
            One with a mission has ``progress``, in words such as "a, c to go". One that draws a
            plan as a run begins has ``plan`` and ``plan_probability``.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> policy = rm.solve(mdp, rm.AVaR(0.9)).policy
            >>> list(policy.to_frame())
            ['state', 'spent_from', 'spent_below', 'action', 'probability']
        """
        from .frame import rules_frame  # a robot need not import pandas

        return rules_frame(self._table.lean)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as one JSON file. An older file there is replaced whole, or kept.

        Args:
            path: The file to write.

        Raises:
            ModelError: If it cannot be written, or a label is of a type that JSON cannot hold.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> rm.solve(mdp, rm.AVaR(0.9)).policy.save("policy.json")
        """
        file.write(path, self._table.lean)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Policy":
        """Read a policy that ``save`` wrote, in this release or an earlier one.

        Args:
            path: The file to read. No code from it is run.

        Returns:
            The policy.

        Raises:
            ModelError: If the file is missing or damaged, or is from a later release.

        Example:
            >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
            >>> rm.solve(mdp, rm.AVaR(0.9)).policy.save("policy.json")
            >>> rm.Policy.load("policy.json").controller().act("base")
            ('ridge', 'boost')
        """
        return cls(file.read(path))

    def __repr__(self) -> str:
        table = self._table
        return f"<Policy: {table.size:,} rules for {len(table.states):,} states, {table.kind}>"

    def _repr_html_(self) -> str:
        table, states = self._table, self._table.states
        facts = {"states": f"{len(states):,}", "rules": f"{table.size:,}", "kind": table.kind}
        layout, rules = table.layout, table.plans[0][1]
        rows = layout.encode([0] * len(layout.memories), np.arange(len(states)))
        acting = np.flatnonzero(np.diff(rules.bounds)[rows])[: display.MAX_ROWS]
        plans = [(1.0, rules.rows(rows[acting]))]
        first = replace(table, states=[states[x] for x in acting], plans=plans, memories=())
        head = Policy(first).to_frame()
        if table.automaton:
            facts["mission"] = table.automaton.formula
            head.insert(0, "progress", table.automaton.words[0])
        shown = display.table(list(head), head.itertuples(index=False), table.size)
        return display.card("Policy", facts, shown)


def table_of(policy: Policy) -> PolicyTable:
    """The data inside a policy."""
    return policy._table
