"""From the rows of a log to the steps that were observed, with a remark on all that is untidy."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...errors import ModelError
from ..tables.table import Table
from .amounts import counts_of, paid_column, read_amounts
from .clock import read_clock
from .order import Remarks, group_runs
from .transitions import RunEnds, follow_runs


@dataclass(eq=False)
class Steps:
    """The steps of a log that can be counted."""

    states: list[Hashable]
    actions: list[Hashable]
    row: Ints  # per step: its position in the table
    source: Ints
    action: Ints
    target: Ints
    count: Floats
    columns: dict[str, Floats]
    skipped: dict[str, str]
    ends: RunEnds | None  # None if the log does not tell its runs apart


def read_steps(table: Table, remarks: Remarks) -> Steps:
    """Read a table that has the layout ``STEPS``."""
    named = [role for role in ("state", "next_state") if role in table.frame]
    (source, *given), states = _sorted(*table.labels(*named))
    (action,), actions = _sorted(*table.labels("action"))
    table.refuse_empty("state", source < 0)
    target = given[0] if given else np.full(len(source), -1)

    runs = group_runs(table, action >= 0, remarks)
    clock, runs = read_clock(table, runs, action >= 0, remarks)
    paid, count, ends = paid_column(table, clock), counts_of(table, action >= 0), None
    if runs:
        row, target, ends = follow_runs(
            table, runs, (source, action, target), count, bool(paid), remarks
        )
    else:
        table.refuse_empty("action", (action < 0) & (target >= 0))
        table.refuse_empty("next_state", (action >= 0) & (target < 0))
        row = np.flatnonzero(action >= 0)
    if not len(row := row[count[row] > 0]):
        problem = "No row of the log is a step with an action, a next state and a count above 0."
        raise ModelError(" ".join([problem, *remarks]))
    amounts = read_amounts(table, row, action >= 0, clock, remarks)
    outcomes = source[row], action[row], target[row], count[row]
    return Steps(states, actions, row, *outcomes, *amounts, ends)


def _sorted(codes: list[Ints], labels: list[Hashable]) -> tuple[list[Ints], list[Hashable]]:
    """Labels that are all whole numbers go in their order, and not in that of the runs."""
    if not all(type(label) is int for label in labels):
        return codes, labels
    order = np.argsort(np.array(labels, object))
    rank = np.append(np.argsort(order), -1)
    return [rank[code] for code in codes], [labels[i] for i in order]
