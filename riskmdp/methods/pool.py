"""The policies found so far, each with what it does on one grid."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..core.arrays import Floats, Ints, owners
from ..core.law import Depth, Profile
from ..core.rules import Rules
from ..core.steps import worth
from ..dp.grid import Grid
from ..measures.terms import Term
from .pricing import at_goal, profile, running

PAIR = 2**31  # the state x with the action u is known as x * PAIR + u
LEAST_WORK = 1e5


class Column:
    """A policy, and the ``prices`` at which it was the best. Its runs are followed when asked."""

    def __init__(self, grid: Grid, rules: Rules, depth: Depth, prices: Floats | None = None):
        self.rules, self.prices, self.grid = rules, prices, grid
        # The tail's mass and mean settle every figure up to where it begins. Going on to the
        # quantiles is a convenience, and gets no more work than a sweep.
        self._depth = Depth(
            total=depth.total,
            ideal=min(depth.mass, 1.0) / 10,
            work=max(grid.cells, LEAST_WORK),
            rare=depth.ideal if depth.rare < 1 else 1.0,
        )
        self._profile: Profile | None = None

    def profile(self, total: float = -math.inf) -> Profile:
        """What it does, with the law of the grid's total known up to this one."""
        if self._profile is None:
            self._depth = self._depth._replace(total=max(self._depth.total, total))
        else:
            tail = self._profile.laws[self.grid.column].tail
            if total <= self._depth.total or total < tail.start or not tail.mass:
                return self._profile
            further = (total - self.grid.cheapest * self.grid.step) / 4
            self._depth = self._depth._replace(total=total + max(further, 0))
        self._profile = profile(self.grid, self.rules, self._depth)
        return self._profile

    def value(self, term: Term) -> float:
        """Its value of a linear term."""
        own = term.column == self.grid.column
        return term.value(self.profile(term.depth.total if own else -math.inf))

    def visits(self, pairs: Ints) -> Floats:
        """The expected number of uses of each of these sorted pairs of a state and an action."""
        state, action, times, _ = self.profile().uses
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
        low, high = term.pay(worth(term.last_bend(grid.step) + np.arange(2), grid.step))
        return float((high - low) * self._frequencies @ grid.mean_detour[self.choices])

    def visits(self, pairs: Ints) -> Floats:
        """What one step in it adds to the uses of each pair."""
        model = self.grid.model
        state = owners(model.choices)[self.choices] % self.grid.plain.states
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
            plain, state = grid.plain, owners(grid.model.choices)
            self._place, found = places(pairs, state % plain.states * PAIR + grid.model.action)
            self._weight = found * plain.fade ** plain.stage(state)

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
