"""Models that are fitted to logs."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from ...readers.logs.fitting import log_rows
from ...readers.logs.headers import LogHeaders
from ...readers.tables.files import read_file
from ...readers.tables.table import from_frame
from ...support.limits import within_memory
from ..ending import Ending, stages_of, takes_ending
from ..mdp import MDP


@takes_ending
@within_memory
def from_runs(
    log: Any,
    *,
    goal: Any = None,
    start: Any = None,
    caution: float = 1,
    columns: Mapping[Any, str | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **ending: Unpack[Ending],
) -> MDP:
    """Fit a model to a log of runs, or to the counts of their outcomes.

    With plain frequencies, the optimum seeks out the actions that were lucky. So each action gets
    ``caution`` imagined setbacks beside its observations. In one it stays where it was, and pays
    the most that it was ever seen to cost and to use. Their effect fades as the log grows.

    Args:
        log: A DataFrame, or the path of any file that ``read_table`` takes. It has a row for each
            step, or a ``count`` for each outcome, and the columns ``state, action, next_state`` and
            ``cost`` or ``reward``. With a column ``run``, the next state may be left out, and a
            ``timestamp`` may stand for the cost. Other columns of amounts are resources.
        goal: A state, a list or set of them, or a Mission.
        start: A state, or ``{state: probability}``; by default, where the runs began.
        caution: The number of setbacks for each action. With 0 the fit is by plain frequencies.
        columns: Maps a header to what its column holds, or to None to leave the column out.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file, where it cannot be told.
        decimal: The decimal mark, "." or ",", where it cannot be told.

    Returns:
        The model. One warning lists whatever was untidy in the log, and how it was treated.

    Raises:
        ModelError: A column is missing, a cell is wrong, or no logged steps surely lead to a goal.

    Example:
        >>> import pandas as pd
        >>> log = pd.DataFrame({"state": "a", "action": "go", "next_state": "b", "cost": [2, 2, 5]})
        >>> rm.from_runs(log, start="a", goal="b").to_frame()
          state action next_state  probability  cost
        0     a     go          b         0.50   2.0
        1     a     go          b         0.25   5.0
        2     a     go          a         0.25   5.0
    """
    headers = LogHeaders(columns)
    if isinstance(log, pd.DataFrame):
        levels = [name for name in log.index.names if name not in log and headers.meaning(name)]
        log = log.reset_index(levels) if levels else log
        table = from_frame(log, headers, "the log", decimal=decimal)
    else:
        table = read_file(log, headers, sheet, encoding, decimal)
    rows = log_rows(table, start, goal, caution, {**ending, "stages": stages_of(ending)})
    return MDP(rows, ending)
