"""The pairs of a node and a cost so far that a run can reach, with one last layer at a cap."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...core.arrays import Ints, gather
from ...support.time_limit import check_time_limit

MAX_FLAGS = 2**28  # possible pairs, up to which the search marks them in an array and not in a set


class ReachablePairs:
    """The reachable pairs of a graph whose edges cost whole ``steps``, by node and then by cost.

    A pair's ``min_total`` is its cost so far plus the node's cheapest path ``to_goal``. All pairs
    of one node with a ``min_total`` of ``cap`` or more are one pair, in the ``last`` layer.

    ``check_size`` may raise. It is told the sum of the nodes' ``sizes`` over the pairs found so
    far, or infinity if the possible pairs are too many to number.
    """

    def __init__(
        self,
        spans: Ints,
        target: Ints,
        steps: Ints,
        *,
        starts: Ints,
        to_goal: Ints,
        cap: int,
        sizes: Ints,
        check_size: Callable[[float], None],
    ) -> None:
        self.cap, self._to_goal = cap, to_goal
        self._lowest = min(int(to_goal[starts].min()), cap)
        self._width = cap - self._lowest + 1
        if (possible := len(to_goal) * self._width) > np.iinfo(np.int64).max:
            check_size(np.inf)
        seen, found, size = _KeySet(possible), [], 0
        keys = self._key(starts, 0 * starts)
        while len(fresh := seen.add(keys)):
            check_time_limit()
            found.append(fresh)
            node, min_total = self._pairs(fresh)
            check_size(size := size + int(sizes[node].sum()))
            bounds, edge = gather(spans, node)
            spent = np.repeat(min_total - to_goal[node], np.diff(bounds))
            keys = self._key(target[edge], spent + steps[edge])
        self._keys = np.sort(np.concatenate(found))
        self.node, self.min_total = self._pairs(self._keys)
        self.last = self.min_total == cap
        # The last layer's cost so far is the cap, or more where gains to come would put a lower
        # layer's that high.
        to_come = to_goal[self.node]
        self.spent = np.where(self.last, cap - np.minimum(to_come, 0), self.min_total - to_come)

    def find(self, node: Ints, spent: Ints) -> Ints:
        """The index of the pair that a run enters at each node, with this cost so far."""
        return np.searchsorted(self._keys, self._key(node, spent))

    def _key(self, node: Ints, spent: Ints) -> Ints:
        return node * self._width + np.minimum(spent + self._to_goal[node], self.cap) - self._lowest

    def _pairs(self, keys: Ints) -> tuple[Ints, Ints]:
        node, above = np.divmod(keys, self._width)
        return node, above + self._lowest


class _KeySet:
    """A set of whole numbers below a size; an array of flags if that fits, which is far quicker."""

    def __init__(self, size: int) -> None:
        self._flags = np.zeros(size, bool) if size <= MAX_FLAGS else None
        self._set: set[int] = set()

    def add(self, keys: Ints) -> Ints:
        """Add keys, and return those that are new, each once."""
        if self._flags is None:
            fresh = set(keys.tolist()) - self._set
            self._set |= fresh
            return np.fromiter(fresh, np.int64, len(fresh))
        new = pd.unique(keys[~self._flags[keys]])
        self._flags[new] = True
        return new
