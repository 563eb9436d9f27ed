"""The policies found so far, each with what it does on one grid."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints, owners
from ...core.law import PolicyStats, TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...measures.terms import Term
from ..pricing.subproblems import at_goal, running, stats

PAIR = 2**31  # the state x with the action u is known as x * PAIR + u
MIN_WORK = 1e5


class Column:
    """A policy, and the ``prices`` at which it was the best. Its runs are followed when asked."""

    def __init__(
        self, grid: Grid, rules: Rules, accuracy: TailAccuracy, prices: Floats | None = None
    ):
        self.rules, self.prices, self.grid = rules, prices, grid
        # The tail's mass and mean settle every figure up to where it begins. Going on to the
        # quantiles is a convenience, and gets no more work than a sweep.
        self._accuracy = TailAccuracy(
            up_to=accuracy.up_to,
            target_tail_mass=min(accuracy.max_tail_mass, 1.0) / 10,
            max_work=max(grid.swept_cells, MIN_WORK),
            min_probability=accuracy.target_tail_mass if accuracy.min_probability < 1 else 1.0,
        )
        self._stats: PolicyStats | None = None

    def stats(self, total: float = -math.inf) -> PolicyStats:
        """What it does, with the law of the grid's total known up to this one."""
        if self._stats is None:
            self._accuracy = self._accuracy._replace(up_to=max(self._accuracy.up_to, total))
        else:
            tail = self._stats.laws[self.grid.column].tail
            if total <= self._accuracy.up_to or total < tail.start or not tail.mass:
                return self._stats
            further = (total - self.grid.cheapest * self.grid.step) / 4
            self._accuracy = self._accuracy._replace(up_to=total + max(further, 0))
        self._stats = stats(self.grid, self.rules, self._accuracy)
        return self._stats

    def value(self, term: Term) -> float:
        """Its value of a linear term."""
        own = term.column == self.grid.column
        return term.value(self.stats(term.accuracy.up_to if own else -math.inf))

    def visits(self, pairs: Ints) -> Floats:
        """The expected number of uses of each of these sorted pairs of a state and an action."""
        state, action, times, _ = self.stats().occupancy
        place, found = places(pairs, state * PAIR + action)
        return np.bincount(place[found], times[found], len(pairs)).astype(float)


class Cycle:
    """A closed class, with the frequency of each of its choices. Going round it adds to a policy's
    values and takes no share, so in the master it keeps the prices from rewarding it."""

    def __init__(self, grid: Grid, choices: Ints, frequencies: Floats) -> None:
        self.grid, self.choices, self._frequencies = grid, choices, frequencies

    def value(self, term: Term) -> float:
        """What one step in it adds to a linear term, once the total is past every bend."""
        grid = self.grid
        if not at_goal(grid, term):
            return float(self._frequencies @ running(grid, term)[1][self.choices])
        low, high = term.pay(from_steps(term.last_bend(grid.step) + np.arange(2), grid.step))
        return float((high - low) * self._frequencies @ grid.mean_detour[self.choices])

    def visits(self, pairs: Ints) -> Floats:
        """What one step in it adds to the uses of each pair."""
        model = self.grid.model
        state = owners(model.choices)[self.choices] % self.grid.augmented.states
        place, found = places(pairs, state * PAIR + model.action[self.choices])
        return np.bincount(place[found], self._frequencies[found], len(pairs)).astype(float)


Parts: TypeAlias = list[tuple[float, Column]]  # a mixture, with each column's share


class Pool:
    """Columns, with their values of each term and their visits to some ``pairs``."""

    def __init__(self, grid: Grid, pairs: Ints, columns: Sequence[Column | Cycle] = ()) -> None:
        self.grid, self.pairs, self.columns = grid, pairs, list(columns)
        self._values: dict[Term, Floats] = {}
        self._visits = np.zeros((0, len(pairs)))
        if len(pairs):
            augmented, state = grid.augmented, owners(grid.model.choices)
            self._place, found = places(pairs, state % augmented.states * PAIR + grid.model.action)
            self._weight = found * augmented.visit_discount ** augmented.stage(state)

    @property
    def policies(self) -> Floats:
        """For each column, 1 if it is a policy and 0 if it is a cycle."""
        return np.array([isinstance(column, Column) for column in self.columns], float)

    def values(self, term: Term) -> Floats:
        """Each column's value of a linear term."""
        known = self._values.get(term, np.zeros(0))
        if fresh := self.columns[len(known) :]:
            known = self._values[term] = np.append(known, [one.value(term) for one in fresh])
        return known

    def visits(self) -> Floats:
        """[column, pair]: the expected number of uses."""
        if fresh := self.columns[len(self._visits) :]:
            self._visits = np.vstack([self._visits, *(one.visits(self.pairs) for one in fresh)])
        return self._visits

    def per_choice(self, prices: Floats) -> Floats | None:
        """A price on each pair, as a running cost."""
        return prices[self._place] * self._weight if prices.any() else None


def places(known: Ints, keys: Ints) -> tuple[Ints, np.ndarray]:
    """Where each key is among the sorted known ones, and whether it is there at all."""
    place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return place, known[place] == keys
