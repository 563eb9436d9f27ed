"""A run pays nothing once it is in a goal. Say so where a cost written there would matter."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..core.arrays import Arrays
from ..readers.ends import Finder
from ..support.labels import show
from .ending import Ending, Timing

_MAX_NAMED = 3


def unpaid(
    written: Mapping[int, float],
    states: Sequence[Hashable],
    model: Arrays,
    timing: Timing,
    ending: Ending,
) -> str:
    """A warning about the costs ``written`` on goals; "" if they could not change the policy."""
    if not written:
        return ""
    entered = np.zeros(model.size, bool)
    entered[model.target] = True
    if (given := ending.get("terminal_cost")) is not None:
        find = Finder(states).find
        entered[[find(label, "terminal_cost's state") for label, _ in given.items()]] = False
    costs = {x: written.get(x, 0.0) for x in np.flatnonzero(entered & model.goal).tolist()}
    costs = {x: cost for x, cost in costs.items() if not math.isnan(cost)}
    distinct = set(costs.values())
    if not any(distinct):
        return ""
    # One cost for all goals adds the same to every run, unless some runs would escape a part of it.
    # Even then it is no news where it is just what other steps cost.
    escapable = timing.depends_on_time or ending.get("failure_cost") is not None
    alike = len(distinct) == 1 and (len(costs) == 1 or math.inf not in distinct)
    if alike and (not escapable or (model.cost == min(distinct)).any()):
        return ""
    largest = sorted((x for x in costs if costs[x]), key=lambda x: -abs(costs[x]))
    example = ", ".join(f"{show(states[x])}: {_amount(costs[x])}" for x in largest[:_MAX_NAMED])
    more = ", …" if len(largest) > _MAX_NAMED else ""
    return (
        f"The goal {show(states[largest[0]])} has a cost of its own, but "
        "a run ends as it enters a goal, so that is never paid. To charge it, pass "
        f"terminal_cost={{{example}{more}}}; give 0 there if it is not meant."
    )


def _amount(cost: float) -> str:
    return f"{cost:.12g}" if math.isfinite(cost) else "…"
