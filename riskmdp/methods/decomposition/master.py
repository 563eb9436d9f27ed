"""The restricted master problem: the best mixture of the known columns, a small LP for HiGHS.

The proof does not rest on its solution. Any duals of the right sign give a true Lagrangian bound
once the sweep has priced them, and the mixture is evaluated again on the user's model.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Flags, Floats, Ints, gather, offsets, owners
from ...core.tolerances import (
    CANCELLATION_TOL,
    MASTER_FEASIBILITY,
    MIN_MIXTURE_WEIGHT,
)
from ...errors import SolverError
from ...measures.terms import Term
from ..pricing.columns import ColumnPool
from ..task import Task
from ..user_constraints import LinearForm
from .blocks import blocks_of, sparse_rows
from .highs import LinearProgram, MasterSolver

# HiGHS's tolerances are absolute, so each row is divided by its right-hand side. Where that is near
# 0 it is divided by a share of its largest coefficient, and by more if its terms may cancel.
MIN_ROW_SCALE, MIN_CANCELLING_ROW_SCALE = 1e-7, 1e-3
# Near the end the policies differ very little. So the objective is magnified: its unit is a share
# of the least cost of a policy, or of the range of their costs.
UNIT_OF_LEAST_COST, UNIT_OF_COST_RANGE = 1e-2, 1e-5


class MasterSolution(NamedTuple):
    """The optimum of the master, or else the mixture that violates its constraints least.

    ``duals[1:]`` are those of the constraints. ``duals[0]`` is the objective's weight: 1, or 0 if
    the master is infeasible. The value is then infinite, and the duals are a Farkas ray.
    """

    value: float
    weights: Floats  # per column, member by member
    variables: Floats  # the user's
    duals: Floats
    violation: float = 0.0  # the largest, relative to its row's scale


class ColumnMatrix(NamedTuple):
    """The coefficients of the columns in the master, member by member. Row 0 is the objective, and
    has an entry in each column."""

    row: Ints
    column: Ints
    value: Floats
    member: Ints  # per column
    convexity: Floats  # per column: 1 for a policy, and 0 for a ray

    @property
    def costs(self) -> Floats:
        """The objective's coefficients."""
        return self.value[self.row == 0]


