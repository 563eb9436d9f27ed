"""Which rows of a log make up a run, and in which order."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError
from ..names import factorize
from ..tables.table import Table


class Remarks(list[str]):
    """A sentence for each kind of untidiness in a table, with its count and its first row."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def add(self, rows: Ints, noun: str, problem: str, treatment: str) -> None:
        """Say what is wrong with some rows, if there are any, and what was done about it."""
        if len(rows):
            place = self._table.place(rows.min(keepdims=True))
            many, first = f"{len(rows):,} {noun}s are", f"the first at {place}"
            subject, where = (many, first) if len(rows) > 1 else (f"1 {noun} is", place)
            self.append(f"{subject} {problem} ({where}). {treatment}")


@dataclass(eq=False)
class Runs:
    """The rows of a log, run after run."""

    row: Ints  # each one's position in the table
    begins: Flags  # whether it is the first of its run
    step: Floats | None = None  # per row of the table, if it has that column

    @property
    def ends(self) -> Flags:
        """Whether each row is the last of its run."""
        return np.append(self.begins[1:], True)

    def change(self, values: Floats) -> Floats:
        """How much a column rises from each row to the next of its run; NaN at the last."""
        return np.where(self.ends, np.nan, np.diff(values[self.row], append=0))

    def sorted_by(self, values: Floats, name: str, remarks: Remarks) -> "Runs":
        """The same runs, each in the order of a column."""
        if not len(late := np.flatnonzero(self.change(values) < 0)):
            return self
        treatment = f"The rows of each run were sorted by {name}."
        remarks.add(self.row[late + 1], "row", "out of order", treatment)
        return replace(self, row=self.row[np.lexsort((values[self.row], np.cumsum(self.begins)))])

    def without_copies(self, table: Table, when: Floats, remarks: Remarks) -> "Runs":
        """The same runs, without each row that repeats the last in ``when`` and in all else."""
        after = np.flatnonzero(self.change(when) == 0) + 1
        for name in table.frame.columns:
            if not len(after):
                return self
            codes = factorize(table.frame[name].iloc[self.row[np.append(after, after - 1)]])[0]
            after = after[np.equal(*np.split(codes, 2))]
        remarks.add(self.row[after], "row", "the same as the row above", "Each step counts once.")
        return replace(self, row=np.delete(self.row, after), begins=np.delete(self.begins, after))

    def split_at(self, marked: Flags, after: bool) -> "Runs":
        """Joined logs reuse their names. So a name with several marked rows has as many runs,
        which begin at those rows or ``after`` them."""
        firsts = np.flatnonzero(self.begins)
        is_reused = np.add.reduceat(marked, firsts, dtype=np.int64) > 1
        cuts = marked & is_reused[np.cumsum(self.begins) - 1]
        return replace(self, begins=self.begins | np.roll(cuts, after))

    def refuse_ties(self, table: Table, name: str, values: Floats) -> None:
        """Raise if two rows of a run have the same value in a column, and so no order."""
        if len(twice := np.flatnonzero(self.change(values) == 0)):
            raise ModelError(
                f"A run has the same {name} twice ({table.place(self.row[twice[0] :][:2])}). "
                "Delete the wrong row, give each run a name of its own, or go by the order of the "
                f"rows, with columns={{{table.titles[name]!r}: None}}."
            )


def group_runs(table: Table, acts: Flags, remarks: Remarks) -> Runs | None:
    """The runs by their names and steps, if the log has either. ``acts`` marks the actions."""
    run, is_named = np.zeros(len(acts), np.int64), "run" in table.frame
    if is_named:
        (run,), _ = table.labels("run")
        table.refuse_empty("run", run < 0)
    row = np.argsort(run, kind="stable")
    runs = Runs(row, np.diff(run[row], prepend=-1) != 0)
    if "step" not in table.frame:
        return runs.split_at(~acts[row], after=True) if is_named else None
    runs.step = step = table.numbers("step")
    table.refuse_empty("step", np.isnan(step))
    if is_named:
        runs = runs.without_copies(table, step, remarks)
    lowest = np.minimum.reduceat(step[runs.row], np.flatnonzero(runs.begins))
    runs = runs.split_at(step[runs.row] == lowest[np.cumsum(runs.begins) - 1], after=False)
    runs = runs.sorted_by(step, "their steps", remarks)
    runs.refuse_ties(table, "step", step)
    return runs
