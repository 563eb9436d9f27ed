"""Workbooks: find the sheet and the header, and give each cell the value that it shows."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ModelError, TooLargeError, warn
from ...support.display import listed, some
from ...support.extras import require
from ...support.labels import show, suggest
from . import archives
from .cells import is_blank
from .delimited import MAX_TITLE_ROWS
from .headers import Headers
from .sheet_xml import Sheet, xml_sheets
from .table import Table, tidy

MAX_CELLS = 50_000_000  # of a sheet, from A1 to its last row and column


def read_workbook(
    data: bytes, name: str, headers: Headers, sheet: str | None, decimal: str | None
) -> Table:
    """Read the table in a workbook. Its rows are known by their number in the sheet."""
    sheets = _sheets(data, name, sheet)
    found = {title: _header_row(s.rows, headers) for title, s in sheets.items() if s.rows}
    if not found:
        raise ModelError(f"{name} is empty." if sheet is None else f"Sheet {sheet!r} is empty.")
    title = max(found, key=lambda title: found[title][0])
    top, rows = found[title][1], sheets[title].rows
    titles = list(rows[top])
    for (first, left), (last, right) in sheets[title].merged:
        if first <= top <= last:  # a header that spans columns names the first of them
            titles[left + 1 : right + 1] = [""] * len(titles[left + 1 : right + 1])
    where = f"sheet {title!r} of {name}"
    names = headers.name(titles, where)
    if rivals := [t for t in found if t != title and found[t][0] == found[title][0]]:
        others = some(rivals, len(rivals))
        warn(f"Read {where}, but {others} would also do. Choose with sheet={title!r}.")
    numbers = range(top + 2, len(rows) + 1)
    frame = pd.DataFrame(rows[top + 1 :], numbers, range(len(titles)), dtype=object)
    cells = Table(frame.infer_objects(), headers.layout, from_file=True, decimal=decimal)
    table = tidy(cells, titles, names, where)
    if not sheets[title].shows_faults:
        _warn_of_blanks(table, name)
    return table


def _sheets(data: bytes, name: str, sheet: str | None) -> dict[str, Sheet]:
    """The named sheet, or every sheet."""
    calamine = require("python_calamine", package="python-calamine", extra="excel")
    try:
        known = xml_sheets(archives.open_zip(data, name)) if data.startswith(archives.ZIP) else {}
        is_ods = b"opendocument" in data[:100]  # then calamine reads every sheet as it opens it
        for title, about in known.items():
            if about.height * about.width > MAX_CELLS and (sheet in (None, title) or is_ods):
                raise TooLargeError(
                    f"Sheet {title!r} of {name} reaches to row {about.height:,} and column "
                    f"{about.width:,}; the limit is {MAX_CELLS:,} cells. Delete what lies outside "
                    "the table, or save the table as CSV."
                )
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        worksheet = calamine.SheetTypeEnum.WorkSheet
        titles = [about.name for about in book.sheets_metadata if about.typ == worksheet]
        sheets = {
            title: _filled(book.get_sheet_by_name(title), known.get(title) or Sheet())
            for title in titles
            if sheet in (None, title)
        }
    except (MemoryError, TooLargeError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ModelError(
            f"Cannot read {name} as a workbook: {error}. Copy the table alone into a new "
            "workbook, and save that with no password and not zipped."
        ) from None
    if sheet is not None and not sheets:
        hint = suggest(sheet, titles) or f" It has {listed(titles)}."
        raise ModelError(f"{name} has no sheet {show(sheet)}.{hint}")
    return sheets


def _filled(content: Any, sheet: Sheet) -> Sheet:
    """Add calamine's cells, with each fault in its place and a merged range's value all over it."""
    rows = sheet.rows = content.to_python(skip_empty_area=False)
    sheet.merged = content.merged_cell_ranges or sheet.merged
    if sheet.faults:
        height, width = (1 + max(part) for part in zip(*sheet.faults, strict=True))
        width = max([width, *map(len, rows[:1])])
        rows += [[] for _ in range(height - len(rows))]
        for row in rows:
            row += [""] * (width - len(row))
        for (i, j), fault in sheet.faults.items():
            rows[i][j] = fault
    for (first, left), (last, right) in sheet.merged:
        if first < len(rows) and left < len(rows[first]):
            value = rows[first][left]
            for row in rows[first : last + 1]:
                row[left : right + 1] = [value] * len(row[left : right + 1])
    return sheet


def _header_row(rows: Sequence[Sequence[Any]], headers: Headers) -> tuple[int, int]:
    """The score and the index of the row that is most like a header."""
    scores = [
        (headers.score(row), any(cell != "" for cell in row)) for row in rows[:MAX_TITLE_ROWS]
    ]
    return max(scores)[0], scores.index(max(scores))


def _warn_of_blanks(table: Table, name: str) -> None:
    """A blank in a required column is refused later. In another it would pass for a default."""
    optional = set(table.layout.roles).difference(*table.layout.required)
    for role, cells in table.frame.items():
        if role in optional and (blank := np.flatnonzero([*map(is_blank, cells)])).size:
            warn(
                f"The {role} is empty ({table.place(blank)}). In the format of {name}, an error or "
                "a merged cell may look the same. Save it as xlsx to have it checked."
            )
