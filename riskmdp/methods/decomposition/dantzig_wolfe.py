"""The methods "sweep" and "columns": the search over s, with the sweep as its only engine.

Where one sweep settles a task, that is all. Otherwise it is a Dantzig-Wolfe decomposition, whose
answer is a mixture of a few policies.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...dp.sweep.stationary import NegativeClass
from ...errors import SolverError
from ...measures.mean import MEAN_COST
from ...measures.terms import Sum, Term
from ..method import EXACT, Found, Infeasible, Method
from ..pricing.subproblems import TIE_BREAK, Curve, EveryThreshold, OneBudget, at_goal
from ..task import Task
from ..user_constraints import Linear
from .generation import CIRCLES, Best, Generation, GivenUp
from .master import Endless, Master
from .pool import Column, Parts, Pool
from .regions import Region, Space
from .search import scan_frame

TIED = 1e-9  # an s whose bound is within so much of the optimum, relatively, may tie with it
LESS_MEAN = 1e-7  # a mean that is lower by a smaller share is not worth another policy


@dataclass(eq=False, kw_only=True)
class Optimum:
    """What a search found. If it was ``given_up``, for that reason, there may be no ``parts``."""

    lower: float
    floors: list[Curve]  # bounds at each s
    scan: pd.DataFrame
    value: float
    parts: Parts
    thresholds: dict[Term, float]  # in each total's own unit
    own: Floats  # the values of the user's variables
    prices: Floats  # of the declared constraints, and then of the user's rows
    size: float = 0.0
    proof: str = "sweep"
    at_any_s: float | None = None
    given_up: str = ""

    def found(self, task: Task) -> Found:
        """As much of it as a method hands on."""
        plans = [(share, column.rules) for share, column in self.parts]
        prices = self.prices[: len(task.constraints)].tolist()
        return Found(self.lower, plans, self.scan, prices, self.proof, self.size, self.at_any_s)


def master_of(task: Task) -> Master:
    """The master of a linear task. Beside parts that it cannot see, integers would gain little."""
    rows, variables = [*map(Linear.of, task.constraints), *task.lines.rows], task.lines.variables
    if task.lines.unpriced:
        variables = tuple(variable._replace(integer=False) for variable in variables)
    return Master(task.minimised, rows, variables)


def mean_of(parts: Parts) -> float:
    """A mixture's value of what breaks ties."""
    return sum(share * column.value(TIE_BREAK) for share, column in parts)