class MasterProblem:
    """The objective and the constraints of a linearised task, as an LP over each member's pool.

    ``rows`` has the objective, the declared constraints and then the user's. The weights of a
    member's policies add up to 1 or, if it is optional, to its binary. If some constraints cannot
    be priced, the integers are relaxed: the result is only a lower bound anyway.
    """

    def __init__(self, task: Task, pools: Sequence[ColumnPool]) -> None:
        declared = (LinearForm(body, constant=-bound) for body, bound in task.constraints)
        self.rows = rows = [task.objective_form, *declared, *task.added.rows]
        self.objective_only = np.eye(1, len(rows))[0]  # the duals that ignore every constraint
        self.blocks, self.sent = blocks_of(rows, pools), np.array(task.added.sent, np.int64)
        self.is_one_robot = len(pools) == 1 and not task.added.sent
        variables = task.added.variables
        self._on_variables = sparse_rows([row.variables for row in rows], range(len(variables)))
        self._constants = np.array([row.constant for row in rows])
        table = np.array(variables, float).reshape(-1, 3).T
        self.variable_bounds: Floats = table[:2]  # the lower ones, and the upper ones
        self.integer: Flags = (table[2] > 0) & (not task.added.unpriced)
        may_cancel = np.array([_may_cancel(row) for row in rows[1:]], bool)
        self._min_scales = np.where(may_cancel, MIN_CANCELLING_ROW_SCALE, MIN_ROW_SCALE)
        # In phase one, a member's own constraints share one violation, and each other has its own.
        owner = [min(r.parts) if len(r.parts) == 1 else -i for i, r in enumerate(rows) if i]
        self._violation_of = np.unique(np.multiply(owner, len(pools) > 1), return_inverse=True)[1]
        self._highs = MasterSolver()

    def matrix(self, relaxations: Iterable[Mapping[Term, Term]]) -> ColumnMatrix:
        """The pools' coefficients, with each member's AVaR terms replaced by the given ones."""
        values = [b.values(one) for b, one in zip(self.blocks, relaxations, strict=True)]
        heights, widths = np.transpose([part.shape for part in values])
        member = np.repeat(np.arange(len(values)), widths)
        bounds, entry = gather(offsets(heights), member)
        return ColumnMatrix(
            np.concatenate([block.rows for block in self.blocks])[entry],
            owners(bounds),
            np.concatenate([part.ravel("F") for part in values]),
            member,
            np.concatenate([block.pool.convexity for block in self.blocks]),
        )

    def by_member(self, solution: MasterSolution) -> list[Floats]:
        """The weights of each member's columns. No pool may have grown since the solution."""
        ends = np.cumsum([len(block.pool.columns) for block in self.blocks])
        assert ends[-1] == len(solution.weights)
        return np.split(solution.weights, ends[:-1])

    def may_be_sent(self, bounds: Floats) -> Flags:
        """Per member: whether these bounds on the user's variables let it run."""
        return bounds[1, self.sent] > 0 if len(self.sent) else np.ones(len(self.blocks), bool)

    def row_values(self, matrix: ColumnMatrix, weights: Floats, variables: Floats) -> Floats:
        """The objective, and then each constraint, which is met if it is at most 0."""
        on_columns = np.bincount(matrix.row, matrix.value * weights[matrix.column], len(self.rows))
        on_variables = self._on_variables @ variables if len(variables) else 0.0
        return on_columns + self._constants + on_variables

    def row_scales(self, matrix: ColumnMatrix) -> Floats:
        """For each constraint, the amount to which its violation is relative."""
        largest = np.zeros(len(self.rows))
        np.maximum.at(largest, matrix.row, np.abs(matrix.value))
        scales = np.maximum(np.abs(self._constants[1:]), self._min_scales * largest[1:])
        return np.where(scales > 0, scales, 1.0)

    def lagrangian_constant(
        self, duals: Floats, bounds: Floats, optima: Floats | float = 0.0
    ) -> tuple[float, float]:
        """The Lagrangian at its least over the user's variables, and its magnitude. ``optima`` has
        the least priced cost of each member, which an optional one pays only if it is sent."""
        least, magnitude = float(duals @ self._constants), float(duals @ np.abs(self._constants))
        if len(self.integer):
            reduced, sizes = duals @ self._on_variables, duals @ abs(self._on_variables)
            reduced[self.sent] += optima if len(self.sent) else 0.0
            at = np.where(reduced > 0, bounds[0], bounds[1])
            at[np.isinf(at) & (np.abs(reduced) <= CANCELLATION_TOL * sizes)] = 0.0
            least += float(reduced @ at)
            magnitude += float(np.abs(reduced) @ np.abs(at)) if least > -math.inf else 0.0
        return least + (0.0 if len(self.sent) else float(np.sum(optima))), magnitude

    def solve(
        self, matrix: ColumnMatrix, bounds: Floats, tol: float = MASTER_FEASIBILITY
    ) -> MasterSolution:
        """The best mixture, with integers relaxed, that violates no constraint by more than tol."""
        if len(self.rows) == 1 and not len(self.integer) and matrix.convexity.all():
            costs, weights = matrix.costs, np.zeros(len(matrix.member))
            first = np.unique(matrix.member, return_index=True)[1]
            weights[np.lexsort((costs, matrix.member))[first]] = 1.0
            value = float(costs @ weights + self._constants[0])
            return MasterSolution(value, weights, np.zeros(0), np.ones(1))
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

    def fixing_integers(self, variables: Floats) -> Floats:
        """Bounds on the user's variables that hold each integer at its value among these."""
        return np.where(self.integer, np.rint(variables), self.variable_bounds)

    def _phase_one(self, matrix: ColumnMatrix, bounds: Floats) -> MasterSolution:
        """Minimise the violations. One robot has one, the largest."""
        if (found := self._solve_scaled(matrix, None, bounds, 0.0, False)) is None:
            raise SolverError(
                "HiGHS could not mix the policies found, since the numbers in the constraints "
                "differ too widely. Loosen the tightest bound, or lower the largest coefficient."
            )
        violated = max(round(float(found.duals @ self.row_scales(matrix))), 1)
        return found._replace(duals=np.append(0.0, found.duals / violated))

    def _phase_two(
        self, matrix: ColumnMatrix, bounds: Floats, slack: float = 0.0, as_mip: bool = False
    ) -> MasterSolution | None:
        """Minimise the objective, with each constraint loosened by a relative slack."""
        costs, is_policy = matrix.costs, matrix.convexity > 0
        of_policies, lowest = costs[is_policy], np.full(len(self.blocks), np.inf)
        np.minimum.at(lowest, matrix.member[is_policy], of_policies)
        of_variables = self._on_variables[[0]].toarray()[0] if len(self.integer) else np.zeros(0)
        least, spread = float(np.abs(of_policies).min()), float(np.ptp(of_policies))
        unit = max(UNIT_OF_LEAST_COST * least, UNIT_OF_COST_RANGE * spread)
        unit = unit or float(np.abs(of_variables).max(initial=0)) or 1.0
        of_variables[self.sent] += lowest[: len(self.sent)]
        scaled = np.append(costs - lowest[matrix.member] * matrix.convexity, of_variables) / unit
        if (found := self._solve_scaled(matrix, scaled, bounds, slack, as_mip)) is None:
            return None
        value = float(self.row_values(matrix, found.weights, found.variables)[0])
        return found._replace(value=value, duals=np.append(1.0, found.duals * unit))

    def _solve_scaled(
        self, matrix: ColumnMatrix, costs: Floats | None, bounds: Floats, slack: float, as_mip: bool
    ) -> MasterSolution | None:
        """Scale the rows and the user's variables, and solve. With no costs, solve phase one."""
        scales, variables = self.row_scales(matrix), len(self.integer)
        columns, rows, members = len(matrix.convexity), len(scales), len(self.blocks)
        # One robot's weights add up to 1, so its columns can take the right-hand sides with them.
        moved = self._constants * self.is_one_robot
        value = matrix.value + moved[matrix.row] * matrix.convexity[matrix.column]
        value /= np.append(1.0, scales)[matrix.row]
        used, policies = (matrix.row > 0) & (value != 0), np.flatnonzero(matrix.convexity)
        entries = [
            (matrix.row[used] - 1, matrix.column[used], value[used]),
            (rows + matrix.member[policies], policies, np.ones(len(policies))),
            (rows + np.arange(len(self.sent)), columns + self.sent, -np.ones(len(self.sent))),
        ]
        unit = np.ones(variables)
        if variables:
            block, largest = self._on_variables[1:].tocoo(), np.zeros(variables)
            np.maximum.at(largest, block.col, np.abs(value := block.data / scales[block.row]))
            unit = 1 / np.where((largest > 0) & ~self.integer, largest, 1.0)
            entries.append((block.row, columns + block.col, value * unit[block.col]))
        most_weight = np.where(self.may_be_sent(bounds), np.inf, 0.0)[matrix.member]
        low = np.append(np.zeros(columns), bounds[0] / unit)
        high = np.append(most_weight, bounds[1] / unit)
        if costs is None:  # the violations are more variables, and their sum is the objective
            more = int(self._violation_of.max(initial=0)) + 1
            entries.append((np.arange(rows), len(low) + self._violation_of, -np.ones(rows)))
            costs = np.append(np.zeros(len(low)), np.ones(more))
            low = np.append(low, np.full(more, -1.0 if more == 1 else 0.0))
            high = np.append(high, np.full(more, np.inf))
        else:
            costs = costs * np.append(np.ones(columns), unit)
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        whole = np.full(members, 0.0 if len(self.sent) else 1.0)
        lp = LinearProgram(
            costs,
            csr_array((value, (row, column)), shape=(rows + members, len(low))),
            (low, high),
            (
                np.append(np.full(rows, -np.inf), whole),
                np.append(slack - (self._constants - moved)[1:] / scales, whole),
            ),
            integers=columns + np.flatnonzero(self.integer & as_mip),
        )
        if (found := self._highs.solve(lp)) is None:
            return None
        primal, dual = found
        chosen = np.clip(primal[columns : columns + variables] * unit, *bounds)
        weights = np.where(primal[:columns] > MIN_MIXTURE_WEIGHT, primal[:columns], 0.0)
        total = np.bincount(matrix.member, weights * matrix.convexity, members)
        wanted = chosen[self.sent] if len(self.sent) else whole
        weights *= np.divide(wanted, total, out=np.ones(members), where=total > 0)[matrix.member]
        violation = float((self.row_values(matrix, weights, chosen)[1:] / scales).max(initial=-1.0))
        duals = np.maximum(-dual[:rows], 0) / scales
        return MasterSolution(math.inf, weights, chosen, duals, violation)


def is_farkas(duals: Floats) -> bool:
    """Whether duals are those of an infeasible master, which give the objective no weight."""
    return not duals[0]


def _may_cancel(row: LinearForm) -> bool:
    weights = [w for part in row.parts.values() for w in part.tallies.values()]
    weights += [w for part in row.parts.values() for w, _ in part.measures]
    return bool(row.variables) or min(weights, default=0) < 0 < max(weights, default=0)
