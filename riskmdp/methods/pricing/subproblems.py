"""The best policy for a weighted sum of measures with no constraints, by one sweep.

Here s is in steps, and an AVaR term stands for s + E[(C - s)+] / (1 - tau) at that s. The sweep's
*budget* is the total from which every terminal cost is linear: s itself, for one AVaR term.
"""

import math
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
from ...core.rules import Rules
from ...core.steps import MAX_STEPS, from_steps
from ...core.tolerances import STEP_TOL, THRESHOLD_TIE
from ...dp.graphs.traversal import FAR
from ...dp.grid import Grid
from ...dp.sweep.stationary import NegativeClass, min_expected_cost
from ...dp.sweep.sweep import Sweep, SweepObjective, check_budget
from ...measures.terms import Term, WeightedSum
from .banded import BandedSweep
from .bounds import BoundCurve, Range, doubled
from .costs import is_terminal, over_range, running_costs
from .tallies import ChoiceCosts

LOOK_AHEAD = 0.25  # the share by which a sweep may run on, if that prunes all the higher s


class Subproblem:
    """The optimum of a sum of expected losses, plus the costs of some tallies."""

    def __init__(self, grid: Grid, measures: WeightedSum, tally_costs: ChoiceCosts | None = None):
        terminal = measures.filter_terms(lambda term: is_terminal(grid, term))
        breakpoints = (min(term.last_breakpoint(grid.step), MAX_STEPS) for term in terminal.terms)
        budget = int(max([grid.cheapest, *breakpoints]))
        check_budget(grid, budget)
        constant, self._sweep = _sweep(grid, measures, terminal, tally_costs, grid.cheapest, budget)
        self._sweep.extend(budget)
        self.value = float(self._sweep.curve[-1, 0] + constant)
        self.bound = BoundCurve.flat(self.value, 0)

    def best_s(self) -> int:
        """With no threshold there is one point, s = 0."""
        return 0

    def rules(self, s: int) -> Rules:
        """The best policy, whatever s is."""
        return self._sweep.rules(self._sweep.last)


class ParametricSubproblem:
    """The optimum of a sum of AVaR terms and running costs, at every s that could be its best.

    Each AVaR term has its threshold at s, or within its range in ``ranges_above_s``. The sweep goes
    ``at_least_to`` one s and ``at_most_to`` another. Between the two it stops once no higher s can
    be better, or a little later if that shows that none can beat the ``cutoff``. ``bound`` holds
    the optimum at each s that was swept and, with ``bound_beyond``, a bound on the others. No s
    below ``lowest_s`` counts as the best.
    """

    def __init__(
        self,
        grid: Grid,
        measures: WeightedSum,
        tally_costs: ChoiceCosts | None = None,
        *,
        ranges_above_s: Mapping[Term, Range] | None = None,
        lowest_s: float = -math.inf,
        at_least_to: float = -math.inf,
        at_most_to: float = math.inf,
        cutoff: float = -math.inf,
        bound_beyond: bool = True,
    ) -> None:
        avars, ranges = measures.filter_terms(lambda t: is_terminal(grid, t)), ranges_above_s or {}
        from_s = avars.map_terms(lambda t: over_range(t, grid.step, ranges.get(t, (0, 0))))
        # The objective at s is slope * s, plus the sweep's value at the budget s + shift.
        self._slope = slope = grid.step * sum(weight for weight, _ in avars)
        self._shift = shift = int(max([0, *(t.last_breakpoint(grid.step) for t in from_s.terms)]))
        check_budget(grid, grid.cheapest + shift)
        constant, self.sweep = _sweep(grid, measures, from_s, tally_costs, 0, shift)
        costs, first_value = self.sweep.objective, float(self.sweep.curve[0, 0])
        intercept = first_value  # the sweep's value is no lower than this at any budget
        if slope:
            intercept = min_total(self.sweep.grid, costs.running) if bound_beyond else -math.inf
        if slope and not (shift or costs.running.any()):
            # No AVaR is below the least mean, so a task far past the limits is refused at once.
            least_mean = grid.cheapest + first_value / costs.slope
            at_least_to = max(at_least_to, min(least_mean, at_most_to))
        at_least_to = min(max(at_least_to, lowest_s, grid.cheapest), FAR)
        self._skipped = skipped = int(max(lowest_s - grid.cheapest, 0))

        def last_budget() -> float:
            if intercept == -math.inf:
                next_s = doubled(at_least_to, grid.cheapest) if bound_beyond else math.inf
                return min(at_most_to, next_s) + shift
            if not len(values := self._values()[skipped:]):
                return -math.inf
            needed = (values.min() - intercept) / slope  # no s above this can do better
            prunes_rest = (cutoff - constant - intercept) / slope
            wanted = min(prunes_rest, needed + (needed - grid.cheapest) * LOOK_AHEAD)
            return float(np.floor(min(max(needed, wanted), at_most_to) + STEP_TOL)) + shift

        if slope:
            self.sweep.extend(int(at_least_to) + shift, last_budget)
        self.bound = BoundCurve(grid.cheapest, self._values(), slope, intercept).plus(constant)

    @property
    def value(self) -> float:
        """The optimum over the s that were swept."""
        return float(self.bound.values[self._skipped :].min())

    def best_s(self) -> int:
        """The s with the least value, and among those with the least mean."""
        values, means = self.bound.values, self.sweep.curve[self._shift :, 1]
        first = self._skipped
        return self.bound.first + first + argmin_by_mean(values[first:], means[first:])

    def rules(self, s: int) -> Rules:
        """The best policy at s."""
        return self.sweep.rules(min(s + self._shift, self.sweep.last))

    def _values(self) -> Floats:
        swept = self.sweep.curve[self._shift :, 0]
        return self._slope * (self.sweep.grid.cheapest + np.arange(len(swept))) + swept


