"""The part of a model that a policy can reach, as a graph of its own."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Arrays, Flags, Floats, Ints, gather, offsets, owners
from ...core.rules import Rules, later_rules
from ..chains.chain import expected_visits
from ..graphs import paths
from ..graphs.traversal import FAR, distances, group, reverse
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

    @property
    def is_last_rule(self) -> Flags:
        """Whether each rule is one of its node's last, which hold at any higher cost so far."""
        return self.since == self.since[self.bounds[owners(self.bounds) + 1] - 1]

    def changes(self) -> Flags:
        """Whether each rule takes over from an earlier one of its node."""
        return later_rules(self.bounds, self.since)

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
        last, nodes = self.is_last_rule, np.arange(len(self.state))
        if last.all():
            return self
        return self.select(nodes, offsets(last)[self.bounds], np.flatnonzero(last))


class UndefinedAction(Exception):
    """A reachable state in which a policy has no rule, or a ``rule`` with no such action."""

    def __init__(self, state: int, rule: int | None) -> None:
        self.state, self.rule = state, rule


def policy_graph(model: Arrays, rules: Rules) -> PolicyGraph:
    """The graph of some rules. Raises ``UndefinedAction`` if they cannot be followed."""
    n, rows = model.size, len(rules.bounds) - 1
    reached, choice, stuck, rule = _reachable_rows(
        choices=model.choices,
        action=model.action,
        outcomes=model.outcomes,
        target=model.target,
        goal=model.goal,
        starts=np.flatnonzero(model.start > 0),
        rules=rules,
    )
    if stuck >= 0:
        raise UndefinedAction(stuck % n, None if rule < 0 else rule)
    nodes = np.flatnonzero(reached)
    stage, state = np.divmod(nodes, n)
    bounds, since, _, weight = rules.rows(np.where(model.goal[state], -1, nodes))
    outcomes, outcome = gather(model.outcomes, choice[choice >= 0])
    following = np.repeat(np.minimum(stage * n + n, rows - n), np.diff(outcomes[bounds]))
    target = offsets(reached)[following + model.target[outcome]]
    start = np.where(stage == 0, model.start[state], 0.0)
    return PolicyGraph(
        state=state,
        start=start,
        bounds=bounds,
        since=since,
        weight=weight,
        outcomes=outcomes,
        target=target,
        probability=model.probability[outcome],
        outcome=outcome,
    )


@kernel
def _reachable_rows(
    choices: Ints,
    action: Ints,
    outcomes: Ints,
    target: Ints,
    goal: Flags,
    starts: Ints,
    rules: Rules,
) -> tuple[Flags, Ints, int, int]:
    """Mark the reachable rows, and find the choice of each of their rules.

    Also returns the row and the rule that cannot be followed, each -1 if there is none.
    """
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
    goals = np.flatnonzero(np.diff(graph.bounds) == 0 if among is None else among)
    spans, source, _ = reverse(graph.spans, graph.target)
    found = distances(spans, source, np.ones(len(source), np.int64), goals)
    return np.where(found < FAR, found, np.inf)


def stationary_occupancy(graph: PolicyGraph, entering: Floats) -> Floats:
    """The occupancy of each rule, if this mass enters the nodes under their last rules."""
    stationary, node = graph.stationary(), owners(graph.bounds)
    distance = transitions_to_goal(stationary)
    distance = np.where(np.isfinite(distance), distance, 0).astype(np.int64)
    # Iteration converges fastest if the nodes come in order of falling distance from the goals.
    order, _ = group(np.arange(len(distance)), distance.max() - distance)
    position = np.empty(len(order), np.int64)
    position[order] = np.arange(len(order))
    weight = stationary.probability * stationary.weight[owners(stationary.outcomes)]
    spans, kept = gather(stationary.spans, order)
    p_exit, visits = (np.diff(spans) == 0).astype(float), entering[order, None]
    target = position[stationary.target[kept]]
    run_kernel(expected_visits, spans, target, weight[kept], p_exit, visits, label="means")
    return visits[position[node], 0] * graph.weight * graph.is_last_rule
