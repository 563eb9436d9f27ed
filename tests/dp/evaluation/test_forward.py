"""The forward pass, beside a plain one that keeps a dict of masses for each cost so far."""

from collections import Counter, defaultdict

import numpy as np
import pytest

import riskmdp as rm
from riskmdp.core.arrays import offsets
from riskmdp.core.law import TailAccuracy
from riskmdp.core.rules import Rules
from riskmdp.dp.evaluation import forward
from riskmdp.dp.evaluation.policy_graph import policy_graph
from riskmdp.model.mdp import model_of
from tests.support import model

# Costs onward and back. They give blocks of each width, free cycles, and jumps past the calendar.
COSTS = {
    "narrow": ([0, 1, 2, 70], [0, 1, 3]),
    "middling": ([0, 1, 8, 9, 70], [8, 15]),
    "wide": ([0, 5, 31, 32, 33, 64, 100], [32, 47]),
    "wide with free cycles": ([0, 0, 0, 40, 77], [0]),
    "far": ([0, 7, 33, 10**6 + 3], [35]),
}


def random_graph(seed, onward, back, n=4):
    """Rules that change with the cost so far, and that draw between two actions."""
    random, rows = np.random.default_rng(seed), []
    for x in range(n):
        for action in "ab":
            rows.append((x, action, x + 1, 0.5, random.choice(onward)))
            rows.append((x, action, n, 0.45, onward[-1]))
            rows.append((x, action, int(random.integers(0, x + 1)), 0.05, random.choice(back)))
    arrays = model_of(model(rows, {0: 0.7, 1: 0.3}, n)).proper
    since = np.column_stack([[0] * n, *[random.integers(1, 40, n)] * 2, random.integers(40, 90, n)])
    counts = 4 * ~arrays.goal
    rules = Rules(
        offsets(counts), since.ravel(), np.tile([0, 0, 1, 1], n), np.tile([1, 0.3, 0.7, 1], n)
    )
    graph = policy_graph(arrays, rules)
    return graph, arrays.cost[graph.outcome].astype(np.int64)


def plain_pass(graph, steps):
    waiting, law, uses = defaultdict(Counter), Counter(), np.zeros(len(graph.since))
    waiting[0].update(dict(enumerate(graph.start)))
    while waiting:
        for x, mass in waiting.pop(spent := min(waiting)).items():
            begun = [r for r in range(*graph.bounds[x : x + 2]) if graph.since[r] <= spent]
            law[spent] += 0 if begun else mass
            for r in (
                r for r in begun if graph.since[r] == graph.since[begun[-1]] and mass > 1e-15
            ):
                uses[r] += mass * graph.weight[r]
                for e in range(*graph.outcomes[r : r + 2]):
                    moved = mass * graph.weight[r] * graph.probability[e]
                    waiting[spent + int(steps[e])][int(graph.target[e])] += moved
    return law, uses


@pytest.mark.parametrize("kind", COSTS)
def test_the_law_and_the_uses_match_a_plain_pass(both_ways, kind):
    for seed in range(4 if both_ways == "compiled" else 1):
        graph, steps = random_graph(seed, *COSTS[kind])
        law, uses = forward.distribution(graph, steps, 1.0, TailAccuracy(), rm.Limits())
        right, right_uses = plain_pass(graph, steps)
        assert law.masses == pytest.approx([right[t] for t in law.totals], abs=1e-12)
        assert law.masses.sum() == pytest.approx(1, abs=2e-12)
        assert uses == pytest.approx(right_uses, abs=1e-10)


@pytest.mark.parametrize("kind", COSTS)
def test_a_tail_keeps_its_mass_and_its_mean(kind):
    graph, steps = random_graph(0, *COSTS[kind])
    law, uses = forward.distribution(
        graph, steps, 1.0, TailAccuracy(target_tail_mass=0.01), rm.Limits()
    )
    right, right_uses = plain_pass(graph, steps)
    beyond = {total: mass for total, mass in right.items() if total >= law.tail.start}
    assert 0 < law.tail.mass <= 0.01
    assert law.tail.mass == pytest.approx(sum(beyond.values()), abs=1e-11)
    excess = sum(total * mass for total, mass in beyond.items())
    assert law.tail.mass * law.tail.mean == pytest.approx(excess, abs=1e-11 * steps.max())
    assert uses == pytest.approx(right_uses, abs=1e-10)
