"""Rows from a model that has been built, for a source too large to keep or not to be run again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, Ints
from .ends import as_start, locate
from .goal_costs import costs_on_goals
from .record import Rows
from .regions import Goal


class Exits(NamedTuple):
    """The rows that leave a goal, which a model's arrays lack."""

    source: Ints
    action: Ints
    target: Ints
    probability: Floats
    columns: dict[str, Floats]

    @classmethod
    def of(cls, rows: Rows) -> "Exits":
        """Those that have an action and a next state. Their numbers are checked on use."""
        found = np.flatnonzero(rows.goal[rows.source])
        found = found[(rows.action[found] >= 0) & (rows.target[found] >= 0)]
        columns = {name: values[found] for name, values in rows.columns.items()}
        source, action, target = (part[found] for part in (rows.source, rows.action, rows.target))
        return cls(source, action, target, rows.probability[found], columns)


@dataclass(eq=False, frozen=True)
class Listing:
    """All the outcomes that a source has listed."""

    states: Sequence[Hashable]
    actions: Sequence[Hashable]
    arrays: Arrays
    exits: Exits
    negated: bool
    ordered: bool
    unexplored: Flags | None

    def again(self, start: Floats, goal: Goal) -> partial[Rows]:
        """``Rows.again``, for this start and this goal."""
        return partial(self.rows, start=as_start(self.states, start), goal=goal)

    def rows(self, *, start: Any, goal: Any) -> Rows:
        """The outcomes, with any start and any goal."""
        arrays, exits = self.arrays, self.exits
        weights, found = locate(self.states, start, goal, self.ordered)
        rows = Rows(
            self.states,
            self.actions,
            np.append(arrays.source, exits.source),
            np.append(np.repeat(arrays.action, np.diff(arrays.outcomes)), exits.action),
            np.append(arrays.target, exits.target),
            np.append(arrays.probability, exits.probability),
            {name: np.append(own, exits.columns[name]) for name, own in arrays.columns.items()},
            weights,
            found,
            again=self.again(weights, found),
            negated=self.negated,
            unexplored=self.unexplored,
        )
        if self.unexplored is None:
            rows.may_omit_exits = True
            rows.on_goals = costs_on_goals(
                rows.source, rows.target, rows.columns["cost"], rows.goal
            )
        return rows
