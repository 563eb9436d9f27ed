"""Cheapest paths where a move may cost less than nothing."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints, owners
from ..jit.compiling import kernel
from . import traversal


class NegativeCycle(Exception):
    """These edges, in this order, go round with a total below 0."""

    def __init__(self, edges: list[int]) -> None:
        self.edges = edges


def cheapest_to_goal(
    spans: Ints, target: Ints, length: Floats, goal: Flags, order: Ints, noise: float = 0.0
) -> Floats:
    """The least total from each node to a goal, by Bellman and Ford; infinite if there is no way.

    One pass is enough if each node in ``order`` comes after those that it leads to. A gain within
    the relative ``noise`` is none.
    """
    distance, first, passes = np.where(goal, 0.0, np.inf), np.full(len(goal), -1), 2
    while _relax(spans, target, length, order, distance, first, passes, noise):
        _refuse_cycle(spans, target, first)
        passes = min(2 * passes, 256)
    return distance


def _refuse_cycle(spans: Ints, target: Ints, first: Ints) -> None:
    """The first edges of the best paths so far form a cycle only if its total is below 0."""
    nodes = np.flatnonzero(first >= 0)
    followed = np.arange(len(target)) == first[owners(spans)]
    component = traversal.components(spans, target, followed, nodes)
    on_cycle = nodes[component[target[first[nodes]]] == component[nodes]]
    if len(on_cycle):
        edges = [int(first[on_cycle[0]])]
        while target[edges[-1]] != on_cycle[0]:
            edges.append(int(first[target[edges[-1]]]))
        raise NegativeCycle(edges)


@kernel
def _relax(
    spans: Ints,
    target: Ints,
    length: Floats,
    order: Ints,
    distance: Floats,
    first: Ints,
    passes: int,
    noise: float,
) -> bool:
    """Shorten the distances in place. Says whether the last pass still changed any."""
    for _ in range(passes):
        changed = False
        for x in order:
            for e in range(spans[x], spans[x + 1]):
                onward = distance[target[e]]
                if onward < np.inf:
                    there = length[e] + onward
                    if there + noise * (abs(length[e]) + abs(onward)) < distance[x]:
                        distance[x], first[x], changed = there, e, True
        if not changed:
            return False
    return True
