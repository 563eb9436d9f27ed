"""The sweep: the best policy for every budget at once.

With b steps of budget left in state x, and g the running cost of a choice,

    J(x, b) = V(x) - slope * b + terminal[0]               for b <= cheapest path from x to a goal
    J(x, b) = min over u of  g + sum of p * J(x', b - c)   otherwise; terminal[b] at a goal

With g = 0, slope 1 and terminal 0, J is W(x, b) = min E[(C - b)+]. Layer t holds the cells with
b = t - (cheapest path from the start to x): all that a run which starts with budget t can meet. So
both windows come with no bound on the answer known beforehand, and the sweep can stop at any layer
and go on later.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, owners
from ..core.rules import Rules
from ..errors import TooLargeError
from ..support.limits import admit
from ..support.progress import progress
from . import graph
from .bellman import RUN, fill
from .grid import Grid, OutOfReach
from .runner import kernel, run
from .stationary import least_mean
from .table import Table, lay_out

LONGEST_BLOCK = 64
LAYER_BYTES = 256.0  # with its share of the scan and of the distribution
COARSER = "Allow a coarser cost step with a larger tol or step, lower tau or the deadline"


class Price(NamedTuple):
    """What a run pays: per choice, per step past its budget, and by the budget left at the goal
    (the last entry serves for all larger ones)."""

    running: Floats
    slope: float
    terminal: Floats


class Sweep:
    """J for one price on one grid, filled as far as it has been asked for."""

    _table: Table
    _order: Ints  # the table's states
    _pick: Ints  # per state of the table: the choice that it holds
    _home: Ints  # per state of the model: the place and the length of its ring
    _length: Ints

    def __init__(self, grid: Grid, price: Price) -> None:
        self.grid, self.price = grid, price
        model = grid.model
        # V is found as its excess over the cheapest path, so a sure cost leaves no rounding noise
        # for 1 / (1 - tau) to magnify.
        self.tail = least_mean(
            model, price.running + price.slope * model.mean(grid.detour), grid.tie
        )
        weight, starts = model.start[grid.starts], grid.starts
        excess = self.tail.value[starts] + price.slope * (
            grid.cheapest_to_goal[starts] - grid.cheapest
        )
        self.last = self._laid_until = grid.cheapest
        self._curve = [np.array([[weight @ excess, weight @ self.tail.mean[starts]]])]
        self._curve[0][0, 0] += price.terminal[0]
        self._log: list[Any] = []
        self._cells = np.zeros((0, 2))

    @property
    def curve(self) -> Floats:
        """J at the start, and the least mean that goes with it, for the budgets cheapest..last."""
        if len(self._curve) > 1:
            self._curve = [np.concatenate(self._curve)]
        return self._curve[0]

    def extend(self, least: int, most: Callable[[], float] | None = None) -> None:
        """Fill up to the budget ``least``, then on until the falling bound ``most()`` is met."""
        cheapest = self.grid.cheapest
        with progress("sweep, layers") as bar:
            while self.last < (end := max(least, most() if most else least)):
                stride = max((self.last - cheapest) // 8, 16)
                until = int(min(end, max(least, self.last + stride)))
                if until > self._laid_until:
                    self._lay_out(until, int(min(end, cheapest + 3 * (until - cheapest))))
                # Short calls keep the bar moving.
                until = min(until, self.last + max(2**24 // len(self._pick), 1) * self._block)
                bar.update(self._fill(until))
        if self.last > cheapest:
            self.grid.cells = max(self.grid.cells, self._visited(self.last))

    def rules(self, budget: int) -> Rules:
        """The best policy for a run that starts with this budget."""
        grid, model = self.grid, self.grid.model
        self._log = [np.concatenate([np.zeros((0, 2), np.int32), *self._log])]
        bounds, since, choice = _intervals(
            self._log[0],
            owners(model.choices),
            budget - grid.cheapest_to_goal,
            grid.cheapest_from_start,
            self.tail.choice,
        )
        if grid.signed:
            acts = np.flatnonzero(np.diff(bounds))
            since[bounds[acts]] = np.minimum(grid.cheapest_from_start[acts], 0)
        return Rules(bounds, since, model.action[choice], np.ones(len(since)))

    def _visited(self, last: int) -> float:
        return float(np.maximum(last - self.grid.cheapest_via, 0).sum(dtype=float))

    def _lay_out(self, needed: int, until: int) -> None:
        """Make room for the layers up to ``until``, keeping what the rings hold."""
        grid, model = self.grid, self.grid.model
        if needed > grid.reach:
            raise OutOfReach
        awake = model.order[grid.cheapest_via[model.order] < until]
        window = until - grid.cheapest_via[awake]
        admit(grid.limits, "cells", self._visited(needed), COARSER)
        if not len(self._cells):
            self._begin()
        length = np.zeros(model.size, np.int64)
        longest = np.minimum(self._deepest[awake] + self._block, window)
        length[awake] = 2 ** np.ceil(np.log2(longest))
        rings = float(length.sum(dtype=float)) + model.size
        kept = self._cells.nbytes + sum(part.nbytes for part in self._log)
        admit(
            grid.limits,
            "memory",
            16 * rings + LAYER_BYTES * (needed - grid.cheapest) + kept,
            COARSER,
        )
        if rings >= 2**32 or until - grid.cheapest >= 2**31:  # what the table's indices can hold
            raise TooLargeError(f"The sweep's table would pass 2**32 cells in memory. {COARSER}.")

        held = self.tail.choice.copy()
        if len(self._cells):
            acts = self._pick >= 0
            held[self._order[acts]] = self._table.choice[self._pick[acts]]
        order, knot = self._schedule(awake, length > 0)
        self._table, home, self._pick = lay_out(
            model, grid.lag, grid.cheapest_via, self._running, order, knot, length, held
        )
        table = np.empty((home[-1], 2))
        table[home[:-1], 0] = self.tail.value + self.price.terminal[0]
        table[home[:-1], 1] = self.tail.mean
        if len(self._cells):
            filled = self.last - grid.cheapest_via
            _move(self._cells, self._home, self._length, table, home, length, filled)
        self._cells, self._home, self._length, self._order = table, home, length, order
        self._laid_until = until
        starts = grid.starts
        self._start = np.column_stack([grid.cheapest_via[starts], home[starts], length[starts] - 1])

    def _begin(self) -> None:
        grid, model = self.grid, self.grid.model
        self._running = np.column_stack([self.price.running, grid.tie])
        self._deepest = np.zeros(model.size, np.int64)
        np.maximum.at(self._deepest, model.target, grid.lag)
        # Blocks pay where most costs span many layers.
        sample = grid.steps[:: max(len(grid.steps) // 4096, 1)]
        typical = np.quantile(sample[sample > 0], 0.15) if sample.any() else 1
        self._block = int(min(typical, LONGEST_BLOCK)) if typical >= RUN else 1

    def _schedule(self, awake: Ints, is_awake: np.ndarray) -> tuple[Ints, Ints]:
        """Order the states so that each comes after those it looks at within a block of layers."""
        grid, target = self.grid, self.grid.model.target
        inside = is_awake[target]
        knot = graph.components(grid.spans, target, inside & (grid.lag == 0), awake)
        order, _ = graph.group(awake, knot)
        self._groups = np.array([[0, 1], [len(order), 1]])
        if self._block > 1:
            near = graph.components(grid.spans, target, inside & (grid.lag < self._block), awake)
            order, bounds = graph.group(order, near)
            within = inside & (grid.lag > 0) & (near[grid.source] == near[target])
            runs = np.full(len(bounds), self._block)
            np.minimum.at(runs, near[target[within]], grid.lag[within])
            self._groups = np.column_stack([bounds, runs])
        return order, knot

    def _fill(self, until: int) -> int:
        model, first = self.grid.model, self.last + 1
        curve = np.zeros((until - self.last, 2))
        log = np.empty((max(2 * self._block * len(self._pick), 2**18), 2), np.int32)
        layers, changes = run(
            fill,
            *(self._table, self._cells, self._pick, self._groups),
            *(float(self.price.slope), self.price.terminal, first, until, self._block),
            *(self._start, model.start[self.grid.starts], curve, log),
            label="sweep, layers",
            total=len(curve),
        )
        self.last += layers
        self._curve.append(curve[:layers])
        self._log.append(log[:changes].copy())
        return int(layers)


@kernel
def _move(
    old: Floats, old_home: Ints, old_length: Ints, new: Floats, home: Ints, length: Ints, last: Ints
) -> None:
    """Copy each ring's latest layers into its new ring."""
    for x in range(len(length)):
        for r in range(max(last[x] - old_length[x], 0) + 1, last[x] + 1):
            source, place = old_home[x] + (r & (old_length[x] - 1)), home[x] + (r & (length[x] - 1))
            new[place + 1, 0], new[place + 1, 1] = old[source + 1, 0], old[source + 1, 1]


@kernel
def _intervals(
    log: Any, state: Ints, spare: Ints, behind: Ints, tail: Ints
) -> tuple[Ints, Ints, Ints]:
    """Turn the changes of choice by rising budget into rules by rising cost so far.

    A change in a state's layer r holds while the cost so far is at most ``spare - r``.
    """
    n = len(tail)
    bounds = np.zeros(n + 1, np.int64)
    for i in range(len(log)):
        x = state[log[i, 0]]
        bounds[x + 1] += spare[x] - log[i, 1] >= behind[x]
    for x in range(n):
        bounds[x + 1] += bounds[x] + (tail[x] >= 0)
    since, pick = np.zeros(bounds[n], np.int64), np.empty(bounds[n], np.int64)
    at = np.empty(n, np.int64)
    for x in range(n):
        at[x] = bounds[x + 1] - 1
        if tail[x] >= 0:
            pick[at[x]] = tail[x]
    for i in range(len(log)):
        x = state[log[i, 0]]
        if spare[x] - log[i, 1] >= behind[x]:
            since[at[x]] = spare[x] - log[i, 1] + 1
            at[x] -= 1
            pick[at[x]] = log[i, 0]
    return bounds, since, pick
