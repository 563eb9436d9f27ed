"""Models from table files."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from ...readers.frames import OUTCOMES, table_rows
from ...readers.tables.files import read_file
from ...readers.tables.headers import Headers
from ..ending import Ending, stages_of, takes_ending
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

    The columns are those of ``MDP.from_frame``. The separator, the header's row, the encoding and
    the decimal mark are found from the file. Labels are integers if all of them are whole numbers,
    and otherwise text, except that ``(0, 1)`` is a tuple.

    Args:
        path: The file, which may be compressed.
        start: A state, or ``{state: probability}``. A state may also be given as its text.
        goal: A state, a list or set of them, or a Mission.
        columns: Maps a header to what its column holds, or to None to leave the column out.
        sheet: The sheet of a workbook. A message asks for this, and for the next two, when the file
            leaves them open.
        encoding: The code page of a text file.
        decimal: The decimal mark, "." or ",".

    Returns:
        The model.

    Raises:
        ModelError: The file cannot be read, a column is missing, or a cell is wrong or ambiguous.
        TooLargeError: The file unpacks to more than the limit.

    Example:
        >>> rm.read_table("models/maintenance.csv", start="week 1 good", goal="done").goals
        ('done',)
    """
    table = read_file(path, Headers(OUTCOMES, columns), sheet, encoding, decimal)
    may_fail = ending.get("failure_cost") is not None
    return MDP(table_rows(table, start, goal, stages_of(ending), may_fail), ending)
