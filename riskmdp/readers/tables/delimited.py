"""Text tables: find the separator and the header, then let pandas read the rest."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ModelError
from . import numbers, shifts
from .headers import Headers
from .table import Table, tidy

MAX_TITLE_ROWS = 100
_SEPARATORS = ",;\t| "
_SAMPLE_ROWS = 1_000
_BLOCK = 1 << 18
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))


@dataclass
class _Header:
    separator: str
    row: int  # counted from 1
    cells: list[str]


def read_delimited(data: bytes, name: str, headers: Headers, decimal: str | None) -> Table:
    """Read a text table in UTF-8. Its rows are known by their line in the file."""
    stream = io.BytesIO(data)
    lines = [line.decode() for line in islice(stream, MAX_TITLE_ROWS + _SAMPLE_ROWS)]
    header = _find_header(lines, headers, name)
    names = headers.name(header.cells, name)
    sample = [_split(line, header.separator) for line in lines[header.row :]]
    numeric = [role in headers.layout.roles and role not in headers.layout.labels for role in names]
    if shifts.has_row_names(lines[header.row :], sample, numeric, header.row, name):
        header.cells, names, numeric = ["", *header.cells], [None, *names], [False, *numeric]
    # One spare column catches a row that is too long, wherever pandas' chunks happen to begin.
    width = max(map(len, [header.cells, *sample])) + 1

    labels = {i for i, role in enumerate(names) if role in headers.layout.labels}
    known = [[row[i] for row in sample if i < len(row)] for i in np.flatnonzero(numeric).tolist()]
    marks = numbers.decimal_marks(cell for column in known for cell in column)
    seen = next(iter(marks)) if len(marks) == 1 else None
    # Semicolons come from the countries where 1.234 may be a thousand and more.
    grouped = header.separator != "," and any(map(numbers.may_group_thousands, known))
    usual = None if grouped or header.separator == ";" else "."
    mark = decimal or (seen if marks else usual)

    def parse(**options: Any) -> pd.DataFrame:
        stream.seek(sum(len(line.encode()) for line in lines[: header.row]))
        return _parse(stream, name, header, width, **options)

    if mark is None or mark == header.separator:
        frame = parse(dtype=object)
    else:
        # pandas is several times faster when it picks the types, so its choice stands wherever it
        # cannot have changed a label.
        frame = parse(decimal=mark)
        padded = _has_padded_integers(data, header.separator)
        if lossy := [i for i in labels if not _is_faithful(frame[i], padded)]:
            frame = parse(decimal=mark, dtype=dict.fromkeys(lossy, object))
    frame.index = _line_numbers(frame, data, header.row)
    shifts.refuse_overflow(frame, len(header.cells), header.separator, name)
    if header.separator == ",":
        shifts.check_split_numbers(frame, header.cells, labels, data, name)
    table = Table(
        frame, headers.layout, from_file=True, decimal=decimal, seen_decimal=seen,
        usual_decimal=usual,
    )  # fmt: skip
    return tidy(table, header.cells, names, name)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(lines: list[str], headers: Headers, name: str) -> _Header:
    """The first line, and its separator, that names the most of the required columns."""
    best, best_score = None, (-1, False)
    for separator in _SEPARATORS:
        for row, line in enumerate(lines[:MAX_TITLE_ROWS], 1):
            cells = _split(line[:100_000].lstrip("#"), separator)
            if not any(cell.strip() for cell in cells):
                continue
            hits = headers.score(cells)
            if hits == len(headers.layout.required):
                # A comment or a title may list the columns too; then the header is still to come.
                after = next((text for text in lines[row:] if text.strip()), "")
                if not headers.is_complete(_split(after, separator)) or line == after:
                    return _Header(separator, row, cells)
            # Spaces separate the words of any title, so they count only for a whole header.
            score = (hits if hits > 1 else 0, len(cells) > 1)
            if separator != " " and score > best_score:
                best, best_score = _Header(separator, row, cells), score
    if best is None:
        raise ModelError(f"{name} is empty, or has no header in its first {MAX_TITLE_ROWS} rows.")
    return best


def _has_padded_integers(data: bytes, separator: str) -> bool:
    """Whether some cell may be like 007 or +1, which as a number would lose its spelling."""
    opens = np.zeros(256, bool)
    opens[list(f'{separator}\n\t "-'.encode())] = True
    every = np.frombuffer(data, np.uint8)
    for first in range(0, len(every), _BLOCK):
        block = every[first : first + _BLOCK + 2]
        middle, digit = block[1:-1], block[2:] - ord("0") < 10
        if opens[block[:-2][((middle == ord("0")) | (middle == ord("+"))) & digit]].any():
            return True
    return False


def _is_faithful(column: pd.Series, padded: bool) -> bool:
    if column.dtype == np.int64:
        return not padded
    return pd.api.types.infer_dtype(column) == "string"


def _parse(
    stream: io.BytesIO, name: str, header: _Header, width: int, **options: Any
) -> pd.DataFrame:
    begin = stream.tell()
    if _PANDAS < (3, 1):  # the earlier default loses digits
        options["float_precision"] = "round_trip"
    try:
        # A column may come back as numbers in one chunk and as text in another. Both are read.
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                stream,
                sep=header.separator,
                header=None,
                names=range(width),
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                **options,
            )
    except (ValueError, OverflowError) as error:
        if isinstance(error, pd.errors.ParserError):
            _refuse_faulty_row(stream.getvalue()[begin:].decode(), width, header, name)
        raise ModelError(f"Cannot read {name} as a table: {str(error).strip()}") from None


def _refuse_faulty_row(body: str, width: int, header: _Header, name: str) -> None:
    """Name the first row with an unclosed quotation mark, or with more than ``width`` cells."""
    separator = header.separator
    opening = re.compile(rf'(?<![^{separator}\n]) *+"')  # a mark counts only as a cell begins
    unquoted = re.sub(opening.pattern + '(?:[^"]|"")*+"', "cell", body)
    for row, line in enumerate(unquoted.split("\n"), header.row + 1):
        if '"' in line and opening.search(line):
            raise ModelError(
                f"A quotation mark in {name} is never closed (row {row}). Close it, or double it "
                "if it is part of a label. In place of a ditto mark, write the label."
            ) from None
        if line.count(separator) >= width and len(_split(line, separator)) > width:
            raise shifts.too_long(name, row, len(header.cells), separator) from None


def _line_numbers(frame: pd.DataFrame, data: bytes, above: int) -> pd.Index:
    """The line on which each row begins. A quoted cell may hold line breaks."""
    first = above + 1
    if data.count(b"\n") + (not data.endswith(b"\n")) == above + len(frame):
        return pd.RangeIndex(first, first + len(frame))
    heights = np.ones(len(frame), np.int64)
    for _, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            heights += np.array([c.count("\n") if type(c) is str else 0 for c in column], np.int64)
    return pd.Index(first + np.cumsum(heights) - heights)
