"""The one search over s: branch and bound, with the best bound first.

The objective is not convex in s, so nothing is assumed of its shape but what the bounds prove. A
subclass says how a box is bounded: by column generation, or by a solver.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.tolerances import BOUND_TOL
from ...support.progress import progress
from ...support.time_limit import check_time_limit
from ..pricing.bounds import BoundCurve, Range, doubled
from ..result import empty_scan, scan_frame
from .nodes import Box, Node, ThresholdSpace, is_point


class SearchStopped(Exception):
    """The signal that a search can go no further. Its bounds so far hold."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class Branching(NamedTuple):
    """What to branch on in a box whose relaxation has been solved. With no scores, and no
    fractional variable, no branching would help."""

    scores: Sequence[float]  # per axis: what the bound loses by the width of its range, in steps
    fractional: tuple[int, float] | None = None  # an integer variable and its value; it goes first
    middle: int | None = None  # of the axis with the highest score, if it is not the range's own


class BranchAndBound:
    """A best-first search over the thresholds and the user's integer variables."""

    def __init__(self, space: ThresholdSpace, nodes: list[Node], tolerance: float) -> None:
        self.space, self.leaves, self.tolerance = space, dict.fromkeys(nodes), tolerance
        self.upper_bound = math.inf  # the incumbent's value
        self.target_bound = math.inf  # a lower bound that is high enough for the caller
        self.rounding_gap = 0.0  # a gap to the incumbent that is due to arithmetic alone
        self.guess = [axis.first for axis in space.axes] or [0]  # at the best thresholds
        self.one_s_at_a_time = space.one_sweep_covers_all_s
        self.first_s: int | None = None  # the s to settle before any other
        self._value_at: dict[int, float] = {}  # the least found at each s
        self._order = count()
        self._queue: list[tuple[float, int, Node]] = []

    def process(self, node: Node, box: Box) -> Branching | None:
        """Raise a node's bounds over a box, or improve the incumbent.

        Returns None to be called again on this node, or else what to branch on.
        """
        raise NotImplementedError

    @property
    def cutoff(self) -> float:
        """An s with a bound at or above this is pruned."""
        if self.upper_bound == math.inf:
            return self.target_bound
        allowed = max(self.tolerance * abs(self.upper_bound), self.rounding_gap)
        return min(self.upper_bound - allowed, self.target_bound)

    @property
    def lower_bound(self) -> float:
        """What no policy can beat."""
        return min((float(node.lower_bounds.min()) for node in self.leaves), default=math.inf)

    def run(self) -> None:
        """Search until every s of every node is pruned or closed."""
        self._push(list(self.leaves))
        with progress("search over s") as bar:
            while self._queue and self._queue[0][0] < self.cutoff:
                check_time_limit()
                node = heapq.heappop(self._queue)[2]
                box = self.space.box(node, self._next_range(node))
                branching = self.process(node, box)
                pruned = node.bound(box[0]) >= self.cutoff
                if branching or pruned:
                    self.first_s = None
                if branching and not pruned:
                    self._push(self._branch(node, box, branching))
                else:
                    self._push([node])
                bar.update()

    def note_feasible_value(self, point: Box, value: float) -> None:
        """Note a value that a feasible solution has at a point."""
        s, self.upper_bound = int(point[0][0]), min(self.upper_bound, value)
        self._value_at[s] = min(self._value_at.get(s, value), value)

    def bound_curve(self) -> BoundCurve:
        """The bound at each s, whatever the other thresholds and the user's variables are."""
        first = min(node.first for node in self.leaves)
        last = max(node.last + (not node.is_open_ended) for node in self.leaves)
        bounds = np.full(last - first + 1, np.inf)
        for node in self.leaves:
            node.extend_to(last)
            part = bounds[node.first - first : node.last - first + 1]
            np.minimum(part, node.lower_bounds, out=part)
        return BoundCurve(first, bounds[:-1], 0.0, float(bounds[-1]))

    def scan(self) -> pd.DataFrame:
        """Each s with its optimum if that is proved, and otherwise with its bound."""
        if not self.space.axes:
            return empty_scan()
        curve = self.bound_curve()
        s = np.union1d(np.arange(curve.first, curve.end), list(self._value_at))
        values, solved = np.full(len(s), curve.intercept), np.zeros(len(s), bool)
        values[(curve.first <= s) & (s < curve.end)] = curve.values
        for at, value in self._value_at.items():
            i = np.searchsorted(s, at)
            allowed = max(self.tolerance, BOUND_TOL) * abs(value) + self.rounding_gap
            if value == self.upper_bound or value - allowed <= values[i]:
                values[i], solved[i] = value, True
        return scan_frame(s, values, solved, self.space.axes[0].step)

    def _push(self, nodes: list[Node]) -> None:
        for node in nodes:  # among equal bounds the newest goes first, which dives to a point
            heapq.heappush(self._queue, (node.best_bound, -next(self._order), node))

    def _next_range(self, node: Node) -> Range:
        if self.first_s is not None:
            node.extend_to(self.first_s + 1)
            return self.first_s, self.first_s
        if self.one_s_at_a_time:
            s = node.best_s(self.guess[0])
            return s, s
        return node.unpruned_range(self.cutoff)

    def _branch(self, node: Node, box: Box, branching: Branching) -> list[Node]:
        """The nodes that take this one's place, with the more promising last."""
        if (is_point(box) or not branching.scores) and not branching.fractional:
            node.close(box[0])
            return [node]
        below, above = node.child(), node.child()
        if branching.fractional:
            i, value = branching.fractional
            below.variable_bounds[1, i], above.variable_bounds[0, i] = value // 1, value // 1 + 1
            prefers_above = value % 1 > 0.5
        else:
            wide = [i for i, (low, high) in enumerate(box) if low < high]
            i = max(wide, key=lambda i: (branching.scores[i], box[i][1] - box[i][0]))
            from_s = i > 0 and self.space.is_measured_from_s[i - 1]
            middle = self._middle(i, box, origin=box[0][0] if from_s else self.space.axes[i].first)
            middle = middle if branching.middle is None else branching.middle
            prefers_above = self.guess[i] > middle
            if i:
                before, after = node.other_ranges[: i - 1], node.other_ranges[i:]
                (low, high), split = node.other_ranges[i - 1], middle - box[0][0] * from_s
                below.other_ranges = *before, (low, split), *after
                above.other_ranges = *before, (split + 1, high), *after
            else:
                below, above = node.child((-math.inf, middle)), node.child((middle + 1, math.inf))
        del self.leaves[node]
        self.leaves |= dict.fromkeys((below, above))
        return [below, above] if prefers_above else [above, below]

    def _middle(self, i: int, box: Box, origin: float) -> int:
        """The last value of the lower half of a range. One with no end is doubled."""
        (low, high), cap = box[i], self.space.axes[i].cap
        further = max(self.guess[i], doubled(low, origin, 1))
        middle = further if high == math.inf else (low + high) // 2
        if low <= cap < high:  # the rest may be pruned with no need to count further
            middle = min(middle, max(cap - 1, low))
        return int(middle)
