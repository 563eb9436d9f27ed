"""The pairs (node, cost so far) that can be reached, with one last layer for all past a cap."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints
from .compiling import kernel
from .runner import STOP, run


class Layers(NamedTuple):
    """The pairs, sorted by node and then by cost so far."""

    node: Ints
    spent: Ints
    cheapest_to_goal: Ints
    cap: int

    def last(self, node: Ints) -> Ints:
        """Each node's last layer: the cap, or above it by what can still be gained."""
        return self.cap - np.minimum(self.cheapest_to_goal[node], 0)

    def land(self, node: Ints, spent: Ints) -> Ints:
        """The layer of each arrival: the last, once a run is certain to reach the cap."""
        return np.where(spent + self.cheapest_to_goal[node] >= self.cap, self.last(node), spent)

    def find(self, node: Ints, spent: Ints) -> Ints:
        """The index of the pair at which each arrival lands."""
        return np.searchsorted(
            self.key(self.node, self.spent), self.key(node, self.land(node, spent))
        )

    def key(self, node: Ints, spent: Ints) -> np.ndarray:
        """Numbers that sort as the pairs do. Complex ones, since a product might overflow."""
        return node + 1j * spent


def reachable(
    spans: Ints,
    target: Ints,
    steps: Ints,
    starts: Ints,
    cheapest_to_goal: Ints,
    cap: int,
    most: float,
) -> Layers | None:
    """Search outward from the starts; None if the pairs have over ``most`` edges in all."""
    node, spent, edges = run(
        _search,
        spans=spans,
        target=target,
        steps=steps,
        starts=starts,
        to_goal=cheapest_to_goal,
        cap=int(cap),
        most=float(most),
        label="layers",
    )
    order = np.lexsort((spent, node))
    return Layers(node[order], spent[order], cheapest_to_goal, cap) if edges <= most else None


@kernel
def _search(
    spans: Ints,
    target: Ints,
    steps: Ints,
    starts: Ints,
    to_goal: Ints,
    cap: int,
    most: float,
    signal: Ints,
) -> tuple[Ints, Ints, int]:
    """The pairs in the order found, and their number of edges. They land as in ``Layers``."""
    pairs = [(x, 0 if to_goal[x] < cap else cap - min(to_goal[x], 0)) for x in starts]
    seen, done, edges = set(pairs), 0, 0
    while done < len(pairs) and edges <= most and not signal[STOP]:
        x, spent = pairs[done]
        done, edges = done + 1, edges + spans[x + 1] - spans[x]
        for e in range(spans[x], spans[x + 1]):
            y, after = target[e], spent + steps[e]
            pair = y, after if after + to_goal[y] < cap else cap - min(to_goal[y], 0)
            if pair not in seen:
                seen.add(pair)
                pairs.append(pair)
    return np.array([x for x, _ in pairs]), np.array([spent for _, spent in pairs]), edges
