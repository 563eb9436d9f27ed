"""What a walk on a plain model does, from the number of times that it uses each rule."""

import numpy as np

from ..core.arrays import Arrays, Floats, owners
from ..core.augmented import AugmentedMDP
from ..core.law import Law, Occupancy, PolicyStats, Tail
from ..core.memory import Counter
from ..core.steps import from_steps
from ..dp.evaluation.policy_graph import PolicyGraph


def stats_of(augmented: AugmentedMDP[Arrays], graph: PolicyGraph, occupancy: Floats) -> PolicyStats:
    """The means, the visits, and the law of each resource that is a part of the state."""
    model, source = augmented.model, graph.state[owners(graph.bounds)]
    taken = occupancy[owners(graph.outcomes)] * graph.probability
    means = {name: float(taken @ values[graph.outcome]) for name, values in model.columns.items()}
    laws = {
        counter.column: _law(augmented, counter, graph, taken) for counter in augmented.counters
    }
    times = (
        occupancy
        if augmented.visit_discount == 1
        else occupancy * augmented.visit_discount ** augmented.stage(source)
    )
    shape = augmented.states, int(model.action.max(initial=0)) + 1
    action = model.action[graph.choices(model)]
    return PolicyStats(means, laws, Occupancy(source % augmented.states, action, times, shape))


def _law(
    augmented: AugmentedMDP[Arrays], counter: Counter, graph: PolicyGraph, taken: Floats
) -> Law:
    """A run ends at a level below the cap, or else is in the tail."""
    level, cap = augmented.level(counter, graph.state), counter.cap
    entering = graph.start + np.bincount(graph.target, taken, len(level))
    masses = np.bincount(level, entering * augmented.model.goal[graph.state], cap + 1)
    after = level[owners(graph.spans)] + counter.steps(
        augmented.model.columns[counter.column][graph.outcome]
    )
    tail = Tail()
    if masses[cap]:
        mean = cap + float(taken @ np.maximum(after - cap, 0)) / masses[cap]
        tail = Tail(float(masses[cap]), mean * counter.step, float(from_steps(cap, counter.step)))
    reached = np.flatnonzero(masses[:cap])
    return Law(from_steps(reached, counter.step), masses[reached].astype(float), tail)
