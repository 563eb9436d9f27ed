"""The pairs (node, cost so far) that can be reached, with one last layer for all past a cap."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, gather


class Layers(NamedTuple):
    """The pairs, sorted by node and then by cost so far."""

    node: Ints
    spent: Ints
    cheapest_to_goal: Ints
    cap: int

    def land(self, node: Ints, spent: Ints) -> Ints:
        """The layer of each arrival: the cap, once a run is certain to reach it."""
        return np.where(spent + self.cheapest_to_goal[node] >= self.cap, self.cap, spent)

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
    layers = Layers(starts, starts * 0, cheapest_to_goal, cap)
    node, spent = starts, starts * 0
    seen: set[complex] = set()
    edges = 0
    while len(node):
        fresh = set(layers.key(node, layers.land(node, spent)).tolist()) - seen
        seen |= fresh
        node, spent = _pairs(np.array(list(fresh), complex))
        edges += int((spans[node + 1] - spans[node]).sum())
        if edges > most:
            return None
        bounds, edge = gather(spans, node)
        node, spent = target[edge], np.repeat(spent, np.diff(bounds)) + steps[edge]
    return Layers(*_pairs(np.sort(np.array(list(seen), complex))), cheapest_to_goal, cap)


def _pairs(keys: np.ndarray) -> tuple[Ints, Ints]:
    return keys.real.astype(np.int64), keys.imag.astype(np.int64)
