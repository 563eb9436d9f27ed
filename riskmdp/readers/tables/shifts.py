"""Rows of a text table whose cells do not stand under their headers."""

import re
from collections.abc import Container, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ...errors import ModelError, warn
from . import numbers
from .cells import is_blank, is_gap
from .wording import stem

_NOTES = re.compile(r"(note|comment|remark|description|memo)s?")
_WHOLE_MONEY = re.compile(r"\D+\d{1,3}")
_MAX_SUSPECTS = 100
_SAMPLE = 1_000


def has_row_names(
    lines: list[str], sample: list[list[str]], numeric: list[bool], top: int, name: str
) -> bool:
    """Whether each row begins with a name that has no header, as R's write.table leaves it.

    ``sample`` holds the cells of the ``lines`` below the header, which is row ``top``. ``numeric``
    tells which headers need numbers.
    """
    rows = [row for row in sample if any(row)]
    if not rows or any(len(row) != len(numeric) + 1 for row in rows):
        return False
    if len({row[0] for row in rows}) < len(rows) or not any(row[-1].strip() for row in rows):
        return False
    moved = (row[i + 1] for row in rows for i in np.flatnonzero(numeric).tolist())
    if not all(is_gap(cell) or _is_number(cell) for cell in moved):
        return False
    if all(re.match(r'"\d+"', line) for line in lines if line.strip()):
        return True
    raise ModelError(
        f"Every row of {name} has more cells than the {len(numeric)} of the header "
        f"(from row {top + 1} on). If the first holds row names, as R writes them, give it a "
        "header or write the file with row.names=FALSE. Otherwise give the last column a header, "
        "or put quotation marks around a number that holds the separator."
    )


def refuse_overflow(frame: pd.DataFrame, width: int, separator: str, name: str) -> None:
    """A number past the last header means that a cell was split, and the others have moved."""
    for _, column in frame.iloc[:, width:].items():
        for row, cell in column.dropna().items():
            if _is_number(cell) and not str(frame[0].get(row)).startswith("# "):
                raise too_long(name, row, width, separator)


def too_long(name: str, row: object, width: int, separator: str) -> ModelError:
    """The error for a row with more cells than the header."""
    return ModelError(
        f"A row of {name} has more cells than the {width} of the header (row {row}). Put quotation "
        f"marks around a label or number that holds {separator!r}, or give the extra column a "
        "header."
    )


def check_split_numbers(
    frame: pd.DataFrame, titles: Sequence[str], labels: Container[int], data: bytes, name: str
) -> None:
    """Find a number such as $1,200 whose second half has pushed the cells after it along."""
    for i in range(1, len(titles)):
        if i in labels:
            continue
        strays = _strays(frame[i], titles[i])
        suspects = strays or _after_money(frame[i - 1], frame[i])
        lines = data.split(b"\n", suspects[-1]) if suspects else []
        for row in suspects:
            cells = re.sub(r'"[^"]*"', '""', lines[row - 1].decode()).split(",")
            found = _split_number(cells[: i + 1], labels, titles[i])
            if not found or cells[0].startswith("#"):
                continue
            problem = (
                f"In {name}, {found} (row {row}) may be one number that its comma has split, which "
                f"would have moved a cell into the column {titles[i]!r}. If so, put quotation "
                "marks around the number. If not, put them around its second part."
            )
            if strays and (numbers.currency(found) or any(map(str.strip, cells[len(titles) :]))):
                raise ModelError(problem)
            warn(problem)
            return


def _after_money(left: pd.Series, right: pd.Series) -> list[int]:
    """The first rows in which whole money, such as $1, has a number after it that could be the
    rest. Where most rows are like that, it is the way of the table."""
    if is_numeric_dtype(left) or not is_numeric_dtype(right):
        return []
    if not any(map(numbers.currency, left.iloc[:_MAX_SUSPECTS])):
        return []
    if 2 * right.between(100, 999).sum() > len(right) > 1:
        return []
    short = [cell for cell in left.unique().tolist() if _WHOLE_MONEY.fullmatch(str(cell))]
    return left.index[left.isin(short) & (right < 1000)][:_SAMPLE].tolist()


def _strays(column: pd.Series, title: str) -> list[int]:
    """The first rows that have a number in a column of text, or in one that is mostly empty."""
    for_notes = _NOTES.fullmatch(stem(title))
    if is_numeric_dtype(column):
        sparse = for_notes or 2 * column.count() <= len(column)
        return column.dropna().index[:_MAX_SUSPECTS].tolist() if sparse else []
    written = column.dropna()
    if not for_notes and 2 * sum(map(_is_number, written.iloc[:_SAMPLE])) > len(column[:_SAMPLE]):
        return []
    found = [cell for cell in written.unique().tolist() if str(cell)[:1].isdigit()]
    strays = written.isin([cell for cell in found if _is_number(cell)])
    return written.index[strays][:_MAX_SUSPECTS].tolist()


def _split_number(cells: Sequence[str], labels: Container[int], title: str) -> str:
    """Two cells in a row that look like the halves of one number, joined; or ""."""
    for i in range(len(cells) - 1, 0, -1):
        joined = f"{cells[i - 1]},{cells[i]}".strip()
        if i - 1 in labels or (i in labels and not numbers.currency(joined)):
            continue
        # Two numbers side by side are usual, so only thousands count, and cents before a currency.
        shape = r"(?<![\d.])\d{1,3},(\d{3}(?!\d)|\d\d ?[^\d.%eE/ ])"
        if i == len(cells) - 1 and _NOTES.fullmatch(stem(title)):
            shape = r"\d,\d"
        if re.search(shape, joined) and _is_number(joined):
            return joined
    return ""


def _is_number(cell: object) -> bool:
    return not is_blank(cell) and numbers.parse(cell, ".") is not None
