"""The warning about a cost on a goal, which is never paid because a run ends as it enters one."""

import math
from collections.abc import Mapping

import numpy as np

from ..core.arrays import Arrays
from ..readers.ends import StateIndex
from ..support.labels import show
from .ending import Ending
from .record import Model

_MAX_NAMED = 3  # goals, in the message


def goal_cost_warning(
    written: Mapping[int, float], model: Model, as_read: Arrays, ending: Ending
) -> str:
    """A warning about the costs ``written`` on goals; "" if they could not change the policy.

    ``as_read`` is the model before its terminal costs and failures were added.
    """
    if not written:
        return ""
    states, entered = model.states, np.zeros(as_read.size, bool)
    entered[as_read.target] = True
    if (given := ending.get("terminal_cost")) is not None:
        find = StateIndex(states).find
        entered[[find(label, "terminal_cost's state") for label, _ in given.items()]] = False
    costs = {x: written.get(x, 0.0) for x in np.flatnonzero(entered & as_read.goal).tolist()}
    costs = {x: cost for x, cost in costs.items() if not math.isnan(cost)}
    distinct = set(costs.values())
    if not any(distinct):
        return ""
    # The same cost on all goals adds a constant to every run, unless some runs could avoid a part
    # of it. Even then there is no warning if it merely equals the cost of another transition.
    avoidable = model.timing.depends_on_time or ending.get("failure_cost") is not None
    alike = len(distinct) == 1 and (len(costs) == 1 or math.inf not in distinct)
    if alike and (not avoidable or (as_read.cost == min(distinct)).any()):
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
