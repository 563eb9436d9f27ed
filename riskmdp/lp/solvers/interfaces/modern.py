"""The interfaces in pyomo.contrib.solver: highs, scip_direct, gurobi_direct_v2 and their like."""

import math
from functools import partial
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.persistent import PersistentSolverMixin

from ..job import Job, SolverReport
from .base import Interface, load, termination_of


class Modern(Interface):
    """A modern interface. It takes settings as arguments and, if persistent, notices changes."""

    def __init__(self, solver: Any) -> None:
        super().__init__(solver)
        own = solver.config
        self.options = own.solver_options.value()
        self.seconds = math.inf if own.time_limit is None else own.time_limit
        self.has_gap = any(getattr(own, gap, None) is not None for gap in ("rel_gap", "abs_gap"))
        self.has_threads = own.threads is not None
        self._settings = {
            name: value
            for name, value in own.items()
            if name in solver.CONFIG and name not in ("auto_updates", "solver_options", "timer")
            if value != solver.CONFIG[name]
        }
        # The wrapper's set_instance resets the config, so it gets one that holds nothing.
        config = solver.CONFIG()
        self._state |= {"config": config, "_active_config": config}
        if isinstance(solver, LegacySolverWrapper):
            self._state["options"] = config.solver_options

    def run(self, job: Job) -> SolverReport:
        """Solve the model as it is now."""
        solver = self.solver
        self.set_model(job)
        settings = self._settings | {
            "load_solutions": False,
            "raise_exception_on_nonoptimal_result": False,
            "solver_options": dict(job.options),
            "time_limit": job.seconds if job.seconds < math.inf else None,
            "tee": job.tee,
        }
        if self._up_to_date and isinstance(solver, PersistentSolverMixin):
            settings["auto_updates"] = dict.fromkeys(solver.config.auto_updates, False)
        self._up_to_date = False
        # SolverFactory wraps the solver in a layer that raises if a MIP has a suffix for duals.
        wrapped = isinstance(solver, LegacySolverWrapper)
        plain: Any = super(LegacySolverWrapper, solver) if wrapped else solver
        results = plain.solve(job.model, **settings)
        return SolverReport(
            termination=termination_of(results.termination_condition),
            bound=results.objective_bound,
            load=partial(load, results.solution_loader, job.dual_rows),
            has_solution=results.solution_status.name in ("feasible", "optimal"),
        )
