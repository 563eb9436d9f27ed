"""The sweep: the best policy for every budget at once.

With b steps of budget left in state x, and g the running cost of a choice,

    J(x, b) = V(x) - slope * b + terminal[0]               for b <= cheapest path from x to a goal
    J(x, b) = min over u of  g + sum of p * J(x', b - c)   otherwise; terminal[b] at a goal

With g = 0, slope 1 and terminal 0, J is W(x, b) = min E[(C - b)+]. Layer t holds the cells with
b = t - (cheapest path from the start to x): all that a run which starts with budget t can meet. So
both windows come with no bound on the answer known beforehand, and the sweep can stop at any layer
and go on later. A state needs no more layers once its budget is past its dearest path to a goal.
"""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Floats, Ints, ShortInts
from ..core.rules import Rules
from ..errors import TooLargeError
from ..support.limits import admit
from ..support.progress import progress
from .backups import Costs
from .bellman import Choices, Starts, fill
from .compiling import kernel
from .grid import Grid, OutOfReach
from .rings import Rings, copy_rings, empty_rings
from .runner import both, run
from .schedule import Schedule, schedule
from .stationary import Stationary, least_mean, unbounded
from .table import find_choices

LAYER_BYTES = 256.0  # with its share of the scan and of the distribution
COARSER = "Allow a coarser cost step with a larger tol or step, lower tau or the deadline"
TWO_CORES = 30_000  # outcomes, from which a second thread is worth starting

_SCHEDULES: WeakKeyDictionary[Grid, Schedule] = WeakKeyDictionary()  # each grid's latest


class Price(NamedTuple):
    """What a run pays: per choice, per step past its budget, and by the budget left at the goal
    (the last entry serves for all larger ones)."""

    running: Floats
    slope: float
    terminal: Floats


