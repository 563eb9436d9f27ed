"""Open a table file of any kind. The kind is told by the content, not by the name."""

import gzip
import io
import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import ModelError, warn
from ...support.display import some
from ...support.extras import require
from ...support.labels import show, suggest
from . import table
from .delimited import MOST_TITLE_ROWS, read_delimited
from .encodings import to_utf8
from .headers import Headers
from .table import Table

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx, xlsb and ods; xls


def read_file(
    path: Any, headers: Headers, sheet: str | None, encoding: str | None, decimal: str | None
) -> Table:
    """Read a text table, a workbook or a Parquet file."""
    if decimal not in (None, ".", ","):
        raise ModelError(f'decimal is "." or ","; got {show(decimal)}.')
    data, name = read_bytes(path), Path(path).name
    if data.startswith(_WORKBOOKS):
        return _read_workbook(data, name, headers, sheet, decimal)
    if sheet is not None:
        raise ModelError(f"{name} is not a workbook, so it has no sheet {show(sheet)}.")
    if data.startswith(b"PAR1"):
        return _read_parquet(data, name, headers, decimal)
    return read_delimited(to_utf8(data, name, encoding), name, headers, decimal)


def read_bytes(path: Any) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    if not isinstance(path, str | os.PathLike):
        hint = " For a DataFrame, use MDP.from_frame." if isinstance(path, pd.DataFrame) else ""
        raise ModelError(f"Expected the path of a file, not a {type(path).__name__}.{hint}")
    file = Path(os.path.expanduser(path))
    try:
        data = file.read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except FileNotFoundError:
        names = (other.name for other in file.parent.glob("*"))
        raise ModelError(f"There is no file {path}.{suggest(file.name, names)}") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot read {show(str(path))}: {reason}.") from None


def _read_parquet(data: bytes, name: str, headers: Headers, decimal: str | None) -> Table:
    parquet = require("pyarrow.parquet", package="pyarrow", extra="parquet")
    try:
        stored = parquet.ParquetFile(io.BytesIO(data)).read()
        stored.validate(full=True)  # damaged text would otherwise fail only when it is used
        frame = stored.to_pandas()
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ModelError(f"Cannot read {name} as Parquet: {error}. Is it cut off?") from None
    found = table.from_frame(frame, headers, name, from_file=True, decimal=decimal)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
        found.frame.index = found.frame.index + 1
    return found


def _read_workbook(
    data: bytes, name: str, headers: Headers, sheet: str | None, decimal: str | None
) -> Table:
    sheets = _sheets(data, name, sheet)
    found = {title: _header_row(rows, headers) for title, rows in sheets.items() if rows}
    if not found:
        raise ModelError(f"{name} is empty." if sheet is None else f"Sheet {sheet!r} is empty.")
    title = max(found, key=lambda title: found[title][0])
    top, rows = found[title][1], sheets[title]
    where = f"sheet {title!r} of {name}"
    names = headers.name(rows[top], where)
    if rivals := [
        other for other in found if other != title and found[other][0] == found[title][0]
    ]:
        warn(
            f"Read {where}, but {some(rivals, len(rivals))} would also do. "
            f"Choose with sheet={title!r}."
        )
    frame = pd.DataFrame(
        rows[top + 1 :], range(top + 2, len(rows) + 1), range(len(rows[top])), dtype=object
    )
    cells = Table(frame.infer_objects(), headers.layout, from_file=True, decimal=decimal)
    return table.tidy(cells, rows[top], names, where)


def _sheets(data: bytes, name: str, sheet: str | None) -> dict[str, list[list[Any]]]:
    """The cells of the named sheet, or of every sheet, from A1 on."""
    calamine = require("python_calamine", package="python-calamine", extra="excel")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [
            about.name
            for about in book.sheets_metadata
            if about.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles
            if sheet in (None, title)
        }
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ModelError(
            f"Cannot read {name} as a workbook: {error}. Copy the table alone into a new "
            "workbook, and save that with no password and not zipped."
        ) from None
    if sheet is not None and not sheets:
        hint = suggest(sheet, titles) or f" It has {some(titles, len(titles), most=10)}."
        raise ModelError(f"{name} has no sheet {show(sheet)}.{hint}")
    return sheets


def _header_row(rows: Sequence[Sequence[Any]], headers: Headers) -> tuple[int, int]:
    """The score and the index of the row that is most like a header."""
    scores = [
        (headers.score(row), any(cell != "" for cell in row)) for row in rows[:MOST_TITLE_ROWS]
    ]
    return max(scores)[0], scores.index(max(scores))
