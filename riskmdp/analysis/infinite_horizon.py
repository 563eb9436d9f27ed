"""The expected totals of undiscounted resources over an infinite horizon."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Arrays, Flags, Floats
from ..core.augmented import AugmentedMDP
from ..dp.evaluation.policy_graph import PolicyGraph, stationary_occupancy, transitions_to_goal


def resource_means(
    augmented: AugmentedMDP[Arrays],
    columns: Iterable[str],
    graph: PolicyGraph,
    evaluated: PolicyGraph,
    occupancy: Floats,
) -> dict[str, float]:
    """The mean total of some resources on a ``graph`` whose last stage repeats for ever.

    The earlier stages are taken from a graph of the same plan that has been ``evaluated``, and from
    the ``occupancy`` of its rules. The means are NaN if the last stage's rules depend on a total.
    """
    model, last = augmented.model, augmented.layout.stages - 2  # the one after it has only goals
    early = augmented.layout.stage(evaluated.state[evaluated.source]) < last
    flow, outcome = evaluated.flow(occupancy)[early], evaluated.outcome[early]
    entering = model.start + np.bincount(model.target[outcome], flow, model.size)
    late = augmented.layout.stage(graph.state) == last
    rest = _restricted(graph._replace(start=entering[graph.state] * late), late)
    markov = not rest.changes().any()
    return {
        name: float(flow @ amounts[outcome]) + _mean_total(rest, amounts) if markov else np.nan
        for name in columns
        for amounts in [model.columns[name]]
    }


def future_use(graph: PolicyGraph, amounts: Floats) -> tuple[Flags, Flags]:
    """Per node: whether a run from it may use some of an amount, and whether it does so for ever.

    The amount is given per outcome of the model.
    """
    uses_some = np.bincount(graph.source, amounts[graph.outcome], len(graph.state)) > 0
    may_use = np.isfinite(transitions_to_goal(graph, uses_some))
    # A run that never leaves this part of the graph uses the resource infinitely often.
    return may_use, np.isinf(transitions_to_goal(_restricted(graph, may_use)))


def mean_stay(graph: PolicyGraph, nodes: Flags) -> float:
    """The expected number of actions until a run first leaves some nodes, which it surely does."""
    part = _restricted(graph, nodes)
    return float(stationary_occupancy(part, part.start).sum())


def _mean_total(graph: PolicyGraph, amounts: Floats) -> float:
    """The expected total of an amount that is given per outcome of the model."""
    may_use, trapped = future_use(graph, amounts)
    part = _restricted(graph, may_use)
    if trapped.any():
        safe = np.isinf(transitions_to_goal(part, trapped))
        if part.start[~safe].any():
            return np.inf
        part = _restricted(part, safe)
    flow = part.flow(stationary_occupancy(part, part.start))
    return float(flow @ amounts[part.outcome])


def _restricted(graph: PolicyGraph, nodes: Flags) -> PolicyGraph:
    """The graph in which a run ends as soon as it leaves these nodes."""
    return graph.with_rules(nodes[graph.node])
