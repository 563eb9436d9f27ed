"""The search over s with the user's solver, for constraints that cannot be priced.

It starts from the bounds that the sweep proved without those constraints. To bound a box, each
``avar_at_s`` is replaced for one solve by its relaxation over that box.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.arrays import Floats
from ...core.tolerances import FEASIBILITY_AT_ZERO
from ...errors import SolverError
from ...methods.decomposition.nodes import Box, Node, ThresholdSpace, is_point
from ...methods.decomposition.search import BranchAndBound, Branching
from ...methods.method import Infeasible, Request
from ...methods.pricing.bounds import BoundCurve, doubled
from ...methods.pricing.columns import PolicyColumn
from ...methods.pricing.costs import TIE_BREAK, is_terminal
from ...methods.result import GridResult
from ...support.time_limit import no_time_limit, timeout_only
from ..edits.edits import Edits
from ..model.occupancies import OccupancyFormulation
from ..solvers.components import current_values, integers, variables
from ..solvers.job import objective_of
from ..solvers.solver import Solver
from ..solvers.temporary import redefined, scratch_block
from .runs import RunLog
from .suffixes import active_rows, wants_duals

INTERIOR_FROM = 12_000  # variables, from which the interior-point method is the quicker cold start
TIE_BREAK_WEIGHTS = 1e4, 1e7  # of the objective against the mean, to be tried in turn
MIN_OBJECTIVE_SCALE = 1e-3  # of the mean, or of 1: the least that the objective counts as in them
MIN_GROWTH = 8  # layers
MAX_GROWTHS = 3  # in search of a first incumbent, where the user's constraints use s


class SolverIncumbent(NamedTuple):
    """The values of a feasible solution, which outlast the model's growth."""

    point: Box
    formulation: OccupancyFormulation
    rho: Floats
    variables: Floats  # the user's


