"""The part of a model that a plan may use, as a graph of its own."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Arrays, Flags, Floats, Ints, gather, offsets, owners
from ...core.rules import Rules, later_rules
from ..chains import chain
from ..graphs import paths
from ..graphs.traversal import FAR, distances, group, reverse
from ..jit.compiling import kernel
from ..jit.runner import run_kernel


class PolicyGraph(NamedTuple):
    """A node is a row of the rules that the start may lead to. A goal is a node with no rules."""

    state: Ints  # per node
    start: Floats
    bounds: Ints
    since: Ints  # per rule
    weight: Floats
    outcomes: Ints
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
        """These nodes with these rules; the targets keep their old numbers."""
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
    def lasting(self) -> Flags:
        """Whether each rule is one of its node's last, which hold however much more is spent."""
        return self.since == self.since[self.bounds[owners(self.bounds) + 1] - 1]

    def changes(self) -> Flags:
        """Whether each rule takes over from an earlier one of its node."""
        return later_rules(self.bounds, self.since)

    def opened(self) -> "PolicyGraph":
        """The walk with each node's first rules beginning below any total."""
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
        """The walk once so much is spent that the rules change no more."""
        last, nodes = self.lasting, np.arange(len(self.state))
        if last.all():
            return self
        return self.select(nodes, offsets(last)[self.bounds], np.flatnonzero(last))


class Stuck(Exception):
    """In this state a plan has no rule (``rule`` is None), or one that the model cannot follow."""

    def __init__(self, state: int, rule: int | None) -> None:
        self.state, self.rule = state, rule


def policy_graph(model: Arrays, rules: Rules) -> PolicyGraph:
    """The walk of a plan."""
    n, rows = model.size, len(rules.bounds) - 1
    met, choice, stuck, rule = _explore(
        choices=model.choices,
        action=model.action,
        outcomes=model.outcomes,
        target=model.target,
        goal=model.goal,
        starts=np.flatnonzero(model.start > 0),
        rules=rules,
    )
    if stuck >= 0:
        raise Stuck(stuck % n, None if rule < 0 else rule)
    nodes = np.flatnonzero(met)
    stage, state = np.divmod(nodes, n)
    bounds, _, _, _ = mine = rules.rows(np.where(model.goal[state], -1, nodes))
    outcomes, outcome = gather(model.outcomes, choice[choice >= 0])
    following = np.repeat(np.minimum(stage * n + n, rows - n), np.diff(outcomes[bounds]))
    target = offsets(met)[following + model.target[outcome]]
    start = np.where(stage == 0, model.start[state], 0.0)
    return PolicyGraph(
        state=state,
        start=start,
        bounds=bounds,
        since=mine.since,
        weight=mine.probability,
        outcomes=outcomes,
        target=target,
        probability=model.probability[outcome],
        outcome=outcome,
    )


@kernel
def _explore(
    choices: Ints,
    action: Ints,
    outcomes: Ints,
    target: Ints,
    goal: Flags,
    starts: Ints,
    rules: Rules,
) -> tuple[Flags, Ints, int, int]:
    """Mark the rows within reach, and find their rules' choices. Also gives a row and a rule at
    which the plan is stuck, or -1."""
    n, rows = len(goal), len(rules.bounds) - 1
    met, choice = np.zeros(rows, np.bool_), np.full(len(rules.since), -1, np.int64)
    stack, top = np.empty(rows, np.int64), 0
    for x in starts:
        met[x], stack[top] = True, x
        top += 1
    while top:
        top -= 1
        row = stack[top]
        x = row % n
        if goal[x]:
            continue
        if rules.bounds[row] == rules.bounds[row + 1]:
            return met, choice, row, -1
        following = min(row - x + n, rows - n)
        for rule in range(rules.bounds[row], rules.bounds[row + 1]):
            c = choices[x]
            while c < choices[x + 1] and action[c] != rules.action[rule]:
                c += 1
            if c == choices[x + 1]:
                return met, choice, row, rule
            choice[rule] = c
            for e in range(outcomes[c], outcomes[c + 1]):
                if not met[following + target[e]]:
                    met[following + target[e]], stack[top] = True, following + target[e]
                    top += 1
    return met, choice, -1, -1


def hops(graph: PolicyGraph, among: Flags | None = None) -> Floats:
    """The fewest moves from each node to a goal, or to one ``among`` these; infinite if no way."""
    goals = np.flatnonzero(np.diff(graph.bounds) == 0 if among is None else among)
    spans, source, _ = reverse(graph.spans, graph.target)
    found = distances(spans, source, np.ones(len(source), np.int64), goals)
    return np.where(found < FAR, found, np.inf)


def stationary_occupancy(graph: PolicyGraph, entering: Floats) -> Floats:
    """The expected uses of each rule by runs that enter the nodes once the rules have settled."""
    settled, node = graph.stationary(), owners(graph.bounds)
    away = hops(settled)
    away = np.where(np.isfinite(away), away, 0).astype(np.int64)
    order, _ = group(
        np.arange(len(away)), away.max() - away
    )  # mass moves fastest towards the goals
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    chance = settled.probability * settled.weight[owners(settled.outcomes)]
    spans, kept = gather(settled.spans, order)
    leak, visits = (np.diff(spans) == 0).astype(float), entering[order, None]
    run_kernel(
        chain.visit, spans, place[settled.target[kept]], chance[kept], leak, visits, label="means"
    )
    return visits[place[node], 0] * graph.weight * graph.lasting
