"""The time stamps of a log, and the durations between them."""

import math
import warnings
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...errors import ModelError, RiskMDPWarning
from ...support.labels import show
from ..tables.durations import is_time
from ..tables.table import Table
from ..tables.wording import seconds_in_unit
from .order import Remarks, Runs

# The share of the changes within runs that may be falls. Durations fall about half of the time.
_MOST_FALLS, _MOST_FALLS_IF_CLOSED = 0.1, 1 / 3
_LEAST_EPOCH = 1e8  # no duration is this long, and every count of seconds since 1970 is longer
_DIGITS = 14  # of the largest stamp, that a duration keeps
_DAY = 86_400


class Clock(NamedTuple):
    """A column of time stamps, and the runs along which it rises."""

    column: str
    stamps: Floats
    runs: Runs | None

    def durations(self, table: Table, row: Ints) -> Floats:
        """The time from each of some rows to the next of its run, with no rounding noise."""
        if self.runs is None:
            raise ModelError("Time stamps give the costs only within a run. Add a column 'run'.")
        table.refuse_empty(self.column, np.isnan(self.stamps))
        change = np.zeros(len(self.stamps))
        change[self.runs.row] = self.runs.change(self.stamps)
        if (falls := change[row] < 0).any():
            raise ModelError(
                f"The time falls after a step ({table.place(row[falls][:1])}). Correct it, or give "
                "the times with their dates."
            )
        decimals = _DIGITS - math.ceil(math.log10(np.abs(self.stamps).max() or 1.0))
        return np.asarray(change[row].round(decimals), np.float64)


def read_clock(
    table: Table, runs: Runs | None, acts: Flags, remarks: Remarks
) -> tuple[Clock | None, Runs | None]:
    """The time stamps if there are any, and the runs in their order. ``acts`` marks the actions."""
    name = next((name for name in ("timestamp", "time") if name in table.frame), None)
    if name is None:
        return None, runs
    if _has_dates(table, name):
        stamps = _dates(table, name)
    else:
        # The unit that is guessed for 14:05:30 is the one that is documented for a date.
        with warnings.catch_warnings(action="ignore", category=RiskMDPWarning):
            stamps = table.numbers(name)
        if runs and is_time(_first(table, name)):
            stamps = _past_midnight(stamps, runs, _DAY / (seconds_in_unit(table.titles[name]) or 1))
        if name == "time" and not _are_stamps(table, stamps, runs, acts):
            return None, runs
    if runs and runs.step is None and not np.isnan(stamps).any():
        runs = runs.without_copies(table, stamps, remarks)
        if (ordered := runs.sorted_by(stamps, "their times", remarks)) is not runs:
            ordered.refuse_ties(table, name, stamps)
        runs = ordered
    return Clock(name, stamps, runs), runs


def _past_midnight(stamps: Floats, runs: Runs, day: float) -> Floats:
    """Times of day, with a day added wherever they fall by more than half of one within a run."""
    days, later = np.zeros(len(stamps)), np.roll(runs.change(stamps) < -day / 2, 1)
    days[runs.row] = np.cumsum(later)
    return np.asarray(stamps + day * days, np.float64)


def _first(table: Table, name: str) -> object:
    return next(iter(table.frame[name].iloc[:1000].dropna()), None)


def _has_dates(table: Table, name: str) -> bool:
    if isinstance(first := _first(table, name), str):
        return sum(map(first.count, "-/")) >= 2 or first.count(".") >= 2
    return isinstance(first, datetime)


def _dates(table: Table, name: str) -> Floats:
    """Dates as seconds since the first, or in the unit that their header names."""
    column, title = table.frame[name], table.titles[name]
    dates = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    if (wrong := (dates.isna() & column.notna()).to_numpy()).any():
        raise ModelError(
            f"Column {show(title)} holds {show(column.iloc[wrong.argmax()])} "
            f"({table.first_place(wrong)}), which is no date such as 2026-03-01 14:05:30. Write "
            "the year first, or convert the column with pandas.to_datetime and pass the DataFrame."
        )
    unit = pd.Timedelta(seconds=seconds_in_unit(title) or 1)
    return np.asarray((dates - dates.min()) / unit, np.float64)


def _are_stamps(table: Table, values: Floats, runs: Runs | None, acts: Flags) -> bool:
    """Whether the numbers under a header such as "time" are time stamps, and not durations."""
    if "count" in table.frame or not np.isfinite(values).any():
        return False
    if np.nanmin(values) > _LEAST_EPOCH:
        return True
    change = runs.change(values) if runs else np.diff(values)
    rises, falls = (change > 0).sum(), (change < 0).sum()
    is_closed = 2 * (np.abs(values[~acts]) > 0).sum() > (~acts).sum()  # where nothing is done
    is_rising = falls < (_MOST_FALLS_IF_CLOSED if is_closed else _MOST_FALLS) * (rises + falls)
    has_cost = not {"cost", "reward"}.isdisjoint(table.frame)
    if has_cost or is_closed == is_rising or (is_rising and "next_state" not in table.frame):
        return bool(is_rising)
    title = show(table.titles["time"])
    raise ModelError(
        f"Column {title} may hold time stamps or durations. For durations, give "
        f"columns={{{title}: 'cost'}}. For time stamps, give columns={{{title}: 'timestamp'}}, and "
        "end each run with a row that has its last state and its time, and no action."
    )
