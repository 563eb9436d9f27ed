"""The columns of the master problem: policies, and extreme rays."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ...analysis.stats import stats_of
from ...core.arrays import Flags, Floats, Ints, owners
from ...core.law import PolicyStats, TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.evaluation import forward
from ...dp.evaluation.policy_graph import policy_graph
from ...dp.grid import Grid
from ...measures.terms import Term
from .costs import TIE_BREAK, is_terminal, running_cost

MIN_WORK = 1e5  # moves of probability that the evaluation of a column may always take
TAIL_HEADROOM = 10  # a column leaves a tail so many times lighter than its measures allow
LAW_HEADROOM = 0.25  # a law that proves too short is computed this much further than it must be


class PolicyColumn:
    """A policy on one grid, with the ``duals`` at which pricing found it. It is evaluated
    lazily."""

    def __init__(self, grid: Grid, rules: Rules, needed: TailAccuracy, duals: Floats | None = None):
        self.grid, self.rules, self.duals = grid, rules, duals
        # The tail's mass and mean settle every figure up to where it begins. Going on to the
        # quantiles only guides the search, and gets no more work than a sweep.
        self._accuracy = TailAccuracy(
            up_to=needed.up_to,
            target_tail_mass=min(needed.max_tail_mass, 1.0) / TAIL_HEADROOM,
            max_work=max(grid.swept_cells, MIN_WORK),
            min_probability=needed.target_tail_mass if needed.min_probability < 1 else 1.0,
        )
        self._stats: PolicyStats | None = None

    def stats(self, up_to: float = -math.inf) -> PolicyStats:
        """The policy's statistics, with the law of the grid's total known up to this one."""
        grid = self.grid
        if self._stats is not None:
            tail = self._stats.laws[grid.column].tail
            if up_to <= self._accuracy.up_to or up_to < tail.start or not tail.mass:
                return self._stats
            up_to += max((up_to - grid.cheapest * grid.step) * LAW_HEADROOM, 0)
        self._accuracy = accuracy = self._accuracy._replace(up_to=max(self._accuracy.up_to, up_to))
        graph = policy_graph(grid.model, self.rules)
        steps = grid.steps[graph.outcome]
        law, occupancy = forward.distribution(graph, steps, grid.step, accuracy, grid.limits)
        self._stats = stats = stats_of(grid.augmented, graph, occupancy)
        stats.laws[grid.column] = law
        state, choice = graph.state[graph.node], graph.choices(grid.model)
        stats.means[TIE_BREAK.column] = float(occupancy @ grid.tie_break[choice])
        keys = pair_key(grid.augmented.layout.user_state(state), grid.model.action[choice])
        self._visits = keys, occupancy * grid.augmented.visit_weight(state)
        return stats

    def value(self, term: Term) -> float:
        """Its value of an expected loss."""
        on_grid = term.column == self.grid.column
        return term.value(self.stats(term.accuracy.up_to if on_grid else -math.inf))

    def visits(self, pairs: Ints) -> Floats:
        """Its expected visits to each of these sorted pairs of a state and an action."""
        self.stats()  # which finds the visits too
        return _sum_by_pair(pairs, *self._visits)


class RayColumn:
    """An extreme ray: a closed class of choices, with the long-run frequency of each.

    Going round it adds to a policy's values and takes no weight in the convexity row. So in the
    master it cuts off the duals at which the pricing subproblem is unbounded.
    """

    def __init__(self, grid: Grid, choices: Ints, frequencies: Floats) -> None:
        self.grid, self.choices, self._frequencies = grid, choices, frequencies

    def value(self, term: Term) -> float:
        """What one step in it adds to an expected loss, once the total is past every breakpoint."""
        grid = self.grid
        if not is_terminal(grid, term):
            return float(self._frequencies @ running_cost(grid, term)[1][self.choices])
        low, high = term.loss(from_steps(term.last_breakpoint(grid.step) + np.arange(2), grid.step))
        return float((high - low) * self._frequencies @ grid.mean_detour[self.choices])

    def visits(self, pairs: Ints) -> Floats:
        """What one step in it adds to the visits to each pair."""
        return _sum_by_pair(pairs, _choice_keys(self.grid)[self.choices], self._frequencies)


Column: TypeAlias = PolicyColumn | RayColumn
Mixture: TypeAlias = list[tuple[float, PolicyColumn]]  # policies, each with its probability


class ColumnPool:
    """The columns found so far on a grid, with a cache of their coefficients.

    New policies are evaluated to the given ``accuracy``.
    """

    def __init__(self, grid: Grid, accuracy: TailAccuracy, columns: Sequence[Column] = ()) -> None:
        self.grid, self.accuracy, self.columns = grid, accuracy, list(columns)
        self.min_probability = accuracy.min_probability  # that of its first columns
        self._values: dict[Term, Floats] = {}
        self._pairs, self._visits = np.zeros(0, np.int64), np.zeros((0, 0))

    def count_visits_to(self, pairs: Ints) -> None:
        """Choose the sorted pairs of a state and an action whose visits have a coefficient."""
        if not np.array_equal(pairs, self._pairs):
            self._pairs, self._visits = pairs, np.zeros((0, len(pairs)))
            if len(pairs):
                self._pair_of_choice, listed = _locate(pairs, _choice_keys(self.grid))
                weight = self.grid.augmented.visit_weight(owners(self.grid.model.choices))
                self._visit_weight = listed * weight

    @property
    def convexity(self) -> Floats:
        """The master's convexity row: 1 for each policy, and 0 for each ray."""
        return np.array([isinstance(column, PolicyColumn) for column in self.columns], float)

    def values(self, term: Term) -> Floats:
        """Each column's value of an expected loss."""
        known = self._values.get(term, np.zeros(0))
        if fresh := self.columns[len(known) :]:
            known = self._values[term] = np.append(known, [one.value(term) for one in fresh])
        return known

    def visits(self) -> Floats:
        """[column, pair]: the expected number of visits."""
        if fresh := self.columns[len(self._visits) :]:
            self._visits = np.vstack([self._visits, *(one.visits(self._pairs) for one in fresh)])
        return self._visits

    def visit_costs(self, per_pair: Floats) -> Floats | None:
        """A cost on each pair, as a running cost for each choice; None if all are 0."""
        return per_pair[self._pair_of_choice] * self._visit_weight if per_pair.any() else None


def mean_of(mixture: Mixture) -> float:
    """A mixture's value of the mean that breaks ties."""
    return sum(weight * column.value(TIE_BREAK) for weight, column in mixture)


def pair_key(state: Ints | int, action: Ints) -> Ints:
    """One number for each pair of a state and an action. The numbers sort as the pairs do."""
    return state * 2**31 + action


def _choice_keys(grid: Grid) -> Ints:
    return pair_key(grid.augmented.layout.user_state(owners(grid.model.choices)), grid.model.action)


def _locate(pairs: Ints, keys: Ints) -> tuple[Ints, Flags]:
    """Where each key is among the sorted pairs, and whether it is there at all."""
    index = np.minimum(np.searchsorted(pairs, keys), len(pairs) - 1)
    return index, pairs[index] == keys


def _sum_by_pair(pairs: Ints, keys: Ints, amounts: Floats) -> Floats:
    index, listed = _locate(pairs, keys)
    return np.bincount(index[listed], amounts[listed], len(pairs)).astype(float)
