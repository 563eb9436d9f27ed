"""The search over s: the most promising value first, the rest ruled out by lower bounds.

The objective is not convex in s, so nothing is assumed of its shape but what the bounds prove.
"""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.steps import worth
from ..dp.grid import Grid
from ..measures.terms import Sum
from .pricing import Cone, EveryThreshold, Line, OneThreshold, admit_budget, avar_part, slides
from .task import Task

WALL_NOISE = 1e-9


class Search:
    """The values of s, in steps, from ``first`` on; ``first`` alone unless the task ``varies``."""

    def __init__(self, grid: Grid, first: int, varies: bool) -> None:
        self.grid, self.varies = grid, varies
        self.solved: dict[float, float] = {}
        self.best = np.inf
        self.bounds: list[Line | Cone] = []
        self._walls: list[tuple[Line | Cone, float]] = []
        self._proved: dict[float, float] = {}
        self._cover(first, first)

    def add(self, bound: Line | Cone) -> None:
        """Take note of a lower bound on the objective."""
        self.bounds.append(bound)
        self._note(bound)

    def bar(self, bound: Line | Cone, most: float) -> None:
        """Rule out each s at which a lower bound on a constraint is above the most it may be."""
        self._walls.append((bound, most))
        self._note(bound, most)

    def close(self, s: float, value: float, proved: bool = True) -> None:
        """Be done with s. Its value is infinite if infeasible, and ``proved`` if optimal."""
        self.solved[s], self.best = value, min(self.best, value)
        if proved:
            self._proved[s] = value
        self._mark(s)

    def next(self, margin: float, most: float = np.inf) -> int | None:
        """The most promising s up to ``most`` that may beat the best by a relative margin."""
        cutoff = self._cutoff(margin)
        while True:
            hope = np.where(self._closed | (self._s > most), np.inf, self._low)
            if self._beyond < min(hope.min(), cutoff) and self._s[-1] < most:
                self._widen(most)
            elif hope.min() < cutoff:
                equal = np.flatnonzero(hope == hope.min())
                return int(self._s[equal[self._strain[equal].argmin()]])
            else:
                return None

    def highest(self, margin: float, most: int) -> int:
        """The last s up to ``most`` that is not ruled out, or the first."""
        while self._beyond < self._cutoff(margin) and self._s[-1] < most:
            self._widen(most)
        hopeful = (self._low < self._cutoff(margin)) & (self._s <= most)
        return int(self._s[hopeful].max(initial=self._s[0]))

    def at(self, s: int) -> float:
        """The best bound at an s that ``next`` gave."""
        return float(self._low[s - self._s[0]])

    @property
    def lower(self) -> float:
        """What no s can beat."""
        return min(float(self._low.min()), self._beyond)

    def scan(self) -> pd.DataFrame:
        """Each s with its objective, or with the bound that ruled it out."""
        if not self.varies:
            return scan_frame(np.zeros(0), np.zeros(0), np.zeros(0, bool), self.grid.step)
        s = np.concatenate([list(self.solved), self._s[~self._closed]])
        values = np.concatenate([list(self.solved.values()), self._low[~self._closed]])
        order = np.argsort(s)
        return scan_frame(s[order], values[order], order < len(self.solved), self.grid.step)

    def _cutoff(self, margin: float) -> float:
        """A negative margin lets ties in, at a best of 0 too."""
        return self.best - margin * (abs(self.best) + 1e-290) if self.best < np.inf else np.inf

    def _note(self, bound: Line | Cone, most: float | None = None) -> None:
        last = bound.first + len(bound.values) - 1 if isinstance(bound, Line) else 0
        if self.varies and last > self._s[-1]:
            self._cover(int(self._s[0]), last)
        else:
            self._apply(bound, most)

    def _widen(self, most: float) -> None:
        first, last = int(self._s[0]), int(self._s[-1])
        self._cover(first, int(min(last + (last - first) // 4 + 2, most)))

    def _cover(self, first: int, last: int) -> None:
        admit_budget(self.grid, last)
        self._s: Ints = np.arange(first, last + 1)
        self._low: Floats = np.full(len(self._s), -np.inf)
        self._strain = np.full(len(self._s), -np.inf)
        self._closed = np.zeros(len(self._s), bool)
        self._beyond = -np.inf if self.varies else np.inf
        for bound in self.bounds:
            self._apply(bound)
        for bound, most in self._walls:
            self._apply(bound, most)
        for s in self.solved:
            self._mark(s)

    def _apply(self, bound: Line | Cone, most: float | None = None) -> None:
        values, beyond = bound.at(self._s), bound.past(int(self._s[-1]))
        if most is not None:
            self._strain = np.maximum(self._strain, values - most)
            most += WALL_NOISE * abs(most)
            values = np.where(values > most, np.inf, -np.inf)
            beyond = np.inf if beyond > most else -np.inf
        self._low, self._beyond = np.maximum(self._low, values), max(self._beyond, beyond)

    def _mark(self, s: float) -> None:
        if s == int(s) and self._s[0] <= s <= self._s[-1]:
            place = int(s) - self._s[0]
            self._closed[place] = True
            self._low[place] = max(self._low[place], self._proved.get(s, -np.inf))


def bounded_search(task: Task, grid: Grid) -> Search:
    """A search that knows what a linear task's rows can each be without the others.

    An optimal s is a value of the total, so none below the cheapest path is needed.
    """
    search = Search(grid, grid.cheapest, task.tau is not None)
    search.add(relaxed(grid, task.objective))
    for row in task.constraints:
        if avar_part(row.body)[0]:
            search.bar(relaxed(grid, row.body), row.most)
    return search


def relaxed(grid: Grid, body: Sum) -> Line:
    """A bound on a linear sum for every s: the part that slides and the rest, each at its best."""
    rest = body.where(lambda term: not slides(grid, term))
    least = OneThreshold(grid, rest, 0).bound.value if rest else 0
    return EveryThreshold(grid, body.where(lambda term: slides(grid, term))).bound.plus(least)


def scan_frame(s: np.ndarray, values: Floats, solved: np.ndarray, step: float) -> pd.DataFrame:
    """``Solution.scan``."""
    names = np.array(["ruled out", "solved", "infeasible"], object)
    status = names[np.where(values == np.inf, 2, solved)]
    return pd.DataFrame({"s": worth(s, step), "objective": values, "status": status})