class SolverSearch(BranchAndBound):
    """A branch and bound whose relaxations the user's solver solves, on the Pyomo model.

    It starts from the given ``bounds``. ``dual_rows`` are the constraints whose duals are wanted.
    Its runs at each s go into the ``log``, all at ``given_s`` if the task has that fixed.
    """

    def __init__(
        self,
        edits: Edits,
        solver: Solver,
        request: Request,
        dual_rows: Sequence[ConstraintData],
        bounds: Sequence[BoundCurve],
        log: RunLog,
        given_s: float | None,
    ) -> None:
        manager, m = edits.manager, edits.block
        self._log, self._given_s, self._wants_policy = log, given_s, request.wants_policy
        self._manager, self._solver, self._edits = manager, solver, edits
        self._objective, self._dual_rows = objective_of(m), dual_rows
        if wants_duals(edits):
            self._dual_rows = active_rows(m)
        terms = request.task.linearised(request.grid).terms
        space = ThresholdSpace([terms], [manager.grid], by_sweep=False)
        is_capped = edits.rho_user and not self._formulation.covers(math.inf)
        for i, axis in enumerate(space.axes):
            if is_terminal(manager.grid, axis.term):
                space.axes[i] = axis._replace(
                    first=min(axis.first, 0) if edits.uses_s else axis.first,
                    cap=self._formulation.cap if is_capped else math.inf,
                )
        root = space.root(np.zeros((2, 0)))
        root.add_bounds(bounds)
        super().__init__(space, [root], max(request.tolerance, solver.precision))
        self.one_s_at_a_time = edits.uses_s
        if root.best_bound > -math.inf and not edits.uses_s:
            highest = max(self._formulation.highest_total, root.first)
            self.first_s = min(root.best_s(root.first), highest)
        self._bound_rises = any(curve.slope and curve.intercept > -math.inf for curve in bounds)
        self.duals: Mapping[ConstraintData, float] = {}
        self.needed_cap = 0  # a cap that the search needed and could not have
        self._optima: dict[Box, float] = {}  # at each point that was solved
        self._loaded: Box | None = None  # the point whose optimum the model holds
        self._last_solved: OccupancyFormulation | None = None
        self._growths = 0
        self._best: SolverIncumbent | None = None

    @property
    def _formulation(self) -> OccupancyFormulation:
        assert isinstance(self._manager.formulation, OccupancyFormulation)
        return self._manager.formulation

    def optimise(self, break_ties: bool, fallback: PolicyColumn | None) -> GridResult:
        """Run the search. May raise Infeasible.

        Where the solver sends no flow, the policy is ``fallback``. With ``break_ties`` it has the
        least mean among the optima.
        """
        edits, by_sweep, timed_out = self._edits, self.lower_bound, None
        try:
            self.run()
            if self._wants_policy and self._optima:
                self._keep(self._load_optimum(break_ties))
        except SolverError as error:
            timed_out = timeout_only(error)
        if self.upper_bound == math.inf and not timed_out:
            if self.needed_cap and edits.rho_user and not edits.uses_s:
                self._manager.grow_to(self.needed_cap, "Any s that can do", edits.rho_user)
            raise Infeasible("solver")
        result = GridResult(
            lower_bound=by_sweep, scan=self.scan(), value=self.upper_bound, timed_out=timed_out
        )
        if self.lower_bound > by_sweep + self._solver.precision * abs(self.lower_bound):
            result = replace(result, lower_bound=self.lower_bound, proof="solver")
        if not (self._wants_policy and self._best):
            return result
        point, formulation, rho, values = self._best
        with no_time_limit():
            mixture = formulation.mixture(rho, fallback)
        thresholds = self.space.thresholds(point)
        return replace(result, mixture=mixture, thresholds=thresholds, variables=values)

    def process(self, node: Node, box: Box) -> Branching | None:
        if not self._grow_for(box):
            past_cap = box[0][0] > self._formulation.highest_total
            node.close((box[0][0], math.inf) if past_cap else box[0])
            return None
        if is_point(box) or not self._edits.uses_s:
            try:
                value = self._solve(box)
            except SolverError as error:
                if error.reason == "time limit":
                    node.add_bounds([BoundCurve.flat(self._solver.bound, *box[0])])
                    if self._solver.has_incumbent and is_point(box):
                        self._note(box, float(pyo.value(self._objective)))
                raise
            bound = value if value == math.inf else self._solver.bound
            node.add_bounds([BoundCurve.flat(bound, *box[0])])
            if is_point(box) and value < math.inf:
                self._optima[box] = value
                self._note(box, value)
        return Branching([high - low for low, high in box])

    def _note(self, point: Box, value: float) -> None:
        """Note the feasible solution that the model holds."""
        if value < self.upper_bound:
            self._keep(point)
        self.note_feasible_value(point, value)

    def _keep(self, point: Box) -> None:
        values = current_values(self._edits.all_variables)
        self._best = SolverIncumbent(point, self._formulation, self._formulation.values(), values)

    def _load_optimum(self, break_ties: bool) -> Box:
        """Load the optimum of least mean among the points that tie, and return its point."""
        highest = self._highest_tied(self.upper_bound)
        tied = [point for point, value in self._optima.items() if value <= highest]
        point = min(tied[::-1], key=self._break_ties) if len(tied) > 1 else tied[0]
        if break_ties:
            self._break_ties(point)
        else:
            self._solve(point)
        return point

    def _grow_for(self, box: Box) -> bool:
        """Make the model count as far as a box needs. Returns whether it could."""
        formulation, edits, grid = self._formulation, self._edits, self._manager.grid
        pairs = zip(self.space.axes, box, strict=False)
        if not (ranges := [span for axis, span in pairs if is_terminal(grid, axis.term)]):
            return True
        lowest, highest = int(max(low for low, _ in ranges)), formulation.highest_total
        # With s in the user's constraints, only a bound that rises with s ends the search.
        may_grow = self.upper_bound < math.inf or self._growths < MAX_GROWTHS
        endless = edits.uses_s and not (self._bound_rises and may_grow) and lowest > highest
        if endless or (edits.rho_user and not formulation.covers(lowest)):
            next_cap = doubled(highest, grid.cheapest, MIN_GROWTH)
            self.needed_cap = max(self.needed_cap, lowest, next_cap)
            return False
        cap = int(max(high if high < math.inf else low for low, high in ranges))
        if not (edits.rho_user or formulation.covers(cap)):
            if edits.uses_s:  # each s is solved in turn, so grow for many at once
                cap = max(cap, doubled(highest, min(grid.cheapest, highest), MIN_GROWTH))
            self._manager.grow_to(cap, "The best s", rho_user=None)
            self._growths += 1
        return True

    def _solve(self, box: Box) -> float:
        """Load the optimum over a box and return it; infinite if there is none."""
        if box == self._loaded and self._last_solved is self._formulation:
            return float(pyo.value(self._objective))
        self._loaded, relaxed = None, []
        if is_point(box):
            self._manager.set_thresholds(self.space.thresholds(box))
        else:
            pairs = zip(self.space.axes, box, strict=True)
            counted = tuple((a, b if b <= axis.cap else math.inf) for axis, (a, b) in pairs)
            relaxation = self.space.relaxation(counted)
            avars = [avar for avar in self._manager.avars if avar.term in relaxation]
            relaxed = [(a.avar_at_s, self._formulation.expected(relaxation[a.term])) for a in avars]
        with redefined(relaxed):
            if (duals := self._run_solver(box, self._dual_rows)) is None:
                return math.inf
            self.duals = pyo.ComponentMap(zip(self._dual_rows, duals, strict=True))
            self._loaded = box if is_point(box) else None
            return float(pyo.value(self._objective))

    def _run_solver(
        self, box: Box, rows: Sequence[ConstraintData], cold: bool = False
    ) -> list[float] | None:
        formulation, m = self._formulation, self._edits.block
        cold, self._last_solved = cold or self._last_solved is not formulation, formulation
        # A solver says nothing of a variable that cancels out of every row, as a sure loop's does.
        for variable in *formulation.variables, *formulation.theta.values():
            if not variable.fixed:
                variable.set_value(0.0, skip_validation=True)
        interior = cold and len(formulation.variables) > INTERIOR_FROM and not integers(m)
        try:
            return self._solver.solve(m, rows, formulation, "interior" if interior else None)
        finally:
            if is_point(box):
                s = next(iter(self.space.thresholds(box).values()), None)
                self._log.add(s if self._given_s is None else self._given_s, self._solver.last_run)

    def _break_ties(self, point: Box) -> float:
        """Load, of the optima at a point, one with the least mean, and return that mean.

        The mean joins the objective with a small weight. A constraint that held the objective
        instead would leave a sliver of room, which solvers fill by randomising.
        """
        m, objective = self._edits.block, self._objective
        if (value := self._solve(point)) == math.inf:
            raise SolverError(f"The solver {self._solver.name} lost its optimum. Try another.")
        mean = self._formulation.expected(TIE_BREAK)
        if (first_mean := float(pyo.value(mean))) <= 0:
            return first_mean
        first_values, self._loaded = [(v, v.value) for v in variables(m)], None
        for weight in TIE_BREAK_WEIGHTS:
            scaled = weight * first_mean / max(abs(value), MIN_OBJECTIVE_SCALE * min(first_mean, 1))
            try:
                with scratch_block(m, instead_of=[objective]) as block:
                    block.objective = pyo.Objective(expr=mean + scaled * objective.expr)
                    solved = self._run_solver(point, (), cold=True) is not None
            except SolverError as error:
                if error.reason != "failed":
                    raise
                continue  # the first optimum stands if no weight can be solved
            if solved and pyo.value(objective) <= self._highest_tied(value):
                return float(pyo.value(mean))
        for variable, first in first_values:
            variable.set_value(first, skip_validation=True)
        return first_mean

    def _highest_tied(self, value: float) -> float:
        """The highest optimum that the solver cannot tell from this one."""
        return value + self._solver.precision * abs(value) + FEASIBILITY_AT_ZERO