class DantzigWolfe(Method):
    """It remembers its policies for the next task on a grid, and its prices for the next grid."""

    def __init__(self, name: str = "columns") -> None:
        self.name, self.threads = name, name == "sweep"
        self._pools: dict[str, tuple[float, Pool]] = {}
        self._last: tuple[list[Floats], dict[Term, float]] = [], {}

    def optimise(
        self, task: Task, grid: Grid, precision: float, plans: bool, enough: float = math.inf
    ) -> Found:
        best = self.search(task, grid, precision, plans, enough)
        if best.given_up and not best.parts:
            raise SolverError(f"No policy was found, since {best.given_up}. Try method='lp'.")
        return best.found(task)

    def search(
        self, task: Task, grid: Grid, precision: float, plans: bool, enough: float = math.inf
    ) -> Optimum:
        """The optimum without the parts that are unpriced. May raise Infeasible."""
        linear, accuracy = task.linear(grid), task.accuracy(grid.column)
        space = Space(linear.terms, grid)
        if linear.is_free and len(space.axes) == space.slides:
            return self._swept(linear.objective, grid, space, accuracy, plans)
        master = master_of(linear)
        pool, root = self._pool(grid, master, accuracy), space.whole(master.lower, master.upper)
        search = Generation(master, pool, accuracy, space, [root], precision)
        search.enough, given_up = enough, ""
        try:
            if (master.lower > master.upper).any():
                raise Infeasible
            self._start(search, master, pool, root)
            search.run()
        except GivenUp as why:
            given_up = str(why)
        except Endless as error:
            if not task.lines.unpriced:
                raise
            given_up = str(error)
        if search.lower == math.inf and not search.found:
            raise Infeasible
        optimum = Optimum(
            lower=search.lower,
            floors=[search.floor(), *root.curves],
            scan=search.scan(),
            value=search.best,
            parts=[],
            thresholds={},
            own=np.zeros(0),
            prices=np.full(len(master.parts) - 1, np.nan),
            size=search.size,
            given_up=given_up,
        )
        if not (best := search.found):
            return optimum
        if best.circles:
            return replace(optimum, given_up=CIRCLES)
        prices = best.mixture.prices
        if plans and precision <= EXACT and not given_up and linear.objective != MEAN_COST:
            best = self._least_mean(search, best, linear, pool, accuracy)
        pairs = zip(space.axes, best.point, strict=False)
        thresholds = {axis.term: float(from_steps(s, axis.step)) for axis, (s, _) in pairs}
        if len(prices) > 1:
            used = (column.prices for _, column in best.parts if column.prices is not None)
            self._last = [search.best_prices[1], prices, *used], thresholds
        own = np.where(master.integer, np.rint(best.mixture.own), best.mixture.own)
        return replace(optimum, parts=best.parts, thresholds=thresholds, own=own, prices=prices[1:])

    def _swept(
        self, objective: Sum, grid: Grid, space: Space, accuracy: TailAccuracy, plans: bool
    ) -> Optimum:
        """The optimum of a task that one sweep settles."""
        if space.axes:
            every = EveryThreshold(grid, objective)
            bound, s = every.bound, every.best()
            value, rules = float(bound.values.min()), [every.rules(s)] if plans else []
            thresholds = {space.axes[0].term: float(from_steps(s, grid.step))}
        else:
            one = OneBudget(grid, objective)
            bound, s = Curve.flat(one.value, 0), 0
            value, rules, thresholds = one.value, [one.rules()] if plans else [], {}
        each = np.arange(bound.first, bound.end)
        return Optimum(
            lower=value,
            floors=[bound],
            scan=scan_frame(each, bound.values, (each == s) | (self.name == "sweep"), grid.step),
            value=value,
            parts=[(1.0, Column(grid, plan, accuracy)) for plan in rules],
            thresholds=thresholds,
            own=np.zeros(0),
            prices=np.zeros(0),
        )

    def _pool(self, grid: Grid, master: Master, accuracy: TailAccuracy) -> Pool:
        rare, pool = self._pools.get(grid.rounding, (1.0, None))
        if pool is None or pool.grid is not grid or accuracy.min_probability < rare:
            rare, pool = accuracy.min_probability, Pool(grid, master.pairs)
        elif not np.array_equal(pool.pairs, master.pairs):
            pool = Pool(grid, master.pairs, pool.columns)
        self._pools[grid.rounding] = rare, pool
        return pool

    def _start(self, search: Generation, master: Master, pool: Pool, root: Region) -> None:
        """Begin where the last search ended, or else where the objective alone is least."""
        seeds, thresholds = self._last
        space = search.space
        known = [axis.term in thresholds for axis in space.axes]
        if not pool.columns and all(known) and seeds and len(seeds[0]) == len(master.parts):
            fitting = (tuple(seed) for seed in seeds if len(seed) == len(master.parts))
            search.seeds = [np.array(seed) for seed in dict.fromkeys(fitting)]
            for i, axis in enumerate(space.axes):
                search.near[i] = max(round(thresholds[axis.term] / axis.step), axis.first)
        wanted = space.axes and not (space.slides or len(search.penalties.jumps))
        if wanted and (floor := _floor(master, pool, space, root)):
            root.add([floor])
            search.first_s = root.best(search.near[0])

    def _least_mean(
        self, first: Generation, best: Best, task: Task, pool: Pool, accuracy: TailAccuracy
    ) -> Best:
        """Break the ties: the optimum becomes one more row, in a search for the least mean."""
        rows = *task.lines.rows, task.minimised.plus(-first.best)
        lines = replace(task.lines, rows=rows, objective=None)
        master = master_of(Task(Sum.of(TIE_BREAK), task.constraints, lines=lines))
        most = first.best + TIED * abs(first.best)
        tied = [region.within(most) for region in first.regions if region.floors.min() <= most]
        second = Generation(master, pool, accuracy, first.space, tied, LESS_MEAN / 10)
        second.near = [int(s) for s, _ in best.point]
        second.best = (1 - LESS_MEAN) * mean_of(best.parts)
        try:
            second.run()
        except GivenUp:  # the held optimum leaves no room for noise
            pass
        except SolverError as error:
            if error.reason != "failed":
                raise
        return second.found if second.found and not second.found.circles else best


def _floor(master: Master, pool: Pool, space: Space, root: Region) -> Curve | None:
    """A bound at every s, for a task that does not slide: the objective's part that does, and
    the rest, each at its best. None if the first threshold is not in the objective."""
    grid, leading, prices = pool.grid, space.axes[0].term, np.eye(1, len(master.parts))[0]
    body, per_pair = master.priced(prices)
    if leading not in body.terms or not at_goal(grid, leading):
        return None
    anywhere = space.linear(space.box(root, (root.first, math.inf))) | {leading: leading}
    body = body.changed(lambda term: anywhere.get(term, term))
    rest = body.where(lambda term: term != leading and at_goal(grid, term))
    with_threshold = body.where(lambda term: term not in rest.terms)
    try:
        every = EveryThreshold(grid, with_threshold, visits=pool.per_choice(per_pair))
    except NegativeClass:
        return None
    least = OneBudget(grid, rest).value if rest else 0.0
    return every.bound.plus(least + master.rest(prices, root.lower, root.upper)[0])
