"""The part of a model that a policy can reach, as a graph of its own."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Arrays, Flags, Floats, Ints, ModelTuple, gather, offsets, owners
from ...core.memory import MemoryLayout
from ...core.rules import Rules
from ..chains.chain import Chain, expected_visits
from ..graphs import paths
from ..graphs.traversal import FAR, distances_to, group
from ..jit.compiling import kernel
from ..jit.runner import run_kernel


class PolicyGraph(NamedTuple):
    """The graph of the transitions that a policy's rules can take from the start.

    A node is a row of the rules, so a state or a state at a stage. A goal is a node with no rules.
    """

    state: Ints  # per node
    start: Floats  # per node
    bounds: Ints  # per node, and one more: where its rules begin
    since: Ints  # per rule: the cost so far, in steps, from which it holds
    weight: Floats  # per rule: the probability that it is drawn
    outcomes: Ints  # per rule, and one more
    target: Ints  # per outcome: a node
    probability: Floats
    outcome: Ints  # its index in the model

    @property
    def spans(self) -> Ints:
        """The outcomes of each node, over all its rules."""
        return self.outcomes[self.bounds]

    @property
    def source(self) -> Ints:
        """The node that each outcome leaves."""
        return owners(self.spans)

    @property
    def node(self) -> Ints:
        """The node of each rule."""
        return owners(self.bounds)

    @property
    def chance(self) -> Floats:
        """The probability of each outcome, including that of drawing its rule."""
        return self.flow(self.weight)

    def flow(self, occupancy: Floats) -> Floats:
        """The expected number of times that each outcome occurs, given each rule's occupancy."""
        return np.repeat(occupancy, np.diff(self.outcomes)) * self.probability

    def choices(self, model: Arrays) -> Ints:
        """The choice of the model that each rule takes."""
        return np.searchsorted(model.outcomes, self.outcome[self.outcomes[:-1]])

    def select(self, nodes: Ints, bounds: Ints, rules: Ints) -> "PolicyGraph":
        """The subgraph of these nodes and rules. The targets keep their old numbers."""
        outcomes, kept = gather(self.outcomes, rules)
        return PolicyGraph(
            state=self.state[nodes],
            start=self.start[nodes],
            bounds=bounds,
            since=self.since[rules],
            weight=self.weight[rules],
            outcomes=outcomes,
            target=self.target[kept],
            probability=self.probability[kept],
            outcome=self.outcome[kept],
        )

    def with_rules(self, kept: Flags) -> "PolicyGraph":
        """The same nodes with only these rules. A node that keeps none becomes a goal."""
        nodes = np.arange(len(self.state))
        return self.select(nodes, offsets(kept)[self.bounds], np.flatnonzero(kept))

    @property
    def is_last_rule(self) -> Flags:
        """Whether each rule is one of its node's last, which hold at any higher cost so far."""
        return self.since == self.since[self.bounds[self.node + 1] - 1]

    def changes(self) -> Flags:
        """Whether each rule takes over from an earlier one of its node."""
        return self.since != self.since[self.bounds[self.node]]

    def unbounded_below(self) -> "PolicyGraph":
        """The same graph, with each node's first rules holding from minus infinity."""
        return self._replace(since=np.where(self.changes(), self.since, -FAR))

    def cheapest_to_goal(self, steps: Ints) -> Ints:
        """Per node: 0 if no step is below 0, and otherwise the least total of steps to come."""
        if steps.min(initial=0) >= 0:
            return np.zeros(len(self.state), np.int64)
        ends, order = np.diff(self.bounds) == 0, np.arange(len(self.state))[::-1].copy()
        length = steps.astype(float)
        found = paths.cheapest_to_goal(self.spans, self.target, length, ends, order)
        return np.where(np.isfinite(found), found, 0).astype(np.int64)

    def stationary(self) -> "PolicyGraph":
        """The graph of the last rules, which hold once the cost so far is high enough."""
        last = self.is_last_rule
        return self if last.all() else self.with_rules(last)