def bound_at_every_s(
    grid: Grid,
    avar: Term,
    measures: WeightedSum,
    relaxation: Mapping[Term, Term],
    tally_costs: ChoiceCosts | None,
) -> BoundCurve | None:
    """A bound on a sum at each threshold of one AVaR term: that term and the other terminal costs
    are minimised apart, with the other AVaR terms relaxed. None if there is no such bound."""
    if avar not in measures.terms or not is_terminal(grid, avar):
        return None
    measures = measures.substituted({**relaxation, avar: avar})
    others = measures.filter_terms(lambda term: term != avar and is_terminal(grid, term))
    with_avar = measures.filter_terms(lambda term: term not in others.terms)
    try:
        bound = ParametricSubproblem(grid, with_avar, tally_costs).bound
    except NegativeClass:
        return None
    return bound.plus(Subproblem(grid, others).value if others else 0.0)


def argmin_by_mean(values: Floats, means: Floats) -> int:
    """The index of the least value, with ties broken by the least mean."""
    means = np.where(values <= values.min() + THRESHOLD_TIE * abs(values.min()), means, np.inf)
    return int(np.argmax(means <= means.min() * (1 + THRESHOLD_TIE)))


def min_total(grid: Grid, running: Floats) -> float:
    """The least expected total of a running cost; minus infinity if going round a cycle gains."""
    if not running.any():
        return 0.0
    try:
        return float(grid.model.start @ min_expected_cost(grid.model, running).value)
    except NegativeClass:
        return -math.inf


def _sweep(
    grid: Grid,
    measures: WeightedSum,
    terminal: WeightedSum,
    tally_costs: ChoiceCosts | None,
    lowest: int,
    budget: int,
) -> tuple[float, Sweep]:
    """A constant, and a sweep that charges the running costs of ``measures`` and, for the totals
    from ``lowest`` on, the losses of ``terminal``."""
    totals = from_steps(np.arange(budget + 1, lowest - 1, -1), grid.step)
    loss = sum((weight * term.loss(totals) for weight, term in terminal), np.zeros(len(totals)))
    (constant, running), least = running_costs(grid, measures), loss[1:].min()
    objective = SweepObjective(running, max(loss[0] - loss[1], 0.0), terminal=loss[1:] - least)
    if tally_costs is None:
        sweep = Sweep(grid, objective)
    elif tally_costs.matrix is None:
        sweep = Sweep(grid, objective._replace(running=running + tally_costs.values[0]))
    else:
        by_band = objective._replace(running=running + tally_costs.values)
        sweep = BandedSweep(grid, by_band, tally_costs.matrix)
    return float(constant + least), sweep
