"""The totals that a run can have.

The best threshold of an AVaR is a quantile, so it is one of them. A small model on a fine grid has
far fewer totals than steps.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...dp.grid import Grid

MAX_MOVES = 20_000  # that are followed to list the totals, which takes as long as a few sweeps


class PossibleTotals(NamedTuple):
    """Every total below ``end`` that a run can have, in steps and in order. From ``end`` on, any
    total counts as possible."""

    listed: Ints
    end: float

    def any_within(self, low: Floats | float, high: Floats | float) -> Flags:
        """Whether each of these ranges, with both of its ends, holds a possible total."""
        following = np.append(self.listed, self.end)[np.searchsorted(self.listed, low)]
        return np.asarray((following <= high) & (following < math.inf))


def possible_totals(grid: Grid) -> PossibleTotals:
    """List the lowest totals, by a best-first search over the pairs of a state and the least total
    that a run there can still have. That total never falls, so no lower one is missed."""
    model, detour, moves = grid.model, grid.detour, 0
    seen = set(zip(grid.cheapest_to_goal[grid.starts].tolist(), grid.starts.tolist(), strict=True))
    queue, totals = sorted(seen), []
    while queue and moves < MAX_MOVES:
        total, state = heapq.heappop(queue)
        if model.goal[state]:
            totals.append(total)
            continue
        outcomes = slice(grid.spans[state], grid.spans[state + 1])
        for more, target in zip(
            detour[outcomes].tolist(), model.target[outcomes].tolist(), strict=True
        ):
            moves += 1
            if (pair := (total + more, target)) not in seen:
                seen.add(pair)
                heapq.heappush(queue, pair)
    end = queue[0][0] if queue else math.inf
    return PossibleTotals(np.unique(np.array([t for t in totals if t < end], np.int64)), end)