class UndefinedAction(Exception):
    """A reachable state in which a policy has no rule, or a ``rule`` with no such action."""

    def __init__(self, state: int, rule: int | None) -> None:
        self.state, self.rule = state, rule


def policy_graph(model: Arrays, rules: Rules) -> PolicyGraph:
    """The graph of some rules. Raises ``UndefinedAction`` if they cannot be followed."""
    layout = MemoryLayout(model.size).with_rows(len(rules.bounds) - 1)
    reached, choice, stuck, rule = _reachable_rows(model.as_tuple(), rules)
    if stuck >= 0:
        raise UndefinedAction(layout.user_state(stuck), None if rule < 0 else rule)
    nodes = np.flatnonzero(reached)
    stage, state = layout.stage(nodes), layout.user_state(nodes)
    bounds, since, _, weight = rules.rows(np.where(model.goal[state], -1, nodes))
    outcomes, outcome = gather(model.outcomes, choice[choice >= 0])
    (next_stage,) = layout.update([stage], state, {})
    following = np.repeat(layout.rows_before(next_stage), np.diff(outcomes[bounds]))
    target = offsets(reached)[following + model.target[outcome]]
    start = np.where(stage == 0, model.start[state], 0.0)
    probability = model.probability[outcome]
    return PolicyGraph(state, start, bounds, since, weight, outcomes, target, probability, outcome)


@kernel
def _reachable_rows(model: ModelTuple, rules: Rules) -> tuple[Flags, Ints, int, int]:
    """Mark the reachable rows, and find the choice of each of their rules.

    Also returns the row and the rule that cannot be followed, each -1 if there is none.
    """
    choices, action, outcomes, target, _, goal, starts = model
    n, rows = len(goal), len(rules.bounds) - 1
    reached, choice = np.zeros(rows, np.bool_), np.full(len(rules.since), -1, np.int64)
    stack, top = np.empty(rows, np.int64), 0
    for x in starts:
        reached[x], stack[top] = True, x
        top += 1
    while top:
        top -= 1
        row = stack[top]
        x = row % n
        if goal[x]:
            continue
        if rules.bounds[row] == rules.bounds[row + 1]:
            return reached, choice, row, -1
        following = min(row - x + n, rows - n)
        for rule in range(rules.bounds[row], rules.bounds[row + 1]):
            c = choices[x]
            while c < choices[x + 1] and action[c] != rules.action[rule]:
                c += 1
            if c == choices[x + 1]:
                return reached, choice, row, rule
            choice[rule] = c
            for e in range(outcomes[c], outcomes[c + 1]):
                if not reached[following + target[e]]:
                    reached[following + target[e]], stack[top] = True, following + target[e]
                    top += 1
    return reached, choice, -1, -1


def transitions_to_goal(graph: PolicyGraph, among: Flags | None = None) -> Floats:
    """The fewest transitions from each node to a goal, or to one ``among`` these, or infinity."""
    goal = np.diff(graph.bounds) == 0 if among is None else among
    found = distances_to(graph.spans, graph.target, np.ones_like(graph.target), goal)
    return np.where(found < FAR, found, np.inf)


def stationary_occupancy(graph: PolicyGraph, entering: Floats) -> Floats:
    """The occupancy of each rule, if this mass enters the nodes under their last rules."""
    stationary = graph.stationary()
    distance = transitions_to_goal(stationary)
    distance = np.where(np.isfinite(distance), distance, 0).astype(np.int64)
    # Iteration converges fastest if the nodes come in order of falling distance from the goals.
    order, _ = group(np.arange(len(distance)), distance.max() - distance)
    position = np.empty(len(order), np.int64)
    position[order] = np.arange(len(order))
    spans, kept = gather(stationary.spans, order)
    p_exit, visits = (np.diff(spans) == 0).astype(float), entering[order, None]
    chain = Chain(spans, position[stationary.target[kept]], stationary.chance[kept], p_exit)
    run_kernel(expected_visits, chain, visits, label="means")
    return visits[position[graph.node], 0] * graph.weight * graph.is_last_rule
