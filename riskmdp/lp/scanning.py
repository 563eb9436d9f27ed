"""One linear task on the Pyomo model: solved across s, its ties broken, and read as a policy."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import SolverError
from ..measures import Mean
from ..methods.method import Found, Infeasible
from ..methods.pricing import Cone, Line, Sliding, avar_part, lagrangian, price, slides
from ..methods.search import Search, bounded_search
from ..methods.task import Task
from ..progress import progress
from ..rules import Rules
from ..steps import count, worth
from . import equations, reading
from .edits import Edits
from .program import Program, scale
from .recheck import load
from .solvers import Basis, Solver

EMPHASES = 1e4, 1e7  # weights of the objective against the mean, in the tie-break


class Scan:
    """``rows`` are the constraints of ``task``, which is linear, in Pyomo."""

    def __init__(
        self,
        program: Program,
        solver: Solver,
        edits: Edits,
        task: Task,
        rows: Sequence[Any],
    ) -> None:
        self._program, self._solver, self._edits, self._task = program, solver, edits, task
        self._m, self._grid = program.model, program.augmented.grid
        self._objective, self._rows = edits.objective, rows
        self._with_s = [
            p for p, r in zip(rows, task.constraints, strict=True) if avar_part(r.measure)[0]
        ]
        self._free = not (edits.any or rows)
        self._at: float | None = None  # the s whose plain optimum is loaded
        self.duals: Any = pyo.ComponentMap()
        self.wanted_cap = 0  # the cap that the search needed and could not have
        if edits.blind:
            varies = (
                edits.uses_s
                or edits.uses_avar
                or task.tau is not None
                and (bool(self._with_s) or not edits.own_objective)
            )
            self.search = Search(self._grid, 0, varies)
        else:
            self.search = bounded_search(task, self._grid)

    def run(self, s_grid: Any, precision: float, plans: bool) -> Found:
        """Solve at the s in ``s_grid``, or at all that might be best if it is None or "all"."""
        search, noise = self.search, self._solver.noise
        asked = self._asked(s_grid)
        if self._with_s and not self._edits.blind:
            self._relax(asked[0] if asked else search.next(0) or 0)
        with progress("values of s", len(asked) or None) as self._bar:
            for s in asked:
                self._visit(s)
            # Ties over s can all be met on the way only where the objective rises with s.
            rising = plans and not self._free and avar_part(self._task.objective)[0]
            whole = s_grid is None or isinstance(s_grid, str)
            margin = -noise if rising and precision <= noise else max(precision, noise)
            for s in self._candidates(margin) if whole else ():
                self._visit(s)
            if search.best == np.inf:
                raise Infeasible
            rules = [(1.0, self._policy(self._best_s(whole)))] if plans else []
        prices = [
            max(-self.duals.get(part, np.nan), 0.0) * scale(row)
            for part, row in zip(self._rows, self._task.constraints, strict=True)
        ]
        return Found(search.lower, rules, search.scan(), prices)

    def _asked(self, s_grid: Any) -> list[float]:
        if not self.search.varies:
            return [self.search.next(0) or 0]
        if s_grid is None:
            quick = self._free and slides(self._task.objective)
            asked = [Sliding(self._grid, self._task.objective).best()] if quick else []
        elif isinstance(s_grid, str):
            asked = list(range(self._m.COSTS.last() + 1))
        else:
            asked = count(np.array(s_grid), self._grid.step, "none").tolist()
        top = int(np.ceil(max(asked, default=0)))
        self._program.cover(top, f"s = {worth(top, self._grid.step):g}")
        return list(asked)

    def _candidates(self, margin: float) -> Iterator[int]:
        """Each s that is not ruled out, those within the cap first."""
        program, search, grid = self._program, self.search, self._grid
        while search.varies:
            top = self._m.COSTS.last()
            while (s := search.next(margin, top)) is not None:
                yield s
            if not program.augmented.capped or self._edits.uses_s:
                search.add(Line(top + 1, np.zeros(0), 0.0, np.inf))
            elif self._edits.blind:
                search.add(Line(top + 1, np.zeros(0), 0.0, self._beyond(top)))
            if (s := search.next(margin)) is None:
                return
            cap = max(s, search.highest(margin, 2 * top - min(grid.cheapest, top) + 8))
            if self._edits.pin:
                self.wanted_cap = cap
                return
            program.rebuild(grid, cap)
            self._at = None

    def _visit(self, s: float) -> None:
        """Solve at s, and draw from that what can be said of the others."""
        search, task = self.search, self._task
        value = self._solve(s)
        search.close(s, value)
        self._bar.update()
        if self._edits.blind or not search.varies:
            return
        if not self._with_s:
            search.add(self._cone(s, value))
        if self._rows and value < np.inf:
            duals = np.nan_to_num([self.duals[part] for part in self._rows])
            prices = np.maximum(-duals, 0) * [scale(row) for row in task.constraints]
            measure, constant = lagrangian(task.objective, task.constraints, prices)
            if prices.any() and slides(measure):
                search.add(Sliding(self._grid, measure).bound.plus(constant))

    def _relax(self, s: float) -> None:
        """Without the constraints that hold s, one value bounds all."""
        rows = self._rows
        with self._program.instead(self._with_s, pyo.Block()):
            self._rows = [part for part in rows if part.active]
            self.search.add(self._cone(s, self._solve(s)))
        self._rows, self._at = rows, None

    def _beyond(self, top: int) -> float:
        """A bound for every s above ``top``, where avar_at_s is at least s."""
        kept = self._m.avar_at_s.expr
        self._m.avar_at_s = float(worth(top + 1, self._grid.step))
        try:
            return self._solve(top)
        finally:
            self._m.avar_at_s, self._at = kept, None

    def _cone(self, s: float, value: float) -> Cone:
        weight, tau = avar_part(self._task.objective)
        return Cone(s, value, weight * self._grid.step, tau)

    def _solve(self, s: float) -> float:
        m = self._m
        if self.search.varies:
            m.s.set_value(float(worth(s, self._grid.step)))
        priced = [*self._rows, *self._edits.constraints]
        if m.component("dual") is not None:
            priced = list(m.component_data_objects(pyo.Constraint, active=True))
        duals = self._solver.solve(m, priced, m.rho, lambda: self._basis(s))
        self._at = None if duals is None else s
        if duals is None:
            return np.inf
        self.duals = pyo.ComponentMap(zip(priced, duals, strict=True))
        return float(pyo.value(self._objective))

    def _basis(self, s: float) -> Basis:
        """The sweep's policy at s. With no constraints it is an optimal basis."""
        m, near = self._m, max(round(s), self._grid.cheapest)
        sure = price(self._grid, self._task.objective, near).rules(near)
        used = np.flatnonzero(reading.chosen(self._program.augmented, sure))
        variables = [*(self._program.rho[j] for j in used), *m.theta.values()]
        return Basis(variables, [*m.flow.values(), *m.theta_definition.values()])

    def _best_s(self, whole: bool) -> float:
        """Load the optimum of least mean, over all the s that tie."""
        search, noise = self.search, self._solver.noise
        most = search.best + noise * abs(search.best) + 1e-15
        ties = sorted(
            (s for s, v in search.solved.items() if v <= most), key=lambda s: s != self._at
        )
        if self._task.objective == Mean() and not self._edits.own_objective:
            ties, whole = ties[:1], False

        def further() -> Iterator[float]:
            for s in self._candidates(-noise) if whole and self._with_s else ():
                self._visit(s)
                if search.solved[s] <= most:
                    yield s

        means: dict[float, float] = {}
        for group in ties, further():
            for last in group:
                means[last] = self._break_tie(last)
                # With room to spare in every constraint that holds s, no other s can do better.
                spare = [part.uslack() > 1e-6 * abs(part.ub) for part in self._with_s]
                if spare and all(spare) and not avar_part(self._task.objective)[0]:
                    return last
        best = min(means, key=means.__getitem__)
        if best != last or self._at != -1:
            self._break_tie(best)
        return best

    def _break_tie(self, s: float) -> float:
        """Load, of the optima at s, one with the least mean, and return that mean.

        The mean joins the objective with a small weight. A constraint that held the objective
        instead would leave a sliver of room, which solvers fill by randomising.
        """
        program, a = self._program, self._program.augmented
        value = float(pyo.value(self._objective)) if self._at == s else self._solve(s)
        if value == np.inf:
            raise SolverError(f"The solver {self._solver.name} lost its optimum. Try another.")
        self._at = -1
        mean = equations.linear(0.0, a.grid.tie[a.choice], program.rho)
        plain = float(pyo.value(mean))
        if self._free and s == int(s) >= self._grid.cheapest:
            least = price(self._grid, self._task.objective, int(s)).mean(int(s))
            if plain <= least * (1 + self._solver.noise):
                return plain
        variables = list(self._m.component_data_objects(pyo.Var))
        kept = [variable.value for variable in variables]
        for emphasis in EMPHASES if plain else ():
            weight = emphasis * plain / max(abs(value), 1e-3 * min(plain, 1))
            both = pyo.Objective(expr=mean + weight * self._objective.expr)
            try:
                with program.instead([self._objective], both):
                    solved = self._solver.solve(self._m, [], self._m.rho) is not None
            except SolverError as error:
                if error.reason != "failed":
                    raise
                continue
            if (
                solved
                and pyo.value(self._objective) <= value + self._solver.noise * abs(value) + 1e-15
            ):
                return float(pyo.value(mean))
        for variable, old in zip(variables, kept, strict=True):
            variable.set_value(old, skip_validation=True)
        return plain

    def _policy(self, s: float) -> Rules:
        """Read the loaded optimum, and replace it by the exact occupancy of its policy."""
        a, near = self._program.augmented, max(round(s), self._grid.cheapest)
        priced = price(self._grid, self._task.objective, near)
        fallback = priced.rules(near)
        rho = np.array([variable.value or 0.0 for variable in self._program.rho])
        share = self._load(rho, fallback)
        if self._free and s == near:
            # Where a solver's tolerance hid a rare outcome, the sweep's choices are the better.
            exact = priced.bound.at(near)
            if pyo.value(self._objective) > exact + 1e-11 * abs(exact):
                share = self._load(rho * 0, fallback)
        return reading.rules(a, share, fallback)

    def _load(self, rho: np.ndarray, fallback: Rules) -> np.ndarray:
        share = reading.shares(self._program.augmented, rho, fallback)
        values = np.concatenate(reading.occupancy(self._program.augmented, share)).tolist()
        for variable, value in zip(
            [*self._program.rho, *self._m.theta.values()], values, strict=True
        ):
            load(variable, value)
        return share
