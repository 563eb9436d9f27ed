"""Which rows of a log make up a run, and in which order."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError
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
        return Runs(self.row[np.lexsort((values[self.row], np.cumsum(self.begins)))], self.begins)


def group_runs(table: Table, step: Floats | None, same: list[Ints], remarks: Remarks) -> Runs:
    """The runs by their names and their steps. Rows that agree in ``same`` too are repeats."""
    run = np.zeros(len(table.frame), np.int64)
    if "run" in table.frame:
        (run,), _ = table.labels("run")
        table.refuse_empty("run", run < 0)
    row = np.argsort(run, kind="stable")
    if step is None:
        return Runs(row, np.diff(run[row], prepend=-1) != 0)
    table.refuse_empty("step", np.isnan(step))
    repeats = np.logical_and.reduce([np.diff(column) == 0 for column in (run, step, *same)])
    remarks.add(
        np.flatnonzero(repeats) + 1, "row", "the same as the row above", "Each step counts once."
    )
    row = row[np.append(True, ~repeats)[row]]
    # Logs that were joined reuse their names, so a run also begins where its first step recurs.
    begins = np.diff(run[row], prepend=-1) != 0
    named, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    is_lowest = step[row] == np.minimum.reduceat(step[row], firsts)[named]
    begins |= is_lowest & (np.add.reduceat(is_lowest, firsts, dtype=np.int64) > 1)[named]
    runs = Runs(row, begins).sorted_by(step, "their steps", remarks)
    if len(twice := np.flatnonzero(runs.change(step) == 0)):
        raise ModelError(
            f"A run has the step {step[runs.row[twice[0]]]:g} twice "
            f"({table.place(runs.row[twice[0] : twice[0] + 2])}). Delete the wrong row, give each "
            "run a name of its own, or go by the order of the rows, with "
            f"columns={{{table.titles['step']!r}: None}}."
        )
    return runs
