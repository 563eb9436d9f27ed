"""Find the costs that a source writes on its goal states."""

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats, Ints


def costs_on_goals(source: Ints, target: Ints, cost: Floats, goal: Flags) -> dict[int, float]:
    """What it would cost to be in each goal that has rows. A target of -1 is an empty cell.

    That is the least cost of its rows, if they all cost the same or none leads on. Otherwise they
    are ordinary moves that a run no longer needs, and the cost is NaN.
    """
    rows = np.flatnonzero(goal[source])
    rows = rows[np.isfinite(cost[rows])]
    if not cost[rows].any():
        return {}
    leads_on = (target[rows] >= 0) & ~goal[target[rows]]
    groups = pd.DataFrame({"cost": cost[rows], "leads_on": leads_on}).groupby(source[rows])
    least = groups["cost"].min()
    own = (least == groups["cost"].max()) | ~groups["leads_on"].any()
    return dict(zip(least.index.tolist(), least.where(own).tolist(), strict=True))
