"""Costs below 0.

Let h(x) be the length of the shortest path from x to a goal. Then the reduced cost c + h(x') - h(x)
is never below 0, and it lowers every run's total by the same h(start). So the methods, which need
a total that never falls, apply whenever h is finite, that is, whenever there is no negative cycle.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ..core.arrays import Floats, ProperArrays, owners
from ..core.tolerances import ROUNDOFF
from ..dp.graphs.paths import NegativeCycle, cheapest_to_goal
from ..errors import ModelError
from ..support.labels import show

MAX_NAMED = 6  # actions of a negative cycle, in the message


def min_cost_to_go(
    model: ProperArrays, label: Callable[[int], Hashable], actions: Sequence[Hashable]
) -> Floats | None:
    """h, with 0 at a dead end; None if no cost is below 0. Raises on a negative cycle."""
    if model.cost.min(initial=0) >= 0:
        return None
    try:
        least = cheapest_to_goal(
            model.spans, model.target, model.cost, model.goal, model.order, ROUNDOFF
        )
    except NegativeCycle as cycle:
        choices = owners(model.outcomes)[cycle.edges]
        visited = owners(model.choices)[choices]
        moves = [
            f"{show(actions[model.action[c]])} in {show(label(x))}"
            for x, c in zip(visited[:MAX_NAMED], choices, strict=False)
        ]
        more = f" and {len(choices) - MAX_NAMED:,} more" if len(choices) > MAX_NAMED else ""
        raise ModelError(
            f"A cycle has a negative total cost, {model.cost[cycle.edges].sum():.12g}: taking "
            f"{', then '.join(moves)}{more} may lead back to {show(label(visited[0]))}. A run "
            "could gain without end by circling. Give stages= or discount=, or check the signs: a "
            "reward is minus a cost."
        ) from None
    return np.where(np.isfinite(least), least, 0.0)
