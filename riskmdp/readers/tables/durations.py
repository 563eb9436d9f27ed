"""Times such as 0:05:30, as text, as a workbook's time cells and as timedeltas."""

import re
from datetime import time, timedelta

from .wording import seconds_in_unit, words

_CLOCK = re.compile(
    r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,9})?", re.ASCII
)
_UNITS = {0.001: "milliseconds", 1: "seconds", 60: "minutes", 3600: "hours", 86400: "days"}


class TwoPartsError(Exception):
    """A time such as 5:30, where nothing tells minutes and seconds from hours and minutes."""


def is_time(cell: object) -> bool:
    """Whether a cell holds a time."""
    if isinstance(cell, str):
        return ":" in cell and bool(_CLOCK.fullmatch(cell.strip()))
    return isinstance(cell, time | timedelta)


def names_a_duration(header: str) -> bool:
    """Whether a header says that its times are lengths of time, and not times of day."""
    return seconds_in_unit(header) is not None or "duration" in words(header)


def length(cell: object, header: str) -> float:
    """A time in the unit that its header names, or else in seconds."""
    unit = seconds_in_unit(header) or 1.0
    if isinstance(cell, timedelta):
        return cell / timedelta(seconds=unit)
    if isinstance(cell, time):
        return (cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6) / unit
    found = _CLOCK.fullmatch(str(cell).strip())
    assert found
    days, first, second, third, fraction = found.groups()
    if third is None and (fraction or _in_minutes(header)):
        first, second, third = "0", first, second
    whole = int(days or 0) * 86400 + int(first) * 3600 + int(second) * 60 + int(third or 0)
    return (whole + float((fraction or "0").replace(",", "."))) / unit


def unit_name(header: str) -> str:
    """The unit of ``length``."""
    return _UNITS[seconds_in_unit(header) or 1]


def _in_minutes(header: str) -> bool:
    """Whether the first of two parts is minutes, by a header such as "mm:ss", "h:mm" or "min"."""
    if form := re.search(r"\b([hm])[a-z]*:[ms][a-z]*\b(?!:)", header.casefold()):
        if header.count(":") == 1:
            return form[1] == "m"
    elif (unit := seconds_in_unit(header)) in (60, 3600):
        return unit == 60
    raise TwoPartsError
