"""Pyomo's oldest interfaces: programs such as glpk and cbc, gurobi_direct and gurobi_persistent."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData
from pyomo.opt import OptSolver

from ..job import Job, SolverReport, sense_of
from .base import Interface, termination_of


class Legacy(Interface):
    """A legacy interface. It starts anew at each run, since even a persistent one sees no
    change."""

    def __init__(self, solver: Any) -> None:
        super().__init__(solver)
        self.options = dict(getattr(solver, "options", None) or {})
        can = getattr(solver, "has_capability", None)
        self.takes_sos = bool(can and can("sos1"))
        self.takes_integers = not isinstance(solver, OptSolver) or solver.has_capability("integer")

    def run(self, job: Job) -> SolverReport:
        """Solve the model as it is now."""
        self.reset()
        self.set_model(job)
        extra: dict[str, Any] = {"tee": True} if job.tee else {}
        if job.seconds < math.inf:
            extra["timelimit"] = job.seconds
        with _dual_suffix(job):
            results = self.solver.solve(
                job.model, load_solutions=False, options=dict(job.options), **extra
            )

        def load() -> Mapping[ConstraintData, float]:
            with _dual_suffix(job) as duals:
                job.model.solutions.load_from(results)
                return {row: duals[row] for row in job.dual_rows if row in duals}

        side = "lower_bound" if sense_of(job.model) > 0 else "upper_bound"
        return SolverReport(
            termination=termination_of(results.solver.termination_condition),
            bound=getattr(getattr(results, "problem", None), side, None),
            load=load,
            log=str(self.private("log") or ""),
        )


@contextmanager
def _dual_suffix(job: Job) -> Iterator[Mapping[ConstraintData, float]]:
    """These interfaces give duals only to a suffix named ``dual``. Lend the model one."""
    model, own = job.model, job.model.component("dual")
    if own is not None or not job.dual_rows:
        yield own if isinstance(own, pyo.Suffix) and own.import_enabled() else {}
        return
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        yield model.dual
    finally:
        model.del_component("dual")
