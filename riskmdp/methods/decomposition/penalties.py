"""A bound on every s past the small costs, where a rare penalty makes AVaR far larger than its s.

The sweep would need a layer for each s up to that AVaR. But with B the least of the penalties and
s below it, (C - s)+ is at least the sum of (c - s) over the penalties c that a run pays. That is a
running cost, and is linear in s. So if the AVaR is in just one place, the objective or one row, no
s from a to B does better than both a and B; and from B on the AVaR is at least B.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...dp.grid import Grid
from ...measures.terms import Term
from ..pricing.subproblems import Curve, OneBudget, at_goal
from .master import Master
from .pool import Pool
from .regions import Box, Region, Space

JUMP = 30  # a cost so many times the next lower one begins the penalties
MIN_STEPS = 300


def penalties(grid: Grid) -> Ints:
    """The detours, in steps, at which a group of far larger ones begins."""
    if (detour := grid.detour).max(initial=0) <= MIN_STEPS:
        return detour[:0]
    sizes = np.unique(np.append(detour, [0, 1]))[1:]
    return sizes[1:][(sizes[1:] > JUMP * sizes[:-1]) & (sizes[1:] > MIN_STEPS)]


class Penalties:
    """``jumps`` is empty if the model has no penalty, or the task is not one that this serves."""

    def __init__(self, master: Master, pool: Pool, space: Space) -> None:
        self._master, self._pool, self._space = master, pool, space
        own = [axis.term for axis in space.axes if at_goal(pool.grid, axis.term)]
        places = [i for i, part in enumerate(master.parts) if set(own) & set(part.body.terms)]
        serves = len(own) == len(places) == 1 and not pool.grid.signed
        self.jumps = penalties(pool.grid) if serves else np.zeros(0, np.int64)
        self._place = places[0] if serves else 0

    def next_after(self, s: int) -> int | None:
        """The least total of a run that pays a penalty well above this s."""
        cheapest = self._pool.grid.cheapest
        return next((cheapest + int(b) for b in self.jumps if b > 2 * (s - cheapest)), None)

    def bound(self, prices: Floats, region: Region, box: Box) -> tuple[Curve, float]:
        """For every s from the region's last on: a bound at these prices, and a second one. The
        optimum is no lower than both."""
        s, own = region.last, np.eye(1, len(prices), self._place)[0]
        penalty = self.next_after(s)
        assert penalty is not None
        far = self._least(own, penalty, None, region, box)
        if self._place:
            far = math.inf if far > 0 else -math.inf
        return Curve.flat(self._least(prices, s, penalty, region, box), s), far

    def _least(
        self, prices: Floats, s: int, penalty: int | None, region: Region, box: Box
    ) -> float:
        grid, linear = self._pool.grid, self._space.linear(box)
        leading: Term = self._space.axes[0].term
        body, per_pair = self._master.priced(prices)
        weight = sum(weight for weight, term in body if term == leading) * grid.step
        others = body.where(lambda term: term != leading).changed(lambda t: linear.get(t, t))
        running = self._pool.per_choice(per_pair)
        if penalty is not None:
            detour = grid.detour
            paid = (detour >= penalty - grid.cheapest) * (detour - (s - grid.cheapest))
            excess = weight / (1 - (leading.level or 0.0)) * grid.model.mean(paid)
            running = excess if running is None else running + excess
        rest, size = self._master.rest(prices, region.lower, region.upper)
        return weight * s + OneBudget(grid, others, running).value + rest - 1e-12 * size
