"""The columns of the master problem: policies, and extreme rays."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ...analysis.stats import stats_of
from ...core.arrays import Flags, Floats, Ints, gather
from ...core.automaton import automaton_in
from ...core.law import Law, PolicyStats, TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.evaluation import forward
from ...dp.evaluation.policy_graph import PolicyGraph, policy_graph
from ...dp.grid import Grid
from ...dp.sweep.negative_class import NegativeClass
from ...dp.sweep.stationary import min_expected_cost
from ...measures.terms import Term
from .costs import TIE_BREAK, is_terminal, running_cost
from .tallies import Occupancy, Tally, TallyMatrix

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
        self._occupancies: dict[tuple[int, ...], Occupancy] = {}  # by their breaks

    def stats(self, up_to: float = -math.inf) -> PolicyStats:
        """The policy's statistics, with the law of the grid's total known up to this one."""
        grid = self.grid
        if self._stats is not None:
            tail = self._stats.laws[grid.column].tail
            if up_to <= self._accuracy.up_to or up_to < tail.start or not tail.mass:
                return self._stats
            up_to += max((up_to - grid.cheapest * grid.step) * LAW_HEADROOM, 0)
        self._accuracy = self._accuracy._replace(up_to=max(self._accuracy.up_to, up_to))
        graph, law, occupancy = self._forward_pass(self.rules)
        self._stats = stats = stats_of(grid.augmented, graph, occupancy.amount)
        stats.laws[grid.column], self._occupancies[()] = law, occupancy
        stats.means[TIE_BREAK.column] = float(occupancy.amount @ grid.tie_break[occupancy.choice])
        self._reached = graph.state
        return stats

    def value(self, term: Term) -> float:
        """Its value of an expected loss."""
        on_grid = term.column == self.grid.column
        return term.value(self.stats(term.accuracy.up_to if on_grid else -math.inf))

    def occupancy(self, breaks: Ints) -> Occupancy:
        """Its expected uses of each choice, in each band between these totals so far."""
        self.stats()  # which finds the states that it reaches, and the occupancy with no breaks
        if (key := tuple(breaks.tolist())) not in self._occupancies:
            rows = np.full(self.grid.model.size, -1)
            rows[self._reached] = self._reached
            self._occupancies[key] = self._forward_pass(self.rules.rows(rows).split_at(breaks))[2]
        return self._occupancies[key]

    def is_used(self) -> Flags:
        """Whether any run follows each of its rules."""
        amount = self.occupancy(np.zeros(0, np.int64)).amount
        used = np.zeros(len(self.rules.since), bool)
        used[gather(self.rules.bounds, self._reached)[1]] = amount > 0
        return used

    def moved_to(self, grid: Grid) -> "PolicyColumn | None":
        """The same policy on a grid that counts more; None if that lacks a total it goes by."""
        old, layout, rows = self.grid, self.grid.augmented.layout, np.arange(grid.model.size)
        if grid.is_same(old):
            return self
        if self.rules.changes().any() and (grid.column, grid.step) != (old.column, old.step):
            return None
        values = [layout.value(0, rows)] if automaton_in(layout.memories) else []
        for counter in layout.counters:
            new = grid.augmented.counter(counter.column)
            if new is None or new.step != counter.step:
                return None
            values.append(np.minimum(grid.augmented.level(new, rows), counter.cap))
        last_acting = layout.stage(int(np.flatnonzero(np.diff(self.rules.bounds)).max(initial=0)))
        stage = np.minimum(grid.augmented.layout.stage(rows), last_acting)
        source = layout.encode([*values, stage], grid.augmented.layout.user_state(rows))
        acts = np.diff(grid.model.choices) > 0
        return PolicyColumn(grid, self.rules.rows(np.where(acts, source, -1)), TailAccuracy())

    def _forward_pass(self, rules: Rules) -> tuple[PolicyGraph, Law, Occupancy]:
        grid, graph = self.grid, policy_graph(self.grid.model, rules)
        steps = grid.steps[graph.outcome]
        law, amount = forward.distribution(graph, steps, grid.step, self._accuracy, grid.limits)
        return graph, law, Occupancy(graph.choices(grid.model), graph.since, amount)


class RayColumn:
    """An extreme ray: a closed class of choices, with the long-run frequency of each.

    Going round it adds to a policy's values and takes no weight in the convexity row. So in the
    master it cuts off the duals at which the pricing subproblem is unbounded.
    """

    def __init__(self, grid: Grid, ray: NegativeClass) -> None:
        self.grid, self._step = grid, Occupancy(ray.choices, ray.spent, ray.frequencies)

    def is_of(self, ray: NegativeClass) -> bool:
        """Whether it goes round this class."""
        return all(map(np.array_equal, self._step[:2], (ray.choices, ray.spent)))

    def value(self, term: Term) -> float:
        """What one step in it adds to an expected loss, once the total is past every breakpoint."""
        grid, (choices, _, frequencies) = self.grid, self._step
        if not is_terminal(grid, term):
            return float(frequencies @ running_cost(grid, term)[1][choices])
        low, high = term.loss(from_steps(term.last_breakpoint(grid.step) + np.arange(2), grid.step))
        return float((high - low) * frequencies @ grid.mean_detour[choices])

    def occupancy(self, breaks: Ints) -> Occupancy:
        """What one step in it adds to the occupancy."""
        return self._step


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
        self.tally_matrix, self._tallies = TallyMatrix(grid, []), np.zeros((0, 0))

    def count(self, tallies: list[Tally]) -> None:
        """Choose the tallies that have a coefficient."""
        if tallies != self.tally_matrix.tallies:
            self.tally_matrix = TallyMatrix(self.grid, tallies)
            self._tallies = np.zeros((0, len(tallies)))

    def add_ray(self, ray: NegativeClass) -> bool:
        """Add a column for a ray, unless it has one. Returns whether it did."""
        if any(isinstance(one, RayColumn) and one.is_of(ray) for one in self.columns):
            return False
        self.columns.append(RayColumn(self.grid, ray))
        return True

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

    def tallies(self) -> Floats:
        """[column, tally]: each column's value of each tally."""
        if fresh := self.columns[len(self._tallies) :]:
            matrix = self.tally_matrix
            values = (matrix.values(one.occupancy(matrix.breaks)) for one in fresh)
            self._tallies = np.vstack([self._tallies, *values])
        return self._tallies


def heaviest(mixture: Mixture) -> PolicyColumn:
    """The policy of a mixture that is drawn most often."""
    return max(mixture, key=lambda part: part[0])[1]


def mean_of(mixture: Mixture) -> float:
    """A mixture's value of the mean that breaks ties."""
    return sum(weight * column.value(TIE_BREAK) for weight, column in mixture)


def tally_of(mixture: Mixture, tally: Tally) -> float:
    """A mixture's value of a tally."""
    matrix = TallyMatrix(mixture[0][1].grid, [tally])
    return sum(w * matrix.values(column.occupancy(matrix.breaks))[0] for w, column in mixture)


def neutral_rules(grid: Grid) -> Rules:
    """The policy with the least mean."""
    return Rules.stationary(grid.model.action, min_expected_cost(grid.model, grid.tie_break).choice)
