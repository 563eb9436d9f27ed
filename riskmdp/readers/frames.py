"""Rows from a table with one row per outcome."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import Flags, Floats
from ..errors import ModelError
from .ends import checked, locate
from .goal_costs import costs_on_goals
from .misspellings import misspelt
from .names import restore_tuples
from .record import Rows
from .tables.headers import Layout
from .tables.table import LEAVE_OUT, Table
from .tables.wording import key

OUTCOMES = Layout(
    roles={
        "state": "from fromstate statefrom idstatefrom source sourcestate src origin currentstate",
        "action": "idaction act control decision choice",
        "next_state": "to tostate stateto idstateto next statenext newstate successor target "
        "targetstate destination dest dst sprime stateprime snext nexts",
        "probability": "prob probs probabilities proba chance transitionprobability",
        "cost": "costs",
        "reward": "rewards",
    },
    required=[["state"], ["action"], ["next_state"], ["probability"], ["cost", "reward"]],
    labels=["state", "action", "next_state"],
    weak={"state": "s current", "action": "a", "probability": "p pr", "cost": "c", "reward": "r"},
    rivals={
        "probability": "prob chance likelihood",
        "cost": "costs time duration minutes seconds price loss penalty reward",
        "reward": "rewards profit payoff utility cost time",
    },
)


def table_rows(table: Table, start: Any, goal: Any, stages: int | None, may_fail: bool) -> Rows:
    """Read the outcomes in a table that has the layout ``OUTCOMES``.

    A state needs no rows if only the last of the ``stages`` enters it, or if a run ``may_fail``.
    """
    (source, target), states = table.labels("state", "next_state")
    table.refuse_empty("state", source < 0)
    # A tuple as the start shows that pandas.read_csv has turned this table's tuples into text.
    first = next(iter(start), None) if isinstance(start, Mapping) else start
    retyped = isinstance(first, tuple) and checked(first, "start") not in states
    states = restore_tuples(states) if retyped else states
    try:
        weights, found = locate(states, start, goal)
    except ModelError as error:
        if (target >= 0).all():
            raise
        raise ModelError(
            f"{error} The next_state is empty ({table.place(target < 0)}): should it be there?"
        ) from None
    used = ~found.marked[source]
    (action,), actions = table.labels("action")
    actions = restore_tuples(actions) if retyped else actions
    table.refuse_empty("action", used & (action < 0))
    table.refuse_empty("next_state", used & (target < 0))

    probability = _numbers(table, "probability", used)
    negated = "cost" not in table.frame.columns
    role = "reward" if negated else "cost"
    cost = _numbers(table, role, used)
    columns = {"cost": -cost if negated else cost}
    for name in table.numeric_extras():
        values = _numbers(table, name, used)
        if key(name) != "idoutcome":
            columns[name] = values
        elif len(models := np.unique(values[used])) > 1:
            raise ModelError(
                f"Column {name!r} selects among {len(models)} alternative models, as in MDPs.jl. "
                f"Keep the rows of one: MDP.from_frame(frame[frame[{name!r}] == {models[0]:g}], …)."
            )
    rows = Rows(
        states, actions, source, action, target, probability, columns, weights, found,
        place=table.place, negated=negated, remedy=LEAVE_OUT,
    )  # fmt: skip
    rows.on_goals = costs_on_goals(source, target, columns["cost"], rows.goal)
    rows.warnings = misspelt(rows, sinks_are_usual=may_fail, stages=stages)
    return rows


def _numbers(table: Table, name: str, used: Flags) -> Floats:
    """A column's numbers. A row that leaves a goal may hold anything, and is NaN if it has none."""
    values = table.numbers(name, used)
    if not used.all():
        with suppress(ModelError), warnings.catch_warnings(action="ignore"):
            return np.where(used, values, table.numbers(name, ~used, strict=False))
    return values