class Sweep:
    """J for one price on one grid, filled as far as it has been asked for.

    Any part of the price may be below 0. Raises ``Unbounded`` if a closed class then gains.
    """

    _rings: Rings
    _costs: Costs
    _pick: Ints  # per place: the table's choice in its latest layer
    _starts: Starts

    def __init__(self, grid: Grid, price: Price) -> None:
        self.grid, self.price = grid, price
        model = grid.model

        def tail() -> Stationary:
            # V is found as its excess over the cheapest path, so a sure cost leaves no rounding
            # noise for 1 / (1 - tau) to magnify.
            return least_mean(model, price.running + price.slope * grid.mean_detour, grid.tie)

        large = len(model.target) >= TWO_CORES
        self.tail = both(tail, lambda: grid.cheapest_via)[0] if large else tail()
        weight, starts = model.start[grid.starts], grid.starts
        excess = self.tail.value[starts] + price.slope * (
            grid.cheapest_to_goal[starts] - grid.cheapest
        )
        self.last = self._room_until = grid.cheapest
        self._curve = [np.array([[weight @ excess, weight @ self.tail.mean[starts]]])]
        self._curve[0][0, 0] += price.terminal[0]
        self._log = [np.zeros((0, 3), np.int32)]
        self._schedule: Schedule | None = None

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
                if until > self._room_until:
                    self._make_room(until, int(min(end, cheapest + 3 * (until - cheapest))))
                bar.update(self._fill(until))
        if self._schedule:
            self.grid.cells = max(self.grid.cells, self._cells(self._schedule, self.last))

    def rules(self, budget: int) -> Rules:
        """The best policy for a run that starts with this budget."""
        grid, model = self.grid, self.grid.model
        self._log = [np.concatenate(self._log)]
        bounds, since, choice = _intervals(
            log=self._log[0],
            budget=budget,
            to_goal=grid.cheapest_to_goal,
            from_start=grid.cheapest_from_start,
            tail=self.tail.choice,
        )
        if grid.signed:
            acts = np.flatnonzero(np.diff(bounds))
            since[bounds[acts]] = np.minimum(grid.cheapest_from_start[acts], 0)
        return Rules(bounds, since, model.action[choice], np.ones(len(since)))

    def _last_spare(self, plan: Schedule) -> Ints:
        """Per place: the spare budget from which every run ends at the last terminal price."""
        return plan.longest_detour + max(len(self.price.terminal) - 1, 1)

    def _windows(self, plan: Schedule, budget: int) -> Ints:
        """Per place: the number of its cells up to a budget."""
        return np.clip(budget - self.grid.cheapest - plan.offset, 0, self._last_spare(plan))

    def _cells(self, plan: Schedule, budget: int) -> float:
        return float(self._windows(plan, budget).sum(dtype=float))

    def _make_room(self, needed: int, until: int) -> None:
        """Make rings for the layers up to ``until``, keeping what the present ones hold."""
        grid, old = self.grid, self._schedule
        if needed > grid.reach:
            raise OutOfReach
        plan = _SCHEDULES[grid] = schedule(grid, until - grid.cheapest, _SCHEDULES.get(grid))
        admit(grid.limits, "cells", self._cells(plan, needed), COARSER)
        longest = np.minimum(plan.longest_lag + plan.block, self._windows(plan, until))
        length = np.where(longest > 0, np.int64(1) << np.frexp(longest - 1)[1], 0)
        size = 16 * (float(length.sum(dtype=float)) + len(length))
        size += sum(part.nbytes for part in self._log) + LAYER_BYTES * (needed - grid.cheapest)
        admit(grid.limits, "memory", size + (2 * self._rings.value.nbytes if old else 0), COARSER)
        if until - grid.cheapest >= 2**31:  # what the log can hold
            raise TooLargeError(f"The sweep would pass 2**31 layers. {COARSER}.")

        table, rings = plan.table, empty_rings(length, self._last_spare(plan), plan.offset)
        rings.value[rings.ring["home"]] = self.tail.value[table.state] + self.price.terminal[0]
        rings.mean[rings.ring["home"]] = self.tail.mean[table.state]
        place, held = np.full(grid.model.size, -1), self.tail.choice.copy()
        place[table.state] = np.arange(len(table.state))
        if old:
            acts = np.flatnonzero(self._pick >= 0)
            held[old.table.state[acts]] = old.table.choice[self._pick[acts]]
            visited = place[old.table.state[: len(self._pick)]]
            copy_rings(self._rings, rings, visited, self.last - grid.cheapest)
        running, slope, terminal = self.price
        self._costs = Costs(
            running=table.per_choice(running),
            tie=table.per_choice(grid.tie),
            slope=float(slope),
            terminal=terminal,
            falling=bool(slope >= 0 and (np.diff(terminal) <= 0).all()),
        )
        self._schedule, self._rings, self._room_until = plan, rings, until
        self._pick = find_choices(table, held)
        self._starts = Starts(
            place=place[grid.starts],
            offset=grid.cheapest_to_goal[grid.starts] - grid.cheapest,
            probability=grid.model.start[grid.starts],
        )

    def _fill(self, until: int) -> int:
        """Fill some of the layers up to a budget, and say how many."""
        grid, plan = self.grid, self._schedule
        assert plan is not None
        cells = plan.block * len(self._pick)
        # Short calls keep the bar moving.
        curve = np.zeros((min(until - self.last, max(2**26 // cells, 1) * plan.block), 2))
        log = np.empty((2 * cells, 3), np.int32)
        made = Choices(self._pick, log, logged=np.zeros(1, np.int64))
        layers, trapped = run(
            fill,
            table=plan.table,
            runs=plan.runs,
            block=plan.block,
            costs=self._costs,
            rings=self._rings,
            made=made,
            first=self.last + 1 - grid.cheapest,
            starts=self._starts,
            curve=curve,
            label="sweep, layers",
            total=len(curve),
        )
        if trapped >= 0:
            raise unbounded(grid.model, self.price.running, plan.table, self._pick, trapped)
        self.last += int(layers)
        self._curve.append(curve[:layers])
        self._log.append(log[: made.logged[0]].copy())
        return int(layers)


@kernel
def _intervals(
    log: ShortInts, budget: int, to_goal: Ints, from_start: Ints, tail: Ints
) -> tuple[Ints, Ints, Ints]:
    """Turn the changes of choice by rising budget into rules by rising cost so far.

    A change at the spare budget r holds while the cost so far is at most budget - to_goal - r.
    """
    n = len(tail)
    bounds = np.zeros(n + 1, np.int64)
    for i in range(len(log)):
        x = log[i, 0]
        bounds[x + 1] += budget - to_goal[x] - log[i, 1] >= from_start[x]
    for x in range(n):
        bounds[x + 1] += bounds[x] + (tail[x] >= 0)
    since, pick = np.zeros(bounds[n], np.int64), np.empty(bounds[n], np.int64)
    at = np.empty(n, np.int64)
    for x in range(n):
        at[x] = bounds[x + 1] - 1
        if tail[x] >= 0:
            pick[at[x]] = tail[x]
    for i in range(len(log)):
        x = log[i, 0]
        most = budget - to_goal[x] - log[i, 1]
        if most >= from_start[x]:
            since[at[x]] = most + 1
            at[x] -= 1
            pick[at[x]] = log[i, 2]
    return bounds, since, pick
