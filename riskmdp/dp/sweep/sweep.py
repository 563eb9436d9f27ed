"""The sweep: backward induction over the budget, which gives the best policy for every budget.

With b steps of budget left in state x, and g the running cost of a choice,

    J(x, b) = V(x) - slope * b + terminal[0]               for b <= cheapest path from x to a goal
    J(x, b) = min over u of  g + sum of p * J(x', b - c)   otherwise; terminal[b] at a goal

With g = 0, slope 1 and terminal 0, J is W(x, b) = min E[(C - b)+]. Layer t holds the cells with
b = t - (cheapest path from the start to x), which are the highest that a run with the budget t can
reach. So no bound on the answer is needed in advance, and the sweep can stop at any layer and
resume later. A state needs no more layers once its budget exceeds its longest path to a goal.
"""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.rules import Rules
from ...support.limits import Refusal, check_limit
from ...support.progress import progress
from ..grid import Grid, OutOfRange
from ..jit.runner import in_parallel
from .intervals import rules_from_log
from .kernel_arguments import Starts
from .rings import CELL_BYTES, copy_rings, new_rings
from .schedule import Schedule, schedule_layers
from .stationary import StationaryOptimum, min_expected_cost
from .value_table import SweepObjective, ValueTable

LAYER_BYTES = 256.0  # the memory of a layer, with its share of the scan and of the distribution
COARSER_STEP_REMEDY = (
    "Allow a coarser cost step with a larger tol or step, lower tau or the deadline"
)

MIN_STRIDE = 16  # layers between two evaluations of the stopping bound
MIN_SHARED_BLOCKS = 4  # and the blocks between them, if two threads share the work
STRIDE_DIVISOR = 8  # a longer stride is the layers so far divided by this, so it wastes few
FEW_STATES = 1000  # so many more states in a schedule cost nothing that matters
CELLS_PER_CALL = 2**26  # of the kernel, which is few enough to keep the progress bar moving
MIN_BLOCKS_PER_CALL = 16  # so that two threads can overlap
MAX_CACHED_OUTCOMES = 5_000_000  # a larger schedule is not kept for the next objective
_SCHEDULES: WeakKeyDictionary[Grid, Schedule] = WeakKeyDictionary()  # each grid's latest


def check_budget(grid: Grid, budget: int) -> None:
    """Refuse a budget that is too large, before anything is allocated for each step up to it."""
    if budget > grid.max_total:
        raise OutOfRange
    check_limit(grid.limits, "memory", LAYER_BYTES * (budget - grid.cheapest), COARSER_STEP_REMEDY)


