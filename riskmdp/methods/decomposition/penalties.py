"""All that is special about a rare, large penalty, such as the cost of a crash.

A penalty gives a model two scales, and no one step suits both.

- It makes AVaR far larger than its s, and the sweep would need a layer for each s up to that AVaR.
  ``PenaltyBound`` bounds all those s at once, and the Pyomo model's cap stops short of them.
- It makes the mean large, and so the step coarse, which can hide a deadline among the small costs.
- It can put a quantile far past the totals that the step was chosen for.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.steps import to_steps
from ...core.tolerances import MASTER_FEASIBILITY, ROUNDOFF, STEP_TOL
from ...dp.grid import Grid, OutOfRange
from ...errors import TooLargeError
from ..discretisation.steps import Discretisation
from ..pricing.bounds import BoundCurve, doubled
from ..pricing.costs import is_terminal
from ..pricing.subproblems import Subproblem, min_total
from ..pricing.tallies import ChoiceCosts
from .master import MasterProblem, is_farkas
from .nodes import Box, Node, ThresholdSpace

JUMP = 30  # a cost so many times the next lower one is a penalty,
MIN_PENALTY = 300  # if it is also over so many steps
MAX_PAST_S = 500  # steps; an AVaR that is further past its s than this comes of a penalty
STEPS_TO_DEADLINE = 100  # a deadline with fewer is hidden, if the largest cost is so many times it


def penalty_sizes(grid: Grid) -> Ints:
    """The detours, in steps, at which a group of far larger ones begins."""
    if (detour := grid.detour).max(initial=0) <= MIN_PENALTY:
        return detour[:0]
    sizes = np.unique(np.append(detour, [0, 1]))[1:]
    return sizes[1:][(sizes[1:] > JUMP * sizes[:-1]) & (sizes[1:] > MIN_PENALTY)]


class PenaltyBound:
    """A lower bound on every s between the small costs and a penalty.

    Let B be the least penalty. For s below it, (C - s)+ is at least the sum of (c - s) over the
    penalties c that a run pays. That is a running cost, and is linear in s. So if the AVaR is in
    just one row of the master, no s from a to B does better than both a and B; and from B on the
    AVaR is at least B. It ``applies`` only to such a master, on a model with a penalty.
    """

    def __init__(self, master: MasterProblem, space: ThresholdSpace) -> None:
        self._master, self._space, self._grid = master, space, master.blocks[0].pool.grid
        avars = [axis.term for axis in space.axes if is_terminal(self._grid, axis.term)]
        rows = [row for avar in avars for row in master.blocks[0].rows_with(avar)]
        suits = len(avars) == len(rows) == 1 and not self._grid.signed
        self._sizes = penalty_sizes(self._grid).tolist() if suits else []
        self._row, self.applies = rows[0] if suits else 0, bool(self._sizes)

    def add_to(
        self, node: Node, box: Box, duals: Floats, cutoff: float, exact: bool
    ) -> tuple[int, float] | None:
        """Bound the s from an open-ended node's last on. Returns the s at the next penalty with the
        bound there, if there is one. An ``exact`` search raises OutOfRange if it must go so far."""
        s, cheapest = node.last, self._grid.cheapest
        penalty = next((cheapest + size for size in self._sizes if size > 2 * (s - cheapest)), None)
        if penalty is None or node.lower_bounds[-1] >= cutoff:
            return None
        avar_row = np.eye(1, len(duals), self._row)[0]
        at_penalty = self._lagrangian(avar_row, penalty, math.inf, node, box)
        if self._row:  # the AVaR is in a constraint, which either allows that s or does not
            at_penalty = math.inf if at_penalty > 0 else -math.inf
        at_s = self._lagrangian(duals, s, penalty, node, box)
        if not is_farkas(duals):
            node.add_bounds([BoundCurve.flat(min(at_s, at_penalty), s)])
            # If the far end is the lower, the optimum is of the penalty's size, and needs its step.
            if exact and -math.inf < at_penalty < at_s and penalty > self._grid.max_total:
                raise OutOfRange(total=penalty * self._grid.step)
        elif at_s > MASTER_FEASIBILITY / 2:  # no s before the penalty is feasible
            node.add_bounds([BoundCurve.flat(at_penalty, s)])
        return penalty, at_penalty

    def _lagrangian(self, duals: Floats, s: int, penalty: float, node: Node, box: Box) -> float:
        """The Lagrangian bound at s, in which only costs from ``penalty`` on count as excess."""
        grid, avar = self._grid, self._space.axes[0].term
        measures, costs = self._master.blocks[0].pricing_costs(duals)
        weight = sum(weight for weight, term in measures if term == avar) * grid.step
        others = measures.filter_terms(lambda t: t != avar).substituted(self._space.relaxation(box))
        if penalty < math.inf:
            detour = grid.detour
            paid = (detour >= penalty - grid.cheapest) * (detour - (s - grid.cheapest))
            excess = weight / (1 - (avar.level or 0.0)) * grid.model.mean(paid)
            costs = costs or ChoiceCosts(np.zeros((1, 1)))
            costs = costs._replace(values=costs.values + excess)
        constant, scale = self._master.lagrangian_constant(duals, node.variable_bounds)
        return weight * s + Subproblem(grid, others, costs).value + constant - ROUNDOFF * scale


def max_first_s(grid: Grid) -> float:
    """How far to sweep for the first s of a Pyomo model, which a solve will correct."""
    return min(grid.cheapest + MAX_PAST_S, grid.max_total) if len(penalty_sizes(grid)) else math.inf


def covering_cap(grid: Grid, s: int, avar: float) -> int:
    """The cap of a Pyomo model, in steps. No s above an optimal AVaR can be better, so it is that
    AVaR, unless a penalty has put it far past s."""
    return max(s, int(min(to_steps(avar, grid.step, "up"), doubled(s, grid.cheapest, MAX_PAST_S))))


def check_quantile_in_range(grid: Grid, tail_mass: float) -> None:
    """Raise OutOfRange at once if every policy pays a penalty more often than this. The sweep would
    go to the end of its range to find that out."""
    model = grid.model
    is_penalty = (grid.steps > grid.max_total) & model.goal[model.target]
    if grid.signed or not is_penalty.any():
        return
    if min_total(grid, model.mean(is_penalty)) > (1 + STEP_TOL) * tail_mass:
        raise OutOfRange(total=float(grid.steps[is_penalty].min()) * grid.step)


def refined_for_deadline(discretisation: Discretisation) -> Discretisation | None:
    """The discretisation that a hidden deadline needs; None if there is none, or it was tried."""
    if discretisation.below_penalty or (deadline := _hidden_deadline(discretisation)) is None:
        return None
    return replace(discretisation.rescaled(deadline), below_penalty=True)


def refuse_hidden_deadline(discretisation: Discretisation) -> None:
    """Raise if it may be only a hidden deadline that makes a task look infeasible."""
    if _hidden_deadline(discretisation) and not discretisation.has_fixed_steps:
        raise TooLargeError(
            f"The largest costs need steps of {discretisation.step:g}, too coarse to tell whether "
            "a deadline can be kept. Lower the penalty, or put it in a column of its own and bound "
            "or weight the mean of that."
        )


def _hidden_deadline(discretisation: Discretisation) -> float | None:
    """A deadline among the small costs, if a penalty has made the step too coarse for it."""
    scale = discretisation.scales[0]
    terms = (t for t in discretisation.terms if t.is_probability and t.column == scale.column)
    least = float(scale.amounts.min(initial=np.inf, where=scale.amounts > 0))
    deadline = max(min((abs(term.accuracy.up_to) for term in terms), default=np.inf), least)
    resolved = min(STEPS_TO_DEADLINE * scale.step, scale.amounts.max(initial=0) / STEPS_TO_DEADLINE)
    return deadline if deadline < resolved and scale.is_rounded else None
