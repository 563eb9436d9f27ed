"""The numbers of a log: its counts, its costs and its resources."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError
from ...support.labels import show
from ..record import free_name
from ..tables.table import Table
from ..tables.wording import key, words
from .clock import Clock
from .order import Remarks

# A header that ends in one of these words names nothing that could be summed along a run.
_NO_RESOURCES = {"id", "seed", "index", "done", "terminated", "truncated"}


def paid_column(table: Table, clock: Clock | None) -> str:
    """The column that holds what a step paid; "" if the time stamps give that."""
    names = (name for name in ("cost", "reward", "time") if name in table.frame)
    return next((name for name in names if not clock or name != clock.column), "")


def counts_of(table: Table, acts: Flags) -> Floats:
    """How many observations each row stands for."""
    if "count" not in table.frame:
        return np.ones(len(acts))
    title = table.titles["count"]
    if key(title) == "n" and "run" in table.frame:
        raise ModelError(
            f"Beside a column of runs, {show(title)} may count observations or number the rows. "
            f"Rename it 'count' or 'step', or leave it out with columns={{{show(title)}: None}}."
        )
    return np.where(acts, _finite(table, "count", acts, is_signed=False), 1.0)


def read_amounts(
    table: Table, row: Ints, acts: Flags, clock: Clock | None, remarks: Remarks
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The cost and the resources of these rows, and why each other column is no resource."""
    used, paid = np.bincount(row, minlength=len(acts)) > 0, paid_column(table, clock)
    if paid:
        cost = _finite(table, paid, used, is_signed=paid != "time")[row]
        columns = {"cost": -cost if paid == "reward" else cost}
        remarks.add(
            np.flatnonzero(~acts & (abs(table.numbers(paid, ~acts, strict=False)) > 0)),
            paid,
            "in a row with no action",
            "Such an amount was not read, since a row has that of its own action. If amounts were "
            "logged on arriving, move the column up by one row.",
        )
    else:
        assert clock is not None
        columns = {"cost": clock.durations(table, row)}
    skipped = {}
    if clock:
        title = table.titles[clock.column]
        skipped[title] = f"Column {show(title)} holds time stamps."
    others = (
        ["time"] if "time" in table.frame and "time" not in (paid, clock and clock.column) else []
    )
    for name in table.numeric_extras() + others:
        values = table.numbers(name, used, strict=False)
        if _NO_RESOURCES.intersection(words(name)[-1:]):
            skipped[name] = f"Column {show(name)} is not a resource, by its name. Rename it."
        elif (wrong := used & ~((values >= 0) & (values < np.inf))).any():
            skipped[name] = (
                f"Column {show(name)} is not a resource, because it has no number of 0 or more in "
                f"{table.first_place(wrong)}."
            )
        else:
            columns[free_name(name, columns)] = values[row]
    return columns, skipped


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
