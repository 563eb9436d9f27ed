"""The search over s on the Pyomo model, which grows when the best s may lie past its cap."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.steps import count, worth
from ..measures.mean import MEAN_COST
from ..methods.method import Found, Infeasible
from ..methods.pricing import Cone, EveryThreshold, Line, all_slide, avar_part, lagrangian
from ..methods.search import Search, bounded_search, relaxed
from ..support.progress import progress
from .posed import Posed


class Scan:
    """``s_grid`` is a list of the only values to solve, "all", or None for the promising ones."""

    def __init__(self, posed: Posed, s_grid: Any) -> None:
        self.posed, self._s_grid = posed, s_grid
        self.wanted_cap = 0  # the cap that the search needed and could not have
        self._weight, self._tau = avar_part(posed.task.objective)
        self._listed = isinstance(s_grid, list)
        if posed.edits.blind:
            first = min(posed.grid.cheapest, 0) if posed.edits.uses_s else posed.grid.cheapest
            self._search = Search(posed.grid, first, posed.varies)
            if not posed.edits.own_objective:  # constraints of any kind only raise the optimum
                self._search.add(relaxed(posed.grid, posed.task.objective))
        else:
            self._search = bounded_search(posed.task, posed.grid)

    def run(self, precision: float, plans: bool) -> Found:
        """The optimum over s."""
        posed, search = self.posed, self._search
        asked = self._asked()
        if posed.with_s and not posed.edits.blind:
            s = min(search.next(0) or 0, self._top)
            search.add(self._cone(s, posed.without_s_rows(s)))
        # Where the objective rises with s the ties are few, and are all solved on the way.
        with_ties = plans and self._weight and not posed.free and precision <= posed.noise
        with progress("values of s", len(asked) or None) as self._bar:
            for first in asked:
                self._visit(first)
            for s in self._candidates(-posed.noise if with_ties else max(precision, posed.noise)):
                self._visit(s)
            if search.best == np.inf:
                raise Infeasible
            rules = [(1.0, posed.policy(self._least_mean()))] if plans else []
        return Found(search.lower, rules, search.scan(), posed.prices.tolist())

    @property
    def _top(self) -> int:
        """The highest s that the model as it stands can need."""
        return int(self.posed.program.model.COSTS.last())

    def _asked(self) -> list[float]:
        posed, objective = self.posed, self.posed.task.objective
        if not posed.varies:
            return [self._search.next(0) or 0]
        if self._listed:
            asked = count(np.array(self._s_grid), posed.grid.step, "none").tolist()
        elif self._s_grid == "all":
            asked = list(range(min(posed.grid.cheapest, 0), self._top + 1))
        else:
            asked = (
                [EveryThreshold(posed.grid, objective).best()]
                if posed.free and all_slide(posed.grid, objective)
                else []
            )
        top = int(np.ceil(max(asked, default=posed.grid.cheapest)))
        posed.program.cover(top, f"s = {worth(top, posed.grid.step):g}")
        return list(asked)

    def _candidates(self, margin: float) -> Iterator[int]:
        """Each s that is not ruled out, those within the cap first."""
        posed, search, edits = self.posed, self._search, self.posed.edits
        top, rounds = self._top, 0
        while posed.varies and not self._listed:
            while (s := search.next(margin, top)) is not None:
                yield s
            if not edits.uses_s and not posed.program.augmented.capped:
                search.add(Line(top + 1, np.zeros(0), 0.0, np.inf))
            elif not edits.uses_s and edits.blind:
                search.add(Line(top + 1, np.zeros(0), 0.0, posed.beyond(top)))
            if (s := search.next(margin)) is None:
                return
            doubled = top + max(top - posed.grid.cheapest, 0) + 8
            top, rounds = max(s, search.highest(margin, doubled)), rounds + 1
            # With s in the user's lines, only an objective that rises with s ends the search.
            ends = self._weight and not edits.own_objective and (search.best < np.inf or rounds < 3)
            if (edits.uses_s and not ends) or (edits.pin and not posed.program.covers(top)):
                self.wanted_cap = top
                return
            posed.program.cover(top, "The best s")

    def _visit(self, s: float) -> None:
        """Solve at s, and draw from that what can be said of the others."""
        posed, search = self.posed, self._search
        value = posed.solve(s)
        search.close(s, value)
        self._bar.update()
        if posed.edits.blind or not posed.varies:
            return
        if not posed.with_s:
            search.add(self._cone(s, value))
        if value < np.inf and (prices := np.nan_to_num(posed.prices)).any():
            measure, constant = lagrangian(posed.task.objective, posed.task.constraints, prices)
            if all_slide(posed.grid, measure):
                search.add(EveryThreshold(posed.grid, measure).bound.plus(constant))

    def _cone(self, s: float, value: float) -> Cone:
        return Cone(s, value, self._weight * self.posed.grid.step, self._tau)

    def _ties(self) -> Iterator[float]:
        """Each s that is as good as the best, solving more only as they are asked for."""
        search, most = self._search, self.posed.tied(self._search.best)
        yield from [s for s, value in reversed(search.solved.items()) if value <= most]
        for s in self._candidates(-self.posed.noise) if self.posed.with_s else ():
            self._visit(s)
            if search.solved[s] <= most:
                yield s

    def _least_mean(self) -> float:
        """Load the optimum of least mean over all the s that tie, and return its s."""
        posed, means = self.posed, {}
        only_mean = posed.task.objective == MEAN_COST and not posed.edits.own_objective
        for s in self._ties():
            means[s] = posed.break_tie(s)
            # With room to spare in every constraint that holds s, no other s can do better.
            spare = [part.uslack() > 1e-6 * abs(part.ub) for part in posed.with_s]
            if only_mean or (spare and all(spare) and not self._weight):
                return s
        best = min(means, key=means.__getitem__)
        if len(means) > 1 or posed.with_s:  # another s may have been loaded since
            posed.break_tie(best)
        return best
