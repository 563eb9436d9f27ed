"""The restricted master problem: the best mixture of the known columns, a small LP for HiGHS.

The proof does not rest on its solution. Any duals of the right sign give a true Lagrangian bound
once the sweep has priced them, and the mixture is evaluated again on the user's model.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack

from ...core.arrays import Flags, Floats, Ints
from ...core.tolerances import (
    CANCELLATION_TOL,
    MASTER_FEASIBILITY,
    MASTER_LP_TOL,
    MIN_MIXTURE_WEIGHT,
)
from ...errors import SolverError
from ...measures.terms import Term, WeightedSum
from ..pricing.columns import ColumnPool
from ..pricing.tallies import ChoiceCosts
from ..task import Task
from ..user_constraints import LinearForm

# HiGHS's tolerances are absolute, so each row is divided by its right-hand side. Where that is near
# 0 it is divided by a share of its largest coefficient, and by more if its terms may cancel.
MIN_ROW_SCALE, MIN_CANCELLING_ROW_SCALE = 1e-7, 1e-3
# Near the end the policies differ very little. So the objective is magnified: its unit is a share
# of the least cost of a policy, or of the range of their costs.
UNIT_OF_LEAST_COST, UNIT_OF_COST_RANGE = 1e-2, 1e-5
OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": MASTER_LP_TOL,
    "dual_feasibility_tolerance": MASTER_LP_TOL,
    "small_matrix_value": 1e-12,  # the least that HiGHS allows
    "mip_max_nodes": 200,  # its own branching is only a heuristic for an incumbent
}
STATUS = highspy.HighsModelStatus
UNBOUNDED = (
    "The model is unbounded: its objective falls without end, as your own variables move or runs "
    "go round in circles. Give them bounds."
)

K = TypeVar("K")


class UnboundedMaster(SolverError):
    """The error for an objective that falls without end."""


class MasterSolution(NamedTuple):
    """The optimum of the master, or else the mixture that violates its constraints least.

    ``duals[1:]`` are those of the constraints. ``duals[0]`` is the objective's weight: 1, or 0 if
    the master is infeasible. The value is then infinite, and the duals are a Farkas ray.
    """

    value: float
    weights: Floats  # per column
    variables: Floats  # the user's
    duals: Floats
    violation: float = 0.0  # the largest, relative to its row's scale


class ColumnMatrix(NamedTuple):
    """The coefficients of the columns in the master."""

    values: Floats  # [row, column], where row 0 is the objective
    convexity: Floats  # per column: 1 for a policy, and 0 for a ray


class MasterProblem:
    """The objective and the constraints of a linearised task, as an LP over a pool's columns.

    ``rows`` has the objective, the declared constraints and then the user's. If some constraints
    cannot be priced, the integers are relaxed: the result is only a lower bound anyway.
    """

    def __init__(self, task: Task, pool: ColumnPool) -> None:
        declared = (LinearForm(body, constant=-bound) for body, bound in task.constraints)
        self.rows = rows = [task.objective_form, *declared, *task.added.rows]
        self.objective_only = np.eye(1, len(rows))[0]  # the duals that ignore every constraint
        self._terms = list(dict.fromkeys(term for row in rows for term in row.measures.terms))
        by_term = [{term: weight for weight, term in row.measures} for row in rows]
        self._on_terms = _matrix(by_term, self._terms).toarray()
        tallies = task.added.tallies
        self.pool, self._has_tallies = pool, bool(tallies)
        pool.count(tallies)
        self._on_tallies = _matrix([row.tallies for row in rows], tallies)
        variables = task.added.variables
        self._on_variables = _matrix([row.variables for row in rows], range(len(variables)))
        self._constants = np.array([row.constant for row in rows])
        table = np.array(variables, float).reshape(-1, 3).T
        self.variable_bounds: Floats = table[:2]  # the lower ones, and the upper ones
        self.integer: Flags = (table[2] > 0) & (not task.added.unpriced)
        may_cancel = np.array([_may_cancel(row) for row in rows[1:]], bool)
        self._min_scales = np.where(may_cancel, MIN_CANCELLING_ROW_SCALE, MIN_ROW_SCALE)
        self._highs: highspy.Highs | None = None

    def matrix(self, relaxation: Mapping[Term, Term]) -> ColumnMatrix:
        """The pool's coefficients, with each AVaR term replaced by the given expected loss."""
        by_term = [self.pool.values(relaxation.get(term, term)) for term in self._terms]
        values = self._on_terms @ np.reshape(by_term, (len(by_term), len(self.pool.columns)))
        tallied = self._on_tallies @ self.pool.tallies().T if self._has_tallies else 0.0
        return ColumnMatrix(values + tallied, self.pool.convexity)

    def row_values(self, matrix: ColumnMatrix, weights: Floats, variables: Floats) -> Floats:
        """The objective, and then each constraint, which is met if it is at most 0."""
        on_variables = self._on_variables @ variables if len(variables) else 0.0
        return matrix.values @ weights + self._constants + on_variables

    def row_scales(self, matrix: ColumnMatrix) -> Floats:
        """For each constraint, the amount to which its violation is relative."""
        largest = np.abs(matrix.values[1:]).max(axis=1, initial=0)
        scales = np.maximum(np.abs(self._constants[1:]), self._min_scales * largest)
        return np.where(scales > 0, scales, 1.0)

    def pricing_costs(self, duals: Floats) -> tuple[WeightedSum, ChoiceCosts | None]:
        """The part of the Lagrangian that depends on the policy: measures, and tallies."""
        weights = (duals @ self._on_terms).tolist()
        per_tally = duals @ self._on_tallies if self._has_tallies else np.zeros(0)
        measures = WeightedSum.combine(zip(weights, self._terms, strict=True))
        return measures, self.pool.tally_matrix.costs(per_tally)

    def lagrangian_constant(self, duals: Floats, bounds: Floats) -> tuple[float, float]:
        """The rest of the Lagrangian, at its least over the user's variables, and its magnitude."""
        least, magnitude = float(duals @ self._constants), float(duals @ np.abs(self._constants))
        if len(self.integer):
            reduced, sizes = duals @ self._on_variables, duals @ abs(self._on_variables)
            at = np.where(reduced > 0, bounds[0], bounds[1])
            at[np.isinf(at) & (np.abs(reduced) <= CANCELLATION_TOL * sizes)] = 0.0
            least += float(reduced @ at)
            magnitude += float(np.abs(reduced) @ np.abs(at)) if least > -math.inf else 0.0
        return least, magnitude

    def solve(
        self, matrix: ColumnMatrix, bounds: Floats, tol: float = MASTER_FEASIBILITY
    ) -> MasterSolution:
        """The best mixture, with integers relaxed, that violates no constraint by more than tol."""
        if len(self.rows) == 1 and not len(self.integer) and matrix.convexity.all():
            costs = matrix.values[0] + self._constants[0]
            weights = np.eye(1, len(costs), int(costs.argmin()))[0]
            return MasterSolution(float(costs.min()), weights, np.zeros(0), np.ones(1))
        if (best := self._phase_two(matrix, bounds)) and best.violation <= tol:
            return best
        nearest = self._phase_one(matrix, bounds)
        if nearest.violation > tol:
            return nearest
        for slack in max(nearest.violation, 0.0), tol:
            best = self._phase_two(matrix, bounds, slack)
            if best and best.violation <= 2 * tol:  # the slack, and HiGHS's error on top of it
                return best
        # The feasible set is so thin that HiGHS misses it. The mixture of phase one lies within it.
        value = float(self.row_values(matrix, nearest.weights, nearest.variables)[0])
        return nearest._replace(value=value, duals=self.objective_only)

    def integer_heuristic(self, matrix: ColumnMatrix) -> Floats | None:
        """Values of the user's variables with the integers whole, if HiGHS soon finds any."""
        best = self._phase_two(matrix, self.variable_bounds, as_mip=True)
        return None if best is None else self.rounded(best.variables)

    def rounded(self, variables: Floats) -> Floats:
        """Values of the user's variables, with each integer at the nearest whole number."""
        return np.where(self.integer, np.rint(variables), variables)

    def _phase_one(self, matrix: ColumnMatrix, bounds: Floats) -> MasterSolution:
        """Minimise the largest violation."""
        if (found := self._solve_scaled(matrix, None, bounds, 0.0, False)) is None:
            raise SolverError(
                "HiGHS could not mix the policies found, since the numbers in the constraints "
                "differ too widely. Loosen the tightest bound, or lower the largest coefficient."
            )
        return found._replace(duals=np.append(0.0, found.duals))

    def _phase_two(
        self, matrix: ColumnMatrix, bounds: Floats, slack: float = 0.0, as_mip: bool = False
    ) -> MasterSolution | None:
        """Minimise the objective, with each constraint loosened by a relative slack."""
        costs, of_policies = matrix.values[0], matrix.values[0, matrix.convexity > 0]
        of_variables = self._on_variables[[0]].toarray()[0] if len(self.integer) else np.zeros(0)
        least, spread = float(np.abs(of_policies).min()), float(np.ptp(of_policies))
        unit = max(UNIT_OF_LEAST_COST * least, UNIT_OF_COST_RANGE * spread)
        unit = unit or float(np.abs(of_variables).max(initial=0)) or 1.0
        scaled = np.append(costs - of_policies.min() * matrix.convexity, of_variables) / unit
        if (found := self._solve_scaled(matrix, scaled, bounds, slack, as_mip)) is None:
            return None
        value = float(self.row_values(matrix, found.weights, found.variables)[0])
        return found._replace(value=value, duals=np.append(1.0, found.duals * unit))

    def _solve_scaled(
        self, matrix: ColumnMatrix, costs: Floats | None, bounds: Floats, slack: float, as_mip: bool
    ) -> MasterSolution | None:
        """Scale the rows and the user's variables, and solve. With no costs, solve phase one."""
        scales = self.row_scales(matrix)
        columns, variables = len(matrix.convexity), len(self.integer)
        rows = (matrix.values + np.outer(self._constants, matrix.convexity))[1:] / scales[:, None]
        blocks, unit = [csr_array(np.vstack([rows, matrix.convexity]))], np.ones(variables)
        if variables:
            block = csr_array(self._on_variables[1:].multiply(1 / scales[:, None]))
            block.resize((len(self.rows), variables))
            largest = abs(block).max(axis=0).toarray().ravel()
            unit = 1 / np.where((largest > 0) & ~self.integer, largest, 1.0)
            blocks.append(csr_array(block.multiply(unit)))
        low = np.append(np.zeros(columns), bounds[0] / unit)
        high = np.append(np.full(columns, np.inf), bounds[1] / unit)
        if costs is None:  # one more variable, the largest violation, is the objective
            blocks.append(csr_array(np.append(-np.ones(len(scales)), 0)[:, None]))
            low, high = np.append(low, -1.0), np.append(high, np.inf)
            costs = np.eye(1, len(low), len(low) - 1)[0]
        else:
            costs = costs * np.append(np.ones(columns), unit)
        lp = csr_array(hstack(blocks, format="csr")) if len(blocks) > 1 else blocks[0]
        integers = columns + np.flatnonzero(self.integer & as_mip)
        if (found := self._run_highs(lp, costs, low, high, slack, integers)) is None:
            return None
        primal, dual = found
        weights = np.where(primal[:columns] > MIN_MIXTURE_WEIGHT, primal[:columns], 0.0)
        weights /= weights @ matrix.convexity
        chosen = np.clip(primal[columns : columns + variables] * unit, *bounds)
        violation = float((self.row_values(matrix, weights, chosen)[1:] / scales).max(initial=-1.0))
        duals = np.maximum(-dual[:-1], 0) / scales
        return MasterSolution(math.inf, weights, chosen, duals, violation)

    def _run_highs(
        self, lp: csr_array, costs: Floats, low: Floats, high: Floats, slack: float, integers: Ints
    ) -> tuple[Floats, Floats] | None:
        """The primal and the dual solution. Each row is at most ``slack``, but the last is 1."""
        if self._highs is None:
            self._highs = highspy.Highs()
            for name, value in OPTIONS.items():
                self._highs.setOptionValue(name, value)
        highs, rows, none = self._highs, lp.shape[0], np.zeros(0, np.int32)
        least, most = (np.append(np.full(rows - 1, side), 1.0) for side in (-np.inf, slack))
        for presolve in ("on",) if len(integers) else ("off", "on"):
            highs.clearModel()
            highs.setOptionValue("presolve", presolve)
            highs.addCols(len(costs), costs, low, high, 0, none, none, np.zeros(0))
            highs.addRows(rows, least, most, lp.nnz, lp.indptr, lp.indices, lp.data)
            if len(integers):
                highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), "u1"))
            highs.run()
            status, solution = highs.getModelStatus(), highs.getSolution()
            if status == STATUS.kUnbounded:
                raise UnboundedMaster(UNBOUNDED)
            at_node_limit = status == STATUS.kSolutionLimit and solution.value_valid
            if status == STATUS.kOptimal or at_node_limit:
                return np.array(solution.col_value), np.array(solution.row_dual)
            if status == STATUS.kInfeasible:
                break
        return None


def is_farkas(duals: Floats) -> bool:
    """Whether duals are those of an infeasible master, which give the objective no weight."""
    return not duals[0]


def _may_cancel(row: LinearForm) -> bool:
    weights = [*(weight for weight, _ in row.measures), *row.tallies.values()]
    return bool(row.variables) or min(weights, default=0) < 0 < max(weights, default=0)


def _matrix(rows: Sequence[Mapping[K, float]], keys: Sequence[K]) -> csr_array:
    """[row, key]: each row's coefficient of each key."""
    index, bounds = {key: j for j, key in enumerate(keys)}, np.cumsum([0, *map(len, rows)])
    values = np.array([value for row in rows for value in row.values()], float)
    columns = np.array([index[key] for row in rows for key in row], np.int64)
    return csr_array((values, columns, bounds), shape=(len(rows), len(keys)))
