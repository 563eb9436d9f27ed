"""The method "columns": Dantzig-Wolfe decomposition, with the sweep to price new policies.

The master mixes the policies found so far. Its duals weight the constraints into the objective, and
the sweep's optimum for that sum gives a new policy and a Lagrangian lower bound, for every s at
once where the sum slides. Policies serve every s, so the search moves on after each sweep.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.law import Depth
from ..core.rules import Rules
from ..core.steps import worth
from ..dp.grid import Grid
from ..errors import SolverError
from ..measures.mean import MEAN_COST
from ..measures.terms import Bound, Sum, Term
from ..methods.method import EXACT, Found, Infeasible, Method
from ..methods.pricing import (
    TIE_BREAK,
    Cone,
    EveryThreshold,
    Line,
    at_threshold,
    avar_part,
    lagrangian,
    price,
    profile,
)
from ..methods.search import Search, bounded_search
from ..methods.task import Task
from ..support.progress import progress
from .master import Mixture, least_cost, least_excess
from .solvers.solver import Solver

FEASIBLE = 5e-10  # a relative excess over a bound that is arithmetic
NO_SHARE = 1e-14


class Column:
    """A policy, with its profile on the grid."""

    def __init__(self, grid: Grid, rules: Rules, depth: Depth) -> None:
        self.rules, self.profile, self._grid = rules, profile(grid, rules, depth), grid
        self._known: dict[Term, float] = {}

    def value(self, body: Sum, s: int) -> float:
        """A linear sum, with its AVaR term taken at s."""
        total = 0.0
        for weight, term in at_threshold(body, self._grid, s):
            if term not in self._known:
                self._known[term] = term.value(self.profile)
            total += weight * self._known[term]
        return total


class Best(NamedTuple):
    """The best mixture so far."""

    value: float
    parts: list[tuple[float, Column]]
    prices: Floats

    @property
    def mean(self) -> float:
        """The mixture's value of what breaks ties."""
        return sum(share * TIE_BREAK.value(column.profile) for share, column in self.parts)


class Columns(Method):
    name = "columns"

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def optimise(self, task: Task, grid: Grid, precision: float, plans: bool) -> Found:
        pool: list[Column] = []
        linear = task.linear(grid)
        first = Generation(self._solver, linear, grid, task.depth(grid.column), pool)
        best = first.run(precision)
        if plans and precision <= EXACT and task.objective != MEAN_COST:
            best = best._replace(parts=self._least_mean(first, best, grid).parts)
        found = [(share, column.rules) for share, column in best.parts]
        return Found(first.search.lower, found, first.search.scan(), best.prices.tolist())

    def _least_mean(self, first: "Generation", best: Best, grid: Grid) -> Best:
        """Break the ties: the optimum becomes one more constraint, on the search for a mean."""
        held = Bound(first.task.objective, best.value)
        task = Task(Sum.of(TIE_BREAK), (*first.task.constraints, held))
        second = Generation(self._solver, task, grid, first.depth, first.pool)
        for bound in first.search.bounds:
            second.search.bar(bound, best.value)
        try:
            other = second.run(1e-8)
        except (Infeasible, SolverError) as error:  # the held bound leaves no room for noise
            if getattr(error, "reason", "failed") != "failed":
                raise
            return best
        return other if other.value < best.mean * (1 - 1e-7) else best


class Generation:
    """Column generation for one linear task. ``pool`` holds the policies, and grows."""

    def __init__(
        self, solver: Solver, task: Task, grid: Grid, depth: Depth, pool: list[Column]
    ) -> None:
        self._solver, self.task, self._grid, self.depth, self.pool = solver, task, grid, depth, pool
        self.search: Search = bounded_search(task, grid)
        self._bounds = np.array([row.most for row in task.constraints])
        self._best = Best(np.inf, [], self._bounds)

    def run(self, precision: float) -> Best:
        """Work at the most promising s until none can beat the best mixture."""
        with progress("columns") as bar:
            while (s := self.search.next(precision)) is not None:
                self._advance(s, precision)
                bar.update()
        if not self._best.parts:
            raise Infeasible
        return self._best

    def _advance(self, s: int, precision: float) -> None:
        task, search, bounds = self.task, self.search, self._bounds
        if not self.pool:
            self._add(price(self._grid, task.objective, s).rules(s), s)
        costs = np.array([column.value(task.objective, s) for column in self.pool])
        rows = np.array(
            [[column.value(row.body, s) for column in self.pool] for row in task.constraints]
        ).reshape(len(bounds), len(costs))
        give = 0.0
        if not (rows <= bounds[:, None]).all(axis=0).any():
            nearest = least_excess(self._solver, rows, bounds)
            if nearest.value > FEASIBLE:
                self._seek_feasible(s, nearest.prices)
                return
            give = max(nearest.value, 0.0)
        master = least_cost(self._solver, costs, rows, bounds, give)
        self._keep(master)
        done = search.at(s) >= master.value - precision * abs(master.value)
        if not done:
            measure, constant = lagrangian(task.objective, task.constraints, master.prices)
            bound, gained = self._price(measure, s)
            search.add(bound.plus(constant))
            done = not gained or search.at(s) >= master.value - precision * abs(master.value)
        if done:
            search.close(s, master.value, proved=False)

    def _seek_feasible(self, s: int, prices: Floats) -> None:
        """Find a policy that comes nearer to the bounds, or prove that none meets them."""
        measure, constant = lagrangian(Sum(), self.task.constraints, prices)
        bound, gained = self._price(measure, s)
        self.search.bar(bound.plus(constant), FEASIBLE / 2)
        if not gained:
            if not avar_part(measure)[0]:
                self.search.add(Cone(s, np.inf, 0.0, 0.0))
            self.search.close(s, np.inf)

    def _price(self, measure: Sum, s: int) -> tuple[Line | Cone, bool]:
        """A bound from the best policy for a sum, and whether that beats all in the pool at s."""
        priced = price(self._grid, measure, s)

        def gains(at: int) -> bool:
            known = min(column.value(measure, at) for column in self.pool)
            known -= 1e-12 * abs(known)
            return (
                priced.bound.at(at) < known
                and self._add(priced.rules(at), at).value(measure, at) < known
            )

        gained = gains(s)
        if isinstance(priced, EveryThreshold) and avar_part(measure)[0]:
            gains(priced.best())  # where the search is likely to go next
        return priced.bound, gained

    def _add(self, rules: Rules, s: int) -> Column:
        cost = max(self.depth.total, float(worth(s, self._grid.step)))
        # The tail's mass and mean settle every figure up to where it begins.
        rare = self.depth.ideal if self.depth.rare < 1 else 1.0
        depth = Depth(cost, self.depth.mass, self.depth.mass / 10, rare=rare)
        self.pool.append(Column(self._grid, rules, depth))
        return self.pool[-1]

    def _keep(self, master: Mixture) -> None:
        used = np.flatnonzero(master.shares > NO_SHARE)
        parts = [(float(master.shares[j] / master.shares[used].sum()), self.pool[j]) for j in used]
        if master.value < self._best.value:
            self._best = Best(master.value, parts, master.prices)
            self.search.best = min(self.search.best, master.value)
