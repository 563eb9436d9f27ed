"""Where each step of a run led, and where the runs began and ended."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..tables.table import Table
from .order import Remarks, Runs


class RunEnds(NamedTuple):
    """The two ends of a log's runs."""

    starts: Floats  # per state, as far as any run began there: the number that did
    last: Ints  # per run: the last state that it is seen in
    last_row: Ints
    length: Ints  # per run: its number of actions with a known outcome
    is_open: Flags  # per run: whether it has one more action, with none


def follow_runs(
    table: Table,
    runs: Runs,
    columns: tuple[Ints, Ints, Ints],
    count: Floats,
    has_costs: bool,
    remarks: Remarks,
) -> tuple[Ints, Ints, RunEnds]:
    """The rows that are whole steps, each row's next state, and the runs' ends.

    ``columns`` has each row's state, action and next state, or -1 for an empty cell.
    """
    source, action, given = (column[runs.row] for column in columns)
    ends, acts = runs.ends, action >= 0
    lacks_action = np.zeros(len(count), bool)
    lacks_action[runs.row] = ~acts & (~ends | ((given >= 0) & (given != source)))
    table.refuse_empty("action", lacks_action)

    following = np.where(ends, -1, np.roll(source, -1))
    skips, is_headless = _missing_steps(runs)
    is_gap = skips | (~ends & (given >= 0) & (given != following))
    target = np.full(len(count), -1)
    target[runs.row] = np.where(given >= 0, given, np.where(is_gap, -1, following))
    is_whole = acts & (target[runs.row] >= 0) & (has_costs | ~(is_gap | ends))
    remarks.add(
        runs.row[is_gap],
        "step",
        "followed by a gap, where rows are missing or out of order",
        "Such a step counts if its own row has its next state and its cost; nothing is assumed "
        "about the gap.",
    )
    remarks.add(runs.row[is_headless], "run", "without a first step", "Such a run gives no start.")
    remarks.add(
        runs.row[ends & acts & (given >= 0) & (not has_costs)],
        "step",
        "at the end of a run, with no later time to give a cost",
        "Such a step was left out. End each run with a row that has its last state and its time.",
    )

    firsts, is_open = runs.begins & ~is_headless, (acts & (given < 0))[ends]
    starts = np.bincount(source[firsts], count[runs.row[firsts]]).astype(float)
    length = np.add.reduceat(acts, np.flatnonzero(runs.begins), dtype=np.int64) - is_open
    last = np.where(acts & (given >= 0), given, source)[ends]
    return runs.row[is_whole], target, RunEnds(starts, last, runs.row[ends], length, is_open)


def _missing_steps(runs: Runs) -> tuple[Flags, Flags]:
    """Whether steps are missing after each row; and whether it begins a run, but not at its start.

    That can be told only if most steps count by 1, and if most runs begin at the same one.
    """
    if runs.step is None:
        return np.zeros(len(runs.row), bool), np.zeros(len(runs.row), bool)
    change, step = runs.change(runs.step), runs.step[runs.row]
    counts_by_one = 2 * (change == 1).sum() >= (~runs.ends).sum()
    usual = np.median(step[runs.begins])
    begin_alike = 2 * (step[runs.begins] == usual).sum() > runs.begins.sum()
    return (change > 1) & counts_by_one, runs.begins & (step > usual) & begin_alike
