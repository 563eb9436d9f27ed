"""The totals of resources, which are not discounted, over runs that may never end."""

import numpy as np

from ..core.arrays import Arrays, Flags, Floats, offsets, owners
from ..core.augmented import AugmentedMDP
from ..dp.evaluation.policy_graph import PolicyGraph, hops, stationary_occupancy


def resource_means(
    endless: AugmentedMDP[Arrays],
    last: int,
    followed: PolicyGraph,
    occupancy: Floats,
    graph: PolicyGraph,
) -> dict[str, float]:
    """The mean of each resource on a ``graph`` whose stage ``last`` goes on for ever.

    Before that stage it is the same as a walk that was ``followed``, whose rules have these
    ``occupancy``. In it, a mean is NaN if the rules still go by a total.
    """
    model = endless.model
    early = endless.stage(followed.state[owners(followed.spans)]) < last
    taken = (occupancy[owners(followed.outcomes)] * followed.probability)[early]
    outcome = followed.outcome[early]
    entering = model.start + np.bincount(model.target[outcome], taken, model.size)
    late = endless.stage(graph.state) == last
    rest = _stopped(graph._replace(start=entering[graph.state] * late), late)
    settled = not rest.changes().any()
    return {
        name: float(taken @ amounts[outcome]) + _mean_total(rest, amounts) if settled else np.nan
        for name, amounts in model.columns.items()
        if name != "cost"
    }


def _mean_total(graph: PolicyGraph, amounts: Floats) -> float:
    """The expected total of an amount per outcome of the model."""
    uses_some = np.bincount(owners(graph.spans), amounts[graph.outcome], len(graph.state)) > 0
    part = _stopped(graph, np.isfinite(hops(graph, uses_some)))
    if (for_ever := np.isinf(hops(part))).any():  # runs that come there use it again and again
        safe = np.isinf(hops(part, for_ever))
        if part.start[~safe].any():
            return np.inf
        part = _stopped(part, safe)
    taken = stationary_occupancy(part, part.start)[owners(part.outcomes)] * part.probability
    return float(taken @ amounts[part.outcome])


def _stopped(graph: PolicyGraph, goes_on: Flags) -> PolicyGraph:
    """The walk in which a run ends at every other node."""
    kept = goes_on[owners(graph.bounds)]
    return graph.select(
        np.arange(len(graph.state)), offsets(kept)[graph.bounds], np.flatnonzero(kept)
    )
