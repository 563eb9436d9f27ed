"""How often the runs of a solution's policy enter each state."""

from typing import Any

import numpy as np
import pandas as pd

from ..methods.solution import Solution, visits_of
from ..model.tabulating import label_column
from ..policies.policy import table_of


def visits(result: Any) -> pd.DataFrame | None:
    """The expected ``visits`` by plan, progress and state, and by stage if the model has stages or
    a discount; None for a policy alone."""
    if not isinstance(result, Solution):
        return None
    table, frames = table_of(result.policy), []
    layout, labels = table.layout, label_column(table.states)
    for plan, (rows, amounts) in enumerate(visits_of(result)):
        columns = {"plan": plan, "state": labels[layout.user_state(rows)], "visits": amounts}
        if layout.stage(rows).any():
            columns["stage"] = np.minimum(layout.stage(rows), table.stages - 1)
        if table.automaton:
            columns["progress"] = np.array(table.automaton.words, object)[layout.value(0, rows)]
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)
