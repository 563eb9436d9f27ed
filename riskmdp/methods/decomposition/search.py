"""The one search over s: branch and bound, with the most promising region first.

The objective is not convex in s, so nothing is assumed of its shape but what the bounds prove. A
subclass says how a box is bounded: by the priced sweep, or by a solver.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.steps import from_steps
from ...support.progress import progress
from ...support.time_limit import check_time_limit
from ..pricing.subproblems import Curve, Range
from .regions import Box, Region, Space, is_point

SOLVED = 1e-7  # a value within so much of its bound, relatively, counts as the optimum at its s


class Split(NamedTuple):
    """How to divide a box that cannot be ruled out as it is."""

    losses: Sequence[float]  # per axis: what the bound loses by the width of its range, in steps
    variable: tuple[int, float] | None = None  # or an integer variable with a fractional value


class Search:
    """``best`` is the least value found, and ``near`` the thresholds that seem to suit."""

    def __init__(self, space: Space, regions: list[Region], precision: float) -> None:
        self.space, self.regions, self.precision = space, dict.fromkeys(regions), precision
        self.best = self.enough = math.inf
        self.slack = 0.0  # how far below the best a bound has stayed for arithmetic alone
        self.near = [axis.first for axis in space.axes] or [0]
        self.values: dict[int, float] = {}  # the least found at each s
        self.point_by_point = space.slides
        self.first_s: int | None = None  # the s to settle before any other
        self._order = count()
        self._queue: list[tuple[float, int, Region]] = []

    def work(self, region: Region, box: Box) -> Split | None:
        """Raise the region's bounds over a box, or lower ``best``. None if there is more to do."""
        raise NotImplementedError

    @property
    def cutoff(self) -> float:
        """A region with a bound at or above this is ruled out."""
        if self.best == math.inf:
            return self.enough
        return min(self.best - max(self.precision * abs(self.best), self.slack), self.enough)

    @property
    def lower(self) -> float:
        """What no policy can beat."""
        return min((float(region.floors.min()) for region in self.regions), default=math.inf)

    def run(self) -> None:
        """Work until every region is ruled out or closed."""
        for region in self.regions:
            self._push(region)
        with progress("search over s") as bar:
            while self._queue and self._queue[0][0] < self.cutoff:
                check_time_limit()
                region = heapq.heappop(self._queue)[2]
                box = self.space.box(region, self._next(region))
                split = self.work(region, box)
                ruled_out = region.least(box[0]) >= self.cutoff
                if split or ruled_out:
                    self.first_s = None
                for part in (
                    self._parts(region, box, split) if split and not ruled_out else [region]
                ):
                    self._push(part)
                bar.update()

    def floor(self) -> Curve:
        """The bound at each s, whatever the other thresholds and the user's variables are."""
        first = min(region.first for region in self.regions)
        last = max(region.last + (not region.endless) for region in self.regions)
        floors = np.full(last - first + 1, np.inf)
        for region in self.regions:
            region.reach(last)
            part = floors[region.first - first : region.last - first + 1]
            np.minimum(part, region.floors, out=part)
        return Curve(first, floors[:-1], 0.0, float(floors[-1]))

    def scan(self) -> pd.DataFrame:
        """Each s with its objective, or with the bound that ruled it out."""
        if not self.space.axes:
            return empty_scan()
        floor = self.floor()
        s = np.union1d(np.arange(floor.first, floor.end), list(self.values))
        values, solved = np.full(len(s), floor.floor), np.zeros(len(s), bool)
        values[(floor.first <= s) & (s < floor.end)] = floor.values
        for at, value in self.values.items():
            i, near = np.searchsorted(s, at), max(self.precision, SOLVED) * abs(value) + self.slack
            if value == self.best or value - near <= values[i]:
                values[i], solved[i] = value, True
        return scan_frame(s, values, solved, self.space.axes[0].step)

    def note(self, box: Box, value: float) -> None:
        """Take note of a value that a policy achieves at a point."""
        s = int(box[0][0])
        self.best, self.values[s] = min(self.best, value), min(self.values.get(s, value), value)

    def _push(self, region: Region) -> None:
        # Among equal bounds the newest goes first, which leads soonest to a point.
        heapq.heappush(self._queue, (region.hope, -next(self._order), region))

    def _next(self, region: Region) -> Range:
        if self.first_s is not None:
            region.reach(self.first_s + 1)
            return self.first_s, self.first_s
        if self.point_by_point:
            s = region.best(self.near[0])
            return s, s
        return region.hopeful(self.cutoff)

    def _parts(self, region: Region, box: Box, split: Split) -> list[Region]:
        """What stands in the place of a region once a box of it has been worked out."""
        if is_point(box) and not split.variable:
            region.close(box[0])
            return [region]
        below, above = region.part(), region.part()
        if split.variable:
            i, value = split.variable
            below.upper[i], above.lower[i] = math.floor(value), math.floor(value) + 1
            upward = value % 1 > 0.5
        else:
            wide = [i for i, (low, high) in enumerate(box) if low < high]
            i = max(wide, key=lambda i: (split.losses[i], box[i][1] - box[i][0]))
            shift = box[0][0] if i and self.space.follows[i - 1] else 0
            middle = self._middle(i, box)
            upward = self.near[i] > middle
            if i:
                (low, high), before, after = region.others[i - 1], slice(i - 1), slice(i, None)
                below.others = *region.others[before], (low, middle - shift), *region.others[after]
                above.others = (
                    *region.others[before],
                    (middle - shift + 1, high),
                    *region.others[after],
                )
            else:
                below, above = region.part((-math.inf, middle)), region.part((middle + 1, math.inf))
        del self.regions[region]
        self.regions |= dict.fromkeys((below, above))
        return [below, above] if upward else [above, below]

    def _middle(self, i: int, box: Box) -> int:
        """The last value of the lower part of a range. One with no end is doubled."""
        (low, high), axis = box[i], self.space.axes[i]
        origin = box[0][0] if i and self.space.follows[i - 1] else axis.first
        middle = (low + high) // 2 if high < math.inf else max(self.near[i], 2 * low - origin + 1)
        if low <= axis.counted < high:  # the rest may be ruled out with no need to count further
            middle = min(middle, max(axis.counted - 1, low))
        return int(middle)


def scan_frame(s: np.ndarray, values: Floats, solved: np.ndarray, step: float) -> pd.DataFrame:
    """``Solution.scan``."""
    names = np.array(["ruled out", "solved", "infeasible"], object)
    status = names[np.where(values == np.inf, 2, solved)]
    return pd.DataFrame({"s": from_steps(s, step), "objective": values, "status": status})


def empty_scan() -> pd.DataFrame:
    """The scan of a problem that has no threshold."""
    return scan_frame(np.zeros(0), np.zeros(0), np.zeros(0, bool), 1.0)
