"""Open a table file of any kind. The kind is told by the content, not by the name."""

import io
import os
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import ModelError, TooLargeError
from ...support.extras import require
from ...support.labels import show, suggest
from ..foreign import refuse_foreign
from . import archives, table
from .delimited import read_delimited
from .encodings import to_utf8
from .headers import Headers
from .table import Table
from .workbooks import read_workbook

_WORKBOOKS = (archives.ZIP, b"\xd0\xcf\x11\xe0")  # xlsx, xlsb and ods; xls


def read_file(
    path: Any, headers: Headers, sheet: str | None, encoding: str | None, decimal: str | None
) -> Table:
    """Read a text table, a workbook or a Parquet file."""
    if decimal not in (None, ".", ","):
        raise ModelError(f'decimal is "." or ","; got {show(decimal)}.')
    data, name = read_bytes(path), Path(path).name
    if data.startswith(_WORKBOOKS):
        return read_workbook(data, name, headers, sheet, decimal)
    if sheet is not None:
        raise ModelError(f"{name} is not a workbook, so it has no sheet {show(sheet)}.")
    if data.startswith(b"PAR1"):
        return _read_parquet(data, name, headers, decimal)
    return read_delimited(to_utf8(data, name, encoding), name, headers, decimal)


def read_bytes(path: Any) -> bytes:
    """The content of a file, unpacked if it is compressed. A foreign format is refused."""
    if not isinstance(path, str | os.PathLike):
        hint = " For a DataFrame, use MDP.from_frame." if isinstance(path, pd.DataFrame) else ""
        raise ModelError(f"Expected the path of a file, not a {type(path).__name__}.{hint}")
    file = Path(os.path.expanduser(path))
    try:
        data = archives.unpack(file.read_bytes(), file.name)
    except FileNotFoundError:
        names = (other.name for other in file.parent.glob("*"))
        raise ModelError(f"There is no file {path}.{suggest(file.name, names)}") from None
    except archives.DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot read {show(str(path))}: {reason}.") from None
    refuse_foreign(data, file.name)
    return data


def _read_parquet(data: bytes, name: str, headers: Headers, decimal: str | None) -> Table:
    parquet = require("pyarrow.parquet", package="pyarrow", extra="parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        # A column of repeats is stored in a few bytes, and takes at least 8 a row once read.
        size = sum(max(g.total_byte_size, 8 * g.num_rows * g.num_columns) for g in groups)
        if size > archives.MAX_BYTES:
            raise TooLargeError(
                f"{name} unpacks to more than the limit of {archives.MAX_BYTES / 1e6:,.0f} MB. If "
                "it is sound, read it with pandas.read_parquet and pass the DataFrame."
            )
        stored = file.read()
        stored.validate(full=True)  # damaged text would otherwise fail only when it is used
        frame = stored.to_pandas()
    except (MemoryError, TooLargeError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ModelError(f"Cannot read {name} as Parquet: {error}. Is it cut off?") from None
    found = table.from_frame(frame, headers, name, from_file=True, decimal=decimal)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
        found.frame.index = found.frame.index + 1
    return found
