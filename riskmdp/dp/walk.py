"""The part of a model that a plan may use, as a graph of its own."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays import Arrays, Flags, Floats, Ints, gather, offsets, owners
from ..rules import Rules
from . import chain
from .runner import kernel, run


class Walk(NamedTuple):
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

    def select(self, nodes: Ints, bounds: Ints, rules: Ints) -> "Walk":
        """These nodes with these rules; the targets keep their old numbers."""
        outcomes, kept = gather(self.outcomes, rules)
        return Walk(
            *(self.state[nodes], self.start[nodes], bounds),
            *(self.since[rules], self.weight[rules], outcomes),
            *(self.target[kept], self.probability[kept], self.outcome[kept]),
        )

    def settled(self) -> "Walk":
        """The walk once so much is spent that the rules change no more."""
        node = owners(self.bounds)
        last: Flags = self.since == self.since[self.bounds[node + 1] - 1]
        nodes = np.arange(len(self.state))
        return self.select(nodes, offsets(last)[self.bounds], np.flatnonzero(last))


class Stuck(Exception):
    """In this state a plan has no rule (``rule`` is None), or one that the model cannot follow."""

    def __init__(self, state: int, rule: int | None) -> None:
        self.state, self.rule = state, rule


def follow(model: Arrays, rules: Rules) -> Walk:
    """The walk of a plan."""
    n, rows = model.size, len(rules.bounds) - 1
    graph = model.choices, model.action, model.outcomes, model.target, model.goal
    met, choice, stuck, rule = _explore(*graph, np.flatnonzero(model.start), rules)
    if stuck >= 0:
        raise Stuck(stuck % n, None if rule < 0 else rule)
    nodes = np.flatnonzero(met)
    stage, state = np.divmod(nodes, n)
    bounds, _, _, _ = mine = rules.rows(np.where(model.goal[state], -1, nodes))
    outcomes, outcome = gather(model.outcomes, choice[choice >= 0])
    following = np.repeat(np.minimum(stage * n + n, rows - n), np.diff(outcomes[bounds]))
    target = offsets(met)[following + model.target[outcome]]
    start = np.where(stage == 0, model.start[state], 0.0)
    return Walk(
        *(state, start, bounds, mine.since, mine.probability),
        *(outcomes, target, model.probability[outcome], outcome),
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


def hops(walk: Walk) -> Floats:
    """The fewest moves from each node to a goal; infinite where there is no way."""
    n = len(walk.state)
    edges = csr_array((np.ones(len(walk.target)), walk.target, walk.spans), shape=(n, n))
    goals = np.flatnonzero(np.diff(walk.bounds) == 0)
    if not len(goals):
        return np.full(n, np.inf)
    return np.asarray(dijkstra(edges.T, indices=goals, min_only=True, unweighted=True))


def totals(walk: Walk, values: list[np.ndarray]) -> Floats:
    """[node, i]: the expected total of values[i], given per outcome, under settled rules."""
    n, order = len(walk.state), np.argsort(hops(walk), kind="stable")
    chance = walk.probability * walk.weight[owners(walk.outcomes)]
    node, place = owners(walk.spans), np.argsort(order)
    paid = np.column_stack([np.bincount(node, chance * v, n) for v in values]).astype(float)
    spans, kept = gather(walk.spans, order)  # iteration converges fastest from the goals outward
    leak, x = (np.diff(spans) == 0).astype(float), np.zeros_like(paid)
    target = place[walk.target[kept]]
    run(chain.solve, spans, target, chance[kept], leak, paid[order], x, 8, label="means")
    return x[place]
