"""The reachable pairs of a node and a cost so far, against a plain search over sets."""

import numpy as np
import pytest

from riskmdp.dp.graphs import reachable
from riskmdp.dp.graphs.reachable import ReachablePairs


def random_graph(seed, nodes=6):
    """Steps of either sign, made from a potential, so no cycle is negative. The goal is last."""
    random = np.random.default_rng(seed)
    potential = np.append(random.integers(-3, 4, nodes - 1), 0)
    edges = [
        (x, int(y), int(random.integers(0, 4) + potential[x] - potential[y]))
        for x in range(nodes - 1)
        for y in (x + 1, *random.integers(0, nodes, 2))
    ]
    to_goal = [np.inf] * (nodes - 1) + [0]
    for _ in range(nodes):
        for x, y, step in edges:
            to_goal[x] = min(to_goal[x], step + to_goal[y])
    return edges, np.array(to_goal, np.int64)


def search(edges, to_goal, cap, check_size=lambda size: None):
    source, target, steps = np.array(edges).T
    spans = np.searchsorted(source, np.arange(len(to_goal) + 1))
    more = {"to_goal": to_goal, "cap": cap, "sizes": np.diff(spans), "check_size": check_size}
    return ReachablePairs(spans, target, steps, starts=np.array([0, 1]), **more)


@pytest.mark.parametrize("flags", [0, 2**28], ids=["in a set", "in an array"])
@pytest.mark.parametrize("seed", range(20))
def test_the_pairs_are_those_of_a_plain_search(seed, flags, monkeypatch):
    monkeypatch.setattr(reachable, "MAX_FLAGS", flags)
    (edges, to_goal), cap = random_graph(seed), seed - 3

    def pair(x, spent):
        return x, spent if spent + to_goal[x] < cap else "last"

    found = {pair(0, 0), pair(1, 0)}
    for _ in range(200):
        found |= {
            (y, "last") if spent == "last" else pair(y, spent + step)
            for at, spent in found
            for x, y, step in edges
            if x == at
        }
    pairs = search(edges, to_goal, cap)
    listed = zip(pairs.node.tolist(), pairs.spent.tolist(), pairs.last, strict=True)
    assert sorted(map(str, found)) == sorted(str((x, "last" if z else y)) for x, y, z in listed)
    assert pairs.find(pairs.node, pairs.spent).tolist() == list(range(len(found)))


@pytest.mark.parametrize(("cap", "size"), [(10**6, 300), (2**62, np.inf)])
def test_the_search_stops_once_it_is_too_large(cap, size):
    def check_size(so_far):
        if so_far > 200:
            raise OverflowError(so_far)

    with pytest.raises(OverflowError) as refusal:
        search(*random_graph(1), cap, check_size)
    assert refusal.value.args[0] == size or refusal.value.args[0] < size < np.inf