class Sweep:
    """The value function J of one objective on one grid, computed up to the budget ``last``.

    Any part of the objective may be negative. Raises ``NegativeClass`` if it is then unbounded.
    """

    _table: ValueTable

    def __init__(self, grid: Grid, objective: SweepObjective) -> None:
        self.grid, self.objective = grid, objective
        model, (running, slope, terminal) = grid.model, objective

        def solve_stationary() -> StationaryOptimum:
            # V is found as its excess over the cheapest path, so a deterministic cost leaves no
            # rounding error for 1 / (1 - tau) to magnify.
            excess = running + slope * grid.mean_detour
            return min_expected_cost(model, excess, grid.tie_break, grid.components)

        if grid.large and grid not in _SCHEDULES and len(model.target) <= MAX_CACHED_OUTCOMES:
            # The first layers are nearly always needed, and the second core is free to order them.
            first = partial(schedule_layers, grid, MIN_STRIDE, cached=None)
            self._stationary, _SCHEDULES[grid] = in_parallel(solve_stationary, first)
        else:
            self._stationary = solve_stationary()
        (value, mean, _), starts = self._stationary, grid.starts
        self._start_offset = grid.cheapest_to_goal[starts] - grid.cheapest
        weight, excess = model.start[starts], value[starts] + slope * self._start_offset
        self.last = self._allocated_until = grid.cheapest
        self._curve = [np.array([[weight @ excess + terminal[0], weight @ mean[starts]]])]
        self._log = [np.zeros((0, 3), np.int32)]
        self._schedule: Schedule | None = None

    @property
    def curve(self) -> Floats:
        """J at the start, and the least mean that goes with it, for the budgets cheapest..last."""
        if len(self._curve) > 1:
            self._curve = [np.concatenate(self._curve)]
        return self._curve[0]

    def extend(self, min_budget: int, stop_budget: Callable[[], float] = lambda: -np.inf) -> None:
        """Compute J up to ``min_budget``, and on to ``stop_budget()``, which may fall meanwhile."""
        cheapest = self.grid.cheapest
        with progress("sweep, layers") as bar:
            while self.last < (end := max(min_budget, stop_budget())):
                schedule = self._schedule
                shared = schedule.order.block if schedule and schedule.order.cuts else 0
                least = MIN_SHARED_BLOCKS * shared or MIN_STRIDE
                stride = max((self.last - cheapest) // STRIDE_DIVISOR, least)
                until = int(min(end, max(min_budget, self.last + stride)))
                if not schedule or until > self._allocated_until:  # triple, so as to copy seldom
                    ahead = min(end, cheapest + 3 * (until - cheapest))
                    schedule = self._allocate(until, int(ahead))
                bar.update(self._fill(schedule, until))
        if schedule := self._schedule:
            self.grid.swept_cells = max(self.grid.swept_cells, self._cells(schedule, self.last))

    def rules(self, budget: int) -> Rules:
        """The best policy for a run that starts with this budget."""
        self._log = [np.concatenate(self._log)]
        return rules_from_log(self.grid, self._log[0], budget, self._stationary.choice)

    def _last_slack(self, schedule: Schedule) -> Ints:
        """Per position: the slack from which every run ends with the last terminal cost."""
        return schedule.longest_detour + max(len(self.objective.terminal) - 1, 1)

    def _windows(self, schedule: Schedule, budget: int) -> Ints:
        """Per position: the number of its cells up to a budget."""
        return np.clip(budget - self.grid.cheapest - schedule.offset, 0, self._last_slack(schedule))

    def _cells(self, schedule: Schedule, budget: int) -> float:
        return float(self._windows(schedule, budget).sum(dtype=float))

    def _allocate(self, needed: int, until: int) -> Schedule:
        """Make a table for the layers up to ``needed``, and up to ``until`` if that is cheap."""
        grid, old = self.grid, self._schedule
        if needed > grid.max_total:
            raise OutOfRange
        # Later layers are not worth a table with many more states.
        max_states = 2 * np.count_nonzero(grid.cheapest_via < needed) + FEW_STATES
        while np.count_nonzero(grid.cheapest_via < until) > max_states:
            until = (needed + until) // 2
        schedule = schedule_layers(grid, until - grid.cheapest, cached=old or _SCHEDULES.get(grid))
        if len(schedule.order.packed.target) <= MAX_CACHED_OUTCOMES:
            _SCHEDULES[grid] = schedule
        check_limit(grid.limits, "cells", self._cells(schedule, needed), COARSER_STEP_REMEDY)
        windows = self._windows(schedule, until)
        longest = np.minimum(schedule.longest_lag + schedule.order.block, windows)
        length = np.where(longest > 0, np.int64(1) << np.frexp(longest - 1)[1], 0)  # powers of 2
        fits = schedule is old and bool((length <= self._table.rings.ring["mask"] + 1).all())
        size = CELL_BYTES * (float(length.sum(dtype=float)) + len(length))
        size += sum(part.nbytes for part in self._log) + LAYER_BYTES * (needed - grid.cheapest)
        if old and not fits:  # both tables exist while one is copied into the other
            size += CELL_BYTES * len(self._table.rings.value)
        check_limit(grid.limits, "memory", size, COARSER_STEP_REMEDY)
        if until - grid.cheapest > np.iinfo(np.int32).max:  # the log holds a slack as an int32
            raise Refusal("The sweep would pass 2**31 layers.", COARSER_STEP_REMEDY).error()
        if not fits:
            self._replace_table(schedule, length)
        self._schedule, self._allocated_until = schedule, until
        return schedule

    def _replace_table(self, schedule: Schedule, length: Ints) -> None:
        """Make a table with rings of these lengths, and copy the present one into it."""
        grid, order, (value, mean, choice) = self.grid, schedule.order, self._stationary
        model, state, choice = grid.model, order.packed.state, choice.copy()
        rings = new_rings(length, self._last_slack(schedule), schedule.offset)
        rings.value[rings.ring["base"]] = value[state] + self.objective.terminal[0]
        rings.mean[rings.ring["base"]] = mean[state]
        position = np.full(model.size, -1)
        position[state] = np.arange(len(state))
        if self._schedule:
            old, policy = self._schedule.order.packed, self._table.policy
            acts = np.flatnonzero(policy >= 0)
            choice[old.state[acts]] = old.choice[policy[acts]]
            moved = position[old.state[: len(policy)]]
            copy_rings(self._table.rings, rings, moved, self.last - grid.cheapest)
        self._table = ValueTable(model, order, rings, self.objective, grid.tie_break, choice)
        self._starts = Starts(position[grid.starts], self._start_offset, model.start[grid.starts])

    def _fill(self, schedule: Schedule, until: int) -> int:
        """Fill some of the layers up to a budget, and return their number."""
        block = schedule.order.block
        blocks = max(CELLS_PER_CALL // (block * len(self._table.policy)), MIN_BLOCKS_PER_CALL)
        curve = np.zeros((min(until - self.last, blocks * block), 2))
        self._log += self._table.fill(self.last + 1 - self.grid.cheapest, curve, self._starts)
        self.last += len(curve)
        self._curve.append(curve)
        return len(curve)
