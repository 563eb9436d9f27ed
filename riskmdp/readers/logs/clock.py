"""The time stamps of a log, and the durations between them."""

import math
from datetime import datetime

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats
from ...errors import ModelError
from ...support.labels import show
from ..tables.table import Table
from ..tables.wording import seconds_in_unit
from .order import Runs

_MOST_FALLS = 0.1  # as a share of the changes within runs; durations fall about half of the time
_DIGITS = 14  # of the largest stamp, that a duration keeps


def stamps_of(table: Table, runs: Runs | None, acts: Flags) -> tuple[str, Floats] | None:
    """The column of time stamps and its values, if there is one. ``acts`` marks rows with actions.

    Dates become seconds, or the unit that their header names.
    """
    name = next((name for name in ("timestamp", "time") if name in table.frame), None)
    if name is None or (runs is None and name == "time" and not _has_dates(table, name)):
        return None
    if _has_dates(table, name):
        return name, _dates(table, name)
    values = table.numbers(name)
    if name == "time" and runs and not _are_stamps(table, values, runs, acts):
        return None
    return name, values


def durations(stamps: Floats, runs: Runs) -> Floats:
    """The time from each row to the next of its run, without the noise of the subtraction."""
    largest = np.abs(stamps).max(initial=0, where=np.isfinite(stamps)) or 1.0
    decimals = _DIGITS - math.ceil(math.log10(largest))
    rounded: Floats = runs.change(stamps).round(decimals).view(np.float64)
    return rounded


def _has_dates(table: Table, name: str) -> bool:
    column = table.frame[name]
    first = next(iter(column.iloc[:1000].dropna()), None)
    if isinstance(first, str):
        return sum(map(first.count, "-/")) >= 2 or first.count(".") >= 2
    return isinstance(first, datetime)


def _dates(table: Table, name: str) -> Floats:
    column, title = table.frame[name], table.titles[name]
    dates = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    if (wrong := (dates.isna() & column.notna()).to_numpy()).any():
        raise ModelError(
            f"Column {show(title)} holds {show(column.iloc[wrong.argmax()])} "
            f"({table.first_place(wrong)}), which is no date such as 2026-03-01 14:05:30. Write "
            "the year first, or convert the column with pandas.to_datetime and pass the DataFrame."
        )
    unit = pd.Timedelta(seconds=seconds_in_unit(title) or 1)
    return ((dates - dates.min()) / unit).to_numpy(np.float64, na_value=np.nan)


def _are_stamps(table: Table, values: Floats, runs: Runs, acts: Flags) -> bool:
    """Whether the numbers under a header such as "time" are time stamps, and not durations."""
    if (np.abs(values[~acts]) > 0).sum() > (~acts).sum() / 2:  # nothing lasts where nothing is done
        return True
    change = runs.change(values)
    rises, falls = (change > 0).sum(), (change < 0).sum()
    if not rises or falls > _MOST_FALLS * (rises + falls):
        return False
    if "next_state" in table.frame and {"cost", "reward"}.isdisjoint(table.frame):
        title = show(table.titles["time"])
        raise ModelError(
            f"Column {title} rises along the runs, so it may hold time stamps or durations. For "
            f"durations, give columns={{{title}: 'cost'}}. For time stamps, end each run with a "
            "row that has its last state and its time, and no action."
        )
    return True
