"""From the rows of a log to the steps that were observed, with a remark on all that is untidy."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError
from ...support.labels import show
from ..record import free_name
from ..tables.table import Table
from ..tables.wording import words
from .clock import durations, stamps_of
from .order import Remarks, Runs, group_runs

_IDENTIFIERS = {"id", "seed", "index"}  # as the last word of a header


@dataclass(eq=False)
class Steps:
    """The steps of a log that can be counted, and where its runs began and ended."""

    states: list[Hashable]
    actions: list[Hashable]
    row: Ints  # per step: its position in the table
    source: Ints
    action: Ints
    target: Ints
    count: Floats | None  # None stands for 1 each
    columns: dict[str, Floats]
    skipped: dict[str, str]
    negated: bool
    starts: Ints  # of each run whose beginning is in the log
    lasts: Ints  # per run: the last state that it is seen in
    last_rows: Ints
    lengths: Ints  # per run: its number of actions, without a last one whose outcome is unknown


def read_steps(table: Table, remarks: Remarks) -> Steps:
    """Read a table that has the layout ``STEPS``."""
    frame = table.frame
    (source, *given), states = _sorted(
        *table.labels(*(r for r in ("state", "next_state") if r in frame))
    )
    (action,), actions = _sorted(*table.labels("action"))
    table.refuse_empty("state", source < 0)
    target = given[0] if given else np.full(len(frame), -1)
    step = table.numbers("step") if "step" in frame else None
    has_runs = "run" in frame or step is not None
    runs = group_runs(table, step, [source, action, target], remarks) if has_runs else None
    clock, stamps = stamps_of(table, runs, action >= 0) or ("", None)
    paid = next(
        (name for name in ("cost", "reward", "time") if name in frame and name != clock), ""
    )
    if not paid and runs is None:
        raise ModelError("Time stamps give the costs only within a run. Add a column 'run'.")
    if stamps is not None and not paid:
        table.refuse_empty(clock, np.isnan(stamps))
    if runs and stamps is not None and step is None and not np.isnan(stamps).any():
        runs = runs.sorted_by(stamps, "their times", remarks)

    if runs is None:
        nowhere = np.zeros(0, np.int64)
        table.refuse_empty("action", (action < 0) & (target >= 0))
        table.refuse_empty("next_state", (action >= 0) & (target < 0))
        row, ends = np.flatnonzero(action >= 0), (nowhere,) * 4
    else:
        target, is_known, ends = _follow(
            table, runs, step, (source, action, target), bool(paid), remarks
        )
        row = runs.row[is_known]
    count = None
    if "count" in frame:
        count = _finite(table, "count", np.bincount(row, minlength=len(frame)) > 0, False)
        row = row[count[row] > 0]
    if not len(row):
        problem = "No row of the log is a step with an action, a next state and a count above 0."
        raise ModelError(" ".join([problem, *remarks]))
    used = np.bincount(row, minlength=len(frame)) > 0
    if paid:
        cost = _finite(table, paid, used, paid != "time")[row] * (-1 if paid == "reward" else 1)
    else:
        assert runs and stamps is not None
        cost = durations(stamps, runs)[used[runs.row]]
        if (cost < 0).any():
            raise ModelError(
                f"The time falls after a step ({table.place(row[cost < 0][:1])}). "
                "Correct it, or give the times with their dates."
            )
    resources, skipped = _resources(
        table, used, is_time_one="time" in frame and "time" not in (paid, clock)
    )
    if clock:
        skipped[table.titles[clock]] = f"Column {show(table.titles[clock])} holds time stamps."
    columns = {"cost": cost} | {name: values[row] for name, values in resources.items()}
    outcomes = (
        row,
        source[row],
        action[row],
        target[row],
        None if count is None else count[row],
        columns,
    )
    return Steps(states, actions, *outcomes, skipped, paid == "reward", *ends)


def _sorted(codes: list[Ints], labels: list[Hashable]) -> tuple[list[Ints], list[Hashable]]:
    """Labels that are all whole numbers go in their order, and not in that of the runs."""
    if not all(type(label) is int for label in labels):
        return codes, labels
    order = np.argsort(np.array(labels, object))
    rank = np.append(np.argsort(order), -1)
    return [rank[code] for code in codes], [labels[i] for i in order]


def _follow(
    table: Table,
    runs: Runs,
    step: Floats | None,
    columns: tuple[Ints, Ints, Ints],
    has_costs: bool,
    remarks: Remarks,
) -> tuple[Ints, Flags, tuple[Ints, Ints, Ints, Ints]]:
    """Each row's next state; which of the runs' rows are whole steps; the ends of ``Steps``."""
    source, action, given = (column[runs.row] for column in columns)
    begins, ends, acts = runs.begins, runs.ends, action >= 0
    idle = np.zeros(len(table.frame), bool)
    idle[runs.row[~acts & (~ends | ((given >= 0) & (given != source)))]] = True
    table.refuse_empty("action", idle)

    following = np.where(ends, -1, np.roll(source, -1))
    skips, is_headless = np.zeros(len(source), bool), np.zeros(len(source), bool)
    if step is not None:
        change = runs.change(step)
        skips = (change > 1) & (2 * (change == 1).sum() >= (~ends).sum())  # if steps count by 1
        usual = np.median(step[runs.row[begins]])
        is_headless = (
            begins
            & (step[runs.row] > usual)
            & (2 * (step[runs.row[begins]] == usual).sum() > begins.sum())
        )
    is_gap = skips | (~ends & (given >= 0) & (given != following))
    target = np.where(given >= 0, given, np.where(is_gap, -1, following))
    is_known = acts & (target >= 0) & (has_costs | ~(is_gap | ends))
    remarks.add(
        runs.row[is_gap],
        "step",
        "followed by a gap, where rows are missing or out of order",
        "Such a step counts if its own row has its next state and its cost; nothing is assumed "
        "about the gap.",
    )
    remarks.add(runs.row[is_headless], "run", "without a first step", "Such a run gives no start.")
    if not has_costs:
        remarks.add(
            runs.row[ends & acts & (given >= 0)],
            "step",
            "at the end of a run, with no later time to give a cost",
            "Such a step was left out. End each run with a row that has its last state and its time.",
        )
    by_row = np.full(len(table.frame), -1)
    by_row[runs.row] = target
    lasts = np.where(acts & (given >= 0), given, source)[ends]
    lengths = np.add.reduceat(acts, np.flatnonzero(begins), dtype=np.int64)
    lengths -= (acts & (given < 0))[ends]
    return by_row, is_known, (source[begins & ~is_headless], lasts, runs.row[ends], lengths)


def _finite(table: Table, name: str, used: Flags, is_signed: bool) -> Floats:
    """A column that has a number in each used row."""
    values = table.numbers(name, used)
    if (wrong := used & ~(np.isfinite(values) & (is_signed | (values >= 0)))).any():
        value = values[wrong.argmax()]
        raise ModelError(
            f"The {name} is {'empty' if np.isnan(value) else f'{value:.12g}'} "
            f"({table.place(wrong)}). Give a finite number{'' if is_signed else ', 0 or more'}, or "
            "delete the row, unless the steps that lack one are the bad ones."
        )
    return values


def _resources(
    table: Table, used: Flags, is_time_one: bool
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The other columns that can be summed along a run, and why each of the rest cannot."""
    found: dict[str, Floats] = {}
    skipped = {}
    for name in table.numeric_extras() + ["time"] * is_time_one:
        if _IDENTIFIERS.intersection(words(name)[-1:]):
            continue
        values = table.numbers(name, used, strict=False)
        if (wrong := used & ~((values >= 0) & (values < np.inf))).any():
            skipped[name] = (
                f"Column {show(name)} is not a resource, because it has no number of 0 or more in "
                f"{table.first_place(wrong)}."
            )
        else:
            found[free_name(name, found)] = values
    return found, skipped
