"""A policy's statistics on the augmented MDP, from the occupancy of its rules."""

import numpy as np

from ..core.arrays import Arrays, Floats
from ..core.augmented import AugmentedMDP
from ..core.law import Law, PolicyStats, Tail
from ..core.memory import Counter
from ..core.steps import from_steps
from ..dp.evaluation.policy_graph import PolicyGraph


def stats_of(augmented: AugmentedMDP[Arrays], graph: PolicyGraph, occupancy: Floats) -> PolicyStats:
    """The means, and the law of each counter's resource."""
    columns, flow = augmented.model.columns, graph.flow(occupancy)
    means = {name: float(flow @ values[graph.outcome]) for name, values in columns.items()}
    laws = {c.column: _counter_law(augmented, c, graph, flow) for c in augmented.layout.counters}
    return PolicyStats(means, laws)


def _counter_law(
    augmented: AugmentedMDP[Arrays], counter: Counter, graph: PolicyGraph, flow: Floats
) -> Law:
    """The law of a counter's level at the goal. The runs that reach its cap form the tail."""
    level, cap = augmented.level(counter, graph.state), counter.cap
    entering = graph.start + np.bincount(graph.target, flow, len(level))
    masses = np.bincount(level, entering * augmented.model.goal[graph.state], cap + 1)
    tail = Tail()
    if masses[cap]:
        amounts = augmented.model.columns[counter.column][graph.outcome]
        after = level[graph.source] + counter.steps(amounts)
        mean = cap + float(flow @ np.maximum(after - cap, 0)) / masses[cap]
        tail = Tail(float(masses[cap]), mean * counter.step, float(from_steps(cap, counter.step)))
    reached = np.flatnonzero(masses[:cap])
    return Law(from_steps(reached, counter.step), masses[reached].astype(float), tail)
