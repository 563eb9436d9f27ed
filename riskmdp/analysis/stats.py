"""A policy's statistics on the augmented MDP, from the occupancy of its rules."""

import numpy as np

from ..core.arrays import Arrays, Floats
from ..core.augmented import AugmentedMDP
from ..core.fit import Fit, LeastObserved
from ..core.law import Law, PolicyStats, Tail
from ..core.memory import Counter
from ..core.steps import from_steps
from ..dp.evaluation.policy_graph import PolicyGraph
from ..model.record import Model

RELIED_ON = 0.01  # runs rely on an action that they take at least so many times, on average


def stats_of(augmented: AugmentedMDP[Arrays], graph: PolicyGraph, occupancy: Floats) -> PolicyStats:
    """The means, and the law of each counter's resource."""
    columns, flow = augmented.model.columns, graph.flow(occupancy)
    means = {name: float(flow @ values[graph.outcome]) for name, values in columns.items()}
    laws = {c.column: _counter_law(augmented, c, graph, flow) for c in augmented.layout.counters}
    return PolicyStats(means, laws)


def least_observed(
    model: Model, fit: Fit, augmented: AugmentedMDP[Arrays], plans: list[tuple[PolicyGraph, Floats]]
) -> LeastObserved | None:
    """The rarest fitted action on which some plans rely, given their rules' occupancies."""
    width, arrays = len(model.actions), augmented.model
    keys = [
        augmented.layout.user_state(graph.state[graph.node]) * width
        + arrays.action[graph.choices(arrays)]
        for graph, _ in plans
    ]
    choices, which = np.unique(np.concatenate(keys), return_inverse=True)
    uses = np.bincount(which, np.concatenate([occupancy for _, occupancy in plans]))
    state, action = np.divmod(choices, width)
    observed = fit.observed_of(state, action)
    uses[np.isnan(observed)] = 0
    if not uses.any():
        return None
    relied_on = np.flatnonzero(uses >= min(RELIED_ON, uses.max()))
    i = relied_on[np.lexsort((-uses[relied_on], observed[relied_on]))[0]]
    return LeastObserved(model.states[state[i]], model.actions[action[i]], float(observed[i]))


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
