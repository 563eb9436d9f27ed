"""Models from table files."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from ...readers.frames import OUTCOMES, table_rows
from ...readers.tables.files import read_file
from ...readers.tables.headers import Headers
from ..ending import Ending, takes_ending
from ..mdp import MDP


@takes_ending
def read_table(
    path: str | os.PathLike[str],
    *,
    start: Any,
    goal: Any = None,
    columns: Mapping[Any, str | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **ending: Unpack[Ending],
) -> MDP:
    """Read a model from a CSV, TSV, workbook or Parquet file with one row per outcome.

    The columns, and ``columns``, are those of ``MDP.from_frame``. The separator, the header's row,
    the encoding and the decimal mark are found from the file. Labels are integers if all of them
    are whole numbers, and otherwise text; ``start`` and ``goal`` may be given as either.

    ``sheet``, ``encoding`` and ``decimal`` ("." or ",") settle what a file leaves open. A message
    asks for them when they are needed.
    """
    headers = Headers(OUTCOMES, columns)
    return MDP(table_rows(read_file(path, headers, sheet, encoding, decimal), start, goal), ending)
