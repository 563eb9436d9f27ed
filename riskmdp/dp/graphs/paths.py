"""Shortest paths in a graph whose edges may have negative lengths."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints, owners
from ..jit.compiling import kernel
from . import traversal

MAX_PASSES = 256  # between two checks for a negative cycle


class NegativeCycle(Exception):
    """A cycle of negative length, as its edges in order."""

    def __init__(self, edges: list[int]) -> None:
        self.edges = edges


def cheapest_to_goal(
    spans: Ints, target: Ints, length: Floats, goal: Flags, order: Ints, noise: float = 0.0
) -> Floats:
    """The Bellman-Ford distance from each node to a goal; infinite if there is no path.

    One pass is enough if ``order`` is a reverse topological order. An improvement within the
    relative ``noise`` is ignored.
    """
    distance, successor, passes = np.where(goal, 0.0, np.inf), np.full(len(goal), -1), 2
    while _relax(spans, target, length, order, distance, successor, passes, noise):
        _check_for_cycle(spans, target, successor)
        passes = min(2 * passes, MAX_PASSES)
    return distance


def _check_for_cycle(spans: Ints, target: Ints, successor: Ints) -> None:
    """Raise if the first edges of the best paths so far form a cycle, which must be negative."""
    nodes = np.flatnonzero(successor >= 0)
    followed = np.arange(len(target)) == successor[owners(spans)]
    component = traversal.components(spans, target, followed, nodes)
    on_cycle = nodes[component[target[successor[nodes]]] == component[nodes]]
    if len(on_cycle):
        edges = [int(successor[on_cycle[0]])]
        while target[edges[-1]] != on_cycle[0]:
            edges.append(int(successor[target[edges[-1]]]))
        raise NegativeCycle(edges)


@kernel
def _relax(
    spans: Ints,
    target: Ints,
    length: Floats,
    order: Ints,
    distance: Floats,
    successor: Ints,
    passes: int,
    noise: float,
) -> bool:
    """Shorten the distances in place. Returns whether the last pass still changed any."""
    for _ in range(passes):
        changed = False
        for x in order:
            for e in range(spans[x], spans[x + 1]):
                onward = distance[target[e]]
                if onward < np.inf:
                    there = length[e] + onward
                    if there + noise * (abs(length[e]) + abs(onward)) < distance[x]:
                        distance[x], successor[x], changed = there, e, True
        if not changed:
            return False
    return True
