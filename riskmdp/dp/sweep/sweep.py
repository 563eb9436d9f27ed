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
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.rules import Rules
from ...support.limits import Refusal, check_limit
from ...support.progress import progress
from ..grid import Grid, OutOfRange
from ..jit.runner import in_parallel
from .filling import Filler, Trapped
from .intervals import rules_from_log
from .records import Costs, Starts
from .rings import copy_rings, new_rings
from .schedule import Schedule, schedule
from .stationary import StationaryOptimum, min_expected_cost_in_order, unbounded
from .table import find_choices

LAYER_BYTES = 256.0  # with its share of the scan and of the distribution
COARSER = "Allow a coarser cost step with a larger tol or step, lower tau or the deadline"

SHORTEST_STRIDE = 16  # layers, between two looks at a falling bound
MAX_KEPT = 5_000_000  # outcomes of a table that stays with its grid, for the next price
_SCHEDULES: WeakKeyDictionary[Grid, Schedule] = WeakKeyDictionary()  # each grid's latest


class SweepObjective(NamedTuple):
    """What a run pays: per choice, per step past its budget, and by the budget left at the goal
    (the last entry serves for all larger ones)."""

    running: Floats
    slope: float
    terminal: Floats


def check_budget(grid: Grid, budget: int) -> None:
    """Refuse a budget too far out, before anything is made for each step up to it."""
    if budget > grid.max_total:
        raise OutOfRange
    check_limit(grid.limits, "memory", LAYER_BYTES * (budget - grid.cheapest), COARSER)


class Sweep:
    """J for one price on one grid, filled as far as it has been asked for.

    Any part of the price may be below 0. Raises ``NegativeClass`` if a closed class then gains.
    """

    _filler: Filler

    def __init__(self, grid: Grid, price: SweepObjective) -> None:
        self.grid, self.price = grid, price
        model = grid.model

        def tail() -> StationaryOptimum:
            # V is found as its excess over the cheapest path, so a sure cost leaves no rounding
            # noise for 1 / (1 - tau) to magnify.
            running = price.running + price.slope * grid.mean_detour
            return min_expected_cost_in_order(model, grid.components, running, grid.tie_break)

        if grid.large and grid not in _SCHEDULES and len(model.target) <= MAX_KEPT:
            # The first layers are nearly always wanted, and the second core is free to list them.
            first = partial(schedule, grid, SHORTEST_STRIDE, known=None)
            self.tail, _SCHEDULES[grid] = in_parallel(tail, first)
        else:
            self.tail = tail()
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
                plan = self._schedule
                stride = max(
                    (self.last - cheapest) // 8,
                    4 * plan.block if plan and plan.cuts else SHORTEST_STRIDE,
                )
                until = int(min(end, max(least, self.last + stride)))
                if not plan or until > self._room_until:
                    plan = self._make_room(until, int(min(end, cheapest + 3 * (until - cheapest))))
                bar.update(self._fill(plan, until))
        if self._schedule:
            self.grid.swept_cells = max(
                self.grid.swept_cells, self._cells(self._schedule, self.last)
            )

    def rules(self, budget: int) -> Rules:
        """The best policy for a run that starts with this budget."""
        self._log = [np.concatenate(self._log)]
        return rules_from_log(self.grid, self._log[0], budget, self.tail.choice)

    def _last_spare(self, plan: Schedule) -> Ints:
        """Per place: the spare budget from which every run ends at the last terminal price."""
        return plan.longest_detour + max(len(self.price.terminal) - 1, 1)

    def _windows(self, plan: Schedule, budget: int) -> Ints:
        """Per place: the number of its cells up to a budget."""
        return np.clip(budget - self.grid.cheapest - plan.offset, 0, self._last_spare(plan))

    def _cells(self, plan: Schedule, budget: int) -> float:
        return float(self._windows(plan, budget).sum(dtype=float))

    def _make_room(self, needed: int, until: int) -> Schedule:
        """Make rings for the layers up to ``needed``, and if that is cheap up to ``until``."""
        grid, old = self.grid, self._schedule
        if needed > grid.max_total:
            raise OutOfRange
        # Room for later layers is not worth a table of many more states.
        most = 2 * np.count_nonzero(grid.cheapest_via < needed) + 1000
        while np.count_nonzero(grid.cheapest_via < until) > most:
            until = (needed + until) // 2
        plan = schedule(grid, until - grid.cheapest, known=old or _SCHEDULES.get(grid))
        if len(plan.table.target) <= MAX_KEPT:
            _SCHEDULES[grid] = plan
        check_limit(grid.limits, "cells", self._cells(plan, needed), COARSER)
        longest = np.minimum(plan.longest_lag + plan.block, self._windows(plan, until))
        length = np.where(longest > 0, np.int64(1) << np.frexp(longest - 1)[1], 0)
        kept = plan is old and bool((length <= self._filler.rings.ring["mask"] + 1).all())
        size = 16 * (float(length.sum(dtype=float)) + len(length))
        size += sum(part.nbytes for part in self._log) + LAYER_BYTES * (needed - grid.cheapest)
        check_limit(
            grid.limits,
            "memory",
            size + (2 * self._filler.rings.value.nbytes if old and not kept else 0),
            COARSER,
        )
        if until - grid.cheapest >= 2**31:  # what the log can hold
            raise Refusal("The sweep would pass 2**31 layers.", COARSER).error()
        if not kept:
            self._filler = self._new_filler(plan, length)
        self._schedule, self._room_until = plan, until
        return plan

    def _new_filler(self, plan: Schedule, length: Ints) -> Filler:
        """Rings of these lengths, with what the present ones hold."""
        grid, old = self.grid, self._schedule
        table, rings = plan.table, new_rings(length, self._last_spare(plan), plan.offset)
        rings.value[rings.ring["home"]] = self.tail.value[table.state] + self.price.terminal[0]
        rings.mean[rings.ring["home"]] = self.tail.mean[table.state]
        place, held = np.full(grid.model.size, -1), self.tail.choice.copy()
        place[table.state] = np.arange(len(table.state))
        if old:
            acts = np.flatnonzero(self._filler.pick >= 0)
            held[old.table.state[acts]] = old.table.choice[self._filler.pick[acts]]
            visited = place[old.table.state[: len(self._filler.pick)]]
            copy_rings(self._filler.rings, rings, visited, self.last - grid.cheapest)
        running, slope, terminal = self.price
        return Filler(
            table=table,
            runs=plan.runs,
            block=plan.block,
            cuts=plan.cuts,
            costs=Costs(
                running=table.per_choice(running),
                tie_break=table.per_choice(grid.tie_break),
                slope=float(slope),
                terminal=terminal,
                falling=bool(slope >= 0 and (np.diff(terminal) <= 0).all()),
            ),
            rings=rings,
            pick=find_choices(table, held),
            starts=Starts(
                place=place[grid.starts],
                offset=grid.cheapest_to_goal[grid.starts] - grid.cheapest,
                probability=grid.model.start[grid.starts],
            ),
        )

    def _fill(self, plan: Schedule, until: int) -> int:
        """Fill some of the layers up to a budget, and say how many."""
        first, block = self.last + 1 - self.grid.cheapest, plan.block
        # Short calls keep the bar moving.
        layers = min(until - self.last, max(2**26 // (block * len(self._filler.pick)), 16) * block)
        curve = np.zeros((layers, 2))
        try:
            self._log += self._filler.fill(first, curve)
        except Trapped as found:
            running, pick = self.price.running, self._filler.pick
            raise unbounded(self.grid.model, running, plan.table, pick, found.place) from None
        self.last += layers
        self._curve.append(curve)
        return layers
