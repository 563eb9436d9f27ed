"""HiGHS, as the master problem calls it."""

from functools import cached_property, partial
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.tolerances import MASTER_LP_TOL
from ...errors import SolverError
from ...support.forks import before_fork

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

# A child would inherit HiGHS's pool of threads without the threads, and wait for them for ever.
before_fork(partial(highspy.Highs.resetGlobalScheduler, True))


class UnboundedMaster(SolverError):
    """The error for an objective that falls without end."""


class LinearProgram(NamedTuple):
    """The least ``costs`` of some variables, within their bounds and those of each row."""

    costs: Floats
    matrix: csr_array
    bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    integers: Ints


class MasterSolver:
    """One instance of HiGHS, which is made when it is first needed."""

    def solve(self, lp: LinearProgram) -> tuple[Floats, Floats] | None:
        """The primal and the dual solution; None if HiGHS finds none."""
        highs, matrix, integers, none = self._highs, lp.matrix, lp.integers, np.zeros(0, np.int32)
        for presolve in ("on",) if len(integers) else ("off", "on"):
            highs.clearModel()
            highs.setOptionValue("presolve", presolve)
            highs.addCols(len(lp.costs), lp.costs, *lp.bounds, 0, none, none, np.zeros(0))
            entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
            highs.addRows(matrix.shape[0], *lp.row_bounds, *entries)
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

    @cached_property
    def _highs(self) -> highspy.Highs:
        highs = highspy.Highs()
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        return highs
