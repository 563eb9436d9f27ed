"""The method "columns": Dantzig-Wolfe decomposition, with the sweep to price new policies.

The master mixes the policies found so far. Its duals weight the constraints into the objective, and
the sweep's optimum for that sum gives a new policy and a Lagrangian lower bound, for every s at
once where the sum slides. Policies serve every s, so the search moves on after each sweep.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..distribution import Distribution, mixture
from ..dp import forward
from ..dp.grid import Grid
from ..dp.walk import follow
from ..errors import SolverError
from ..measures import AVaR, Constraint, Exceeds, Mean, Measure, weighted
from ..methods.method import EXACT, Found, Infeasible, Method
from ..methods.pricing import TIE_BREAK, Cone, Line, Sliding, avar_part, lagrangian, price
from ..methods.search import Search, bounded_search
from ..methods.task import Task
from ..progress import progress
from ..rules import Rules
from ..steps import worth
from .master import Mixture, least_cost, least_excess
from .solvers import Solver

FEASIBLE = 5e-10  # a relative excess over a bound that is arithmetic
NO_SHARE = 1e-14


class Column:
    """A policy, with its distribution on the grid."""

    def __init__(self, grid: Grid, rules: Rules, depth: forward.Depth) -> None:
        model, walk = grid.model, follow(grid.model, rules)
        columns = model.columns | {TIE_BREAK.column: np.repeat(grid.tie, np.diff(model.outcomes))}
        steps = grid.steps[walk.outcome]
        self.rules, self._step = rules, grid.step
        self.distribution = forward.distribution(
            walk, columns, steps, grid.step, depth, grid.limits
        )
        self._known: dict[int, tuple[Measure, float]] = {}

    def value(self, measure: Measure, s: int) -> float:
        """A linear sum, with its AVaR term taken at s."""
        total, cost = 0.0, float(worth(s, self._step))
        for weight, m in measure._terms:
            if isinstance(m, AVaR):
                total += weight * (cost + self.distribution._excess(cost) / (1 - m.tau))
            else:
                if id(m) not in self._known:
                    self._known[id(m)] = m, m._of(self.distribution)
                total += weight * self._known[id(m)][1]
        return total


class Best(NamedTuple):
    """The best mixture so far."""

    value: float
    parts: list[tuple[float, Column]]
    prices: Floats

    @property
    def distribution(self) -> Distribution:
        """That of the mixture."""
        return mixture([(share, column.distribution) for share, column in self.parts])


class Columns(Method):
    name = "columns"

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def optimise(self, task: Task, grid: Grid, precision: float, plans: bool) -> Found:
        pool: list[Column] = []
        linear = task.linear(grid)
        first = Generation(self._solver, linear, grid, task.depth, pool)
        best = first.run(precision)
        if plans and precision <= EXACT and task.objective != Mean():
            best = best._replace(parts=self._least_mean(first, best, grid).parts)
        found = [(share, column.rules) for share, column in best.parts]
        return Found(first.search.lower, found, first.search.scan(), best.prices.tolist())

    def _least_mean(self, first: "Generation", best: Best, grid: Grid) -> Best:
        """Break the ties: the optimum becomes one more constraint, on the search for a mean."""
        held = Constraint(first.task.objective, best.value)
        task = Task(TIE_BREAK, (*first.task.constraints, held))
        second = Generation(self._solver, task, grid, first.depth, first.pool)
        for bound in first.search.bounds:
            second.search.bar(bound, best.value)
        try:
            other = second.run(1e-8)
        except (Infeasible, SolverError) as error:  # the held bound leaves no room for noise
            if getattr(error, "reason", "failed") != "failed":
                raise
            return best
        return other if other.value < TIE_BREAK._of(best.distribution) * (1 - 1e-7) else best


class Generation:
    """Column generation for one linear task. ``pool`` holds the policies, and grows."""

    def __init__(
        self, solver: Solver, task: Task, grid: Grid, depth: forward.Depth, pool: list[Column]
    ) -> None:
        self._solver, self.task, self._grid, self.depth, self.pool = solver, task, grid, depth, pool
        self.search: Search = bounded_search(task, grid)
        self._bounds = np.array([row.bound for row in task.constraints])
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
            [[column.value(row.measure, s) for column in self.pool] for row in task.constraints]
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
        measure, constant = lagrangian(weighted(()), self.task.constraints, prices)
        bound, gained = self._price(measure, s)
        self.search.bar(bound.plus(constant), FEASIBLE / 2)
        if not gained:
            if not avar_part(measure)[0]:
                self.search.add(Cone(s, np.inf, 0.0, 0.0))
            self.search.close(s, np.inf)

    def _price(self, measure: Measure, s: int) -> tuple[Line | Cone, bool]:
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
        if isinstance(priced, Sliding) and avar_part(measure)[0]:
            gains(priced.best())  # where the search is likely to go next
        return priced.bound, gained

    def _add(self, rules: Rules, s: int) -> Column:
        cost = max(self.depth.cost, float(worth(s, self._grid.step)))
        # The tail's mass and mean settle every figure up to where it begins.
        rare = self.depth.ideal if self.task.find(Exceeds) else 1.0
        depth = forward.Depth(cost, self.depth.mass, self.depth.mass / 10, rare=rare)
        self.pool.append(Column(self._grid, rules, depth))
        return self.pool[-1]

    def _keep(self, master: Mixture) -> None:
        used = np.flatnonzero(master.shares > NO_SHARE)
        parts = [(float(master.shares[j] / master.shares[used].sum()), self.pool[j]) for j in used]
        if master.value < self._best.value:
            self._best = Best(master.value, parts, master.prices)
            self.search.best = min(self.search.best, master.value)
